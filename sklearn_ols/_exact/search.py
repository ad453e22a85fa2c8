"""The exact search on a `Problem`: seeds, sizes, and the models that it returns."""

from collections.abc import Sequence
from functools import cache
from math import inf
from time import monotonic

import numpy as np

from sklearn_ols._exact.board import Clock
from sklearn_ols._exact.proof import Proof
from sklearn_ols._exact.reduction import Reduction
from sklearn_ols._fitting.models import (
    EXACT_FIT,
    SOUND,
    TOL,
    UNPROVED,
    Models,
    Record,
    stop_reason,
)
from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._fitting.rules import SWAP
from sklearn_ols._least_squares.problem import Block, Problem
from sklearn_ols._parallel import Monitor, count_threads
from sklearn_ols._parameters import ParameterError
from sklearn_ols._search.search import without_idle


def search_exactly(
    problem: Problem, plan: Plan, stop: Stop, monitor: Monitor, tracing: bool = False
) -> Models:
    """Return each target's best subset, or with `tracing` that of every size.

    The time limit is shared out over the targets.
    """
    if problem.design.is_complex:
        raise ParameterError("method='exact' takes real data only.")
    deadline = monotonic() + (inf if plan.max_time is None else plan.max_time)
    block = problem.all_targets()
    penalties = problem.penalised(plan.ridge).penalties
    reduction = Reduction(problem.design, penalties, block, monitor)
    seeds = problem.search(plan._replace(rule=SWAP), stop, monitor, tracing=True)
    supports = seeds.supports()

    step = problem.n_targets if plan.shared_support else 1
    records = []
    for first in range(0, problem.n_targets, step):
        seconds = (deadline - monotonic()) * step / (problem.n_targets - first)
        rows = np.flatnonzero(seeds.targets == first)
        search = _Prover(reduction, block, slice(first, first + step), plan, stop)
        search.start(
            [supports[row] for row in rows], Clock(monotonic() + seconds, monitor)
        )
        for size in search.sizes(tracing):
            records += search.records(size)
    return problem.with_intercepts(Models.of(records), block)


class _Prover:
    """One support. Sizes here leave out the forced features."""

    def __init__(
        self, reduction: Reduction, block: Block, targets: slice, plan: Plan, stop: Stop
    ) -> None:
        self._reduction = reduction
        self._targets = targets
        self._plan = plan
        self._stop = stop
        self._kept, self._space, self._total = reduction.beyond(plan.forced, targets)
        self._noise = block.noise[targets]
        self._solve = cache(
            lambda subset: reduction.solve([*self._kept, *subset], targets)
        )

    def start(self, seeds: list, clock: Clock) -> None:
        """Take the models of the swap search, the last of which bounds the size."""
        reduction, space = self._reduction, self._space
        place_of = {
            feature: i
            for i, feature in enumerate(reduction.features[space.labels].tolist())
        }
        subsets = [
            [place_of[f] for f in seed.tolist() if f in place_of] for seed in seeds
        ]
        largest = len(subsets[-1])
        exact_rss = self._exact_rss(tuple(space.labels[subsets[-1]].tolist()))
        is_wide = self._plan.ridge and reduction.n_data_rows <= len(space.columns)
        self._proof = Proof(
            space,
            largest,
            self._plan.n_best,
            exact_rss / self._total if self._total else inf,
            reduction.ridge_shares[space.labels] if is_wide else None,
            clock,
            count_threads(self._plan.n_jobs),
        )
        self._proof.seed(subset for subset in subsets if 0 < len(subset) <= largest)

    def sizes(self, tracing: bool) -> list[int]:
        """Prove what is needed, and return the sizes to report."""
        proof = self._proof
        known = [size for size, entries in enumerate(proof.board.entries) if entries]
        last = known[-1]
        proof.prove(range(1 if tracing else last, last + 1))
        if self._reason(last) == EXACT_FIT:  # it only has idle features to lose
            subset = list(proof.board.entries[last][0].subset)
            subset = without_idle(subset, subset[::-1], self._is_exact)
            rss = self._solve(tuple(subset))[1].sum() / (self._total or 1)
            proof.board.offer(np.array(subset, np.intp), rss)
            last = next(s for s in range(last + 1) if self._reason(s) == EXACT_FIT)
            proof.prove(range(last, last + 1))
        while last and self._reason(last) == TOL:
            proof.prove(range(last - 1, last))
            if self._reason(last - 1) not in (TOL, EXACT_FIT):
                break
            last -= 1
        sizes = [size for size in range(last) if tracing and proof.board.entries[size]]
        # A trace has an exact fit twice: where it was found, and once it is pruned.
        return sizes + [last] * (1 + (tracing and self._reason(last) == EXACT_FIT))

    def records(self, size: int) -> list[Record]:
        """Return each target's model of a size."""
        proof, reduction, forced = self._proof, self._reduction, self._plan.forced
        subsets = [entry.subset for entry in proof.board.entries[size]]
        fits = [self._solve(subset) for subset in subsets]
        supports = np.array(
            [[*forced, *reduction.features[[*subset]]] for subset in subsets], np.int64
        )
        coefs, objectives, rss, degrees = fits[0]
        is_fitted = np.ones(supports.shape[1], bool)
        is_fitted[: len(forced)] = [f in reduction.features[self._kept] for f in forced]
        padded = np.zeros((len(coefs), len(is_fitted)))
        padded[:, is_fitted] = coefs
        shared = {
            "features": supports[0],
            "degrees": degrees,
            "n_iter": size,
            "reasons": self._reason(size),
            "gaps": proof.gap(size),
            "doubts": SOUND if proof.is_proved[size] else UNPROVED,
        }
        return [
            shared
            | {"coefs": padded[t], "objectives": objectives[t], "deviances": rss[t]}
            | {"rankings": (supports, np.array([fit[2][t] for fit in fits]))}
            | {"targets": self._targets.start + t}
            for t in range(len(coefs))
        ]

    def _exact_rss(self, subset: tuple[int, ...]) -> float:
        """Return the RSS that rounding in the data explains."""
        noise = self._reduction.noise[[*self._kept, *subset]]
        return float(np.sum((self._noise + abs(self._solve(subset)[0]) @ noise) ** 2))

    def _is_exact(self, subset: Sequence[int]) -> bool:
        subset = tuple(subset)
        return self._solve(subset)[1].sum() <= self._exact_rss(subset)

    def _reason(self, size: int) -> int | None:
        """Return why a search would end at the best subset of a size, if it has one."""
        if not (entries := self._proof.board.entries[size]):
            return None
        subset, size = entries[0].subset, size + len(self._plan.forced)
        rss = self._solve(subset)[2].sum()
        return stop_reason(self._plan, self._stop, size, rss, self._is_exact(subset))
