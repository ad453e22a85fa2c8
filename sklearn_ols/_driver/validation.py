"""Checks on the data, which hand on each kind of matrix without copying it.

NaN and infinity in X are left to the design's first pass, which finds them at no
extra cost.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_ols._designs.kinds import in_memory, is_dask, is_operator
from sklearn_ols._typing import Array, MatrixLike

# Up to here, converting integers at once is cheaper than a tile at a time.
_SMALL_ARRAY_ENTRIES = 2**22


class Data(NamedTuple):
    """The arguments of a fit, once they have been checked."""

    X: MatrixLike
    y: Array
    weights: Array | None

    @property
    def Y(self) -> Array:
        """The targets, one a column."""
        return self.y.reshape(len(self.y), -1)

    @property
    def dtype(self) -> type:
        """The type of the coefficients."""
        return result_dtype(self.X, self.y)


def check_matrix(
    X: MatrixLike, *, allow_complex: bool = False, to_fit: bool = True
) -> MatrixLike:
    """Return X as an array, a sparse matrix, an operator or a Dask array.

    Without `to_fit`, an operator needs no adjoint and a Dask array no row count.
    """
    if type(X) is np.ndarray or isinstance(X, np.memmap):
        if X.dtype.kind not in "fiubc" or X.ndim != 2 or not X.size:
            X = _to_array(X, "X", allow_complex)
        elif X.dtype.kind in "iub" and X.size <= _SMALL_ARRAY_ENTRIES:
            X = X.astype(np.float64)
    elif is_dask(X):
        X = _check_dask(X, to_fit)
    elif is_operator(X):
        _check_shape(X.shape)
        if to_fit:
            _check_adjoint(X)
    elif sparse.issparse(X):
        _check_shape(X.shape)
    else:
        X = _to_array(X, "X", allow_complex)
    if not allow_complex:
        _refuse_complex(np.dtype(X.dtype), "X")
    return X


def check_targets(y: Any, n_samples: int, *, allow_complex: bool = False) -> Array:
    """Return y as a finite 1-D or 2-D floating-point array in memory."""
    if y is None:
        raise ValueError("Fitting requires y to be passed, but the target y is None.")
    if not (type(y) is np.ndarray and y.dtype.char in "fd" and y.ndim in (1, 2)):
        y = _to_array(in_memory(y), "y", allow_complex)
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
    weights = _to_array(in_memory(sample_weight), "sample_weight", False)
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
    if not 1e-100 < weights.max() < 1e100:
        raise ValueError("The largest sample_weight must lie within 1e-100 and 1e100.")
    return weights


def check_finite(values: Array, name: str) -> Array:
    """Return `values` unless they hold NaN or infinity."""
    if np.count_nonzero(np.isfinite(values)) < values.size:
        cause = "NaN" if np.isnan(values).any() else "infinity"
        raise ValueError(f"Input {name} contains {cause}.")
    return values


def result_dtype(X: MatrixLike, y: Array) -> type:
    """Return the type of the coefficients: single precision follows X."""
    dtype = np.dtype(X.dtype)
    if "c" in (dtype.kind, y.dtype.kind):
        return np.complex64 if dtype.char in "fF" else np.complex128
    return np.float32 if dtype.char == "f" else np.float64


def _to_array(data: Any, name: str, allow_complex: bool) -> Array:
    """Convert a list, a frame or an unusual array, as scikit-learn would."""
    is_matrix = name == "X"
    if sparse.issparse(data):
        raise TypeError(f"Input {name} must be dense, not a sparse matrix.")
    if hasattr(data, "collect"):
        raise TypeError(f"Input {name} is a lazy frame: collect() it first.")
    if np.ma.is_masked(data):
        raise ValueError(f"Input {name} has masked, that is missing, values.")
    if hasattr(data, "columns"):
        is_complex = _check_columns(data, name)
    else:
        # A pandas series knows best how to convert its missing values.
        values = _rectangular(data, name)
        data = data if hasattr(data, "iloc") else values
        _refuse_text(values, f"Input {name}")
        is_complex = values.dtype.kind == "c"
        if values.ndim == 0 or values.ndim > 2:
            raise ValueError(
                f"Expected {'2D' if is_matrix else '1D or 2D'} array for {name}, but "
                f"it has {values.ndim} dimensions."
            )
    if is_complex:
        data = np.asarray(data)
        if not allow_complex:
            _refuse_complex(data.dtype, name)
        if is_matrix:
            _check_shape(data.shape)
        return data
    if is_matrix and len(getattr(data, "shape", ())) == 2:
        _check_shape(data.shape)
    return check_array(
        data,
        dtype=[np.float64, np.float32],
        accept_sparse=is_matrix,  # a frame of sparse columns
        ensure_2d=is_matrix,
        ensure_all_finite=False,
        ensure_min_samples=0,
        ensure_min_features=0,
        input_name=name,
    )


def _rectangular(data: Any, name: str) -> Array:
    try:
        return np.asarray(data)
    except ValueError as error:
        raise ValueError(f"Input {name} is not a rectangular array.") from error


def _check_columns(frame: Any, name: str) -> bool:
    """Refuse a frame's text columns by name, and return whether any is complex."""
    types = [str(dtype).lower() for dtype in getattr(frame, "dtypes", ())]
    for index, (column, dtype) in enumerate(zip(frame.columns, types, strict=False)):
        if not dtype.startswith(("float", "double", "int", "uint", "bool", "complex")):
            values = frame.iloc[:, index] if hasattr(frame, "iloc") else frame[column]
            _refuse_text(np.asarray(values), f"Column {column!r} of {name}")
    return any(dtype.startswith("complex") for dtype in types)


