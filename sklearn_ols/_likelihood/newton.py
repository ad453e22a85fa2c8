"""Minimising the penalised deviance on given columns."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cached_property, partial
from math import inf

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dtrtri

from sklearn_ols._data.arrays import for_loops
from sklearn_ols._kernels.passes import cholesky_solve, damped_cholesky
from sklearn_ols._likelihood.panels import DensePanel, Panel
from sklearn_ols._losses.base import IDENTITY, Loss
from sklearn_ols._losses.curvature import Curvature, ScalarCurvature
from sklearn_ols._utils.parallel import Monitor, interruptibly
from sklearn_ols._utils.typing import Array

_TOLERANCE = 1e-11  # of the objective: well within the margin of a tie
MAX_STEPS, _MAX_HALVINGS = 400, 60
# Of the Hessian's diagonal. It lets dependent columns share a coefficient, and changes
# only the steps, not where they end.
_DAMPING, _LEAST_DAMPING = 1e-12, 1e-154
# What is left to gain is twice the quadratic model's promise on an exponential tail,
# and less elsewhere. A fit that would lose even with this factor is given up.
_OPTIMISM = 4
# A Hessian of so many products costs as much as a few slopes. It then serves for some
# steps, and their slopes correct it (BFGS).
_MIN_REUSED_PRODUCTS, _MIN_REUSED_COEFS, _MAX_REUSES = 1e6, 12, 40
_ROUGH_TOLERANCE = 1e-8  # for those steps, as the last digits would double their number
_FINE_TOLERANCE = 1e-14  # for all digits, where such steps are all that a loss has
_MAX_REFINEMENTS = 60
# Our loops and SciPy's LAPACK are quicker to call than NumPy's. On larger matrices
# ours are slower, and SciPy's would start threads that fight NumPy's.
_MAX_SMALL = 60
_EXACT_SHARE = 1e-12  # of the empty model's deviance
# At an optimum the next step is tiny. One that still moves a score this far has no end.
_RUNAWAY_STEP = 0.1
_ANCHOR_RIDGE = 1e-9  # which gives it an end, and leaves the deviance as it is
_WEAK_RIDGE_SHARE = 1e-6  # of the total weight: such a ridge lets rounding drift
_IDLE_SHARE = 1e-9  # of the scores: a change that only rounding explains


_SHARED = "scores", "deviance", "residuals", "curvature", "_link"


class Point:
    """The coefficients of some columns, and the quadratic model about them.

    Attributes
    ----------
    coefs, slope, penalties : ndarray of shape (n_columns, n_scores)
        The slope is minus half that of the objective.
    residuals : ndarray of shape (n_scores, n_rows)
    """

    has_converged = False
    residuals: Array
    curvature: Curvature
    slope: Array

    def __init__(
        self, loss: Loss, panel: Panel, penalties: Array, coefs: Array
    ) -> None:
        self.panel, self.penalties, self.coefs = panel, penalties, coefs
        self._pulls, self._link = penalties * coefs, loss.link
        scores = panel.scores(coefs)
        if isinstance(panel, DensePanel):  # beside whose values they take little room
            self.scores = scores
        self.deviance, self._derivatives = loss.evaluate(scores)
        self.objective = self.deviance + float(np.vdot(self._pulls, coefs))

    @cached_property
    def scores(self) -> Array:
        """The linear predictors."""
        return self.panel.scores(self.coefs)

    def with_penalties(self, panel: DensePanel, penalties: Array) -> "Point":
        """Return the same scores under other penalties, on a panel that may be longer.

        The further columns start at zero.
        """
        twin, known = object.__new__(Point), len(self.coefs)
        vars(twin).update((name, getattr(self, name)) for name in _SHARED)
        twin.panel, twin.penalties, twin.coefs = (
            panel,
            penalties,
            np.zeros_like(penalties),
        )
        twin.coefs[:known], twin.slope = self.coefs, np.empty_like(penalties)
        twin._pulls = penalties * twin.coefs
        twin.objective = self.deviance + float(np.vdot(twin._pulls, twin.coefs))
        twin.slope[:known] = self.slope + self._pulls - twin._pulls[:known]
        twin.slope[known:] = panel.values[known:] @ self.residuals.T
        return twin

    def differentiate(self) -> None:
        """Find the residuals, the curvature and the slope, unless they are known."""
        if not hasattr(self, "slope"):
            self.residuals, self.curvature = self._derivatives()
            del self._derivatives  # which holds vectors of its own
            self.slope = self.panel.correlate(self.residuals) - self._pulls

    @cached_property
    def factor(self) -> Array:
        """The lower Cholesky factor of half the Hessian."""
        return damped_factor(self.panel.hessian(self.curvature), self.penalties.ravel())

    def solve(self, vector: Array) -> Array:
        """Return the inverse of half the Hessian times a vector."""
        return cholesky_solve(self.factor, for_loops(vector))

    @cached_property
    def step(self) -> Array:
        """Newton's step from here."""
        return self.solve(self.slope.ravel()).reshape(self.slope.shape)

    def runs_away(self) -> bool:
        """Return whether there is no finite optimum, as for separated classes."""
        if self._link is IDENTITY:  # whose scores have the units of y, and are finite
            return False
        return abs(self.panel.scores(self.step)).max() > _RUNAWAY_STEP


