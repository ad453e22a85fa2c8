"""Recovering one signal under the analysis model, with or without noise."""

from collections.abc import Callable
from functools import cache
from math import inf, log10
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import brentq

from sklearn_ols._core.plan import Plan
from sklearn_ols._designs.analysis import Modes
from sklearn_ols._driver.models import EXACT_FIT, SIZE, TOL, Models
from sklearn_ols._driver.problem import GramProblem
from sklearn_ols._parallel import Monitor
from sklearn_ols._typing import Array

# The weight of the data lies within this many powers of ten of 1. At the low end
# the objective is zero, and at the high end the data are met, to half the digits.
_DECADES = 8.0
_LOG_TOLERANCE = 1e-7


class Selection(NamedTuple):
    """The rows left out of the cosupport, and how the search for them ended."""

    rows: Array
    n_iter: int
    reason: int

    @staticmethod
    def of(models: Models) -> "Selection":
        """Return the outcome of a search for one target."""
        return Selection(models.features, models.n_iter.item(), models.reasons.item())


_NO_ROWS = np.empty(0, np.int64)
_NOTHING_NEEDED = Selection(_NO_ROWS, 0, EXACT_FIT)

Recovery = tuple[Array, Selection]


def recover(target: "Target", plan: Plan) -> Recovery:
    """Minimise the norm of the cosupport's rows, with a misfit within the noise."""
    modes, plan = target.modes, plan._replace(solver=target.modes.solver)
    if not modes.operator.shape[0]:
        return target.baseline, _NOTHING_NEEDED
    if target.noise_norm <= modes.distance_from_range(target.y):
        selection = Selection.of(target.problem(inf).search(plan, target.monitor))
        signal = target.fit(selection.rows, inf)
    else:
        signal, selection = _recover_from_noise(target, plan)
    return target.baseline + signal, selection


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

    def problem(self, weight: float) -> GramProblem:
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
        return GramProblem(
            self.modes.design(weight),
            correlations[None],
            np.array([objective]),
            np.array([noise]),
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


def _recover_from_noise(target: Target, plan: Plan) -> Recovery:
    """Select once, at the weight that suits no free row, and then refit.

    Selecting anew inside the search for the weight would let it drift to small
    weights, where the selection fails.
    """
    if target.reaches_zero(_NO_ROWS):
        return target.fit(_NO_ROWS, 10**-_DECADES), _NOTHING_NEEDED
    first_weight = min(target.weight_for_noise(_NO_ROWS), 10**_DECADES)
    problem = target.problem(first_weight)
    longest = _NO_ROWS

    @cache
    def select(size: int) -> Selection:
        nonlocal longest
        if plan.method in ("ols", "gap") and size < len(longest):
            return Selection(longest[:size], size, SIZE)  # these never take back
        models = problem.search(plan._replace(size=size, tol=None), target.monitor)
        longest = models.features
        return Selection.of(models)

    @cache
    def refit(size: int) -> tuple[Array, float]:
        rows = select(size).rows
        weight = target.weight_for_noise(rows, first_weight)
        signal = target.fit(rows, weight)
        residual = np.delete(target.modes.operator @ signal, rows)
        return signal, 0.0 if weight == 10**-_DECADES else float(residual @ residual)

    def is_enough(size: int) -> bool:
        if not plan.tol:
            return target.reaches_zero(select(size).rows)
        return refit(size)[1] <= plan.tol

    size = problem.design.n_features if plan.size is None else plan.size
    if plan.tol is not None:
        size = _smallest_size(is_enough, size)
    signal, objective = refit(size)
    selection = select(size)
    if objective == 0:
        rows = _rows_needed(target, selection.rows, signal)
        if len(rows) < len(selection.rows):
            signal = target.fit(rows, 10**-_DECADES)
        return signal, Selection(rows, selection.n_iter, EXACT_FIT)
    if plan.tol is not None and objective <= plan.tol:
        return signal, selection._replace(reason=TOL)
    return signal, selection


def _rows_needed(target: Target, rows: Array, signal: Array) -> Array:
    """Drop the rows with the smallest values, while the objective can stay zero."""
    rows = rows[np.argsort(-abs((target.modes.operator @ signal)[rows]), kind="stable")]
    return rows[
        : _smallest_size(lambda size: target.reaches_zero(rows[:size]), len(rows))
    ]


def _smallest_size(is_enough: Callable[[int], bool], limit: int) -> int:
    """Find where `is_enough` turns true, by doubling and then halving."""
    too_small, size = -1, 0
    while not is_enough(size):
        if size == limit:
            return limit
        too_small, size = size, min(max(2 * size, 1), limit)
    while size - too_small > 1:
        middle = (size + too_small) // 2
        too_small, size = (too_small, middle) if is_enough(middle) else (middle, size)
    return size
