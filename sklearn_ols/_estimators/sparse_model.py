"""The base of every estimator that selects terms by a search rule, for any loss."""

from functools import partial
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.base import clone

from sklearn_ols._data.diagnostics import warn_of_frame, warn_of_rounding
from sklearn_ols._data.frames import labels_of
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import check_data
from sklearn_ols._estimators.base import Estimator, all_or_nothing, check_features
from sklearn_ols._estimators.planning import make_plan, make_stop
from sklearn_ols._estimators.task import Task
from sklearn_ols._fitter import Fitter
from sklearn_ols._least_squares.fitter import SquaredErrorFitter
from sklearn_ols._results import Solution, SolutionPath
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.traits import Rule
from sklearn_ols._utils.memory import advice_on_memory
from sklearn_ols._utils.parallel import Monitor, monitor_for
from sklearn_ols._utils.parameters import NotFiniteError, check_verbose
from sklearn_ols._utils.typing import Array, MatrixLike


class SparseAttributes:
    """For type checkers: those that are `Any` are arrays or lists for a 2-D y."""

    coef_: Array
    intercept_: Any
    support_: Array
    active_: Any
    active_groups_: Any
    n_nonzero_coefs_: Any
    rss_: Any
    deviance_: float
    n_iter_: Any
    stop_reason_: Any


class SparseModel(SparseAttributes, Estimator):
    """A subclass names its `_rule`. For another loss it overrides `_make_fitter`.

    Attributes
    ----------
    _target_type : {"regression", "classification"} or None
        The only kind of y that the loss takes, if it cannot stand in for both.
    _smallest_size : int
        The least `n_nonzero_coefs` that users may ask for.
    """

    _rule: Rule
    _target_type: ClassVar[str | None] = None
    _smallest_size: ClassVar[int] = 1
    n_nonzero_coefs: int | None
    verbose: bool

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Select features, and fit their coefficients.

        $fit_data

        $returns_self
        """
        with all_or_nothing(self):
            self._search(*self._start(X, y, sample_weight))
        return self

    def _start(self, X: MatrixLike, y: Any, weights: Any) -> tuple[Fitter, Stop]:
        """Check the data and every parameter, and read X once."""
        matrix = check_features(self, X, reset=True)
        n_features, names = matrix.shape[1], getattr(self, "feature_names_in_", None)
        plan = make_plan(self._rule, self, n_features, names)
        stop = make_stop(plan, self, n_features, self._smallest_size)
        check_verbose(self.verbose)
        try:
            fitter = self._make_fitter(matrix, y, weights, plan)
        except NotFiniteError as error:
            if error.args[0] == "X" and matrix.header is not None:
                error.args = "X", labels_of(matrix.header)[error.args[1]]
            raise
        if matrix.header is not None:
            warn_of_frame(matrix.header, plan.forced)
        return fitter, stop

    def _make_fitter(self, X: Matrix, y: Any, weights: Any, plan: Plan) -> Fitter:
        return SquaredErrorFitter(check_data(X, y, weights), plan)

    def _monitor(self, fitter: Fitter, size: int | None) -> Monitor:
        n_searches = 1 if fitter.plan.shared_support else fitter.n_targets
        return monitor_for(bool(self.verbose), size, n_searches)

    def _search(self, fitter: Fitter, stop: Stop) -> Models:
        with self._monitor(fitter, stop.size) as monitor:
            models = fitter.fit(stop, monitor)
        self._store(fitter, models)
        models.warn_if_short(stop)
        return models

    def _store(self, fitter: Fitter, models: Models) -> None:
        """Take each target's model as the result."""
        models.warn_of_diagnostics(self._source_names(fitter))
        warn_of_rounding(fitter.design, models.features)
        self._set_attributes(fitter, models)

    def _source_names(self, fitter: Fitter) -> Array | None:
        """Return what users call the column or group of each feature."""
        if (groups := fitter.plan.groups) is not None:
            return groups.labels[groups.of_column]
        return getattr(self, "feature_names_in_", fitter.data.X.sources)

    def _snapshot(self, fitter: Fitter, models: Models) -> Self:
        """Return a copy that predicts by these models."""
        twin = type(self).__new__(type(self))
        twin.__dict__.update(vars(self))  # `copy` would take longer than a score
        twin._set_attributes(fitter, models)
        return twin

    def _set_attributes(self, fitter: Fitter, models: Models) -> None:
        n_features, dtype = self.n_features_in_, fitter.result_dtype(models)
        is_single = fitter.data.y.ndim == 1
        solution = Solution(models, n_features, dtype, is_single)
        which = 0 if is_single else slice(None)
        self.coef_, self.active_ = solution.coef, solution.active
        self.intercept_ = models.intercepts.astype(dtype)[which]
        self.support_ = models.dense(n_features, bool, True)[which]
        self.n_nonzero_coefs_ = models.n_terms.item() if is_single else models.n_terms
        self.n_iter_, self.stop_reason_ = solution.n_iter, solution.stop_reason
        setattr(self, f"{fitter.deviance_name}_", solution.rss)
        self.__dict__.pop("active_groups_", None)
        if (groups := fitter.plan.groups) is not None:
            terms = map(fitter.plan.terms_of, models.supports())
            self.active_groups_ = [groups.labels[entered] for entered in terms][which]


class PathModel(SparseModel):
    """One that can be asked for any size, and so has a path."""

    def path(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> SolutionPath:
        """Return the model of every size up to the one that `fit` would stop at.

        For :class:`BackwardOLS` they run down to it. The sizes share their work, and
        the estimator is left unchanged. The entry of size k equals a fit with
        ``n_nonzero_coefs=k``, except for a swap search and where an exact fit is
        pruned.

        $fit_data

        Returns
        -------
        path : SolutionPath
            The sizes, supports, coefficients, and residual sums of squares or
            deviances.
        """
        twin = clone(self)
        with advice_on_memory():
            fitter, stop = twin._start(X, y, sample_weight)
            with self._monitor(fitter, stop.size) as monitor:
                traced = fitter.trace(stop, monitor)
        traced.warn_of_diagnostics(twin._source_names(fitter))
        traced.take(traced.last_rows()).warn_if_short(stop)
        groups = fitter.plan.groups
        return SolutionPath(
            Path.from_trace(traced),
            twin.n_features_in_,
            fitter.result_dtype(traced),
            fitter.data.y.ndim == 1,
            getattr(twin, "feature_names_in_", None),
            None if groups is None else groups.labels[groups.of_column],
            fitter.deviance_name == "rss",
        )


def start_task(model: SparseModel, X: MatrixLike, y: Any, weights: Any) -> Task:
    """Begin a fit of the model whose size a wrapper is to choose."""
    fitter, stop = model._start(X, y, weights)
    monitor = partial(model._monitor, fitter)
    return Task(
        model, fitter, stop, model._search, model._store, model._snapshot, monitor
    )


def target_type_of(model: SparseModel) -> str | None:
    """Return the only kind of y that the model takes, if there is one."""
    return model._target_type
