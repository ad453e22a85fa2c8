"""Tracing the folds' paths as far as their mean error asks for."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from math import inf

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.path import Path, trace_in_rounds
from sklearn_ols._size.curves import best_and_end
from sklearn_ols._size.early_stopping import PATIENCE, EarlyStopping
from sklearn_ols._size.folds import Errors, Fold, Splits, by_size
from sklearn_ols._size.scoring import Scorer
from sklearn_ols._utils.lockstep import Lockstep
from sklearn_ols._utils.parallel import Monitor, count_threads, has_room_for
from sklearn_ols._utils.typing import Array

# Up to this many folds keep what they have read for the next round. More are made
# anew in each, so that memory does not grow with their number.
_MAX_KEPT_FOLDS = 10


class Rounds:
    """The size at which to end depends on all folds, so they go in rounds."""

    def __init__(
        self,
        whole: Fitter,
        splits: Splits,
        n_jobs: int | None,
        monitor: Monitor,
        scorer: Scorer | None = None,
    ) -> None:
        self._whole, self._splits, self._monitor = whole, splits, monitor
        self._scorer = scorer
        self._n_jobs = count_threads(n_jobs) if whole.design.allows_threads else 1
        self.first_size = len(whole.plan.forced_terms)
        folds = self._folds()
        first = list(islice(folds, _MAX_KEPT_FOLDS + 1))
        if not first:
            raise ValueError("No split of cv holds out a sample of positive weight.")
        self.n_folds = len(first) + sum(1 for _ in folds)
        self._kept = first if self.n_folds <= _MAX_KEPT_FOLDS else None

    def _folds(self) -> Iterator[Fold]:
        folds = (Fold(self._whole, train, test) for train, test in self._splits())
        return (fold for fold in folds if fold.has_test_weight)

    def summarise(self, size: int) -> None:
        """Let the fitter prepare the folds for paths up to a size."""
        are_plain = self._kept and all(fold.trains_on_the_rest for fold in self._kept)
        self._whole.summarise_folds([*self.held_out_rows()] if are_plain else [], size)

    def expect_ridges(self) -> None:
        """Let the folds keep what they have read, even after their longest path."""
        for fold in self._kept or []:
            fold.awaits_ridges = True

    def held_out_rows(self) -> Iterator[Array]:
        """Yield those of each fold."""
        return (fold.test for fold in self._kept or self._folds())

    def paths(self, folds: Array, size: int) -> Iterator[tuple[Array, Path]]:
        """Yield the held-out rows that have weight, and the path, of some folds."""
        for place, fold in enumerate(self._kept or self._folds()):
            if place in folds:
                [path] = fold.paths(size, [self._whole.plan.ridge], self._monitor)
                yield fold.test[self._whole.weights[fold.test] > 0], path

    def errors_by_ridge(self, size: int, ridges: list[float]) -> list[list[Errors]]:
        """Return the errors up to a size, by ridge and fold."""
        scorer, monitor, errors = self._scorer, self._monitor, []

        def trace(fold: Fold) -> list[Path]:
            return fold.paths(size, ridges, monitor)

        paths: dict[Fold, list[Path]] = {}
        if self._kept and self._whole.shares_reads(size) and has_room_for(self.n_folds):
            jobs = [partial(trace, fold) for fold in self._kept]
            paths = dict(zip(self._kept, Lockstep(self._n_jobs).run(jobs), strict=True))

        def score(fold: Fold) -> list[Errors]:
            return fold.errors(paths.get(fold) or trace(fold), scorer, monitor)

        parallel = Parallel(
            self._n_jobs, "threading", prefer="threads", return_as="generator"
        )
        for fold_errors in parallel(map(delayed(score), self._kept or self._folds())):
            errors.append(fold_errors)
            monitor.advance(len(ridges))
        return list(map(list, zip(*errors, strict=True)))

    def until_settled(
        self, sizes: range, patience: int | EarlyStopping, *, per_target: bool = False
    ) -> list[Errors]:
        """Return the errors up to the size at which the best of `sizes` is known.

        A number ends the search after that many sizes without a better error. An
        `EarlyStopping` is asked first.
        """
        stopping = patience if isinstance(patience, EarlyStopping) else None
        patience = PATIENCE if isinstance(patience, EarlyStopping) else patience
        skipped, cap = sizes[0] - self.first_size, sizes[-1]
        cap = cap if stopping is None else max(stopping.cap, sizes[0])

        takes_short_rounds = stopping is not None and self._whole.is_incremental

        def trace(size: int) -> list[Errors]:
            return self.errors_by_ridge(size, [self._whole.plan.ridge])[0]

        def survey(errors: list[Errors]) -> tuple[Array, int, int]:
            """Return the mean curves, the last best entry, and where patience ends."""
            curves = by_size([fold.test for fold in errors]).mean(axis=0)
            curves = curves[min(skipped, len(curves) - 1) :]
            curves = curves if per_target else curves.mean(axis=1, keepdims=True)
            watched = [*curves.T]
            if self._scorer:  # watch both: a score may be flat while the deviance falls
                losses = by_size([fold.losses for fold in errors]).mean(axis=0)
                watched.append(losses[-len(curves) :, 0])
            ends = [best_and_end(c, None if stopping else patience) for c in watched]
            return curves, *np.max(ends, axis=0).tolist()

        def n_missing(errors: list[Errors], size: int) -> float:
            curves, entry, end = survey(errors)
            if end < len(curves) or not any(fold.can_grow for fold in errors):
                return 0
            best, error = sizes[0] + entry, curves[entry].mean()
            if (missing := best + patience - size) > 0:
                return missing if takes_short_rounds or missing <= patience / 2 else inf
            if stopping is None or stopping.may_end(size, best, self._monitor, error):
                return 0
            return inf

        n_first = patience + patience // 2 if takes_short_rounds else 3 * patience
        first = cap if stopping and stopping.is_cheap else sizes[0] + n_first
        errors = trace_in_rounds(trace, n_missing, first, cap)
        *_, end = survey(errors)
        return [fold.cut(skipped + end) for fold in errors]
