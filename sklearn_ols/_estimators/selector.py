"""Feature selection by any of the searches."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_array, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.frames import is_frame, select_columns
from sklearn_ols._data.kinds import is_indexable
from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.additive import AdditiveModel, selected_positions
from sklearn_ols._estimators.base import (
    Estimator,
    all_or_nothing,
    check_features,
    column_names,
    find_columns,
)
from sklearn_ols._estimators.cross_validation import fitted_with_chooser
from sklearn_ols._estimators.formula_model import FormulaModel, columns_by_entry
from sklearn_ols._estimators.routing import SplitterMixin, splitter_of
from sklearn_ols._estimators.sparse_model import SparseModel
from sklearn_ols._estimators.table_selector import ColumnSelector
from sklearn_ols._estimators.wrapper import SizeChooser, Wrapper, refuse_unpruned
from sklearn_ols._fit import Parts, fit
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._losses.targets import TARGETS, as_numbers
from sklearn_ols._size.base import Limits, Size
from sklearn_ols._size.cross_validation import CrossValidation
from sklearn_ols._size.price import Priced
from sklearn_ols._terms.table import check_table, needs_encoding
from sklearn_ols._utils.parameters import NotFiniteError, ParameterError, check_option
from sklearn_ols._utils.typing import Array, MatrixLike
from sklearn_ols._utils.warnings import warn

_DEFAULT_CV = 5


class GreedySelector(SplitterMixin, ColumnSelector, Wrapper):
    """Select the features of a sparse model.

    In least squares, several targets share one support, and so do the one-hot columns
    that stand for class labels. Numeric ones are scaled to unit variance first, unless
    `estimator` has a `tol`. Prefer this to
    :class:`~sklearn.feature_selection.SelectFromModel`, whose default threshold drops
    selected features that have small coefficients.

    Parameters
    ----------
    estimator : estimator, default=None
        :class:`GreedyRegressor`, :class:`GreedyClassifier`, a sparse linear model,
        :class:`GreedyCV`, :class:`GreedyIC` or :class:`AdditiveModel`. None means
        :class:`OrthogonalLeastSquares`. For a table with text, dates or gaps, a linear
        model is put inside an :class:`AdditiveModel`, so that whole columns are kept.
    n_features_to_select : int or float, default=None
        The most features to keep, or a fraction of them up to 1.0. It caps the choice
        of :class:`GreedyCV` or :class:`GreedyIC`, sets the `max_features` of a model
        that has them, and replaces the size of any other. With None, a linear model
        without limits is cross-validated.
    min_features_to_select : int, default=0
        The fewest features to keep, as far as any lower the residual. Set it to 1
        ahead of a model that cannot do without features.
    cv : int, cross-validation generator or iterable, default=5
        The splits, also for a :class:`GreedyCV` that has the default ones. A number
        of folds is stratified for class labels. Splits that go unused warn.
    $target

    Attributes
    ----------
    support_ : ndarray of bool of shape (`n_features_in_`,)
        The mask of the selected features, and of the estimator's exposure or offset.
    active_ : ndarray of shape (n_selected_features,)
        Their indices in order of entry. `transform` keeps the order of X.
    estimator_ : estimator
        The fitted model: a :class:`GreedyCV` if the size was cross-validated, and
        inside an :class:`AdditiveModel` if X needed one.
    target_type_ : {"regression", "classification"}
        How `y` was read.
    n_features_in_ : int
        The number of features seen during :term:`fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The names of those features, defined only when they are all strings.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_ols import GreedySelector
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> GreedySelector(n_features_to_select=3).fit(X, y).get_feature_names_out()
    array(['flavanoids', 'color_intensity', 'proline'], dtype=object)
    """

    support_: Array
    active_: Array
    estimator_: Any
    target_type_: str

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        n_features_to_select: float | None = None,
        min_features_to_select: int = 0,
        cv: Any = _DEFAULT_CV,
        target: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.n_features_to_select = n_features_to_select
        self.min_features_to_select = min_features_to_select
        self.cv = cv
        self.target = target

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Find the features to keep.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            An array, a sparse matrix, a linear operator or a Dask collection; or a
            table as it comes, with any text, dates and gaps.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Numeric targets, class labels, or survival data for the Cox loss. That is
            the default if y is a record array.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.
        $routed

        $returns_self
        """
        metadata = self._splitter_metadata(groups, params)
        rows = Rows(X, y, sample_weight, metadata=metadata)
        with all_or_nothing(self), self._defaults_for(y):
            inner = self._inner()
            if isinstance(inner, AdditiveModel | FormulaModel):
                return self._select(rows, inner)
            try:
                if not needs_encoding(X):
                    return self._select(rows, inner)
            except NotFiniteError as error:  # looking for gaps first would cost a read
                if error.args[0] != "X" or not is_frame(X):
                    raise
            return self._select(rows, AdditiveModel(inner))

    def _takes(self, inner: Any) -> bool:
        return isinstance(
            inner, SparseModel | SizeChooser | AdditiveModel | FormulaModel
        )

    def _select(self, rows: Rows, inner: Any) -> Self:
        """Fit the parts of `inner`, with one support and within our limits."""
        parts = inner._parts()
        plan = parts.plan._replace(shared_support=parts.loss.is_least_squares)
        size = self._size(parts)
        result = fit(rows, self._loss(parts), parts.terms, plan, size)
        self._warn_of_unused(size, [*(rows.metadata or ())])

        fitted = fitted_with_chooser(inner, result)
        self._show(fitted, lambda name: name.endswith("_in_"))
        self.support_ = np.atleast_2d(fitted.support_)[0].copy()
        if isinstance(fitted, FormulaModel):
            self.active_ = columns_by_entry(fitted)
        else:
            self.active_ = fitted.active_[
                0 if fitted.support_.ndim > 1 else slice(None)
            ]
        # The next step of a pipeline needs an exposure or an offset too.
        self.support_[[own.column for own in result.fitter.terms.offsets]] = True
        has_classes = result.fitter.rows.labels is not None
        self.target_type_ = "classification" if has_classes else "regression"
        return self

    def _loss(self, parts: Parts) -> Loss:
        """Return the model's own loss, unless least squares can stand in for any."""
        target, loss = check_option("target", self.target, TARGETS), parts.loss
        if loss.is_least_squares and not isinstance(parts.size, Priced):
            # A `tol` is in the user's units, which must then be kept.
            rescale = getattr(self._model(), "tol", None) is None
            return SquaredError(partial(as_numbers, target=target, rescale=rescale))
        if target not in ("auto", loss.target_type):
            raise ParameterError(
                f"target={target!r} cannot be combined with the 'estimator' "
                f"{type(self._model()).__name__}, which is for {loss.target_type}."
            )
        return loss

    def _size(self, parts: Parts) -> Size:
        size, at_most = parts.size, self.n_features_to_select
        if size == Limits() and at_most is None and not parts.plan.rule.picks_size:
            size = CrossValidation()
        if size is not parts.size or at_most is not None:
            refuse_unpruned(parts.plan)
        if isinstance(size, CrossValidation | Priced):
            size = replace(size, cv=self._splitter())
        at_most = size.at_most if at_most is None else at_most
        return replace(size, at_least=self.min_features_to_select, at_most=at_most)

    def transform(self, X: MatrixLike) -> MatrixLike:
        """Reduce X to the selected features.

        $new_data

        Returns
        -------
        X_selected : matrix of shape (n_samples, n_selected_features)
            Its selected columns. After a fit that needed an encoding, those of a table
            are untouched. A Dask collection stays lazy, and a linear operator stays
            an operator.
        """
        check_is_fitted(self)
        features = self.get_support(indices=True)
        if isinstance(model := self.estimator_, AdditiveModel | FormulaModel):
            table = check_table(X)
            if isinstance(model, AdditiveModel):
                positions = selected_positions(model, table)
            else:
                positions = find_columns(model, column_names(model), [*features], table)
            return self._hand_on(X if is_dask(X) else table, [*positions.values()])
        if not is_indexable(X):
            return check_features(self, X, reset=False).select(features)
        if is_frame(X) and self._library() and len(features):
            validate_data(self, X, reset=False, skip_check_array=True)
            return self._hand_on(X, features.tolist())
        try:
            return super().transform(X)
        except ValueError as error:
            if not (is_frame(X) and "NaN" in str(error)):
                raise
        # A table may have gaps, though that of the fit had none.
        validate_data(self, X, reset=False, skip_check_array=True)
        kept = select_columns(X, features.tolist())
        return check_array(kept, ensure_all_finite="allow-nan", ensure_min_features=0)

    def _splitter(self) -> Any:
        inner = splitter_of(self.estimator)
        return self.cv if _is_default(inner) else inner

    def _warn_of_unused(self, size: Size, metadata: list[str]) -> None:
        is_priced_by_cv = isinstance(size, Priced) and size.criterion == "cv"
        if not (isinstance(size, CrossValidation) or is_priced_by_cv):
            unused = metadata if _is_default(self.cv) else ["cv", *metadata]
            if unused:
                warn(f"The size is not cross-validated, so {unused} will go unused.")
        elif not _is_default(self.cv) and self._splitter() is not self.cv:
            warn("The selector's 'cv' will go unused, as its estimator has its own.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        inner = (
            get_tags(self.estimator) if isinstance(self.estimator, Estimator) else None
        )
        tags.input_tags.sparse = inner is None or inner.input_tags.sparse
        tags.input_tags.allow_nan = inner is not None and inner.input_tags.allow_nan
        tags.target_tags.multi_output = inner is None or inner.target_tags.multi_output
        tags.target_tags.positive_only = (
            inner is not None and inner.target_tags.positive_only
        )
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _is_default(cv: Any) -> bool:
    return cv is None or (isinstance(cv, int) and cv == _DEFAULT_CV)
