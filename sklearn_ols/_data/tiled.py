"""An array that is converted a tile at a time: the base of the Dask design.

By itself it serves arrays that the compiled loops do not read: integer, boolean
and complex ones, memory maps among them.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_ols._data.design import DataDesign, residual_products
from sklearn_ols._data.tiles import (
    TILE_ENTRIES,
    products_by_cell,
    shifted_moments,
    shifted_product,
    take_columns,
)
from sklearn_ols._utils.typing import Array

_MIN_TILE_ROWS = 256  # below this a product is bound by its sums


class TiledDesign(DataDesign):
    """Sees X as a grid of tiles, and each read as a small graph of tasks on them.

    A subclass chooses where the tasks run, through `_task`, `_total` and `_run`,
    and how vectors reach them, through `_by_band`.

    As in the dense design, X loses a `shift` first and a small `drift` later.
    """

    def __init__(self, X: Any, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        row_edges, self._edges, self._tiles = self._cut(X)
        self._bands = [slice(*ends) for ends in pairwise(row_edges)]
        self._strips = [slice(*ends) for ends in pairwise(self._edges)]

    def _cut(self, X: Any) -> tuple[Array, Array, Any]:
        """Return the edges of the rows and of the columns, and the grid of tiles."""
        n, p = X.shape
        height = min(n, max(_MIN_TILE_ROWS, TILE_ENTRIES // p))
        rows = np.append(np.arange(0, n, height), n)
        columns = np.append(np.arange(0, p, TILE_ENTRIES // height), p)
        tiles = [
            [X[top:bottom, left:right] for left, right in pairwise(columns)]
            for top, bottom in pairwise(rows)
        ]
        return rows, columns, tiles

    def _by_band(self, values: Array | None, keep_as: str | None = None) -> list[Any]:
        """Return each band's part of some vectors, as a task takes it.

        `keep_as` names vectors that later reads are likely to need again.
        """
        return [None if values is None else values[..., band] for band in self._bands]

    def _task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)

    def _total(self, merge: Callable[[Any, Any], Any], tasks: Any) -> Any:
        return reduce(merge, tasks)

    def _run(self, task: Any) -> Any:
        return task

    def scan(self, vectors: Array) -> Array:
        weights = self._by_band(self.weights, keep_as="weights")
        parts = self._by_band(self.weigh(vectors))

        def strip_moments(j: int) -> Any:
            bands = (
                self._task(_moments, tiles[j], weights[i], parts[i], self.centre)
                for i, tiles in enumerate(self._tiles)
            )
            return self._total(_merge_moments, bands)

        strips = self._run([strip_moments(j) for j in range(len(self._strips))])
        self._shift, self._drift, squared_norms, products = (
            np.concatenate([strip[i] for strip in strips], axis=-1) for i in range(2, 6)
        )
        self.describe((self._shift + self._drift).real.copy(), squared_norms)
        return products

    def _band_columns(self, i: int, features: Array, weights: Any) -> Any:
        """Return a task for the rows of band `i` of the weighted, centred columns."""
        strip_of = np.searchsorted(self._edges, features, side="right") - 1
        order = np.argsort(strip_of, kind="stable")
        pieces, band = [], self._bands[i]
        for j in np.unique(strip_of):
            local = features[strip_of == j] - self._edges[j]
            pieces.append(self._task(take_columns, self._tiles[i][j], local))
        shift, drift = self._shift[features], self._drift[features]
        n_rows = band.stop - band.start
        return self._task(_assemble, pieces, order, shift, drift, weights, n_rows)

    def _multiply(self, vectors_of_band: Callable[[int], Any], out: Array) -> None:
        def band_product(i: int) -> Any:
            vectors = vectors_of_band(i)
            products = [
                self._task(shifted_product, tile, self._shift[strip], vectors)
                for tile, strip in zip(self._tiles[i], self._strips, strict=True)
            ]
            return self._task(np.hstack, products)

        bands = map(band_product, range(len(self._bands)))
        out[:] = self._run(self._total(np.add, bands))

    def columns(self, features: Sequence[int], out: Array) -> None:
        indices = np.asarray(features, dtype=np.intp)
        roots = self._by_band(self.root_weights, keep_as="root weights")
        bands = [self._band_columns(i, indices, root) for i, root in enumerate(roots)]
        np.concatenate(self._run(bands), axis=1, out=out)

    def correlate(self, vectors: Array, out: Array) -> None:
        vectors = self.weigh(vectors)
        parts = self._by_band(vectors)
        self._multiply(lambda i: parts[i], out)
        if self.centre:
            out -= np.outer(vectors.sum(axis=1), self._drift)

    def gram(self, features: Sequence[int], out: Array) -> None:
        indices = np.asarray(features, dtype=np.intp)
        weights = self._by_band(self.weights, keep_as="weights")
        self._multiply(lambda i: self._band_columns(i, indices, weights[i]), out)

    def residual(
        self, features: Sequence[int], coefs: Array, targets: Array
    ) -> tuple[Array, Array]:
        indices = np.asarray(features, dtype=np.intp)
        roots = self._by_band(self.root_weights, keep_as="root weights")

        def band_sums(i: int, part: Any) -> Any:
            columns = self._band_columns(i, indices, roots[i])
            return self._task(residual_products, columns, coefs.copy(), part)

        bands = starmap(band_sums, enumerate(self._by_band(targets, keep_as="targets")))
        return self._run(self._total(_add_pairs, bands))

    def products_by_cell(self, Y: Array, cells: Array, n_cells: int) -> Array:
        roots = self._by_band(self.root_weights, keep_as="root weights")
        whole = (self._task(_joined, tiles) for tiles in self._tiles)
        parts = zip(whole, self._by_band(Y), self._by_band(cells), roots, strict=True)
        bands = (
            self._task(products_by_cell, band, self.means, *own, n_cells)
            for band, *own in parts
        )
        return self._run(self._total(np.add, bands))


def _joined(tiles: list[Any]) -> Any:
    if len(tiles) == 1:
        return tiles[0]
    is_sparse = sparse.issparse(tiles[0])
    return sparse.hstack(tiles, "csr") if is_sparse else np.hstack(tiles)


def _add_pairs(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return a[0] + b[0], a[1] + b[1]


def _assemble(
    pieces: list[Array],
    order: Array,
    shift: Array,
    drift: Array,
    weights: Array | None,
    n_rows: int,
) -> Array:
    columns = np.empty((len(order), n_rows), shift.dtype)
    if pieces:
        columns[order] = np.concatenate(pieces)
    columns -= shift[:, None]
    columns -= drift[:, None]
    if weights is not None:
        columns *= weights
    return columns


# The total weight, the sums of the vectors, and for each column: the shift, the
# drift, the squared norm about the mean, and the products of the vectors with the
# shifted column.
Moments = tuple[float, Array, Array, Array, Array, Array]


def _moments(tile: Any, weights: Array | None, vectors: Array, centre: bool) -> Moments:
    if weights is None:
        weights = np.ones(tile.shape[0])
    total = float(weights.sum())
    shift = np.zeros(tile.shape[1], vectors.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        if centre and total > 0:
            if tile.dtype == shift.dtype:
                sums = weights @ tile
            else:
                sums = shifted_product(tile, shift, weights[None])
            shift = sums.ravel() / total
        moments = shifted_moments(tile, shift, weights, vectors, centre)
    return total, vectors.sum(axis=1), shift, *moments


def _merge_moments(a: Moments, b: Moments) -> Moments:
    """Combine two blocks of rows, as Chan, Golub and LeVeque do for a variance."""
    if a[0] < b[0]:
        a, b = b, a
    weight_a, sums_a, shift, drift_a, squares_a, products_a = a
    weight_b, sums_b, shift_b, drift_b, squares_b, products_b = b
    share = weight_b / (weight_a + weight_b) if weight_b else 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        gap = (shift_b - shift) + (drift_b - drift_a)
        drift = drift_a + share * gap
        squares = squares_a + squares_b + weight_a * share * abs(gap) ** 2
        products = products_a + products_b + np.outer(sums_b, shift_b - shift)
        return weight_a + weight_b, sums_a + sums_b, shift, drift, squares, products
