"""The moves among generated terms, for any loss of one score.

The model's terms are dense, and few. Their Gram matrix under the working weights is
kept from move to move, and gives the losses and Newton's steps. It is worked out again
only when those weights have changed much.
"""

from collections.abc import Iterable, Iterator
from math import inf
from typing import Any

import numpy as np

from sklearn_ols._likelihood.newton import Newton, Point, damped_factor, invert_factor
from sklearn_ols._likelihood.panels import DensePanel
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.models import SOUND, UNCONVERGED, Record
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Plan
from sklearn_ols._terms.generated import GeneratedTerms, ModelSoFar, Offer, Proposer
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

_STALE_SHARE = 0.35  # of the weights' sum: they are renewed once they have moved so far
_N_TRIALS = 3  # of the best estimates, which are then fitted
_REUSES = 20  # Newton steps, before a fit turns to the true Hessian
_SPARE_ROWS = 32  # of the values, for a model to grow into


class GrowingMoves(Moves):
    """The objective is the true one. Changes are exact for squared error alone.

    A term's number is its place in `offers`, which belong to this search alone. Its
    rank is its complexity. The ridge acts on the terms as they are, not standardised.

    Attributes
    ----------
    ridge : float
    point : Point
        The current fit, of the intercept and each term about its mean.
    """

    is_cheap = False
    _has_same_scores = False  # whether the next fit starts where the last one ended
    _gram: Array
    _sketch: tuple[Array, Array] | None = None

    def __init__(
        self,
        terms: GeneratedTerms,
        propose: Proposer,
        loss: Loss,
        counts: Array,
        plan: Plan,
        monitor: Monitor,
    ) -> None:
        self._terms, self._propose, self._monitor = terms, propose, monitor
        self.ridge, self._first = plan.ridge, int(plan.fit_intercept)
        # No model has more independent terms than rows.
        self.n_rows, self.n_samples = int(np.count_nonzero(counts)), counts.sum()
        self.n_terms = int(self.n_samples)
        self.has_unit_dispersion = loss.has_unit_dispersion
        if not loss.is_least_squares:
            self.n_trials = self.n_checks = _N_TRIALS
        self.active, self.offers = [], list[Offer]()
        self._stored: list[int] = []  # the terms in `_values`, with any just dropped
        self._numbers: dict[Any, int] = {}
        self._complexities: list[float] = []
        self._signs: list[int] = []
        self._means: dict[int, float] = {}
        self._shares = loss.weights / loss.weights.sum()
        # The first rows of this are the model's values. The others are room to grow.
        self._values = np.ones((self._first, len(counts)))
        self._take_loss(loss)
        self._relinearise(self._newton.null_curvature.weights)
        self._refit(self._newton.empty_coefs(self._first))

    @property
    def terms(self) -> list[Any]:
        """The active terms themselves."""
        return [self.offers[number].term for number in self.active]

    def numbers_of(self, terms: Iterable[Any]) -> list[int]:
        """Return those of some terms, which get one if they have none."""
        numbers = []
        for term in terms:
            numbers.append(self._numbers.setdefault(term, len(self.offers)))
            if numbers[-1] == len(self.offers):
                self.offers.append(Offer(term, 0.0, inf))
                self._complexities.append(self._terms.complexity(term))
                self._signs.append(self._terms.sign(term))
        return numbers

    def additions(self, count: int) -> Iterator[Changes]:
        numbers, gains, ranks = self._enter(
            self._propose(self._model()._replace(n_offers=count))
        )
        yield Changes.adding(numbers, gains, ranks)

    def removals(self) -> Changes:
        coefs, inverse = self._quadratic()
        losses = coefs**2 / inverse.diagonal()
        ranks = np.array([self._complexities[number] for number in self.active])
        return Changes.removing(
            np.array(self.active, np.intp), losses[self._first :], ranks
        )

    def drop(self, term: int) -> None:
        """The others make up for it as the quadratic model says. No row is read."""
        (coefs, inverse), place = (
            self._quadratic(),
            self._first + self.active.index(term),
        )
        shares, kept = (
            inverse[place] / inverse[place, place],
            np.arange(len(coefs)) != place,
        )
        inverse = inverse - np.outer(shares, inverse[place])
        self._sketch = (coefs - coefs[place] * shares)[kept], inverse[kept][:, kept]
        self.active = [other for other in self.active if other != term]

    def _quadratic(self) -> tuple[Array, Array]:
        """Return the coefficients, and the inverse of the penalised Gram matrix."""
        if self._sketch is None:
            self._sketch = self.point.coefs[:, 0], self._root.T @ self._root
        return self._sketch

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        """The model without a term follows from this one, with no refit."""
        for number in free:
            place, model = self._first + self.active.index(number), self._model()
            column = self._root[:, place]
            inverse = column @ self._root  # a column of the inverse Gram matrix
            shift = self.point.coefs[place, 0] / inverse[place]
            without = model._replace(
                residuals=model.residuals
                + (shift * inverse @ model.values) * model.weights,
                root=self._root - np.outer(column / inverse[place], inverse),
                replaced=self.offers[number].term,
            )
            numbers, gains, ranks = self._enter(self._propose(without))
            yield Changes(
                np.full((len(numbers), 1), number),
                numbers[:, None],
                shift * self.point.coefs[place, 0] - gains,
                ranks - self._complexities[number],
            )

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        if terms == self._stored == self.active:
            return True
        leaving = [place for place, t in enumerate(self.active) if t not in terms]
        if len(leaving) == 1 and len(terms) == len(self.active):
            # A replacement takes the old term's place, so that no other has to move.
            terms = [*terms[: leaving[0]], terms[-1], *terms[leaving[0] : -1]]
        self._refit(self._arrange(terms)[:, None])
        while (worst := self._worst_sign()) is not None:
            self._refit(self._arrange([t for t in self.active if t != worst])[:, None])
        return True

    def is_simple(self, term: int) -> bool:
        return self._terms.straighten(own := self.offers[term].term) == [own]

    def straightened(self) -> list[int]:
        simple = (own for term in self.terms for own in self._terms.straighten(term))
        return self.numbers_of(dict.fromkeys(simple))

    def joinable(self) -> list[tuple[tuple[int, int], int]]:
        coefs = dict(zip(self.terms, self.point.coefs[self._first :, 0], strict=True))
        found = map(self.numbers_of, self._terms.joins(coefs))
        return [((first, second), joined) for first, second, joined in found]

    def null_deviance(self) -> float:
        return self._newton.null_deviance

    def pearson(self) -> float:
        if self._newton.loss.is_least_squares:
            return self.deviance
        statistic = self._newton.loss.pearson(self.point.scores)
        return self.deviance if statistic is None else statistic

    def polish(self) -> None:
        self._become(self._newton.minimise(self.point, reuses=0))

    def coefs(self) -> Array:
        """Return the intercept, and the coefficients of the terms as they are."""
        coefs, first = self.point.coefs[:, 0], self._first
        means = [self._means[number] for number in self.active]
        return np.append(coefs[:first].sum() - coefs[first:] @ means, coefs[first:])

    def records(self) -> list[Record]:
        coefs = self.coefs()
        return [
            {
                "features": [*map(self._terms.number, self.terms)],
                "coefs": coefs[1:],
                "intercepts": coefs[0],
                "degrees": self.rank,
                "objectives": self.objective,
                "deviances": self.deviance,
                "diagnostics": SOUND if self.point.has_converged else UNCONVERGED,
            }
        ]

    def _model(self) -> ModelSoFar:
        return ModelSoFar(
            self.terms,
            self._values[: len(self._gram)],
            self._weights,
            self.point.residuals[0],
            np.ascontiguousarray(self._root),
            self.ridge,
        )

    def _enter(self, offers: Iterable[Offer]) -> tuple[Array, Array, Array]:
        """Number the offers that help, and return those with their gains and ranks."""
        gains = {}
        for offer in offers:
            [number] = self.numbers_of([offer.term])
            if offer.gain > TIE_MARGIN * self.objective and number not in self.active:
                self.offers[number], gains[number] = offer, offer.gain
        ranks = [self._complexities[number] for number in gains]
        return np.array([*gains], np.intp), np.array([*gains.values()]), np.array(ranks)

    def _arrange(self, terms: list[int]) -> Array:
        """Set the values and the Gram matrix of other terms, and return a start."""
        first, size, before = self._first, self._first + len(terms), len(self._gram)
        if size > len(self._values):
            room = np.empty((size + _SPARE_ROWS, len(self._weights)))
            room[:before] = self._values[:before]
            self._values = room
        values = self._values[:size]
        # Where each coefficient stood before, or -1 for a new one.
        places = {term: first + place for place, term in enumerate(self._stored)}
        old = [*range(first), *(places.get(term, -1) for term in terms)]
        self._has_same_scores = old[:before] == [*range(before)]
        moved = [place for place in range(size) if old[place] not in (place, -1)]
        if all(old[place] > place for place in moved):  # which needs no second copy
            for place in moved:
                values[place] = self._values[old[place]]
        else:
            values[moved] = self._values[[old[place] for place in moved]]
        new = [place for place in range(size) if old[place] < 0]
        gram, coefs = np.zeros((size, size)), np.zeros(size)
        if before:
            gram = self._gram.take(old, axis=0).take(old, axis=1)
            known = self.point.coefs[:, 0] if self._sketch is None else self._sketch[0]
            by_term = dict(zip(self.active, known[first:].tolist(), strict=True))
            coefs = np.array(
                [*known[:first], *(by_term.get(term, 0.0) for term in terms)]
            )
        for place in new:
            own = self._terms.values(self.offers[number := terms[place - first]].term)
            self._means[number] = first * float(own @ self._shares)
            np.subtract(own, self._means[number], out=values[place])
        if new:
            gram[:, new] = products = values @ (values[new] * self._weights).T
            gram[new] = products.T
        self._stored = self.active = list(terms)
        self._gram = gram
        return coefs

    def _worst_sign(self) -> int | None:
        """Return the active term that is furthest on the wrong side of zero, if any."""
        signs = [self._signs[number] for number in self.active]
        if not any(signs):
            return None
        spreads = np.linalg.norm(self._root, axis=0)
        signed = signs * (self.point.coefs[:, 0] / spreads)[self._first :]
        return self.active[signed.argmin()] if signed.min() < 0 else None

    def _take_loss(self, loss: Loss) -> None:
        self._newton = Newton(loss, self.ridge, bool(self._first), self._monitor)
        self.exact_objective = self._newton.floor

    def _relinearise(self, weights: Array) -> None:
        scaled = self._values[: self._first + len(self.active)] * np.sqrt(weights)
        self._weights, self._gram = weights, scaled @ scaled.T

    def _refit(self, coefs: Array) -> None:
        penalties = np.full(len(coefs), self.ridge)
        self._minimise(coefs, penalties)
        if self._renew_weights():
            self._minimise(self.point.coefs, penalties)

    def _renew_weights(self) -> bool:
        weights = self.point.curvature.weights
        if weights is self._weights:
            return False
        if (
            is_stale := abs(weights - self._weights).sum()
            > _STALE_SHARE * weights.sum()
        ):
            self._relinearise(weights)
        return is_stale

    def _minimise(self, coefs: Array, penalties: Array, enough: float = 0.0) -> None:
        """Go on from some coefficients, with the kept Gram matrix as the Hessian."""
        panel = DensePanel(np.array(self.active), self._values[: len(coefs)])
        penalties[: self._first] = 0
        root = self._root = invert_factor(damped_factor(self._gram.copy(), penalties))
        if self._has_same_scores:
            start = self.point.with_penalties(panel, penalties[:, None])
        else:
            start = Point(self._newton.loss, panel, penalties[:, None], coefs)
        self._become(
            self._newton.minimise(
                start, solve=lambda v: root @ v @ root, reuses=_REUSES, enough=enough
            )
        )

    def _become(self, point: Point | None) -> None:
        if point is None:
            raise ValueError("The deviance of y overflows. Rescale y or the weights.")
        self.point, self.objective, self.deviance = (
            point,
            point.objective,
            point.deviance,
        )
        self._has_same_scores, self._sketch = True, None
        self.rank = sum(self._complexities[number] for number in self.active)
