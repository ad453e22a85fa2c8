"""Feature selection by any of the searches."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_array, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.frames import is_frame, select_columns
from sklearn_ols._data.kinds import as_matrix, is_indexable
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import check_weights
from sklearn_ols._estimators.additive import (
    AdditiveModel,
    fit_encoded,
    selected_positions,
)
from sklearn_ols._estimators.base import Estimator, all_or_nothing, check_features
from sklearn_ols._estimators.cross_validation import GreedyCV
from sklearn_ols._estimators.forward import OrthogonalLeastSquares
from sklearn_ols._estimators.planning import resolve_groups
from sklearn_ols._estimators.routing import (
    SplitterMixin,
    make_splits,
    split_params,
    splitter_of,
)
from sklearn_ols._estimators.size_chooser import (
    Request,
    SizeChooser,
    clone_model,
    fit_on_request,
    refuse_unpruned,
)
from sklearn_ols._estimators.sparse_model import target_type_of
from sklearn_ols._estimators.table_selector import check_limits
from sklearn_ols._estimators.task import Task
from sklearn_ols._estimators.wrapper import WrapperMixin
from sklearn_ols._losses.labels import label_array
from sklearn_ols._losses.targets import TARGETS, as_labels, in_common_units, one_hot
from sklearn_ols._size.rounds import Splits
from sklearn_ols._terms.table import check_table, needs_encoding
from sklearn_ols._utils.parameters import (
    NotFiniteError,
    ParameterError,
    check_option,
)
from sklearn_ols._utils.typing import Array, MatrixLike
from sklearn_ols._utils.warnings import warn

_DEFAULT_CV = 5


class GreedySelector(SplitterMixin, SelectorMixin, WrapperMixin, Estimator):
    """Select the features of a sparse model.

    In least squares, several targets share one support, and so do the one-hot columns
    that stand for class labels. Numeric ones are scaled to unit variance first, unless
    `estimator` has a `tol`. Prefer this to
    :class:`~sklearn.feature_selection.SelectFromModel`, whose default threshold drops
    selected features that have small coefficients.

    Parameters
    ----------
    estimator : estimator, default=None
        A sparse model, :class:`GreedyCV`, :class:`GreedyIC` or :class:`AdditiveModel`.
        None means :class:`OrthogonalLeastSquares`. For a table with text, dates or gaps
        it is put inside an :class:`AdditiveModel`, so that whole columns are kept.
    n_features_to_select : int or float, default=None
        The most features to keep, or a fraction of them up to 1.0. It caps the choice
        of :class:`GreedyCV` or :class:`GreedyIC`, and replaces the size of any other
        `estimator`. With None, an `estimator` without limits is cross-validated.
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
        The mask of the selected features.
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
            Numeric targets or class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.
        $routed

        $returns_self
        """
        with all_or_nothing(self):
            check_option("target", self.target, TARGETS)
            routed = split_params(self, groups, params)
            fitted = self._select_from_any(X, y, sample_weight, routed)
            self._adopt(fitted, lambda name: name.endswith("_in_"))
            self.support_ = np.atleast_2d(fitted.support_)[0].copy()
            self.active_ = (
                fitted.active_ if fitted.support_.ndim == 1 else fitted.active_[0]
            )
        return self

    def _select_from_any(
        self, X: Any, y: Any, weights: Any, routed: dict[str, Any]
    ) -> Any:
        """Return the fitted estimator, inside an `AdditiveModel` if X needs one."""
        given = self.estimator
        if not isinstance(given, AdditiveModel):
            try:
                if not needs_encoding(X):
                    return self._select(given, X, y, weights, **routed)
            except NotFiniteError as error:  # looking for gaps first would cost a read
                if error.args[0] != "X" or not is_frame(X):
                    raise
            given = AdditiveModel(OrthogonalLeastSquares() if given is None else given)
        return fit_encoded(given, X, y, weights, routed, self._select)

    def _select(
        self, given: Any, X: MatrixLike, y: Any, weights: Any, /, **routed: Any
    ) -> Any:
        """Return a fitted twin of the estimator, with one support for all targets."""
        matrix, y, weights, *values = as_matrix(X).align(y, weights, *routed.values())
        routed = dict(zip(routed, values, strict=True))
        weights = check_weights(weights, matrix.shape[0])
        chooser = given if isinstance(given, SizeChooser) else None
        model = clone_model(chooser.estimator if chooser else given)
        groups = resolve_groups(getattr(model, "feature_groups", None), matrix.shape[1])
        n_terms = matrix.shape[1] if groups is None else len(groups.labels)
        smallest, largest = check_limits(self, n_terms)
        estimator = self._make_estimator(model, chooser, largest)
        y, targets = self._read_targets(model, matrix, y, weights)
        has_indicators = self.target_type_ == "classification" and not is_classifier(
            model
        )
        if has_indicators and getattr(chooser, "scoring", None) is not None:
            raise ParameterError(
                "'scoring' cannot judge least squares on class labels. Put "
                "GreedyLogisticRegression inside the GreedyCV."
            )

        def splits(task: Task) -> Splits:
            are_classes = self.target_type_ == "classification"
            cv = self._splitter()
            return make_splits(cv, matrix, y, routed, are_classes=are_classes)

        request = Request(splits, smallest, largest)
        fit_on_request(estimator, matrix, targets, weights, request)
        self._warn_of_unused(estimator, routed)
        return estimator

    def _read_targets(
        self, model: Any, matrix: Matrix, y: Any, weights: Array | None
    ) -> tuple[Any, Any]:
        """Set `target_type_`; return y for the splitter, and y for the model."""
        if (own := target_type_of(model)) is not None:
            if self.target not in ("auto", own):
                raise ParameterError(
                    f"target={self.target!r} cannot be combined with the 'estimator' "
                    f"{type(model).__name__}, which is for {own}."
                )
            self.target_type_ = own
            return y if y is None else label_array(y), y
        labels = as_labels(lambda: matrix, matrix.shape[0], y, weights, self.target)
        self.target_type_ = "regression" if labels is None else "classification"
        if labels is not None:
            return labels, one_hot(labels)
        if getattr(model, "tol", None) is None:  # which is in the user's units
            y = in_common_units(y, weights, matrix.shape[0])
        return y, y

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
        if hasattr(self.estimator_, "coef_names_"):  # it has encoded the columns
            table = check_table(X)
            positions = list(selected_positions(self.estimator_, table).values())
            return select_columns(X if is_dask(X) else table, positions)
        if not is_indexable(X):
            return check_features(self, X, reset=False).select(features)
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

    def _make_estimator(
        self, regressor: Any, chooser: SizeChooser | None, size: int | None
    ) -> Any:
        if hasattr(regressor, "shared_support"):
            regressor.set_params(shared_support=True)
        if chooser is not None:
            # Not `clone`, which cannot copy a generator of splits.
            params = chooser.get_params(deep=False) | {"estimator": regressor}
            if "cv" in params:
                params["cv"] = self._splitter()
            return type(chooser)(**params)
        if size is not None:
            refuse_unpruned(regressor)
            return regressor.set_params(n_nonzero_coefs=size)
        has_limit = (
            regressor.n_nonzero_coefs is not None
            or getattr(regressor, "tol", None) is not None
        )
        if not has_limit and hasattr(regressor, "path"):
            return GreedyCV(regressor, cv=self.cv)
        return regressor

    def _warn_of_unused(self, estimator: Any, routed: dict[str, Any]) -> None:
        if not isinstance(estimator, GreedyCV):
            unused = [*routed] if _is_default(self.cv) else ["cv", *routed]
            if unused:
                warn(f"The size is not cross-validated, so {unused} will go unused.")
        elif not _is_default(self.cv) and self._splitter() is not self.cv:
            warn("The selector's 'cv' will go unused, as its GreedyCV has its own.")

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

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
