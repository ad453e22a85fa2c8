"""From a raw table to one byte a cell: bins of numbers, and the commoner levels."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.binned import Codes
from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.frames import Column
from sklearn_ols._kernels.passes import BINS, BYTE_CODES, find_bins, find_edges
from sklearn_ols._terms.levels import is_left_out
from sklearn_ols._terms.reading import read_columns
from sklearn_ols._terms.tally import Tally, find_gaps
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.typing import Array

# The shares of the rows below each edge are even in normal scores, and so finest in the
# tails. The least value has a bin of its own, as it may be the rare one of two.
_SHARES = np.append(0, ndtr(np.linspace(-2.7, 2.7, BINS - 2)))
_SKETCH_SIZE = 2048  # values that stand for a partition's column
_MIN_LEVEL_ROWS = 20, 5, 2  # the first that gives half of the rows a level of their own
_MIN_LEVEL_SHARE = 0.02  # which is enough in a small table
_BLOCK_ENTRIES, _MIN_BLOCK_COLUMNS, _BLOCK_ROWS = 2**16, 16, 2048
_MAX_BLOCK_ENTRIES = 2**22
_UNCHECKED_CELLS = 2**26


class Sketch(NamedTuple):
    """Some values of a column of numbers, and the weight of the rows for each."""

    kind: str
    values: Array = np.empty(0)
    weights: Array = np.empty(0)


def bin_table(
    rows: Bands, counts: Array | None, weights: Array | None, forced: Sequence[int]
) -> tuple[Bands, Codes, Array, dict[int, int]]:
    """Return a table's columns, their codes, which hold numbers, and the gaps' codes.

    A number's code is its bin, or BINS for a gap. `counts` says how often each row was
    seen. An identifier has one code, unless it is forced.
    """
    summarise = partial(_summarise, rows.is_lazy)
    columns, names, summaries = read_columns(rows, summarise, counts, weights)
    if (n_cells := rows.n_rows * len(names)) > _UNCHECKED_CELLS and not rows.is_lazy:
        require_memory(n_cells, "Binning X", "Fit a sample of the rows, or use Dask.")
    levels = {
        j: _common_levels(names[j], Tally.merge(own), j in forced)
        for j, own in enumerate(summaries)
        if own[0].kind == CATEGORIES
    }
    edges = None
    if rows.is_lazy:
        edges = [_edges(own) for j, own in enumerate(summaries) if j not in levels]
    bands = columns.map(partial(_code, levels, edges), weights)
    is_ordered = np.array([j not in levels for j in range(len(names))])
    n_codes = np.full(len(names), BINS + 1, np.int64)
    n_codes[~is_ordered] = [len(own) + 1 for own in levels.values()]
    gap_codes = dict.fromkeys(np.flatnonzero(is_ordered).tolist(), BINS)
    # Beside a single level, the gaps say nothing new.
    gap_codes |= {j: c[None] for j, c in levels.items() if None in c and len(c) > 2}
    return columns, Codes(bands, np.append(0, n_codes.cumsum())), is_ordered, gap_codes


def mid_ranks(weights: Array) -> Array:
    """Return the share of each row's weight that lies below each entry's middle."""
    totals = weights.cumsum(axis=-1)
    return (totals - weights / 2) / totals[..., -1:].clip(min=np.finfo(float).tiny)


def bin_slots(offsets: Array, is_ordered: Array) -> Array:
    """Return a row of slots for each column of numbers. The last is for its gaps."""
    return offsets[:-1][is_ordered, None] + np.arange(BINS + 1)


def _summarise(
    is_lazy: bool, column: Column, counts: Array | None, weights: Array | None
) -> Tally | Sketch:
    if column.kind == CATEGORIES:
        return Tally.of(column, counts)
    if not is_lazy:  # the only band finds the edges as it goes
        return Sketch(column.kind)
    gaps = find_gaps(column)
    values = np.delete(column.values, gaps).astype(np.float64)
    weights = np.ones(len(values)) if weights is None else np.delete(weights, gaps)
    distinct, places = np.unique(values, return_inverse=True)
    weights = np.bincount(places, weights, len(distinct))
    if len(distinct) > _SKETCH_SIZE:  # even runs of them count as their last values
        totals = weights.cumsum()
        cuts = totals[-1] * np.arange(_SKETCH_SIZE) / _SKETCH_SIZE
        ends = np.union1d(totals[:-1].searchsorted(cuts, "right"), len(totals) - 1)
        distinct, weights = distinct[ends], np.diff(totals[ends], prepend=0)
    return Sketch(column.kind, distinct, weights)


def _edges(sketches: list[Sketch]) -> Array:
    values = np.concatenate([sketch.values for sketch in sketches])
    weights = np.concatenate([sketch.weights for sketch in sketches], dtype=float)
    return find_edges(values[None], weights, _SHARES)[0]


def _common_levels(name: str, tally: Tally, is_forced: bool) -> dict[object, int]:
    """Return the code of each level that gets one. All others share the code 0."""
    counts = tally.weights
    if is_left_out(name, tally, is_forced):
        return {}
    total = counts.sum()
    for least in _MIN_LEVEL_ROWS:
        is_common = counts >= min(max(_MIN_LEVEL_SHARE * total, 2), least)
        if 2 * (counts @ is_common) > total:
            break
    found, sizes = [*tally.levels.tolist(), None], counts.tolist()
    # The order of the rows must not break a tie.
    common = np.flatnonzero(is_common).tolist()
    order = sorted(common, key=lambda j: (-sizes[j], repr(found[j])))
    return {found[j]: code for code, j in enumerate(order[: BYTE_CODES - 1], 1)}


def _code(
    levels: dict[int, dict[object, int]],
    edges: list[Array] | None,
    columns: list[Column],
    weights: Array | None,
) -> Array:
    codes = np.empty((len(columns), len(columns[0].values)), np.uint8)
    for j, known in levels.items():
        lookup = [known.get(level, 0) for level in (*columns[j].levels.tolist(), None)]
        np.array(lookup, np.uint8).take(columns[j].values, out=codes[j], mode="wrap")
    places = [j for j in range(len(columns)) if j not in levels]
    for some, block in _blocks([columns[j] for j in places]):
        if edges is None:
            own = find_edges(block, weights, _SHARES)
        else:
            own = np.array(edges[some])
        bins = np.empty(block.shape, np.uint8)
        find_bins(block, own, bins)
        codes[places[some]] = bins
    return codes


def _blocks(columns: list[Column]) -> Iterator[tuple[slice, Array]]:
    """Yield a few columns at a time, as the rows of an array of finite numbers."""
    n_rows = len(columns[0].values) if columns else 0
    step = max(_BLOCK_ENTRIES // (n_rows + 1), _MIN_BLOCK_COLUMNS)
    step = min(step, _MAX_BLOCK_ENTRIES // (n_rows + 1) + 1)
    room = np.empty((min(step, len(columns)), n_rows))
    for left in range(0, len(columns), step):
        some = columns[left : left + step]
        block = room[: len(some)]
        # Columns that lie side by side in memory share what one read brings in.
        height = n_rows + 1 if some[0].values.flags.contiguous else _BLOCK_ROWS
        for top in range(0, n_rows, height):
            for to, column in zip(block, some, strict=True):
                to[top : top + height] = column.values[top : top + height]
        if (is_infinite := np.isinf(block).any(axis=1)).any():
            find_gaps(some[is_infinite.argmax()])  # which refuses it by name
        yield slice(left, left + step), block
