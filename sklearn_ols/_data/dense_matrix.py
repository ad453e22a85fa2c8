"""A NumPy array as a `Matrix`. Its design depends on its type."""

from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite

from sklearn_ols._data import dense
from sklearn_ols._data.arrays import check_finite
from sklearn_ols._data.design import DataDesign, as_slice
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.tiled import TiledDesign
from sklearn_ols._kernels.passes import is_readable
from sklearn_ols._utils.typing import Array


class ArrayMatrix(Matrix):
    """A numeric 2-D array or memory map, of any layout."""

    @staticmethod
    def takes(X: Any) -> bool:
        is_plain = type(X) is np.ndarray or isinstance(X, np.memmap)
        return is_plain and X.dtype.kind in "fiubc" and X.ndim == 2 and X.size > 0

    def _checked(self, X: Array, to_fit: bool) -> Array:
        return X

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        X = self.values
        return (dense.DenseDesign if is_readable(X) else TiledDesign)(
            X, weights, centre
        )

    def predict(self, features: Array, coefs: Array) -> Array:
        if self.dtype in (np.float64, np.float32):
            assert_all_finite(self.values, input_name="X")
        else:
            check_finite(self.values, "X")  # scikit-learn 1.6 passes over these
        return self.values[:, features] @ coefs

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        index = as_slice(rows)
        if isinstance(index, slice):
            chosen = self.values[index][:, features]
        else:
            chosen = self.values[index[:, None], features]
        return dense.product(coefs.T, chosen.astype(np.float64, copy=False).T).T

    def to_array(self) -> Array:
        return self.values
