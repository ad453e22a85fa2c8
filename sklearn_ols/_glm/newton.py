"""Minimising the penalised deviance on given columns."""

from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsv

from sklearn_ols._glm.curvature import Curvature
from sklearn_ols._glm.families import Family
from sklearn_ols._glm.panels import Panel
from sklearn_ols._parallel import Monitor
from sklearn_ols._typing import Array

_TOLERANCE = 1e-11  # of the objective: well within the margin of a tie
_MAX_STEPS, _MAX_HALVINGS = 200, 60
# Of the Hessian's diagonal. It lets dependent columns share a coefficient, and changes
# only the steps, not where they end.
_DAMPING = 1e-12
# What is left to gain is twice the quadratic model's promise on an exponential tail,
# and less elsewhere. A fit that would lose even with this factor is given up.
_OPTIMISM = 4


class Optimum(NamedTuple):
    """The coefficients of some columns, and the quadratic model about them.

    Attributes
    ----------
    panel : Panel
    coefs, step : ndarray of shape (n_columns, n_scores)
        The last point, and Newton's step from there.
    residuals : ndarray of shape (n_scores, n_rows)
    factor : ndarray
        The lower Cholesky factor of half the Hessian.
    """

    panel: Panel
    coefs: Array
    step: Array
    objective: float
    residuals: Array
    curvature: Curvature
    factor: Array
    has_converged: bool


class Newton:
    """Damped Newton steps. An intercept is the first column, and has no penalty.

    An objective at or below `floor` is an exact fit.
    """

    def __init__(
        self,
        family: Family,
        ridge: float,
        has_intercept: bool,
        floor: float,
        monitor: Monitor,
    ) -> None:
        self.family, self.ridge, self.floor = family, ridge, floor
        self._first, self._monitor = int(has_intercept), monitor

    def penalties(self, n_columns: int) -> Array:
        """Return the ridge of each coefficient."""
        penalties = np.full((n_columns, self.family.n_scores), self.ridge)
        penalties[: self._first] = 0
        return penalties

    def minimise(
        self, panel: Panel, *starts: Array, to_beat: float = inf
    ) -> Optimum | None:
        """Go on from the best start. Return None once `to_beat` is out of reach."""
        penalties = self.penalties(len(panel))

        def at(coefs: Array) -> tuple[float, Array, Array]:
            scores = panel.scores(coefs)
            penalty = float(np.vdot(penalties * coefs, coefs))
            return self.family.deviance(scores) + penalty, coefs, scores

        objective, coefs, scores = min(map(at, starts), key=lambda point: point[0])
        if objective == inf:
            return None
        for count in range(_MAX_STEPS + 1):
            self._monitor.check()
            residuals, curvature = self.family.derivatives(scores)
            slope = panel.correlate(residuals) - penalties * coefs
            factor = damped_factor(panel.hessian(curvature), penalties.ravel())
            step = _solve(factor, slope)
            promise = float(np.vdot(slope, step))
            if objective - _OPTIMISM * promise > to_beat:
                return None
            has_converged = promise <= _TOLERANCE * objective or objective <= self.floor
            if has_converged or count == _MAX_STEPS:
                break
            for halvings in range(_MAX_HALVINGS):
                if (point := at(coefs + step / 2**halvings))[0] < objective:
                    break
            else:
                # Rounding in the deviance can hide the last of the gain.
                has_converged = promise <= np.sqrt(_TOLERANCE) * objective + self.floor
                break
            objective, coefs, scores = point
        return Optimum(
            panel, coefs, step, objective, residuals, curvature, factor, has_converged
        )


def damped_factor(hessian: Array, penalties: Array) -> Array:
    """Return the Cholesky factor, with as little added as rounding allows."""
    diagonal = hessian.diagonal().copy()
    damping = _DAMPING * diagonal.max(initial=0) + np.finfo(float).tiny ** 0.5
    while len(hessian) and damping < inf:
        np.fill_diagonal(hessian, diagonal + penalties + damping)
        # Not SciPy's, whose BLAS has threads of its own that would fight NumPy's.
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(hessian)
        damping *= 100
    return np.eye(len(hessian))


def _solve(factor: Array, slope: Array) -> Array:
    if not slope.size:
        return slope
    halfway = dtrsv(factor.T, slope.ravel(), trans=True)
    return dtrsv(factor.T, halfway).reshape(slope.shape)
