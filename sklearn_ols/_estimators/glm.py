"""Sparse logistic regression, and sparse regression under any other loss."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._estimators.classifier import ScoresClasses
from sklearn_ols._estimators.losses import NamesItsLoss
from sklearn_ols._estimators.regressor import linear_scores, score_by
from sklearn_ols._estimators.sparse_model import PathModel, SparseModel
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.families import make_loss
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._search.traits import GLM_SEARCHES, Rule
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.offsets import Offset
from sklearn_ols._utils.parameters import check_option
from sklearn_ols._utils.typing import MatrixLike


class LogisticModel(ScoresClasses, SparseModel):
    """Binary or multinomial logistic regression."""

    class_weight: dict[Any, float] | str | None

    def _loss(self) -> Loss:
        return Logistic(self.class_weight)

    def _scores(self, X: MatrixLike) -> Any:
        return linear_scores(self, X)

    def _score_by(
        self, metric: Callable[..., float], X: Any, y: Any, weights: Any
    ) -> float:
        return score_by(metric, self, X, y, weights)


class AmountModel(RegressorMixin, NamesItsLoss, SparseModel):
    """A linear model under the loss that `family` names."""

    _loss_parameter = "family"
    family: Any
    exposure: str | int | None
    offset: str | int | None

    def predict(self, X: MatrixLike) -> Any:
        """Predict the mean, or what else the family is for: a quantile, or a risk.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The predictions. For Dask input they are a lazy Dask array.
        """
        return self._loss().link.to_mean(linear_scores(self, X, offsets_of(self)))

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return D², the share of the loss that the predictions explain.

        $scored_data

        Returns
        -------
        score : float
            1 for a perfect fit, and 0 for one no better than a constant. For "huber"
            the loss is the absolute error. For "cox" this is Harrell's concordance,
            which is 0.5 for a constant.
        """
        check_is_fitted(self)
        return score_by(self._loss().metric(self.__dict__), self, X, y, sample_weight)

    def _loss(self) -> Loss:
        return make_loss("family", self.family)

    def _store(self, result: Fit) -> None:
        super()._store(result)
        self.__dict__.pop("_offsets", None)
        if offsets := result.fitter.terms.offsets:
            self._offsets = [*map(tuple, offsets)]  # a pickle names no private class

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self._needs_positive_y()
        return tags


def offsets_of(model: Any) -> list[Offset]:
    """Return those of a fitted linear model, which may be inside others."""
    while hasattr(model, "estimator_"):
        model = model.estimator_
    return [Offset(*fields) for fields in getattr(model, "_offsets", ())]


class GreedyLogisticRegression(LogisticModel, PathModel):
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
    $class_attributes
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

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return GLM_SEARCHES[check_option("search", self.search, GLM_SEARCHES)]


class GreedyGLM(AmountModel, PathModel):
    """A linear model of a few selected features, for counts, costs, quantiles or times.

    It minimises the deviance of its `family` plus a ridge term; see :ref:`losses`.

    Parameters
    ----------
    $glm_size
    $family
    $offsets
    $glm_search
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    $amount_attributes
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

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        family: Any = "poisson",
        exposure: str | int | None = None,
        offset: str | int | None = None,
        search: str = "swap",
        ridge: float = 1.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        feature_groups: ArrayLike | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.family = family
        self.exposure = exposure
        self.offset = offset
        self.search = search
        self.ridge = ridge
        self.fit_intercept = fit_intercept
        self.include = include
        self.feature_groups = feature_groups
        self.verbose = verbose

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return GLM_SEARCHES[check_option("search", self.search, GLM_SEARCHES)]
