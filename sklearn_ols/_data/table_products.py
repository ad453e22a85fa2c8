"""The arithmetic on a table of numbers and category codes. No dummy is ever formed.

The product of two factors is their joint histogram, and that of a factor with numbers
is their sums by code. All sums run over blocks of rows, so nothing is as large as the
table.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sklearn_ols._data.design import as_slice
from sklearn_ols._kernels.passes import add_by_code, add_by_pair
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES, _MIN_BLOCK_ROWS = 2**17, 1024  # a block stays in a core's own cache

# Some rows of a table: a vector for each of its parts.
Band = list[Array]


class Part(NamedTuple):
    """One column of numbers, or the dummies of one factor.

    A factor's code is the place of its dummy. The next code stands for none of them,
    and the one after that for the `means`.

    Attributes
    ----------
    means : ndarray
        That of each of its columns. A number that is NaN counts as the mean.
    has_gaps : bool
        Whether any may be NaN.
    n_marked : int
        For a dummy that marks gaps, the number of parts before it that have those gaps.
    """

    is_factor: bool
    means: Array
    has_gaps: bool = False
    n_marked: int = 0


class Layout:
    """The columns that some parts stand for, one part after another."""

    def __init__(self, parts: list[Part]) -> None:
        self.parts = parts
        widths = [len(part.means) for part in parts]
        self.starts = np.cumsum([0, *widths]).tolist()
        self.owners = np.arange(len(parts)).repeat(widths)
        self.is_dummy = np.array([part.is_factor for part in parts]).repeat(widths)
        # A factor's only dummy is quicker to take as a number, a block at a time.
        self.is_coded = self.is_dummy & (np.repeat(widths, widths) > 1)


class Selection:
    """Some columns of a table, whose numbers lose their `shifts`.

    Its products have a first column of ones. Until `keep`, it holds no data, so it can
    go to a worker.
    """

    def __init__(
        self,
        layout: Layout,
        features: Sequence[int] | Array,
        shifts: Array | None = None,
    ) -> None:
        self._kept: tuple[Array, Array] | None = None
        features = np.asarray(features, np.intp)
        is_dummy, owners = layout.is_coded[features], layout.owners[features]
        self._number_places = np.flatnonzero(~is_dummy)
        self._dummy_places = np.flatnonzero(is_dummy)
        numbers, dummies = features[~is_dummy], features[is_dummy]
        self._shifts = np.zeros(len(numbers)) if shifts is None else shifts[numbers]
        self._numbers = [(j, layout.parts[j]) for j in owners[~is_dummy].tolist()]
        # A factor's codes become slots: a dummy's place among all, or one past them.
        self._factors, owners = [], owners[is_dummy]
        for j in dict.fromkeys(owners.tolist()):
            part, own = layout.parts[j], np.flatnonzero(owners == j)
            slots = np.full(len(part.means) + 2, len(dummies), np.int64)
            slots[dummies[own] - layout.starts[j]] = own
            self._factors.append((j, part, slots))
        self._n_numbers, self._n_slots = 1 + len(numbers), 1 + len(dummies)
        # Where the ones and each column stand, among the numbers and then the slots.
        self._order = np.zeros(1 + len(features), np.intp)
        self._order[1 + self._number_places] = np.arange(1, self._n_numbers)
        self._order[1 + self._dummy_places] = self._n_numbers + np.arange(len(dummies))

    @property
    def parts(self) -> list[int]:
        """The parts that it reads."""
        return [entry[0] for entry in (*self._numbers, *self._factors)]

    def keep(self, band: Band, n_rows: int) -> None:
        """Read the only band once and for all, which spares a call for each part."""
        rows = slice(0, n_rows)
        self._kept = self._read_numbers(band, rows), self._read_slots(band, rows)

    def _blocks(self, rows: Array | range, width: int) -> Iterator[Array | slice]:
        width += self._n_numbers + len(self._factors)
        step = max(_BLOCK_ENTRIES // width, _MIN_BLOCK_ROWS)
        for top in range(0, len(rows), step):
            block = rows[top : top + step]
            yield slice(block.start, block.stop) if isinstance(block, range) else block

    def _read_numbers(self, band: Band, rows: Array | slice) -> Array:
        """Return the ones and the shifted numbers, one column a row."""
        if self._kept is not None:
            return self._kept[0][:, rows]
        out = np.empty((self._n_numbers, _length(rows)))
        out[0] = 1
        for to, (j, part), shift in zip(
            out[1:], self._numbers, self._shifts, strict=True
        ):
            if part.is_factor:
                np.array([1, 0, part.means[0]]).take(band[j][rows], out=to, mode="clip")
                continue
            np.subtract(band[j][rows], shift, out=to, dtype=np.float64)
            if part.has_gaps:
                to[np.isnan(to)] = part.means[0] - shift
        return out

    def _read_slots(self, band: Band, rows: Array | slice) -> Array:
        if self._kept is not None:
            return np.ascontiguousarray(self._kept[1][:, rows])
        out = np.empty((len(self._factors), _length(rows)), np.int64)
        for to, (j, _, slots) in zip(out, self._factors, strict=True):
            slots.take(band[j][rows], out=to, mode="clip")
        return out

    def multiply(self, band: Band, vectors: Array, with_squares: bool = False) -> Array:
        """Return vectors @ [1, X]; and if asked, below it vectors[0] @ [1, X]²."""
        count = len(vectors)
        of_numbers = np.zeros((count + with_squares, self._n_numbers))
        of_slots = np.zeros((self._n_slots, count))
        for rows in self._blocks(range(vectors.shape[1]), count):
            numbers, some = self._read_numbers(band, rows), vectors[:, rows]
            of_numbers[:count] += some @ numbers.T
            if with_squares:
                of_numbers[count] += (numbers * numbers) @ some[0]
            if self._factors:
                by_row = np.array(some.T, order="C")
                add_by_code(self._read_slots(band, rows), by_row, of_slots)
        of_slots = of_slots[:, [*range(count), *[0] * with_squares]]
        return np.concatenate([of_numbers, of_slots.T], axis=1)[:, self._order]

    def cross(
        self, band: Band, weights: Array, other: "Selection | None" = None
    ) -> Array:
        """Return [1, X]' diag(w) [1, other's X] for each row w of the weights."""
        right, count = other or self, len(weights)
        a, b, m, n = self._n_numbers, right._n_numbers, self._n_slots, right._n_slots
        numbers, pairs = np.zeros((count, a, b)), np.zeros((count, m, n))
        lower, upper = np.zeros((count, m, b)), np.zeros((count, n, a))
        for rows in self._blocks(_rows_with_weight(weights), b + len(right._factors)):
            values, slots = self._read_numbers(band, rows), self._read_slots(band, rows)
            other_values, other_slots = values, slots
            if other is not None:
                other_values = other._read_numbers(band, rows)
                other_slots = other._read_slots(band, rows)
            for i, w in enumerate(np.array(weights[:, rows], np.float64, order="C")):
                weighted = values * w
                numbers[i] += weighted @ other_values.T
                if len(slots):
                    by_row = weighted if other is None else other_values * w
                    add_by_code(slots, np.ascontiguousarray(by_row.T), lower[i])
                    add_by_pair(slots, other_slots, w, pairs[i])
                if other is not None and len(other_slots):
                    add_by_code(other_slots, np.ascontiguousarray(weighted.T), upper[i])
        if other is None:
            upper, pairs = lower, pairs + pairs.swapaxes(1, 2)
            pairs[:, range(m), range(m)] = lower[:, :, 0]
        whole = np.empty((count, a + m, b + n))
        whole[:, :a, :b], whole[:, :a, b:] = numbers, upper.swapaxes(1, 2)
        whole[:, a:, :b], whole[:, a:, b:] = lower, pairs
        return whole[:, self._order[:, None], right._order]

    def scores(self, coefs: Array, band: Band, rows: Array | range) -> Array:
        """Return [1, X][rows] @ coefs."""
        of_numbers = coefs[np.append(0, 1 + self._number_places)]
        of_slots = np.zeros((self._n_slots, coefs.shape[1]))
        of_slots[:-1] = coefs[1 + self._dummy_places]
        effects = []
        for j, part, slots in self._factors:
            by_code = of_slots[slots]
            by_code[-1] = part.means @ by_code[:-2]
            effects.append((j, by_code))
        out, top = np.empty((len(rows), coefs.shape[1])), 0
        for block in self._blocks(rows, 2 * coefs.shape[1]):
            to = out[top : (top := top + _length(block))]
            np.matmul(self._read_numbers(band, block).T, of_numbers, out=to)
            for j, by_code in effects:
                to += by_code.take(band[j][block], axis=0, mode="clip")
        return out

    def columns(self, band: Band, n_rows: int) -> Array:
        """Return [1, X], one column a row, for those who cannot do without it."""
        rows = slice(0, n_rows)
        out = np.zeros((self._n_numbers + self._n_slots, n_rows))
        out[: self._n_numbers] = self._read_numbers(band, rows)
        out[self._n_numbers + self._read_slots(band, rows), np.arange(n_rows)] = 1
        return out[self._order]


def centre(products: Array, left: Array, right: Array) -> Array:
    """Take offsets off the columns on both sides of `Selection.cross`, in place."""
    products[..., 1:, :] -= left[:, None] * products[..., :1, :]
    products[..., 1:] -= products[..., :1] * right
    return products


def _length(rows: Array | slice) -> int:
    return rows.stop - rows.start if isinstance(rows, slice) else len(rows)


def _rows_with_weight(weights: Array) -> Array | range:
    """Leave out the rest only where that spares most of a read."""
    if 2 * np.count_nonzero(weights[0]) >= weights.shape[1]:
        return range(weights.shape[1])
    return as_range(np.flatnonzero(weights.any(axis=0)))


def as_range(rows: Array) -> Array | range:
    """Return consecutive indices as a range, which is read without gathering."""
    index = as_slice(rows)
    return range(index.start, index.stop) if isinstance(index, slice) else rows
