"""Hashes by which the rows of a tile are known again, in whatever order they come."""

from hashlib import sha256
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_ols._data.frames import is_frame
from sklearn_ols._utils.typing import Array

_SLAB_ENTRIES = 2**15  # the hashing's temporaries stay in a core's own cache
_HALF_WORD = np.uint64(32)
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: odd, no runs


def hash_rows(tile: Any) -> Array:
    """Return 64 bits for each row of an array, a CSR array or a pandas frame."""
    if is_frame(tile):
        from pandas.util import hash_pandas_object

        return hash_pandas_object(tile, index=False).to_numpy()
    if tile.dtype.kind == "c":
        return hash_rows(tile.real) + _SCRAMBLER * hash_rows(tile.imag)
    n_rows, n_columns = tile.shape
    factors = _factors(n_columns)
    if sparse.issparse(tile):
        totals = np.zeros(tile.nnz + 1, np.uint64)
        np.cumsum(_scrambled(tile.data) * factors[tile.indices], out=totals[1:])
        return np.diff(totals[tile.indptr])
    hashes = np.empty(n_rows, np.uint64)
    height = max(1, _SLAB_ENTRIES // max(1, n_columns))
    for top in range(0, n_rows, height):
        rows = slice(top, top + height)
        hashes[rows] = np.einsum("ij,j->i", _scrambled(tile[rows]), factors)
    return hashes


def _scrambled(values: Array) -> Array:
    # Round numbers differ only in their high bits, which a product would lose.
    bits = values.astype(np.float64, copy=False).view(np.uint64)
    bits = bits ^ (bits >> _HALF_WORD)
    bits *= _SCRAMBLER
    bits ^= bits >> _HALF_WORD
    return bits


def checksum(tile: Any) -> str:
    """Return a digest of the rows and of their order.

    It need not tell every row from every other, and so spares an array the scrambling.
    """
    if isinstance(tile, np.ndarray) and tile.dtype == np.float64:
        hashes = np.einsum("ij,j->i", tile.view(np.uint64), _factors(tile.shape[1]))
    else:
        hashes = hash_rows(tile)
    return sha256(hashes.tobytes()).hexdigest()


def _factors(count: int) -> Array:
    return np.random.PCG64(0).random_raw(count) | np.uint64(1)


def matching_order(hashes: Array, wanted: Array) -> Array | None:
    """Return the indices that put rows in the wanted order; None if they differ."""
    if len(hashes) != len(wanted):
        return None
    order = np.empty(len(hashes), np.intp)
    order[np.argsort(wanted, kind="stable")] = np.argsort(hashes, kind="stable")
    return order if np.array_equal(hashes[order], wanted) else None
