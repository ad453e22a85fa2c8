"""Squared error behind the `Fitter` interface."""

from functools import cached_property
from typing import Self

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.rows import Rows
from sklearn_ols._data.summaries import SummaryFold, mean_squares
from sklearn_ols._data.table import TableDesign
from sklearn_ols._fitter import Fitter
from sklearn_ols._least_squares.problem import DataProblem
from sklearn_ols._least_squares.remaining_signal import has_signal
from sklearn_ols._least_squares.solve import solve
from sklearn_ols._losses.base import Loss, gaussian_log_likelihood
from sklearn_ols._search.models import EXACT_FIT, Models
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES = 2**23  # of the predictions that are held at once
_MIN_BLOCK_MODELS = 8  # as each block is a pass over the rows
# The cost of a product in an update of the state, beside one in a read of X; and
# the same for a swap search, which scans each of its k features several times a size.
_MEMORY_BOUND, _SWAP_SCANS = 4, 20
# Of the number of samples. The tiny values serve spectra, and the large ones genes.
_RIDGE_SHARES = 0, *np.logspace(-8, -2, 7), 0.03, 0.1, 0.3, 1, 3
_MAX_PROBED_TARGETS = 8  # each costs a read
# The limits within which folds are summarised. Small data are read as soon.
_MAX_SUMMARISED, _FEATURES_A_SIZE, _MIN_ROWS_A_FEATURE = 1024, 20, 10
_MIN_SUMMARISED_ENTRIES = 2**20
_FEATURES_A_MODEL = 8  # with fewer models, a table's rows are scored sooner than summed
_MAX_LOCKSTEP_SHARE = 0.1  # of the rows: so many picks of five folds take half of X
_EXACT_SHARE = 1e-30  # of the total sum of squares: about what rounding leaves


