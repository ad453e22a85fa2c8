"""From the bands of a raw table to columns, each of one kind in all of them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.cells import CATEGORIES, NUMBERS, TIMES, iso_dates
from sklearn_ols._data.diagnostics import SAMPLED_ROWS, warn_of_lost_thousands
from sklearn_ols._data.frames import Column, Frame, as_dates
from sklearn_ols._utils.typing import Array

_MAX_DATE_LEVELS = 20  # so few dates, each in several rows, may be meant as levels


class _Found(NamedTuple):
    """What a band shows of a column. `dates` has some levels, if all are ISO dates."""

    name: str
    summary: Any
    dates: set[str] | None


def read_columns(
    rows: Bands,
    summarise: Callable[..., Any],
    *row_values: Array | None,
    max_date_levels: int = _MAX_DATE_LEVELS,
) -> tuple[Bands, list[str], list[list[Any]]]:
    """Return bands of columns, their names, and for each a summary of every band.

    A summary has the `kind` of its column. Text that is all ISO dates is read as dates,
    unless it has at most `max_date_levels`.
    """

    def survey(columns: Bands) -> list[tuple[_Found, ...]]:
        found = columns.collect(partial(_survey, summarise), *row_values)
        return list(zip(*found, strict=True))

    by_column = survey(columns := rows.map(_read))
    kinds = [[found.summary.kind for found in own] for own in by_column]
    if any(len(set(own)) > 1 for own in kinds):
        columns = rows.map(partial(_read, kinds=list(map(_common_kind, kinds))))
        by_column = survey(columns)
    limit = min(max_date_levels, rows.n_rows // 2)
    if dates := [j for j, own in enumerate(by_column) if _count_dates(own) > limit]:
        by_column = survey(columns := columns.map(partial(_with_dates, dates)))
    if not rows.is_lazy:
        _check_numbers(columns.items[0])
    summaries = [[found.summary for found in own] for own in by_column]
    return columns, [own[0].name for own in by_column], summaries


def _read(X: Any, kinds: Sequence[str] = ()) -> list[Column]:
    frame = Frame(X)
    return [
        frame.read(j, kinds[j] if kinds else None) for j in range(len(frame.labels))
    ]


def _survey(
    summarise: Callable[..., Any], columns: list[Column], *row_values: Array | None
) -> list[_Found]:
    return [_Found(c.name, summarise(c, *row_values), _some_dates(c)) for c in columns]


def _some_dates(column: Column) -> set[str] | None:
    if (
        column.kind != CATEGORIES
        or column.is_declared
        or iso_dates(column.levels) is None
    ):
        return None
    return set(column.levels[: _MAX_DATE_LEVELS + 1])


def _count_dates(bands: Sequence[_Found]) -> int:
    dates = [found.dates for found in bands if found.dates is not None]
    return len(set().union(*dates)) if len(dates) == len(bands) else 0


def _with_dates(places: list[int], columns: list[Column]) -> list[Column]:
    return [(j in places and as_dates(c)) or c for j, c in enumerate(columns)]


def _common_kind(kinds: Sequence[str]) -> str:
    """A partition may pass for numbers: if empty, or of booleans without gaps."""
    return next((kind for kind in (CATEGORIES, TIMES) if kind in kinds), NUMBERS)


def _check_numbers(columns: list[Column]) -> None:
    floats = [c for c in columns if c.kind == NUMBERS and c.values.dtype.kind == "f"]
    if floats:
        sample = np.array([column.values[:SAMPLED_ROWS] for column in floats])
        warn_of_lost_thousands([column.name for column in floats], sample)
