"""The models of every size on the way to a fit."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from sklearn_ols._search.models import EXACT_FIT, SIZE, Models
from sklearn_ols._utils.typing import Array

Traced = TypeVar("Traced")


class Path(NamedTuple):
    """Consecutive sizes, up or down, and for each of them every target's model.

    `can_grow` says whether only the size limit ended some target's search.
    """

    sizes: Array
    models: Models
    can_grow: bool

    @staticmethod
    def from_trace(traced: Models, *, pruned: bool = True) -> "Path":
        """Arrange the records of a search, from its first size to its last.

        The last record of a size counts, and a target's very last record ends its
        path. A target whose path is short keeps its last model.

        Pruning an exact fit moves it to a smaller size, at which a fresh search
        need not find it. Without `pruned` it stays at the size that found it.
        """
        ends = traced.last_rows()
        can_grow = bool((traced.reasons[ends] == SIZE).any())
        if not pruned and EXACT_FIT in traced.reasons[ends]:
            ends = ends[traced.reasons[ends] == EXACT_FIT]
            traced = traced.take(np.delete(np.arange(len(traced.sizes)), ends))
            ends = traced.last_rows()
        direction = -1 if traced.n_terms[ends].min() < traced.n_terms[0] else 1
        places = direction * traced.n_terms
        first = places.min()
        places -= first
        rows = np.full((places[ends].max() + 1, len(ends)), -1)
        kept = np.flatnonzero(places <= places[ends][traced.targets])
        np.maximum.at(rows, (places[kept], traced.targets[kept]), kept)
        sizes = direction * (first + np.arange(len(rows)))
        if np.array_equal(rows.ravel(), np.arange(len(traced.sizes))):
            return Path(sizes, traced, can_grow)
        for before, row in pairwise(rows):
            np.copyto(row, before, where=row < 0)
        return Path(sizes, traced.take(rows.ravel()), can_grow)

    def rising_to(self, size: int) -> "Path":
        """Return the sizes up to this one, smallest first."""
        entries = np.argsort(self.sizes)[: max(size - self.sizes.min(), 0) + 1]
        rows = self.table(np.arange(len(self.models.sizes)))[entries]
        models = self.models.take(rows.ravel())
        return Path(self.sizes[entries], models, size < self.sizes.max())

    def pick(self, entries: Array) -> Models:
        """Return each target's model at its own index into `sizes`, or its last."""
        entries = entries.clip(max=len(self.sizes) - 1)
        return self.models.take(entries * len(entries) + np.arange(len(entries)))

    def table(self, values: Array) -> Array:
        """Return one value for each model as an (n_sizes, n_targets) array."""
        return values.reshape(len(self.sizes), -1)


def trace_in_rounds(
    trace: Callable[[int], Traced],
    n_missing: Callable[[Traced, int], float],
    first: int,
    cap: int,
) -> Traced:
    """Return `trace(size)` for a size from `first` to `cap` that settles a choice.

    `n_missing` says how many more sizes a result needs: 0, or infinity if it cannot
    tell. A round at most doubles the size, so all together cost about twice the last.
    """
    size = min(first, cap)
    while True:
        traced = trace(size)
        if size == cap or not (missing := n_missing(traced, size)):
            return traced
        size = min(size + int(min(missing, size)), cap)
