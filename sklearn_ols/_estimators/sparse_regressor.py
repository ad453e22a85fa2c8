"""The parameters that the least-squares regressors share."""

from numpy.typing import ArrayLike

from sklearn_ols._estimators.linear_model import LinearModel
from sklearn_ols._estimators.sparse_model import PathModel


class SparseRegressor(LinearModel, PathModel):
    """Least squares on a few features."""

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        tol: float | None = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        shared_support: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.ridge = ridge
        self.fit_intercept = fit_intercept
        self.include = include
        self.shared_support = shared_support
        self.n_jobs = n_jobs
        self.verbose = verbose


class GroupRegressor(SparseRegressor):
    """One whose rule also has a form for groups."""

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        feature_groups: ArrayLike | None = None,
        tol: float | None = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        shared_support: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            n_nonzero_coefs,
            tol=tol,
            ridge=ridge,
            fit_intercept=fit_intercept,
            include=include,
            shared_support=shared_support,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.feature_groups = feature_groups
