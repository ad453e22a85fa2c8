"""The rows of a fit: X, and all that has a value for each of its rows."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data.arrays import check_finite, to_array
from sklearn_ols._data.matrix import HeldOutMatrix, Matrix, result_dtype
from sklearn_ols._utils.typing import Array

# Weighted squares, and their products, must stay within float64's range.
_MAX_WEIGHT = 1e100


class Rows(NamedTuple):
    """They start as the user gave them. The terms then check X, and the loss checks y.

    Attributes
    ----------
    X : Matrix
    y : ndarray of shape (n_rows,) or (n_rows, n_targets)
        What the loss fits: amounts, the codes of classes, or their indicators.
    weights, offset : ndarray of shape (n_rows,) or None
        The offset is added to every model's score.
    metadata : dict or None
        The arguments of a splitter, such as its groups.
    labels : ndarray or None
        The class labels, if y stands for any.
    given : data frame, array or None
        The user's own X, for a scorer, unless its rows cannot be taken by position.
    """

    X: Any
    y: Any
    weights: Any = None
    offset: Any = None
    metadata: dict[str, Any] | None = None
    labels: Array | None = None
    given: Any = None

    @property
    def Y(self) -> Array:
        """The targets, one a column."""
        return self.y.reshape(len(self.y), -1)

    @property
    def dtype(self) -> type:
        """The type of the coefficients."""
        return result_dtype(self.X.dtype, self.y.dtype)

    def values(self) -> list[Any]:
        """Return all but X. A lazy X is read together with these, to keep one order."""
        return [self.y, self.weights, self.offset, *(self.metadata or {}).values()]

    def with_values(self, values: Sequence[Any], n_rows: int) -> "Rows":
        """Take back the `values` once they are in memory, and check all but y."""
        y, weights, offset, *others = values
        if offset is not None:
            offset = check_finite(_check_vector(offset, "offset", n_rows), "offset")
        metadata = dict(zip(self.metadata or (), others, strict=True))
        return Rows(self.X, y, check_weights(weights, n_rows), offset, metadata)

    def take(self, indices: Array | slice) -> "Rows":
        """Return some of the rows. Their X is not copied, and serves to predict."""
        y, weights, offset, labels = (
            None if values is None else values[indices]
            for values in (self.y, self.weights, self.offset, self.labels)
        )
        X = self.X
        if X is not None:
            X = HeldOutMatrix(X, np.arange(len(self.y))[indices])
        return Rows(X, y, weights, offset, labels=labels)


def check_data(X: Matrix, y: Any, *, allow_complex: bool = False) -> Rows:
    """Return X with its targets, for the fits that take nothing else."""
    X, y = X.align(y)
    return Rows(X, check_targets(y, X.shape[0], allow_complex=allow_complex))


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
    weights = _check_vector(sample_weight, "sample_weight", n_samples)
    check_finite(weights, "sample_weight")
    if weights.min() < 0:
        raise ValueError("Negative values in sample_weight are not allowed.")
    if not weights.any():
        raise ValueError("sample_weight must contain a weight that is not zero.")
    if not 1 / _MAX_WEIGHT < weights.max() < _MAX_WEIGHT:
        raise ValueError("The largest sample_weight must lie within 1e-100 and 1e100.")
    return weights


def _check_vector(values: Any, name: str, n_samples: int) -> Array:
    vector = np.array(to_array(values, name, False), np.float64)
    if vector.shape != (n_samples,):
        raise ValueError(
            f"{name} must hold one {name.removeprefix('sample_')} for each of the "
            f"{n_samples} samples, but has shape {vector.shape}."
        )
    return vector
