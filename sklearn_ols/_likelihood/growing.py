"""The search among generated terms, for any loss of one score.

The model's terms are dense, and few. Their Gram matrix under the working weights is
kept from move to move, and gives the gains, the losses and Newton's steps. It is
worked out again only when those weights have changed much.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from sklearn_ols._data.rows import Rows
from sklearn_ols._fitter import Fitter
from sklearn_ols._likelihood.newton import Newton, Point, damped_factor, invert_factor
from sklearn_ols._likelihood.panels import DensePanel
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.models import SOUND, UNCONVERGED, Models, Record
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.run import run
from sklearn_ols._search.search import Search
from sklearn_ols._terms.generated import GeneratedTerms, ModelSoFar
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN, ParameterError
from sklearn_ols._utils.typing import Array

_STALE_SHARE = 0.2  # of the weights' sum: they are renewed once they have moved so far
_N_TRIALS = 3  # of the best estimates, which are then fitted
_REUSES = 20  # Newton steps, before a fit turns to the true Hessian
_DEPENDENT_SHARE = 1e-10  # of a candidate's squared norm: less than this is rounding


class GrowingFitter(Fitter):
    """No model has more independent terms than rows, so those bound `n_terms`."""

    deviance_name = error_name = "deviance"
    terms: GeneratedTerms

    def __init__(
        self, rows: Rows, loss: Loss, terms: GeneratedTerms, plan: Plan
    ) -> None:
        if loss.n_scores > 1 or rows.y.ndim > 1:
            raise ParameterError("Generated terms take one target, or two classes.")
        self.rows, self.terms, self.plan = rows, terms, plan
        self.loss = loss.on(rows._replace(weights=loss.weigh(rows)))
        self.weights, self.n_terms = self.loss.weights, len(rows.y)

    def search(self, stop: Stop, monitor: Monitor, tracing: bool) -> Models:
        moves = GrowingMoves(self, monitor)
        return Models.of(run(Search(moves, self.plan, stop, monitor, tracing)))

    def warn_of_diagnostics(self, models: Models) -> None:
        models.warn_of_diagnostics(self.terms.names_of)


class GrowingMoves(Moves):
    """The objective is the true one. Changes are exact for squared error alone."""

    is_cheap = False
    _gram: Array

    def __init__(self, fitter: GrowingFitter, monitor: Monitor) -> None:
        self._X, self._terms, self._loss = fitter.rows.X, fitter.terms, fitter.loss
        self._ridge, self._first = fitter.plan.ridge, int(fitter.plan.fit_intercept)
        self.n_terms, self.n_rows = (
            fitter.n_terms,
            int(np.count_nonzero(fitter.weights)),
        )
        self.n_samples = fitter.counts().sum()
        self.has_unit_dispersion = self._loss.has_unit_dispersion
        if not self._loss.is_least_squares:
            self.n_trials = self.n_checks = _N_TRIALS
        self._newton = Newton(self._loss, self._ridge, bool(self._first), monitor)
        self.exact_objective, self.active = self._newton.floor, []
        self._shares = fitter.weights / fitter.weights.sum()
        self._means: dict[int, float] = {}
        # The first rows of this are the model's values. The others are room to grow.
        self._values = np.ones((self._first, len(fitter.weights)))
        self._relinearise(self._newton.null_curvature.weights)
        self._refit(self._newton.empty_coefs(self._first))

    def additions(self, count: int) -> Iterator[Changes]:
        point, generated = self._point, self._terms.generated
        values, residuals = self._values[: len(point.coefs)], point.residuals[0]
        active = [generated[number] for number in self.active]
        model = ModelSoFar(active, values, self._weights, residuals, self._root)
        proposed = {*map(self._terms.number, self._terms.propose(model))}
        if numbers := sorted(proposed.difference(self.active)):
            new = self._centred(numbers)
            weighted = new * self._weights
            norms = np.einsum("ij,ij->i", weighted, new)
            parts = self._root @ (values @ weighted.T)
            remainders = norms - (parts**2).sum(axis=0) + self._penalties(numbers, new)
            is_new = remainders > _DEPENDENT_SHARE * norms
            gains = (new @ residuals) ** 2 / np.where(is_new, remainders, inf)
            changes = Changes.adding(np.array(numbers), gains, is_new.astype(np.intp))
            yield changes.take(gains > TIE_MARGIN * self.objective)

    def removals(self) -> Changes:
        losses = self._point.coefs[:, 0] ** 2 / (self._root**2).sum(axis=0)
        terms = np.array(self.active, np.intp)
        return Changes.removing(terms, losses[self._first :], np.ones_like(terms))

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        first, size = self._first, self._first + len(terms)
        if size > len(self._values):
            self._values = np.resize(self._values, (2 * size + 8, len(self._weights)))
        # Where each coefficient stood before, or -1 for a new one.
        places = {term: first + place for place, term in enumerate(self.active)}
        old = np.array([*range(first), *(places.get(t, -1) for t in terms)], np.intp)
        moved = np.flatnonzero((old >= 0) & (old != np.arange(size)))
        kept, new = np.flatnonzero(old >= 0), np.flatnonzero(old < 0)
        values, gram, coefs = (
            self._values[:size],
            np.empty((size, size)),
            np.zeros(size),
        )
        values[moved] = self._values[old[moved]]
        values[new] = self._centred([terms[place - first] for place in new])
        gram[kept[:, None], kept] = self._gram[old[kept, None], old[kept]]
        gram[new] = values[new] * self._weights @ values.T
        gram[:, new], coefs[kept] = gram[new].T, self._point.coefs[old[kept], 0]
        self.active, self._gram = list(terms), gram
        self._refit(coefs[:, None])
        weights = self._point.curvature.weights
        if abs(weights - self._weights).sum() > _STALE_SHARE * weights.sum():
            self._relinearise(weights)
            self._refit(self._point.coefs)
        return True

    def polish(self) -> None:
        self._become(self._newton.minimise(self._point, reuses=0))

    def records(self) -> list[Record]:
        point, first = self._point, self._first
        coefs, means = point.coefs[:, 0], [self._means[term] for term in self.active]
        return [
            {
                "features": self.active,
                "coefs": coefs[first:],
                "intercepts": coefs[:first].sum() - coefs[first:] @ means,
                "degrees": self.rank,
                "objectives": point.objective,
                "deviances": point.deviance,
                "diagnostics": SOUND if point.has_converged else UNCONVERGED,
            }
        ]

    def _centred(self, numbers: list[int]) -> Array:
        out = np.empty((len(numbers), len(self._weights)))
        for row, number in zip(out, numbers, strict=True):
            row[:] = self._terms.values(self._terms.generated[number], self._X)
            self._means[number] = self._first * float(row @ self._shares)
            row -= self._means[number]
        return out

    def _penalties(self, numbers: list[int], values: Array) -> Array:
        """The ridge acts on standardised terms, as it does on columns."""
        return self._ridge * (values**2 @ self._shares)

    def _relinearise(self, weights: Array) -> None:
        values = self._values[: self._first + len(self.active)]
        scaled = values * np.sqrt(weights)
        self._weights, self._gram = weights, scaled @ scaled.T

    def _refit(self, coefs: Array) -> None:
        """Go on from some coefficients, with the kept Gram matrix as the Hessian."""
        panel = DensePanel(np.array(self.active), self._values[: len(coefs)])
        penalties = np.zeros(len(coefs))
        penalties[self._first :] = self._penalties(
            self.active, panel.values[self._first :]
        )
        root = self._root = invert_factor(damped_factor(self._gram.copy(), penalties))
        start = Point(self._loss, panel, penalties[:, None], coefs)
        self._become(
            self._newton.minimise(
                start, solve=lambda v: root @ v @ root, reuses=_REUSES
            )
        )

    def _become(self, point: Point | None) -> None:
        if point is None:
            raise ValueError("The deviance of y overflows. Rescale y or the weights.")
        self._point, self.rank = point, len(self.active)
        self.objective, self.deviance = point.objective, point.deviance
