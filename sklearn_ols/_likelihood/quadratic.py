"""What adding or exchanging a term would gain, if the objective were quadratic.

With B the inverse Hessian of the model and H its block with a candidate, that one has
the slope g, the shifts U = BH and the remaining curvature S, and gains g'S⁻¹g.
Removing the term j first costs b'(B_jj)⁻¹b, for its coefficients b. It also adds
U_j'(B_jj)⁻¹b to g, and U_j'(B_jj)⁻¹U_j to S.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sklearn_ols._likelihood.newton import Point, invert_factor
from sklearn_ols._likelihood.panels import Batches, Panel
from sklearn_ols._utils.parallel import interruptibly
from sklearn_ols._utils.typing import Array

_DEPENDENT_SHARE = 1e-10  # of a candidate's curvature: less than this is rounding
_LEAST_CURVATURE = np.finfo(float).tiny ** 0.5
_BLOCK_ENTRIES = 2**21  # of the pairs that are scored at once


class Batch(NamedTuple):
    """Candidates of one width, with their g, U and S along the first axis.

    U is the transposed root of B times `parts`, and few moves need it.
    """

    places: Array
    slopes: Array
    parts: Array
    remainders: Array


class Quadratic:
    """The model about an optimum, for a pool of candidates.

    Parameters
    ----------
    pool : Panel
        The columns of the candidates.
    widths : ndarray
        How many of them each candidate has.
    """

    def __init__(
        self, optimum: Point, pool: Panel, widths: Array, ridge: float
    ) -> None:
        self.pool, self._widths = pool, widths
        curvature, self._n_scores = optimum.curvature, optimum.curvature.n_scores
        root = invert_factor(optimum.factor)
        self._root, self._coefs = root, optimum.coefs.ravel()
        batches = by_width(widths)
        cross, slopes, blocks = pool.pool_sums(
            optimum.panel, curvature, optimum.residuals, batches
        )
        whitened = root @ cross
        # The last Newton step was never taken, so its effect is taken off here.
        slopes = slopes.ravel() - optimum.step.ravel() @ cross
        self._n_candidates = len(widths)
        self._batches: dict[int, Batch] = {}  # by width
        for (places, members), own in zip(batches, blocks, strict=True):
            entries = self._entries(members)
            parts = whitened[:, entries].swapaxes(0, 1)
            floors = _DEPENDENT_SHARE * own.max(axis=(1, 2)) + _LEAST_CURVATURE
            own += (ridge + floors)[:, None, None] * np.eye(own.shape[1])
            remainders = own - parts.swapaxes(1, 2) @ parts
            batch = Batch(places, slopes[entries, None], parts, remainders)
            self._batches[members.shape[1]] = batch

    @cached_property
    def _inverse(self) -> Array:
        return self._root.T @ self._root

    def _entries(self, columns: Array) -> Array:
        """Return the places of the coefficients of the columns on the last axis."""
        if (m := self._n_scores) == 1:
            return columns
        return (m * columns[..., None] + np.arange(m)).reshape(*columns.shape[:-1], -1)

    def losses(self, widths: Array, first: int) -> Array:
        """Return the rise from removing each term; their columns start at `first`."""
        losses = np.empty(len(widths))
        for leaving, members in by_width(widths):
            entries = self._entries(first + members)
            blocks = self._inverse[entries[:, :, None], entries[:, None]]
            losses[leaving] = _form(blocks, self._coefs[entries, None])
        return losses

    def gains(self) -> Array:
        """Return the fall of the objective from adding each candidate."""
        gains = np.empty(self._n_candidates)
        for batch in self._batches.values():
            gains[batch.places] = _form(batch.remainders, batch.slopes)
        return gains

    def exchange_gains(self, widths: Array, first: int) -> Array:
        """Return the falls by leaving term and candidate; those start at `first`."""
        gains = np.empty((len(widths), self._n_candidates))
        for leaving, members in by_width(widths):
            for batch in self._batches.values():
                width = max(batch.slopes.shape[1], members.shape[1] * self._n_scores)
                n_parts = len(leaving) * batch.slopes.size * width // _BLOCK_ENTRIES
                step = max(len(leaving) // (n_parts + 1), 1)
                for top in range(0, len(leaving), step):
                    part = slice(top, top + step)
                    entries = self._entries(first + members[part])
                    losses, slopes, remainders = self._without(batch, entries)
                    net = _form(remainders, slopes) - losses
                    gains[leaving[part], batch.places[:, None]] = net
        return gains

    def _without(self, batch: Batch, entries: Array) -> tuple[Array, Array, Array]:
        """Return each term's loss, and the g and S of each candidate without it."""
        blocks = self._inverse[entries[:, :, None], entries[:, None]]
        inverses = 1 / blocks if entries.shape[1] == 1 else np.linalg.inv(blocks)
        coefs = self._coefs[entries, None]
        shifts = np.tensordot(self._root[:, entries], batch.parts, (0, 1))
        shifts = shifts.transpose(2, 0, 1, 3)
        scaled = shifts.swapaxes(2, 3) @ inverses
        losses = (coefs * (inverses @ coefs)).sum(axis=(1, 2))
        slopes = batch.slopes[:, None] + scaled @ coefs
        return losses, slopes, batch.remainders[:, None] + scaled @ shifts

    def solution(
        self, candidate: int, leaving: range
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Return the coefficients after a move, and about the inverse Hessian there.

        The columns that stay come first, and then the new ones.
        """
        batch = self._batches[self._widths[candidate]]
        place, m = batch.places.searchsorted(candidate), self._n_scores
        slope, root = batch.slopes[place, :, 0], self._root
        coefs, shift = self._coefs, root.T @ batch.parts[place]
        remainder = batch.remainders[place]
        gone = slice(m * leaving.start, m * leaving.stop)
        if len(leaving):
            inverse = self._inverse
            # Each row of `held` says how far a coefficient moves with those that leave.
            held = _solve(inverse[gone, gone], inverse[gone]).T
            scaled = _solve(inverse[gone, gone], shift[gone]).T
            slope = slope + scaled @ coefs[gone]
            remainder = remainder + scaled @ shift[gone]
            coefs, shift = coefs - held @ coefs[gone], shift - held @ shift[gone]

        flexibility = 1 / remainder if len(remainder) == 1 else np.linalg.inv(remainder)

        def joined(old: Array, new: Array) -> Array:
            old = old - shift @ new
            return np.concatenate([old[: gone.start], old[gone.stop :], new])

        def solve(vector: Array) -> Array:
            old, new = np.zeros(len(coefs)), vector[-len(slope) :]
            old[: gone.start] = vector[: gone.start]
            old[gone.stop :] = vector[gone.start : -len(slope)]
            solved = root @ old @ root
            if len(leaving):
                solved -= held @ solved[gone]
            return joined(solved, flexibility @ (new - old @ shift))

        return joined(coefs, flexibility @ slope).reshape(-1, m), solve


def by_width(widths: Array) -> Batches:
    """Return, for each width, its terms and a row of column numbers for each."""
    if widths.max(initial=0) == 1:
        return [(places := np.arange(len(widths)), places[:, None])]
    starts = np.cumsum(widths) - widths
    batches = {w: np.flatnonzero(widths == w) for w in sorted(set(widths.tolist()))}
    return [(own, starts[own, None] + np.arange(w)) for w, own in batches.items()]


def _solve(matrix: Array, right: Array) -> Array:
    return right / matrix[0, 0] if len(matrix) == 1 else np.linalg.solve(matrix, right)


def _form(matrices: Array, vectors: Array) -> Array:
    """Return each v'M⁻¹v."""
    if vectors.shape[-2] == 1:
        return (vectors**2 / matrices)[..., 0, 0]
    work = matrices.size * matrices.shape[-1]
    solved = interruptibly(partial(np.linalg.solve, matrices, vectors), work)
    return (vectors * solved).sum(axis=(-2, -1))
