"""Pairs of columns that matter together, as further coded columns."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from sklearn_ols._data.binned import Codes
from sklearn_ols._terms.bins import bin_slots, mid_ranks
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.typing import Array

_MAX_PAIRS, _LEVEL = 12, 0.05
_SIDE = 4  # a pair is coded by the quarters in which its two columns lie
_BLOCK_PRODUCTS, _BLOCK_ENTRIES, _MIN_BLOCK_ROWS = 2**31, 2**20, 64


class Views(NamedTuple):
    """The ways in which columns can take part in a pair: by ranks, or by their gaps.

    View v has the rank `ranks[starts[v] + code]` where `columns[v]` has that code.
    """

    columns: Array
    starts: Array
    ranks: Array


def views_of(
    codes: Codes, sums: Array, is_ordered: Array, gap_codes: dict[int, int]
) -> Views:
    """Return each column's mid-ranks less a half, and those of its having a gap.

    `sums` has the weights by slot, and those times a target, whose means put the levels
    of a category in order. Among numbers, a gap is in the middle.
    """
    weights, ranks = sums[:, 0], np.zeros((2, len(sums)))
    slots = bin_slots(codes.offsets, is_ordered)
    ranks[0, slots[:, :-1]] = mid_ranks(weights[slots[:, :-1]]) - 0.5
    means = sums[:, 1] / np.where(weights > 0, weights, 1)
    for j in np.flatnonzero(~is_ordered).tolist():
        first, last = codes.offsets[j : j + 2]
        order = first + means[first:last].argsort(kind="stable")
        ranks[0, order] = mid_ranks(weights[order]) - 0.5
    gappy = []
    for j, code in gap_codes.items():
        first, last = codes.offsets[j : j + 2]
        if 0 < (share := weights[first + code] / weights[first:last].sum()) < 1:
            ranks[1, first:last] = -share / 2
            ranks[1, first + code] += 0.5
            gappy.append(j)
    starts = np.append(codes.offsets[:-1], len(sums) + codes.offsets[gappy])
    return Views(np.array([*range(len(is_ordered)), *gappy]), starts, ranks.ravel())


def screen_pairs(
    codes: Codes, views: Views, residuals: Array, weights: Array, counts: Array
) -> Array:
    """Return the pairs of views whose product is correlated with a residual.

    The residuals come one a row. The tests allow for uneven noise, and for their
    number.
    """
    count = len(views.columns)
    advice = "Select columns without it first."
    require_memory(40.0 * count**2, "interactions=True", advice)
    best = np.zeros((count, count))
    for residual in residuals * weights:
        factors = np.array([residual, residual**2 / np.where(counts > 0, counts, 1)])
        sums, variances = codes.bands.total(partial(_pair_sums, views), factors)
        np.maximum(best, sums**2 / np.where(variances > 0, variances, np.inf), out=best)
    best[views.columns[:, None] == views.columns] = 0
    n_varying = np.count_nonzero(variances.any(axis=0))
    n_tests = len(residuals) * n_varying * (n_varying - 1) / 2
    pairs = np.argwhere(np.triu(best > chdtri(1, _LEVEL / max(n_tests, 1)), 1))
    return pairs[np.argsort(-best[*pairs.T], kind="stable")[:_MAX_PAIRS]]


def _pair_sums(views: Views, codes: Array, factors: Array) -> Array:
    p = len(views.columns)
    step = max(min(_BLOCK_ENTRIES // p, _BLOCK_PRODUCTS // p**2), _MIN_BLOCK_ROWS)
    out = np.zeros((2, p, p))
    for top in range(0, codes.shape[1], step):
        some = codes[views.columns, top : top + step]
        block = views.ranks.take(some + views.starts[:, None])
        residual, squares = factors[:, top : top + step]
        out[0] += block * residual @ block.T
        block *= block * np.sqrt(squares)
        out[1] += block @ block.T
    return out


def with_pairs(codes: Codes, views: Views, pairs: Array) -> Codes:
    """Return the codes with a further column for each pair of views."""
    ends = codes.offsets[-1] + _SIDE**2 * np.arange(1, len(pairs) + 1)
    bands = codes.bands.map(partial(_append, views, pairs))
    return Codes(bands, np.append(codes.offsets, ends))


def _append(views: Views, pairs: Array, codes: Array) -> Array:
    quarters = (_SIDE * (views.ranks + 0.5)).clip(0, _SIDE - 1).astype(np.uint8)

    def quarters_of(view: int) -> Array:
        return quarters[views.starts[view] :].take(codes[views.columns[view]])

    cells = (_SIDE * quarters_of(a) + quarters_of(b) for a, b in pairs)
    return np.vstack([codes, *cells])
