"""Which search serves a plan for squared error: the compiled, exact or shared one."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache, partial
from typing import TypeVar

import numpy as np

from sklearn_ols._data.design import DataDesign, Design
from sklearn_ols._least_squares.absorbed import AbsorbingMoves, Factor
from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import (
    BasisState,
    FactorState,
    PrecisionLost,
)
from sklearn_ols._least_squares.compiled.tableau import Tableau
from sklearn_ols._least_squares.exact.search import search_exactly
from sklearn_ols._least_squares.gram_path import trace_tableau
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._least_squares.problem import Problem
from sklearn_ols._least_squares.signs import SignedMoves
from sklearn_ols._search.criteria import gcv_factors, row_counts
from sklearn_ols._search.models import Models, Record
from sklearn_ols._search.moves import Moves
from sklearn_ols._search.plan import (
    FIRST_ROOM,
    Members,
    Plan,
    Stop,
    leave_out_or_refuse,
)
from sklearn_ols._search.run import run
from sklearn_ols._search.search import Search
from sklearn_ols._search.traits import OLS
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array

_MAX_TABULATED = 1024  # columns: up to here the whole Gram matrix costs a few reads
_MIN_ABSORBED = 300  # columns: from here on a factor's own block is slow to factorise
_MAX_GROUP = 3000  # and from here on it takes seconds at every step
# Under signs, one start of the swap search is pruned from this many features more.
_OVERSHOOT = 100

Found = TypeVar("Found")
# Makes the moves, given an empty cursor and the number of its first target.
MakeMoves = Callable[[Cursor, int], Moves]


def solve(
    problem: Problem, plan: Plan, stop: Stop, monitor: Monitor, tracing: bool
) -> Models:
    """Return each target's model, or with `tracing` all those on the way."""
    if plan.rule.proves:
        trace = partial(solve, problem, stop=stop, monitor=monitor, tracing=True)
        return search_exactly(problem, plan, stop, monitor, tracing, trace)
    if plan.rule.is_compiled and plan.groups is None and not plan.positive:
        return problem.search(plan, stop, monitor, tracing)

    if tracing and _suits_tableau(problem, plan, stop):
        with suppress(PrecisionLost):
            return _trace_fold(problem, plan, stop, monitor)

    members = Members(plan.owners(problem.design.n_features))
    make = (_signed_moves if plan.positive else _group_moves)(problem, plan, monitor)
    proposals = cache(partial(_proposals, problem, plan, stop, monitor, tracing))
    source, block = problem.source(plan.ridge, monitor), problem.all_targets()
    targets, room = block.targets(source), min(plan.likely_size(stop), FIRST_ROOM)
    step = problem.n_targets if plan.shared_support else 1

    def search(first: int, state: type[FactorState]) -> list[Record]:
        def starts(size: int) -> list[list[int]]:
            return [propose(first, size) for propose in proposals()]

        moves = make(Cursor(state(source, step, room), targets, first), first)
        return run(Search(moves, plan, stop, monitor, tracing, starts))

    records = []
    for first in range(0, problem.n_targets, step):
        found = with_enough_digits(partial(search, first))
        for row, record in enumerate(found):
            records.append(_padded(record, members) | {"targets": first + row % step})
        monitor.advance(step < problem.n_targets)
    return problem.with_intercepts(Models.of(records), block)


def _suits_tableau(problem: Problem, plan: Plan, stop: Stop) -> bool:
    """Return whether this is the forward path of a fold, among groups in many rows."""
    design = problem.design
    return (
        plan.is_fold
        and plan.rule.is_nested
        and plan.groups is not None
        and not (plan.positive or design.is_complex)
        and stop.tol is None
        and design.n_features < min(design.n_rows - 1, _MAX_TABULATED)
        and np.bincount(plan.groups.of_column).max() < _MIN_ABSORBED
    )


def _trace_fold(problem: Problem, plan: Plan, stop: Stop, monitor: Monitor) -> Models:
    design, block = problem.design, problem.all_targets()
    p, gram = design.n_features, problem.whole_gram(monitor)
    penalties = problem.penalised(plan.ridge).penalties
    penalties = np.zeros(p) if penalties is None else penalties
    members = Members(owners := plan.owners(p), design.varies)
    charges = np.array([np.ones(p + 1), np.zeros(p + 1)])
    if len(members.widths) < p:
        _, n_samples = _counts(design, plan)
        charges[0] = gcv_factors(np.arange(p + 1), n_samples, plan.fit_intercept)
    size = min(p if stop.size is None else stop.size, len(members.widths))
    step, parts = problem.n_targets if plan.shared_support else 1, []
    for first in range(0, problem.n_targets, step):
        products, norms, *_ = block.take(slice(first, first + step))
        tableau = Tableau(gram, products, norms, penalties, members, charges, None)
        path = trace_tableau(tableau, plan.forced_terms, size, False, monitor)
        models = path.models(owners, penalties, stop.size)
        parts.append(models._replace(targets=first + models.targets))
    return problem.with_intercepts(Models.concatenate(parts), block)


def with_enough_digits(search: Callable[[type[FactorState]], Found]) -> Found:
    """Search on the fast state, and if its digits run out on an orthogonal basis."""
    try:
        return search(FactorState)
    except PrecisionLost:
        return search(BasisState)


def _padded(record: Record, members: Members) -> Record:
    """Return the record with every column of its terms; unfitted ones are at zero."""
    features = members.of(record["terms"])
    order, coefs = np.argsort(features), np.zeros(len(features))
    places = order[np.searchsorted(features, record["features"], sorter=order)]
    coefs[places] = record["coefs"]
    return record | {"features": features, "coefs": coefs}


