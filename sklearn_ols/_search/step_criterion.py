"""How a stepwise search judges a move: by an information criterion, or by a test."""

from typing import NamedTuple

import numpy as np

from sklearn_ols._search.criteria import charge, significance
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.search import Search
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

_MAX_FULL_SHARE = 0.5  # coefficients a row, for all terms to tell the dispersion
_OUT_OF_RANGE = 1e4  # what leaving a model gains whose criterion is infinite


class Verdicts(NamedTuple):
    """For each move, the criterion after it or its p-value, and whether it is due.

    The lowest `order` is the best, and any within its `margin` of that ties with it.
    """

    values: Array
    order: Array
    margins: Array
    is_due: Array


class StepCriterion:
    """Creating it may fit the model of all terms, for the dispersion."""

    def __init__(self, search: Search) -> None:
        assert search.plan.stepping is not None
        self._search, self._moves = search, search.moves
        self._settings = settings = search.plan.stepping
        self._known: tuple[float, float] | None = None
        if isinstance(settings.dispersion, float):
            self._known = settings.dispersion, np.inf
        elif settings.dispersion is None:
            if self._moves.has_unit_dispersion:
                self._known = self._moves.inflation, np.inf
        elif self._moves.own_ranks().sum() <= _MAX_FULL_SHARE * self._moves.n_samples:
            start = self._moves.active
            self._moves.move_to(search.independent_terms())
            self._known = self._estimate()
            self._moves.move_to(start)

    def _estimate(self) -> tuple[float, float]:
        spare = max(float(self._search.spare(self._moves.rank)), 1)
        return float(self._floored(self._moves.pearson())) / spare, spare

    def _dispersion(self) -> tuple[float, float] | None:
        """Return it with its degrees of freedom, unless each deviance gives its own."""
        if self._known is None and self._settings.dispersion is not None:
            return self._estimate()
        return self._known

    def _floored(self, objectives: Array | float) -> Array:
        """Exact fits are all equally good."""
        return np.maximum(objectives, max(self._moves.exact_objective, 1e-300))

    def unchanged(self) -> float:
        """Return the value of a move that changes nothing."""
        if self._settings.criterion == "pvalue":
            return 1.0
        return float(sum(self._criteria(self._floored(self._moves.objective), 0)))

    def judge(self, changes: Changes) -> Verdicts:
        """The moves are all additions, or all removals."""
        settings, moves = self._settings, self._moves
        before = self._floored(moves.objective)
        after = self._floored(moves.objective + changes.objectives)
        # Fits that only rounding in the gains tells from exact are all equally good.
        after[after < TIE_MARGIN * before] = after.min(initial=np.inf)
        if settings.criterion == "pvalue":
            return self._test(changes, before, after)
        fits, charges = self._criteria(after, changes.ranks)
        own_fit, own_charge = self._criteria(before, 0)
        if np.isinf(own_charge):  # AICc with no row to spare
            order = fits - own_fit + _OUT_OF_RANGE * changes.ranks
        else:
            order = fits - own_fit + charges - own_charge
        margins = TIE_MARGIN * (1 + abs(np.nan_to_num(order)))
        if changes.leaving.size:  # as in R, a term that the others span leaves first
            order[changes.ranks == 0] = -np.inf
        return Verdicts(fits + charges, order, margins, order < -TIE_MARGIN)

    def _criteria(self, deviances: Array, ranks: Array | int) -> tuple[Array, Array]:
        """Return minus twice the log-likelihoods, and the charges after a change."""
        moves, n = self._moves, self._moves.n_samples
        n_columns = np.add(moves.rank + self._search.plan.fit_intercept, ranks)
        charges = charge(self._settings.criterion, moves.n_scores * n_columns, n)
        if (dispersion := self._dispersion()) is None:
            return n * (np.log(deviances) - np.log(n)), charges
        is_likelihood = self._settings.dispersion is None
        return deviances / dispersion[0] + is_likelihood * moves.saturated, charges

    def _test(self, changes: Changes, before: Array, after: Array) -> Verdicts:
        """The test is that of the term in the larger of the two models."""
        moves, adds = self._moves, bool(changes.entering.size)
        larger = moves.rank + changes.ranks.clip(min=0)
        spare = self._search.spare(larger).clip(min=1)
        statistics, values = significance(
            abs(after - before),
            moves.n_scores * abs(changes.ranks).clip(min=1),
            *self._dispersion() or (np.minimum(after, before) / spare, spare),
        )
        # Where p-values underflow, the statistics decide.
        order = np.where(values > 0, values, -statistics) * (1 if adds else -1)
        settings = self._settings
        is_due = values < settings.p_enter if adds else values > settings.p_remove
        return Verdicts(values, order, TIE_MARGIN * abs(order), is_due)
