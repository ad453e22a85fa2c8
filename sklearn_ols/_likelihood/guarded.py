"""Moves among generated terms, guarded against noise, wild rows and too many columns.

Terms lie in [0, 1], so their ridge is a belief about the size of an effect, and shrinks
one that few rows show. It follows the dispersion as that falls, and lets go of a term
whose effect proves large.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._likelihood.growing import GrowingMoves
from sklearn_ols._likelihood.wild_rows import find_wild, huber_factors
from sklearn_ols._losses.base import IDENTITY, Loss
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.plan import Plan
from sklearn_ols._terms.generated import GeneratedTerms, ModelSoFar, Proposer
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

# An effect's variance is taken for that of y over the first, or in log-odds for 1 over
# the second. However large it proves, its penalty stays below the third, in
# dispersions.
_AMOUNT_PRECISION, _CLASS_PRECISION, _MAX_PENALTY = 30, 2, 4
_ENOUGH = 0.5  # dispersions: a smaller gain is not worth another Newton step
_STALE_RATIO = 2  # of dispersions: the ridge and Huber's weights are then renewed
_STALE_GAIN = 0.3  # dispersions a row: a robust loss is then calibrated anew
_FULL_RIDGE_ROWS = 300
_AVERAGED_RIDGE_SHARE = 0.4  # as averaging shrinks too
_MAX_ROUNDS = 50
_MAX_TERMS = 100  # unless the user allows more
_MIN_WILD_SQUARE = 9  # variances of y: a smaller error is the model's own


class Bounds(NamedTuple):
    """The fewest and most columns, a mask of those allowed, and the most terms."""

    at_least: int = 0
    at_most: int | None = None
    allowed: Array | None = None
    n_terms: int | None = None


class GuardedMoves(GrowingMoves):
    """It starts with a term for each column that it must read.

    Attributes
    ----------
    least_wild : float
        The smallest squared Pearson residual that can be wild.
    known_terms : list
        Those for the `head_start`.
    """

    takes_batches = True
    known_terms: Sequence[Any] = ()

    def __init__(
        self,
        terms: GeneratedTerms,
        propose: Proposer,
        loss: Loss,
        counts: Array,
        monitor: Monitor,
        limits: Bounds,
        is_averaged: bool,
    ) -> None:
        self._loss, self._counts, self._limits = loss, counts, limits
        self._is_averaged, self.least_wild = is_averaged, 0.0
        self._weighed_at = inf
        self._precision, self._dispersion = self._within_reach(_CLASS_PRECISION), 1.0
        if loss.variance_power is None:
            self._dispersion = self.inflation = loss.inflation(np.maximum(counts, 1))
            if loss.has_own_scale:
                precision = self._within_reach(_AMOUNT_PRECISION)
                self._precision = precision / loss.score_unit**2
        else:
            loss = self._tamed_at_the_mean()
        plan = Plan(fit_intercept=True, ridge=self._precision * self._dispersion)
        super().__init__(terms, propose, loss, counts, plan, monitor)
        self.has_unit_dispersion = (
            loss.variance_power is None and not loss.has_own_scale
        )
        self.n_trials, self.n_terms = (
            0,
            min(self.n_terms, max(_MAX_TERMS, 2 * (limits.n_terms or 0))),
        )
        for column in terms.included:
            self._add_among(np.arange(terms.n_columns) == column)
        while len(used := self._columns()) < limits.at_least:
            is_new = ~np.isin(range(terms.n_columns), [*used])
            if not self._add_among(
                is_new if limits.allowed is None else is_new & limits.allowed
            ):
                break

    def _within_reach(self, precision: float) -> float:
        """A ridge must not outweigh the rows, or no term could ever show its worth."""
        precision *= _AVERAGED_RIDGE_SHARE if self._is_averaged else 1
        return precision * min(self._counts.sum() / _FULL_RIDGE_ROWS, 1)

    def _tamed_at_the_mean(self) -> Loss:
        """Set the scale of the effects, from the rows that are not wild even so."""
        loss, weights = self._loss, self._loss.weights.copy()
        squares = (loss.y - np.average(loss.y, weights=weights)) ** 2
        weights[find_wild(squares, self._counts)] = 0
        mean = np.average(loss.y, weights=weights)
        variance = np.average((loss.y - mean) ** 2, weights=weights)
        if variance > 0:
            spread = variance if loss.link is IDENTITY else np.log1p(variance / mean**2)
            self._precision = self._within_reach(_AMOUNT_PRECISION) / spread
            self.least_wild = (
                _MIN_WILD_SQUARE * variance / mean ** (loss.variance_power or 0)
            )
        return loss.reweighted(weights)

    def head_start(self) -> list[int]:
        return [*dict.fromkeys(self.active + self.numbers_of(self.known_terms))]

    def is_wild(self) -> Array:
        """Return whether the search gives each row no weight."""
        return self._newton.loss.weights == 0

    def null_score(self) -> float:
        """Return that of the empty model."""
        return float(self._loss.null_scores()[0])

    def dispersion(self) -> float:
        return self._dispersion

    def additions(self, count: int) -> Iterator[Changes]:
        """Under a limit on the columns, terms enter one by one."""
        return super().additions(count if self._limits.at_most is None else 1)

    def removals(self) -> Changes:
        """The last term of a column that must be read is never worth removing."""
        changes = super().removals()
        if self._terms.included or self._limits.at_least:
            changes.objectives[[self._needs(term) for term in self.terms]] = inf
        return changes

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        for changes in super().exchanges(free):
            pairs = np.hstack([changes.leaving, changes.entering]).tolist()
            terms = ([self.offers[number].term for number in pair] for pair in pairs)
            yield changes.take(~np.array([self._needs(*own) for own in terms], bool))

    def _needs(self, term: Any, successor: Any = None) -> bool:
        """Return whether the model would read too little without a term."""
        included, at_least = self._terms.included, self._limits.at_least
        if not (included or at_least):
            return False
        used, kept = self._columns(), () if successor is None else successor.columns
        lost = {j for j in term.columns if used[j] == 1 and j not in kept}
        return bool(lost) and (
            len(used) - len(lost) < at_least or bool(lost & {*included})
        )

    def final_penalties(self) -> Array:
        """Return the ridge, and more against the winner's curse.

        A term that was the best of many has a coefficient that is too large, the more
        so the narrower its win.
        """
        penalties = self.point.penalties[:, 0].copy()
        if not self._is_averaged:
            coefs, inverse = self._quadratic()
            # A term that had to be included may be smaller than its standard error.
            scores = np.maximum(coefs**2 / self._dispersion, inverse.diagonal())
            penalties[1:] += [self._complexities[n] for n in self.active] / scores[1:]
        return penalties

    def _columns(self) -> Counter[int]:
        return Counter(j for term in self.terms for j in term.columns)

    def _allowed(self) -> Array | None:
        allowed, at_most = self._limits.allowed, self._limits.at_most
        if at_most is not None:
            used = {*self._columns(), *self._terms.included}
            if len(used) >= at_most:
                return np.isin(range(self._terms.n_columns), [*used])
        return allowed

    def _model(self) -> ModelSoFar:
        return super()._model()._replace(columns=self._allowed())

    def _add_among(self, columns: Array) -> bool:
        numbers, _, _ = self._enter(
            self._propose(self._model()._replace(columns=columns))
        )
        before = self.active
        self.move_to([*before, *numbers[:1].tolist()])
        return len(self.active) > len(before)

    def _refit(self, coefs: Array) -> None:
        # A term that has just entered has only its offer to show its size. With no
        # offer, it starts free.
        offered = [0, *(self.offers[number].coef for number in self.active)]
        sizes = np.where(coefs[:, 0] == 0, offered, coefs[:, 0])
        for _ in range(_MAX_ROUNDS):
            before = self._dispersion
            penalties = self.ridge / (1 + self._precision * sizes**2 / _MAX_PENALTY)
            self._minimise(coefs, penalties, _ENOUGH * before)
            is_stale = self._follow_the_noise() or self._renew_weights() or inf in sizes
            coefs, sizes = self.point.coefs, self.point.coefs[:, 0]
            if not is_stale and before < _STALE_RATIO * self._dispersion:
                break

    def _follow_the_noise(self) -> bool:
        """Set the dispersion and the ridge. Return whether rows have new weights."""
        if self._loss.has_own_scale:
            return self._follow_the_scale()
        if self._loss.variance_power is None or self.exact_objective == inf:
            return False
        spare = max(self.n_samples - 1 - float(self.rank), self.n_samples / 4, 1)
        self._dispersion = max(self.pearson(), self.exact_objective) / spare
        self.ridge = self._precision * self._dispersion
        if self._weighed_at < _STALE_RATIO * self._dispersion:
            return False
        squares = self._loss.pearson_squares(self.point.scores)
        wild = find_wild(squares, self._counts, self.least_wild)
        factors = huber_factors(squares, self._counts, wild)
        loss = self._loss.reweighted(self._loss.weights * factors)
        self._weighed_at = (
            max(float(squares @ loss.weights), self.exact_objective) / spare
        )
        self._newton.loss, self._has_same_scores = loss, False
        self._relinearise(loss.derivatives(self.point.scores)[1].weights)
        return True

    def _follow_the_scale(self) -> bool:
        """Calibrate a robust loss anew if the fit has gained much, in its old units."""
        least = _STALE_GAIN * self.n_samples * self._dispersion
        if abs(self._weighed_at - self.deviance) < least:
            return False
        loss = self._loss.calibrated(self.point.scores, 1 + float(self.rank))
        share = loss.noise / self._loss.noise
        self._dispersion = share * self.inflation
        self.ridge = self._precision * self._dispersion
        self._newton.loss = loss = loss.reweighted(share * loss.weights)
        self._weighed_at = loss.deviance(self.point.scores)
        self.exact_objective = loss.exact_deviance()
        self._has_same_scores = False
        self._relinearise(loss.derivatives(self.point.scores)[1].weights)
        return True
