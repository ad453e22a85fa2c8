"""Sparse logistic, Poisson and Gamma regression."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from sklearn_ols._estimators.classifier import ScoresClasses
from sklearn_ols._estimators.regressor import linear_scores, score_by
from sklearn_ols._estimators.sparse_model import PathModel, SparseModel
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.gamma import Gamma
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._losses.poisson import Poisson
from sklearn_ols._search.traits import GLM_SEARCHES, Rule
from sklearn_ols._utils.parameters import check_option
from sklearn_ols._utils.typing import MatrixLike

FAMILIES: dict[str, type[Poisson | Gamma]] = {"poisson": Poisson, "gamma": Gamma}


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


class AmountModel(RegressorMixin, SparseModel):
    """Poisson or Gamma regression, with a log link."""

    family: str

    def predict(self, X: MatrixLike) -> Any:
        """Predict the mean.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The predictions. For Dask input they are a lazy Dask array.
        """
        return self._loss().link.to_mean(linear_scores(self, X))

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
        metric = partial(d2_tweedie_score, power=self._loss().variance_power)
        return score_by(metric, self, X, y, sample_weight)

    def _loss(self) -> Poisson | Gamma:
        return FAMILIES[check_option("family", self.family, FAMILIES)]()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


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
    """Poisson or Gamma regression on a few selected features, with a log link.

    It minimises the deviance plus a ridge term. For counts with an exposure, fit
    ``counts / exposure`` with ``sample_weight=exposure``: that equals an offset. A
    :class:`GreedyIC` around it then needs ``weight_type="precision"``.

    Parameters
    ----------
    $glm_size
    $family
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

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return GLM_SEARCHES[check_option("search", self.search, GLM_SEARCHES)]
