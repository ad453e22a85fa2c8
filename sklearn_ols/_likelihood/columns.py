"""Standardised columns of any design, on the rows that have weight."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from sklearn_ols._data.design import DataDesign, as_slice
from sklearn_ols._data.sparse import SparseDesign
from sklearn_ols._data.table import TableDesign
from sklearn_ols._kernels.passes import SparseColumns
from sklearn_ols._likelihood.panels import (
    CodedPanel,
    DensePanel,
    Panel,
    SharedPanel,
    SparsePanel,
)
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parallel import interruptibly
from sklearn_ols._utils.typing import Array

_CACHE_ENTRIES = 2**22
_MAX_WHOLE_ENTRIES = 2**20  # of all columns, for them to be read at once
_MAX_SPARSE_SHARE = 0.1  # of the entries: with more, dense products are quicker
_COPIES = 4  # of the columns that a step holds at once
_UNCHECKED_BYTES = 2**28
# A table's columns are made dense up to so many entries, and products in their Hessian.
# There the calls for its codes would cost more than the arithmetic that they spare.
_MAX_DENSE_ENTRIES, _MAX_DENSE_PRODUCTS = 2**18, 2e7
_DEPENDENT_SHARE = 1e-9  # of a group's largest eigenvalue
# Of the largest weight. Smaller ones hardly count, and could underflow in a design.
_MIN_WEIGHT_SHARE = 1e-12


class Columns:
    """Only those that a step asks for are dense. A constant or `barred` one is zero.

    Attributes
    ----------
    rows : ndarray or slice
        The rows of positive weight.
    factors : ndarray of shape (n_features,)
        What each centred column of X is multiplied by.
    is_small : bool
        Whether all columns are dense at once after all, which spares many calls.
    """

    def __init__(self, design: DataDesign, barred: Sequence[int] = ()) -> None:
        self.design, self.barred = design, [*barred]
        roots = design.weigh(np.ones(design.n_samples))
        self.rows = as_slice(np.flatnonzero(roots))
        self._roots = roots[self.rows]
        self.n_rows = len(self._roots)
        self.factors = np.zeros(design.n_features)
        varies, squares = design.varies, design.squared_norms
        self.factors[varies] = np.sqrt(design.total_weight / squares[varies])
        self.factors[self.barred] = 0
        self._cache: dict[int, Array] = {}
        limit = _MAX_DENSE_ENTRIES if design.is_table else _MAX_WHOLE_ENTRIES
        self.is_small = design.n_features * design.n_samples <= limit
        self._is_sparse = (
            isinstance(design, SparseDesign)
            and not self.is_small
            and design.X.nnz < _MAX_SPARSE_SHARE * design.n_features * design.n_samples
        )
        self._cache_entries = _MAX_DENSE_ENTRIES if design.is_table else _CACHE_ENTRIES

    @cached_property
    def _whole(self) -> Array:
        """All columns, and last that of ones."""
        every = self._fetch(list(range(len(self.factors))))
        return np.vstack([every, np.ones(self.n_rows)])

    @cached_property
    def _squares(self) -> Array:
        return self._whole[:-1] ** 2

    def panel(self, features: Array, first: int = 0, *known: Panel) -> Panel:
        """Return columns after `first` of ones. The `known` panels spare reads."""
        design, n_entries = self.design, self.n_rows * (first + len(features))
        if design.is_table and (
            n_entries > _MAX_DENSE_ENTRIES
            or n_entries * len(features) > _MAX_DENSE_PRODUCTS
        ):
            return self._coded(features, first, *known)
        if self._is_sparse:
            return self._sparse(features, first)
        return DensePanel(features, self._read(features.tolist(), first, known))

    def pool(self, features: Array, model: Panel) -> Panel:
        """Return candidates, in a form whose `pool_sums` take that model."""
        if isinstance(model, CodedPanel) or (
            isinstance(self.design, TableDesign) and self.design.bands.is_lazy
        ):
            return self._coded(features, 0)
        if self.is_small and 2 * len(features) > len(self.factors):
            return SharedPanel(features, self._whole[:-1], self._squares)
        return self.panel(features)

    def _sparse(self, features: Array, first: int) -> SparsePanel:
        columns, places, offsets = self._sparse_columns
        return SparsePanel(
            features, first, columns, places[features], offsets[features]
        )

    @cached_property
    def _by_length(self) -> Array:
        """The order in which a read's loops over sparse columns are predictable."""
        assert isinstance(self.design, SparseDesign)
        return np.argsort(np.diff(self.design.stored()[0].indptr), kind="stable")

    @cached_property
    def _sparse_columns(self) -> tuple[SparseColumns, Array, Array]:
        """All columns but for their offsets, the place of each there, and those."""
        assert isinstance(self.design, SparseDesign)
        (X, drift), order = self.design.stored(), self._by_length
        X = X[:, order]
        if self.n_rows < self.design.n_samples:
            X = X[self.rows]
        values = X.data * self.factors[order].repeat(np.diff(X.indptr))
        if self.design.weights is not None:
            values /= self._roots[X.indices]
        columns = SparseColumns(
            X.indptr.astype(np.int64), X.indices, values, self.n_rows
        )
        return columns, np.argsort(order), drift * self.factors

    @cached_property
    def _all_sparse(self) -> SparsePanel:
        return self._sparse(self._by_length, 0)

    def _coded(self, features: Array, first: int, *known: Panel) -> CodedPanel:
        assert isinstance(self.design, TableDesign)
        parts: dict[int, Array] = {}
        for panel in known:
            parts |= panel.known if isinstance(panel, CodedPanel) else {}
        return CodedPanel(self.design, self.factors, self.rows, features, first, parts)

    def _read(self, features: list[int], first: int, known: tuple[Panel, ...]) -> Array:
        if self.is_small:
            return self._whole[[-1] * first + features]
        n_bytes = 8.0 * _COPIES * len(features) * self.design.n_samples
        if n_bytes > _UNCHECKED_BYTES:
            advice = "Select fewer features, or fit a sample of the rows."
            require_memory(n_bytes, f"A step on {len(features)} columns", advice)
        cache = self._cache
        missing = [feature for feature in features if feature not in cache]
        for panel in known if missing else ():
            if isinstance(panel, DensePanel):
                values = panel.values[panel.first :]
                rows = zip(panel.features.tolist(), values, strict=True)
                cache.update((f, row.copy()) for f, row in rows if f in missing)
        if missing := [feature for feature in missing if feature not in cache]:
            cache.update(zip(missing, map(np.copy, self._fetch(missing)), strict=True))
        out = np.empty((first + len(features), self.n_rows))
        out[:first] = 1
        for row, feature in zip(out[first:], features, strict=True):
            row[:] = cache[feature] = cache.pop(feature)  # now the most recently used
        while len(cache) * self.n_rows > self._cache_entries:
            del cache[next(iter(cache))]
        return out

    def _fetch(self, features: list[int]) -> Array:
        columns = self.design.read_columns(features)[:, self.rows] / self._roots
        columns *= self.factors[features, None]
        return columns

    def rank(self, features: Array, weights: Array) -> int:
        """Return the number of independent columns among these."""
        design = self.design
        if design.is_table and design.are_disjoint(features):
            # Dummies depend on one another only by adding up to the intercept.
            used = features[self.factors[features] > 0]
            return len(used) - bool(design.means[used].sum() > 1 - _DEPENDENT_SHARE)
        gram = self.panel(features).hessian(ScalarCurvature(weights))
        values = interruptibly(partial(np.linalg.eigvalsh, gram), len(gram) ** 3)
        return int((values > _DEPENDENT_SHARE * values[-1]).sum())

    def correlate(self, vectors: Array) -> Array:
        """Return the product of each vector with every column, in one read."""
        if self.is_small:
            return vectors @ self._whole[:-1].T
        if self._is_sparse:
            _, places, _ = self._sparse_columns
            return self._all_sparse.correlate(vectors).T.take(places, axis=1)
        padded = np.zeros((len(vectors), self.design.n_samples))
        padded[:, self.rows] = vectors / self._roots
        return self.design.read_correlations(padded) * self.factors

    def correlate_with(self, vectors: Array, panel: Panel, weights: Array) -> Array:
        """Return the same, and below it the weighted products of a panel's columns."""
        if isinstance(panel, DensePanel):
            return self.correlate(np.vstack([vectors, panel.values * weights]))
        features = np.arange(len(self.factors))
        every = (self._sparse if self._is_sparse else self._coded)(features, 0)
        [products] = every.cross_with(panel, weights[None])
        return np.vstack([self.correlate(vectors), products])

    def squared_norms(self, weights: Array) -> Array:
        """Return every column's sum of squares under other weights, in one read."""
        if self.is_small:
            return self._squares @ weights
        largest = weights.max() or 1.0
        padded = np.zeros(self.design.n_samples)
        padded[self.rows] = np.maximum(weights / largest, _MIN_WEIGHT_SHARE)
        other = self.design.reweighted(padded)
        other.scan(np.zeros((1, len(padded))))
        moved = other.total_weight * (other.means - self.design.means) ** 2
        return largest * (other.squared_norms + moved) * self.factors**2
