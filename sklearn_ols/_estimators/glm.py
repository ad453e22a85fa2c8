"""Sparse logistic, Poisson and Gamma regression."""

from typing import Any

from numpy.typing import ArrayLike

from sklearn_ols._estimators.likelihood import AmountModel, LogisticModel
from sklearn_ols._estimators.sparse_model import PathModel
from sklearn_ols._search.traits import GLM_SEARCHES, Rule
from sklearn_ols._utils.parameters import check_option


class DevianceModel(PathModel):
    """A linear model whose few features minimise a penalised deviance."""

    search: str

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return GLM_SEARCHES[check_option("search", self.search, GLM_SEARCHES)]


class GreedyLogisticRegression(LogisticModel, DevianceModel):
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


class GreedyGLM(AmountModel, DevianceModel):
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
