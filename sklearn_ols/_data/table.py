"""A raw table as a kind of matrix: its numbers, and a code for each category."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.dask_graphs import map_to_array
from sklearn_ols._data.design import MIN_KEPT_SHARE, DataDesign
from sklearn_ols._data.matrix import DerivedMatrix
from sklearn_ols._data.table_products import (
    Band,
    Layout,
    Part,
    Selection,
    as_range,
    centre,
)
from sklearn_ols._kernels.passes import centre_moments
from sklearn_ols._utils.typing import Array

# Up to so many columns, of which so many are numbers, the whole Gram matrix costs about
# as much as a few of its columns.
_MAX_WHOLE, _MAX_WHOLE_NUMBERS = 1024, 128
# Up to so many rows, reading a part costs less than the call. The parts are then kept.
_MAX_KEPT_ROWS, _MAX_KEPT_ENTRIES = 4096, 2**23
_CONSTANT_SHARE = 1e-11  # of the weight: a dummy with less outside it is constant


class TableMatrix(DerivedMatrix):
    """The encoded rows of a table.

    Parameters
    ----------
    layout : Layout
    bands : Bands or None
        Each item is a `Band`.
    frame, encode : Dask frame and callable
        In place of the bands, until `align` has read the order of the rows: the frame,
        and what makes a band of one of its partitions.
    """

    def __init__(
        self,
        layout: Layout,
        bands: Bands | None,
        frame: Any = None,
        encode: Callable[[Any], Band] = list,
    ) -> None:
        self.layout, self._bands = layout, bands
        self._frame, self._encode = frame, encode
        super().__init__(
            (np.nan if bands is None else bands.n_rows, len(layout.owners))
        )

    @property
    def bands(self) -> Bands:
        if self._bands is None:
            raise RuntimeError("A Dask table has no order of rows before `align`.")
        return self._bands

    def align(self, *row_values: Any) -> tuple[Any, ...]:
        if self._bands is not None:
            return super().align(*row_values)
        partitions, values = Bands.of_partitions(self._frame, *row_values)
        return TableMatrix(self.layout, partitions.map(self._encode)), *values

    def take(self, rows: Array) -> "TableMatrix":
        """Return some rows of a table in memory."""
        band = [values[rows] for values in self.bands.items[0]]
        return TableMatrix(self.layout, Bands([band], [0, len(rows)]))

    def beside(self, columns: Array) -> "TableMatrix":
        """Return a table in memory with further numbers, one column a row."""
        parts = [Part(False, column.mean(keepdims=True)) for column in columns]
        bands = self.bands._replace(items=[[*self.bands.items[0], *columns]])
        return TableMatrix(Layout(self.layout.parts + parts), bands)

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        return TableDesign(self, weights, centre)

    def predict(self, features: Array, coefs: Array) -> Any:
        if self._bands is not None:
            return self.multiply_rows(range(self.shape[0]), features, coefs)
        selection = Selection(self.layout, features)
        scores = partial(_partition_scores, self._encode, selection, _after_zero(coefs))
        return map_to_array(scores, self._frame, coefs.shape[1])

    def multiply_rows(
        self, rows: Array | range, features: Array, coefs: Array
    ) -> Array:
        bands = self.bands
        scores = partial(Selection(self.layout, features).scores, _after_zero(coefs))
        if not bands.is_lazy:
            rows = rows if isinstance(rows, range) else as_range(rows)
            return scores(bands.items[0], rows)
        rows, out = np.asarray(rows), np.empty((len(rows), coefs.shape[1]))
        places, results = [], []
        for i, (top, bottom) in enumerate(pairwise(bands.edges)):
            if len(own := np.flatnonzero((top <= rows) & (rows < bottom))):
                places.append(own)
                results.append(bands.call(scores, i, as_range(rows[own] - top)))
        for own, result in zip(places, bands.compute(results), strict=True):
            out[own] = result
        return out


def _after_zero(coefs: Array) -> Array:
    return np.concatenate([np.zeros((1, coefs.shape[1])), coefs])


def _partition_scores(
    encode: Callable[[Any], Band], selection: Selection, coefs: Array, partition: Any
) -> Array:
    return selection.scores(coefs, encode(partition), range(len(partition)))


class TableDesign(DataDesign):
    """Every read is a sum over the bands of rows, which may lie on Dask's workers.

    As in the dense design, numbers lose a `shift` first. What is then left of each
    column's mean, its `drift`, is taken off the sums. A fold takes the sums of its few
    held-out rows off those of the `whole`.
    """

    is_table = True

    def __init__(self, X: Any, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        self.layout: Layout = X.layout
        self.bands: Bands = X.bands
        self._whole: TableDesign | None = None
        self._products: Array | None = None
        self._all: Selection | None = None
        self._given_means = np.concatenate([part.means for part in self.layout.parts])
        self.shift = self._given_means * ~self.layout.is_dummy * centre
        if self.bands.is_lazy:  # a round costs far more than its arithmetic
            self.allows_threads, self.look_ahead = False, 64

    def select(self, features: Sequence[int] | Array | None = None) -> Selection:
        """Return some shifted columns, or all."""
        if features is not None:
            return Selection(self.layout, features, self.shift)
        if self._whole is not None and np.array_equal(self._whole.shift, self.shift):
            return self._whole.select()
        if self._all is None:
            every = self.select(range(self.n_features))
            n, n_parts = self.n_samples, len(self.layout.parts)
            is_short = n <= _MAX_KEPT_ROWS and n * n_parts <= _MAX_KEPT_ENTRIES
            if is_short and not self.bands.is_lazy:
                every.keep(self.bands.items[0], self.n_samples)
            self._all = every
        return self._all

    def reweighted(self, weights: Array) -> DataDesign:
        fold = TableDesign(self.X, weights, self.centre)
        fold._whole = self
        return fold

    def scan(self, vectors: Array) -> Array:
        rows, is_dummy = np.vstack([self.row_weights(), vectors]), self.layout.is_dummy
        if self.root_weights is not None:
            rows[1:] *= self.root_weights
        for is_final in False, True:
            with np.errstate(invalid="ignore", over="ignore"):
                moments = partial(self.select().multiply, with_squares=True)
                totals = self.bands.total(moments, rows)
            sums, squares = totals[0, 1:], totals[-1, 1:].copy()
            self._means = self.shift + sums / self.total_weight
            self.drift = np.zeros(self.n_features)
            if not self.centre:
                break
            self.drift, own = sums / self.total_weight, ~is_dummy
            numbers = squares[own]
            has_cancelled = centre_moments(
                sums[own], numbers, self.shift[own], self.total_weight
            )
            rest = 1 - self.drift  # for a dummy, the share of the other rows
            squares *= np.where(rest > _CONSTANT_SHARE, rest, 0)
            squares[own] = numbers
            if is_final or not has_cancelled:
                break
            self.shift, self._all = self._means * own, None
        self.describe(self.shift + self.drift, squares)
        return totals[1:-1, 1:] - totals[1:-1, :1] * self.drift

    def columns(self, features: Sequence[int], out: Array) -> None:
        read = partial(_columns, self.select(features))
        bands = self.bands.collect(read, np.empty((0, self.n_samples)))
        np.concatenate(bands, axis=1, out=out)
        out -= self.drift[features, None]
        if self.root_weights is not None:
            out *= self.root_weights

    def combination(self, features: Array, coefs: Array) -> Array:
        """Return A[:, features] @ coefs."""
        scores = self.X.multiply_rows(range(self.n_samples), features, coefs[:, None])
        return self.weigh(scores[:, 0] - self.means[features] @ coefs)

    def correlate(self, vectors: Array, out: Array) -> None:
        products = self.bands.total(self.select().multiply, self.weigh(vectors))
        out[:] = products[:, 1:] - products[:, :1] * self.drift

    def gram(self, features: Sequence[int], out: Array) -> None:
        if self.n_features <= _MAX_WHOLE and (
            len(features) > self.look_ahead
            or np.count_nonzero(~self.layout.is_coded) <= _MAX_WHOLE_NUMBERS
        ):
            products = self._all_products()[[0, *np.add(features, 1)]]
        else:
            cross = partial(self.select(features).cross, other=self.select())
            [products] = self.bands.total(cross, self.row_weights()[None])
        centred = centre(products, self.drift[features], self.drift)
        out[:] = centred[1:, 1:] * self.varies

    def _all_products(self) -> Array:
        """Return those of all shifted columns, after a column of ones."""
        if self._products is None:
            self._products = self._find_products()
        return self._products

    def _find_products(self) -> Array:
        whole, weights = self._whole, self.row_weights()
        if whole is not None and np.array_equal(whole.shift, self.shift):
            taken_off = whole.row_weights() - weights
            is_kept = self.squared_norms >= MIN_KEPT_SHARE * whole.squared_norms
            is_fold = 2 * np.count_nonzero(taken_off) < self.n_samples
            if is_fold and (is_kept | ~self.varies).all():
                [held_out] = self.bands.total(self.select().cross, taken_off[None])
                return whole._all_products() - held_out
        return self.bands.total(self.select().cross, weights[None])[0]

    def summary(self, Y: Array, weights: Array) -> Array:
        """Return the weighted products of [1, X - means, Y.T]."""
        every, p = self.select(), self.n_features
        out = np.empty((1 + p + len(Y),) * 2)
        [out[: 1 + p, : 1 + p]] = self.bands.total(every.cross, weights[None])
        out[1 + p :, : 1 + p] = self.bands.total(every.multiply, Y * weights)
        out[1 + p :, 1 + p :] = Y * weights @ Y.T
        out[: 1 + p, 1 + p :] = out[1 + p :, : 1 + p].T
        return centre(out, *2 * [np.append(self.drift, np.zeros(len(Y)))])

    def own_products(self, groups: list[Array], weights: Array) -> list[Array]:
        """Return each group's centred `Selection.cross` with itself, from one read."""
        selections = list(map(self.select, groups))
        flat = self.bands.total(partial(_own_products, selections), weights)
        sides = [1 + len(group) for group in groups]
        blocks = np.split(flat, np.cumsum(np.square(sides))[:-1], axis=1)
        return [
            centre(block.reshape(-1, side, side), self.drift[group], self.drift[group])
            for block, side, group in zip(blocks, sides, groups, strict=True)
        ]

    def gram_blocks(self, groups: list[Array]) -> list[Array]:
        blocks = self.own_products(groups, self.row_weights()[None]) if groups else []
        return [block[0, 1:, 1:] for block in blocks]

    def are_disjoint(self, features: Array) -> bool:
        return np.ptp(self.layout.owners[features]) == 0

    def residual(
        self, features: Sequence[int], coefs: Array, targets: Array
    ) -> tuple[Array, Array]:
        drift = self.drift[features]
        coefs = np.vstack([-coefs @ drift, coefs.T])
        read = partial(_residual, self.select(features), coefs)
        sums = self.bands.total(read, targets, self.root_weights)
        return sums[:, -1], sums[:, 1:-1] - sums[:, :1] * drift

    def stand_in(self, features: Array, coefs: Array, rows: Array) -> None:
        """A level that no row of any weight has gets the average level's coefficient.

        A gap, likewise, gets the effect of the mean of those rows.
        """
        is_absent = self.layout.is_dummy & (self._means == 0)
        if not is_absent[features].any():
            return
        keys, shares = self._averages
        entries = np.flatnonzero(np.isin(keys, keys[is_absent])[features])
        features, own = features[entries], coefs[entries]
        model_parts = rows[entries] * len(self.layout.parts) + keys[features]
        _, cells = np.unique(model_parts, return_inverse=True)
        sums = np.zeros((cells.max() + 1, *coefs.shape[1:]))
        np.add.at(sums, cells, (own.T * shares[features]).T)
        coefs[entries[is_absent[features]]] = sums[cells[is_absent[features]]]

    @cached_property
    def _averages(self) -> tuple[Array, Array]:
        """The part whose average each column counts toward, and its share in that."""
        layout, keys, shares = (
            self.layout,
            self.layout.owners.copy(),
            self._means.copy(),
        )
        for j, part in enumerate(layout.parts):
            marked = slice(layout.starts[j - part.n_marked], layout.starts[j])
            keys[marked] = j
            shares[marked] -= (self._given_means * ~layout.is_dummy)[marked]
        return keys, shares


def _columns(selection: Selection, band: Band, nothing: Array) -> Array:
    return selection.columns(band, nothing.shape[1])[1:]


def _own_products(selections: list[Selection], band: Band, weights: Array) -> Array:
    blocks = [selection.cross(band, weights) for selection in selections]
    return np.concatenate([block.reshape(len(weights), -1) for block in blocks], axis=1)


def _residual(
    selection: Selection, coefs: Array, band: Band, targets: Array, roots: Array | None
) -> Array:
    """Return each residual's products with [1, X], and last its squared norm."""
    scores = selection.scores(coefs, band, range(targets.shape[1])).T
    roots = np.ones(1) if roots is None else roots
    residuals = targets - scores * roots
    squares = np.einsum("ij,ij->i", residuals, residuals)
    return np.column_stack([selection.multiply(band, residuals * roots), squares])
