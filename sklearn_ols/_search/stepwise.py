"""Stepwise selection, which picks its own size by a criterion or by tests.

No move may lead to a model that the search has been at, so it ends.
"""

from typing import NamedTuple

import numpy as np

from sklearn_ols._search.models import CRITERION, EXACT_FIT, SIZE
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.search import Search
from sklearn_ols._search.step_criterion import StepCriterion
from sklearn_ols._utils.typing import Array

# A score test may show half of the true gain, and a Wald test twice the true loss.
_OPTIMISM, _MIN_REFITS = 2.5, 2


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
        for term in sorted({*range(moves.n_terms)} - {*moves.active}, reverse=True):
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
    action, active = (
        "add" if changes.entering.size else "remove",
        {*search.moves.active},
    )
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
