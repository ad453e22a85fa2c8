"""Reading tables column by column. No other file tells one library from another."""

from collections.abc import Iterator
from functools import cached_property
from numbers import Number
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_ols._data.cells import (
    BOOLEAN,
    CATEGORIES,
    NUMBERS,
    TIMES,
    are_comparable,
    as_numbers,
    factorise,
    is_missing,
    iso_dates,
    kind_of,
    time_unit,
    without_strays,
)
from sklearn_ols._utils.typing import Array

_NO_LEVELS = np.empty(0, object)
_FIRST_CODE = np.broadcast_to(0, 1)
_PLAIN_NUMBERS = float, int, np.floating, np.int64
_CATEGORY_TYPES, _NESTED_TYPES = (
    (nw.Categorical, nw.Enum),
    (nw.Array, nw.List, nw.Struct),
)


class Column(NamedTuple):
    """Numbers, with NaN in the gaps; or codes into `levels`, with -1 in the gaps.

    Times are numbers, in days. The `unit` says which sort of time they are, or that
    numbers are booleans. Some levels may go unused. Categories are `is_declared` if
    their type says so.
    """

    name: str
    kind: str
    values: Array
    levels: Array = _NO_LEVELS
    unit: str = ""
    is_declared: bool = False


def is_frame(data: Any) -> bool:
    """Return whether this is a table. A series may have a label "columns"."""
    return hasattr(type(data), "columns")


def labels_of(frame: Any) -> list[Any]:
    """Return the labels of a table's columns, in memory or not."""
    is_arrow = hasattr(type(frame), "column_names")
    labels = frame.column_names if is_arrow else frame.columns
    return labels if isinstance(labels, list) else labels.tolist()


def select_columns(X: Any, positions: list[int]) -> Any:
    """Return some columns of a table or an array, untouched."""
    if hasattr(X, "iloc"):  # whose labels may repeat, or whose rows may be lazy
        return X.iloc[:, positions]
    if not is_frame(X):
        return X[:, positions]
    frame = _wrapped(X)
    if frame.implementation.is_polars():  # which would take some names for patterns
        return type(X)([X.to_series(position) for position in positions])
    return frame[:, positions].to_native()


def select_rows(X: Any, rows: Array) -> Any:
    """Return some rows of a table, an array or a sparse matrix."""
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    return _wrapped(X)[rows].to_native() if is_frame(X) else X[rows]


def as_one_row(row: Any) -> Any:
    """Return a table as it is, and a series or a vector as a table of one row."""
    if hasattr(row, "iloc") and not is_frame(row):
        return row.to_frame().T.infer_objects()
    return row if is_frame(row) or np.ndim(row) != 1 else [[*row]]


def frame_like(X: Any, names: list[str], values: Array) -> Any:
    """Return a frame of X's library and with its index, or of pandas for an array."""
    if hasattr(X, "iloc") or not is_frame(X):
        import pandas as pd

        return pd.DataFrame(values, X.index if is_frame(X) else None, names)
    columns = dict(zip(names, np.ascontiguousarray(values.T), strict=True))
    return nw.from_dict(columns, backend=_wrapped(X).implementation).to_native()


def in_library(table: Any, library: str) -> Any:
    """Return a frame in memory as one of "pandas" or "polars", with its types."""
    frame = _wrapped(table)
    return frame.to_pandas() if library == "pandas" else frame.to_polars()


def with_plain_types(table: Any) -> Any:
    """Return a frame of numbers, as an array if scikit-learn could not convert it."""
    is_pandas = hasattr(table, "iloc")
    types = set(table.dtypes) if is_pandas else set(_wrapped(table).schema.values())
    is_odd = any(
        getattr(dtype, "fill_value", 0) != 0
        or "128" in str(dtype)
        or "ecimal" in str(dtype)
        for dtype in types
        if not isinstance(dtype, np.dtype)
    )
    if not is_odd:
        return table
    frame = Frame(table)
    return np.column_stack(
        [frame.read(j, NUMBERS).values for j in range(table.shape[1])]
    )


def is_declared_categorical(y: Any) -> bool:
    """Return whether the type of a series, or of a frame's column, says so."""
    if is_frame(y):
        return bool(Frame(y).declared_categories())
    dtype = getattr(y, "dtype", getattr(y, "type", None))
    names = "category", "Categorical", "Enum", "dictionary<"
    return not isinstance(dtype, np.dtype) and str(dtype).startswith(names)


def is_reordered(X: Any, values: Any) -> bool:
    """Return whether two pandas objects have the same row labels in another order."""
    is_pandas = all(hasattr(type(own), "iat") for own in (X, values))
    if not is_pandas or len(X) != len(values) or X.index.equals(values.index):
        return False
    return bool(X.index.isin(values.index).all() and values.index.isin(X.index).all())


