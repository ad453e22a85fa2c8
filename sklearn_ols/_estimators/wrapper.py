"""What the estimators that wrap another one share."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    MetaEstimatorMixin,
    MultiOutputMixin,
    RegressorMixin,
)
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._estimators.base import Estimator, check_features
from sklearn_ols._estimators.forward import OrthogonalLeastSquares
from sklearn_ols._utils.typing import Array, MatrixLike


class WrapperMixin(MetaEstimatorMixin):
    """Lets `estimator__<name>` be set while `estimator` is still None."""

    _default_estimator: ClassVar[type[BaseEstimator]] = OrthogonalLeastSquares
    estimator: Any
    estimator_: Any

    def set_params(self, **params: Any) -> Any:
        """Set the parameters of this estimator, and of the one that it wraps.

        Parameters
        ----------
        **params : dict
            Estimator parameters. Those of the form ``estimator__<name>`` go to
            `estimator`, or to the default one if that is None.

        Returns
        -------
        self : object
            This estimator.
        """
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", self.estimator) is None:
            params = {**params, "estimator": self._default_estimator()}
        return super().set_params(**params)

    def _adopt(self, fitted: BaseEstimator, is_shown: Callable[[str], bool]) -> None:
        """Make `fitted` the `estimator_`, and show some of its attributes as ours."""
        for name in filter(is_shown, vars(getattr(self, "estimator_", fitted))):
            self.__dict__.pop(name, None)
        self.estimator_ = fitted
        self.__dict__.update(
            (n, value) for n, value in vars(fitted).items() if is_shown(n)
        )


def _wrapped_has(method: str) -> Any:
    return available_if(
        lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)
    )


class PredictingWrapper(WrapperMixin, MultiOutputMixin, RegressorMixin, Estimator):
    """Predicts by `estimator_`, and is a regressor or a classifier as that is."""

    classes_: Array

    def _for_estimator(self, X: MatrixLike) -> MatrixLike:
        """Check X against the fit, and return it as `estimator_` takes it."""
        check_is_fitted(self)
        return check_features(self, X, reset=False)

    def predict(self, X: MatrixLike) -> Any:
        """Predict with the chosen model.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions. For Dask input they are a lazy Dask array.
        """
        X = self._for_estimator(X)
        return self.estimator_.predict(X)

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the chosen model's score.

        $scored_data

        Returns
        -------
        score : float
            R² for least squares, the accuracy of a classifier, or D² for a GLM.
        """
        X = self._for_estimator(X)
        return self.estimator_.score(X, y, sample_weight)

    @_wrapped_has("decision_function")
    def decision_function(self, X: MatrixLike) -> Any:
        """Return the chosen classifier's scores; see its method of this name."""
        X = self._for_estimator(X)
        return self.estimator_.decision_function(X)

    @_wrapped_has("predict_proba")
    def predict_proba(self, X: MatrixLike) -> Any:
        """Return the chosen classifier's probabilities, a column for each class."""
        X = self._for_estimator(X)
        return self.estimator_.predict_proba(X)

    @_wrapped_has("predict_log_proba")
    def predict_log_proba(self, X: MatrixLike) -> Any:
        """Return the logarithms of `predict_proba`."""
        X = self._for_estimator(X)
        return self.estimator_.predict_log_proba(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, Estimator):
            inner = deepcopy(get_tags(self.estimator))
            tags.estimator_type = inner.estimator_type
            tags.target_tags = inner.target_tags
            tags.regressor_tags = inner.regressor_tags
            tags.classifier_tags = inner.classifier_tags
        return tags
