"""Forward selection of a binned table's columns, and the rule that ends it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklearn_ols._data.binned import BinnedMatrix, Codes
from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import FactorState
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._least_squares.problem import DataProblem
from sklearn_ols._search.criteria import significance
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Groups, Members, Plan, Stop
from sklearn_ols._search.rules import ols
from sklearn_ols._search.search import Search
from sklearn_ols._terms.curves import knots_for, make_curves
from sklearn_ols._terms.pairs import screen_pairs, slot_ranks, with_pairs
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_FIRST_ROOM = 64  # features; a state grows when it needs more
# Of the columns kept, at most about so many may be noise. That costs a booster far less
# than a weak column that it lacks.
_IDLE_SHARE = 0.4
_ROUNDING_SHARE = 1e-9  # of the variance: what sums of products leave of an exact fit


class BinnedTable:
    """The codes of a table, with the weights of its rows and what those count."""

    def __init__(
        self, codes: Codes, is_ordered: Array, weights: Array | None, counts: Array
    ) -> None:
        self.codes, self.is_ordered = codes, is_ordered
        self.weights, self.counts = weights, counts
        self.row_weights = counts if weights is None else weights

    @cached_property
    def _slot_weights(self) -> Array:
        return self.codes.sums(self.row_weights[None])[:, 0]

    def matrix(self, *, is_straight: bool = False) -> BinnedMatrix:
        """Return its features: curves, or else straight lines in the ranks."""
        knots = () if is_straight else knots_for(self.counts.sum())
        offsets, weights = self.codes.offsets, self._slot_weights
        return BinnedMatrix(
            self.codes, make_curves(offsets, weights, self.is_ordered, knots)
        )


class Wanted(NamedTuple):
    """The columns that must be kept, and the fewest and the most to keep."""

    forced: tuple[int, ...]
    smallest: int
    largest: int


class ColumnSearch(Search):
    """A term is a column or a pair of them, and the limits count columns.

    Beyond the fewest that are wanted, a term must pass a lenient F-test.

    Attributes
    ----------
    gains : dict
        For each column that has entered, in that order, its fall of the RSS.
    """

    def __init__(
        self, moves: Moves, plan: Plan, wanted: Wanted, pairs: Array, monitor: Monitor
    ) -> None:
        singles = np.arange(moves.n_terms - len(pairs))
        self._columns = np.vstack([np.column_stack([singles, singles]), pairs])
        self._wanted, self._is_in = wanted, np.zeros(len(singles), bool)
        self._objective, self._n_new = moves.objective, self._count_new()
        self._n_targets = len(moves.records())
        self.gains: dict[int, float] = {}
        self.moves, self.total = moves, moves.objective
        for column in wanted.forced:
            moves.move_to([*moves.active, column])
            self._credit(column)
        super().__init__(moves, plan, Stop(), monitor, False)

    def _count_new(self) -> Array:
        first, second = self._columns.T
        return 1 * ~self._is_in[first] + (~self._is_in[second] & (first != second))

    def _credit(self, term: int) -> None:
        """Share out the last gain among a term's new columns, or else among all."""
        columns = dict.fromkeys(self._columns[term].tolist())
        owners = [j for j in columns if j not in self.gains] or [*columns]
        gain = max(self._objective - self.moves.objective, 0) / len(owners)
        self.gains |= {j: self.gains.get(j, 0.0) + gain for j in owners}
        self._is_in[owners], self._objective = True, self.moves.objective
        self._n_new = self._count_new()

    def add_best(self) -> bool:
        if has_added := super().add_best():
            self._credit(self.moves.active[-1])
        return has_added

    def is_done(self) -> bool:
        return len(self.gains) >= self._wanted.largest or super().is_done()

    def is_satisfied(self) -> bool:
        return (
            self.moves.objective <= _ROUNDING_SHARE * self.total
            or super().is_satisfied()
        )

    def costs_after(self, changes: Changes) -> Array:
        """A pair's fall of the cost is shared among its new columns."""
        costs = super().costs_after(changes)
        if len(self._columns) == len(self._is_in):
            return costs
        own = self.own_cost()
        shared = own + (costs - own) / self._n_new[changes.entering[:, 0]].clip(min=1)
        return np.maximum(costs, shared)

    def admissible(self, changes: Changes) -> Changes:
        changes, size = super().admissible(changes), len(self.gains)
        n_new = self._n_new[changes.entering[:, 0]]
        is_allowed = n_new <= self._wanted.largest - size
        is_needed = (size < self._wanted.smallest) & (n_new > 0)
        if not is_needed.all():
            is_allowed &= is_needed | self._passes(changes)
        return changes if is_allowed.all() else changes.take(is_allowed)

    def _passes(self, changes: Changes) -> Array:
        """Test at the level that Benjamini and Hochberg give the next discovery."""
        moves, m = self.moves, self._n_targets
        left = np.maximum(
            moves.objective + changes.objectives, _ROUNDING_SHARE * self.total
        )
        spare = self.spare(moves.rank + changes.ranks).clip(min=1)
        _, p_values = significance(
            -changes.objectives, m * changes.ranks, left / (m * spare), m * spare
        )
        return p_values < _IDLE_SHARE * (len(self.gains) + 1) / len(self._is_in)

    def fill_up(self) -> None:
        """Where no term can enter, go on with the columns that tell most alone."""
        moves, n_missing = self.moves, self._wanted.smallest - len(self.gains)
        if n_missing > 0:
            moves.move_to([])
            costs = np.full(moves.n_terms, np.inf)
            for changes in moves.additions(moves.n_terms):
                costs[changes.entering[:, 0]] = self.costs_after(changes)
            is_open = ~self._is_in & (moves.own_ranks()[: len(self._is_in)] > 0)
            order = costs[: len(is_open)].argsort(kind="stable")
            self.gains |= dict.fromkeys(order[is_open[order]][:n_missing].tolist(), 0.0)


