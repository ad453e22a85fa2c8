"""Sparse logistic, Poisson and Gamma regression."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score
from sklearn.utils import Tags
from sklearn.utils.validation import column_or_1d

from sklearn_ols._arrays import by_blocks
from sklearn_ols._designs.matrix import Matrix
from sklearn_ols._estimators.linear_model import linear_scores, score_by
from sklearn_ols._estimators.sparse_model import PathModel
from sklearn_ols._fitting.fitter import Fitter
from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._fitting.rules import GLM_SEARCHES, Rule
from sklearn_ols._glm.families import (
    FAMILIES,
    Binomial,
    FamilyType,
    Multinomial,
    check_amounts,
)
from sklearn_ols._glm.fitter import GLMFitter
from sklearn_ols._input.classes import check_classes, weigh_classes
from sklearn_ols._input.data import check_data
from sklearn_ols._parameters import check_option
from sklearn_ols._typing import Array, MatrixLike


class DevianceModel(PathModel):
    """A linear model whose few features minimise a penalised deviance."""

    _smallest_size = 0
    search: str

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return GLM_SEARCHES[check_option("search", self.search, GLM_SEARCHES)]


class GreedyLogisticRegression(ClassifierMixin, DevianceModel):
    """Logistic regression on a few selected features.

    It minimises the deviance, which is twice the summed log loss, plus a ridge term.
    With more than two classes it is multinomial, and all classes share the features.
    It takes up to 300 classes.

    Parameters
    ----------
    $glm_size
    $glm_search
    class_weight : dict or "balanced", default=None
        Each class's weight, which multiplies `sample_weight`. "balanced" gives all
        classes the same total, under :class:`GreedyCV` in each training fold.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients of the selected features, and zero elsewhere. Two classes have
        one row, which is for the second.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    $glm_attributes

    See Also
    --------
    GreedyCV : Chooses the size by the held-out deviance.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_ols import GreedyLogisticRegression
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = GreedyLogisticRegression(3).fit(X, y)
    >>> X.columns[model.support_].tolist()
    ['worst radius', 'worst texture', 'worst concave points']
    """

    _target_type = "classification"

    classes_: Array

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        search: str = "swap",
        ridge: float = 1.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        feature_groups: ArrayLike | None = None,
        class_weight: dict[Any, float] | str | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.search = search
        self.ridge = ridge
        self.fit_intercept = fit_intercept
        self.include = include
        self.feature_groups = feature_groups
        self.class_weight = class_weight
        self.verbose = verbose

    def decision_function(self, X: MatrixLike) -> Any:
        """Return the linear scores of the classes.

        $new_data

        Returns
        -------
        scores : ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, the log-odds of the second.
        """
        scores = linear_scores(self, X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: MatrixLike) -> Any:
        """Return the likeliest class.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,)
            A label for each row.
        """
        places = self._class_scores(X).argmax(axis=1)
        return by_blocks(self.classes_.take, places, self.classes_.dtype)

    def predict_log_proba(self, X: MatrixLike) -> Any:
        """Return the logarithms of the probabilities.

        $new_data

        Returns
        -------
        log_probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        scores = self._class_scores(X)
        scores = scores - scores.max(axis=1, keepdims=True)
        return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))

    def predict_proba(self, X: MatrixLike) -> Any:
        """Return the probability of each class.

        $new_data

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        return np.exp(self.predict_log_proba(X))

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the accuracy of the predictions.

        $scored_data

        Returns
        -------
        score : float
            The weighted share of the rows that get their own label.
        """
        return score_by(accuracy_score, self, X, y, sample_weight)

    def _start(self, X: MatrixLike, y: Any, weights: Any) -> tuple[Fitter, Stop]:
        fitter, stop = super()._start(X, y, weights)
        if self.n_nonzero_coefs is None:
            # The means of so many classes span so many dimensions.
            stop = Stop(max(stop.size or 0, min(fitter.n_scores, fitter.n_terms)))
        return fitter, stop

    def _make_fitter(self, X: Matrix, y: Any, weights: Any, plan: Plan) -> Fitter:
        X, y, weights = X.align(y, weights)
        self.classes_, codes = check_classes(y)
        data = check_data(X, codes, weights)._replace(y=codes)
        if (n_classes := len(self.classes_)) < 2:
            raise ValueError(
                "Input y needs two classes or more, but has one class: "
                f"{self.classes_.tolist()[0]!r}."
            )
        weigh = partial(
            weigh_classes, self.class_weight, self.classes_, codes, data.weights
        )
        many: FamilyType = partial(Multinomial, n_classes=n_classes)
        return GLMFitter(data, plan, Binomial if n_classes == 2 else many, weigh)

    def _class_scores(self, X: MatrixLike) -> Any:
        scores = linear_scores(self, X)
        return (
            scores * np.arange(2, dtype=scores.dtype)
            if len(self.classes_) == 2
            else scores
        )


class GreedyGLM(RegressorMixin, DevianceModel):
    """Poisson or Gamma regression on a few selected features, with a log link.

    It minimises the deviance plus a ridge term. For counts with an exposure, fit
    ``counts / exposure`` with ``sample_weight=exposure``: that equals an offset. A
    :class:`GreedyIC` around it then needs ``weight_type="precision"``.

    Parameters
    ----------
    $glm_size
    family : {"poisson", "gamma"}, default="poisson"
        Poisson is for counts and rates, which are at least 0. Gamma is for amounts
        above 0 whose spread grows with their mean.
    $glm_search
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients of the selected features, and zero elsewhere.
    intercept_ : float
        The intercept.
    $glm_attributes

    See Also
    --------
    GreedyCV : Chooses the size by the held-out deviance.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import GreedyGLM
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> X.columns[GreedyGLM(3, family="gamma").fit(X, y).support_].tolist()
    ['bmi', 's3', 's5']
    """

    _target_type = "regression"

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        family: str = "poisson",
        search: str = "swap",
        ridge: float = 1.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        feature_groups: ArrayLike | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.family = family
        self.search = search
        self.ridge = ridge
        self.fit_intercept = fit_intercept
        self.include = include
        self.feature_groups = feature_groups
        self.verbose = verbose

    def predict(self, X: MatrixLike) -> Any:
        """Predict the mean.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The predictions. For Dask input they are a lazy Dask array.
        """
        return np.exp(linear_scores(self, X))

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return D², the share of the deviance that the predictions explain.

        $scored_data

        Returns
        -------
        score : float
            1 for a perfect fit, and 0 for one no better than the mean.
        """
        metric = partial(d2_tweedie_score, power=FAMILIES[self.family].variance_power)
        return score_by(metric, self, X, y, sample_weight)

    def _make_fitter(self, X: Matrix, y: Any, weights: Any, plan: Plan) -> Fitter:
        family = FAMILIES[check_option("family", self.family, FAMILIES)]
        data = check_data(X, y, weights)
        y = column_or_1d(data.y, warn=True).astype(np.float64)
        check_amounts(self.family, y)
        return GLMFitter(data._replace(y=y), plan, family)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
