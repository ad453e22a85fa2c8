"""Stepwise selection, which picks its own size by a criterion or by tests.

No move may lead to a model that the search has been at, so it ends.
"""

from typing import NamedTuple

import numpy as np

from sklearn_ols._fitting.criteria import charge, significance
from sklearn_ols._fitting.models import CRITERION, EXACT_FIT, SIZE
from sklearn_ols._parameters import TIE_MARGIN
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.search import Search
from sklearn_ols._typing import Array


class Step(NamedTuple):
    """A move, the criterion or the p-value for it, and the deviance after it."""

    action: str
    term: int
    criterion: float
    deviance: float
    is_due: bool


def stepwise(search: Search) -> None:
    """Make the moves, and record the final model with them."""
    settings, moves, at_least = search.plan.stepping, search.moves, search.stop.at_least
    assert settings is not None
    steps: list[Step] = []
    if settings.starts_full:
        search.fill()
        # A term that adds no column to the others leaves first, and changes nothing.
        value = 1.0
        if settings.criterion != "pvalue":
            value = _criteria(search, _floored(moves), np.array(0)).item()
        for term in sorted(set(range(moves.n_terms)).difference(moves.active)):
            steps.append(Step("remove", term, value, moves.deviance, True))
    seen, is_held = set(), False
    while True:
        seen.add(frozenset(moves.active))
        removal = _best_step(search, search.removals(), seen)
        addition = None
        for changes in search.additions(moves.n_terms):
            addition = _best_step(search, changes, seen)
            if addition is not None and addition.is_due:
                break
        due = [
            step
            for step, is_allowed in (
                (removal, settings.may_remove and search.size > at_least),
                (addition, settings.may_add),
            )
            if step is not None and step.is_due and is_allowed
        ]
        if search.size >= search.limit and addition in due:
            due.remove(addition)
            is_held |= not due

        step = due[0] if due else None  # under tests, a removal comes first
        if due and settings.criterion != "pvalue":
            step = min(due, key=lambda step: step.criterion)
        if search.size > search.limit:
            step, is_held = removal, True
        elif step is None and search.size < at_least:
            step, is_held = addition, True
        if step is None:
            break
        others = [term for term in moves.active if term != step.term]
        moves.move_to([*others, step.term] if step.action == "add" else others)
        steps.append(step._replace(deviance=moves.deviance))

    search.n_iter = len(steps)
    is_held &= search.size in (search.limit, at_least)
    for record in search.record():
        record["steps"] = steps
        if record["reasons"] != EXACT_FIT:
            record["reasons"] = SIZE if is_held else CRITERION


def _best_step(
    search: Search, changes: Changes, seen: set[frozenset[int]]
) -> Step | None:
    settings, moves = search.plan.stepping, search.moves
    assert settings is not None
    if moves.n_trials:
        changes = _refitted(search, changes)
    adds = bool(changes.entering.size)
    terms = (changes.entering if adds else changes.leaving).ravel()
    before, after = _floored(moves), _floored(moves, changes.objectives)
    # Fits that only rounding in the gains tells apart from exact are all equally good.
    after[after < TIE_MARGIN * before] = after.min(initial=np.inf)
    if settings.criterion == "pvalue":
        # The test is that of the term in the larger of the two models.
        statistics, values = significance(
            abs(after - before),
            moves.n_scores * abs(changes.ranks).clip(min=1),
            np.minimum(after, before),
            search.spare(moves.rank + changes.ranks.clip(min=0)).clip(min=1),
            moves.has_unit_dispersion,
        )
        # Where p-values underflow, the statistics decide.
        order = np.where(values > 0, values, -statistics) * (1 if adds else -1)
        is_due = values < settings.p_enter if adds else values > settings.p_remove
        margin = TIE_MARGIN * abs(order)
    else:
        values = _criteria(search, after, changes.ranks)
        order = values - _criteria(search, before, np.array(0))
        is_due = (order < -TIE_MARGIN) | (changes.ranks == 0)
        margin = TIE_MARGIN * (1 + abs(order))
    active, action = frozenset(moves.active), "add" if adds else "remove"
    for _ in terms:
        place = np.argmax(order <= order.min() + margin)
        if active ^ {term := int(terms[place])} not in seen:
            return Step(action, term, float(values[place]), np.nan, is_due[place])
        order[place] = np.inf
    return None


def _floored(moves: Moves, changes: Array | float = 0.0) -> Array:
    """Return changed objectives, in which exact fits are all equally good."""
    floor = max(moves.exact_objective, np.finfo(float).tiny)
    return np.maximum(moves.objective + changes, floor)


def _criteria(search: Search, deviances: Array, rank_changes: Array) -> Array:
    settings, moves, n = search.plan.stepping, search.moves, search.moves.n_samples
    assert settings is not None
    n_coefs = moves.n_scores * (moves.rank + rank_changes + search.plan.fit_intercept)
    if not moves.has_unit_dispersion:
        deviances = n * (np.log(deviances) - np.log(n))
    return deviances + charge(settings.criterion, n_coefs, n)


def _refitted(search: Search, changes: Changes) -> Changes:
    """Return the most promising moves, with true changes in place of estimates."""
    moves, start, objective = search.moves, search.moves.active, search.moves.objective
    places = sorted(place for place, _ in search.best_first(changes, moves.n_trials))
    changes = changes.take(np.array(places, np.intp))
    for place in range(len(places)):
        moves.move_to(changes.apply(place, start))
        changes.objectives[place] = moves.objective - objective
    moves.move_to(start)
    return changes
