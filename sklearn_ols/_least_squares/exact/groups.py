"""The exact search among groups, whose cost is generalised cross-validation."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._least_squares.exact.board import Board, Clock
from sklearn_ols._least_squares.exact.proof import Proof
from sklearn_ols._least_squares.exact.prover import Prover
from sklearn_ols._least_squares.exact.reduction import ADVICE, Reduction
from sklearn_ols._least_squares.exact.walks import GroupTree
from sklearn_ols._least_squares.problem import Block
from sklearn_ols._search.criteria import gcv_factors, row_counts
from sklearn_ols._search.plan import Members, Plan, Stop
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parallel import count_threads
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

_MIN_TOLERANCE = 1e-10  # of a unit column: a dummy's rounding grows with its factor
_WHOLE = 1 - 1e-9  # of the rows


class GroupSpace(NamedTuple):
    """A `Subspace` whose columns come group after group.

    Attributes
    ----------
    labels, widths : ndarray of shape (n_groups,)
        Each group's term, and its number of columns, which may be 0.
    charges : ndarray of shape (n_columns + 1,)
        What turns the RSS of a subset of each rank into its cost.
    """

    columns: Array
    targets: Array
    tolerances: Array
    labels: Array
    widths: Array
    charges: Array


def needed_features(design: DataDesign, plan: Plan) -> Array:
    """Leave out the last dummy of each factor, where the intercept stands in for it."""
    is_needed = design.varies
    members = Members(plan.owners(design.n_features), is_needed)
    if plan.fit_intercept and not plan.ridge:
        for term in np.flatnonzero(members.widths > 1).tolist():
            own = members[term]
            if design.is_table and design.are_disjoint(own):
                is_needed[own[-1]] = design.means[own].sum() < _WHOLE
    return np.flatnonzero(is_needed)


class GroupProof(Proof):
    """Here a size counts groups, and the board holds costs in place of the RSS."""

    def __init__(
        self,
        space: GroupSpace,
        board: Board,
        floor: float,
        clock: Clock,
        n_threads: int,
    ) -> None:
        super().__init__(board, floor, clock, n_threads)
        self._space = space

    def _bound(self, size: int) -> float:
        """A larger subset may cost more, and so bounds no smaller one."""
        return self.bounds[size]

    def _branch(self, sizes: list[int], clock: Clock, is_done: Array) -> None:
        for size in sizes:
            self._walk(GroupTree, self._space, size, clock)
            is_done[size] = True


class GroupProver(Prover):
    """A subset lists terms. One may add no rank, as where factors are nested."""

    def __init__(
        self, reduction: Reduction, block: Block, targets: slice, plan: Plan, stop: Stop
    ) -> None:
        design = reduction.design
        assert isinstance(design, DataDesign)
        self._members = Members(plan.owners(design.n_features))
        super().__init__(reduction, block, targets, plan, stop)
        space, owners = self._space, self._members.owners[reduction.features]
        terms = np.setdiff1d(owners, plan.forced_terms)
        order = np.argsort(owners[space.labels], kind="stable")

        ranks = len(self._kept) + np.arange(len(order) + 1)
        n_samples = row_counts(design.row_weights()).sum()
        factors = gcv_factors(ranks, n_samples, plan.fit_intercept)
        charges = factors / factors[0]
        if not plan.ridge:  # a saturated fit would win for that alone
            charges[1:][ranks[1:] >= design.n_rows - plan.fit_intercept] = inf
        widths = np.bincount(owners[space.labels], minlength=owners.max(initial=0) + 1)
        columns = space.columns[order]
        tolerances = space.tolerances[order].clip(min=_MIN_TOLERANCE)
        self._groups = GroupSpace(
            columns, space.targets, tolerances, terms, widths[terms], charges
        )

    def _features(self, terms: Iterable[int]) -> Array:
        return self._members.of(list(terms))

    def _terms(self, subset: Iterable[int]) -> list[int]:
        return list(subset)

    def _places(self, subset: tuple[int, ...]) -> list[int]:
        features = self._features([*self._plan.forced_terms, *subset])
        return self._reduction.independent(features, _MIN_TOLERANCE)[0]

    def _cost(self, subset: tuple[int, ...]) -> float:
        coefs, objectives, *_ = self._solve(subset)
        charge = self._groups.charges[coefs.shape[1] - len(self._kept)]
        return inf if charge == inf else charge * objectives.sum() / (self._total or 1)

    def _make_proof(self, seeds: list[Array], clock: Clock) -> Proof:
        plan, groups = self._plan, self._groups
        usable = set(groups.labels.tolist())
        subsets = [tuple(t for t in plan.terms_of(s) if t in usable) for s in seeds]
        largest = len(subsets[-1])
        if not self._is_satisfying(subsets[-1]):  # the seeds take no idle group
            wanted = inf if self._stop.size is None else self._stop.size
            largest = int(min(wanted - len(plan.forced_terms), len(usable)))
        n_threads = count_threads(plan.n_jobs)
        n_entries = groups.columns.size + groups.targets.size
        n_bytes = 16.0 * n_threads * largest * n_entries
        require_memory(n_bytes, "The exact search among these groups", ADVICE)

        floor = self._space.floor
        exact = self._exact_rss(subsets[-1]) / self._total if self._total else inf
        exact *= groups.charges[np.isfinite(groups.charges)].max()
        board = Board(largest, plan.n_best, max(floor * (1 + TIE_MARGIN), exact))
        for subset in subsets:
            if 0 < len(subset) <= largest and (cost := self._cost(subset)) < inf:
                board.offer(np.array(subset), cost)
        return GroupProof(groups, board, floor, clock, n_threads)
