"""Raw tables: each column is encoded, and enters the model whole."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import check_weights
from sklearn_ols._estimators.base import all_or_nothing, find_columns
from sklearn_ols._estimators.cross_validation import GreedyCV
from sklearn_ols._estimators.planning import resolve_include
from sklearn_ols._estimators.routing import SplitterMixin
from sklearn_ols._estimators.size_chooser import SizeChooser, clone_model
from sklearn_ols._estimators.wrapper import PredictingWrapper
from sklearn_ols._terms.encoder import Encoder
from sklearn_ols._terms.levels import distinct
from sklearn_ols._terms.table import (
    check_table,
    encode_table,
    fit_encoders,
    header_of,
    read_rows,
)
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array, MatrixLike

# From an estimator, X, y, the weights and other metadata: a fitted twin of the first.
Fit = Callable[..., Any]
_SHOWN = {"coef_", "intercept_", "n_iter_", "classes_", "steps_"}  # of the estimator
_MIN_DRIFT, _MAX_DRIFT = 1e-9, 1e-3  # outside these, it is not due to rounding


class AdditiveModel(SplitterMixin, PredictingWrapper):
    """A sparse model of a raw table, in which each column enters or leaves whole.

    It encodes each column by itself, and gives its outputs to `estimator` as one group.
    It is a regressor or a classifier, as `estimator` is. Gaps, dates and identifiers
    need no preparation; see :ref:`tables`. To predict from a frame it reads only the
    selected columns, by name.

    Parameters
    ----------
    estimator : estimator, default=None
        A sparse model, or :class:`GreedyCV` or :class:`GreedyIC` around one. None means
        ``GreedyCV()``. Its sizes count the columns of the table, and its `include`
        names them. It needs `feature_groups` once a column has several outputs.
    numeric : transformer, default=None
        Encodes each column of numbers, booleans or dates; None leaves them as they are.
        A :class:`~sklearn.preprocessing.SplineTransformer` fits a curve to each. Unless
        the transformer takes gaps, they get the mean, and an effect of their own.
    categorical : transformer, default=None
        Encodes each column of text or categories, ordered or not. None makes dummies.
        Missing values are then a level of their own, and a level that the fit never
        saw predicts as the average level does, with a warning.

    Attributes
    ----------
    estimator_ : estimator
        The model of the encoded columns.
    coef_ : ndarray of shape (n_outputs,), or with a row for each target or class
        Its coefficients.
    coef_names_ : ndarray of str of shape (n_outputs,)
        A name for each of them, which holds that of its column.
    intercept_ : float or ndarray
        Its intercept.
    n_iter_ : int or ndarray of shape (n_targets,)
        The selection steps that it took.
    support_ : ndarray of bool of shape (n_features,) or (n_targets, n_features)
        The mask of the selected columns of the table.
    active_ : ndarray of shape (n_selected_columns,), or a list of them
        Their indices, in order of entry.
    steps_ : dict of list
        Around a stepwise model, its steps, in which a term is a column of the table.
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

    coef_: Array
    coef_names_: Array
    intercept_: Any
    n_iter_: Any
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
            A pandas, polars, Arrow or Dask table, with numbers, text, categories or
            dates, and with any gaps.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. `numeric` and `categorical` see every row alike.
        $routed

        $returns_self
        """
        params |= {} if groups is None else {"groups": groups}
        with all_or_nothing(self):
            return self._fit(X, y, sample_weight, params, _fit_as_it_is)

    def _fit(
        self, X: Any, y: Any, weights: Any, params: dict[str, Any], fit: Fit
    ) -> Self:
        for name in "numeric", "categorical":
            given = getattr(self, name)
            if given is not None and (
                isinstance(given, type) or not hasattr(given, "transform")
            ):
                raise ParameterError(
                    f"The {name!r} parameter must be None or a transformer. "
                    f"Got {given!r}."
                )
        given = GreedyCV() if self.estimator is None else self.estimator
        chooser = given if isinstance(given, SizeChooser) else None
        inner = clone_model(chooser.estimator if chooser else given)
        X = check_table(X)
        validate_data(self, header_of(X), skip_check_array=True)
        names = getattr(self, "feature_names_in_", None)
        forced = resolve_include(inner.include, self.n_features_in_, names)

        rows, (y, weights, *values) = read_rows(X, y, weights, *params.values())
        weights = check_weights(weights, rows.n_rows)
        # One dummy stands for two levels only beside an intercept, and with either
        # sign.
        needs_all = not inner.fit_intercept or getattr(inner, "positive", False)
        self._encoders, matrix = fit_encoders(
            rows, y, weights, (self.numeric, self.categorical), forced, needs_all
        )
        self._set_terms(inner, forced)
        estimator = clone(chooser).set_params(estimator=inner) if chooser else inner
        params = dict(zip(params, values, strict=True))
        self._store(fit(estimator, matrix, y, weights, **params))
        return self

    def _owners(self) -> Array:
        """Return the column of the table that each output comes from."""
        widths = [len(encoder.names) for encoder in self._encoders]
        return np.arange(len(widths)).repeat(widths)

    def _set_terms(self, inner: Any, forced: tuple[int, ...]) -> None:
        """Make the outputs of each column one term of the sparse model."""
        if getattr(inner, "feature_groups", None) is not None:
            raise ParameterError(
                "AdditiveModel sets the 'feature_groups' of its estimator, so leave "
                "them None."
            )
        owners, names = self._owners(), np.array([e.name for e in self._encoders])
        if forced:
            inner.set_params(include=np.searchsorted(owners, forced).tolist())
        if len(owners) == len(names):
            return
        if "feature_groups" not in inner.get_params():
            raise ParameterError(
                f"Column {names.tolist()[np.bincount(owners).argmax()]!r} of X has "
                f"several outputs, but the 'estimator' {type(inner).__name__} cannot "
                "select groups. SwapOLS can."
            )
        has_names = hasattr(self, "feature_names_in_")
        inner.set_params(feature_groups=names[owners] if has_names else owners)

    def _store(self, fitted: Any) -> None:
        """Keep the estimator, and show its results in terms of the table."""
        self._adopt(fitted, _SHOWN.__contains__)
        owners, is_single = self._owners(), fitted.support_.ndim == 1
        which = 0 if is_single else slice(None)
        names = distinct([name for encoder in self._encoders for name in encoder.names])
        self.coef_names_ = np.array(names, object)
        actives = [
            np.array(list(dict.fromkeys(owners[active].tolist())), np.int64)
            for active in ([fitted.active_] if is_single else fitted.active_)
        ]
        supports = [np.bincount(a, minlength=self.n_features_in_) > 0 for a in actives]
        self.active_, self.support_ = actives[which], np.array(supports)[which]
        is_numbered = len(owners) == self.n_features_in_  # and not labelled by groups
        if (
            hasattr(fitted, "steps_")
            and hasattr(self, "feature_names_in_")
            and is_numbered
        ):
            self.steps_ = [
                steps | {"term": self.feature_names_in_[steps["term"]].tolist()}
                for steps in ([fitted.steps_] if is_single else fitted.steps_)
            ][which]

    def _for_estimator(self, X: Any) -> MatrixLike:
        return encoded(self, X)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_encoders" in state:
            state["_encoders"] = [encoder.to_plain() for encoder in self._encoders]
        return state | {"_has_no_drift": True}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        has_no_drift = state.pop("_has_no_drift", False)
        if "_encoders" in state:
            inner = vars(state["estimator_"])  # 0.2.0 showed fewer of its attributes
            state = {name: inner[name] for name in _SHOWN & inner.keys()} | state
            state["_encoders"] = list(map(Encoder.from_plain, state["_encoders"]))
            if "deviance_" in inner and not has_no_drift:
                _remove_drift(state)
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = False, True
        return tags


def _remove_drift(state: dict[str, Any]) -> None:
    """Make an unpenalised likelihood model of version 0.3.0 or before equal its refit.

    Rounding added about 1e-5 to all dummies of a factor, and took it off the intercept.
    Undoing that changes no prediction.
    """
    coefs, shift, end = state["coef_"].copy(), 0.0, 0
    for part in (part for encoder in state["_encoders"] for part in encoder.parts):
        start, end = end, end + len(part.means)
        variances = part.means * (1 - part.means)
        if part.is_factor and np.isclose(part.means.sum(), 1) and variances.any():
            drift = coefs[..., start:end] @ variances / variances.sum()
            if _MIN_DRIFT < abs(drift).max() < _MAX_DRIFT:
                coefs[..., start:end] -= drift[..., None]
                shift += drift
    corrected = {"coef_": coefs, "intercept_": state["intercept_"] + shift}
    holders = [state]
    while "estimator_" in holders[-1]:
        holders.append(vars(holders[-1]["estimator_"]))
    if holders[-1]["fit_intercept"]:
        for holder in holders:
            holder.update(corrected)


def _fit_as_it_is(estimator: Any, *data: Any, **params: Any) -> Any:
    return estimator.fit(*data, **params)


def fit_encoded(
    model: AdditiveModel, X: Any, y: Any, weights: Any, params: dict[str, Any], fit: Fit
) -> AdditiveModel:
    """Return a fitted twin of the model, whose estimator is fitted in the given way."""
    return clone(model)._fit(X, y, weights, params, fit)


def selected_positions(model: AdditiveModel, X: Any) -> dict[int, int]:
    """Return where each selected column of the fit stands in a checked table."""
    check_is_fitted(model, "estimator_")
    names = [encoder.name for encoder in model._encoders]
    selected = np.flatnonzero(np.atleast_2d(model.support_).any(axis=0)).tolist()
    return find_columns(model, names, selected, X)


def encoders_of(model: AdditiveModel) -> list[Encoder]:
    """Return the encoder of each column of a fitted model."""
    return model._encoders


def encoded(model: AdditiveModel, X: Any) -> Matrix:
    """Check a new table against the fit, and return it as its estimator takes it."""
    positions = selected_positions(model, X := check_table(X))
    return encode_table(model._encoders, X, positions)
