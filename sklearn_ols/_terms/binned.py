"""The terms of a binned table: a broken line for numbers, or an effect a level."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from sklearn_ols._data.binned import BinnedMatrix, Curves
from sklearn_ols._data.rows import Rows
from sklearn_ols._search.criteria import row_counts
from sklearn_ols._search.plan import Groups
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.bins import bin_slots, bin_table, mid_ranks
from sklearn_ols._terms.pairs import screen_pairs, views_of, with_pairs
from sklearn_ols._terms.spikes import (
    screen_spikes,
    spike_codes,
    spike_evidence,
    with_spikes,
)
from sklearn_ols._terms.table import check_table, header_of, read_rows
from sklearn_ols._utils.typing import Array

# From so many rows on, where the line bends, in normal scores of the ranks. The outer
# knots let it follow an effect in the last percent. A fourth would double a read.
_KNOTS = {0: (), 30: (0,), 200: (-1, 0, 1), 1000: (-1.5, 0, 1.5)}
_MAX_SCORE = 3
_MAX_TARGETS = 8  # that are screened for further terms, by their residuals
_NEW_SHARE = 1e-8  # of a shape's squared norm: with less left, it is no new shape


class BinnedTerms(Terms):
    """Each column is a term, and so is each pair that `add_terms` has found.

    Attributes
    ----------
    counts : ndarray of shape (n_rows,)
        How often each row was seen.
    pairs : ndarray of shape (n_pairs, 2)
        Their terms follow those of the columns. A column is paired with itself for its
        spikes.
    """

    def read(self, rows: Rows) -> Rows:
        table = check_table(rows.X)
        self._read_header(header_of(table), table.shape[1])
        bands, values = read_rows(table, *rows.values())
        rows = rows.with_values(values, bands.n_rows)
        weights = rows.weights
        self._weights = np.ones(bands.n_rows) if weights is None else weights
        self.counts, self.pairs = row_counts(self._weights), np.empty((0, 2), np.intp)
        counts = None if weights is None else self.counts
        self._columns, self._codes, self._is_ordered, self._gap_codes = bin_table(
            bands, counts, weights, self.included
        )
        return rows._replace(X=self._matrix())

    def add_terms(
        self, rows: Rows, residuals: Array, kept: Collection[int], has_pairs: bool
    ) -> Rows:
        """Add the terms that may explain the residuals, one a row, of the `kept`."""
        codes, weights, is_ordered = self._codes, self._weights, self._is_ordered
        order = np.argsort(-(residuals**2 @ weights), kind="stable")[:_MAX_TARGETS]
        residuals = residuals[order]
        residuals /= abs(residuals).max(axis=1, keepdims=True).clip(1e-300)
        evidence = spike_evidence(residuals, weights, self.counts)
        suspects = screen_spikes(codes, is_ordered, evidence)
        if has_pairs:
            target = rows.Y[:, 0] - np.average(rows.Y[:, 0], weights=weights)
            sums = codes.sums(np.array([weights, weights * target]))
            views = views_of(codes, sums, is_ordered, self._gap_codes)
            pairs = screen_pairs(codes, views, residuals, weights, self.counts)
            if len(pairs):
                codes = with_pairs(codes, views, pairs)
                self.pairs = views.columns[pairs]
        if set(suspects) - set(kept):  # or the selection could not change
            spikes = spike_codes(self._columns, suspects, evidence)
            if spikes.keys() - set(kept):
                codes = with_spikes(codes, np.array([*spikes.values()]))
                self.pairs = np.vstack([self.pairs, [(j, j) for j in spikes]])
        if not len(self.pairs):
            return rows
        self._codes = codes
        self._is_ordered = np.append(is_ordered, np.zeros(len(self.pairs), bool))
        return rows._replace(X=self._matrix())

    def _matrix(self) -> BinnedMatrix:
        codes = self._codes
        slot_weights = codes.sums(self._weights[None])[:, 0]
        make = partial(_make_curves, codes.offsets, slot_weights, self._is_ordered)
        knots = _KNOTS[max(least for least in _KNOTS if least <= self.counts.sum())]
        curves = make(knots)
        self.groups = Groups(np.arange(len(self._is_ordered)), curves.owners)
        return BinnedMatrix(codes, curves, partial(make, knots=()))


def _make_curves(
    offsets: Array, weights: Array, is_ordered: Array, knots: Sequence[float]
) -> Curves:
    """Return the features of all columns, from the weight of the rows in each slot.

    Last comes an empty feature for each column that has no other.
    """
    columns = np.arange(len(is_ordered))
    owners = columns.repeat(np.diff(offsets))
    lines = _broken_lines(bin_slots(offsets, is_ordered), weights, knots)
    used = np.flatnonzero((weights > 0) & ~is_ordered[owners])
    contrasts = _contrasts(used, weights[used], owners[used])
    values, slots, lengths = map(np.concatenate, zip(lines, contrasts, strict=True))
    features = owners[slots[lengths.cumsum() - lengths]]
    blank = columns[np.bincount(features, minlength=len(columns)) == 0]
    ends = np.concatenate([[0], lengths, 0 * blank]).cumsum()
    matrix = sparse.csr_array((values, slots, ends), (len(ends) - 1, len(weights)))
    return Curves(matrix, np.append(features, blank))


def _broken_lines(
    slots: Array, weights: Array, knots: Sequence[float]
) -> tuple[Array, Array, Array]:
    """Return the values, slots and lengths of the rows of a sparse matrix."""
    weights = weights[slots]
    shapes = np.zeros((3 + len(knots), *slots.shape))
    scores = ndtri(mid_ranks(weights[:, :-1])).clip(-_MAX_SCORE, _MAX_SCORE)
    shapes[0], shapes[1, :, :-1], shapes[2, :, -1] = 1, scores, 1
    for shape, knot in zip(shapes[3:], knots, strict=True):
        # Each is zero on the side that has most rows, so that it keeps its digits.
        shape[:, :-1] = np.maximum(np.copysign(1, knot) * (scores - knot), 0)
    floors = _NEW_SHARE * np.einsum("fcs,fcs,cs->fc", shapes, shapes, weights)
    for i, shape in enumerate(shapes):  # Gram and Schmidt, for all columns at once
        weighted = shape * weights
        squares = np.einsum("cs,cs->c", shape, weighted)
        scales = np.where(squares > floors[i], squares, np.inf)[:, None] ** -0.5
        shape *= scales
        overlaps = np.einsum("fcs,cs->fc", shapes[i + 1 :], weighted * scales)
        shapes[i + 1 :] -= overlaps[:, :, None] * shape
    shapes = shapes[1:].swapaxes(0, 1)
    is_entry = (shapes != 0) & (weights > 0)[:, None]
    lengths = is_entry.sum(axis=2).ravel()
    slots = np.broadcast_to(slots[:, None], shapes.shape)
    return shapes[is_entry], slots[is_entry], lengths[lengths > 0]


def _contrasts(
    slots: Array, weights: Array, owners: Array
) -> tuple[Array, Array, Array]:
    """Do the same for each level against those before it, after Helmert."""
    firsts = owners.searchsorted(owners)
    shares = weights / np.bincount(owners, weights)[owners]
    later = np.flatnonzero(firsts < np.arange(len(slots)))
    lengths = later - firsts[later] + 1
    ends = lengths.cumsum()
    places = np.arange(lengths.sum()) + (later + 1 - ends).repeat(lengths)
    through = np.add.reduceat(shares[places], ends - lengths)
    is_earlier = places < later.repeat(lengths)
    before = np.add.reduceat(shares[places] * is_earlier, ends - lengths)
    values = np.sqrt(shares[later] ** 2 / (weights[later] * before * through))
    values = values.repeat(lengths)
    values[ends - 1] *= -before / shares[later]
    return values, slots[places], lengths
