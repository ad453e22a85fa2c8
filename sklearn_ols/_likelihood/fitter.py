"""The penalised deviance behind the `Fitter` interface."""

from copy import copy
from typing import Self

import numpy as np

from sklearn_ols._data.design import precise_enough
from sklearn_ols._data.rows import Rows
from sklearn_ols._fitter import Fitter
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._least_squares.remaining_signal import has_signal
from sklearn_ols._likelihood.candidates import MAX_TERM_COEFS
from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._likelihood.full_model import FullModel, may_linearise
from sklearn_ols._likelihood.moves import DevianceMoves
from sklearn_ols._likelihood.pilot import calibrate
from sklearn_ols._likelihood.rare_levels import warn_of_rare_levels
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._search.criteria import row_counts
from sklearn_ols._search.models import SIZE, Models, Record
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Plan, Stop, leave_out_or_refuse
from sklearn_ols._search.run import run
from sklearn_ols._search.search import Search
from sklearn_ols._search.traits import OLS
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES = 2**23  # of the scores that are held at once
# For `work`: the Hessians of a forward step and of the swaps after it, and the products
# that take as long as Python's share of one.
_FORWARD_HESSIANS, _SWAP_HESSIANS, _OVERHEAD = 2, 4, 1e7
_MIN_SKIPPED_STEPS = 8  # fewer steps forward are too quick to give up their exactness
_MAX_RIDGES = 6
_PILOT_ROWS_A_TERM, _MAX_PILOT_TERMS = 4, 60
_MAX_ERROR = 1e150  # a wild row can overflow a log link; an error's square must not
_SCORE_SPREAD = 10  # for the precision that scores need


