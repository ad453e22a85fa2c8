"""Terms in the user's words: column names, levels, units, and dates as dates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from sklearn_ols._data.cells import BOOLEAN, CATEGORIES, DURATION, TIME_OF_DAY, TIMES
from sklearn_ols._data.frames import Column
from sklearn_ols._terms.factors import Factor, Field, Line, Logarithm, Ramp, Term
from sklearn_ols._terms.levels import distinct

_LEAST_DIGITS, _MAX_LEVELS = 4, 6
_MAX_ERROR = 0.05  # of the range of some numbers, by their rounding
_SECONDS_A_DAY = 86400


def term_names(terms: Sequence[Term], fields: Mapping[int, Field]) -> list[str]:
    """Return a name for each term. No two are the same."""
    return distinct([term_name(term, fields, _MAX_LEVELS) for term in terms])


def term_name(
    term: Term, fields: Mapping[int, Field], max_levels: int | None = None
) -> str:
    """Return a term's name, with its sets cut short after so many levels."""
    return " * ".join(
        _factor_name(factor, fields[factor.column], max_levels)
        + f"^{power}" * (power > 1)
        for factor, power in Counter(term).items()
    )


def effect_names(
    effects: Sequence[tuple[int, ...]], fields: Mapping[int, Field]
) -> list[str]:
    """Return a name for each. No two are the same, and none is "baseline"."""
    names = [" * ".join(fields[j].name for j in columns) for columns in effects]
    return distinct(["baseline", *names])[1:]


def _factor_name(factor: Factor, field: Field, max_levels: int | None) -> str:
    if isinstance(factor, Line):
        return field.name
    if isinstance(factor, Logarithm):
        return f"log({field.name})"
    if isinstance(factor, Ramp) and field.unit == BOOLEAN:
        return f"{field.name} is {factor.start < factor.end}"
    if isinstance(factor, Ramp):
        start, end = show_values([factor.start, factor.end], field)
        way = "to" if factor.start < factor.end else "down to"
        return f"{field.name} from {start} {way} {end}"
    levels, negation = (
        [*map(show_level, factor.levels)],
        "" if factor.inside else "not ",
    )
    if len(levels) == 1:
        return f"{field.name} is {negation}{levels[0]}"
    if max_levels is not None and len(levels) > max_levels:
        levels[max_levels - 1 :] = [f"and {len(levels) - max_levels + 1} more"]
    return f"{field.name} {negation}in {{{', '.join(levels)}}}"


def show_level(level: Any) -> str:
    """Return a level as text. Quotes tell the word "missing" from a gap."""
    if level is None:
        return "missing"
    return (
        repr(level)
        if isinstance(level, str) and level.strip() in ("", "missing")
        else str(level)
    )


def show_cell(column: Column, field: Field) -> str:
    """Return the value in a column's first row."""
    value = column.values[0]
    if column.kind == CATEGORIES:
        return show_level(None if value < 0 else column.levels[value])
    if np.isnan(value):
        return show_level(None)
    return (
        str(bool(value))
        if field.unit == BOOLEAN
        else show_values([float(value)], field)[0]
    )


def show_values(values: Sequence[float], field: Field) -> list[str]:
    """Return a column's numbers as text, with enough digits to tell them apart."""
    if field.kind == TIMES:
        return [_show_time(value, field.unit) for value in values]
    for digits in range(_LEAST_DIGITS, 18):
        texts = [show_number(value, digits) for value in values]
        errors = np.subtract([*map(float, texts)], values)
        if abs(errors).max() <= _MAX_ERROR * np.ptp(values) or not np.ptp(values):
            break
    return texts


def show_number(value: float, digits: int = _LEAST_DIGITS) -> str:
    """Return so many digits, and all before the point unless those are very many."""
    if 10.0**digits <= abs(value) + 0.5 < 1e12:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def _show_time(days: float, unit: str) -> str:
    seconds = round(float(days) * _SECONDS_A_DAY, 3)
    if unit in (DURATION, TIME_OF_DAY):
        text = str(timedelta(seconds=abs(seconds))).removesuffix(", 0:00:00")
        return "-" * (seconds < 0) + text
    moment = np.datetime64(round(seconds * 1000), "ms")
    return str(np.datetime_as_string(moment, unit="auto")).replace("T", " ")