def _refuse_text(values: Array, subject: str) -> None:
    kind = values.dtype.kind
    if kind in "SUT" or (
        kind == "O" and any(isinstance(value, str | bytes) for value in values.flat)
    ):
        raise ValueError(
            f"{subject} holds strings, where numeric values are needed. Encode text "
            "first, with OneHotEncoder for example."
        )
    if kind in "mM":
        raise ValueError(
            f"{subject} holds dates or durations, where numeric values are needed. "
            "Convert them to numbers first."
        )


def _refuse_complex(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported in {name}: estimators take real data. The "
            "function sklearn_ols.pursuit takes a complex X and y."
        )


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"Expected 2D array for X, but its shape is {shape}.")
    for count, unit in zip(shape, ("sample", "feature"), strict=True):
        if count == 0:
            raise ValueError(
                f"Input X is empty. Found array with 0 {unit}(s) (shape={shape}) "
                "while a minimum of 1 is required."
            )


def _check_adjoint(X: Any) -> None:
    try:
        with np.errstate(invalid="ignore"):
            X.rmatvec(np.zeros(X.shape[0], X.dtype))
    except (NotImplementedError, AttributeError) as error:
        raise ValueError(
            "The operator X has no adjoint. Define its rmatvec, which the search "
            "needs to correlate the columns with a residual."
        ) from error


def _check_dask(X: Any, to_fit: bool) -> Any:
    if hasattr(X, "columns"):
        for column, dtype in X.dtypes.items():
            if dtype.kind not in "fiubc":
                raise ValueError(
                    f"Column {column!r} of X has the type {dtype}, where numeric "
                    "values are needed. Encode text first."
                )
        kinds = {dtype.kind for dtype in X.dtypes}
        is_single = all(dtype == np.float32 for dtype in X.dtypes)
        dtype = complex if "c" in kinds else np.float32 if is_single else np.float64
        X = X.astype(dtype).to_dask_array()
    _check_shape(X.shape)
    if X.dtype.kind not in "fiubc":
        raise ValueError(f"Input X has the type {X.dtype}; it must be numeric.")
    if np.isnan(X.shape[1]) or (to_fit and np.isnan(X.shape[0])):
        X = X.copy().compute_chunk_sizes()
        _check_shape(X.shape)
    return X