def _proposals(
    problem: Problem, plan: Plan, stop: Stop, monitor: Monitor, tracing: bool
) -> list[Callable[[int, int], list[int]]]:
    """Return functions from a target and a size to a start for the swap search.

    One is the choice of the compiled search, without signs and among the terms of one
    column. So a group that is never selected cannot make the result worse.
    """

    def support(models: Models, more: int, target: int, size: int) -> list[int]:
        rows = np.flatnonzero(models.targets == target)
        row = np.append(rows[-1], rows[models.n_terms[rows] == size + more])[-1]
        return plan.terms_of(models.take(np.array([row])).features)

    members = Members(plan.owners(problem.design.n_features))
    forced = members.of(plan.forced_terms)
    more = len(forced) - len(plan.forced_terms)
    plain = plan._replace(groups=None, forced=tuple(forced.tolist()), polish=False)
    barred = members.widths[members.owners] > 1
    barred[forced] = False
    each_size = tracing or stop.tol is not None
    if more > _MIN_ABSORBED:
        return []
    with Monitor() if monitor.counts_features else nullcontext(monitor) as quiet:
        singles = problem.without(barred) if barred.any() else problem
        limits = stop._replace(size=stop.size and stop.size + more)
        compiled = singles.search(plain, limits, quiet, each_size)
        if not plan.positive:
            return [partial(support, compiled, more)]
        far = Stop(stop.size and stop.size + _OVERSHOOT)
        greedy = plan._replace(rule=OLS, polish=False)
        forward = solve(problem, greedy, far, quiet, each_size)
    return [partial(support, forward, _OVERSHOOT), partial(support, compiled, 0)]


def _signed_moves(problem: Problem, plan: Plan, monitor: Monitor) -> MakeMoves:
    design = problem.design
    if design.is_complex:
        raise ParameterError("'positive' takes real data only.")
    if plan.shared_support and problem.n_targets > 1:
        raise ParameterError(
            "'positive' cannot be combined with 'shared_support' for several targets, "
            "nor so with class labels in GreedySelector."
        )
    members, forced = Members(plan.owners(design.n_features)), plan.forced_terms
    counts = _counts(design, plan)
    return lambda cursor, _: SignedMoves(cursor, members, forced, *counts)


def _counts(design: Design, plan: Plan) -> tuple[int, float]:
    """Return the `n_rows` and `n_samples` of the moves on a design."""
    if design.weights is None:
        return design.n_rows, design.n_rows
    return design.n_rows, row_counts(design.weights, plan.weight_type).sum()


def _group_moves(problem: Problem, plan: Plan, monitor: Monitor) -> MakeMoves:
    """Prepare what all targets share: the groups' Gram blocks, and one large factor."""
    design = problem.design
    counts = _counts(design, plan)
    penalties = problem.penalised(plan.ridge).penalties
    if penalties is None:
        penalties = np.zeros(design.n_features)
    owners, kept = plan.owners(design.n_features), design.varies
    varying = Members(owners, kept)
    set_aside, absorbed = _large_groups(design, plan, varying)
    members = Members(owners, kept & ~np.isin(owners, set_aside))

    blocks = group_blocks(problem, members, penalties, monitor)
    if absorbed is None:
        return lambda cursor, _: GroupMoves(cursor, members, blocks, *counts)

    assert isinstance(design, DataDesign)
    factor = Factor(design, penalties, varying[absorbed], members.columns, monitor)
    inner, inner_blocks = factor.groups(owners)

    def make(cursor: Cursor, first: int) -> Moves:
        step = problem.n_targets if plan.shared_support else 1
        block = problem.all_targets().take(slice(first, first + step))
        without = GroupMoves(cursor, members, blocks, *counts)
        within = GroupMoves(factor.cursor(block, monitor), inner, inner_blocks, *counts)
        return AbsorbingMoves(without, within, absorbed, factor, block)

    return make


def group_blocks(
    problem: Problem, members: Members, penalties: Array | float, monitor: Monitor
) -> Blocks:
    """Return the groups' Gram matrices, with these additions to their diagonals."""
    design = problem.design
    if isinstance(design, DataDesign) and not design.is_complex:
        design.allow_for_dummies()
    wide = np.flatnonzero(members.widths > 1).tolist()
    is_mostly_used = (
        2 * len(members.columns) >= design.n_features or not design.has_data
    )
    if design.n_features <= _MAX_TABULATED and is_mostly_used:
        table = problem.whole_gram(monitor)
        grams = [table[members[term][:, None], members[term]] for term in wide]
    else:
        assert isinstance(design, DataDesign)
        grams = design.gram_blocks([members[term] for term in wide])
    penalties = np.broadcast_to(penalties, design.n_features)
    ridges = (np.diag(penalties[members[term]]) for term in wide)
    return Blocks(members, dict(zip(wide, map(np.add, grams, ridges), strict=True)))


def _large_groups(
    design: Design, plan: Plan, members: Members
) -> tuple[list[int], int | None]:
    """Return the terms that get no block, and the one of them to absorb, if any."""
    set_aside, absorbed = [*plan.set_aside], None
    large = np.flatnonzero(members.widths >= _MIN_ABSORBED).tolist()
    for term in sorted({*large} - {*set_aside}, key=lambda t: (-members.widths[t], t)):
        width, is_factor = members.widths[term], design.are_disjoint(members[term])
        is_wanted = term in plan.forced_terms or plan.rule.descends
        if is_factor and width >= design.n_rows and not is_wanted:
            set_aside.append(term)  # a level for each row says nothing
        elif is_factor and absorbed is None:
            set_aside.append(absorbed := term)
        elif width > _MAX_GROUP:
            set_aside.append(term)
            limit = f"Only one can have over {_MAX_GROUP}, and it must be a factor"
            leave_out_or_refuse(plan, term, width, limit, design.is_table)
    return set_aside, absorbed
