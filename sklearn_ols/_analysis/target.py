"""One vector of measurements, and its fits for given rows."""

from math import inf, log10

import numpy as np
from scipy import linalg
from scipy.optimize import brentq

from sklearn_ols._analysis.modes import Modes
from sklearn_ols._least_squares.problem import Block, Problem
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

# The weight of the data lies within this many powers of ten of 1. At the low end
# the objective is zero, and at the high end the data are met, to half the digits.
DECADES = 8.0
_LOG_TOLERANCE = 1e-7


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
        block = Block(correlations[None], np.array([objective]), np.array([noise]))
        return Problem(self.modes.design(weight), block)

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
        return self.misfit(self.fit(rows, 10**-DECADES)) <= self.noise_norm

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
        while (far := min(max(near + step, -DECADES), DECADES)) != near:
            if (excess(far) > 0) != (excess(near) > 0):
                brentq(excess, near, far, xtol=_LOG_TOLERANCE)
                break
            near, step = far, 2 * step
        return 10 ** min((each for each in tried if excess(each) <= 0), default=inf)
