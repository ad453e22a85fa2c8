"""From a design of any kind to a few dense rows with the same Gram matrix."""

from functools import partial

import numpy as np
from scipy import linalg

from sklearn_ols._data.design import DataDesign, Design
from sklearn_ols._least_squares.exact.board import Clock
from sklearn_ols._least_squares.exact.subspace import Subspace, triangle_of
from sklearn_ols._least_squares.problem import Block
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.typing import Array

_MIN_TOLERANCE = 1e-12  # of a unit column: a pivot below it is rounding
_NOISE_MARGIN = 4  # for the rounding in the other columns of a dependency
_MAX_COPIED_ENTRIES = 2**24  # with more, the Gram matrix is tried first
# From a Gram matrix with no smaller eigenvalue, every RSS has ten digits.
_MIN_EIGENVALUE = 1e-5
_COLUMNS_A_READ, _ENTRIES_A_BLOCK = 128, 2**19
ADVICE = "SwapOLS needs far less, and often finds the same subset."


class Reduction:
    """Some columns that vary, and the targets, as rows of the same short length.

    Attributes
    ----------
    features : ndarray of shape (n_columns,)
        The columns' numbers in the design.
    columns, targets : ndarray
        The columns have unit norm, after division by `norms`.
    ridge_shares : ndarray of shape (n_columns,)
        What the ridge makes up of each one's squared norm.
    """

    def __init__(
        self,
        design: Design,
        features: Array,
        penalties: Array | None,
        block: Block,
        clock: Clock,
    ) -> None:
        self.design, self.features, self._clock = design, features, clock
        p, n_targets = len(self.features), len(block.correlations)
        require_memory(4 * 8.0 * p * (p + n_targets), "The exact search", ADVICE)
        added = np.zeros(p) if penalties is None else penalties[self.features]
        self.norms = np.sqrt(design.squared_norms[self.features] + added)
        self.ridge_shares = added / self.norms**2
        self.noise = design.noise[self.features]
        shares = _NOISE_MARGIN * self.noise / self.norms
        self.tolerances = np.maximum(shares, _MIN_TOLERANCE)

        rows = _short_rows(design, self.features, block, clock)
        self.columns, self.targets = rows[:p] / self.norms[:, None], rows[p:]
        self.n_data_rows = rows.shape[1]
        if penalties is not None:
            roots = np.diag(np.sqrt(self.ridge_shares))
            self.columns = np.hstack([self.columns, roots])
            self.targets = np.hstack([self.targets, np.zeros((n_targets, p))])

    def independent(self, features: Array, least: float = 0) -> tuple[list[int], Array]:
        """Return the places of those that add to the earlier ones, and their basis."""
        places = self.features.searchsorted(features[np.isin(features, self.features)])
        basis = np.empty((len(places), self.columns.shape[1]))
        kept: list[int] = []
        for place in places.tolist():
            self._clock.check()
            rest = _outside(self.columns[place], basis[: len(kept)])
            norm = np.linalg.norm(rest)
            if norm > self.tolerances[[*kept, place]].max(initial=least):
                basis[len(kept)] = rest / norm
                kept.append(place)
        return kept, basis[: len(kept)]

    def beyond(
        self, forced: Array, targets: slice
    ) -> tuple[list[int], Subspace, float]:
        """Project out the forced features.

        Returns the positions of those that are independent, the choice that is left,
        and the squared norm of what is left of the targets.
        """
        kept, basis = self.independent(forced)
        columns = _outside(self.columns, basis)
        rest = _outside(self.targets[targets], basis)
        norms = np.linalg.norm(columns, axis=1)
        tolerances = np.maximum(self.tolerances, self.tolerances[kept].max(initial=0))
        free = np.flatnonzero((norms > tolerances) & ~np.isin(self.features, forced))
        total = float(np.sum(rest**2))
        space = Subspace(
            np.ascontiguousarray(columns[free] / norms[free, None]),
            np.ascontiguousarray(rest / (np.sqrt(total) or 1)),
            free,
            tolerances[free] / norms[free],
        )
        return kept, space, total

    def solve(
        self, places: list[int], targets: slice
    ) -> tuple[Array, Array, Array, float]:
        """Return the coefficients, objectives, RSS and degrees of freedom of a fit."""
        n_products = 4 * self.columns.shape[1] * len(places) ** 2
        return self._clock.run(partial(self._solve, places, targets), n_products)

    def _solve(
        self, places: list[int], targets: slice
    ) -> tuple[Array, Array, Array, float]:
        columns, wanted = self.columns[places], self.targets[targets]
        basis, triangle = np.linalg.qr(columns.T)
        inverse = np.linalg.inv(triangle)
        coefs = np.linalg.solve(triangle, (wanted @ basis).T).T
        squares = (wanted - wanted @ basis @ basis.T) ** 2
        degrees = len(places) - self.ridge_shares[places] @ np.sum(inverse**2, axis=1)
        rss = squares[:, : self.n_data_rows].sum(axis=1)
        return coefs / self.norms[places], squares.sum(axis=1), rss, degrees


