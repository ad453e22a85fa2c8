"""Checks on the targets and the weights."""

from numbers import Real
from typing import Any

import numpy as np

from sklearn_ols._data.arrays import check_finite, to_array
from sklearn_ols._data.matrix import Data, Matrix
from sklearn_ols._utils.typing import Array

# Weighted squares, and their products, must stay within float64's range.
_MAX_WEIGHT = 1e100


def check_data(
    X: Matrix, y: Any, sample_weight: Any = None, *, allow_complex: bool = False
) -> Data:
    """Return X with the targets and the weights of its rows."""
    X, y, sample_weight = X.align(y, sample_weight)
    y = check_targets(y, X.shape[0], allow_complex=allow_complex)
    return Data(X, y, check_weights(sample_weight, X.shape[0]))


def check_targets(y: Any, n_samples: int, *, allow_complex: bool = False) -> Array:
    """Return y as a finite 1-D or 2-D floating-point array."""
    if y is None:
        raise ValueError("Fitting requires y to be passed, but the target y is None.")
    if not (type(y) is np.ndarray and y.dtype.char in "fd" and y.ndim in (1, 2)):
        y = to_array(y, "y", allow_complex)
    if len(y) != n_samples:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: X has "
            f"{n_samples} and y has {len(y)}."
        )
    if not y.size:
        raise ValueError(f"Input y is empty: its shape is {y.shape}.")
    check_finite(y, "y")
    return y


def check_weights(sample_weight: Any, n_samples: int) -> Array | None:
    """Return the weights as a float64 vector, or None."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, sample_weight)
    weights = to_array(sample_weight, "sample_weight", False)
    weights = np.array(weights, np.float64)
    if weights.shape != (n_samples,):
        raise ValueError(
            f"sample_weight must hold one weight for each of the {n_samples} samples, "
            f"but has shape {weights.shape}."
        )
    check_finite(weights, "sample_weight")
    if weights.min() < 0:
        raise ValueError("Negative values in sample_weight are not allowed.")
    if not weights.any():
        raise ValueError("sample_weight must contain a weight that is not zero.")
    if not 1 / _MAX_WEIGHT < weights.max() < _MAX_WEIGHT:
        raise ValueError("The largest sample_weight must lie within 1e-100 and 1e100.")
    return weights
