"""A design with its targets: blocks of targets, threads and shared set-up."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs

from sklearn_ols._core.factor_state import FactorState
from sklearn_ols._core.inverse_state import InverseState
from sklearn_ols._core.plan import Plan
from sklearn_ols._core.recursion_state import RecursionState
from sklearn_ols._core.recursions import BasisRecursion, ProjectorRecursion
from sklearn_ols._core.runner import run
from sklearn_ols._core.source import Source, Targets
from sklearn_ols._core.state import State
from sklearn_ols._designs.base import DataDesign, Design, precision_of
from sklearn_ols._driver.models import Models
from sklearn_ols._kernels.statistics import rounding_noise, squared_row_norms
from sklearn_ols._parallel import Monitor, map_in_threads
from sklearn_ols._typing import Array

SOLVERS: dict[str, Callable[[Source, int, int], State]] = {
    "auto": FactorState,
    "fols": InverseState,
    "aols": partial(RecursionState, recursion=BasisRecursion),
    "projection": partial(RecursionState, recursion=ProjectorRecursion),
}

_BLOCK_TARGETS = 1024
_BLOCK_ENTRIES = 2**22
_MAX_TABLE_ENTRIES = 2**26


class Block(NamedTuple):
    """Some targets, one a row. Without data there are no `vectors` or `means`."""

    vectors: Array | None
    correlations: Array
    squared_norms: Array
    noise: Array
    means: Array | None

    def take(self, targets: slice) -> "Block":
        """Return the block of some of these targets."""
        return Block._make(None if field is None else field[targets] for field in self)


class Problem(ABC):
    """Targets to fit on a design. Searching it again reuses the Gram columns."""

    def __init__(self, design: Design, n_targets: int) -> None:
        self.design, self.n_targets = design, n_targets
        self._table: Array | None = None
        self._only_block: tuple[Source, Block] | None = None

    def search(
        self,
        plan: Plan,
        monitor: Monitor,
        *,
        tracing: bool = False,
        n_jobs: int | None = None,
    ) -> Models:
        """Return each target's model, or with `tracing` all those on the way."""
        if self.n_targets == 1 or plan.shared_support:
            if self._only_block is None:
                block = self._block(slice(0, self.n_targets), self.design)
                self._only_block = Source(self.design, monitor), block
            source, block = self._only_block
            source.monitor = monitor
            return self._run(source, block, 0, plan, tracing)

        # The blocks do not depend on n_jobs, and so neither does the result.
        step = self._block_size()
        design, n_threads = self._share_out(effective_n_jobs(n_jobs))
        if self._table is None and self._is_worth_tabulating(plan):
            self._tabulate(design, monitor, n_threads)

        def search_block(first: int) -> Models:
            monitor.check()
            block = self._block(slice(first, first + step), design)
            source = Source(design, monitor, self._table)
            models = self._run(source, block, first, plan, tracing)
            monitor.advance(len(block.correlations))
            return models

        starts = range(0, self.n_targets, step)
        return Models.concatenate(map_in_threads(search_block, starts, n_threads))

    def _run(
        self, source: Source, block: Block, first: int, plan: Plan, tracing: bool
    ) -> Models:
        targets = Targets(
            source, block.vectors, block.correlations, block.squared_norms, block.noise
        )
        recorder = run(SOLVERS[plan.solver], source, targets, plan, tracing)
        sizes, features, coefs, rss, n_iter, reasons, which = recorder.arrays(
            self.design.is_complex
        )
        intercepts = np.zeros(len(sizes))
        if block.means is not None:
            assert isinstance(self.design, DataDesign)
            rows = np.arange(len(sizes)).repeat(sizes)
            shares = self.design.means[features] * coefs
            intercepts = block.means[which] - np.bincount(rows, shares, len(sizes))
        which = which + first if first else which
        return Models(sizes, features, coefs, rss, n_iter, reasons, which, intercepts)

    def _is_worth_tabulating(self, plan: Plan) -> bool:
        p = self.design.n_features
        return (
            plan.solver == "auto"
            and self.n_targets * plan.likely_size >= p
            and p * p <= _MAX_TABLE_ENTRIES
        )

    def _tabulate(self, design: Design, monitor: Monitor, n_threads: int) -> None:
        """Form the whole Gram matrix, so that a search never needs the GIL."""
        p, step = design.n_features, max(128, design.look_ahead)
        table = np.empty((p, p), design.dtype)

        def fill(first: int) -> None:
            monitor.check()
            design.gram(range(first, min(first + step, p)), table[first : first + step])

        map_in_threads(fill, range(0, p, step), n_threads)
        self._table = table

    def _block_size(self) -> int:
        longest = max(self.design.n_samples, self.design.n_features)
        return max(1, min(_BLOCK_TARGETS, _BLOCK_ENTRIES // longest))

    def _share_out(self, n_threads: int) -> tuple[Design, int]:
        """Return the design for each thread to read, and how many threads to run."""
        return self.design, n_threads

    @abstractmethod
    def _block(self, targets: slice, design: Design) -> Block:
        """Return some targets, reading `design` if that is needed."""


class GramProblem(Problem):
    """Targets known only by their correlations, one a row, and squared norms."""

    def __init__(
        self, design: Design, correlations: Array, squared_norms: Array, noise: Array
    ) -> None:
        super().__init__(design, len(correlations))
        self._given = Block(None, correlations, squared_norms, noise, None)

    def _block(self, targets: slice, design: Design) -> Block:
        return self._given.take(targets)


class DataProblem(Problem):
    """The columns of Y as targets. Creating it makes the first pass over X."""

    design: DataDesign

    def __init__(self, design: DataDesign, Y: Array) -> None:
        super().__init__(design, Y.shape[1])
        self._Y = Y
        # The first pass can correlate a few targets at no extra cost.
        self._n_scanned = self.n_targets if self.n_targets <= 16 else 1
        self._scanned = self._prepare(slice(0, self._n_scanned), design.scan)

    def _prepare(self, targets: slice, correlate: Callable[[Array], Array]) -> Block:
        design = self.design
        vectors = np.array(self._Y[:, targets].T, design.dtype, order="C")
        means = design.centre_rows(vectors)
        norms = squared_row_norms(vectors)
        noise = rounding_noise(
            norms, means, design.total_weight, precision_of(self._Y.dtype), "y"
        )
        return Block(
            vectors, correlate(vectors), norms, noise, means if design.centre else None
        )

    def _block(self, targets: slice, design: Design) -> Block:
        if self._n_scanned < self.n_targets:
            assert isinstance(design, DataDesign)
            return self._prepare(targets, design.read_correlations)
        is_whole = targets == slice(0, self.n_targets)
        return self._scanned if is_whole else self._scanned.take(targets)

    def _block_size(self) -> int:
        size = super()._block_size()
        if self.design.allows_threads:
            size = min(size, max(2, self.n_targets // 16))
        return size

    def _share_out(self, n_threads: int) -> tuple[Design, int]:
        if self._n_scanned < self.n_targets:
            self.design.pack()
        if n_threads == 1 or not self.design.allows_threads:
            return self.design, 1
        return self.design.on_one_thread(), n_threads


def monitor_for(plan: Plan, n_targets: int, verbose: bool) -> Monitor:
    """Return a monitor that counts features, or targets where there are several."""
    if n_targets == 1 or plan.shared_support:
        return Monitor(verbose, plan.size)
    return Monitor(verbose, n_targets, "target")
