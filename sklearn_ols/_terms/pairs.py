"""Pairs of columns that matter together, as further coded columns."""

from functools import partial

import numpy as np
from scipy.special import chdtri

from sklearn_ols._data.binned import Codes
from sklearn_ols._terms.bins import bin_slots, mid_ranks
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.typing import Array

_MAX_PAIRS, _LEVEL = 12, 0.05
_SIDE = 4  # a pair is coded by the quarters in which its two columns lie
_MAX_TARGETS = 8  # those with the largest residuals
_BLOCK_PRODUCTS, _BLOCK_ENTRIES, _MIN_BLOCK_ROWS = 2**31, 2**20, 64


def slot_ranks(codes: Codes, sums: Array, is_ordered: Array) -> Array:
    """Return each slot's mid-rank in its column, less a half.

    `sums` has the weights by slot, and those times a target, whose means put the levels
    of a category in order. A gap among numbers is in the middle.
    """
    weights, ranks = sums[:, 0], np.zeros(len(sums))
    slots = bin_slots(codes.offsets, is_ordered)[:, :-1]
    ranks[slots] = mid_ranks(weights[slots]) - 0.5
    means = sums[:, 1] / np.where(weights > 0, weights, 1)
    for j in np.flatnonzero(~is_ordered):
        first, last = codes.offsets[j : j + 2]
        order = first + means[first:last].argsort(kind="stable")
        ranks[order] = mid_ranks(weights[order]) - 0.5
    return ranks


def screen_pairs(
    codes: Codes, ranks: Array, residuals: Array, weights: Array, counts: Array
) -> Array:
    """Return the pairs whose product of ranks is correlated with a residual.

    The residuals come one a row. The tests allow for uneven noise, and for their
    number.
    """
    n_columns = len(codes.offsets) - 1
    advice = "Select columns without it first."
    require_memory(40.0 * n_columns**2, "interactions=True", advice)
    strengths = residuals**2 @ weights
    residuals = residuals[np.argsort(-strengths, kind="stable")[:_MAX_TARGETS]]
    best = np.zeros((n_columns, n_columns))
    for residual in residuals * weights:
        residual /= abs(residual).max() or 1
        factors = np.array([residual, residual**2 / np.where(counts > 0, counts, 1)])
        pair_sums = partial(_pair_sums, codes.offsets, ranks)
        sums, variances = codes.bands.total(pair_sums, factors)
        np.maximum(best, sums**2 / np.where(variances > 0, variances, np.inf), out=best)
    n_tests = len(residuals) * n_columns * (n_columns - 1) / 2
    pairs = np.argwhere(np.triu(best > chdtri(1, _LEVEL / max(n_tests, 1)), 1))
    return pairs[np.argsort(-best[*pairs.T], kind="stable")[:_MAX_PAIRS]]


def _pair_sums(offsets: Array, ranks: Array, codes: Array, factors: Array) -> Array:
    p = len(codes)
    step = max(min(_BLOCK_ENTRIES // p, _BLOCK_PRODUCTS // p**2), _MIN_BLOCK_ROWS)
    out = np.zeros((2, p, p))
    for top in range(0, codes.shape[1], step):
        block = ranks.take(codes[:, top : top + step] + offsets[:-1, None])
        residual, squares = factors[:, top : top + step]
        out[0] += block * residual @ block.T
        block *= block * np.sqrt(squares)
        out[1] += block @ block.T
    return out


def with_pairs(codes: Codes, ranks: Array, pairs: Array) -> Codes:
    """Return the codes with a further column for each pair."""
    quarters = (_SIDE * (ranks + 0.5)).clip(0, _SIDE - 1).astype(np.uint8)
    ends = codes.offsets[-1] + _SIDE**2 * np.arange(1, len(pairs) + 1)
    bands = codes.bands.map(partial(_append, codes.offsets, quarters, pairs))
    return Codes(bands, np.append(codes.offsets, ends))


def _append(offsets: Array, quarters: Array, pairs: Array, codes: Array) -> Array:
    def quarters_of(j: int) -> Array:
        return quarters[offsets[j] :].take(codes[j])

    cells = (_SIDE * quarters_of(j) + quarters_of(k) for j, k in pairs)
    return np.vstack([codes, *cells])