class Frame:
    """A pandas, polars or Arrow table, or a 2-D array, in memory."""

    def __init__(self, X: Any) -> None:
        self._frame = _wrapped(X) if is_frame(X) else None
        self._pandas: Any = None
        self._is_one_row = self._frame is not None and X.shape[0] == 1
        if self._frame is None:
            self._array, self.labels = X, [f"x{j}" for j in range(X.shape[1])]
        else:
            self._keys, self.labels = self._frame.columns, labels_of(X)
            self._pandas = self._frame.to_native() if hasattr(X, "iloc") else None

    def declared_categories(self) -> list[int]:
        """Return the positions of a table's columns whose types say so."""
        return [j for j, dtype in self._types() if dtype in _CATEGORY_TYPES]

    def declared_levels(self, position: int) -> list[Any]:
        """Return a column's levels in the order that its type declares, if it does."""
        series = self._series(position)
        if series.dtype == nw.Enum:
            return list(series.dtype.categories)  # type: ignore[attr-defined]
        if series.dtype != nw.Categorical or series.implementation.is_polars():
            return []
        return list(_factorise_series(series)[1])

    def is_nested(self, position: int) -> bool:
        """Return whether a column's type holds several values in each cell."""
        return self._series(position).dtype in _NESTED_TYPES

    def other_than_numbers(self) -> list[int]:
        """Return those whose types are not of real numbers or booleans."""
        return [j for j, t in self._types() if not (t.is_numeric() or t == nw.Boolean)]

    def holds_numbers(self, position: int) -> bool:
        """Return whether a column converts to numbers, or at least has nothing else."""
        if self._series(position).dtype == nw.String or self.is_nested(position):
            return False
        values = self.values(position)
        if values.dtype != object:
            return values.dtype.kind in "biufc"
        return all(issubclass(t, Number | np.bool_) for t in set(map(type, values)))

    def _types(self) -> Iterator[tuple[int, Any]]:
        assert self._frame is not None
        return enumerate(self._frame.schema.values())

    def values(self, position: int) -> Array:
        """Return a column as an array, of objects if there is no better type."""
        if self._frame is None:
            return self._array[:, position]
        return _to_numpy(self._series(position))

    def read(self, position: int, kind: str | None = None, unit: str = "") -> Column:
        """Return a column as the kind that it has, or as a fit's kind and unit."""
        name = str(self.labels[position])
        if self._is_one_row and kind in (NUMBERS, CATEGORIES):
            # A service scores one row at a time, and a cell is far quicker to read.
            cell = self._cell(position)
            if kind == CATEGORIES and type(cell) is str:
                return Column(name, kind, _FIRST_CODE, np.array([cell], object))
            if kind == NUMBERS and isinstance(cell, _PLAIN_NUMBERS):
                return Column(name, kind, np.array([cell], np.float64))
        try:
            column = self._read(name, position, kind)
        except TypeError as error:
            raise TypeError(
                f"Column {name!r} of X cannot be read, as each argument must be a "
                f"string, a number or a date: {error}."
            ) from error
        if kind == TIMES and not are_comparable(unit, column.unit):
            raise ValueError(
                f"Column {name!r} of X holds a {column.unit}, but held a {unit} in the "
                "fit. Convert it to that."
            )
        return column

    def _cell(self, position: int) -> Any:
        if self._pandas is not None:
            return self._pandas_row[position]
        assert self._frame is not None
        native = self._frame.to_native()
        if hasattr(type(native), "to_series"):
            return native.to_series(position)[0]
        return native.column(position)[0].as_py()

    @cached_property
    def _pandas_row(self) -> Array:
        return self._pandas.iloc[0].to_numpy()

    def _read(self, name: str, position: int, kind: str | None) -> Column:
        # Wrapping a short column takes longer than all else that is done to it.
        native: Any = (
            None if self._pandas is None else self._pandas[self._keys[position]]
        )
        dtype: Any = getattr(native, "dtype", None)
        zone = None
        if self._frame is None:
            values = self._array[:, position]
        elif isinstance(dtype, np.dtype):
            values = native.to_numpy()
        elif hasattr(dtype, "categories") and kind in (None, CATEGORIES):
            return _categories(name, native.array.codes, dtype.categories, True)
        else:
            series = self._series(position)
            is_declared = series.dtype in _CATEGORY_TYPES
            is_text = is_declared or series.dtype == nw.String
            if is_text and kind in (None, CATEGORIES):
                return _categories(name, *_factorise_series(series), is_declared)
            if series.dtype in _NESTED_TYPES:
                raise TypeError(f"its type is {series.dtype}")
            zone = getattr(series.dtype, "time_zone", None)
            if zone and kind == CATEGORIES:  # the fit's levels had their zone
                values = np.array(series.to_list(), object)
            else:
                values = _to_numpy(series)
        return _from_cells(name, values, kind, zone)

    def _series(self, position: int) -> nw.Series[Any]:
        assert self._frame is not None
        series = self._frame.get_column(self._keys[position])
        # Some names would be taken for patterns.
        return series.alias("values") if series.implementation.is_polars() else series


