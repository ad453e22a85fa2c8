"""Pinning the rows of a Dask X, so that y, the weights and every read agree on them.

The first read takes X and the values of its rows from one graph, and notes what
each tile held. Later reads check a tile against that, and undo a shuffle's order.
"""

from collections.abc import Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data import dask_graphs as graphs
from sklearn_ols._data.arrays import check_shape, is_dask
from sklearn_ols._data.dask_hashes import checksum, hash_rows, matching_order
from sklearn_ols._data.dask_workers import run, send, task
from sklearn_ols._data.frames import is_frame
from sklearn_ols._data.tiles import as_tile
from sklearn_ols._utils.typing import Array

_CHANGED = (
    "X changed between two reads: a chunk came back with other rows, or in another "
    "order. Give its source a fixed seed or order, or persist() the collection that "
    "X and y come from before taking them from it."
)
_UNTIED = (
    "The rows of X cannot be matched with y, sample_weight or groups: they were "
    "computed apart after a shuffle (merge, set_index, sort_values or shuffle), which "
    "does not repeat its order of rows. Pass columns of one Dask data frame, as in "
    "fit(frame[names], frame['y']), or persist() that frame before taking them from it."
)


class PinnedRows(NamedTuple):
    """X as a grid of tasks, each of which gives the same tile at every read.

    `hashes` has one for each row, or is None where the order was never in doubt. An
    array of a known shape then needs no read of its own: its bands stay in `unseen`
    until the first call of `run`, which notes what they hold.
    """

    tiles: list[list[Any]]
    row_edges: Array
    column_edges: Array
    dtype: np.dtype[Any]
    hashes: Array | None
    unseen: list[list[Any]]

    def run(self, tasks: Any) -> Any:
        """Compute tasks on the tiles. Later ones check a tile against what it held."""
        noting = [[task(_note, tile, False) for tile in band] for band in self.unseen]
        result, notes = run([tasks, noting])
        for band, own in zip(self.unseen, notes, strict=True):
            band[:] = map(_pinned_tile, band, own)
        self.unseen.clear()
        return result

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of X."""
        return int(self.row_edges[-1]), int(self.column_edges[-1])


def pin(
    X: Any, row_values: Sequence[Any], is_numeric: bool = True, may_defer: bool = False
) -> tuple[PinnedRows, list[Any]]:
    """Read X once, and return it with the values of its rows in memory.

    The tiles of a frame that is not numeric are its partitions as they are. A caller
    that will read X several times `may_defer` this read to the first of its own.
    """
    lazy = [values for values in row_values if is_dask(values)]
    X_blocks, *lazy_blocks = graphs.blocks_together([X, *lazy])
    shuffles = graphs.disk_shuffles(X_blocks)
    apart = [b for b in lazy_blocks if graphs.disk_shuffles(b) != shuffles]
    is_any_in_memory = any(map(_is_vector_in_memory, row_values))

    # What was shuffled apart can still go by position, if a sort settled the order.
    if (apart or is_any_in_memory) and graphs.order_is_arbitrary(X_blocks, _digest):
        raise ValueError(_UNTIED)
    if any(graphs.order_is_arbitrary(blocks, _digest) for blocks in apart):
        return _pin_by_content(X, X_blocks, row_values, is_numeric)

    is_in_doubt = lazy or shuffles or graphs.is_tabular(X) or np.isnan(X.shape).any()
    if may_defer and not is_in_doubt:
        tops, lefts = (np.cumsum([0, *lengths]) for lengths in X.chunks)
        tiles = _tiles(X_blocks, is_numeric)
        return PinnedRows(tiles, tops, lefts, X.dtype, None, [*tiles]), [*row_values]
    rows, computed = _first_read(X, X_blocks, lazy_blocks, bool(shuffles), is_numeric)
    joined = map(graphs.join, lazy, computed)
    return rows, [next(joined) if is_dask(v) else v for v in row_values]


def align_with(rows: PinnedRows, X: Any, row_values: Sequence[Any]) -> list[Any]:
    """Return further values in the order in which the rows of X were pinned."""
    lazy = [values if is_dask(values) else None for values in row_values]
    again, computed = pin(X, lazy)
    if rows.hashes is not None and again.hashes is not None:
        # Equal rows could trade these values, but not those that they already have.
        if len(np.unique(rows.hashes)) < len(rows.hashes):
            raise ValueError(_UNTIED)
        computed = _reordered(computed, again.hashes, rows.hashes)
    elif rows.hashes is not None or again.hashes is not None:
        raise ValueError(_UNTIED)
    pairs = zip(row_values, computed, strict=True)
    return [new if is_dask(old) else old for old, new in pairs]


def _pin_by_content(
    X: Any, X_blocks: Array, row_values: Sequence[Any], is_numeric: bool
) -> tuple[PinnedRows, list[Any]]:
    """Look up the rows of a persisted X in the frame that the values come from."""
    series = [v for v in row_values if is_dask(v) and graphs.is_tabular(v)]
    if not (series and graphs.is_tabular(X)):
        raise ValueError(_UNTIED)
    source = graphs.frame_behind(series[0], X.columns)
    if source is None or any(map(_is_vector_in_memory, row_values)):
        raise ValueError(_UNTIED)
    lazy = [values for values in row_values if is_dask(values)]
    source = source.astype(X.dtypes.iloc[0]) if is_numeric else source
    source_blocks, *lazy_blocks = graphs.blocks_together([source, *lazy])
    shuffles = graphs.disk_shuffles(source_blocks)
    if any(graphs.disk_shuffles(blocks) != shuffles for blocks in lazy_blocks):
        raise ValueError(_UNTIED)

    source_rows, values = pin(source, row_values, is_numeric)
    rows, _ = _first_read(X, X_blocks, [], True, is_numeric)
    assert source_rows.hashes is not None
    assert rows.hashes is not None
    return rows, _reordered(values, source_rows.hashes, rows.hashes)


def _tiles(blocks: Array, is_numeric: bool) -> list[list[Any]]:
    bands = blocks.reshape(len(blocks), -1)
    return [[task(as_tile, b) if is_numeric else b for b in band] for band in bands]


def _first_read(
    X: Any,
    X_blocks: Array,
    lazy_blocks: list[Array],
    keep_hashes: bool,
    is_numeric: bool,
) -> tuple[PinnedRows, list[Any]]:
    grid = _tiles(X_blocks, is_numeric)
    noting = [[task(_note, block, keep_hashes) for block in band] for band in grid]
    notes, computed = run([noting, [blocks.tolist() for blocks in lazy_blocks]])
    shapes = np.array([[shape for shape, _ in band] for band in notes])
    row_edges = np.cumsum([0, *shapes[:, 0, 0]])
    column_edges = np.cumsum([0, *shapes[0, :, 1]])
    tiles = [list(map(_pinned_tile, *band)) for band in zip(grid, notes, strict=True)]
    hashes = None
    if keep_hashes:
        bands = (np.column_stack([own for _, own in band]) for band in notes)
        hashes = np.concatenate(list(map(hash_rows, bands)))
    dtype = X.dtypes.iloc[0] if graphs.is_tabular(X) else X.dtype
    dtype = dtype if is_numeric else object
    rows = PinnedRows(tiles, row_edges, column_edges, np.dtype(dtype), hashes, [])
    check_shape(rows.shape)
    return rows, computed


def _note(tile: Any, keep_hashes: bool) -> tuple[tuple[int, int], Array | str]:
    """Return a tile's shape, and the hashes of its rows or else their checksum."""
    return tile.shape, hash_rows(tile) if keep_hashes else checksum(tile)


