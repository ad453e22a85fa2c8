"""Where a column can be cut: the knots of numbers, and the levels of categories."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import gammaln

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.frames import Column
from sklearn_ols._kernels.curves import Source, place_in_bins
from sklearn_ols._terms.factors import Factor, LevelSet, Ramp
from sklearn_ols._terms.levels import is_left_out
from sklearn_ols._terms.tally import Tally
from sklearn_ols._utils.typing import Array

# More knots predict no better until there are this many rows.
_FEW_BINS, _MANY_BINS, _MANY_ROWS = 23, 31, 20_000
# A column of few values, each in many rows, may well jump at any of them.
_MAX_VALUES, _ROWS_A_VALUE = 64, 60
_MAX_LEVELS = 1000  # the commonest; the others are in no set
# The degrees of freedom that it takes to choose a knot among 32, and a set for each
# unit of the logarithm of the number of such sets.
_KNOT_CHARGE, _SET_CHARGE = 0.3, 0.3
# A value is wild if it lies this many times as far from the median as the next one.
_WILD_RATIO, _MAX_WILD_SHARE = 4, 0.01


class Grid(ABC):
    """The factors of one column, on the rows of a search.

    Attributes
    ----------
    source : Source
        The column as the compiled scanner reads it.
    bins, positions : ndarray
        As in the source. Levels have no positions.
    """

    column: int
    source: Source
    bins: Array
    positions: Array = np.empty(0)

    def is_copy_of(self, other: "Grid") -> bool:
        """Return whether another column has the same factors."""
        is_alike = type(self) is type(other) and np.array_equal(self.bins, other.bins)
        return is_alike and np.allclose(self.positions, other.positions)

    @abstractmethod
    def factor(self, bins: Any, counts: Array, is_alone: bool) -> Factor:
        """Return the factor that the scanner has found.

        One that `is_alone` in its term may be turned round, to be mostly zero. Its
        products then take less time to score.
        """

    @abstractmethod
    def charge(self, factor: Any) -> float:
        """Return the degrees of freedom that it takes to find a factor."""

    def straighten(self, factor: Any) -> Factor:
        """Return the factor without its bends."""
        return factor


class Knots(Grid):
    """The ramps of a column of numbers. Its gaps count as its median, `fill`."""

    def __init__(self, j: int, column: Column, counts: Array, sign: int) -> None:
        self.column, self.numbers = j, np.asarray(column.values, np.float64)
        is_gap = np.isnan(self.numbers)
        seen = ~is_gap if is_gap.any() else slice(None)
        values, masses = _distinct(self.numbers[seen], counts[seen])
        totals = masses.cumsum()
        self.fill = float(values[totals.searchsorted(totals[-1] / 2)])
        if is_gap.any():
            self.numbers = np.where(is_gap, self.fill, self.numbers)
        self.numbers = np.ascontiguousarray(self.numbers)
        n_bins = _MANY_BINS if counts.sum() >= _MANY_ROWS else _FEW_BINS
        low, high = _tame_range(values, masses, self.fill)
        inner = [low + place for place in _quantiles(masses[low : high + 1], n_bins)]
        self.knots = values[sorted({0, *inner, len(values) - 1})]
        self._tame = float(values[low]), float(values[high])
        is_inside = (values[low] < self.knots) & (self.knots < values[high])
        charges = is_inside * _KNOT_CHARGE * np.log(len(inner)) / np.log(32)
        self._charges = dict(zip(self.knots.tolist(), charges.tolist(), strict=True))
        self.bins, self.positions = place_in_bins(self.numbers, self.knots)
        unit = (values[high] / 2 - values[low] / 2) or 1
        self.source = Source(
            self.bins, self.positions, self.knots / unit, charges, sign
        )

    def factor(self, bins: Any, counts: Array, is_alone: bool) -> Ramp:
        low, high, falls = bins
        start, end = float(self.knots[low]), float(self.knots[high])
        if is_alone:
            falls = self.fill > (start + end) / 2 and self._charges[end] > 0
        return Ramp(self.column, end, start) if falls else Ramp(self.column, start, end)

    def charge(self, factor: Ramp) -> float:
        return self._charges[factor.start] + self._charges[factor.end]

    def straighten(self, factor: Ramp) -> Ramp:
        return Ramp(self.column, *self._tame) if self.charge(factor) else factor


class Levels(Grid):
    """The sets of a column's levels. The first bin is for those that go unnamed."""

    def __init__(self, j: int, levels: list[Any], bins: Array) -> None:
        self.column, self._levels, self.bins = j, levels, bins
        n, sizes = len(levels) + (bins.min() == 0), np.arange(len(levels) + 1)
        log_sets = gammaln(n + 1) - gammaln(sizes + 1) - gammaln(n - sizes + 1)
        self._charges = _SET_CHARGE * (log_sets - np.log(2)).clip(min=0)
        self.source = Source(bins, None, None, self._charges, 0)

    @staticmethod
    def of(j: int, column: Column, counts: Array, is_forced: bool) -> "Levels | None":
        """Return those of categories or of a number's gaps, if they cut the rows."""
        if column.kind != CATEGORIES:
            is_gap = np.isnan(column.values)
            cuts = is_gap.any() and not is_gap.all()
            return Levels(j, [None], is_gap.astype(np.uint16)) if cuts else None
        tally = Tally.of(column, counts)
        if is_left_out(column.name, tally, is_forced):
            return None
        sizes = tally.weights
        found, totals = [*column.levels.tolist(), None], sizes.tolist()
        # The order of the rows must not break a tie.
        order = sorted(
            np.flatnonzero(sizes).tolist(), key=lambda i: (-totals[i], repr(found[i]))
        )[:_MAX_LEVELS]
        lookup = np.zeros(len(found), np.uint16)
        lookup[order] = np.arange(1, len(order) + 1)
        levels = [found[i] for i in order]
        return Levels(j, levels, lookup[column.values]) if len(order) > 1 else None

    def factor(self, bins: Any, counts: Array, is_alone: bool) -> LevelSet:
        if len(self._levels) == 2:  # the other's name is clearer than a negation
            return LevelSet(
                self.column, (self._levels[1 if is_alone else bins[0][0] - 1],), True
            )
        # The rarer side is named, so that an unseen level goes with most rows.
        totals = np.bincount(self.bins, counts, len(self._levels) + 1)
        totals[0] = np.inf
        inside, outside = ((float(totals[side].sum()), -min(side)) for side in bins)
        named = (self._levels[i - 1] for i in bins[inside > outside])
        levels = tuple(sorted(named, key=lambda level: (level is None, str(level))))
        return LevelSet(self.column, levels, is_alone or inside < outside)

    def charge(self, factor: LevelSet) -> float:
        return float(self._charges[len(factor.levels)])


