"""Folds of a tall matrix, from one pass that sums the products of each one's rows.

A *summary* holds the weighted products of [1, X, Y] over some rows, about the means of
all rows.

A fold's Gram matrix is that of all rows less that of its held-out ones, and those give
its held-out errors too. Only a search that runs out of digits goes back to the data.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_ols._data.design import MIN_KEPT_SHARE, DataDesign
from sklearn_ols._utils.typing import Array

# Of the terms of a quadratic form. With less left, it has under ten digits.
_MIN_ERROR_SHARE = 1e-5


def mean_squares(
    products: Array, means: Array, coefs: Array, intercepts: Array
) -> Array | None:
    """Return those of some combinations, if a summary's `products` have the digits.

    Each row of `coefs` weighs the columns of X and Y, and has an intercept added.
    """
    rows = np.column_stack([intercepts + coefs @ means, coefs])
    squares = np.einsum("ij,ij->i", rows @ products, rows)
    if (squares < _MIN_ERROR_SHARE * rows**2 @ products.diagonal()).any():
        return None
    return squares / products[0, 0]


class SummaryFold(DataDesign):
    """The design of the training rows of a summary, for its own targets alone."""

    look_ahead = 64
    table: Array

    def __init__(self, whole: DataDesign, weights: Array, summary: Array) -> None:
        super().__init__(whole.X, weights, whole.centre)
        # How far the means of these rows lie from those of all.
        offsets, p = summary[0, 1:] / summary[0, 0] * self.centre, self.n_features
        self._whole, self._means = whole, (whole.means + offsets[:p]) * self.centre
        centring = np.outer(offsets, self.total_weight * offsets)
        self._products = summary[1:, 1:] - centring
        self.table = np.ascontiguousarray(self._products[:p, :p])

    def is_precise(self, total: Array) -> bool:
        """Return whether each column keeps enough of its sum of squares."""
        own, every = self._products.diagonal(), total.diagonal()[1:]
        return bool((own >= MIN_KEPT_SHARE * every).all())

    @cached_property
    def _data(self) -> DataDesign:
        assert self.weights is not None
        design = self._whole.reweighted(self.weights)
        design.scan(np.zeros((1, self.n_samples)))
        return design

    def scan(self, vectors: Array) -> Array:
        self.describe(self._means, self.table.diagonal().copy())
        return self._products[self.n_features :, : self.n_features].copy()

    def gram(self, features: Sequence[int], out: Array) -> None:
        out[:] = self.table[features]

    def columns(self, features: Sequence[int], out: Array) -> None:
        self._data.columns(features, out)

    def correlate(self, vectors: Array, out: Array) -> None:
        self._data.correlate(vectors, out)

    def residual(self, features: Sequence[int], coefs: Array, targets: Array) -> Any:
        return self._data.residual(features, coefs, targets)
