"""Frequent values of a number that have an effect of their own, as special codes do."""

import numpy as np
from scipy.special import chdtri

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.binned import Codes
from sklearn_ols._kernels.passes import BYTE_CODES
from sklearn_ols._terms.bins import bin_slots
from sklearn_ols._terms.table import take_rows
from sklearn_ols._utils.typing import Array

_MAX_COLUMNS, _LEVEL = 12, 0.01


def spike_evidence(residuals: Array, weights: Array, counts: Array) -> Array:
    """Return what to sum over some rows, for `_statistics` to test their residuals."""
    weighted, counts = residuals * weights, np.where(counts > 0, counts, 1)
    usual = (residuals**2 @ weights / weights.sum())[:, None] * weights**2
    return np.vstack([weighted, weighted**2 / counts, usual / counts])


def _statistics(sums: Array) -> Array:
    """Return the largest over the targets. A few wild rows alone cannot pass."""
    totals, own, usual = np.split(sums, 3, axis=1)
    return (totals**2 / np.maximum(own, usual).clip(min=1e-300)).max(axis=1)


def screen_spikes(codes: Codes, is_ordered: Array, evidence: Array) -> list[int]:
    """Return the columns of numbers in which the residuals of some bin stand out."""
    slots = bin_slots(codes.offsets, is_ordered)[:, :-1]
    statistics = _statistics(codes.sums(evidence))[slots].max(axis=1)
    order = np.argsort(-statistics, kind="stable")[:_MAX_COLUMNS]
    n_tests = len(evidence) / 3 * (int(np.sum(statistics > 1)) or 1) * slots.shape[1]
    order = order[statistics[order] > chdtri(1, _LEVEL / n_tests)]
    return list(np.flatnonzero(is_ordered)[order].tolist())


def spike_codes(columns: Bands, which: list[int], evidence: Array) -> dict[int, Array]:
    """Return a code for each row, by column: from 1 for such a value, and else 0."""
    found = {}
    for j, column in take_rows(columns, np.arange(columns.n_rows), which).items():
        values, places = np.unique(column.values, return_inverse=True)
        sums = np.column_stack([np.bincount(places, own) for own in evidence])
        statistics = np.where(np.isnan(values), 0, _statistics(sums))
        order = np.argsort(-statistics, kind="stable")[: BYTE_CODES - 1]
        order = order[statistics[order] > chdtri(1, _LEVEL / BYTE_CODES)]
        if len(order):
            lookup = np.zeros(len(values), np.uint8)
            lookup[order] = np.arange(1, len(order) + 1)
            found[j] = lookup[places]
    return found


def with_spikes(codes: Codes, spikes: Array) -> Codes:
    """Return the codes with each row of `spikes` as a further column."""
    ends = codes.offsets[-1] + np.cumsum(spikes.max(axis=1).astype(np.int64) + 1)
    return Codes(codes.bands.map(_append, spikes), np.append(codes.offsets, ends))


def _append(codes: Array, spikes: Array) -> Array:
    return np.vstack([codes, spikes])
