"""The analysis model, as a sparse problem on another Gram matrix.

The task is to minimise |Omega x - s|^2 + weight * |y - M x|^2 over a signal x and a
sparse slack s; an infinite weight demands M x = y. Eliminating x leaves a least
squares problem in s, with the Gram matrix

    G = I - Omega (Omega'Omega + weight M'M)^-1 Omega'.

In a basis of `Modes` that makes both Omega'Omega and M'M diagonal, that inverse is
diagonal for every weight, so one set-up serves all weights and all targets.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
from scipy import linalg

from sklearn_ols._data.design import EPS, Design
from sklearn_ols._utils.typing import Array


class AnalysisDesign(Design):
    """G for one weight. Its features are the rows of Omega."""

    def __init__(self, diagonal: Array, max_rank: int) -> None:
        self.n_features, self.max_rank = len(diagonal), max_rank
        self.squared_norms = np.maximum(diagonal, 0)
        self.noise = np.zeros(self.n_features)
        # Freeing a row with less than this left would not determine the signal.
        self.min_pivot = max(1e-10 * diagonal.max(), 64 * EPS)

    @abstractmethod
    def gram_block(self, features: Array) -> Array:
        """Return G[features][:, features]."""


class Modes(ABC):
    """A basis Z with Z'Omega'Omega Z = diag(roughness), Z'M'M Z = diag(sensitivity).

    Attributes
    ----------
    operator, measurement : matrix or linear operator
        Omega, and M times `scale`.
    scale : float
        What brings M to the size of Omega, so that a weight of 1 balances them.
    n_measured : int
        The rank of M.
    solver : str
        The state that suits the design.
    """

    operator: Any
    measurement: Any
    roughness: Array
    sensitivity: Array
    scale = 1.0
    n_measured: int
    solver: str

    @abstractmethod
    def analyse(self, signal: Array) -> Array:
        """Return Z' @ signal."""

    @abstractmethod
    def synthesise(self, amplitudes: Array) -> Array:
        """Return Z @ amplitudes."""

    @abstractmethod
    def back_project(self, y: Array) -> Array:
        """Return Z'M' @ y."""

    @abstractmethod
    def distance_from_range(self, y: Array) -> float:
        """Return the norm of the least-squares residual."""

    @abstractmethod
    def design(self, weight: float) -> AnalysisDesign:
        """Return G."""

    def compliance(self, weight: float) -> Array:
        """Return the diagonal of the inverse of Omega'Omega + weight M'M."""
        if weight < inf:
            return 1 / (self.roughness + weight * self.sensitivity)
        return _reciprocal(self.roughness, where=self.sensitivity == 0)

    def signal(self, y: Array, weight: float, slack: Array | None = None) -> Array:
        """Return the best signal for a slack, or for none."""
        compliance = self.compliance(weight)
        if weight < inf:
            amplitudes = weight * compliance * self.back_project(y)
        else:
            response = _reciprocal(self.sensitivity, where=self.sensitivity > 0)
            amplitudes = response * self.back_project(y)
        if slack is not None:
            amplitudes += compliance * self.analyse(self.operator.T @ slack)
        return self.synthesise(amplitudes)

    def baseline(self, y: Array) -> Array:
        """Return the signal in the null space of Omega that fits y best."""
        is_null = self.roughness < 1e-22
        response = _reciprocal(self.sensitivity, where=is_null)
        signal = self.synthesise(response * self.back_project(y))
        # Rounding mixes a little of the smoothest other modes into the null ones.
        stray = self.analyse(self.operator.T @ (self.operator @ signal))
        return signal - self.synthesise(stray * _reciprocal(self.roughness, ~is_null))

    def noise_gain(self, weight: float) -> float:
        """Return how much the root of the objective magnifies white noise in y."""
        is_measured = self.sensitivity > 0
        roughness = self.roughness[is_measured]
        gains = roughness / (self.sensitivity[is_measured] + roughness / weight)
        return float(gains.sum() / max(len(gains), 1)) ** 0.5

    def gram_rank(self, weight: float) -> int:
        """Return an upper bound on the rank of G."""
        n_rows, n_features = self.operator.shape
        return n_rows if weight < inf else n_rows - n_features + self.n_measured


