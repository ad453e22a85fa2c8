"""Conversion of lists, frames and series to arrays, and the checks on the way."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_ols._data.cells import factorise, is_time
from sklearn_ols._data.frames import Frame, is_frame, with_plain_types
from sklearn_ols._data.spelling import looks_like
from sklearn_ols._utils.typing import Array


def is_dask(X: Any) -> bool:
    """Return whether X is a Dask collection, without importing Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and dask.is_dask_collection(X)


def in_memory(values: Any) -> Any:
    """Return the values, computed if they are a Dask collection."""
    return values.compute() if is_dask(values) else values


def by_blocks(function: Callable[[Array], Array], values: Any, dtype: Any) -> Any:
    """Apply an elementwise function, lazily if the values are a Dask array."""
    if is_dask(values):
        return values.map_blocks(function, dtype=dtype)
    return function(values)


def check_finite(values: Array, name: str) -> Array:
    """Return `values` unless they hold NaN or infinity."""
    if np.count_nonzero(np.isfinite(values)) < values.size:
        cause = "NaN" if np.isnan(values).any() else "infinity"
        raise ValueError(f"Input {name} contains {cause}.")
    return values


def refuse_lazy(data: Any, name: str) -> None:
    if hasattr(type(data), "collect"):
        raise TypeError(f"Input {name} is a lazy frame: collect() it first.")


def to_array(data: Any, name: str, allow_complex: bool) -> Array:
    """Convert a list, a frame or an unusual array, as scikit-learn would."""
    is_matrix = name == "X"
    if sparse.issparse(data):
        raise TypeError(f"Input {name} must be dense, not a sparse matrix.")
    refuse_lazy(data, name)
    if np.ma.is_masked(data):
        raise ValueError(f"Input {name} has masked, that is missing, values.")
    if is_frame(data):
        is_complex = _check_columns(data, name)
        data = with_plain_types(data)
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
            refuse_complex(data.dtype, name)
        if is_matrix:
            check_shape(data.shape)
        return data
    if is_matrix and len(getattr(data, "shape", ())) == 2:
        check_shape(data.shape)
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


def _check_columns(data: Any, name: str) -> bool:
    """Refuse a frame's text columns by name, and return whether any is complex."""
    frame, is_complex = Frame(data), False
    for position in frame.other_than_numbers():
        subject = f"Column {frame.labels[position]!r} of {name}"
        if frame.is_nested(position):
            raise TypeError(f"{subject} holds several values in each cell. Split it.")
        _refuse_text(values := frame.values(position), subject)
        is_complex |= values.dtype.kind == "c"
    return is_complex


def _refuse_text(values: Array, subject: str) -> None:
    found = {type(value) for value in values.flat} if values.dtype == object else set()
    kind, is_y = values.dtype.kind, subject.endswith(" y")
    refuse_records(values, subject)
    if kind in "SUT" or any(issubclass(t, str | bytes) for t in found):
        held, advice = "strings", "For class labels, use GreedyLogisticRegression."
        levels = np.fromiter(factorise(values.ravel())[1], object)
        if is_y and (likeness := looks_like(levels, values.size, False)):
            advice = f"Convert them: {likeness}."
    elif kind in "mM" or any(map(is_time, found)):
        held, advice = "dates or durations", "Convert them to numbers first."
    elif any(hasattr(t, "overlaps") for t in found):
        held, advice = "intervals", "For class labels, use GreedyLogisticRegression."
    else:
        return
    if not is_y:
        advice = "Encode them first, or put AdditiveModel around the whole model."
    raise ValueError(
        f"{subject} holds {held}, where numeric values are needed. {advice}"
    )


def refuse_records(values: Array, subject: str) -> None:
    if values.dtype.names:
        raise ValueError(
            f"{subject} holds records with the fields {list(values.dtype.names)}, as "
            "survival data do. This model takes one value for each row: for survival, "
            "use the loss 'cox' of GreedyRegressor, GreedyGLM or StepwiseGLM."
        )


def refuse_complex(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported in {name}: estimators take real data. The "
            "function sklearn_ols.pursuit takes a complex X and y."
        )


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"Expected 2D array for X, but its shape is {shape}.")
    for count, unit in zip(shape, ("sample", "feature"), strict=True):
        if count == 0:
            raise ValueError(
                f"Input X is empty. Found array with 0 {unit}(s) (shape={shape}) "
                "while a minimum of 1 is required."
            )


def for_loops(values: Array) -> Array:
    """Return them as compiled loops take them. A cluster's results may be unaligned."""
    values = np.ascontiguousarray(values, np.float64)
    return values if values.flags.aligned else values.copy()
