"""From proofs to models: which sizes to prove, and what to return of them."""

from collections.abc import Iterable, Sequence
from functools import cache
from math import inf

import numpy as np

from sklearn_ols._least_squares.exact.board import Clock
from sklearn_ols._least_squares.exact.proof import ColumnProof, Proof
from sklearn_ols._least_squares.exact.reduction import Reduction
from sklearn_ols._least_squares.problem import Block
from sklearn_ols._search.models import (
    EXACT_FIT,
    SOUND,
    TOL,
    UNPROVED,
    Record,
    stop_reason,
)
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.search import without_idle
from sklearn_ols._utils.parallel import count_threads
from sklearn_ols._utils.parameters import MAX_EXACT_SHARE
from sklearn_ols._utils.typing import Array


class Prover:
    """One support. Sizes here leave out the forced terms.

    A subset lists columns by their places in the reduction.
    """

    def __init__(
        self, reduction: Reduction, block: Block, targets: slice, plan: Plan, stop: Stop
    ) -> None:
        self._reduction = reduction
        self._targets = targets
        self._plan = plan
        self._stop = stop
        forced = self._features(plan.forced_terms)
        self._kept, self._space, self._total = reduction.beyond(forced, targets)
        self._noise = block.noise[targets]
        self._norms = np.sqrt(block.squared_norms[targets])
        self._fitted = cache(self._places)
        self._solve = cache(lambda s: reduction.solve(self._fitted(s), targets))

    def _features(self, terms: Iterable[int]) -> Array:
        """Return the columns that some terms have in the design."""
        return np.array(terms, np.int64)

    def _terms(self, subset: Iterable[int]) -> list[int]:
        return self._reduction.features[[*subset]].tolist()

    def _places(self, subset: tuple[int, ...]) -> list[int]:
        """Return the independent columns of a subset's model, in the reduction."""
        return [*self._kept, *subset]

    def _cost(self, subset: tuple[int, ...]) -> float:
        """Return what the board compares, as a share of the empty subset's."""
        return self._solve(subset)[1].sum() / (self._total or 1)

    def _make_proof(self, seeds: list[Array], clock: Clock) -> Proof:
        """Start from the models of the swap search, whose last bounds the size."""
        reduction, space = self._reduction, self._space
        features = reduction.features[space.labels].tolist()
        place_of = {feature: place for place, feature in enumerate(features)}
        subsets = [[place_of[f] for f in s.tolist() if f in place_of] for s in seeds]
        largest = len(subsets[-1])
        exact_rss = self._exact_rss(tuple(space.labels[subsets[-1]].tolist()))
        is_wide = self._plan.ridge and reduction.n_data_rows <= len(space.columns)
        shares = reduction.ridge_shares[space.labels] if is_wide else None
        floor = exact_rss / self._total if self._total else inf
        n_best, n_threads = self._plan.n_best, count_threads(self._plan.n_jobs)
        proof = ColumnProof(space, largest, n_best, floor, shares, clock, n_threads)
        proof.seed(subset for subset in subsets if 0 < len(subset) <= largest)
        return proof

    def sizes(self, seeds: list[Array], clock: Clock, tracing: bool) -> list[int]:
        """Prove what is needed, and return the sizes to report."""
        self._proof = proof = self._make_proof(seeds, clock)
        last = proof.largest()
        proof.prove(range(1 if tracing else last, last + 1))
        while not proof.board.entries[last]:
            last -= 1
            proof.prove(range(last, last + 1))
        if self._reason(last) == EXACT_FIT:  # it only has idle features to lose
            subset = list(proof.board.entries[last][0].subset)
            subset = without_idle(subset, subset[::-1], self._is_exact)
            proof.board.offer(np.array(subset, np.intp), self._cost(tuple(subset)))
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
        proof, forced = self._proof, self._plan.forced_terms
        subsets = [entry.subset for entry in proof.board.entries[size]]
        fits = [self._solve(subset) for subset in subsets]
        supports = np.array([[*forced, *self._terms(s)] for s in subsets], np.int64)
        coefs, objectives, rss, degrees = fits[0]
        features = self._features(supports[0].tolist())
        fitted = self._reduction.features[self._fitted(subsets[0])]
        padded = np.zeros((len(coefs), len(features)))
        padded[:, np.isin(features, fitted)] = coefs
        shared = {
            "features": features,
            "group_counts": supports.shape[1],
            "degrees": degrees,
            "n_iter": size,
            "reasons": self._reason(size),
            "gaps": proof.gap(size),
            "diagnostics": SOUND if proof.is_proved[size] else UNPROVED,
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
        noise = self._reduction.noise[self._fitted(subset)]
        errors = abs(self._solve(subset)[0]) @ noise
        if self._reduction.design.has_data:
            errors = np.minimum(errors, MAX_EXACT_SHARE * self._norms)
        return float(np.sum((self._noise + errors) ** 2))

    def _is_exact(self, subset: Sequence[int]) -> bool:
        subset = tuple(subset)
        return self._solve(subset)[1].sum() <= self._exact_rss(subset)

    def _is_satisfying(self, subset: tuple[int, ...]) -> bool:
        return self._reason_of(subset) in (TOL, EXACT_FIT)

    def _reason(self, size: int) -> int | None:
        """Return why a search would end at the best subset of a size, if it has one."""
        entries = self._proof.board.entries[size]
        return self._reason_of(entries[0].subset) if entries else None

    def _reason_of(self, subset: tuple[int, ...]) -> int:
        size = len(subset) + len(self._plan.forced_terms)
        rss = self._solve(subset)[2].sum()
        return stop_reason(self._plan, self._stop, size, rss, self._is_exact(subset))
