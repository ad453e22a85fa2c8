"""Raw tables: each column is encoded, and enters the model whole."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ols._arrays import column_types, is_frame, refuse_lazy
from sklearn_ols._estimators.base import all_or_nothing
from sklearn_ols._estimators.cross_validation import GreedyCV
from sklearn_ols._estimators.size_chooser import SizeChooser, clone_model
from sklearn_ols._estimators.splitting import SplitterMixin
from sklearn_ols._estimators.wrapper import PredictingWrapper
from sklearn_ols._input.columns import (
    Encoder,
    encode,
    read_columns,
    side_by_side,
)
from sklearn_ols._input.data import check_weights
from sklearn_ols._input.planning import resolve_include
from sklearn_ols._parameters import ParameterError
from sklearn_ols._typing import Array, MatrixLike

# From an estimator, X, y and the weights, a fitted twin of that estimator.
Fit = Callable[[Any, MatrixLike, Any, Any], Any]


class AdditiveModel(SplitterMixin, PredictingWrapper):
    """A sparse model of a raw table, in which each column enters or leaves whole.

    It encodes each column by itself, and gives its outputs to `estimator` as one group.
    It is a regressor or a classifier, as `estimator` is. At prediction, the columns of
    a frame may come in any order.

    Parameters
    ----------
    estimator : estimator, default=None
        A sparse model, or :class:`GreedyCV` or :class:`GreedyIC` around one. None means
        ``GreedyCV()``. Its sizes count the columns of the table, and its `include`
        names them. It needs `feature_groups` once a column has several outputs.
    numeric : transformer, default=None
        Encodes each column of numbers or booleans; None leaves them as they are. An
        imputer fills in missing numbers, and a
        :class:`~sklearn.preprocessing.SplineTransformer` fits a curve to each column.
    categorical : transformer, default=None
        Encodes each column of text or categories, ordered or not. None makes dummies.
        Missing values are then a level of their own, and a level that the fit never
        saw predicts as the average level does, with a warning.

    Attributes
    ----------
    estimator_ : estimator
        The model of the encoded columns.
    coef_names_ : ndarray of str
        A name for each of its coefficients.
    support_ : ndarray of bool of shape (n_features,) or (n_targets, n_features)
        The mask of the selected columns of the table.
    active_ : ndarray of shape (n_selected_columns,), or a list of them
        Their indices, in order of entry.
    steps_ : dict of list
        Around :class:`Stepwise`, its steps, in which a term is a column of the table.
    classes_ : ndarray of shape (n_classes,)
        Around a classifier, its classes.
    n_features_in_ : int
        The number of columns seen during :term:`fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, defined only when they are all strings.

    See Also
    --------
    sklearn_ols.inference.refit : A table of coefficients, with standard errors.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_ols import AdditiveModel, Stepwise
    >>> iris = load_iris(as_frame=True)
    >>> table = iris.data.assign(species=iris.target_names[iris.target])
    >>> y = table.pop("sepal length (cm)")
    >>> AdditiveModel(Stepwise(criterion="bic")).fit(table, y).steps_["term"]
    ['petal length (cm)', 'sepal width (cm)', 'species']
    """

    _default_estimator = GreedyCV

    coef_names_: Array
    support_: Array
    active_: Any
    steps_: Any
    _encoders: list[Encoder]

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        numeric: Any = None,
        categorical: Any = None,
    ) -> None:
        self.estimator = estimator
        self.numeric = numeric
        self.categorical = categorical

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Encode the columns, and fit the estimator to them.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            A pandas or polars frame, with numbers, booleans, text or categories.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. `numeric` and `categorical` see every row alike.
        $routed

        $returns_self
        """
        with all_or_nothing(self):
            params |= {} if groups is None else {"groups": groups}
            self._fit(
                X, y, sample_weight, lambda inner, *data: inner.fit(*data, **params)
            )
        return self

    def _fit(self, X: Any, y: Any, weights: Any, fit: Fit) -> Self:
        matrix, estimator = self._expand(X, y, weights)
        self._collapse(fit(estimator, matrix, y, weights))
        return self

    def _expand(self, X: Any, y: Any, weights: Any) -> tuple[MatrixLike, Any]:
        """Fit the encoders. Return their outputs, and an estimator set for them."""
        refuse_lazy(X, "X")
        for name in "numeric", "categorical":
            transformer = getattr(self, name)
            if transformer is not None and (
                isinstance(transformer, type)
                or not hasattr(transformer, "fit_transform")
            ):
                raise ParameterError(
                    f"The {name!r} parameter must be None or a transformer. Got "
                    f"{transformer!r}."
                )
        if not is_frame(X):
            X = check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
        columns = read_columns(X)
        validate_data(self, X, skip_check_array=True)
        weights = check_weights(weights, len(X))
        self._encoders = [
            Encoder(c, self.categorical if c.is_categorical else self.numeric)
            for c in columns
        ]
        blocks = [
            e.fit_transform(c, y, weights)
            for e, c in zip(self._encoders, columns, strict=True)
        ]
        self.coef_names_ = np.array(
            [name for e in self._encoders for name in e.names], object
        )

        given = GreedyCV() if self.estimator is None else self.estimator
        chooser = given if isinstance(given, SizeChooser) else None
        inner = clone_model(chooser.estimator if chooser else given)
        if getattr(inner, "feature_groups", None) is not None:
            raise ParameterError(
                "AdditiveModel sets the 'feature_groups' of its estimator, so leave "
                "them None."
            )
        owners = _owners(self)
        forced = resolve_include(
            inner.include, len(columns), getattr(self, "feature_names_in_", None)
        )
        if forced:
            inner.set_params(include=np.searchsorted(owners, forced).tolist())
        if len(owners) > len(columns):
            if "feature_groups" not in inner.get_params():
                name = columns[np.bincount(owners).argmax()].name
                raise ParameterError(
                    f"Column {name!r} of X has several outputs, but the 'estimator' "
                    f"{type(inner).__name__} cannot select groups. SwapOLS can."
                )
            names = np.array([column.name for column in columns])
            inner.set_params(
                feature_groups=names[owners] if _has_names(self) else owners
            )
        estimator = clone(chooser).set_params(estimator=inner) if chooser else inner
        return side_by_side(blocks), estimator

    def _collapse(self, fitted: Any) -> None:
        """Keep the estimator, and show that one's results in terms of the table."""
        self.estimator_, owners = fitted, _owners(self)
        is_single = fitted.support_.ndim == 1
        actives = [
            np.array(list(dict.fromkeys(owners[active].tolist())), np.int64)
            for active in ([fitted.active_] if is_single else fitted.active_)
        ]
        supports = np.array(
            [np.isin(np.arange(self.n_features_in_), active) for active in actives]
        )
        self.active_, self.support_ = (
            (actives[0], supports[0]) if is_single else (actives, supports)
        )
        for name in "steps_", "classes_":
            self.__dict__.pop(name, None)
            if hasattr(fitted, name):
                setattr(self, name, getattr(fitted, name))
        if (
            hasattr(fitted, "steps_")
            and _has_names(self)
            and len(owners) == self.n_features_in_
        ):
            named = [
                steps | {"term": self.feature_names_in_[steps["term"]].tolist()}
                for steps in ([fitted.steps_] if is_single else fitted.steps_)
            ]
            self.steps_ = named[0] if is_single else named

    def _for_estimator(self, X: Any) -> MatrixLike:
        return encoded(self, X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags


def in_fitted_order(model: AdditiveModel, X: Any) -> Any:
    """Return a frame's columns in the order of the fit, if it has the same ones."""
    if not is_frame(X):
        return X
    names = [encoder.name for encoder in model._encoders]
    labels = {str(label): label for label, _ in column_types(X)}
    if not len(names) == len(labels) == len(X.columns) or set(names) != set(labels):
        return X
    ordered = [labels[name] for name in names]
    return X.select(ordered) if hasattr(type(X), "select") else X[ordered]


def encoded(model: AdditiveModel, X: Any) -> MatrixLike:
    """Check a new table against the fit, and return it as its estimator takes it."""
    check_is_fitted(model)
    refuse_lazy(X, "X")
    X = in_fitted_order(model, X)
    if not is_frame(X):
        X = check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
    validate_data(model, X, reset=False, skip_check_array=True)
    matters = np.asarray(np.atleast_2d(model.support_).any(axis=0))
    return encode(model._encoders, read_columns(X, model._encoders), matters)


def fit_on_matrix(estimator: Any, X: Any, y: Any, weights: Any, fit: Fit) -> Any:
    """Return what `fit` makes of an estimator, inside its encoding if it has one."""
    if isinstance(estimator, AdditiveModel):
        return clone(estimator)._fit(X, y, weights, fit)
    return fit(estimator, X, y, weights)


def _has_names(model: AdditiveModel) -> bool:
    return hasattr(model, "feature_names_in_")


def _owners(model: AdditiveModel) -> Array:
    """Return the column of the table that each output comes from."""
    return np.repeat(
        np.arange(len(model._encoders)), [len(e.names) for e in model._encoders]
    )
