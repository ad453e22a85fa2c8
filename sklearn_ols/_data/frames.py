"""Reading tables column by column. No other file tells one library from another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import count
from numbers import Number
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_ols._utils.typing import Array

NUMBERS, TIMES, CATEGORIES = "numbers", "dates or durations", "categories"
DATE, DURATION, TIME_OF_DAY = "date", "duration", "time of day"
BOOLEAN, TEXT = "boolean", "text"

_NO_LEVELS = np.empty(0, object)
_FIRST_CODE = np.broadcast_to(0, 1)
_PLAIN_NUMBERS = float, int, np.floating, np.int64
_DAY = np.timedelta64(1, "D")
_MISSING_TYPES = "NoneType", "NAType", "NaTType"


class Column(NamedTuple):
    """Numbers, with NaN in the gaps; or codes into `levels`, with -1 in the gaps.

    Times are numbers, in days. The `unit` says which sort of time they are, or that
    numbers are booleans. Some levels may go unused.
    """

    name: str
    kind: str
    values: Array
    levels: Array = _NO_LEVELS
    unit: str = ""


def is_frame(data: Any) -> bool:
    """Return whether this is a table. A series may have a label "columns"."""
    return hasattr(type(data), "columns")


def is_missing(label: Any) -> bool:
    """Return whether a value is None, NaN or the like."""
    # Only a missing value fails to equal itself; pandas's answers with itself.
    equals_itself = label == label
    is_present = equals_itself is True or equals_itself is np.True_
    return label is None or not is_present


def is_time(cls: type) -> bool:
    """Return whether this is a class of dates, times of day, durations or periods."""
    times = date | time | timedelta | np.datetime64 | np.timedelta64
    return issubclass(cls, times) or hasattr(cls, "to_timestamp")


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


def unit_of_levels(levels: Iterable[Any]) -> str:
    """Return TEXT, unless they are all numbers or booleans."""
    types = set(map(type, levels)) - {type(None)}
    return "" if all(issubclass(t, Number | np.bool_) for t in types) else TEXT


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
        return [j for j, dtype in self._types() if dtype in (nw.Categorical, nw.Enum)]

    def declared_levels(self, position: int) -> list[Any]:
        """Return a column's levels in the order that its type declares, if it does."""
        series = self._series(position)
        if series.dtype == nw.Enum:
            return list(series.dtype.categories)  # type: ignore[attr-defined]
        if series.dtype != nw.Categorical or series.implementation.is_polars():
            return []
        return list(_factorise_series(series)[1])

    def other_than_numbers(self) -> list[int]:
        """Return those whose types are not of real numbers or booleans."""
        return [j for j, t in self._types() if not (t.is_numeric() or t == nw.Boolean)]

    def holds_numbers(self, position: int) -> bool:
        """Return whether a column converts to numbers, or at least has nothing else."""
        if self._series(position).dtype == nw.String:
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

    def read(self, position: int, kind: str | None = None) -> Column:
        """Return a column, as the kind that it has unless another is asked for."""
        name = str(self.labels[position])
        if self._is_one_row and kind in (NUMBERS, CATEGORIES):
            # A service scores one row at a time, and a cell is far quicker to read.
            cell = self._cell(position)
            if kind == CATEGORIES and type(cell) is str:
                return Column(name, kind, _FIRST_CODE, np.array([cell], object))
            if kind == NUMBERS and isinstance(cell, _PLAIN_NUMBERS):
                return Column(name, kind, np.array([cell], np.float64))
        try:
            return self._read(name, position, kind)
        except TypeError as error:
            raise TypeError(
                f"Column {name!r} of X cannot be read, as each argument must be a "
                f"string, a number or a date: {error}."
            ) from error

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
        if self._frame is None:
            values = self._array[:, position]
        elif isinstance(dtype, np.dtype):
            values = native.to_numpy()
        elif hasattr(dtype, "categories") and kind in (None, CATEGORIES):
            return _categories(name, native.array.codes, dtype.categories)
        else:
            series = self._series(position)
            is_text = series.dtype in (nw.String, nw.Categorical, nw.Enum)
            if is_text and kind in (None, CATEGORIES):
                return _categories(name, *_factorise_series(series))
            values = _to_numpy(series)
        found = _kind_of(values, name)
        if kind == CATEGORIES or (kind is None and found == CATEGORIES):
            return _categories(name, *factorise(values))
        column = Column(name, kind or found or NUMBERS, _numbers(values, name))
        is_other = found in (TIMES, NUMBERS) and kind not in (None, found)
        if is_other and not np.isnan(column.values).all():
            raise ValueError(
                f"Column {name!r} of X holds {found}, but held {kind} in the fit."
            )
        if found == TIMES:
            return column._replace(unit=_time_unit(values))
        return column._replace(unit=BOOLEAN) if values.dtype == bool else column

    def _series(self, position: int) -> nw.Series[Any]:
        assert self._frame is not None
        series = self._frame.get_column(self._keys[position])
        # Some names would be taken for patterns.
        return series.alias("values") if series.implementation.is_polars() else series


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
    if series.dtype in (nw.Decimal, nw.Int128):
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
        return codes, coded.dictionary.to_pylist()
    levels = series.drop_nulls().unique().cast(nw.String).to_list()
    if not levels:  # old releases of narwhals refuse an empty Enum
        return np.full(len(series), -1), levels
    coded = series.cast(nw.String).cast(nw.Enum(levels)).to_native().to_physical()
    return coded.cast(int).fill_null(-1).to_numpy(), levels


