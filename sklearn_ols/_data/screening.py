"""Cheap, approximate reads of a dense design, with a bound on their error."""

from copy import copy
from itertools import pairwise
from typing import Self

import numpy as np

from sklearn_ols._kernels.passes import (
    COLUMN_MULTIPLE,
    MAX_VECTORS,
    Screen,
    ShiftedMatrix,
    round_vectors,
)
from sklearn_ols._utils.lockstep import current_lockstep
from sklearn_ols._utils.parallel import ThreadPool
from sklearn_ols._utils.typing import Array

_PART_ENTRIES = 2**21  # a thread's task: it takes about as long as starting the thread
_MIN_THREADED_PRODUCTS = 2**24  # a smaller read ends before a thread would start
_CACHED_ENTRIES = 2**23  # a larger copy comes from memory, and so has time for guesses


class ScreenedCopy:
    """A quarter of the size of X in float64.

    Attributes
    ----------
    errors : ndarray of shape (n_features,)
        How far each column's product with a centred unit vector may be off.
    """

    def __init__(
        self,
        X: ShiftedMatrix,
        n_samples: int,
        drift: Array,
        root_weights: Array | None,
        squared_norms: Array,
        n_threads: int,
    ) -> None:
        norms = np.sqrt(squared_norms)
        self._screen = screen = Screen(n_samples, norms)
        self._root_weights, self._threads = root_weights, ThreadPool(n_threads)
        self._row_factors: Array | None = None
        self._ridge_roots: Array | None = None
        self.errors = screen.error * norms
        self._n_samples, self._n_entries = n_samples, n_samples * len(norms)
        n_parts = 2 * max(1, self._n_entries // (2 * _PART_ENTRIES))
        edges = np.linspace(0, len(norms) / COLUMN_MULTIPLE, n_parts, endpoint=False)
        self._parts = list(pairwise([*edges.astype(int) * COLUMN_MULTIPLE, len(norms)]))
        self._threads.map(
            lambda part: screen.fill(X, drift, root_weights, *part), self._parts
        )

    @property
    def is_bound_by_memory(self) -> bool:
        """Whether further vectors in a read are nearly free, as for one search."""
        return self._n_entries > _CACHED_ENTRIES and current_lockstep.get() is None

    def reweighted(self, root_weights: Array) -> Self:
        """Return a copy for other weights, which must be zero wherever ours are.

        It weighs the vectors. Those are centred, so the new means make no difference.
        """
        twin, own = copy(self), self._root_weights
        twin._row_factors = root_weights
        if own is not None:
            twin._row_factors = root_weights / np.where(own > 0, own, 1)
        twin.errors = self.errors * twin._row_factors.max()
        return twin

    def with_ridge(self, roots: Array) -> Self:
        """Serve a `RidgeView`, whose further rows are multiplied exactly."""
        twin = copy(self)
        twin._ridge_roots = roots
        return twin

    def correlate(self, vectors: Array, out: Array) -> None:
        """Write about what the design's `correlate` would, for centred vectors."""
        vectors, below = vectors[:, : self._n_samples], vectors[:, self._n_samples :]
        if self._row_factors is not None:
            vectors = vectors * self._row_factors
        if lockstep := current_lockstep.get():
            lockstep.wait_for(self._read_together, (vectors, out))
        else:
            self._read_in_batches(vectors, out)
        if self._ridge_roots is not None:
            out += below * self._ridge_roots

    def _read_together(self, requests: list[tuple[Array, Array]]) -> None:
        vectors = np.concatenate([vectors for vectors, _ in requests])
        products, top = np.empty((len(vectors), len(self.errors))), 0
        self._read_in_batches(vectors, products)
        for _, out in requests:
            out[:] = products[top : (top := top + len(out))]

    def _read_in_batches(self, vectors: Array, out: Array) -> None:
        for first in range(0, len(vectors), MAX_VECTORS):
            self._read(vectors[first:][:MAX_VECTORS], out[first:][:MAX_VECTORS])

    def _read(self, vectors: Array, out: Array) -> None:
        rounded = round_vectors(vectors)
        if self._n_entries * len(vectors) < _MIN_THREADED_PRODUCTS:
            self._screen.product(rounded, 0, out.shape[1], out)
            return
        # What the last read left in the cache comes first.
        self._parts = self._parts[::-1]
        self._threads.map(
            lambda part: self._screen.product(rounded, *part, out), self._parts
        )
