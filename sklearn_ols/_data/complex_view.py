"""A real design, seen as a complex one for the sake of complex targets."""

from collections.abc import Sequence

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._utils.typing import Array


class ComplexView(DataDesign):
    """Sends real and imaginary parts through the real design, which needs no copy."""

    def __init__(self, real: DataDesign) -> None:
        super().__init__(real.X, real.weights, real.centre)
        self.is_complex = True
        self._real = real
        self.look_ahead, self.cache_bytes = real.look_ahead, real.cache_bytes
        self.allows_threads = real.allows_threads

    def scan(self, vectors: Array) -> Array:
        products = self._real.scan(np.vstack([vectors.real, vectors.imag]))
        self.precision = self._real.precision
        self.describe(self._real.means, self._real.squared_norms)
        return products[: len(vectors)] + 1j * products[len(vectors) :]

    def columns(self, features: Sequence[int], out: Array) -> None:
        out[:] = self._real.read_columns(features)

    def gram(self, features: Sequence[int], out: Array) -> None:
        out[:] = self._real.read_gram(features)

    def correlate(self, vectors: Array, out: Array) -> None:
        out.real = self._real.read_correlations(vectors.real.copy())
        out.imag = self._real.read_correlations(vectors.imag.copy())
