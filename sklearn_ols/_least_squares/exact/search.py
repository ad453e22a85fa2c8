"""The exact search on a `Problem`: its set-up, and a prover for each support."""

from collections.abc import Callable
from math import inf
from time import monotonic

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._least_squares.exact.board import Clock
from sklearn_ols._least_squares.exact.groups import GroupProver, needed_features
from sklearn_ols._least_squares.exact.prover import Prover
from sklearn_ols._least_squares.exact.reduction import Reduction
from sklearn_ols._least_squares.problem import Problem
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.traits import SWAP
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import ParameterError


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
    deadline = monotonic() + (inf if plan.max_time is None else plan.max_time)
    block = problem.all_targets()
    design, penalties = problem.design, problem.penalised(plan.ridge).penalties
    features, prover = np.flatnonzero(design.varies), Prover
    if plan.n_terms(design.n_features) == design.n_features:
        plan = plan._replace(groups=None)  # terms are numbered as their columns are
    else:
        assert isinstance(design, DataDesign)
        features, prover = needed_features(design, plan), GroupProver
    reduction = Reduction(design, features, penalties, block, monitor)
    seeds = trace(plan._replace(rule=SWAP))
    supports = seeds.supports()

    step = problem.n_targets if plan.shared_support else 1
    records = []
    for first in range(0, problem.n_targets, step):
        seconds = (deadline - monotonic()) * step / (problem.n_targets - first)
        rows = np.flatnonzero(seeds.targets == first)
        search = prover(reduction, block, slice(first, first + step), plan, stop)
        clock = Clock(monotonic() + seconds, monitor)
        for size in search.sizes([supports[row] for row in rows], clock, tracing):
            records += search.records(size)
    return problem.with_intercepts(Models.of(records), block)