class LikelihoodFitter(Fitter):
    """It shares a design with least squares, whose choice is a second start.

    A fold passes that `linear` fitter, under its own weights.
    """

    deviance_name = error_name = "deviance"

    def __init__(
        self,
        rows: Rows,
        loss: Loss,
        terms: Terms,
        plan: Plan,
        linear: LeastSquaresFitter | None = None,
    ) -> None:
        self.rows, self.terms, self.plan = rows, terms, plan
        if linear is None:
            targets = Rows(rows.X, loss.linear_targets(rows.y), loss.weigh(rows))
            forward = plan._replace(rule=OLS, shared_support=True, ridge=0.0)
            linear = LeastSquaresFitter(targets, SquaredError(), terms, forward)
        self._linear, self.design, self.weights = linear, linear.design, linear.weights
        self._columns = Columns(self.design, terms.barred)
        self.n_terms = linear.n_terms
        weighted = rows._replace(weights=self.weights)
        self.loss = loss.on(weighted.take(self._columns.rows))
        self.n_scores, self.is_incremental = self.loss.n_scores, plan.rule.can_resume
        self.has_unit_dispersion = self.loss.has_unit_dispersion
        if plan.groups is not None:
            n_coefs = np.bincount(plan.groups.of_column) * self.n_scores
            limit = f"This model takes at most {MAX_TERM_COEFS} in one"
            for term in np.flatnonzero(n_coefs > MAX_TERM_COEFS).tolist():
                leave_out_or_refuse(
                    plan, term, n_coefs[term], limit, self.design.is_table
                )
        # By ridge, for a longer path to go on from: records, and the last coefficients.
        self._traces: dict[float, tuple[list[Record], Array]] = {}
        self._full_models: dict[float, FullModel] = {}  # by ridge
        self._whole: LikelihoodFitter | None = None  # of which this is a fold

    def _moves(self, monitor: Monitor, is_final: bool) -> DevianceMoves:
        plan, columns = self.plan, self._columns
        counts = self.counts() if plan.rule.picks_size else row_counts(self.weights)
        return DevianceMoves(
            columns, self.loss, counts[columns.rows], plan, monitor, is_final
        )

    def search(self, stop: Stop, monitor: Monitor, tracing: bool) -> Models:
        if tracing:
            return self._trace(stop, monitor)

        def starts(size: int) -> list[list[int]]:
            fitter = copy(self._linear)
            fitter.plan = fitter.plan._replace(set_aside=tuple(moves.hopeless([])))
            linear = fitter.search(Stop(size), monitor, False)
            features = [
                j for j in linear.supports()[0] if j not in self._columns.barred
            ]
            return [self.plan.terms_of(np.array(features, np.intp))]

        moves = self._moves(monitor, True)
        search = Search(moves, self.plan, stop, monitor, False, starts)
        # The fit that ends a cross-validation can start from what the folds did.
        is_long = stop.tol is None and search.limit >= _MIN_SKIPPED_STEPS
        may_skip = self.has_summaries and is_long and not self.plan.rule.is_nested
        if may_skip and (
            full := self._full_model(search.limit, self.plan.ridge, monitor)
        ):
            full.start(search, moves)
        return self.completed(Models.of(run(search)))

    def _full_model(
        self, size: int, ridge: float, monitor: Monitor
    ) -> FullModel | None:
        """Return that of all rows, if it can serve a search to this size."""
        if not may_linearise(self._columns, self.plan, self.n_scores, size):
            return None
        if ridge not in self._full_models:
            moves = self.with_ridge(ridge)._moves(monitor, False)
            self._full_models[ridge] = FullModel(moves)
        return full if (full := self._full_models[ridge]).is_sound else None

    def _linearised_path(self, search: Search, moves: DevianceMoves) -> list[Record]:
        """Return that of a fold, or nothing if it needs the exact search."""
        if self._whole is None or not self._whole.has_summaries:
            return []
        whole = self._whole._full_model(search.limit, self.plan.ridge, search.monitor)
        if whole is None or not (own := FullModel(moves, whole)).is_sound:
            return []
        return own.trace(search, moves)

    def summarise_folds(self, held_out: list[Array], size: int) -> None:
        if self._full_model(size, self.plan.ridge, Monitor()) is not None:
            self.has_summaries, self.is_incremental = True, False

    def calibrated(self, size: int | None) -> Self:
        if not self.loss.has_own_scale:
            return self
        twin, plan = copy(self), self.plan
        twin.plan = plan._replace(rule=OLS, is_fold=True, polish=False, stepping=None)

        def start(loss: Loss) -> Search:
            twin.loss = loss
            moves = twin._moves(quiet := Monitor(), False)
            moves.inflation = loss.inflation(self.counts()[self._columns.rows])
            return Search(moves, twin.plan, Stop(), quiet, False)

        limit = min(int(self.counts().sum()) // _PILOT_ROWS_A_TERM, _MAX_PILOT_TERMS)
        twin.loss = calibrate(self.loss, start, min(limit, size or limit))
        twin.plan, twin._full_models = plan, {}
        return twin

    def fitted_scores(self, models: Models) -> list[tuple[Loss, Array]]:
        return [(self.loss, self._scores(models, np.flatnonzero(self.weights))[0])]

    def n_candidates(self) -> int:
        return max(super().n_candidates() - len(self._columns.barred), 1)

    def rough_fit(self, size: int, monitor: Monitor) -> Models:
        twin = copy(self)
        twin.plan = self.plan._replace(rule=OLS, is_fold=True, polish=False)
        return twin.search(Stop(size), monitor, False)

    def _trace(self, stop: Stop, monitor: Monitor) -> Models:
        plan, earlier = self.plan, []
        moves = self._moves(monitor, False)
        search = Search(moves, plan, stop, monitor, True)
        if records := self._linearised_path(search, moves):
            return self.completed(Models.of(records))
        if plan.ridge in self._traces:
            records, coefs = self._traces[plan.ridge]
            if stop.size is not None and stop.size < records[-1]["group_counts"]:
                *kept, last = (r for r in records if r["group_counts"] <= stop.size)
                return self.completed(Models.of([*kept, last | {"reasons": SIZE}]))
            *earlier, last = records
            moves.resume(last["terms"], coefs)
        records = earlier + run(search)
        if plan.rule.can_resume and records[-1]["reasons"] == SIZE:
            self._traces[plan.ridge] = records, moves.optimum.coefs
        return self.completed(Models.of(records))

    def reweighted(self, weights: Array) -> Self:
        linear = self._linear.reweighted(weights)
        plan = self.plan._replace(is_fold=True, polish=False)
        fold = type(self)(self.rows, self.loss, self.terms, plan, linear)
        fold._whole = self
        return fold

    def _scores(self, models: Models, rows: Array) -> Array:
        """Return the scores of some rows, by model."""
        features, compact = models.compact(self.design.n_features)
        coefs = compact.dense(len(features), np.float64)
        contrasts = np.atleast_2d(self.loss.contrasts)
        coefs = coefs.reshape(len(coefs) * len(contrasts), len(features))
        outputs = self.rows.X.multiply_rows(rows, features, coefs.T)
        outputs = outputs + models.intercepts.ravel()
        return contrasts.T @ outputs.T.reshape(-1, len(contrasts), len(rows))

    def errors(self, models: Models, rows: Array, weights: Array) -> Array:
        test, indices = rows[weights[rows] > 0], np.arange(len(models.sizes))
        rows, deviance = self.loss.held_out(self.rows._replace(weights=weights), test)
        step = max(1, _BLOCK_ENTRIES // (max(self.rows.X.shape) * self.n_scores))
        deviances = [
            deviance(scores)
            for start in range(0, len(indices), step)
            for scores in self._scores(models.take(indices[start : start + step]), rows)
        ]
        return (np.array(deviances) / weights[test].sum()).clip(max=_MAX_ERROR)

    def row_errors(self, models: Models, rows: Array) -> Array:
        loss = self.loss.on(self.rows.take(rows))
        deviances = loss.row_deviances(self._scores(models, rows)[0])
        return np.fmin(deviances, _MAX_ERROR)[:, None]

    def forcing(self, feature: int) -> Self:
        twin = super().forcing(feature)
        twin._linear, twin._traces = self._linear.forcing(feature), {}
        return twin

    def warn_of_diagnostics(self, models: Models) -> None:
        super().warn_of_diagnostics(models)
        is_sound = models.diagnostics is None or not models.diagnostics.any()
        if is_sound and self.has_unit_dispersion and not self.loss.has_own_scale:
            warn_of_rare_levels(self, models)

    def log_likelihoods(
        self, path: Path, counts: Array, dispersion: float | None
    ) -> Array:
        deviances, rows = path.table(path.models.deviances), self._columns.rows
        return self.loss.log_likelihood(deviances, counts[rows], dispersion)

    def pearson(self, models: Models) -> float | None:
        if not self.has_unit_dispersion and self.loss.deviance_shows_noise:
            return None
        return self.loss.pearson(self._scores(models, np.flatnonzero(self.weights))[0])

    def work(self, size: int) -> float:
        n, p = self.design.n_samples, self.design.n_features
        n_coefs = size * p / self.n_terms * self.loss.n_scores
        if self.has_summaries:
            return n_coefs * (p * self.n_scores) ** 2
        count = _FORWARD_HESSIANS if self.plan.rule.is_nested else _SWAP_HESSIANS
        return size * (n * p + count * (_OVERHEAD + n * n_coefs**2 / 3))

    def leaves_signal(self, models: Models) -> bool:
        rows = np.flatnonzero(self.weights)
        residuals, _ = self.loss.derivatives(self._scores(models, rows)[0])
        target = np.zeros(self.design.n_samples)
        largest = residuals[(residuals**2).sum(axis=1).argmax()]
        target[rows] = largest / np.sqrt(self.weights[rows])
        return has_signal(self.design, models.features, target)

    def ridge_grid(self) -> list[float]:
        """Powers of ten, up to where a lone coefficient is shrunk by about half."""
        loss = self.loss
        scores = np.repeat(loss.null_scores()[:, None], len(loss.y), axis=1)
        information = loss.derivatives(scores)[1].weights.sum() * loss.score_unit**2
        top = round(np.log10(max(information, 10)))
        powers = np.unique(np.linspace(-1, top, _MAX_RIDGES).round())
        return (10.0**powers).tolist()

    def result_dtype(self, models: Models) -> type:
        """Return the type of X, unless that would spoil the models' scores."""
        if self.rows.X.dtype != np.float32:
            return np.float64
        offsets = abs(models.coefs.T * self.design.means[models.features])
        largest = models.row_sums(np.atleast_2d(offsets).max(axis=0))
        return precise_enough(largest, np.array(_SCORE_SPREAD), 0)
