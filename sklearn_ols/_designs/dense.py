"""A float32 or float64 array in memory, read in place by our own loops."""

from collections.abc import Callable, Sequence
from copy import copy
from itertools import pairwise

import numpy as np

from sklearn_ols._designs.base import DataDesign, residual_products
from sklearn_ols._kernels.dense import ShiftedMatrix
from sklearn_ols._parallel import blas_threads, map_in_threads
from sklearn_ols._typing import Array

Part = tuple[int, int, int, int]

# A part is a thread's task: long enough to be worth a thread, short enough for
# Ctrl-C. The parts follow from the shape alone, so threads never change a result.
_PART_ENTRIES = 2**21
_SHIFT_SAMPLE = 8


class DenseDesign(DataDesign):
    """Centres X as it is read.

    Taking n * mean * mean' from X'X instead would lose every digit of a column of
    timestamps. So each entry first loses its column's `shift`, a rough mean, and
    only the small `drift` from there to the true mean is corrected afterwards.
    """

    def __init__(self, X: Array, weights: Array | None, centre: bool) -> None:
        super().__init__((X.shape[0], X.shape[1]), X.dtype, weights, centre)
        self._X = X
        self._drift = np.zeros(self.n_features)
        self._parts = _split(self.n_samples, self.n_features)
        self._n_threads = blas_threads() if len(self._parts) > 1 else 1
        self.cache_bytes = max(X.nbytes // 12, 2**22)
        if len(self._parts) == 1:
            self.look_ahead = 8  # X stays in cache, so a read saves little

    def on_one_thread(self) -> "DenseDesign":
        twin = copy(self)
        twin._n_threads = 1
        return twin

    def scan(self, vectors: Array) -> Array:
        first = self.weigh(vectors[0])
        if not self.centre:
            _, squares, products = self._moments(self._drift, first)
            self.describe(self._drift, squares)
        else:
            with np.errstate(invalid="ignore", over="ignore"):
                products = self._scan_about(self._rough_means(), first)
        if len(vectors) == 1:
            return products[None]
        out = np.empty((len(vectors), self.n_features))
        self.correlate(vectors, out)
        return out

    def _rough_means(self) -> Array:
        if self.weights is None:
            sample = self._X[:: max(1, self.n_samples // _SHIFT_SAMPLE)]
        else:
            rows = np.flatnonzero(self.weights)
            sample = self._X[rows[:: max(1, len(rows) // _SHIFT_SAMPLE)]]
        return np.add.reduce(sample, axis=0, dtype=np.float64) / len(sample)

    def _scan_about(self, shift: Array, vector: Array, is_final: bool = False) -> Array:
        sums, squares, products = self._moments(shift, vector)
        self._drift = sums / self.total_weight
        squared_norms = np.maximum(squares - sums * self._drift, 0)
        self.describe(shift + self._drift, squared_norms)
        if not is_final and (squares > 64 * (squared_norms + self.noise**2)).any():
            # Outliers misled the sample, and the subtraction above cancelled.
            return self._scan_about(self.means, vector, is_final=True)
        return products

    def _moments(self, shift: Array, vector: Array) -> Array:
        matrix = self._matrix = ShiftedMatrix(self._X, shift)
        out = np.empty((3, self.n_features))
        self._read(lambda part, to: matrix.moments(self.weights, vector, part, to), out)
        return out

    def columns(self, features: Sequence[int], out: Array) -> None:
        self._matrix.columns(
            features, self._drift, self.root_weights, 0, self.n_samples, out
        )

    def correlate(self, vectors: Array, out: Array) -> None:
        vectors = self.weigh(vectors)
        self._read(lambda part, to: self._matrix.product(vectors, part, to), out)
        if self.centre:
            out -= vectors.sum(axis=1)[:, None] * self._drift

    def gram(self, features: Sequence[int], out: Array) -> None:
        # One side is centred exactly, so the other's drift adds nothing.
        self._read(
            lambda part, to: self._matrix.gram(
                features, self._drift, self.weights, part, to
            ),
            out,
        )

    def residual(
        self, features: Sequence[int], coefs: Array, targets: Array
    ) -> tuple[Array, Array]:
        rss, products = np.zeros(len(targets)), np.zeros(coefs.shape)
        step = max(256, 2**16 // max(1, len(features)))
        for top in range(0, self.n_samples, step):
            bottom = min(top + step, self.n_samples)
            block = np.empty((len(features), bottom - top))
            self._matrix.columns(
                features, self._drift, self.root_weights, top, bottom, block
            )
            more = residual_products(block, coefs, targets[:, top:bottom])
            rss += more[0]
            products += more[1]
        return rss, products

    def _read(self, loop: Callable[[Part, Array], None], out: Array) -> None:
        """Run a loop over all parts of X, and gather its sums in `out`."""
        parts = self._parts
        if len(parts) == 1:
            loop(parts[0], out)
        elif self.n_samples < _TALL * self.n_features:
            map_in_threads(
                lambda part: loop(part, out[:, part[2] : part[3]]),
                parts,
                self._n_threads,
            )
        else:
            sums = np.empty((len(parts), *out.shape))
            map_in_threads(
                lambda i: loop(parts[i], sums[i]), range(len(parts)), self._n_threads
            )
            sums.sum(axis=0, out=out)


# From this ratio of rows to columns on, X is split by rows.
_TALL = 2


def _split(n_samples: int, n_features: int) -> list[Part]:
    n_parts = n_samples * n_features // _PART_ENTRIES
    if n_parts == 0:
        return [(0, n_samples, 0, n_features)]
    n_parts += n_parts % 2
    if n_samples < _TALL * n_features:
        edges = _edges(n_features, n_parts, 24)
        return [(0, n_samples, left, right) for left, right in pairwise(edges)]
    # Each part has sums of its own, which must stay small beside the part.
    edges = _edges(n_samples, max(2, min(n_parts, n_samples // 1024)), 32)
    return [(top, bottom, 0, n_features) for top, bottom in pairwise(edges)]


def _edges(length: int, n_parts: int, multiple: int) -> list[int]:
    inner = {i * length // n_parts // multiple * multiple for i in range(n_parts)}
    return [*sorted(inner), length]
