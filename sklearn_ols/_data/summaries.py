"""Folds of a tall matrix, from one pass that sums the products of each one's rows.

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


class Summary:
    """The weighted products of [1, X, Y] over some rows, about the means of all."""

    def __init__(self, products: Array, means: Array) -> None:
        self.products, self.means = products, means

    @cached_property
    def offsets(self) -> Array:
        """How far these rows' means lie from the `means`."""
        return self.products[0, 1:] / self.products[0, 0]

    def errors(self, coefs: Array, intercepts: Array) -> Array | None:
        """Return the mean squares of some combinations, if the sums have the digits.

        Each row of `coefs` weighs the columns of X and Y, and has an intercept added.
        """
        rows = np.column_stack([intercepts + coefs @ self.means, coefs])
        squares = np.einsum("ij,ij->i", rows @ self.products, rows)
        if (squares < _MIN_ERROR_SHARE * rows**2 @ self.products.diagonal()).any():
            return None
        return squares / self.products[0, 0]


class SummaryFold(DataDesign):
    """The design of the training rows of a `Summary`, for its own targets alone."""

    look_ahead = 64
    table: Array

    def __init__(self, whole: DataDesign, weights: Array, summary: Summary) -> None:
        super().__init__(whole.X, weights, whole.centre)
        self._whole, self._summary = whole, summary
        offsets = summary.offsets * self.centre
        self._products = summary.products[1:, 1:] - np.outer(
            offsets, self.total_weight * offsets
        )
        self.table = np.ascontiguousarray(
            self._products[: self.n_features, : self.n_features]
        )

    def is_precise(self, total: Summary) -> bool:
        """Return whether each column keeps enough of its sum of squares."""
        own, every = self._products.diagonal(), total.products.diagonal()[1:]
        return bool((own >= MIN_KEPT_SHARE * every).all())

    @cached_property
    def _data(self) -> DataDesign:
        assert self.weights is not None
        design = self._whole.reweighted(self.weights)
        design.scan(np.zeros((1, self.n_samples)))
        return design

    def scan(self, vectors: Array) -> Array:
        p, summary = self.n_features, self._summary
        means = (summary.means + summary.offsets)[:p] * self.centre
        self.describe(means, self.table.diagonal().copy())
        return self._products[p:, :p].copy()

    def gram(self, features: Sequence[int], out: Array) -> None:
        out[:] = self.table[features]

    def columns(self, features: Sequence[int], out: Array) -> None:
        self._data.columns(features, out)

    def correlate(self, vectors: Array, out: Array) -> None:
        self._data.correlate(vectors, out)

    def residual(self, features: Sequence[int], coefs: Array, targets: Array) -> Any:
        return self._data.residual(features, coefs, targets)