def _outside(rows: Array, basis: Array) -> Array:
    for _ in range(2):  # twice, for rounding
        rows = rows - rows @ basis.T @ basis
    return rows


def _short_rows(design: Design, features: Array, block: Block, clock: Clock) -> Array:
    n, length = design.n_samples, len(features) + len(block.correlations)
    if not isinstance(design, DataDesign) or (
        n > length and n * length > _MAX_COPIED_ENTRIES
    ):
        rows, smallest = _from_gram(design, features, block, clock)
        if not isinstance(design, DataDesign) or smallest > _MIN_EIGENVALUE:
            return rows
        if design.is_table:
            return _from_table(design, features, block, clock)
    assert block.vectors is not None
    require_memory(3 * 8.0 * n * length, "The exact search on these data", ADVICE)
    rows = np.vstack([design.read_columns(features.tolist()), block.vectors])
    if n <= length:
        return rows
    return clock.run(partial(triangle_of, rows), n * length**2).T


def _from_table(
    design: DataDesign, features: Array, block: Block, clock: Clock
) -> Array:
    """Factorise a few rows at a time, as a table's dummies dwarf the table itself."""
    assert block.vectors is not None
    length = len(features) + len(block.vectors)
    step, triangle = max(_ENTRIES_A_BLOCK // length, 2 * length), np.empty((length, 0))
    identity, roots = np.eye(len(features)), np.sqrt(design.row_weights())
    for top in range(0, design.n_samples, step):
        clock.check()
        some = np.arange(top, min(top + step, design.n_samples))
        values = (
            design.X.multiply_rows(some, features, identity) - design.means[features]
        )
        rows = np.hstack(
            [triangle, np.vstack([values.T * roots[some], block.vectors[:, some]])]
        )
        triangle = clock.run(partial(triangle_of, rows), step * length**2).T
    return triangle


def _from_gram(
    design: Design, features: Array, block: Block, clock: Clock
) -> tuple[Array, float]:
    """Return the rows, and about the least eigenvalue of their scaled Gram matrix."""
    p = len(features)
    gram = np.empty((p, p))
    for first in range(0, p, _COLUMNS_A_READ):
        clock.check()
        some = features[first : first + _COLUMNS_A_READ]
        gram[first : first + len(some)] = design.read_gram(some.tolist())[:, features]
    norms = np.sqrt(design.squared_norms[features])
    values, vectors = clock.run(
        partial(np.linalg.eigh, gram / np.outer(norms, norms)), 4 * p**3
    )
    noise = np.max(design.noise[features] / norms, initial=0)
    is_kept = values > len(values) * noise**2
    roots = np.sqrt(values[is_kept])
    inside = (block.correlations[:, features] / norms) @ vectors[:, is_kept] / roots
    # What lies outside the span adds the same to the RSS of every subset.
    outside = np.maximum(block.squared_norms - np.sum(inside**2, axis=1), 0)
    columns = norms[:, None] * vectors[:, is_kept] * roots
    rows = linalg.block_diag(columns, np.sqrt(outside)[:, None])
    rows[p:, :-1] = inside
    shares = outside / np.maximum(block.squared_norms, np.finfo(float).tiny)
    return rows, values.min(initial=1) * shares.min()
