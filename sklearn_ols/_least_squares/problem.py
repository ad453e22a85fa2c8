"""A design with its targets: blocks of targets, threads and shared set-up."""

from collections.abc import Callable
from copy import copy
from functools import partial
from sys import maxsize
from typing import NamedTuple, Self

import numpy as np

from sklearn_ols._data.design import DataDesign, Design, precise_enough, precision_of
from sklearn_ols._data.ridge_view import RidgeView
from sklearn_ols._data.underflow import (
    LEAST_SQUARE,
    refuse_tiny_columns,
    refuse_tiny_targets,
)
from sklearn_ols._kernels.passes import rounding_noise, squared_row_norms
from sklearn_ols._least_squares.compiled import recursions, states
from sklearn_ols._least_squares.compiled.fast_rules import run
from sklearn_ols._least_squares.compiled.states import GramCache, Source, State, Targets
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.parallel import Monitor, count_threads, map_in_threads
from sklearn_ols._utils.typing import Array

MakeState = Callable[[Source, int, int], State]

_STATES: dict[str, MakeState] = {
    "auto": states.FactorState,
    "fols": states.InverseState,
    "aols": partial(states.RecursionState, recursion=recursions.BasisRecursion),
    "projection": partial(
        states.RecursionState, recursion=recursions.ProjectorRecursion
    ),
}

_BLOCK_TARGETS = 1024  # a task for a thread, long enough to hide Python's share
_BLOCK_ENTRIES = 2**22  # of a block's vectors or correlations: 32 MB
_MAX_TABLE_ENTRIES = 2**26  # of a whole Gram matrix: 512 MB
_TABLE_ROWS_A_TASK = 128  # enough for a read to be bound by arithmetic
_MAX_SCANNED_TARGETS = 16  # the first pass can correlate a few at no extra cost
_MIN_BLOCKS = 16  # so that threads finish together


class Block(NamedTuple):
    """Some targets, one a row. Without data there are no `vectors` or `means`."""

    correlations: Array
    squared_norms: Array
    noise: Array
    vectors: Array | None = None
    means: Array | None = None

    def targets(self, source: Source) -> Targets:
        """Return the block as the compiled code takes it."""
        vectors = self.vectors
        if isinstance(source.design, RidgeView) and vectors is not None:
            vectors = source.design.padded(vectors)
        return Targets(
            source, vectors, self.correlations, self.squared_norms, self.noise
        )

    def take(self, targets: slice) -> "Block":
        """Return the block of some of these targets."""
        return Block._make(None if field is None else field[targets] for field in self)


