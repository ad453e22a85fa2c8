"""A SciPy sparse matrix, which is never made dense."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from sklearn_ols._data.arrays import check_shape
from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._utils.typing import Array

# A mean that takes more of the squared norm would cost a digit when it is taken off.
_MAX_MEAN_SHARE = 0.9


class SparseMatrix(Matrix):
    """A sparse array or matrix of any format."""

    takes = staticmethod(sparse.issparse)

    def _checked(self, X: Any, to_fit: bool) -> Any:
        check_shape(X.shape)
        X = X if X.format in ("csr", "csc") else X.tocsr()
        if not X.has_canonical_format:
            # Repeated entries are summed in the type of X, as `toarray` does.
            X = X.copy()
            X.sum_duplicates()
        return X

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        return SparseDesign(self.values, weights, centre)

    def predict(self, features: Array, coefs: Array) -> Array:
        assert_all_finite(self.values, input_name="X")
        return self.values[:, features] @ coefs

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return (self.values[:, features] @ coefs)[rows]

    def to_array(self) -> Array:
        return self.values.toarray()


class SparseDesign(DataDesign):
    """Holds sqrt(weights) * X by columns and by rows, and centres it implicitly.

    With both layouts a Gram column touches only the rows in which the feature
    occurs. Taking the means off afterwards is safe while they are small beside
    the spread. Where they are not, the column is nearly full, and is stored
    centred at no great cost.
    """

    look_ahead = 8

    def __init__(self, X: Any, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        by_columns = sparse.csc_array(X.tocsc(copy=True))  # weighted in place
        self._by_columns = by_columns.astype(self.dtype, copy=False)
        self._ones = self.weigh(np.ones(self.n_samples))

    def scan(self, vectors: Array) -> Array:
        means = np.zeros(self.n_features)
        with np.errstate(invalid="ignore", over="ignore"):
            squares = self._squares()
            if self.centre:
                means = self._means()
                is_offset = self.total_weight * means**2 > _MAX_MEAN_SHARE * squares
                if is_offset.any():
                    self._subtract(np.where(is_offset, means, 0))
                    squares = self._squares()
                self._drift = self._means()
                means = np.where(is_offset, means, 0) + self._drift
                squares = np.maximum(squares - self.total_weight * self._drift**2, 0)
        self.describe(means, squares)
        if self.root_weights is not None:
            self._by_columns.data *= self.root_weights[self._by_columns.indices]
        return self.read_correlations(vectors)

    @cached_property
    def _by_rows(self) -> Any:
        return self._by_columns.tocsr()

    def _means(self) -> Array:
        return self._by_columns.T @ self._ones**2 / self.total_weight

    def _squares(self) -> Array:
        X = self._by_columns
        squares = sparse.csc_array((abs(X.data) ** 2, X.indices, X.indptr), X.shape)
        return squares.T @ self._ones**2

    def _subtract(self, shift: Array) -> None:
        counted = sparse.csc_array((self._ones[:, None] > 0).astype(np.float64))
        shifts = counted @ sparse.csc_array(shift[None])
        self._by_columns = (self._by_columns - shifts).tocsc()

    def columns(self, features: Sequence[int], out: Array) -> None:
        X = self._by_columns
        out[:] = 0
        for vector, feature in zip(out, features, strict=True):
            entries = slice(X.indptr[feature], X.indptr[feature + 1])
            vector[X.indices[entries]] = X.data[entries]
            if self.centre:
                vector -= self._drift[feature] * self._ones

    def stored(self) -> tuple[Any, Array]:
        """Return its own CSC array, and what centres the columns once unweighted."""
        return self._by_columns, self._drift if self.centre else np.zeros(
            self.n_features
        )

    def correlate(self, vectors: Array, out: Array) -> None:
        out[:] = (self._by_columns.T @ vectors.T.conj()).T.conj()
        if self.centre:
            out -= np.outer(vectors @ self._ones, self._drift)

    def gram(self, features: Sequence[int], out: Array) -> None:
        chosen = self._by_columns[:, features].T
        if self.is_complex:
            out[:] = (chosen.conj() @ self._by_rows).toarray().conj()
        else:
            out[:] = (chosen @ self._by_rows).toarray()
        if self.centre:
            for column, feature in zip(out, features, strict=True):
                column -= self.total_weight * self._drift[feature] * self._drift

    def gram_blocks(self, groups: list[Array]) -> list[Array]:
        blocks = []
        for group in groups:
            chosen = self._by_columns[:, group]
            blocks.append((chosen.T @ chosen).toarray())
            if self.centre:
                drift = self._drift[group]
                blocks[-1] -= self.total_weight * np.outer(drift, drift)
        return blocks

    def are_disjoint(self, features: Array) -> bool:
        return bool((self.X[:, features] != 0).sum(axis=1).max() <= 1)
