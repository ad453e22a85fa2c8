"""Standardised columns of any design, on the rows that have weight."""

import numpy as np

from sklearn_ols._designs.base import DataDesign, as_slice
from sklearn_ols._memory import require_memory
from sklearn_ols._typing import Array

_CACHE_ENTRIES = 2**22
_COPIES = 4  # of the columns that a step holds at once
_UNCHECKED_BYTES = 2**28
# Of the largest weight. Smaller ones hardly count, and could underflow in a design.
_MIN_WEIGHT_SHARE = 1e-12


class Columns:
    """Only those that a step asks for are ever dense. A constant one is zero.

    Attributes
    ----------
    rows : ndarray or slice
        The rows of positive weight.
    factors : ndarray of shape (n_features,)
        What each centred column of X is multiplied by.
    """

    def __init__(self, design: DataDesign) -> None:
        self.design = design
        roots = design.weigh(np.ones(design.n_samples))
        self.rows = as_slice(np.flatnonzero(roots))
        self._roots = roots[self.rows]
        self.n_rows = len(self._roots)
        self.factors = np.zeros(design.n_features)
        varies = design.varies
        self.factors[varies] = np.sqrt(
            design.total_weight / design.squared_norms[varies]
        )
        self._cache: dict[int, Array] = {}

    def read(self, features: Array) -> Array:
        """Return the columns, one a row."""
        n_bytes = 8.0 * _COPIES * len(features) * self.design.n_samples
        if n_bytes > _UNCHECKED_BYTES:
            require_memory(
                n_bytes,
                f"A step on {len(features)} columns",
                "Select fewer features, or fit a sample of the rows.",
            )
        cache, wanted = self._cache, features.tolist()
        if missing := [feature for feature in wanted if feature not in cache]:
            columns = self.design.read_columns(missing)[:, self.rows] / self._roots
            columns *= self.factors[missing, None]
            cache.update(zip(missing, map(np.copy, columns), strict=True))
        out = np.empty((len(wanted), self.n_rows))
        for row, feature in zip(out, wanted, strict=True):
            row[:] = cache[feature] = cache.pop(feature)  # now the last to leave
        for feature in list(cache)[
            : max(0, len(cache) - _CACHE_ENTRIES // self.n_rows)
        ]:
            del cache[feature]
        return out

    def correlate(self, vectors: Array) -> Array:
        """Return the product of each vector with every column, in one read."""
        padded = np.zeros((len(vectors), self.design.n_samples))
        padded[:, self.rows] = vectors / self._roots
        return self.design.read_correlations(padded) * self.factors

    def squared_norms(self, weights: Array) -> Array:
        """Return every column's sum of squares under other weights, in one read."""
        largest = weights.max() or 1.0
        padded = np.zeros(self.design.n_samples)
        padded[self.rows] = np.maximum(weights / largest, _MIN_WEIGHT_SHARE)
        other = self.design.reweighted(padded)
        other.scan(np.zeros((1, len(padded))))
        moved = other.total_weight * (other.means - self.design.means) ** 2
        return largest * (other.squared_norms + moved) * self.factors**2
