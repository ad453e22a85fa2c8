"""Some standardised columns, as an array or as the numbers and codes of a table."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np

from sklearn_ols._data.arrays import for_loops
from sklearn_ols._data.table import TableDesign
from sklearn_ols._data.table_products import centre
from sklearn_ols._kernels.passes import SparseColumns
from sklearn_ols._losses.curvature import Curvature
from sklearn_ols._utils.typing import Array

# Up to so much of a table is kept as numbers, which each Newton step reads twice.
_MAX_KEPT_ROWS, _MAX_KEPT_ENTRIES = 2**16, 2**20

# For each width: its terms, and a row of column numbers for each of them.
Batches = list[tuple[Array, Array]]
# The Hessian between a model and a pool, the pool's slopes, and each term's own block.
PoolSums = tuple[Array, Array, list[Array]]


class Panel(ABC):
    """Columns of X on the rows that have weight, after `first` columns of ones."""

    features: Array
    first: int

    def __len__(self) -> int:
        return self.first + len(self.features)

    @abstractmethod
    def scores(self, coefs: Array) -> Array:
        """Return the scores, one a row, of coefficients that have a row a column."""

    @abstractmethod
    def correlate(self, vectors: Array) -> Array:
        """Return each column's products with the vectors, which come one a row."""

    @abstractmethod
    def hessian(self, curvature: Curvature) -> Array:
        """Return the products of the columns with one another."""

    def pool_sums(
        self, model: Any, curvature: Curvature, residuals: Array, batches: Batches
    ) -> PoolSums:
        """Return what a quadratic model needs of these columns as its candidates."""
        raise NotImplementedError


class DensePanel(Panel):
    """`values` has one column a row."""

    def __init__(self, features: Array, values: Array) -> None:
        self.features, self.values = features, values
        self.first = len(values) - len(features)

    def scores(self, coefs: Array) -> Array:
        return coefs.T @ self.values

    def correlate(self, vectors: Array) -> Array:
        return self.values @ vectors.T

    def hessian(self, curvature: Curvature) -> Array:
        return curvature.cross(self.values, self.values)

    def pool_sums(
        self,
        model: "DensePanel",
        curvature: Curvature,
        residuals: Array,
        batches: Batches,
    ) -> PoolSums:
        pool = self.values
        # A batch that has every column needs no copy of them.
        columns = (
            pool[own] if len(own) < len(pool) else pool[:, None] for _, own in batches
        )
        blocks = list(map(curvature.blocks, columns))
        cross = curvature.cross(model.values, pool)
        return cross, self.correlate(residuals), blocks


class SharedPanel(DensePanel):
    """Most columns of a small X. Its sums are those of all, which spares a copy."""

    first = 0

    def __init__(self, features: Array, whole: Array, squares: Array) -> None:
        self.features, self._whole, self._squares = features, whole, squares

    @cached_property
    def values(self) -> Array:  # type: ignore[override]
        return self._whole[self.features]

    def pool_sums(
        self,
        model: DensePanel,
        curvature: Curvature,
        residuals: Array,
        batches: Batches,
    ) -> PoolSums:
        if curvature.n_scores > 1:
            return super().pool_sums(model, curvature, residuals, batches)
        weights, features = curvature.weights, self.features
        sums = np.vstack([residuals, model.values * weights]) @ self._whole.T
        blocks = [
            (self._squares @ weights)[features[members], None]
            if members.shape[1] == 1
            else curvature.blocks(self._whole[features[members]])
            for _, members in batches
        ]
        return sums[1:, features], sums[0, features, None], blocks


class SparsePanel(Panel):
    """The sparse `columns` at some `places`, less their `offsets`."""

    def __init__(
        self,
        features: Array,
        first: int,
        columns: SparseColumns,
        places: Array,
        offsets: Array,
    ) -> None:
        self.features, self.first = features, first
        self._columns, self._places = columns, places
        # What the ones, and the negated offsets, add to every row.
        self._constants = np.concatenate([np.ones(first), -offsets])

    def _products(self, vectors: Array, squared: bool = False) -> Array:
        vectors = for_loops(vectors)
        return self._columns.products(self._places, vectors, squared)

    def scores(self, coefs: Array) -> Array:
        scores = (self._constants @ coefs)[:, None].repeat(self._columns.n_rows, axis=1)
        self._columns.add(self._places, for_loops(coefs[self.first :]), scores)
        return scores

    def correlate(self, vectors: Array) -> Array:
        out = vectors.sum(axis=1, keepdims=True) * self._constants
        out[:, self.first :] += self._products(vectors)
        return out.T

    def cross_with(self, left: Any, weights: Array) -> Array:
        """Return another panel's products with this one, for each row of weights."""
        sums = self.correlate(weights).T
        others = sums if left is self else left.correlate(weights).T
        # The left constants meet the whole right side, and the rest its constants.
        others = others - weights.sum(axis=1, keepdims=True) * left._constants
        out = (
            left._constants[:, None] * sums[:, None]
            + others[:, :, None] * self._constants
        )
        for to, own in zip(out, for_loops(weights), strict=True):
            # The model has fewer entries than its candidates, and so is laid out.
            products = self._columns.cross(self._places, own, left._places)
            to[left.first :, self.first :] += products.T
        return out

    def hessian(self, curvature: Curvature) -> Array:
        return curvature.assemble(lambda weights: [self.cross_with(self, weights)])[0]

    def pool_sums(
        self,
        model: "SparsePanel",
        curvature: Curvature,
        residuals: Array,
        batches: Batches,
    ) -> PoolSums:
        if curvature.n_scores == 1 and [len(b[0]) for b in batches] == [len(self)]:
            weights, offsets = curvature.weights[None], self._constants
            [own], [sums] = self._products(weights, True), self._products(weights)
            own += offsets * (2 * sums + offsets * weights.sum())
            [between] = self.cross_with(model, weights)
            return between, self.correlate(residuals), [own[:, None, None]]

        def cross(weights: Array) -> list[Array]:
            return [self.cross_with(model, weights), self.cross_with(self, weights)]

        between, own = curvature.assemble(cross)
        m, blocks = curvature.n_scores, []
        for _, members in batches:
            entries = (m * members[..., None] + np.arange(m)).reshape(len(members), -1)
            blocks.append(own[entries[:, :, None], entries[:, None]])
        return between, self.correlate(residuals), blocks


