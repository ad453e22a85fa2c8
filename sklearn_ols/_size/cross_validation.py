"""Choosing the size, with a ridge or a residual threshold, by cross-validation."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from math import inf
from numbers import Integral
from typing import Any
from warnings import catch_warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning, UndefinedMetricWarning

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import EXACT_FIT, TOL
from sklearn_ols._search.path import trace_in_rounds
from sklearn_ols._search.plan import Stop
from sklearn_ols._size.base import Fit, PathChooser
from sklearn_ols._size.curves import SizeCurves, choose
from sklearn_ols._size.deciding_rows import (
    find_deciding_rows,
    warn_of_a_deciding_target,
    warn_of_deciding_rows,
)
from sklearn_ols._size.early_stopping import EarlyStopping
from sklearn_ols._size.folds import (
    Errors,
    candidate_thresholds,
    first_to_meet,
    make_splits,
    never_testing,
    scores_of,
    stopping_rss,
)
from sklearn_ols._size.ridges import choose_ridge, margin_for, stack, trace_ridges
from sklearn_ols._size.rounds import Rounds
from sklearn_ols._size.row_order import warn_of_sorted_rows
from sklearn_ols._size.scoring import Scorer
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_FIRST_TOL_ROUND = 16  # sizes, about one read of X
_MAX_REPEATS = 3  # without further rows that would decide alone
_NOTABLE_EXCESS = 1.1  # of one held-out error over another


@dataclass(kw_only=True)
class CrossValidation(PathChooser):
    """The fields are the checked parameters of `GreedyCV`.

    It reports the columns of a table of the candidates, the chosen row of that, and the
    chosen threshold or None.
    """

    cv: Any = 5
    ridges: list[float] | str | None = None
    scorer: Scorer | None = None
    by_residual: bool = False
    rule: str = "min"
    patience: int | str | None = "auto"
    n_jobs: int | None = None
    verbose: bool = False

    def _choose_among(self, fitter: Fitter, sizes: range) -> Fit:
        has_indicators = fitter.rows.labels is not None and fitter.loss.is_least_squares
        if has_indicators and self.scorer is not None:
            raise ParameterError(
                "'scoring' cannot judge least squares on class labels. Put "
                "GreedyLogisticRegression inside the GreedyCV."
            )
        ridges = fitter.ridge_grid() if isinstance(self.ridges, str) else self.ridges
        if ridges is not None:
            fitter = fitter.with_ridge(ridges[0])
        least_ridge = fitter.plan.ridge
        quietly: AbstractContextManager[Any] = nullcontext()
        if self.scorer is not None:
            # The empty model, which every path has, predicts one class.
            quietly = catch_warnings(action="ignore", category=UndefinedMetricWarning)
        with Monitor(self.verbose, unit="path") as monitor, quietly:
            splits, wild = make_splits(self.cv, fitter.rows), dict[int, Any]()
            for n_left in reversed(range(_MAX_REPEATS + 1)):
                rounds = Rounds(fitter, splits, self.n_jobs, monitor, self.scorer)
                grid, patience = self._trace(fitter, rounds, ridges, sizes)
                errors = grid[least_ridge]
                found = n_left and find_deciding_rows(
                    fitter, rounds, errors, self.per_target
                )
                if not found:
                    break
                wild |= found
                splits = never_testing(splits, [*found], len(fitter.weights))
        if wild:
            warn_of_deciding_rows(wild)
        else:
            warn_of_a_deciding_target(fitter, errors)
        if self.scorer is not None:
            self.scorer.warn_of_failures()

        if ridges is not None:
            fit = self._choose_ridge(fitter, grid, sizes[0])
            errors = grid[fit.fitter.plan.ridge]
        elif self.by_residual:
            fit = self._choose_tol(fitter, errors, sizes)
        else:
            fit = self._choose_size(fitter, errors, sizes[0])

        if self.cv is None or isinstance(self.cv, Integral):
            self._check_row_order(fit, rounds, errors)
        if isinstance(patience, EarlyStopping) and fit.fitter.plan.ridge == least_ridge:
            patience.warn_if_in_doubt("n_iter_no_change=None tries every size.")
        return fit

    def _trace(
        self, fitter: Fitter, rounds: Rounds, ridges: list[float] | None, sizes: range
    ) -> tuple[dict[float, list[Errors]], int | EarlyStopping]:
        """Return the folds' errors by ridge, and what decided how far to go."""
        rounds.summarise(sizes[-1])
        patience: int | EarlyStopping
        if isinstance(self.patience, str):
            patience = EarlyStopping(fitter, sizes[-1], rounds.n_folds)
        else:
            patience = self.patience or len(sizes)
        if ridges is None:
            errors = rounds.until_settled(sizes, patience, per_target=self.per_target)
            return {fitter.plan.ridge: errors}, patience
        grid = trace_ridges(rounds, ridges, sizes, patience, self._is_automatic)
        return grid, patience

    @property
    def _is_automatic(self) -> bool:
        """Whether the ridges are ours to skip, and to choose from with a margin."""
        return isinstance(self.ridges, str) and self.scorer is None

    def _check_row_order(self, fit: Fit, rounds: Rounds, errors: list[Errors]) -> None:
        chosen = fit.models.n_terms - rounds.first_size
        if self.scorer is not None:  # the check goes by errors, and so by their choice
            curves = SizeCurves.of(errors, fit.fitter, 0, False)
            chosen = np.full_like(chosen, choose(curves.test[0], self.rule))
        warn_of_sorted_rows(
            fit.fitter, rounds, errors, chosen, self.per_target, self.n_jobs
        )

    def _choose_size(self, fitter: Fitter, errors: list[Errors], smallest: int) -> Fit:
        curves = SizeCurves.of(errors, fitter, smallest, self.per_target)
        fit, entries = self._fit_best(fitter, curves, curves.choose(self.rule))
        n_curves, n_sizes = len(entries), len(curves.sizes)
        candidates = {"n_nonzero_coefs": np.tile(curves.sizes, n_curves)}
        best: Any = n_sizes * np.arange(n_curves) + entries
        if self.per_target and fitter.rows.y.ndim == 2:
            candidates = {"target": np.arange(n_curves).repeat(n_sizes)} | candidates
        else:
            best = best.item()
        results = self._tabulate(fitter, np.hstack(list(curves.test)), curves.losses[0])
        return fit._replace(report=(candidates | results, best, None))

    def _choose_ridge(
        self, fitter: Fitter, by_ridge: dict[float, list[Errors]], smallest: int
    ) -> Fit:
        ridges, grid = [*by_ridge], [*by_ridge.values()]
        table = stack(grid)
        sizes = len(fitter.plan.forced_terms) + np.arange(table.shape[2])
        is_allowed = sizes >= min(smallest, sizes[-1])
        table, sizes = table[:, :, is_allowed], sizes[is_allowed]
        losses = stack(grid, "losses")[:, :, is_allowed]
        margin = margin_for(fitter.counts().sum()) if self._is_automatic else 0
        index, entry = choose_ridge(losses, self.rule, margin)
        fitter = fitter.with_ridge(ridges[index])
        curves = SizeCurves.of(grid[index], fitter, smallest, False)
        entries = np.array([min(entry, len(curves.sizes) - 1)])
        fit, entries = self._fit_best(fitter, curves, entries)
        candidates = {
            "ridge": np.repeat(ridges, len(sizes)),
            "n_nonzero_coefs": np.tile(sizes, len(ridges)),
        }
        results = self._tabulate(fitter, np.hstack([*table]), np.hstack([*losses]))
        best = index * len(sizes) + entries.item()
        return fit._replace(report=(candidates | results, best, None))

    def _fit_best(
        self, fitter: Fitter, curves: SizeCurves, entries: Array
    ) -> tuple[Fit, Array]:
        """Fit at the entries, or at others if the folds do not speak for that fit."""
        fit = self._fit_at(fitter, curves.sizes[entries])
        if curves.vouch_for(fit.models, entries):
            return fit, entries
        others = curves.choose(self.rule, self._path(fitter, curves.sizes[-1]))
        if curves.excess(others, entries) > _NOTABLE_EXCESS:
            warn(
                "At the size that the folds prefer, the fit to all rows is far worse "
                "than theirs, so another size was chosen. The search finds the signal "
                "only by chance here: SwapOLS may do better.",
                ConvergenceWarning,
            )
        return self._fit_at(fitter, curves.sizes[others]), others

    def _choose_tol(self, fitter: Fitter, errors: list[Errors], sizes: range) -> Fit:
        """Fit the first model on each target's path that meets the best threshold."""
        thresholds = candidate_thresholds(errors)
        table = np.array([fold.by_threshold(thresholds) for fold in errors])
        best, tols = choose(table, self.rule), thresholds * fitter.weights.sum()
        results = {"tol": tols} | self._tabulate(fitter, table, table)
        report = results, best, (tol := float(tols[best]))

        def fit_up_to(largest: int) -> tuple[Fit, bool]:
            """Also return whether a larger limit would change nothing."""
            path = self._path(fitter, largest, pruned=True)
            rss = stopping_rss(path, fitter)
            is_met = (rss <= tol).any(axis=0)
            [entries] = first_to_meet(rss, np.array([tol]))
            models = path.pick(entries.clip(min=sizes[0] - path.sizes[0]))
            # A pruned exact fit was found at a larger size than it has.
            if EXACT_FIT not in models.reasons:
                largest = max(int(models.n_terms.max()), 1)
            models = models.stopped_by(TOL, is_met)
            fit = Fit(fitter, models, self, Stop(largest, tol), report)
            return fit, bool(is_met.all()) or not path.can_grow

        first = sizes[0] + _FIRST_TOL_ROUND
        return trace_in_rounds(
            fit_up_to, lambda found, size: 0 if found[1] else inf, first, sizes[-1]
        )[0]

    def _tabulate(
        self, fitter: Fitter, errors: Array, losses: Array
    ) -> dict[str, Array]:
        """Return the columns of a report, from a row of errors and losses a fold."""
        tables, columns = {fitter.error_name: errors}, {}
        if self.scorer is not None:
            tables["score"] = scores_of(losses)
        for name, table in tables.items():
            columns[f"mean_test_{name}"] = table.mean(axis=0)
            columns[f"std_test_{name}"] = table.std(axis=0)
            columns |= {f"split{i}_test_{name}": row for i, row in enumerate(table)}
        return columns
