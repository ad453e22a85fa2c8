"""A fit of the analysis model: one set-up, and a recovery for each target."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import norm

from sklearn_ols._analysis.recovery import Recovery, recover
from sklearn_ols._analysis.setup import estimate_noise_norm, find_modes
from sklearn_ols._analysis.target import Target
from sklearn_ols._data.design import EPS, precise_enough, precision_of
from sklearn_ols._data.rows import Rows
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.parallel import monitor_for
from sklearn_ols._utils.typing import Array


class AnalysisFit(NamedTuple):
    """The result for each target, and whether all could meet their noise norms."""

    recoveries: list[Recovery]
    intercepts: Array
    noise_norms: Array
    is_feasible: bool
    dtype: type


def fit_analysis(
    data: Rows,
    operator: Any,
    plan: Plan,
    stop: Stop,
    noise_norm: float | None,
    is_convex: bool,
    verbose: bool,
) -> AnalysisFit:
    """Recover every target. Without a `noise_norm`, each one's is estimated."""
    centre = plan.fit_intercept
    modes, means = find_modes(data.X, operator, centre)
    if stop.size is None and stop.tol is None:
        stop = Stop(min(modes.n_measured, operator.shape[0]), 0.0)
    precision = max(precision_of(data.X.dtype), precision_of(data.y.dtype))

    Y = data.Y.T.astype(np.float64)
    offsets = Y.mean(axis=1) if centre else np.zeros(len(Y))
    noise_norms, recoveries, is_feasible = np.zeros(len(Y)), [], True
    with monitor_for(verbose, stop.size, len(Y)) as monitor:
        for t, y in enumerate(Y - offsets[:, None]):
            # A few roundings of the data, and those of our own transforms.
            rounding = (4 * precision + 64 * EPS) * norm(Y[t])
            if noise_norm is None:
                noise_norms[t] = estimate_noise_norm(modes, y, centre, rounding)
            else:
                noise_norms[t] = noise_norm
                is_feasible &= modes.distance_from_range(y) - noise_norm <= rounding
            target = Target(modes, y, noise_norms[t], rounding, monitor)
            recoveries.append(recover(target, plan, stop, is_convex))
            monitor.advance(len(Y) > 1)
    intercepts = offsets - [recovery.signal @ means for recovery in recoveries]
    dtype = data.dtype
    if dtype is np.float32:
        magnitudes = [abs(recovery.signal) @ abs(means) for recovery in recoveries]
        residuals = noise_norms / np.sqrt(Y.shape[1])
        dtype = precise_enough(abs(intercepts) + magnitudes, Y.std(axis=1), residuals)
    return AnalysisFit(recoveries, intercepts, noise_norms, is_feasible, dtype)