class CodedPanel(Panel):
    """No dummy is formed: the Hessian is the table's sums under the working weights.

    Parameters
    ----------
    factors : ndarray of shape (n_features,)
        What each centred column of the design is multiplied by.
    rows : ndarray or slice
        The rows of positive weight.
    known : dict
        Parts of the table that are in memory already. Any others are fetched only for a
        fit. A pool's sums are taken where the rows are.
    """

    def __init__(
        self,
        design: TableDesign,
        factors: Array,
        rows: Array | slice,
        features: Array,
        first: int,
        known: dict[int, Array],
    ) -> None:
        self._design, self._rows, self._all_factors = design, rows, factors
        self.features, self.first = features, first
        self._selection, self._drift = design.select(features), design.drift[features]
        self._factors = np.append(1, factors[features])
        self.known = {j: known[j] for j in self._selection.parts if j in known}
        n, n_parts = design.n_samples, len(self._selection.parts)
        is_small = n <= _MAX_KEPT_ROWS and n * n_parts <= _MAX_KEPT_ENTRIES
        if is_small and not design.bands.is_lazy:
            self._selection.keep(design.bands.items[0], design.n_samples)

    def _band(self) -> Any:
        bands = self._design.bands
        if not bands.is_lazy:
            return bands.items[0]
        if missing := [j for j in self._selection.parts if j not in self.known]:
            pieces = zip(*bands.collect(partial(_parts, missing)), strict=True)
            self.known |= dict(zip(missing, map(np.concatenate, pieces), strict=True))
        return self.known

    def scores(self, coefs: Array) -> Array:
        raw = coefs[self.first :] * self._factors[1:, None]
        constant = coefs[: self.first].sum(axis=0) - self._drift @ raw
        every = range(self._design.n_samples)
        scores = self._selection.scores(np.vstack([constant, raw]), self._band(), every)
        return scores[self._rows].T

    def correlate(self, vectors: Array) -> Array:
        sums = self._selection.multiply(self._band(), self._padded(vectors))
        return self._standardised(sums)

    def hessian(self, curvature: Curvature) -> Array:
        def cross(weights: Array) -> list[Array]:
            sums = self._selection.cross(self._band(), self._padded(weights))
            return [self._between(sums, self)]

        return curvature.assemble(cross)[0]

    def pool_sums(
        self, model: Panel, curvature: Curvature, residuals: Array, batches: Batches
    ) -> PoolSums:
        design = self._design
        groups = [self.features[own] for _, members in batches for own in members]

        def cross(weights: Array) -> list[Array]:
            own = design.own_products(groups, self._padded(weights)) if groups else []
            scales = (np.outer(*2 * [self._all_factors[group]]) for group in groups)
            blocks = [b[:, 1:, 1:] * s for b, s in zip(own, scales, strict=True)]
            return [self.cross_with(model, weights), *blocks]

        between, *own = curvature.assemble(cross)
        blocks = iter(own)
        sums = design.bands.total(self._selection.multiply, self._padded(residuals))
        by_batch = [np.array([next(blocks) for _ in members]) for _, members in batches]
        return between, self._standardised(sums), by_batch

    def cross_with(self, other: Panel, weights: Array) -> Array:
        """Return another panel's products with this one, for each row of weights."""
        left = partial(self._design.select(other.features).cross, other=self._selection)
        sums = self._design.bands.total(left, self._padded(weights))
        return self._between(sums, other)

    def _padded(self, vectors: Array) -> Array:
        if vectors.shape[1] == self._design.n_samples:
            return vectors
        padded = np.zeros((len(vectors), self._design.n_samples))
        padded[:, self._rows] = vectors
        return padded

    def _standardised(self, sums: Array) -> Array:
        sums[:, 1:] -= sums[:, :1] * self._drift
        return (sums * self._factors).T[1 - self.first :]

    def _between(self, sums: Array, left: Panel) -> Array:
        sums = centre(sums, self._design.drift[left.features], self._drift)
        sums *= np.outer(np.append(1, self._all_factors[left.features]), self._factors)
        return sums[:, 1 - left.first :, 1 - self.first :]


def _parts(wanted: list[int], band: list[Array]) -> list[Array]:
    return [band[j] for j in wanted]
