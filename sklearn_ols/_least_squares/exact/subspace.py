"""The columns among which an exact search chooses, and what bounds their subsets."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sklearn_ols._data.design import EPS
from sklearn_ols._utils.typing import Array

# The perspective bound pays where the columns are many, and far from collinear.
_MIN_PERSPECTIVE_FEATURES, _MIN_INDEPENDENCE = 50, 0.25
_DIAGONAL_SHARE = 0.98  # of the most that leaves the rest positive semi-definite


def triangle_of(rows: Array) -> Array:
    """Return R of the QR factorisation of the matrix with these columns."""
    return np.asarray(np.linalg.qr(rows.T, mode="r"))


class Inverse(NamedTuple):
    """The fit of all columns, with margins that make each bound from it err low."""

    matrix: Array
    diagonal: Array
    coefs: Array
    rss: float


@dataclass
class Subspace:
    """Columns and targets, one a row, of unit norm and of unit norm together.

    Attributes
    ----------
    labels : ndarray of shape (n_columns,)
        What the board calls each column.
    tolerances : ndarray of shape (n_columns,)
        A column this close to the span of others depends on them.
    n_forced : int
        How many of the first columns are in every subset.
    """

    columns: Array
    targets: Array
    labels: Array
    tolerances: Array
    n_forced: int = 0

    @cached_property
    def gram(self) -> Array:
        return self.columns @ self.columns.T

    @cached_property
    def _triangle(self) -> Array:
        return triangle_of(np.vstack([self.columns, self.targets]))

    @cached_property
    def floor(self) -> float:
        """An RSS that no subset is below, but for rounding."""
        if len(self.columns) >= self.columns.shape[1]:
            return 0.0
        if self._circuit() is None:
            return float(np.sum(self._triangle[len(self.columns) :] ** 2))
        basis, triangle, order = linalg.qr(self.columns.T, pivoting=True)
        rank = np.count_nonzero(abs(triangle.diagonal()) > self.tolerances[order] / 4)
        return float(np.sum((self.targets @ basis[:, rank:]) ** 2))

    @cached_property
    def inverse(self) -> Inverse:
        """For independent columns. It comes from the triangle, never from `gram`."""
        p = len(self.columns)
        factor = linalg.solve_triangular(self._triangle[:p, :p], np.eye(p))
        matrix = factor @ factor.T
        shrink = max(0.0, 1 - 4 * EPS * np.sqrt(matrix.trace()))
        coefs = linalg.solve_triangular(self._triangle[:p, :p], self._triangle[:p, p:])
        diagonal = matrix.diagonal() * (1 + p * (p + 4) * EPS)
        rss = shrink * float(np.sum(self._triangle[p:] ** 2))
        return Inverse(matrix, diagonal, np.ascontiguousarray(shrink * coefs.T), rss)

    @cached_property
    def separable_diagonal(self) -> Array | None:
        """The D of the perspective bound, where that is worth its cost."""
        if len(self.columns) < _MIN_PERSPECTIVE_FEATURES or len(self.targets) > 1:
            return None
        diagonal = self.inverse.matrix.diagonal()
        scaled = self.inverse.matrix / np.sqrt(np.outer(diagonal, diagonal))
        independence = 1 / np.linalg.eigvalsh(scaled)[-1]
        if independence < _MIN_INDEPENDENCE or diagonal.max() * EPS**0.25 > 1:
            return None
        return _DIAGONAL_SHARE * independence / diagonal

    def independent_parts(self, size: int) -> Iterator["Subspace"]:
        """Yield subspaces of independent columns that share out all useful subsets.

        Of columns that depend on each other, such as all the dummies of a factor, a
        subset leaves one out. The parts differ in which is the first of those.
        """
        circuit = self._circuit()
        if circuit is None:
            yield self
            return
        forced = list(range(self.n_forced))
        for left_out in circuit[circuit >= self.n_forced]:
            if len(forced) > size:
                return
            rest = np.setdiff1d(np.arange(len(self.columns)), [*forced, left_out])
            order = np.concatenate([forced, rest]).astype(np.intp)
            labels, tolerances = self.labels[order], self.tolerances[order]
            part = Subspace(
                self.columns[order], self.targets, labels, tolerances, len(forced)
            )
            yield from part.independent_parts(size)
            forced.append(left_out)

    def _circuit(self) -> Array | None:
        """Return the first column that depends on earlier ones, after those."""
        pivots = np.zeros(len(self.columns))
        diagonal = abs(self._triangle.diagonal()[: len(pivots)])
        pivots[: len(diagonal)] = diagonal
        is_dependent = pivots <= np.maximum.accumulate(self.tolerances)
        if not is_dependent.any():
            return None
        j = is_dependent.argmax()
        coefs = linalg.solve_triangular(self._triangle[:j, :j], self._triangle[:j, j])
        is_involved = abs(coefs) > self.tolerances[j] / len(pivots)
        return np.append(np.flatnonzero(is_involved), j)
