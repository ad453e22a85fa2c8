"""What a column of a table holds: its levels or its total, and its gaps."""

from typing import NamedTuple

import numpy as np

from sklearn_ols._data.cells import CATEGORIES, factorise
from sklearn_ols._data.frames import Column, with_gap
from sklearn_ols._utils.typing import Array


class Tally(NamedTuple):
    """What some rows of a column hold. The last of `counts` and `weights` is for gaps.

    Before it, there is one for each level, or one for all the numbers. `total` is the
    weighted sum of those.
    """

    kind: str
    levels: Array
    counts: Array
    weights: Array
    total: float = 0.0
    unit: str = ""
    is_declared: bool = False

    @staticmethod
    def of(column: Column, weights: Array | None) -> "Tally":
        """Return the tally of a band of rows."""
        values, n_bins = column.values, len(column.levels) + 1
        if column.kind == CATEGORIES:
            bins, gaps_last = np.add(values, 1, dtype=np.intp), np.arange(1 - n_bins, 1)
            counts = sums = np.bincount(bins, minlength=n_bins)[gaps_last]
            if weights is not None:
                sums = np.bincount(bins, weights, n_bins)[gaps_last]
            return Tally(
                column.kind, column.levels, counts, sums, is_declared=column.is_declared
            )
        gaps = find_gaps(column)
        counts = sums = np.array([len(values) - len(gaps), len(gaps)])
        if len(gaps):
            values = np.nan_to_num(values)
        total = values.sum(dtype=float) if weights is None else weights @ values
        if weights is not None:
            sums = np.array([np.delete(weights, gaps).sum(), weights[gaps].sum()])
        return Tally(
            column.kind, column.levels, counts, sums, float(total), column.unit
        )

    @staticmethod
    def merge(tallies: list["Tally"]) -> "Tally":
        """Return the tally of the rows of several, which are of one kind."""
        if len(tallies) == 1:
            return tallies[0]
        kinds, levels, counts, weights, totals, units, declared = zip(
            *tallies, strict=True
        )
        if kinds[0] != CATEGORIES:
            sums = np.sum(counts, 0), np.sum(weights, 0), sum(totals)
            return Tally(kinds[0], levels[0], *sums, max(units))
        bins, found = factorise(np.concatenate([with_gap(own) for own in levels]))
        last = np.argsort([level is None for level in found], kind="stable")
        counted = np.bincount(bins, np.concatenate(counts))[last]
        weighed = np.bincount(bins, np.concatenate(weights))[last]
        return Tally(
            CATEGORIES,
            np.fromiter(found, object)[last[:-1]],
            counted,
            weighed,
            is_declared=any(declared),
        )


def find_gaps(column: Column) -> Array:
    """Return the rows that lack a value, and refuse an infinite one."""
    values = column.values
    if column.kind == CATEGORIES:
        return np.flatnonzero(values < 0)
    if values.dtype.kind != "f" or np.isfinite(values).all():
        return np.empty(0, np.intp)
    if np.isinf(values).any():
        raise ValueError(
            f"Input X contains infinity in the column {column.name!r}. Make it a "
            "finite number, or a gap."
        )
    return np.flatnonzero(np.isnan(values))
