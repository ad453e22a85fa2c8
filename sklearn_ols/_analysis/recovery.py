"""Recovering one signal under the analysis model, with or without noise."""

from functools import cache
from math import inf, log10
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import brentq

from sklearn_ols._analysis.modes import Modes
from sklearn_ols._bisection import first_true
from sklearn_ols._fitting.models import EXACT_FIT, SIZE, TOL
from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._least_squares.problem import Block, Problem
from sklearn_ols._parallel import Monitor
from sklearn_ols._typing import Array

# The weight of the data lies within this many powers of ten of 1. At the low end
# the objective is zero, and at the high end the data are met, to half the digits.
_DECADES = 8.0
_LOG_TOLERANCE = 1e-7


class Recovery(NamedTuple):
    """A signal, the rows left out of its cosupport, and how their search ended."""

    signal: Array
    rows: Array
    n_iter: int
    reason: int


_NO_ROWS = np.empty(0, np.int64)


def recover(target: "Target", plan: Plan, stop: Stop) -> Recovery:
    """Minimise the norm of the cosupport's rows, with a misfit within the noise."""
    modes, plan = target.modes, plan._replace(solver=target.modes.solver)
    if not modes.operator.shape[0]:
        return Recovery(target.baseline, _NO_ROWS, 0, EXACT_FIT)
    if target.noise_norm <= modes.distance_from_range(target.y):
        rows, *outcome = _search(target, target.problem(inf), plan, stop)
        recovery = Recovery(target.fit(rows, inf), rows, *outcome)
    else:
        recovery = _recover_from_noise(target, plan, stop)
    return recovery._replace(signal=target.baseline + recovery.signal)


def _search(
    target: "Target", problem: Problem, plan: Plan, stop: Stop
) -> tuple[Array, int, int]:
    """Return the fields of a `Recovery` that follow its signal."""
    models = problem.search(plan, stop, target.monitor)
    return models.features, models.n_iter.item(), models.reasons.item()


class Target:
    """One vector of measurements, in the units of the scaled M.

    `rounding` is how far, in norm, rounding may have moved y. The part of the signal
    that the operator ignores is taken off first, so that its size costs no digits.
    """

    def __init__(
        self,
        modes: Modes,
        y: Array,
        noise_norm: float,
        rounding: float,
        monitor: Monitor,
    ) -> None:
        self.modes, self.monitor = modes, monitor
        self.baseline = modes.baseline(modes.scale * y)
        self.y = modes.scale * y - modes.measurement @ self.baseline
        self.noise_norm = modes.scale * noise_norm
        self.rounding = modes.scale * rounding

    def misfit(self, signal: Array) -> float:
        return float(linalg.norm(self.y - self.modes.measurement @ signal))

    def problem(self, weight: float) -> Problem:
        """Return the sparse problem whose RSS is the objective at this weight."""
        signal = self.modes.signal(self.y, weight)
        correlations = self.modes.operator @ signal
        objective = correlations @ correlations
        if weight < inf:
            # What no signal can fit is left out, as it would only cost digits.
            outside = self.modes.distance_from_range(self.y)
            objective += weight * max(self.misfit(signal) ** 2 - outside**2, 0)
        # The running objective keeps about 12 digits, if the data have that many.
        noise = 1e-6 * objective**0.5 + self.modes.noise_gain(weight) * self.rounding
        return Problem(
            self.modes.design(weight),
            Block(correlations[None], np.array([objective]), np.array([noise])),
        )

    def fit(self, rows: Array, weight: float) -> Array:
        """Return the best signal when `rows` are free, by a fresh factorisation."""
        self.monitor.check()
        signal = self.modes.signal(self.y, weight)
        if not len(rows):
            return signal
        correlations = (self.modes.operator @ signal)[rows]
        design = self.modes.design(weight)
        slack = np.zeros(design.n_features)
        try:
            # The transpose is in Fortran order, and is factorised in place.
            factor = linalg.cho_factor(design.gram_block(rows).T, overwrite_a=True)
            slack[rows] = linalg.cho_solve(factor, correlations)
        except linalg.LinAlgError:
            slack[rows] = linalg.pinvh(design.gram_block(rows)) @ correlations
        return self.modes.signal(self.y, weight, slack)

    def reaches_zero(self, rows: Array) -> bool:
        """Return whether a signal that is zero on all other rows fits the data."""
        return self.misfit(self.fit(rows, 10**-_DECADES)) <= self.noise_norm

    def weight_for_noise(self, rows: Array, guess: float = 1.0) -> float:
        """Return the lowest weight whose misfit is within the noise norm."""
        tried: dict[float, float] = {}

        def excess(decades: float) -> float:
            if decades not in tried:
                tried[decades] = self.misfit(self.fit(rows, 10**decades))
            return tried[decades] / self.noise_norm - 1

        # The misfit falls as the weight grows. Step outward until it crosses.
        near = log10(guess)
        step = 0.5 if excess(near) > 0 else -0.5
        while (far := min(max(near + step, -_DECADES), _DECADES)) != near:
            if (excess(far) > 0) != (excess(near) > 0):
                brentq(excess, near, far, xtol=_LOG_TOLERANCE)
                break
            near, step = far, 2 * step
        return 10 ** min((each for each in tried if excess(each) <= 0), default=inf)


def _recover_from_noise(target: Target, plan: Plan, stop: Stop) -> Recovery:
    """Select once, at the weight that suits no free row, and then refit.

    Selecting anew inside the search for the weight would let it drift to small
    weights, where the selection fails.
    """
    if target.reaches_zero(_NO_ROWS):
        return Recovery(target.fit(_NO_ROWS, 10**-_DECADES), _NO_ROWS, 0, EXACT_FIT)
    first_weight = min(target.weight_for_noise(_NO_ROWS), 10**_DECADES)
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
        return signal, 0.0 if weight == 10**-_DECADES else float(residual @ residual)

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
            signal = target.fit(needed, 10**-_DECADES)
        return Recovery(signal, needed, n_iter, EXACT_FIT)
    if stop.tol is not None and objective <= stop.tol:
        reason = TOL
    return Recovery(signal, rows, n_iter, reason)


def _rows_needed(target: Target, rows: Array, signal: Array) -> Array:
    """Drop the rows with the smallest values, while the objective can stay zero."""
    rows = rows[np.argsort(-abs((target.modes.operator @ signal)[rows]), kind="stable")]
    return rows[
        : first_true(lambda size: target.reaches_zero(rows[:size]), 0, len(rows))
    ]