def _distinct(numbers: Array, counts: Array) -> tuple[Array, Array]:
    """Return the values, rising, and how often each was seen."""
    if counts.min() == counts.max():  # a sort is far quicker than one of indices
        numbers = np.sort(numbers)
        edges = np.flatnonzero(
            np.concatenate([[True], numbers[1:] > numbers[:-1], [True]])
        )
        return numbers[edges[:-1]], (edges[1:] - edges[:-1]) * counts[0]
    values, places = np.unique(numbers, return_inverse=True)
    return values, np.bincount(places, counts)


def _tame_range(values: Array, masses: Array, median: float) -> tuple[int, int]:
    """Return the places of the lowest and the highest value that are not wild."""
    room, n_wild = max(_MAX_WILD_SHARE * masses.sum(), 1), [0, 0]
    for side, step in enumerate((1, -1)):
        distances = abs(values[::step][: int(room) + 1] / 2 - median / 2)
        if distances[0] / _WILD_RATIO > distances.min():
            is_far = (distances[:-1] / _WILD_RATIO > distances[1:]) & (
                distances[1:] > 0
            )
            is_far &= masses[::step][: len(is_far)].cumsum() <= room
            n_wild[side] = max(np.flatnonzero(is_far).tolist(), default=-1) + 1
    return n_wild[0], len(values) - 1 - n_wild[1]


def _quantiles(masses: Array, n_bins: int) -> list[int]:
    """Return the places of both ends, and of knots that are about even in rank between.

    A value that most rows have takes one knot, and leaves the rest to the others.
    """
    is_discrete = len(masses) <= min(_MAX_VALUES, masses.sum() / _ROWS_A_VALUE)
    if is_discrete or len(masses) <= n_bins + 1:
        return [*range(len(masses))]
    for _ in range(3):
        if masses.max() <= (most := masses.sum() / n_bins):
            break
        masses = np.minimum(masses, most)
    totals = masses.cumsum()
    even = np.arange(1, n_bins) / n_bins
    shares = (even + np.sin(np.pi / 2 * even) ** 2) / 2  # which lie closer in the tails
    inner = totals.searchsorted(shares * totals[-1] * (1 - 1e-9))
    return sorted({0, *inner.tolist(), len(masses) - 1})
