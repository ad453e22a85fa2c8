"""Products of columns under the weights of a Newton step.

Columns come one a row. A column has `n_scores` coefficients, which lie side by side in
every matrix.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sklearn_ols._data.arrays import for_loops
from sklearn_ols._kernels.passes import weighted_cross
from sklearn_ols._utils.typing import Array

# Of one call into BLAS, which Ctrl-C has to wait for, and of its operands.
_BLOCK_PRODUCTS, _BLOCK_ENTRIES = 2**31, 2**21
_MIN_BLOCK_ROWS = 64
_PAIRS_A_PRODUCT = 80  # of columns: enough for BLAS's speed, and few enough for a cache
_MAX_FEW = (
    24  # columns: with more, BLAS makes up for the time that it takes to pack them
)
_MAX_PAIRED_CLASSES = 16
_MAX_PAIR_ENTRIES = 2**21  # of the curvatures of all rows, for them to be formed


class Curvature(ABC):
    """Half the second derivative of the deviance, by each row's scores.

    Attributes
    ----------
    weights : ndarray of shape (n_rows,)
        It, or for several scores the mean of its diagonal.
    """

    weights: Array
    n_scores = 1

    @abstractmethod
    def _cross(self, left: Array, right: Array, rows: slice) -> Array: ...

    @abstractmethod
    def _diagonal(self, columns: Array, rows: slice) -> Array: ...

    @abstractmethod
    def _row_weights(self, score: int) -> Array:
        """Return each row's entries between one score and those from it on."""

    def assemble(self, products: Callable[[Array], list[Array]]) -> list[Array]:
        """Return blocks of the Hessian, from a function that weighs pairs of columns.

        It is given rows of weights, and returns for each block a matrix for each row.
        """
        m, blocks = self.n_scores, []
        for a in range(m):
            for i, stack in enumerate(products(self._row_weights(a))):
                if a == 0:
                    blocks.append(np.empty((stack.shape[1], m, stack.shape[2], m)))
                blocks[i][:, a, :, a:] = stack.transpose(1, 2, 0)
                blocks[i][:, a:, :, a] = stack.transpose(1, 0, 2)
        return [block.reshape(m * len(block), m * block.shape[2]) for block in blocks]

    def cross(self, left: Array, right: Array) -> Array:
        """Return the block of the Hessian between two sets of columns."""
        a, b = len(left) * self.n_scores, len(right) * self.n_scores

        def part(rows: slice) -> Array:
            block = left[:, rows]
            return self._cross(block, block if left is right else right[:, rows], rows)

        return self._total(part, a + b, a * b)

    def blocks(self, terms: Array) -> Array:
        """Return the own block of each term, from its columns in `terms[i]`."""
        if terms.shape[1] > 1:
            return np.array([self.cross(columns, columns) for columns in terms])
        m = self.n_scores
        return self._total(
            lambda rows: self._diagonal(terms[:, 0, rows], rows),
            len(terms) + m * m,
            len(terms) * m * m,
        )

    def _total(self, part: Callable[[slice], Array], entries: int, work: int) -> Array:
        """Sum over blocks of rows, given the entries and the products of one row."""
        step = min(_BLOCK_ENTRIES // max(entries, 1), _BLOCK_PRODUCTS // max(work, 1))
        step = max(step, _MIN_BLOCK_ROWS)
        total = part(slice(step))
        for top in range(step, len(self.weights), step):
            total += part(slice(top, top + step))
        return total


class ScalarCurvature(Curvature):
    """One score a row."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights

    def _row_weights(self, score: int) -> Array:
        return self.weights[None]

    def cross(self, left: Array, right: Array) -> Array:
        if len(left) <= _MAX_FEW and right.size <= _BLOCK_ENTRIES:
            rows = for_loops(left)
            others = rows if right is left else for_loops(right)
            return weighted_cross(rows, for_loops(self.weights), others)
        return super().cross(left, right)

    def _cross(self, left: Array, right: Array, rows: slice) -> Array:
        return (left * self.weights[rows]) @ right.T

    def _diagonal(self, columns: Array, rows: slice) -> Array:
        return (columns * columns @ self.weights[rows])[:, None, None]


class ClassCurvature(Curvature):
    """w C'(diag(p) - pp')C, for the chances p and the contrasts C.

    Most steps need no more than the slope, so all is worked out on first use.
    """

    def __init__(self, chances: Array, weights: Array, contrasts: Array) -> None:
        self.n_scores, self._contrasts = contrasts.shape[1], contrasts
        self._chances, self._given = chances, weights

    @cached_property
    def _masses(self) -> Array:
        return self._chances * self._given

    @cached_property
    def _means(self) -> Array:
        return self._contrasts.T @ self._chances * np.sqrt(self._given)

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return (self._masses * (1 - self._chances)).sum(axis=0) / self.n_scores

    def _row_weights(self, score: int) -> Array:
        C, means = self._contrasts.T, self._means
        return (C[score] * C[score:]) @ self._masses - means[score] * means[score:]

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """It is a sum over pairs of classes: their weights by row, and matrices."""
        C, masses = self._contrasts, self._masses
        entries, ends = np.empty((len(C) * (len(C) - 1) // 2, masses.shape[1])), 0
        for a in range(1, len(C)):
            np.multiply(
                masses[:a], self._chances[a], out=entries[ends : (ends := ends + a)]
            )
        gaps = (C[:, None] - C)[np.tri(len(C), k=-1, dtype=bool)]
        return entries, (gaps[:, :, None] * gaps[:, None]).reshape(len(gaps), -1)

    def _has_few_pairs(self) -> bool:
        n_classes = len(self._contrasts)
        is_small = n_classes**2 * len(self._given) <= 2 * _MAX_PAIR_ENTRIES
        return is_small and n_classes <= _MAX_PAIRED_CLASSES

    def _cross(self, left: Array, right: Array, rows: slice) -> Array:
        m, is_own = self.n_scores, left is right
        if self._has_few_pairs():
            entries, matrices = self._pairs
            sums = np.empty((len(left), len(right), len(entries)))
            step = _PAIRS_A_PRODUCT // max(len(right), 1) + 1
            for top in range(0, len(left), step):
                some, first = slice(top, top + step), top * is_own
                products = _times_each(left[some], right[first:]) @ entries[:, rows].T
                sums[some, first:] = products.reshape(sums[some, first:].shape)
                if is_own:  # the rest follows by symmetry
                    sums[some, :top] = sums[:top, some].swapaxes(0, 1)
            blocks = sums.reshape(-1, len(entries)) @ matrices
            blocks = blocks.reshape(len(left), len(right), m, m).swapaxes(1, 2)
            return blocks.reshape(m * len(left), m * len(right))
        C, means = self._contrasts, self._means[:, rows]
        by_class = _times_each(left, self._masses[:, rows]) @ right.T
        by_class = by_class.reshape(len(left), 1, len(C), len(right)).swapaxes(2, 3)
        spread = _times_each(left, means)
        other = spread if is_own else _times_each(right, means)
        out = spread @ other.T
        return (by_class * C.T[:, None] @ C).reshape(out.shape) - out

    def _diagonal(self, columns: Array, rows: slice) -> Array:
        squares = columns * columns
        if self._has_few_pairs():
            entries, matrices = self._pairs
            blocks = squares @ entries[:, rows].T @ matrices
            return blocks.reshape(-1, self.n_scores, self.n_scores)
        C, means = self._contrasts, self._means[:, rows]
        by_class = squares @ self._masses[:, rows].T
        spread = squares @ _times_each(means, means).T
        return by_class[:, None] * C.T @ C - spread.reshape(-1, *2 * [self.n_scores])


def _times_each(columns: Array, factors: Array) -> Array:
    return (columns[:, None] * factors).reshape(-1, factors.shape[1])
