"""Some rows of any matrix, for predictions alone."""

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.matrix import DerivedMatrix, Matrix
from sklearn_ols._utils.typing import Array

_MAX_KEPT_ENTRIES = 2**24


class RowsMatrix(DerivedMatrix):
    """It reads the `features`, rising, once for all predictions if they are few."""

    def __init__(self, whole: Matrix, rows: Array, features: Array) -> None:
        self._whole, self._rows, self._features = whole, rows, features
        super().__init__((len(rows), whole.shape[1]))
        self.header, self._kept = whole.header, None
        if 0 < len(features) * max(len(rows), len(features)) <= _MAX_KEPT_ENTRIES:
            self._kept = whole.multiply_rows(rows, features, np.eye(len(features)))

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        raise TypeError("The held-out rows that a scorer gets serve only to predict.")

    def predict(self, features: Array, coefs: Array) -> Array:
        if self._kept is None:
            return self._whole.multiply_rows(self._rows, features, coefs)
        return self._kept[:, self._features.searchsorted(features)] @ coefs

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return self.predict(features, coefs)[rows]
