"""A table of one byte a cell, whose features are functions of each column's code.

The codes of all columns are numbered one after another, as *slots*. Every product is
then a sum by slot, times the small sparse matrix of the features' values there.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.matrix import DerivedMatrix
from sklearn_ols._kernels.passes import (
    BYTE_CODES,
    SUM_STRIP,
    add_by_byte,
    aligned_zeros,
)
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES = 2**15  # of the vectors: they stay in a core's cache for all columns
_MAX_SUMS = 2**20  # entries, by slot and vector
_DEPENDENT_SHARE = 1e-8  # of a squared norm, as for any group's column


class Codes(NamedTuple):
    """Each band has a row of bytes a column, whose slots begin at its `offsets`.

    The last of those is the number of slots.
    """

    bands: Bands
    offsets: Array

    def owners(self) -> Array:
        """Return the column of each slot."""
        return np.arange(len(self.offsets) - 1).repeat(np.diff(self.offsets))

    def sums(self, vectors: Array) -> Array:
        """Return the sums by slot, in a column for each vector."""
        return self.bands.total(partial(_sums, self.offsets), vectors)


class Curves(NamedTuple):
    """Features, as a row each of their `values` by slot, and the columns that own them.

    Under the weights of the rows they have mean 0, and those of a column are
    consecutive and orthonormal.
    """

    values: sparse.csr_array
    owners: Array


class BinnedMatrix(DerivedMatrix):
    """The `Curves` of some `Codes`. `make_lines` makes curves that have no bends."""

    def __init__(
        self, codes: Codes, curves: Curves, make_lines: Callable[[], Curves]
    ) -> None:
        super().__init__((codes.bands.n_rows, len(curves.owners)))
        self.codes, self.curves, self._make_lines = codes, curves, make_lines

    def straight(self) -> "BinnedMatrix":
        return BinnedMatrix(self.codes, self._make_lines(), self._make_lines)

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        return BinnedDesign(self, weights, centre)

    def predict(self, features: Array, coefs: Array) -> Array:
        every = np.zeros((self.shape[1], coefs.shape[1]))
        every[features] = coefs
        tables = {}
        for column in np.unique(self.curves.owners[features]).tolist() or [0]:
            own, table = self.table_of(column)
            tables[column] = table @ every[own]
        return np.concatenate(self.codes.bands.collect(partial(_scores, tables)))

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return self.predict(features, coefs)[rows]

    def table_of(self, column: int) -> tuple[Array, Array]:
        """Return a column's features, and a row of their values for each code."""
        (values, owners), (first, last) = self.curves, self.codes.offsets[column:][:2]
        features = np.flatnonzero(owners == column)
        ends = values.indptr[features[0] : features[-1] + 2]
        entries = slice(ends[0], ends[-1])
        table = np.zeros((last - first, len(features)))
        places = np.arange(len(features)).repeat(ends[1:] - ends[:-1])
        table[values.indices[entries] - first, places] = values.data[entries]
        return features, table


class BinnedDesign(DataDesign):
    """It takes the weights for which the curves were made, and so knows their norms."""

    has_data = False  # bins are far too coarse for the last digits to matter
    min_pivot = _DEPENDENT_SHARE

    def __init__(self, X: BinnedMatrix, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        self.look_ahead = 64 if X.codes.bands.is_lazy else 1  # a round costs far more
        self.cache_bytes = 8 * self.look_ahead * self.n_features
        self._fetched: dict[int, Array] = {}

    def scan(self, vectors: Array) -> Array:
        is_used = np.diff(self.X.curves.values.indptr) > 0
        self.describe(np.zeros(self.n_features), is_used.astype(np.float64))
        return self.read_correlations(vectors)

    def columns(self, features: Sequence[int], out: Array) -> None:
        out[:] = self.weigh(self.X.predict(np.array(features), np.eye(len(out))).T)

    def correlate(self, vectors: Array, out: Array) -> None:
        out[:] = (self.X.curves.values @ self.X.codes.sums(self.weigh(vectors))).T

    def gram(self, features: Sequence[int], out: Array) -> None:
        """One read serves all features of a column, and the others wait their turn."""
        owners = self.X.curves.owners
        if missing := {owners[f] for f in features if f not in self._fetched}:
            self._fetch(sorted(missing))
        for feature, row in zip(features, out, strict=True):
            row[:] = self._fetched.pop(feature)

    def _fetch(self, columns: list[int]) -> None:
        groups, own = zip(*map(self.X.table_of, columns), strict=True)
        tables = dict(zip(columns, own, strict=True))
        codes, values = self.X.codes, self.X.curves.values
        products = partial(_products, codes.offsets, values, tables)
        rows = codes.bands.total(products, self.weights)
        self._fetched.update(zip(np.concatenate(groups).tolist(), rows, strict=True))


def _padded(width: int) -> int:
    return -(-width // SUM_STRIP) * SUM_STRIP


def _add_up(offsets: Array, codes: Array, width: int, values_of: Any) -> Array:
    """Return the sums by slot of the padded values that a function gives some rows."""
    sums = aligned_zeros(offsets[-1] + BYTE_CODES, _padded(width))
    starts = np.array(offsets[:-1], np.int64)  # from a worker's buffer, it is unaligned
    step = _BLOCK_ENTRIES // sums.shape[1] + 1
    for top in range(0, codes.shape[1], step):
        rows = slice(top, top + step)
        add_by_byte(codes[:, rows], starts, values_of(rows), sums)
    return sums[: offsets[-1], :width]


def _sums(offsets: Array, codes: Array, vectors: Array) -> Array:
    def values_of(rows: slice) -> Array:
        some = vectors[:, rows].T
        values = np.zeros((len(some), _padded(len(vectors))))
        values[:, : len(vectors)] = some
        return values

    return _add_up(offsets, codes, len(vectors), values_of)


def _products(
    offsets: Array,
    curves: sparse.csr_array,
    tables: dict[int, Array],
    codes: Array,
    weights: Array | None,
) -> Array:
    """Return the products of the features in the tables with all, a row each."""

    def values_of(table: Array, own: Array, rows: slice) -> Array:
        values = table.take(own[rows], axis=0)
        return values if weights is None else values * weights[rows, None]

    parts, step = [], _padded(_MAX_SUMS // offsets[-1] + 2 * SUM_STRIP)
    for column, table in tables.items():
        for left in range(0, table.shape[1], step):
            width = min(step, table.shape[1] - left)
            padded = np.zeros((len(table), _padded(width)))
            padded[:, :width] = table[:, left : left + width]
            values = partial(values_of, padded, codes[column])
            parts.append((curves @ _add_up(offsets, codes, width, values)).T)
    return np.concatenate(parts)


def _scores(tables: dict[int, Array], codes: Array) -> Any:
    return sum(table.take(codes[j], axis=0) for j, table in tables.items())
