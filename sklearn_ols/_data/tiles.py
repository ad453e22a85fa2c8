"""The arithmetic on one tile of a matrix: an array, or a CSR array if it is sparse."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_ols._data.design import as_slice
from sklearn_ols._utils.typing import Array

TILE_ENTRIES = 2**19  # a converted tile stays in the last-level cache


def as_tile(chunk: Any) -> Any:
    """Return a chunk of X as an array, or as a CSR array without repeated entries."""
    if np.ma.isMaskedArray(chunk) and np.ma.is_masked(chunk):
        raise ValueError("Input X has masked, that is missing, values.")
    if hasattr(chunk, "to_scipy_sparse"):  # from the package `sparse`
        chunk = chunk.to_scipy_sparse()
    if not sparse.issparse(chunk):
        return np.asarray(chunk)
    tile = sparse.csr_array(chunk)
    if not tile.has_canonical_format:
        tile = tile.copy()
        tile.sum_duplicates()
    return tile


def take_columns(tile: Any, columns: Array) -> Array:
    """Return some columns, one a row."""
    taken = tile[:, columns].T
    return taken.toarray() if sparse.issparse(tile) else taken


def shifted_product(tile: Any, shift: Array, vectors: Array) -> Array:
    """Return vectors @ conj(tile - shift)."""
    if sparse.issparse(tile):
        stored = _with_entries(tile, (tile.data - shift[tile.indices]).conj())
        return vectors @ stored - _sums_over_zeros(tile, vectors) * shift.conj()
    out = np.zeros((len(vectors), len(shift)), shift.dtype)
    for rows, slab in _shifted_slabs(tile, shift):
        out += vectors[:, rows] @ slab.conj()
    return out


def shifted_moments(
    tile: Any, shift: Array, weights: Array, vectors: Array, centre: bool
) -> tuple[Array, Array, Array]:
    """Return the means of tile - shift, the squares about them, and the products."""
    shares = weights * (centre / (weights.sum() or 1))
    if sparse.issparse(tile):
        [drift] = shifted_product(tile, shift, shares[None])
        gaps = tile.data - shift[tile.indices] - drift[tile.indices]
        stored = weights @ _with_entries(tile, abs(gaps) ** 2)
        zeros = _sums_over_zeros(tile, weights[None])[0].clip(min=0)
        squares = stored + zeros * abs(shift + drift) ** 2
        return drift, squares, shifted_product(tile, shift, vectors)
    vectors, is_plain = np.vstack([shares, vectors]), (weights == 1).all()
    sums = np.zeros((len(vectors), len(shift)), shift.dtype)
    squares = np.zeros(len(shift))
    for rows, slab in _shifted_slabs(tile, shift):
        sums += vectors[:, rows] @ slab.conj()
        if not is_plain:
            slab *= np.sqrt(weights[rows, None])
        squares += np.einsum("ij,ij->j", slab, slab.conj()).real
    # The shift is the mean but for rounding, so nothing cancels here.
    return sums[0], (squares - weights.sum() * abs(sums[0]) ** 2).clip(min=0), sums[1:]


def _shifted_slabs(tile: Array, shift: Array) -> Iterator[tuple[slice, Array]]:
    """Yield (rows, tile[rows] - shift) in slabs, as a tile may be a large chunk."""
    height = max(1, TILE_ENTRIES // max(1, tile.shape[1]))
    room = np.empty_like(tile[:height], shift.dtype)
    for top in range(0, len(tile), height):
        rows = slice(top, top + height)
        out = room[: len(tile) - top]
        yield rows, np.subtract(tile[rows], shift, out=out, dtype=shift.dtype)


def _with_entries(tile: Any, entries: Array) -> Any:
    return sparse.csr_array((entries, tile.indices, tile.indptr), tile.shape)


def _sums_over_zeros(tile: Any, vectors: Array) -> Array:
    """Return each vector's sum over the rows that each column does not store."""
    pattern = _with_entries(tile, np.ones(tile.nnz))
    sums = vectors.sum(axis=1, keepdims=True) - vectors @ pattern
    # An empty sum must be exactly zero, as a large mean would magnify its rounding.
    counted = vectors.any(axis=0).astype(np.float64)
    sums[:, counted @ pattern == counted.sum()] = 0
    return sums


def products_by_cell(
    tile: Any, means: Array, Y: Array, cells: Array, roots: Array | None, n_cells: int
) -> Array:
    """Return the products of [1, tile - means, Y] over the rows of each cell.

    The targets come one a row, and the rows are weighted by the squares of `roots`.
    """
    p, side = len(means), 1 + len(means) + len(Y)
    out, height = np.zeros((n_cells, side, side)), max(1, 2 * TILE_ENTRIES // side)
    room = np.empty((min(height, len(cells)), side))
    for cell in np.flatnonzero(np.bincount(cells, minlength=1)):
        own = np.flatnonzero(cells == cell)
        for top in range(0, len(own), height):
            slab = room[: len(rows := own[top : top + height])]
            values = tile[as_slice(rows)]
            values = values.toarray() if sparse.issparse(values) else values
            np.subtract(values, means, out=slab[:, 1 : 1 + p])
            slab[:, 0], slab[:, 1 + p :] = 1, Y[:, rows].T
            if roots is not None:
                slab *= roots[rows, None]
            out[cell] += slab.T @ slab
    return out
