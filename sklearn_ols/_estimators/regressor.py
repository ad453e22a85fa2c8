"""What the least-squares regressors share: their parameters, and prediction."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._estimators.base import Estimator, check_features
from sklearn_ols._estimators.sparse_model import PathModel
from sklearn_ols._terms.offsets import Offset, total_offset
from sklearn_ols._utils.typing import Array, MatrixLike


def linear_scores(model: Any, X: MatrixLike, offsets: Sequence[Offset] = ()) -> Any:
    """Check X against a fitted model, and return X @ coef_.T + intercept_."""
    check_is_fitted(model, "coef_")
    matrix = check_features(model, X, reset=False)
    coefs = np.atleast_2d(model.coef_)
    features = np.flatnonzero(coefs.any(axis=0))
    scores = matrix.predict(features, coefs[:, features].T)
    scores = (scores[:, 0] if model.coef_.ndim == 1 else scores) + model.intercept_
    return scores + total_offset(offsets, matrix) if offsets else scores


def score_by(
    metric: Callable[..., float], model: Any, X: MatrixLike, y: Any, weights: Any
) -> float:
    """Return a metric of a model's predictions, with all rows in one order."""
    check_is_fitted(model)
    matrix, y, weights = as_matrix(X, to_fit=False).align(y, weights)
    return metric(y, np.asarray(model.predict(matrix)), sample_weight=weights)


class LinearModel(MultiOutputMixin, RegressorMixin, Estimator):
    """A regressor that predicts from `coef_` and `intercept_`."""

    coef_: Array
    intercept_: Any

    def predict(self, X: MatrixLike) -> Any:
        """Predict with the fitted linear model.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions, shaped like the `y` given to `fit`. For Dask input
            they are a lazy Dask array.
        """
        return linear_scores(self, X)

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the coefficient of determination, R², of the predictions.

        $scored_data

        Returns
        -------
        score : float
            R², averaged over the targets.
        """
        return score_by(r2_score, self, X, y, sample_weight)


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
