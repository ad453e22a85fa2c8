"""Proving the best subsets of some sizes: which walk, and for how long."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from math import comb, inf
from time import monotonic
from typing import Any

import numpy as np

from sklearn_ols._least_squares.exact.board import Board, Clock, OutOfTimeError
from sklearn_ols._least_squares.exact.subspace import Subspace
from sklearn_ols._least_squares.exact.walks import Enumeration, Tree, Walk
from sklearn_ols._utils.parallel import map_in_threads
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

# Seconds, to foresee an enumeration: for each subset, and each one shorter.
_SUBSET_TIME, _PAIR_TIME = 3e-10, 1e-8
_MIN_THREADED_TIME = 0.02  # a quicker walk ends before threads would help
_PARTS_A_THREAD = 8  # subtrees differ widely in size
# Of the time: for a first try at the proof, and then for narrowing the gap.
_FIRST_TRY_SHARE, _GAP_SHARE = 0.05, 0.25
_GAP_STEP = 0.75  # each pass takes a few times as long as the last
_MIN_RIDGE_SHARE = 1e-4  # with less, the perspective bound has too few digits


class Proof(ABC):
    """The best subsets, as far as they are known.

    Attributes
    ----------
    bounds : ndarray of shape (largest + 1,)
        An RSS that no subset of each size is below.
    is_proved : ndarray of bool of shape (largest + 1,)
        Whether the board's entries of that size are final.
    """

    def __init__(
        self, board: Board, floor: float, clock: Clock, n_threads: int
    ) -> None:
        self.board, self._clock, self._n_threads = board, clock, n_threads
        self.bounds = np.full(len(board.entries), floor)
        self.is_proved = np.arange(len(board.entries)) == 0
        board.offer(np.empty(0, np.intp), 1.0)

    @abstractmethod
    def _branch(self, sizes: list[int], clock: Clock, is_done: Array) -> None:
        """Walk the tree of some sizes, and mark those that it has finished."""

    @abstractmethod
    def _bound(self, size: int) -> float:
        """Return the highest of the `bounds` that holds for a size."""

    def largest(self) -> int:
        """Return the largest size that may have a subset."""
        return len(self.bounds) - 1

    def gap(self, size: int) -> float:
        """Return how far, relatively, the best subset can be above the optimum."""
        if self.is_proved[size]:
            return 0.0
        bound = self._bound(size)
        entries = self.board.entries[size]
        return max(entries[0].rss / bound - 1, 0.0) if bound and entries else inf

    def prove(self, sizes: range) -> None:
        """Search until the sizes are proved or the time is up."""
        self.is_proved[self.board.thresholds == -inf] = True
        if not self._open(sizes):
            return
        with suppress(OutOfTimeError):
            self._search(sizes, self._clock.deadline - monotonic())
        self._show(sizes[-1])

    def _search(self, sizes: range, seconds: float) -> None:
        if not self._attempt(sizes, self._clock.within(_FIRST_TRY_SHARE * seconds)):
            if seconds < inf:
                self._narrow_gaps(sizes, self._clock.within(_GAP_SHARE * seconds))
            self._attempt(sizes, self._clock)

    def _open(self, sizes: range) -> list[int]:
        return [size for size in sizes if not self.is_proved[size]]

    def _show(self, size: int) -> None:
        self._clock.monitor.annotate(f"gap {self.gap(size):.2%}")

    def _attempt(self, sizes: range, clock: Clock) -> bool:
        """Run the tree until the clock ends; return whether that proved the sizes."""
        with suppress(OutOfTimeError):
            self._branch(self._open(sizes), clock, self.is_proved)
        return not self._open(sizes)

    def _narrow_gaps(self, sizes: range, clock: Clock) -> None:
        """Look only for much better subsets, and then for ever less better ones.

        A pass that ends proves a gap. The open nodes of a search cut short prove
        far less.
        """
        sizes_left = self._open(sizes)
        slack = max(1 - 1 / (1 + self.gap(size)) for size in sizes_left)
        with suppress(OutOfTimeError):
            while (slack := _GAP_STEP * slack) > TIE_MARGIN:
                self.board.settle_for(slack)
                self._branch(sizes_left, clock, np.zeros_like(self.is_proved))
                for size in sizes_left:
                    if entries := self.board.entries[size]:
                        bound = min(entries[0].rss, self.board.thresholds[size])
                        self.bounds[size] = max(self.bounds[size], bound)
                self._show(sizes_left[-1])
        self.board.settle_for(0)

    def _walk(
        self,
        kind: Callable[..., Any],
        space: Any,
        size: int,
        clock: Clock,
        *arguments: object,
    ) -> None:
        def run(part: int, n_parts: int, clock: Clock) -> None:
            kind(space, self.board, clock, size, part, n_parts).run(*arguments)

        if self._n_threads == 1:
            return run(0, 1, clock)
        with suppress(OutOfTimeError):
            return run(0, 1, clock.within(_MIN_THREADED_TIME))
        n_parts = _PARTS_A_THREAD * self._n_threads
        map_in_threads(
            partial(run, n_parts=n_parts, clock=clock), range(n_parts), self._n_threads
        )


class ColumnProof(Proof):
    """Among single columns, where an enumeration may be quicker than the tree."""

    def __init__(
        self,
        space: Subspace,
        largest: int,
        n_best: int,
        exact_rss: float,
        ridge_shares: Array | None,
        clock: Clock,
        n_threads: int,
    ) -> None:
        """`ridge_shares` are given where the data alone have too few rows for H."""
        self._space = space
        self._fills_lists = n_best > 1
        n_columns, n_rows = space.columns.shape
        self._diagonal = None
        if (
            ridge_shares is not None
            and len(space.targets) == 1
            and ridge_shares.min(initial=1) > _MIN_RIDGE_SHARE
        ):
            self._diagonal = ridge_shares * (1 - TIE_MARGIN)
        self._has_tree = n_columns < n_rows or self._diagonal is not None
        board = Board(largest, n_best, max(space.floor * (1 + TIE_MARGIN), exact_rss))
        super().__init__(board, space.floor, clock, n_threads)

    def seed(self, subsets: Iterable[list[int]]) -> None:
        """Start from good subsets. Their neighbours fill the lists of the best."""
        clock = self._clock._replace(deadline=inf)
        walk = Walk(self._space, self.board, clock, len(self.bounds) - 1, 0, 1)
        for subset in subsets:
            walk.try_around(subset, self._fills_lists)

    def largest(self) -> int:
        return max(size for size, entries in enumerate(self.board.entries) if entries)

    def _bound(self, size: int) -> float:
        return self.bounds[size:].max()

    def _search(self, sizes: range, seconds: float) -> None:
        p = len(self._space.columns)
        work = sum(
            min(comb(p, size), 1e300) * _SUBSET_TIME
            + min(comb(p, size - 1), 1e300) * _PAIR_TIME
            for size in self._open(sizes)
        )
        needed = work / self._n_threads
        if self._has_tree:
            if needed >= seconds / 2:
                return super()._search(sizes, seconds)
            self._attempt(sizes, self._clock.within(needed))
        for size in self._open(sizes):
            self._show(size)
            self._walk(Enumeration, self._space, size, self._clock, size)
            self.is_proved[size] = True

    def _branch(self, sizes: list[int], clock: Clock, is_done: Array) -> None:
        if not sizes:
            return
        is_wide = self._diagonal is not None
        parts = [self._space] if is_wide else self._space.independent_parts(sizes[-1])
        for space in parts:
            clock.check()
            inverse = None if is_wide else space.inverse
            diagonal = self._diagonal if is_wide else space.separable_diagonal
            # The perspective bound serves one size at a time.
            ranges = (
                [(sizes[0], sizes[-1])] if diagonal is None else [(s, s) for s in sizes]
            )
            for smallest, largest in ranges:
                largest = min(largest, len(space.columns))
                if max(smallest, space.n_forced) <= largest:
                    self._walk(Tree, space, largest, clock, smallest, inverse, diagonal)
                is_done[smallest : largest + 1] |= space is self._space
        is_done[sizes] = True