class LeastSquaresFitter(Fitter):
    """It fits any number of targets. A fold passes the `design` of its own weights."""

    deviance_name, error_name = "rss", "mse"

    def __init__(
        self,
        rows: Rows,
        loss: Loss,
        terms: Terms,
        plan: Plan,
        design: DataDesign | None = None,
    ) -> None:
        if design is None:
            design = rows.X.design(rows.weights, plan.fit_intercept)
        self.rows, self.loss, self.terms, self.plan = rows, loss, terms, plan
        self.design, self.n_terms = design, plan.n_terms(design.n_features)
        self.problem = DataProblem(design, rows.Y)
        self.n_targets = self.problem.n_targets
        self._held_out: list[tuple[Array, Array]] = []  # rows, and their summary
        self._has_few_folds = False
        self.weights = design.row_weights()

    def search(self, stop: Stop, monitor: Monitor, tracing: bool) -> Models:
        return self.completed(solve(self.problem, self.plan, stop, monitor, tracing))

    def reweighted(self, weights: Array) -> Self:
        plan = self.plan._replace(n_jobs=None, polish=False, is_fold=True)
        design = self._fold_design(weights)
        return type(self)(self.rows, self.loss, self.terms, plan, design)

    def summarise_folds(self, held_out: list[Array], size: int) -> None:
        """Sum all products in one pass, if that beats a few passes for each fold."""
        design, n_cells = self.design, len(held_out)
        n, p = design.n_samples, design.n_features
        self._has_few_folds = bool(held_out)
        if not (
            held_out
            and self.plan.solver == "auto"
            and self.problem.is_scanned
            and p <= min(_MAX_SUMMARISED, _FEATURES_A_SIZE * size)
            and p <= n / _MIN_ROWS_A_FEATURE
            and (n * p >= _MIN_SUMMARISED_ENTRIES or not design.allows_threads)
        ):
            return
        cells = np.full(n, n_cells)
        for cell, rows in enumerate(held_out):
            cells[rows] = cell
        if np.count_nonzero(cells < n_cells) != sum(map(len, held_out)):
            return  # they overlap
        products = design.products_by_cell(self._centred_targets(), cells, n_cells + 1)
        if products is not None:
            self._total = products.sum(axis=0)
            self._held_out = list(zip(held_out, products, strict=False))
            self.has_summaries = True
            self.problem.take_gram(SummaryFold(design, self.weights, self._total).table)

    @cached_property
    def _means(self) -> Array:
        """Those of X and Y, about which the summaries are taken."""
        design = self.design
        centres = np.average(design.as_vectors(self.rows.Y), 1, design.weights)
        return np.append(design.means, centres * design.centre)

    def _centred_targets(self) -> Array:
        centres = self._means[self.design.n_features :, None]
        return self.design.as_vectors(self.rows.Y) - centres

    def shares_reads(self, size: int) -> bool:
        return (
            self.plan.groups is None
            and size <= _MAX_LOCKSTEP_SHARE * self.design.n_samples
            and self.problem.is_screened(self.plan, Stop(size))
            and self.design.screen().is_bound_by_memory
        )

    def _fold_design(self, weights: Array) -> DataDesign:
        for rows, summary in self._held_out if self.has_summaries else []:
            if not weights[rows].any() and np.array_equal(
                np.delete(weights, rows), np.delete(self.weights, rows)
            ):
                fold = SummaryFold(self.design, weights, self._total - summary)
                if fold.is_precise(self._total):
                    return fold
        return self.design.reweighted(weights)

    def _summary(self, rows: Array, n_models: int) -> Array | None:
        """Return that of some held-out rows, if it is known or worth finding."""
        for own, summary in self._held_out:
            if np.array_equal(own, rows):
                return summary
        design = self.design
        if not (
            isinstance(design, TableDesign)
            and self._has_few_folds  # as each one's summary is kept
            and design.n_features <= min(_FEATURES_A_MODEL * n_models, len(rows))
            and design.n_features <= _MAX_SUMMARISED
            and self.problem.is_scanned  # which it is for a few targets
        ):
            return None
        weights = self.weights * np.bincount(rows, minlength=design.n_samples)
        summary = design.summary(self._centred_targets(), weights)
        self._held_out.append((rows, summary))
        return summary

    def _summarised_errors(self, models: Models, rows: Array) -> Array | None:
        if (summary := self._summary(rows, len(models.sizes))) is None:
            return None
        coefs = models.dense(len(self._means), np.float64)
        coefs[np.arange(len(coefs)), self.design.n_features + models.targets] = -1
        return mean_squares(summary, self._means, coefs, models.intercepts)

    def work(self, size: int) -> float:
        n, p = self.design.n_samples * (not self.has_summaries), self.design.n_features
        size = size * p // self.n_terms
        size = min(size, p if self.plan.ridge else self.design.max_rank)
        n_searches = 1 if self.plan.shared_support else self.n_targets
        per_step = _SWAP_SCANS * size if self.plan.rule.is_costly else _MEMORY_BOUND
        return size * p * (n + n_searches * per_step * size)

    def leaves_signal(self, models: Models) -> bool:
        supports = models.supports()
        inexact = np.flatnonzero(models.reasons != EXACT_FIT)
        worst_first = inexact[np.argsort(-models.deviances[inexact], kind="stable")]
        for t in worst_first[:_MAX_PROBED_TARGETS]:
            target = self.design.as_vectors(self.rows.Y[:, [t]])
            self.design.centre_rows(target)
            if has_signal(self.design, supports[t], target[0]):
                return True
        return False

    def ridge_grid(self) -> list[float]:
        return [float(share * self.design.total_weight) for share in _RIDGE_SHARES]

    def independent_targets(self) -> tuple[float, float]:
        """Match the mean and variance of their summed tests, after Satterthwaite."""
        if not self.plan.shared_support:
            return 1, 1
        targets = self.design.as_vectors(self.rows.Y)
        self.design.centre_rows(targets)
        norms = np.linalg.norm(targets, axis=1)
        if not norms.any():
            return 1, 1
        targets = targets[norms > 0] / norms[norms > 0, None]
        is_wide = len(targets) < len(targets.T)
        gram = targets @ targets.T if is_wide else targets.T @ targets
        repeats = np.sum(gram**2) / len(targets)
        return len(targets) / repeats, repeats

    def result_dtype(self, models: Models) -> type:
        return self.problem.result_dtype(models, self.rows.dtype)

    def errors(self, models: Models, rows: Array, weights: Array) -> Array:
        if (found := self._summarised_errors(models, rows)) is not None:
            return found
        X, Y = self.rows.X, self.rows.Y[rows]
        features, coefs = models.compact(self.design.n_features)
        shares = weights[rows] / weights[rows].sum()
        errors = np.empty(len(models.sizes))
        step = max(_MIN_BLOCK_MODELS, _BLOCK_ENTRIES // max(X.shape))
        for start in range(0, len(errors), step):
            block = np.arange(start, min(start + step, len(errors)))
            gaps = Y[:, models.targets[block]] - models.intercepts[block]
            dense = coefs.take(block).dense(len(features), np.float64)
            gaps -= X.multiply_rows(rows, features, dense.T)
            errors[block] = np.einsum("i,ij,ij->j", shares, gaps, gaps)
        return errors

    def row_errors(self, models: Models, rows: Array) -> Array:
        features = np.unique(models.features)
        coefs = models.dense(self.design.n_features, np.float64).T[features]
        scores = self.rows.X.multiply_rows(rows, features, coefs) + models.intercepts
        return (self.rows.Y[rows] - scores) ** 2

    def log_likelihoods(
        self, path: Path, counts: Array, dispersion: float | None
    ) -> Array:
        rss = path.table(path.models.deviances)
        if dispersion is None:
            # Exact fits are all equally good, whatever rounding left in their RSS.
            is_exact = path.table(path.models.reasons) == EXACT_FIT
            floor = _EXACT_SHARE * rss[0] + np.finfo(float).tiny
            rss = np.where(is_exact, floor, np.maximum(rss, floor))
        return gaussian_log_likelihood(rss, counts.sum(), dispersion)
