"""Recovering one signal under the analysis model, with or without noise."""

from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_ols._analysis.convex import convex_start
from sklearn_ols._analysis.target import DECADES, Target
from sklearn_ols._least_squares.problem import Problem
from sklearn_ols._search.models import EXACT_FIT, SIZE, TOL
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.bisection import first_true
from sklearn_ols._utils.typing import Array


class Recovery(NamedTuple):
    """A signal, the rows left out of its cosupport, and how their search ended."""

    signal: Array
    rows: Array
    n_iter: int
    reason: int


_NO_ROWS = np.empty(0, np.int64)


def recover(target: Target, plan: Plan, stop: Stop, is_convex: bool) -> Recovery:
    """Minimise the norm of the cosupport's rows, with a misfit within the noise.

    Under noise there is no convex start, as it leads to worse signals.
    """
    modes, plan = target.modes, plan._replace(solver=target.modes.solver)
    if not modes.operator.shape[0]:
        return Recovery(target.baseline, _NO_ROWS, 0, EXACT_FIT)
    if target.noise_norm <= modes.distance_from_range(target.y):
        rows, signal = convex_start(target, stop) if is_convex else (_NO_ROWS, None)
        if signal is None:
            plan = plan._replace(start=tuple(rows.tolist()))
            rows, *outcome = _search(target, target.problem(inf), plan, stop)
            recovery = Recovery(target.fit(rows, inf), rows, *outcome)
        else:
            recovery = Recovery(signal, rows, 0, EXACT_FIT)
    else:
        recovery = _recover_from_noise(target, plan, stop)
    return recovery._replace(signal=target.baseline + recovery.signal)


def _search(
    target: Target, problem: Problem, plan: Plan, stop: Stop
) -> tuple[Array, int, int]:
    """Return the fields of a `Recovery` that follow its signal."""
    models = problem.search(plan, stop, target.monitor)
    return models.features, models.n_iter.item(), models.reasons.item()


def _recover_from_noise(target: Target, plan: Plan, stop: Stop) -> Recovery:
    """Select once, at the weight that suits no free row, and then refit.

    Selecting anew inside the search for the weight would let it drift to small
    weights, where the selection fails.
    """
    if target.reaches_zero(_NO_ROWS):
        return Recovery(target.fit(_NO_ROWS, 10**-DECADES), _NO_ROWS, 0, EXACT_FIT)
    first_weight = min(target.weight_for_noise(_NO_ROWS), 10**DECADES)
    problem = target.problem(first_weight)
    longest = _NO_ROWS

    @cache
    def select(size: int) -> tuple[Array, int, int]:
        nonlocal longest
        if plan.rule.is_nested and size < len(longest):
            return longest[:size], size, SIZE
        longest, n_iter, reason = _search(target, problem, plan, Stop(size))
        return longest, n_iter, reason

    @cache
    def refit(size: int) -> tuple[Array, float]:
        rows, _, _ = select(size)
        weight = target.weight_for_noise(rows, first_weight)
        signal = target.fit(rows, weight)
        residual = np.delete(target.modes.operator @ signal, rows)
        return signal, 0.0 if weight == 10**-DECADES else float(residual @ residual)

    def is_enough(size: int) -> bool:
        if not stop.tol:
            return target.reaches_zero(select(size)[0])
        return refit(size)[1] <= stop.tol

    size = problem.design.n_features if stop.size is None else stop.size
    if stop.tol is not None:
        size = first_true(is_enough, 0, size)
    signal, objective = refit(size)
    rows, n_iter, reason = select(size)
    if objective == 0:
        needed = _rows_needed(target, rows, signal)
        if len(needed) < len(rows):
            signal = target.fit(needed, 10**-DECADES)
        return Recovery(signal, needed, n_iter, EXACT_FIT)
    if stop.tol is not None and objective <= stop.tol:
        reason = TOL
    return Recovery(signal, rows, n_iter, reason)


def _rows_needed(target: Target, rows: Array, signal: Array) -> Array:
    """Drop the rows with the smallest values, while the objective can stay zero."""
    rows = rows[np.argsort(-abs((target.modes.operator @ signal)[rows]), kind="stable")]
    size = first_true(lambda size: target.reaches_zero(rows[:size]), 0, len(rows))
    return rows[:size]