class Problem:
    """Targets to fit on a design. Searching it again reuses the Gram columns."""

    def __init__(self, design: Design, targets: Block) -> None:
        self.design, self._given = design, targets
        self.n_targets = len(targets.correlations)
        self._table = design.table
        self._cache: GramCache | None = None
        self._all_targets: Block | None = None
        self._barred: Array | None = None

    def all_targets(self) -> Block:
        """Return the targets as one block."""
        if self._all_targets is None:
            self._all_targets = self._block(slice(0, self.n_targets), self.design)
        return self._all_targets

    def penalised(self, ridge: float, design: Design | None = None) -> Design:
        """Return the design under a ridge term."""
        design = design or self.design
        if ridge:
            assert isinstance(design, DataDesign)
            design = RidgeView(design, ridge)
        if self._barred is not None:  # infinite noise keeps a column from being chosen
            design = copy(design)
            design.noise = np.where(self._barred, np.inf, design.noise)
        return design

    def whole_gram(self, monitor: Monitor) -> Array:
        """Return the Gram matrix, from which all later searches take their columns."""
        if self._table is None:
            self._table, self._cache = self._tabulate(self.design, monitor, 1), None
        return self._table

    def take_gram(self, table: Array) -> None:
        """Use a Gram matrix that was found in another way."""
        self._table, self._cache = table, None

    def without(self, barred: Array) -> Self:
        """Return the same problem, with the columns of this mask never chosen."""
        twin = copy(self)
        twin._barred = barred
        return twin

    def source(self, ridge: float, monitor: Monitor) -> Source:
        """Return access to the design for one thread, with the earlier cache."""
        if self._cache is None:
            self._cache = GramCache(self.design, self._table)
        return Source(self.penalised(ridge), monitor, self._cache)

    def search(
        self, plan: Plan, stop: Stop, monitor: Monitor, tracing: bool = False
    ) -> Models:
        """Return each target's model, or with `tracing` all those on the way."""
        ridge = plan.ridge
        if self.n_targets == 1 or plan.shared_support:
            source = self.source(ridge, monitor)
            return self._run(source, self.all_targets(), plan, stop, tracing)

        # The blocks do not depend on n_jobs, and so neither does the result.
        step = self._block_size()
        design, n_threads = self._share_out(count_threads(plan.n_jobs))
        if self._table is None and self._is_worth_tabulating(plan, stop):
            self._table = self._tabulate(design, monitor, n_threads)
        penalised = self.penalised(ridge, design)

        def search_block(first: int) -> Models:
            monitor.check()
            block = self._block(slice(first, first + step), design)
            source = Source(penalised, monitor, GramCache(design, self._table))
            models = self._run(source, block, plan, stop, tracing)
            monitor.advance(len(block.correlations))
            return models._replace(targets=models.targets + first)

        starts = range(0, self.n_targets, step)
        return Models.concatenate(map_in_threads(search_block, starts, n_threads))

    def _run(
        self, source: Source, block: Block, plan: Plan, stop: Stop, tracing: bool
    ) -> Models:
        state_type = self._state_type(plan, stop)
        models = run(state_type, source, block.targets(source), plan, stop, tracing)
        return self.with_intercepts(models, block)

    def with_intercepts(self, models: Models, block: Block) -> Models:
        """Fill in the intercepts of models of the block's targets."""
        if block.means is not None:
            assert isinstance(self.design, DataDesign)
            means = self.design.means[models.features]
            explained = models.row_sums(means * models.coefs)
            np.subtract(block.means[models.targets], explained, out=models.intercepts)
        return models

    def _state_type(self, plan: Plan, stop: Stop) -> MakeState:
        if self.is_screened(plan, stop):
            return states.ScreenedState
        is_single = self.n_targets == 1 or not plan.shared_support
        if plan.rule.is_costly and is_single and not self.design.is_complex:
            return states.SwapState
        return _STATES[plan.solver]

    def result_dtype(self, models: Models, dtype: type) -> type:
        """Return the type of the data, unless it would spoil the predictions."""
        return dtype

    def is_screened(self, plan: Plan, stop: Stop) -> bool:
        """Return whether the search runs on the design's 16-bit copy."""
        return False

    def _is_worth_tabulating(self, plan: Plan, stop: Stop) -> bool:
        p = self.design.n_features
        return (
            plan.solver == "auto"
            and self.n_targets * plan.likely_size(stop) >= p
            and p * p <= _MAX_TABLE_ENTRIES
        )

    def _tabulate(self, design: Design, monitor: Monitor, n_threads: int) -> Array:
        """Form the whole Gram matrix, so that a search never needs the GIL."""
        p, step = design.n_features, max(_TABLE_ROWS_A_TASK, design.look_ahead)
        table = np.empty((p, p), design.dtype)

        def fill(first: int) -> None:
            monitor.check()
            design.gram(range(first, min(first + step, p)), table[first : first + step])

        map_in_threads(fill, range(0, p, step), n_threads)
        return table

    def _block_size(self) -> int:
        longest = max(self.design.n_samples, self.design.n_features)
        return max(1, min(_BLOCK_TARGETS, _BLOCK_ENTRIES // longest))

    def _share_out(self, n_threads: int) -> tuple[Design, int]:
        """Return the design for each thread to read, and how many threads to run."""
        return self.design, n_threads

    def _block(self, targets: slice, design: Design) -> Block:
        """Return some targets, reading `design` if that is needed."""
        is_whole = targets == slice(0, self.n_targets)
        return self._given if is_whole else self._given.take(targets)


class DataProblem(Problem):
    """The columns of Y as targets. Creating it makes the first pass over X."""

    design: DataDesign

    def __init__(self, design: DataDesign, Y: Array) -> None:
        self.design, self._Y = design, Y
        self.is_scanned = Y.shape[1] <= _MAX_SCANNED_TARGETS
        scanned = slice(None if self.is_scanned else 1)
        super().__init__(design, self._prepare(scanned, design.scan))
        self.n_targets = Y.shape[1]
        if design.squared_norms.min() < LEAST_SQUARE:
            refuse_tiny_columns(design, self._given.correlations)

    def is_screened(self, plan: Plan, stop: Stop) -> bool:
        """Several targets do better by sharing exact Gram columns."""
        return (
            self.n_targets == 1
            and plan.solver == "auto"
            and self._barred is None
            and self._table is None
            and self.design.is_worth_screening(
                min(stop.size or maxsize, plan.likely_size(stop))
            )
        )

    def result_dtype(self, models: Models, dtype: type) -> type:
        if dtype not in (np.float32, np.complex64):
            return dtype
        design, features = self.design, models.features
        squares = design.squared_norms[features] / design.total_weight
        terms = abs(models.coefs) * np.sqrt(squares + design.means[features] ** 2)
        magnitudes = abs(models.intercepts) + models.row_sums(terms)
        spreads = self._Y.std(axis=0, dtype=design.dtype).real[models.targets]
        residuals = np.sqrt(models.deviances / design.total_weight)
        precision = precise_enough(magnitudes, spreads, residuals)
        return np.promote_types(dtype, precision).type

    def _prepare(self, targets: slice, correlate: Callable[[Array], Array]) -> Block:
        design = self.design
        vectors = design.as_vectors(self._Y[:, targets])
        means = design.centre_rows(vectors)
        norms = squared_row_norms(vectors)
        if norms.min() < LEAST_SQUARE:
            refuse_tiny_targets(vectors)
        precision = precision_of(self._Y.dtype)
        noise = rounding_noise(norms, means, design.total_weight, precision, "y")
        offsets = means if design.centre else None
        return Block(correlate(vectors), norms, noise, vectors, offsets)

    def _block(self, targets: slice, design: Design) -> Block:
        if self.is_scanned:
            return super()._block(targets, design)
        assert isinstance(design, DataDesign)
        return self._prepare(targets, design.read_correlations)

    def _block_size(self) -> int:
        size = super()._block_size()
        if self.design.allows_threads:
            size = min(size, max(2, self.n_targets // _MIN_BLOCKS))
        return size

    def _share_out(self, n_threads: int) -> tuple[Design, int]:
        if not self.is_scanned:
            self.design.pack()
        if n_threads == 1 or not self.design.allows_threads:
            return self.design, 1
        return self.design.on_one_thread(), n_threads
