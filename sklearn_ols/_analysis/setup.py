"""From a user's X and operator to the modes of the analysis model."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sklearn_ols._analysis.fourier_modes import FourierModes
from sklearn_ols._analysis.modes import DenseModes, Modes
from sklearn_ols._data.arrays import check_finite
from sklearn_ols._data.design import precision_of
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.operator import is_operator
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parallel import interruptibly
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
