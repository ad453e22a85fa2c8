"""Algorithms 1 and 2 of Hashemi and Vikalo, at the cost that their paper counts.

Both rank every column afresh at every step. They select what the tuned solver
does, and are here for study and comparison.
"""

from abc import ABC, abstractmethod

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES = 2**18


class Recursion(ABC):
    """Projects columns away from the active ones, which only ever grow."""

    def __init__(self, design: DataDesign, monitor: Monitor) -> None:
        self._design = design
        self._monitor = monitor

    def start(self, targets: Array) -> None:
        """Become the empty model of `targets`, one a row."""
        self._targets = targets
        self._active: list[int] = []
        self._clear()

    def score(self, active: list[int]) -> tuple[Array, Array]:
        """Return each column's correlations and remaining squared norm."""
        if active[: len(self._active)] != self._active:
            # Neither recursion can take a feature back, so a removal replays it.
            self.start(self._targets)
        for feature in active[len(self._active) :]:
            self._take_in(self._project(self._design.read_columns([feature]))[0])
            self._active.append(feature)

        n_features = self._design.n_features
        correlations = np.empty((len(self._targets), n_features))
        remaining = np.empty(n_features)
        residuals = self._residuals()
        step = max(1, _BLOCK_ENTRIES // self._design.n_samples)
        for start in range(0, n_features, step):
            self._monitor.check()
            block = slice(start, start + step)
            columns = self._design.read_columns(range(n_features)[block])
            projected = self._project(columns)
            correlations[:, block] = residuals @ projected.T
            remaining[block] = np.einsum("ij,ij->i", projected, projected)
        return correlations, remaining

    @abstractmethod
    def _clear(self) -> None: ...

    @abstractmethod
    def _project(self, vectors: Array) -> Array:
        """Return what the active columns leave of each row of `vectors`."""

    @abstractmethod
    def _take_in(self, projected: Array) -> None: ...

    @abstractmethod
    def _residuals(self) -> Array: ...


class ProjectorRecursion(Recursion):
    """Classical OLS: an n x n projector, downdated at every step."""

    def _clear(self) -> None:
        n_samples = self._design.n_samples
        advice = "Use solver='auto' instead."
        require_memory(16.0 * n_samples**2, "solver='projection'", advice)
        self._projector = np.eye(n_samples)

    def _project(self, vectors: Array) -> Array:
        return vectors @ self._projector

    def _take_in(self, projected: Array) -> None:
        self._projector -= np.outer(projected, projected / (projected @ projected))

    def _residuals(self) -> Array:
        return self._project(self._targets)


class BasisRecursion(Recursion):
    """Accelerated OLS: an orthogonal basis, and residuals updated along it."""

    def _clear(self) -> None:
        self._basis = np.empty((0, self._design.n_samples))
        self._residual_rows = self._targets.copy()

    def _project(self, vectors: Array) -> Array:
        return vectors - (vectors @ self._basis.T) @ self._basis

    def _take_in(self, projected: Array) -> None:
        unit = projected / np.linalg.norm(projected)
        self._basis = np.vstack([self._basis, unit])
        self._residual_rows -= np.outer(self._residual_rows @ unit, unit)

    def _residuals(self) -> Array:
        return self._residual_rows