def _pinned_tile(block: Any, note: tuple[Any, Array | str]) -> Any:
    _, expected = note
    if isinstance(expected, str):
        return task(_verified, block, expected)
    return task(_restored, block, send(expected))


def _verified(tile: Any, expected: str) -> Any:
    if checksum(tile) != expected:
        raise ValueError(_CHANGED)
    return tile


def _restored(tile: Any, expected: Array) -> Any:
    hashes = hash_rows(tile)
    if np.array_equal(hashes, expected):
        return tile
    order = matching_order(hashes, expected)
    if order is None:
        raise ValueError(_CHANGED)
    return tile.take(order) if is_frame(tile) else tile[order]


def _digest(block: Any) -> str:
    """Return a checksum of a block of any type, numeric or not."""
    from pandas import DataFrame

    return checksum(DataFrame(block))


def _is_vector_in_memory(values: Any) -> bool:
    return not (values is None or isinstance(values, Number) or is_dask(values))


def _reordered(row_values: list[Any], hashes: Array, wanted: Array) -> list[Any]:
    order = matching_order(hashes, wanted)
    if order is None:
        raise ValueError(_UNTIED)
    # A wrong length is left for the caller's checks to report.
    return [
        values.take(order, axis=0) if np.shape(values)[:1] == order.shape else values
        for values in row_values
    ]
