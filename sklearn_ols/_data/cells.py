"""What the cells of a column hold, and their values as numbers. Times are in days."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from itertools import count
from numbers import Number
from typing import Any

import numpy as np

from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

# The kinds of column.
NUMBERS, TIMES, CATEGORIES = "numbers", "dates or durations", "categories"
# Their units. A plain date, or a time in UTC, can stand for either of the other DATES.
DATES = DATE, NAIVE, ZONED = "date", "time without a zone", "time with a zone"
DURATION, TIME_OF_DAY = "duration", "time of day"
BOOLEAN, TEXT = "boolean", "text"

_DAY, _ORIGIN = np.timedelta64(1, "D"), datetime(1970, 1, 1)
_MISSING_TYPES = "NoneType", "NAType", "NaTType"
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ].+)?)?")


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


def unit_of_levels(levels: Iterable[Any]) -> str:
    """Return TEXT, unless they are all numbers or booleans."""
    types = set(map(type, levels)) - {type(None)}
    return "" if all(issubclass(t, Number | np.bool_) for t in types) else TEXT


def factorise(values: Array) -> tuple[Array, list[Any]]:
    """Return a code for each value, and the distinct values in order of appearance."""
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] == "ns":
        values = values.astype(f"{values.dtype.kind}8[us]")  # or they become integers
    codes: dict[Any, int] = defaultdict(count().__next__)
    found = np.fromiter(map(codes.__getitem__, values.tolist()), np.intp, len(values))
    return found, list(codes)


def kind_of(values: Array, name: str) -> str | None:
    """Return None for objects that are all missing. Of times and numbers, most win."""
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in the column {name!r} of X.")
    if values.dtype.kind != "O":
        kinds = {"m": TIMES, "M": TIMES} | dict.fromkeys("biuf", NUMBERS)
        return kinds.get(values.dtype.kind, CATEGORIES)
    types = {t for t in set(map(type, values)) if t.__name__ not in _MISSING_TYPES}
    if any(issubclass(t, complex | np.complexfloating) for t in types):
        return kind_of(np.zeros(0, complex), name)
    if not types:
        return None
    # A boolean is an object because of its gaps, which make a third level.
    others = {
        t for t in types if not issubclass(t, Number) or t in (bool, np.timedelta64)
    }
    if not others:
        return NUMBERS
    if not all(map(is_time, others)):
        return CATEGORIES
    if others == types:
        return TIMES
    are_times = [type(value) in others for value in values if not is_missing(value)]
    return TIMES if 2 * sum(are_times) >= len(are_times) else NUMBERS


def without_strays(values: Array, kind: str, name: str) -> Array:
    """Return numbers without any times among them, or times without any numbers."""
    if values.dtype.kind != "O" or len(set(map(is_time, set(map(type, values))))) < 2:
        return values
    is_stray = np.array(
        [not is_missing(v) and is_time(type(v)) != (kind == TIMES) for v in values]
    )
    if is_stray.any():
        warn(
            f"Column {name!r} of X holds {kind}, but also {is_stray.sum()} value(s) "
            f"such as {values[is_stray][0]!r}, which count as gaps. A spreadsheet may "
            "have converted them."
        )
    return np.where(is_stray, np.array(None), values)


def iso_dates(levels: Array) -> Array | None:
    """Return the levels as dates, if all are text such as "2024-02-29 13:05"."""
    dates = []
    for level in levels:
        if not (isinstance(level, str) and _ISO_DATE.fullmatch(text := level.strip())):
            return None
        has_clock = len(text) > len("2024-02-29")
        try:
            dates.append(
                datetime.fromisoformat(text)
                if has_clock
                else date.fromisoformat(f"{text}-01"[:10])
            )
        except ValueError:
            return None
    return np.array(dates, object)


def time_unit(values: Array, zone: Any = None) -> str:
    """Return the unit of times. `zone` is that of the type which held them."""
    if values.dtype.kind == "m":
        return DURATION
    if values.dtype.kind == "O":
        first = next((value for value in values if not is_missing(value)), None)
        if isinstance(first, timedelta | np.timedelta64):
            return DURATION
        if not isinstance(first, datetime):
            return TIME_OF_DAY if isinstance(first, time) else DATE
        zone = first.tzinfo
    elif np.datetime_data(values.dtype)[0] in "YMWD":
        return DATE
    if zone is None:
        return NAIVE
    return DATE if str(zone).upper() in ("UTC", "ETC/UTC", "+00:00") else ZONED


def are_comparable(unit: str, other: str) -> bool:
    """Return whether times of these units lie on one scale. "" is an unknown unit."""
    units = {unit, other}
    return len(units) == 1 or "" in units or (DATE in units and units <= {*DATES})


def as_numbers(values: Array, name: str) -> Array:
    """Return numbers or times as numbers, with NaN in the gaps."""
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
        value = datetime.combine(_ORIGIN, value)
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if isinstance(value, date | np.datetime64):
        value = np.datetime64(value) - np.datetime64(_ORIGIN.date())
    if isinstance(value, timedelta | np.timedelta64):
        return np.timedelta64(value) / _DAY
    if not isinstance(value, Number | np.bool_):
        raise ValueError(
            f"Column {name!r} of X holds {value!r}, where the fit had numbers or dates."
        )
    return float(value)  # type: ignore[arg-type]
