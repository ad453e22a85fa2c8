"""A fit of the analysis model: one set-up, and a recovery for each target."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import norm
from scipy.sparse.linalg import aslinearoperator

from sklearn_ols._analysis.fourier_modes import FourierModes
from sklearn_ols._analysis.modes import DenseModes, Modes
from sklearn_ols._analysis.recovery import Recovery, recover
from sklearn_ols._analysis.target import Target
from sklearn_ols._data.arrays import check_finite
from sklearn_ols._data.design import EPS, precise_enough, precision_of
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.operator import is_operator
from sklearn_ols._data.rows import Rows
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parallel import interruptibly, monitor_for
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array
from sklearn_ols.operators import FiniteDifference, FourierSampling

# The dense set-up takes some 30 n^3 operations: about ten minutes at this size.
_MAX_DENSE_FEATURES = 10_000
_QUICK_BYTES = 1e7  # a set-up this small ends before Ctrl-C is missed
_FAST_PATH = (
    "Large problems need the FFT path: X a FourierSampling, operator a "
    "FiniteDifference of the same shape with circular=True, and fit_intercept=False."
)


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
    with monitor_for(plan.verbose, stop.size, len(Y)) as monitor:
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


def check_operator(operator: Any, n_features: int) -> Any:
    """Return the analysis operator as an array, a sparse matrix or an operator."""
    if operator is None:
        return FiniteDifference(n_features)
    if not (is_operator(operator) or sparse.issparse(operator)):
        try:
            operator = np.asarray(operator)
        except ValueError as error:
            raise ParameterError("'operator' is not a rectangular array.") from error
    if len(operator.shape) != 2 or np.dtype(operator.dtype).kind not in "fiub":
        raise ParameterError(
            "The 'operator' parameter must be None, or a real 2-D array, sparse matrix "
            f"or linear operator. Got shape {operator.shape} and type {operator.dtype}."
        )
    if operator.shape[1] != n_features:
        raise ParameterError(
            f"'operator' has {operator.shape[1]} columns, but X has {n_features} "
            "features. Both act on the same signal, so these must agree."
        )
    return operator


def find_modes(matrix: Matrix, operator: Any, centre: bool) -> tuple[Modes, Array]:
    """Return the modes, and the means that were taken off the columns of X."""
    X, (n_samples, n_features) = matrix.values, matrix.shape
    if isinstance(X, FourierSampling) and isinstance(operator, FiniteDifference):
        if not X.mask.flat[0]:
            raise ValueError(
                "The mask of X lacks the DC sample (frequency zero, its first entry), "
                "and differences do not determine the mean of the signal. If the mask "
                "is centred, pass it through numpy.fft.ifftshift."
            )
        if operator.circular and operator.signal_shape == X.signal_shape and not centre:
            return FourierModes(operator, X), np.zeros(n_features)

    n_bytes = 8.0 * n_features * (4 * (n_samples + operator.shape[0]) + 6 * n_features)
    if n_features > _MAX_DENSE_FEATURES:
        raise ValueError(
            f"X has {n_features} features, which is too large for the dense path: it "
            f"takes {_MAX_DENSE_FEATURES} at most, and would need about "
            f"{n_bytes / 1e9:,.1f} GB of memory. {_FAST_PATH}"
        )
    require_memory(n_bytes, "The dense path of the analysis model", _FAST_PATH)
    measurement, means = _dense_copy(matrix.to_array(), "X"), np.zeros(n_features)
    for _ in range(2 if centre else 0):  # twice, for what rounding leaves
        step = measurement.mean(axis=0)
        measurement -= step
        means += step
    precision = precision_of(matrix.dtype)
    build = partial(
        DenseModes, _dense_copy(operator, "operator"), measurement, precision
    )
    return (interruptibly(build) if n_bytes > _QUICK_BYTES else build()), means


def estimate_noise_norm(modes: Modes, y: Array, centre: bool, rounding: float) -> float:
    """Return the noise norm that the least-squares residual of centred y implies."""
    n_free = len(y) - centre
    residual = modes.distance_from_range(y)
    if n_free <= modes.n_measured or residual <= rounding:
        return 0.0
    return residual * (n_free / (n_free - modes.n_measured)) ** 0.5


def _dense_copy(matrix: Any, name: str) -> Array:
    if sparse.issparse(matrix):
        matrix = matrix.toarray()
    elif is_operator(matrix):
        with np.errstate(invalid="ignore"):
            matrix = aslinearoperator(matrix).matmat(np.eye(matrix.shape[1]))
    return check_finite(np.array(matrix, np.float64), name)
