"""The base of the sparse regressors: a subclass only names its search rule."""

from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.base import clone

from sklearn_ols._core.plan import Plan
from sklearn_ols._designs.kinds import make_design
from sklearn_ols._driver.models import Models
from sklearn_ols._driver.path import Path, SolutionPath
from sklearn_ols._driver.planning import make_plan, resolve_include
from sklearn_ols._driver.problem import DataProblem, monitor_for
from sklearn_ols._driver.solution import Solution
from sklearn_ols._driver.validation import Data, check_targets, check_weights
from sklearn_ols._estimators.linear_model import (
    LinearModel,
    all_or_nothing,
    check_features,
)
from sklearn_ols._parameters import check_flag, check_n_jobs, check_verbose
from sklearn_ols._typing import MatrixLike


class SparseRegressor(LinearModel):
    """A linear model whose few features are chosen by a search rule."""

    _method: ClassVar[str]

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        tol: float | None = None,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        shared_support: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.include = include
        self.shared_support = shared_support
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Select features, and fit them by least squares.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a sparse matrix, a linear operator or a Dask
            collection. Its columns need no scaling.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight acts as repeating the row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self):
            data, plan = self._check(X, y, sample_weight)
            self._fit_problem(self._problem(data), plan, data)
        return self

    def path(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> SolutionPath:
        """Return the model of every size up to the one that `fit` would stop at.

        The sizes share their work, and the estimator is left unchanged. The entry
        of size k equals a fit with ``n_nonzero_coefs=k``, except for
        :class:`SwapOLS` and where an exact fit is pruned.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            The data, as for `fit`.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.

        Returns
        -------
        path : SolutionPath
            The sizes, supports, coefficients and residual sums of squares.
        """
        twin = clone(self)
        data, plan = twin._check(X, y, sample_weight)
        traced = twin._search(twin._problem(data), plan, tracing=True)
        traced.take(traced.last_rows()).warn_if_short(plan, stacklevel=2)
        return SolutionPath(
            Path.from_trace(traced),
            twin.n_features_in_,
            data.dtype,
            data.y.ndim == 1,
            getattr(twin, "feature_names_in_", None),
        )

    def _rule_options(self) -> dict[str, Any]:
        """Return the checked fields of the `Plan` that are this class's own."""
        return {}

    def _plan(self) -> Plan:
        """Check every parameter, and return the search that they describe."""
        names = getattr(self, "feature_names_in_", None)
        check_flag("fit_intercept", self.fit_intercept)
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        return make_plan(
            self._method,
            self.n_features_in_,
            self.n_nonzero_coefs,
            self.tol,
            self.shared_support,
            resolve_include(self.include, self.n_features_in_, names),
            **self._rule_options(),
        )

    def _check(self, X: MatrixLike, y: Any, sample_weight: Any) -> tuple[Data, Plan]:
        X = check_features(self, X, reset=True)
        plan = self._plan()
        n_samples = X.shape[0]
        y, weights = (
            check_targets(y, n_samples),
            check_weights(sample_weight, n_samples),
        )
        return Data(X, y, weights), plan

    def _problem(self, data: Data) -> DataProblem:
        """Make the first pass over the data."""
        design = make_design(data.X, data.weights, bool(self.fit_intercept))
        return DataProblem(design, data.Y)

    def _search(self, problem: DataProblem, plan: Plan, tracing: bool) -> Models:
        with monitor_for(plan, problem.n_targets, bool(self.verbose)) as monitor:
            return problem.search(plan, monitor, tracing=tracing, n_jobs=self.n_jobs)

    def _fit_problem(self, problem: DataProblem, plan: Plan, data: Data) -> None:
        models = self._search(problem, plan, tracing=False)
        self._set_models(models, data)
        models.warn_if_short(plan, stacklevel=3)

    def _set_models(self, models: Models, data: Data) -> None:
        dtype, is_single_target = data.dtype, data.y.ndim == 1
        solution = Solution(models, self.n_features_in_, dtype, is_single_target)
        which = 0 if is_single_target else slice(None)
        self.coef_ = solution.coef
        self.intercept_ = models.intercepts.astype(dtype)[which]
        self.support_ = models.dense(self.n_features_in_, bool, True)[which]
        self.active_ = solution.active
        self.n_nonzero_coefs_ = len(self.active_) if is_single_target else models.sizes
        self.rss_ = solution.rss
        self.n_iter_ = solution.n_iter
        self.stop_reason_ = solution.stop_reason