def _from_cells(name: str, values: Array, kind: str | None, zone: Any) -> Column:
    found = kind_of(values, name)
    if kind == CATEGORIES or (kind is None and found == CATEGORIES):
        return _categories(name, *factorise(values))
    if (kind, found) == (TIMES, CATEGORIES) and (
        dates := as_dates(_categories(name, *factorise(values)))
    ):
        return dates
    if found in (TIMES, NUMBERS):
        values = without_strays(values, found, name)
    column = Column(name, kind or found or NUMBERS, as_numbers(values, name))
    if found in (TIMES, NUMBERS) and kind not in (None, found):
        if np.isnan(column.values).all():
            return column
        raise ValueError(
            f"Column {name!r} of X holds {found}, but held {kind} in the fit."
        )
    if found == TIMES and not np.isnan(column.values).all():
        return column._replace(unit=time_unit(values, zone))
    return column._replace(unit=BOOLEAN) if values.dtype == bool else column


def _wrapped(frame: Any) -> nw.DataFrame[Any]:
    if hasattr(frame, "iloc") and not frame.columns.is_unique:
        frame = frame.set_axis(range(frame.shape[1]), axis=1)
    wrapped = nw.from_native(frame, eager_only=True, pass_through=True)
    return nw.from_arrow(frame, backend="pyarrow") if wrapped is frame else wrapped


def _to_numpy(series: nw.Series[Any]) -> Array:
    native = series.to_native()
    if isinstance(native_type := getattr(native, "dtype", None), np.dtype):
        return np.asarray(native)
    if str(native_type).startswith("period"):
        return np.asarray(native.dt.to_timestamp())
    if series.dtype in (nw.Decimal, nw.Int128, nw.UInt128):
        if hasattr(native, "iloc"):  # whose own cast fails at a gap
            return np.asarray(series.to_arrow().cast("float64"))
        return series.cast(nw.Float64).to_numpy()
    if series.dtype.is_numeric() or series.dtype in (nw.Datetime, nw.Duration):
        return series.to_numpy()
    return np.asarray(native)


def _factorise_series(series: nw.Series[Any]) -> tuple[Array, Any]:
    """Let the table's own library find the codes."""
    native = series.to_native()
    if series.implementation.is_pandas_like():
        if series.dtype == nw.String:
            return native.factorize()
        if hasattr(native.array, "categories"):
            return native.array.codes, native.array.categories
        native = series.to_arrow()  # a dictionary
    if not series.implementation.is_polars():
        if hasattr(native, "combine_chunks"):
            native = native.combine_chunks()
        coded = native.dictionary_encode()
        codes = coded.indices.cast("int64").fill_null(-1).to_numpy()
        # The format lets a dictionary repeat a value.
        places, levels = factorise(np.fromiter(coded.dictionary.to_pylist(), object))
        return np.append(places, -1)[codes], levels
    levels = series.drop_nulls().unique().cast(nw.String).to_list()
    if not levels:  # old releases of narwhals refuse an empty Enum
        return np.full(len(series), -1), levels
    coded = series.cast(nw.String).cast(nw.Enum(levels)).to_native().to_physical()
    return coded.cast(int).fill_null(-1).to_numpy(), levels


def with_gap(levels: Array) -> Array:
    """Return the levels, and after them None, for which the code -1 then stands."""
    return np.concatenate([levels, np.full(1, None)])


def _categories(
    name: str, codes: Array, found: Any, is_declared: bool = False
) -> Column:
    levels = np.fromiter(found if isinstance(found, list) else found.tolist(), object)
    if set(map(type, levels)) - {str}:
        is_kept = ~np.fromiter(map(is_missing, levels), bool)
        if not is_kept.all():
            codes = np.append(np.where(is_kept, is_kept.cumsum() - 1, -1), -1)[codes]
            levels = levels[is_kept]
    return Column(name, CATEGORIES, codes, levels, is_declared=is_declared)


def as_dates(column: Column) -> Column | None:
    """Return a column of categories as times, if all its levels are ISO dates."""
    if (dates := iso_dates(column.levels)) is None:
        return None
    days = np.append(as_numbers(dates, column.name), np.nan)[column.values]
    return Column(column.name, TIMES, days, unit=time_unit(dates))
