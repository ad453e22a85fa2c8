"""Cross-validation folds of a dense matrix, which borrow its Gram columns."""

from collections.abc import Sequence

import numpy as np

from sklearn_ols._data.dense import DenseDesign
from sklearn_ols._data.design import DataDesign, as_slice
from sklearn_ols._data.screening import ScreenedCopy
from sklearn_ols._utils.typing import Array

# The subtraction below loses the digits of what is held out. It is used only while
# each column keeps this share of its squared norm, or nothing.
MIN_KEPT_SHARE = 0.05


class LendingDesign(DenseDesign):
    """A dense design that can keep its Gram columns for its folds."""

    kept_columns: dict[int, Array] | None = None

    def keep_gram_columns(self) -> bool:
        if len(self._parts) > 1 and self.kept_columns is None:
            self.kept_columns = {}
        return self.kept_columns is not None

    def reweighted(self, weights: Array) -> DataDesign:
        if self.kept_columns is None:
            return super().reweighted(weights)
        return DenseFold(self, weights)

    def gram(self, features: Sequence[int], out: Array) -> None:
        super().gram(features, out)
        kept = self.kept_columns
        if kept is not None and len(kept) * out[0].nbytes < 2 * self.cache_bytes:
            kept.update(zip(features, out.copy(), strict=True))


class DenseFold(DenseDesign):
    """The design of `whole` under other weights, most of them unchanged.

    The folds mostly pick what a fit to all the data picks. For those features, the
    Gram column of the training rows is that of all rows, which `whole` has kept,
    less that of the few held-out rows.
    """

    def __init__(self, whole: LendingDesign, weights: Array) -> None:
        super().__init__(whole.X, weights, whole.centre)
        self._whole = whole
        taken_off = (1 if whole.weights is None else whole.weights) - weights
        self._held_out = np.flatnonzero(taken_off)
        self._taken_off = taken_off[self._held_out]

    def _rough_means(self) -> Array:
        return self._whole.shift

    def _has_screen(self) -> bool:
        return self._whole._has_screen()

    def screen(self) -> ScreenedCopy:
        assert self.root_weights is not None
        return self._whole.screen().reweighted(self.root_weights)

    def scan(self, vectors: Array) -> Array:
        correlations = super().scan(vectors)
        self._is_null = ~self.varies
        is_kept = self.squared_norms >= MIN_KEPT_SHARE * self._whole.squared_norms
        self._may_borrow = (
            0 < len(self._held_out) < self.n_samples / 2
            and (is_kept | self._is_null).all()
        )
        return correlations

    def gram(self, features: Sequence[int], out: Array) -> None:
        known = self._whole.kept_columns if self._may_borrow else None
        is_known = np.array([feature in (known or ()) for feature in features])
        indices = np.asarray(features)
        for rows, write in ((is_known, self._borrow), (~is_known, super().gram)):
            if rows.any():
                columns = np.empty((np.count_nonzero(rows), self.n_features))
                write(indices[rows].tolist(), columns)
                out[rows] = columns

    def _borrow(self, features: Sequence[int], out: Array) -> None:
        whole = self._whole
        assert whole.kept_columns is not None
        whole.of_rows(as_slice(self._held_out), self._taken_off).gram(features, out)
        # From the centring of all rows to that of the training rows.
        offsets = (self.shift - whole.shift) + self.drift
        moved = self.total_weight * (offsets - whole.drift)
        for column, feature in zip(out, features, strict=True):
            np.subtract(whole.kept_columns[feature], column, out=column)
            column -= moved[feature] * offsets
        out[:, self._is_null] = 0
