"""A user's matrix, whatever its kind."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sklearn_ols._data.arrays import in_memory
from sklearn_ols._data.design import DataDesign
from sklearn_ols._utils.typing import Array, MatrixLike

_MAX_KEPT_ENTRIES = 2**24


class Matrix(ABC):
    """Checks X without copying it, and does all that is asked of X outside a search.

    NaN and infinity are left to the design's first pass, which finds them at no
    extra cost, or to `predict`.

    Parameters
    ----------
    X : matrix of the subclass's kind
    to_fit : bool
        Without it, only `predict` and `select` need to work.

    Attributes
    ----------
    values : matrix
        X, as the design takes it.
    header : data frame or None
        Where scikit-learn can read the names of the columns, if there are any.
    is_indexable : bool
        Whether scikit-learn itself can take rows or columns of X.
    """

    header: Any = None
    is_indexable = True

    def __init__(self, X: MatrixLike, to_fit: bool) -> None:
        self.values = self._checked(X, to_fit)
        self.shape, self.dtype = self.values.shape, np.dtype(self.values.dtype)

    @staticmethod
    @abstractmethod
    def takes(X: Any) -> bool:
        """Return whether X is of this kind, without importing its library."""

    def _checked(self, X: MatrixLike, to_fit: bool) -> MatrixLike:
        return X

    def align(self, *row_values: Any) -> tuple[Any, ...]:
        """Return the matrix, and then each of the values of its rows in memory.

        A lazy X may give its rows in another order at each read. The matrix that is
        returned keeps to the order of the values, and is the one to use from then
        on. Pass all lazy values in one call; with none, a second call is free.
        """
        return self, *map(in_memory, row_values)

    @abstractmethod
    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        """Return the design for a search, not yet scanned."""

    @abstractmethod
    def predict(self, features: Array, coefs: Array) -> Any:
        """Return X[:, features] @ coefs, unless X has NaN or infinity anywhere."""

    @abstractmethod
    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        """Return X[rows][:, features] @ coefs, in memory."""

    def select(self, features: Array) -> MatrixLike:
        """Return some columns of an X that is not indexable, in its own kind."""
        raise NotImplementedError

    def straight(self) -> "Matrix":
        """Return the matrix with a straight line in place of each column's curve."""
        return self

    def to_array(self) -> Array:
        """Return X as a dense array."""
        with np.errstate(invalid="ignore"):
            n, p = self.shape
            return self.multiply_rows(np.arange(n), np.arange(p), np.eye(p))


class DerivedMatrix(Matrix):
    """One that the package makes from checked data, and that is never a user's X."""

    is_indexable = False
    dtype = np.dtype(np.float64)

    def __init__(self, shape: tuple[Any, int]) -> None:
        self.values, self.shape = self, shape

    @staticmethod
    def takes(X: Any) -> bool:
        return False


def result_dtype(X: np.dtype[Any], y: np.dtype[Any]) -> type:
    """Return the type of the coefficients: single precision follows X."""
    if "c" in (X.kind, y.kind):
        return np.complex64 if X.char in "fF" else np.complex128
    return np.float32 if X.char == "f" else np.float64


class HeldOutMatrix(DerivedMatrix):
    """It reads the rows of the whole matrix at each prediction, until `keep`."""

    def __init__(self, whole: Matrix, rows: Array) -> None:
        super().__init__((len(rows), whole.shape[1]))
        self._whole, self._rows, self.header = whole, rows, whole.header
        self._kept: Array | None = None

    def keep(self, features: Array) -> None:
        """Read some features, in rising order, once and for all if they are few."""
        count, self._features = len(features), features
        if 0 < count * max(len(self._rows), count) <= _MAX_KEPT_ENTRIES:
            self._kept = self._whole.multiply_rows(self._rows, features, np.eye(count))

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        raise TypeError("The held-out rows that a scorer gets serve only to predict.")

    def predict(self, features: Array, coefs: Array) -> Array:
        if self._kept is None:
            return self._whole.multiply_rows(self._rows, features, coefs)
        return self._kept[:, self._features.searchsorted(features)] @ coefs

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return self.predict(features, coefs)[rows]