def _reciprocal(values: Array, where: Array) -> Array:
    return np.divide(1, values, out=np.zeros(values.shape), where=where)


def _invert(triangle: Array) -> tuple[Array, float]:
    """Return the inverse, and the condition number to within a modest factor."""
    try:
        inverse = np.linalg.inv(triangle)
    except np.linalg.LinAlgError:  # singular, or not even square
        return triangle, inf
    with np.errstate(over="ignore", invalid="ignore"):
        longest_column = np.linalg.norm(triangle, axis=0).max()
        return inverse, longest_column * np.linalg.norm(inverse, axis=1).max()


class DenseModes(Modes):
    """The generalised singular vectors of two dense matrices.

    NumPy factorises them, as it releases the GIL while it does.
    """

    solver = "auto"

    def __init__(self, operator: Array, measurement: Array, precision: float) -> None:
        n_rows, n_features = operator.shape
        sizes = linalg.norm(operator.ravel()), linalg.norm(measurement.ravel())
        self.scale = sizes[0] / sizes[1] if all(sizes) else 1.0
        self.operator, self.measurement = operator, self.scale * measurement

        stacked = np.vstack([operator, self.measurement])
        tolerance = precision + EPS * max(stacked.shape)
        Q, R = np.linalg.qr(stacked)
        inverse, condition = _invert(R)
        if not condition * tolerance < 1:
            raise ValueError(
                "The null spaces of X and 'operator' meet: some signal is neither "
                "measured nor penalised, so coef_ is not determined. With first "
                "differences, X must respond to a constant signal."
            )
        is_wide = len(measurement) < n_features
        left, cosines, right = np.linalg.svd(Q[n_rows:], full_matrices=is_wide)
        cutoff = tolerance * min(condition, 100)
        self.n_measured = int(np.count_nonzero(cosines > cutoff))
        self._range = left[:, : self.n_measured]
        self._cosines = np.zeros(n_features)
        self._cosines[: self.n_measured] = cosines[: self.n_measured]
        self._basis, self._rows = inverse @ right.T, Q[:n_rows] @ right.T
        self.roughness = np.einsum("ij,ij->j", self._rows, self._rows)
        self.sensitivity = self._cosines**2

    def analyse(self, signal: Array) -> Array:
        return signal @ self._basis

    def synthesise(self, amplitudes: Array) -> Array:
        return self._basis @ amplitudes

    def back_project(self, y: Array) -> Array:
        amplitudes = self._cosines.copy()
        amplitudes[: self.n_measured] *= y @ self._range
        return amplitudes

    def distance_from_range(self, y: Array) -> float:
        return float(linalg.norm(y - self._range @ (y @ self._range)))

    def design(self, weight: float) -> AnalysisDesign:
        compliance = self.compliance(weight)
        is_free = compliance > 0
        factor = self._rows[:, is_free] * np.sqrt(compliance[is_free])
        return DenseAnalysisDesign(factor, self.gram_rank(weight))


class DenseAnalysisDesign(AnalysisDesign):
    """G = I - factor @ factor.T, of which only the columns asked for are formed."""

    look_ahead = 32

    def __init__(self, factor: Array, max_rank: int) -> None:
        super().__init__(1 - np.einsum("ij,ij->i", factor, factor), max_rank)
        self._factor = factor

    def gram(self, features: Sequence[int], out: Array) -> None:
        out[:] = -self._factor[features] @ self._factor.T
        out[np.arange(len(out)), features] += 1

    def gram_block(self, features: Array) -> Array:
        rows = self._factor[features]
        return np.eye(len(features)) - rows @ rows.T
