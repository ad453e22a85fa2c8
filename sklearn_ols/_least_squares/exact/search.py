"""The exact search on a `Problem`: its set-up, and a prover for each support."""

from collections.abc import Callable
from functools import cache, partial
from math import inf
from time import monotonic

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._least_squares.exact.board import Clock, OutOfTimeError
from sklearn_ols._least_squares.exact.groups import GroupProver, needed_features
from sklearn_ols._least_squares.exact.prover import Prover
from sklearn_ols._least_squares.exact.reduction import Reduction
from sklearn_ols._least_squares.problem import Problem
from sklearn_ols._search.models import UNPROVED, Models
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.traits import SWAP
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import ParameterError

# The time past its limit that the search may take to set up, and to fit what it found.
# Only thousands of columns need more.
_LEAST_GRACE, _GRACE_SHARE = 0.3, 0.1


def search_exactly(
    problem: Problem,
    plan: Plan,
    stop: Stop,
    monitor: Monitor,
    tracing: bool,
    trace: Callable[[Plan], Models],
) -> Models:
    """Return each target's best subset, or with `tracing` that of every size.

    `trace` runs a quicker search, for the seeds. The targets share the time limit.
    """
    if problem.design.is_complex:
        raise ParameterError("method='exact' takes real data only.")
    seconds = inf if plan.max_time is None else plan.max_time
    deadline = monotonic() + seconds
    grace = Clock(deadline + max(_LEAST_GRACE, _GRACE_SHARE * seconds), monitor)
    if plan.n_terms(problem.design.n_features) == problem.design.n_features:
        plan = plan._replace(groups=None)  # terms are numbered as their columns are
    seeds = cache(partial(trace, plan._replace(rule=SWAP)))
    try:
        return _prove(problem, plan, stop, tracing, seeds, deadline, grace)
    except OutOfTimeError:
        found = seeds() if tracing else seeds().take(seeds().last_rows())
        return _unproved(found, plan)


def _unproved(models: Models, plan: Plan) -> Models:
    """Return a quicker search's models as the best found, of which nothing is known."""
    pairs = zip(models.supports(), models.deviances, strict=True)
    rankings = (
        (np.array([plan.terms_of(own)], np.int64), rss[None]) for own, rss in pairs
    )
    count = len(models.sizes)
    return models._replace(
        gaps=np.ones(count),
        diagnostics=np.full(count, UNPROVED),
        rankings=np.fromiter(rankings, object, count),
    )


def _prove(
    problem: Problem,
    plan: Plan,
    stop: Stop,
    tracing: bool,
    find_seeds: Callable[[], Models],
    deadline: float,
    grace: Clock,
) -> Models:
    block = problem.all_targets()
    design, penalties = problem.design, problem.penalised(plan.ridge).penalties
    features, prover = np.flatnonzero(design.varies), Prover
    if plan.groups is not None:
        assert isinstance(design, DataDesign)
        features, prover = needed_features(design, plan), GroupProver
    reduction = Reduction(design, features, penalties, block, grace)
    seeds = find_seeds()
    supports = seeds.supports()

    step = problem.n_targets if plan.shared_support else 1
    records = []
    for first in range(0, problem.n_targets, step):
        seconds = (deadline - monotonic()) * step / (problem.n_targets - first)
        rows = np.flatnonzero(seeds.targets == first)
        search = prover(reduction, block, slice(first, first + step), plan, stop)
        clock = Clock(monotonic() + seconds, grace.monitor)
        for size in search.sizes([supports[row] for row in rows], clock, tracing):
            records += search.records(size)
    return problem.with_intercepts(Models.of(records), block)
