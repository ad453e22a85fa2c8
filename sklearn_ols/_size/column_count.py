"""Forward selection of a binned table's columns, and the rule that ends it."""

from dataclasses import dataclass

import numpy as np

from sklearn_ols._data.rows import Rows
from sklearn_ols._fitter import Fitter
from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import FactorState
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._search.criteria import significance
from sklearn_ols._search.models import Models
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.plan import FIRST_ROOM, Members, Stop, check_room_for_forced
from sklearn_ols._search.rules import ols
from sklearn_ols._search.search import Search
from sklearn_ols._size.base import Fit, Size
from sklearn_ols._terms.binned import BinnedTerms
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

# Up to about this share of the kept columns may be noise. For a boosted model, an idle
# column costs far less than a missing weak one.
_IDLE_SHARE = 0.4
_ROUNDING_SHARE = 1e-9  # of the variance: what sums of products leave of an exact fit


@dataclass
class ColumnCount(Size):
    """Exactly `at_most` columns of `BinnedTerms`, or as many as pass a lenient test.

    It reports the share of the variance that each column adds, in order of entry.
    """

    with_pairs: bool = False

    def choose(self, fitter: Fitter) -> Fit:
        terms = fitter.terms
        assert isinstance(terms, BinnedTerms)
        smallest, size = self.bounds(terms.n_columns)
        if size is not None:
            check_room_for_forced(len(terms.included), "n_features_to_select", size)
        sizes = range(size or smallest, (size or terms.n_columns) + 1)
        with fitter.monitor(size) as monitor:
            models, shares, residuals = _search(fitter, sizes, monitor)
            if residuals is not None:
                rows = terms.add_terms(fitter.rows, residuals, shares, self.with_pairs)
                if len(terms.pairs):
                    # They compete with the columns for every place, so start again.
                    plan = fitter.plan._replace(groups=terms.groups)
                    fitter = LeastSquaresFitter(rows, fitter.loss, terms, plan)
                    models, shares, _ = _search(fitter, sizes, monitor)
        return Fit(fitter, models, self, Stop(size), shares)


def _search(
    fitter: Fitter, sizes: range, monitor: Monitor
) -> tuple[Models, dict[int, float], Array | None]:
    """Return the models, the columns' shares, and the residuals if any are left."""
    search = ColumnSearch(fitter, sizes, monitor)
    ols(search)
    residuals = None if search.is_satisfied() else search.residuals(fitter.rows)
    models = Models.of(search.record())
    search.fill_up()
    shares = {j: gain / (search.total or 1) for j, gain in search.gains.items()}
    return models, shares, residuals


class ColumnSearch(Search):
    """A term is a column or a pair of them, and the limits count columns.

    Beyond the fewest that are wanted, a term must pass a lenient F-test.

    Attributes
    ----------
    gains : dict
        For each column that has entered, in that order, its fall of the RSS.
    """

    def __init__(self, fitter: Fitter, sizes: range, monitor: Monitor) -> None:
        assert isinstance(fitter, LeastSquaresFitter)
        terms = fitter.terms
        assert isinstance(terms, BinnedTerms)
        design = fitter.design
        members = Members(fitter.plan.owners(design.n_features), design.varies)
        source = fitter.problem.source(0.0, monitor)
        targets = fitter.problem.all_targets().targets(source)
        cursor = Cursor(FactorState(source, fitter.n_targets, FIRST_ROOM), targets, 0)
        n_samples = int(terms.counts.sum())  # a row seen twice is to act as two rows do
        moves = GroupMoves(cursor, members, Blocks(members, None), n_samples, n_samples)
        singles = np.arange(terms.n_columns)
        self._columns = np.vstack([np.column_stack([singles, singles]), terms.pairs])
        self._smallest, self._largest = sizes.start, sizes.stop - 1
        self._is_in, self._n_targets = np.zeros(len(singles), bool), fitter.n_targets
        self._objective, self._n_new = moves.objective, self._count_new()
        self._n_tests = int(np.count_nonzero(moves.own_ranks()[singles])) or 1
        self.gains: dict[int, float] = {}
        self.moves, self.total = moves, moves.objective
        for column in terms.included:
            moves.move_to([*moves.active, column])
            self._credit(column)
        super().__init__(moves, fitter.plan, Stop(), monitor, False)

    def residuals(self, rows: Rows) -> Array:
        """Return what the model leaves of each target, one a row."""
        records = self.moves.records()
        coefs = np.column_stack([record["coefs"] for record in records])
        centred = rows.Y - np.average(rows.Y, axis=0, weights=rows.weights)
        return (centred - rows.X.predict(records[0]["features"], coefs)).T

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
        return len(self.gains) >= self._largest or super().is_done()

    def is_satisfied(self) -> bool:
        is_exact = self.moves.objective <= _ROUNDING_SHARE * self.total
        return is_exact or super().is_satisfied()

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
        is_allowed = n_new <= self._largest - size
        is_needed = (size < self._smallest) & (n_new > 0)
        if not is_needed.all():
            is_allowed &= is_needed | self._passes(changes)
        return changes if is_allowed.all() else changes.take(is_allowed)

    def _passes(self, changes: Changes) -> Array:
        """Test at the level that Benjamini and Hochberg give the next discovery."""
        moves, m = self.moves, self._n_targets
        floor = _ROUNDING_SHARE * self.total
        left = np.maximum(moves.objective + changes.objectives, floor)
        spare = self.spare(moves.rank + changes.ranks).clip(min=1)
        gains, degrees = -changes.objectives, m * changes.ranks
        _, p_values = significance(gains, degrees, left / (m * spare), m * spare)
        return p_values < _IDLE_SHARE * (len(self.gains) + 1) / self._n_tests

    def fill_up(self) -> None:
        """Where no term can enter, go on with the columns that tell most alone."""
        moves, n_missing = self.moves, self._smallest - len(self.gains)
        if n_missing > 0:
            moves.move_to([])
            costs = np.full(moves.n_terms, np.inf)
            for changes in moves.additions(moves.n_terms):
                costs[changes.entering[:, 0]] = self.costs_after(changes)
            is_open = ~self._is_in & (moves.own_ranks()[: len(self._is_in)] > 0)
            order = costs[: len(is_open)].argsort(kind="stable")
            self.gains |= dict.fromkeys(order[is_open[order]][:n_missing].tolist(), 0.0)
