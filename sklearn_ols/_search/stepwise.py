"""Stepwise selection, which picks its own size by a criterion or by tests.

No move may lead to a model that the search has been at, so it ends.
"""

from typing import NamedTuple

import numpy as np

from sklearn_ols._search.criteria import charge, significance
from sklearn_ols._search.models import CRITERION, EXACT_FIT, SIZE
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.search import Search
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

# A score test may show half of the true gain, and a Wald test twice the true loss.
_OPTIMISM, _MIN_REFITS = 2.5, 2
_MAX_FULL_SHARE = 0.5  # coefficients a row, for all terms to tell the dispersion
_OUT_OF_RANGE = 1e4  # what leaving a model gains whose criterion is infinite


class Step(NamedTuple):
    """A move, the criterion or the p-value for it, and the deviance after it.

    The rest is as in its `Verdicts`.
    """

    action: str
    term: int
    criterion: float
    deviance: float
    is_due: bool = True
    order: float = 0.0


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
        degrees = moves.n_scores * abs(changes.ranks).clip(min=1)
        dispersion = self._dispersion() or (np.minimum(after, before) / spare, spare)
        statistics, values = significance(abs(after - before), degrees, *dispersion)
        # Where p-values underflow, the statistics decide.
        order = np.where(values > 0, values, -statistics) * (1 if adds else -1)
        settings = self._settings
        is_due = values < settings.p_enter if adds else values > settings.p_remove
        return Verdicts(values, order, TIE_MARGIN * abs(order), is_due)


def stepwise(search: Search) -> None:
    """Make the moves, and record the final model with them."""
    settings, moves, at_least = search.plan.stepping, search.moves, search.stop.at_least
    assert settings is not None
    steps: list[Step] = []
    criterion = StepCriterion(search)
    if settings.starts_full:
        search.fill()
        # A term that adds no column to the others leaves first, and changes nothing.
        value = criterion.unchanged()
        for term in sorted(
            {*range(moves.n_terms)} - {*moves.active, *moves.barred}, reverse=True
        ):
            steps.append(Step("remove", term, value, moves.deviance))
    seen, is_held = set(), False
    while True:
        seen.add(frozenset(moves.active))
        is_over, is_under = search.size > search.limit, search.size < at_least
        removal = addition = None
        if is_over or (settings.may_remove and search.size > at_least):
            removal = _best_step(search, criterion, search.removals(), seen)
        comes_first = settings.criterion == "pvalue" and removal and removal.is_due
        if is_under or (settings.may_add and not is_over and not comes_first):
            for changes in search.additions(moves.n_terms):
                addition = _best_step(search, criterion, changes, seen)
                if addition is not None and addition.is_due:
                    break
        due = [step for step in (removal, addition) if step and step.is_due]
        if search.size >= search.limit and addition in due:
            due.remove(addition)
            is_held |= not due

        step = min(due, key=lambda step: step.order, default=None)
        if is_over:
            step, is_held = removal, True
        elif is_under:
            step, is_held = addition, True
        if step is None:
            break
        others = [term for term in moves.active if term != step.term]
        moves.move_to([*others, step.term] if step.action == "add" else others)
        steps.append(step._replace(deviance=moves.deviance))
        if search.monitor.counts_features:
            search.monitor.reach(search.size)

    search.n_iter = len(steps)
    is_held &= search.size in (search.limit, at_least)
    for record in search.record():
        record["steps"] = steps
        if record["reasons"] != EXACT_FIT:
            record["reasons"] = SIZE if is_held else CRITERION


def _best_step(
    search: Search,
    criterion: StepCriterion,
    changes: Changes,
    seen: set[frozenset[int]],
) -> Step | None:
    action = "add" if changes.entering.size else "remove"
    active = set(search.moves.active)
    terms = np.hstack([changes.leaving, changes.entering]).ravel()
    if left := [other ^ active for other in seen if len(other ^ active) == 1]:
        is_new = ~np.isin(terms, [term for [term] in left])
        changes, terms = changes.take(is_new), terms[is_new]
    if not len(terms):
        return None
    if search.moves.n_trials:
        places, changes = _refitted(search, criterion, changes)
        terms = terms[places]
    values, order, margins, is_due = criterion.judge(changes)
    place = np.argmax(order <= order.min() + margins)
    term, value = int(terms[place]), float(values[place])
    return Step(action, term, value, np.nan, is_due[place], order[place])


def _refitted(
    search: Search, criterion: StepCriterion, changes: Changes
) -> tuple[Array, Changes]:
    """Return the places of the moves that may be the best, and their true changes.

    It fits one after another, until the rest would lose even if their estimates were
    far too harsh.
    """
    moves, start, objective = search.moves, search.moves.active, search.moves.objective
    estimates = changes.objectives
    hopes = np.minimum(_OPTIMISM * estimates, estimates / _OPTIMISM)
    promises = criterion.judge(changes._replace(objectives=hopes)).order
    is_blind = not moves.has_optimum()
    places, found, best = np.argsort(promises, kind="stable"), estimates.copy(), np.inf
    for count, place in enumerate(places.tolist()):
        if count >= _MIN_REFITS and promises[place] > best and not is_blind:
            places = places[:count]
            break
        moves.move_to(changes.apply(place, start))
        found[place] = moves.objective - objective
        moves.move_to(start)
        own = changes._replace(objectives=found).take(np.array([place]))
        best = min(best, criterion.judge(own).order.item())
    places.sort()
    return places, changes._replace(objectives=found).take(places)
