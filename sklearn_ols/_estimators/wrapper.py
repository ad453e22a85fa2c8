"""What the estimators that wrap another one share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin, MultiOutputMixin, RegressorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.base import Estimator, Preset, check_features
from sklearn_ols._estimators.forward import OrthogonalLeastSquares
from sklearn_ols._estimators.glm import GreedyGLM
from sklearn_ols._estimators.sparse_model import SparseAttributes, SparseModel
from sklearn_ols._fit import Parts
from sklearn_ols._fitter import Fitter
from sklearn_ols._losses.survival import is_survival
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._size.base import Fit, Limits, PathChooser
from sklearn_ols._utils.parameters import ParameterError, check_flag
from sklearn_ols._utils.typing import Array, MatrixLike


class Wrapper(MetaEstimatorMixin, Preset):
    """A preset around another, whose fitted copy it shows as `estimator_`."""

    _default_estimator: ClassVar[type[Preset]] = OrthogonalLeastSquares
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

    @contextmanager
    def _defaults_for(self, y: Any) -> Iterator[None]:
        """Within the block, survival data make the Cox model the default."""
        if self.estimator is None and is_survival(y):
            self.__dict__["_default_estimator"] = self._survival_estimator
        try:
            yield
        finally:
            self.__dict__.pop("_default_estimator", None)

    def _survival_estimator(self) -> Preset:
        return GreedyGLM(family="cox")

    def _fit(self, rows: Rows) -> Self:
        with self._defaults_for(rows.y):
            return super()._fit(rows)

    def _inner(self) -> Any:
        """Return the checked `estimator`, or the default one."""
        inner = self._default_estimator() if self.estimator is None else self.estimator
        if isinstance(inner, FrozenEstimator):
            raise ParameterError(
                "The 'estimator' parameter cannot be a FrozenEstimator, as it has to "
                "be fitted here. To keep a fitted selection, freeze the whole selector."
            )
        if not self._takes(inner):
            raise ParameterError(
                "The 'estimator' parameter must be None or one of the sparse models "
                "of sklearn_ols, such as OrthogonalLeastSquares, whose support is a "
                f"set of features. Got {inner!r}. For a raw table, put AdditiveModel "
                "around the whole model."
            )
        return inner

    def _takes(self, inner: Any) -> bool:
        return isinstance(inner, SparseModel)

    def _model(self) -> Any:
        """Return the sparse model at the centre."""
        inner = self._inner()
        return inner._model() if isinstance(inner, Wrapper) else inner

    def _copy_for(self, result: Fit, **changes: Any) -> Self:
        """Return an unfitted copy. `clone` would fail on a generator of splits."""
        return type(self)(**self.get_params(deep=False) | changes)

    def _show(self, fitted: Preset, is_shown: Callable[[str], bool]) -> None:
        """Make `fitted` the `estimator_`, and show some of its attributes as ours."""
        for name in filter(is_shown, vars(getattr(self, "estimator_", fitted))):
            self.__dict__.pop(name, None)
        self.estimator_ = fitted
        self.__dict__.update(item for item in vars(fitted).items() if is_shown(item[0]))


def fitted_copy(preset: Any, result: Fit) -> Any:
    """Return a copy of a preset that has the result of a wrapper's fit."""
    twin = preset._copy_for(result)
    twin._store(result)
    return twin


def fitted_predictor(preset: Any, fitter: Fitter, models: Models) -> Any:
    """Return a copy of a preset that predicts by the models of a fold, for a scorer."""
    return fitted_copy(preset, Fit(fitter, models, Limits(), Stop()))


def refuse_unpruned(plan: Plan) -> None:
    """Raise for a plan whose size cannot be set."""
    if not plan.prune:
        raise ParameterError(
            "The 'estimator' parameter cannot be GOLS(prune=False) here, as its "
            "models exceed the size asked for. Use prune=True."
        )


def _wrapped_has(method: str) -> Any:
    return available_if(
        lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)
    )


class PredictingWrapper(MultiOutputMixin, RegressorMixin, Wrapper):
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

    @_wrapped_has("predict_survival")
    def predict_survival(self, X: MatrixLike, times: ArrayLike) -> Any:
        """Return the chosen Cox model's curves; see its method of this name."""
        X = self._for_estimator(X)
        return self.estimator_.predict_survival(X, times)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, Estimator):
            inner = deepcopy(get_tags(self.estimator))
            tags.estimator_type = inner.estimator_type
            tags.target_tags = inner.target_tags
            tags.regressor_tags = inner.regressor_tags
            tags.classifier_tags = inner.classifier_tags
        return tags


class SizeChooser(SparseAttributes, PredictingWrapper):
    """It replaces the size of a sparse model by a choice along that model's path."""

    max_nonzero_coefs: int | None
    size_per_target: bool

    def _size(self, **shared: Any) -> PathChooser:
        """Check the parameters, and return the way to choose with these fields."""
        raise NotImplementedError

    def _parts(self) -> Parts:
        parts = self._inner()._parts()
        refuse_unpruned(parts.plan)
        if parts.plan.rule.picks_size:
            raise ParameterError(
                f"The 'estimator' parameter cannot be {type(self.estimator).__name__} "
                "here, as it picks its own size. Use it by itself."
            )
        per_target = check_flag("size_per_target", self.size_per_target)
        size = self._size(cap=self.max_nonzero_coefs, per_target=per_target)
        return parts._replace(size=size)

    def _copy_for(self, result: Fit, **changes: Any) -> Self:
        inner = self._inner()._copy_for(result, with_size=False)
        return super()._copy_for(result, estimator=inner, **changes)

    def _store(self, result: Fit) -> None:
        self._show(fitted_copy(self._inner(), result), lambda name: name.endswith("_"))