def with_gap(levels: Array) -> Array:
    """Return the levels, and after them None, for which the code -1 then stands."""
    return np.concatenate([levels, np.full(1, None)])


def factorise(values: Array) -> tuple[Array, list[Any]]:
    """Return a code for each value, and the distinct values in order of appearance."""
    codes: dict[Any, int] = defaultdict(count().__next__)
    found = np.fromiter(map(codes.__getitem__, values.tolist()), np.intp, len(values))
    return found, list(codes)


def _categories(name: str, codes: Array, found: Any) -> Column:
    levels = np.fromiter(found if isinstance(found, list) else found.tolist(), object)
    if set(map(type, levels)) - {str}:
        is_kept = ~np.fromiter(map(is_missing, levels), bool)
        if not is_kept.all():
            codes = np.append(np.where(is_kept, is_kept.cumsum() - 1, -1), -1)[codes]
            levels = levels[is_kept]
    return Column(name, CATEGORIES, codes, levels)


def _kind_of(values: Array, name: str) -> str | None:
    """Return None for a column of objects that are all missing."""
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in the column {name!r} of X.")
    if values.dtype.kind != "O":
        kinds = {"m": TIMES, "M": TIMES} | dict.fromkeys("biuf", NUMBERS)
        return kinds.get(values.dtype.kind, CATEGORIES)
    types = {t for t in set(map(type, values)) if t.__name__ not in _MISSING_TYPES}
    if any(issubclass(t, complex | np.complexfloating) for t in types):
        return _kind_of(np.zeros(0, complex), name)
    if not types:
        return None
    # A boolean is an object because of its gaps, which make a third level.
    others = {
        t for t in types if not issubclass(t, Number) or t in (bool, np.timedelta64)
    }
    if not others:
        return NUMBERS
    return TIMES if all(map(is_time, others)) else CATEGORIES


def _time_unit(values: Array) -> str:
    if values.dtype.kind != "O":
        return DURATION if values.dtype.kind == "m" else DATE
    first = next((value for value in values if not is_missing(value)), None)
    if isinstance(first, timedelta | np.timedelta64):
        return DURATION
    return TIME_OF_DAY if isinstance(first, time) else DATE


def _numbers(values: Array, name: str) -> Array:
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind in "mM":
        if np.datetime_data(values.dtype)[0] in "YM":  # which have no fixed length
            values = values.astype(f"{values.dtype.kind}8[s]")
        zero = np.zeros((), values.dtype)
        return (values - zero) / _DAY
    if values.dtype.kind == "O" and set(map(type, values)) <= {float, int}:
        return values.astype(np.float64)
    codes, levels = factorise(values)
    return np.array([_as_number(level, name) for level in levels], np.float64)[codes]


def _as_number(value: Any, name: str) -> float:
    if is_missing(value):
        return np.nan
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, time):
        value = datetime.combine(date(1970, 1, 1), value)
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date | np.datetime64):
        value = np.datetime64(value) - np.datetime64("1970-01-01")
    if isinstance(value, timedelta | np.timedelta64):
        return np.timedelta64(value) / _DAY
    if not isinstance(value, Number | np.bool_):
        raise ValueError(
            f"Column {name!r} of X holds {value!r}, where the fit had numbers or dates."
        )
    return float(value)  # type: ignore[arg-type]
