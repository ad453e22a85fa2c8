"""The analysis model for Fourier samples and circular differences.

Both operators commute with shifts, so the modes are the Fourier basis. An entry of
G is then a look-up by the offset between two pixels, and a product with G is one
pair of FFTs. Nothing larger than the image is stored.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.fft import irfftn, rfftn

from sklearn_ols._analysis.modes import AnalysisDesign, Modes
from sklearn_ols._utils.typing import Array
from sklearn_ols.operators import FiniteDifference, FourierSampling


class FourierModes(Modes):
    """The half spectrum of a real image."""

    solver = "fols"

    def __init__(
        self, operator: FiniteDifference, measurement: FourierSampling
    ) -> None:
        self.operator, self.measurement = operator, measurement
        self.shape = operator.signal_shape
        self.n_measured = measurement.shape[0]
        half = np.s_[..., : self.shape[-1] // 2 + 1]
        self.sensitivity = measurement.mask[half].astype(np.float64)
        frequencies = np.meshgrid(*map(np.fft.fftfreq, self.shape), indexing="ij")
        # The transfer function of the differences along each axis.
        self.steps = [np.expm1(2j * np.pi * f[half]) for f in frequencies]
        self.roughness = np.sum(np.abs(self.steps) ** 2, axis=0)

    def analyse(self, signal: Array) -> Array:
        return rfftn(signal.reshape(self.shape), norm="ortho")

    def synthesise(self, amplitudes: Array) -> Array:
        return irfftn(amplitudes, self.shape, norm="ortho").ravel()

    def back_project(self, y: Array) -> Array:
        return self.sensitivity * self.analyse(self.measurement.rmatvec(y))

    def distance_from_range(self, y: Array) -> float:
        return 0.0  # the rows are orthonormal

    def design(self, weight: float) -> AnalysisDesign:
        return FourierDesign(self, weight)


class FourierDesign(AnalysisDesign):
    """Feature a * n_pixels + r is the difference x[r + e_a] - x[r]."""

    def __init__(self, modes: FourierModes, weight: float) -> None:
        self._shape = shape = modes.shape
        self._operator = modes.operator
        self._response = -modes.compliance(weight)
        n_axes, n_pixels = len(shape), modes.operator.shape[1]
        kernels = np.empty((n_axes, n_axes, *shape))
        for (a, left), (b, right) in product(enumerate(modes.steps), repeat=2):
            spectrum = (a == b) + left * self._response * right.conj()
            kernels[a, b] = irfftn(spectrum, shape)
        centres = kernels.reshape(n_axes, n_axes, -1)[..., 0].diagonal()
        super().__init__(centres.repeat(n_pixels), modes.gram_rank(weight))

        # Doubling each kernel along every axis lets an offset be a plain difference
        # of positions, with no wrapping.
        doubled = np.tile(kernels, (2,) * n_axes)
        self._kernels = doubled.ravel()
        axis, *pixel = np.unravel_index(np.arange(self.n_features), (n_axes, *shape))
        strides = np.array(doubled.strides) // doubled.itemsize
        position = strides[2:] @ np.array(pixel)
        self._as_row = axis * strides[0] + position + strides[2:] @ shape
        self._as_column = axis * strides[1] - position

        pixels = np.arange(n_pixels).reshape(shape)
        ahead = [np.roll(pixels, -1, axis=a).ravel() for a in range(n_axes)]
        self._ends = np.array([np.concatenate(ahead), np.tile(pixels.ravel(), n_axes)])

    def gram(self, features: Sequence[int], out: Array) -> None:
        for column, feature in zip(out, features, strict=True):
            column[:] = self.gram_entries(np.arange(self.n_features), feature)

    def gram_entries(self, features: Array, feature: int) -> Array:
        places = self._as_row.take(features) + self._as_column[feature]
        return self._kernels.take(places)

    def gram_block(self, features: Array) -> Array:
        block = np.empty((len(features), len(features)))
        rows = self._as_row[features]
        for out, offset in zip(block, self._as_column[features], strict=True):
            self._kernels.take(rows + offset, out=out)
        return block

    def gram_product(self, features: Array, vector: Array, out: Array) -> None:
        ends, n_pixels = self._ends.take(features, axis=1), self._operator.shape[1]
        image = np.bincount(ends.ravel(), np.concatenate([vector, -vector]), n_pixels)
        spectrum = rfftn(image.reshape(self._shape))
        spectrum *= self._response
        image = irfftn(spectrum, self._shape, overwrite_x=True)
        out[:] = self._operator.matvec(image.ravel())
        out[features] += vector
