"""What all our regressors share: feature names, refits and prediction."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ols._designs.kinds import in_memory, is_dask, is_operator, multiply
from sklearn_ols._driver.validation import check_finite, check_matrix
from sklearn_ols._typing import Array, MatrixLike


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Put the estimator back as it was if the block fails or is interrupted."""
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise


def check_features(estimator: BaseEstimator, X: MatrixLike, *, reset: bool) -> Any:
    """Check X, and record (`reset`) or verify its number of features and names."""
    checked = check_matrix(X, to_fit=reset)
    if is_dask(X) and hasattr(X, "columns"):
        from dask.dataframe.utils import make_meta

        X = make_meta(X)
    elif not hasattr(X, "columns"):
        X = checked
    if reset and X is checked:
        # Without names there is nothing to parse, and this is much of a small fit.
        vars(estimator).pop("feature_names_in_", None)
        estimator.n_features_in_ = checked.shape[1]
    else:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    return checked


class LinearModel(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A regressor that predicts from `coef_` and `intercept_`."""

    coef_: Array
    intercept_: Any
    n_features_in_: int

    def predict(self, X: MatrixLike) -> Any:
        """Predict with the fitted linear model.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a sparse matrix, a linear operator or a Dask
            collection.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions, shaped like the `y` given to `fit`. For Dask input
            they are a lazy Dask array.
        """
        check_is_fitted(self)
        X = check_features(self, X, reset=False)
        if is_dask(X):
            X = X.map_blocks(check_finite, "X", dtype=X.dtype)
        elif isinstance(X, np.ndarray) and X.dtype not in (np.float64, np.float32):
            check_finite(X, "X")  # scikit-learn 1.6 passes over unusual floats
        elif not is_operator(X):
            X = X.tocsr() if sparse.issparse(X) and X.format != "csc" else X
            assert_all_finite(X, input_name="X")
        coefs = np.atleast_2d(self.coef_)
        features = np.flatnonzero(coefs.any(axis=0))
        predictions = multiply(X, features, coefs[:, features].T)
        if is_operator(X):
            check_finite(predictions, "X")
        if self.coef_.ndim == 1:
            predictions = predictions[:, 0]
        return predictions + self.intercept_

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the coefficient of determination, R², of the predictions.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            The data, as for `predict`.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The true targets.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of the samples.

        Returns
        -------
        score : float
            R², averaged over the targets.
        """
        y, fitted, weights = map(in_memory, (y, self.predict(X), sample_weight))
        return r2_score(y, fitted, sample_weight=weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