class Newton:
    """Damped Newton steps. An intercept is the first column, and has no penalty.

    Attributes
    ----------
    floor : float
        An objective at or below it is an exact fit.
    null_deviance, null_curvature : float and Curvature
        Those of the empty model.
    """

    def __init__(
        self, loss: Loss, ridge: float, has_intercept: bool, monitor: Monitor
    ) -> None:
        self.loss, self.ridge = loss, ridge
        self._first, self._monitor = int(has_intercept), monitor
        self._null_coefs = np.tile(loss.null_scores(), (self._first, 1))
        scores = self._null_coefs.T @ np.ones((self._first, len(loss.y)))
        _, self.null_curvature = loss.derivatives(scores)
        is_constant = has_intercept and loss.is_constant()
        self.null_deviance = loss.deviance(scores)
        self.floor = inf if is_constant else _EXACT_SHARE * self.null_deviance

    def empty_coefs(self, n_columns: int) -> Array:
        """Return the empty model, as the coefficients of so many columns."""
        coefs = np.zeros((n_columns, self.loss.n_scores))
        coefs[: self._first] = self._null_coefs
        return coefs

    def anchored(self, panel: Panel) -> Array:
        """Return coefficients that run away, as far as a tiny ridge lets them.

        They then do not depend on the way by which a search came to this model.
        """
        held = copy(self)
        held.ridge, held.floor = _ANCHOR_RIDGE, 0
        optimum = held.minimise(held.start(panel, [self.empty_coefs(len(panel))]))
        assert optimum is not None
        return optimum.coefs + optimum.step

    def least_norm(self, panel: Panel, coefs: Array) -> Array:
        """Return the smallest coefficients that give the same scores.

        The dummies of a factor add up to the intercept, so without a ridge the
        objective is flat in one direction. A step divides rounding errors by the
        damping there, and moves along it by about 1e-5, differently on each processor.
        """
        if self.ridge > _WEAK_RIDGE_SHARE * self.loss.weights.sum():
            return coefs
        gram = panel.hessian(ScalarCurvature(self.loss.weights))
        damping = _DAMPING * gram.diagonal().max(initial=0)
        root = invert_factor(damped_factor(gram, np.zeros(len(gram))))
        # d (G + dI)^-1 keeps what G maps to zero, and all but removes the rest.
        projector, drift = damping * root.T @ root, np.zeros_like(coefs)
        for _ in range(2):  # rounding in G leaves 1e-4 of the drift after one round
            drift += projector @ (projector @ (coefs - drift))
        # Columns that are only nearly dependent need their large coefficients.
        change, size = (abs(panel.scores(c)).max() for c in (drift, coefs))
        return coefs - drift if change < _IDLE_SHARE * size else coefs

    def start(self, panel: Panel, starts: list[Array], enough: float = -inf) -> Point:
        """Return the best of the starts, or the first whose objective is low enough."""
        penalties = np.full((len(panel), self.loss.n_scores), self.ridge)
        penalties[: self._first] = 0
        points = []
        for coefs in starts:
            points.append(Point(self.loss, panel, penalties, coefs))
            if points[-1].objective <= enough:
                break
        return min(points, key=lambda point: point.objective)

    def _reuses(self, panel: Panel) -> int:
        """Without a ridge there are none, as only true steps show a fit with no end."""
        if not self.loss.has_exact_curvature:
            return _MAX_REUSES
        n_coefs = len(panel) * self.loss.n_scores
        products = len(self.loss.y) * n_coefs**2
        is_costly = products > _MIN_REUSED_PRODUCTS and n_coefs >= _MIN_REUSED_COEFS
        return min(n_coefs, _MAX_REUSES) if is_costly and self.ridge else 0

    def refine(self, point: Point) -> tuple[Point, Loss]:
        """Fit the coefficients and what the loss estimates in turn, to all digits."""
        newton = copy(self)
        for _ in range(_MAX_REFINEMENTS):
            if (loss := newton.loss.refined(point.scores)) is None:
                break
            newton.loss = loss
            start = Point(loss, point.panel, point.penalties, point.coefs)
            point = newton.minimise(start, reuses=0) or point
        return point, newton.loss

    def accept(self, point: Point) -> Point:
        """Return a start that is known to be the optimum, as `minimise` would."""
        point.differentiate()
        point.has_converged, point.step = True, np.zeros_like(point.coefs)
        return point

    def minimise(
        self,
        point: Point,
        to_beat: float = inf,
        solve: Callable[[Array], Array] | None = None,
        reuses: int | None = None,
        enough: float = 0.0,
    ) -> Point | None:
        """Go on from a start. Return None once `to_beat` is out of reach.

        `solve` is about what the start's own would be. It serves for `reuses` steps,
        which by default depends on the cost of a Hessian. Only 0 gives all digits.
        It also ends once a step promises no more than `enough`.
        """
        if point.objective == inf:
            return None
        reuses = self._reuses(point.panel) if reuses is None else reuses
        tolerance = _ROUGH_TOLERANCE if reuses else _TOLERANCE
        if not (reuses or self.loss.has_exact_curvature):
            reuses, tolerance = _MAX_REUSES, _FINE_TOLERANCE
        history: list[tuple[Array, Array]] = []
        point.differentiate()
        for _ in range(MAX_STEPS):
            self._monitor.check()
            if solve is None or len(history) >= reuses:
                solve, history, step = point.solve, [], point.step
            else:
                step = _corrected(solve, history, point.slope)
            objective, promise = point.objective, float(np.vdot(point.slope, step))
            if objective - _OPTIMISM * promise > to_beat:
                return None
            if promise <= max(tolerance * objective, enough) or objective <= self.floor:
                point.has_converged = True
                break
            for _ in range(_MAX_HALVINGS):
                new = Point(self.loss, point.panel, point.penalties, point.coefs + step)
                if new.objective < objective:
                    break
                step = step / 2
            else:
                # Rounding in the deviance can hide the last of the gain.
                point.has_converged = (
                    promise <= _TOLERANCE**0.5 * objective + self.floor
                )
                break
            new.differentiate()
            if reuses and np.vdot(step, change := point.slope - new.slope) > 0:
                history.append((step.ravel(), change.ravel()))
            point = new
        return point


