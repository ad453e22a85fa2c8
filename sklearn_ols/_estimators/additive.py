"""Raw tables: each column is encoded, and enters the model whole."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.base import all_or_nothing, find_columns
from sklearn_ols._estimators.cross_validation import GreedyCV, fitted_with_chooser
from sklearn_ols._estimators.glm import offsets_of
from sklearn_ols._estimators.routing import SplitterMixin
from sklearn_ols._estimators.sparse_model import SparseModel
from sklearn_ols._estimators.stepwise import tabulate_steps
from sklearn_ols._estimators.wrapper import (
    PredictingWrapper,
    SizeChooser,
    fitted_predictor,
)
from sklearn_ols._fit import Parts, fit
from sklearn_ols._fitter import Fitter
from sklearn_ols._formula.column_effects import column_importances, warn_of_wild_curves
from sklearn_ols._search.models import Models
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.encoder import Encoder
from sklearn_ols._terms.levels import distinct
from sklearn_ols._terms.table import TableTerms, check_table, encode_table
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array

# The attributes of the estimator inside.
_SHOWN = {"coef_", "intercept_", "n_iter_", "classes_", "steps_", "cv_results_"}
_SHOWN |= {"theta_", "scale_"}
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
    feature_importances_ : ndarray of shape (n_features,)
        The standard deviation of each column's effect on the training rows, as a share
        of the sum of those. As `coef_` is by output, tell ``SelectFromModel`` and
        ``RFE`` to use these: ``importance_getter="feature_importances_"``.
    cv_results_ : dict of ndarray
        Around :class:`GreedyCV`, its results.
    steps_ : dict of list
        Around a stepwise model, its steps, in which a term is a column of the table.
    theta_, scale_ : float
        Around a model whose loss estimates one of these, its estimate.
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
    feature_importances_: Array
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
        metadata = self._splitter_metadata(groups, params)
        if metadata and not isinstance(self._inner(), GreedyCV):
            raise TypeError(
                f"fit got the unexpected arguments {sorted(metadata)}, which only "
                "GreedyCV takes."
            )
        with all_or_nothing(self), self._defaults_for(y):
            result = fit(Rows(X, y, sample_weight, metadata=metadata), *self._parts())
            self._store(result)
            warn_of_wild_curves(result.fitter, result.models)
        return self

    def _survival_estimator(self) -> GreedyCV:
        return GreedyCV(super()._survival_estimator())

    def _takes(self, inner: Any) -> bool:
        return isinstance(inner, SparseModel | SizeChooser)

    def _parts(self) -> Parts:
        parts, model = self._inner()._parts(), self._model()
        if parts.terms.feature_groups is not None:
            raise ParameterError(
                "AdditiveModel sets the 'feature_groups' of its estimator, so leave "
                "them None."
            )
        takes_groups = hasattr(model, "feature_groups") and parts.plan.solver == "auto"
        terms = TableTerms(
            parts.terms.include,
            (self._transformer("numeric"), self._transformer("categorical")),
            # One dummy stands for two levels only beside an intercept, and if it may
            # take either sign.
            needs_all_dummies=not parts.plan.fit_intercept or parts.plan.positive,
            refuses_groups=None if takes_groups else type(model).__name__,
        ).with_offsets(**parts.terms.named_offsets)
        scorer = getattr(parts.size, "scorer", None)
        if scorer is not None and scorer.needs_given_rows:
            scorer.predictor = self._predictor
        return parts._replace(terms=terms)

    def _transformer(self, name: str) -> Any:
        given = getattr(self, name)
        if given is None or (
            hasattr(given, "transform") and not isinstance(given, type)
        ):
            return given
        raise ParameterError(
            f"The {name!r} parameter must be None or a transformer. Got {given!r}."
        )

    def _predictor(self, fitter: Fitter, models: Models) -> Any:
        """Return a fold's model of the table, with the attributes of the one inside."""
        model = fitted_predictor(self, fitter, models)
        inner = vars(model.estimator_)
        vars(model).update(
            (n, inner[n]) for n in inner.keys() - vars(model).keys() if n[-1] == "_"
        )
        return model

    def _store(self, result: Fit) -> None:
        terms = result.fitter.terms
        assert isinstance(terms, TableTerms)
        self._show(fitted_with_chooser(self._inner(), result), _SHOWN.__contains__)
        self._store_columns(terms.n_columns, terms.column_names)
        self._encoders = terms.encoders
        names = distinct([name for encoder in terms.encoders for name in encoder.names])
        self.coef_names_ = np.array(names, object)
        which = 0 if result.fitter.rows.y.ndim == 1 else slice(None)
        actives = [*map(terms.columns_of, result.models.supports())]
        supports = [np.bincount(a, minlength=terms.n_columns) > 0 for a in actives]
        self.active_, self.support_ = actives[which], np.array(supports)[which]
        self.feature_importances_ = column_importances(result.fitter, result.models)
        if result.models.steps is not None:
            self.steps_ = tabulate_steps(result, terms.column_names)

    def _for_estimator(self, X: Any) -> Matrix:
        return X if isinstance(X, Matrix) else encoded(self, X)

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


def selected_positions(model: AdditiveModel, X: Any) -> dict[int, int]:
    """Return where each column that the model reads stands in a checked table."""
    check_is_fitted(model, "estimator_")
    names = [encoder.name for encoder in model._encoders]
    selected = np.flatnonzero(np.atleast_2d(model.support_).any(axis=0)).tolist()
    selected += [own.column for own in offsets_of(model)]
    return find_columns(model, names, sorted(selected), X)


def encoders_of(model: AdditiveModel) -> list[Encoder]:
    """Return the encoder of each column of a fitted model."""
    return model._encoders


def encoded(model: AdditiveModel, X: Any) -> Matrix:
    """Check a new table against the fit, and return it as its estimator takes it."""
    positions = selected_positions(model, X := check_table(X))
    return encode_table(model._encoders, X, positions)