def select_columns(
    table: BinnedTable, Y: Array, wanted: Wanted, interactions: bool, monitor: Monitor
) -> ColumnSearch:
    """Return the search at its end."""
    matrix, no_pairs = table.matrix(), np.empty((0, 2), np.intp)
    search = _search(table, matrix, Y, wanted, no_pairs, monitor)
    if interactions and not search.is_satisfied():
        records, weights = search.moves.records(), table.row_weights
        coefs = np.column_stack([record["coefs"] for record in records])
        centred = Y - np.average(Y, axis=0, weights=weights)
        residuals = (centred - matrix.predict(records[0]["features"], coefs)).T
        sums = table.codes.sums(np.array([weights, weights * centred[:, 0]]))
        ranks = slot_ranks(table.codes, sums, table.is_ordered)
        pairs = screen_pairs(table.codes, ranks, residuals, weights, table.counts)
        if len(pairs):
            table = BinnedTable(
                with_pairs(table.codes, ranks, pairs),
                np.append(table.is_ordered, np.zeros(len(pairs), bool)),
                table.weights,
                table.counts,
            )
            search = _search(table, table.matrix(), Y, wanted, pairs, monitor)
    search.fill_up()
    return search


def _search(
    table: BinnedTable,
    matrix: BinnedMatrix,
    Y: Array,
    wanted: Wanted,
    pairs: Array,
    monitor: Monitor,
) -> ColumnSearch:
    design, owners = matrix.design(table.weights, True), matrix.curves.owners
    problem = DataProblem(design, Y)
    source, members = problem.source(0.0, monitor), Members(owners, design.varies)
    state = FactorState(source, problem.n_targets, _FIRST_ROOM)
    cursor = Cursor(state, problem.all_targets().targets(source), 0)
    n_samples = int(table.counts.sum())  # a row seen twice is to act as two rows do
    moves = GroupMoves(cursor, members, Blocks(members, None), n_samples, n_samples)
    groups = Groups(np.arange(moves.n_terms), owners)
    plan = Plan(fit_intercept=True, groups=groups, shared_support=True)
    ols(search := ColumnSearch(moves, plan, wanted, pairs, monitor))
    return search