def _corrected(
    solve: Callable[[Array], Array], history: list[tuple[Array, Array]], slope: Array
) -> Array:
    """Return the step of BFGS, from earlier steps and their changes of the slope."""
    rest = slope.ravel()
    if not history:
        return solve(rest).reshape(slope.shape)
    steps, changes = np.array(history).swapaxes(0, 1)
    bends = (changes @ steps.T).T  # of which only the upper triangle counts
    shares = dtrsv(bends, steps @ rest)
    out = solve(rest - shares @ changes)
    shares = dtrsv(bends, bends.diagonal() * shares - changes @ out, trans=True)
    return (out + shares @ steps).reshape(slope.shape)


def damped_factor(hessian: Array, penalties: Array) -> Array:
    """Return the Cholesky factor, with as little added as rounding allows."""
    hessian, penalties = for_loops(hessian), for_loops(penalties)
    size, excess = len(hessian), 1.0
    while excess < inf:
        dampings = excess * _DAMPING, excess * _LEAST_DAMPING
        cholesky = damped_cholesky if size <= _MAX_SMALL else _large_cholesky
        if (factor := cholesky(hessian, penalties, *dampings)) is not None:
            return factor
        excess *= 100
    return np.eye(size)


def _large_cholesky(
    matrix: Array, penalties: Array, share: float, least: float
) -> Array | None:
    """Do the work of `damped_cholesky` by LAPACK."""
    damped = matrix.copy()
    damped.flat[:: len(matrix) + 1] += (
        penalties + share * matrix.diagonal().max() + least
    )
    with suppress(np.linalg.LinAlgError):
        return interruptibly(partial(np.linalg.cholesky, damped), len(matrix) ** 3 / 6)
    return None


def invert_factor(factor: Array) -> Array:
    """Return the inverse of a lower triangle, by halves."""
    if len(factor) <= _MAX_SMALL:
        return dtrtri(factor.T)[0].T if len(factor) else factor
    half, out = len(factor) // 2, np.zeros_like(factor)
    top = out[:half, :half] = invert_factor(factor[:half, :half])
    bottom = out[half:, half:] = invert_factor(factor[half:, half:])
    out[half:, :half] = -(bottom @ factor[half:, :half]) @ top
    return out
