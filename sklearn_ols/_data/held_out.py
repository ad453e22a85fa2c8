"""Some rows of any matrix, for predictions alone."""

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.matrix import DerivedMatrix, Matrix
from sklearn_ols._utils.typing import Array

_MAX_KEPT_ENTRIES = 2**24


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
