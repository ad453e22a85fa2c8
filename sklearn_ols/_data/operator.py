"""A linear operator, which is never made into a matrix."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sklearn_ols._data.arrays import check_finite, check_shape
from sklearn_ols._data.design import DataDesign, precision_of
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.probe import probe
from sklearn_ols._kernels.passes import squared_row_norms
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES = 2**21  # of the vectors that the operator is given at once
_MAX_OFFSET = 100  # a mean of this many deviations costs the adjoint two digits
_MIN_SPREAD_SHARE = 0.1  # of a squared norm: below it, centring costs a digit


def is_operator(X: Any) -> bool:
    """Return whether X is a SciPy or PyLops linear operator."""
    pylops = sys.modules.get("pylops")
    return isinstance(X, LinearOperator) or (
        pylops is not None and isinstance(X, pylops.LinearOperator)
    )


class OperatorMatrix(Matrix):
    """A SciPy or PyLops operator. To be fitted it needs an adjoint."""

    is_indexable = False
    takes = staticmethod(is_operator)

    def _checked(self, X: Any, to_fit: bool) -> Any:
        check_shape(X.shape)
        X, self._takes_real_vectors = probe(X, needs_adjoint=to_fit)
        return X

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        if self._takes_real_vectors:
            return RealInputDesign(self.values)
        return OperatorDesign(self.values, weights, centre)

    def predict(self, features: Array, coefs: Array) -> Array:
        return check_finite(self._multiply(features, coefs), "X")

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return self._multiply(features, coefs)[rows]

    def select(self, features: Array) -> LinearOperator:
        identity = sparse.identity(self.shape[1], dtype=self.dtype, format="csc")
        return aslinearoperator(self.values) @ aslinearoperator(identity[:, features])

    def _multiply(self, features: Array, coefs: Array) -> Array:
        full = np.zeros((self.shape[1], coefs.shape[1]), coefs.dtype)
        full[features] = coefs
        return np.asarray(self.values.matmat(full))


class OperatorDesign(DataDesign):
    """Reads a column by applying the operator to a unit vector.

    The column norms would take one application each, so they are read from the
    operator's `column_norms` attribute where it has one and there are no weights.
    """

    # A transform costs the same for each vector, so wrong guesses buy nothing.
    look_ahead = 1
    allows_threads = False

    def __init__(self, X: Any, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        self._block = max(1, _BLOCK_ENTRIES // max(X.shape))

    def scan(self, vectors: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            if not self._scan_from_offered_norms():
                self.describe(*self._statistics(np.arange(self.n_features)))
        # The adjoint cannot centre, so a column with a huge mean, such as Unix time,
        # loses digits in it. One block of the worst is kept, centred, beside it.
        spreads = np.sqrt(self.squared_norms / self.total_weight)
        offset = np.flatnonzero(abs(self.means) > _MAX_OFFSET * spreads)
        offset = offset[spreads[offset] > 0]
        worst_first = np.argsort(spreads[offset] / abs(self.means[offset]))
        self._offset_features = offset[worst_first[: self._block]]
        self._offset_columns = self.read_columns(self._offset_features.tolist())

        return self.read_correlations(vectors)

    def _scan_from_offered_norms(self) -> bool:
        offered = getattr(self.X, "column_norms", None)
        if offered is None or self.weights is not None:
            return False
        norms = np.asarray(offered, dtype=np.float64)
        if norms.shape not in ((), (self.n_features,)) or not (norms >= 0).all():
            raise ValueError(
                "X.column_norms must be one non-negative number, or one for each of "
                f"the {self.n_features} columns."
            )
        squares = np.full(self.n_features, norms**2)
        means = np.zeros(self.n_features)
        if self.centre:
            means = self._adjoint(np.ones((1, self.n_samples)))[0] / self.n_samples
        squared_norms = squares - self.n_samples * means**2
        # Where a mean takes most of the norm, the difference has too few digits.
        offset = np.flatnonzero(squared_norms < _MIN_SPREAD_SHARE * squares)
        means[offset], squared_norms[offset] = self._statistics(offset)
        self.describe(means, squared_norms)
        return True

    def _statistics(self, features: Array) -> tuple[Array, Array]:
        means, squared_norms = np.zeros((2, len(features)))
        for start in range(0, len(features), self._block):
            block = slice(start, start + self._block)
            columns = self._raw_columns(features[block])
            means[block] = self.centre_rows(columns)
            squared_norms[block] = squared_row_norms(columns)
        return means, squared_norms

    def _raw_columns(self, features: Sequence[int] | Array) -> Array:
        units = np.zeros((self.n_features, len(features)), self.dtype)
        units[features, np.arange(len(features))] = 1
        return self._checked(self.X.matmat(units), self.n_samples)

    def _adjoint(self, vectors: Array) -> Array:
        # A copy, since an operator may use its input as working space.
        return self._checked(self.X.rmatmat(vectors.T.copy()), self.n_features)

    def _checked(self, result: Array, length: int) -> Array:
        result = np.asarray(result)
        if result.dtype.kind == "c" and not self.is_complex:
            raise ValueError("X has a real dtype, but returned complex values.")
        self.precision = max(self.precision, precision_of(result.dtype))
        return np.array(result.reshape(length, -1).T, self.dtype, order="C")

    def columns(self, features: Sequence[int], out: Array) -> None:
        for start in range(0, len(features), self._block):
            block = slice(start, start + self._block)
            out[block] = self._raw_columns(features[block])
        self.centre_rows(out)

    def correlate(self, vectors: Array, out: Array) -> None:
        for start in range(0, len(vectors), self._block):
            block = slice(start, start + self._block)
            weighted = self.weigh(vectors[block])
            out[block] = self._adjoint(weighted)
            if self.centre:
                out[block] -= np.outer(weighted.sum(axis=1), self.means)
        out[:, self._offset_features] = vectors @ self._offset_columns.T
        if not np.isfinite(out).all():
            raise ValueError("Input X contains NaN or infinity.")


class RealInputDesign(OperatorDesign):
    """A complex operator on real vectors, as a real one with twice the rows."""

    def __init__(self, X: Any) -> None:
        def forward(vectors: Array) -> Array:
            images = X.matmat(vectors.reshape(X.shape[1], -1))
            return self.as_vectors(np.asarray(images)).T

        def adjoint(parts: Array) -> Array:
            parts = parts.reshape(2 * X.shape[0], -1)
            return np.asarray(X.rmatmat(parts[::2] + 1j * parts[1::2])).real

        shape = 2 * X.shape[0], X.shape[1]
        real = LinearOperator(shape, forward, adjoint, forward, np.float64, adjoint)
        real.column_norms = getattr(X, "column_norms", None)
        super().__init__(real, None, False)
        self.precision, self.total_weight = precision_of(np.dtype(X.dtype)), X.shape[0]

    def as_vectors(self, Y: Array) -> Array:
        return np.array(Y.T, np.complex128, order="C").view(np.float64)
