"""Stepwise selection for logistic models, and under any other loss."""

from typing import Any

from numpy.typing import ArrayLike

from sklearn_ols._estimators.glm import AmountModel, LogisticModel
from sklearn_ols._estimators.stepwise import StepwiseModel
from sklearn_ols._search.criteria import excess_dispersion
from sklearn_ols._size.base import Fit
from sklearn_ols._utils.warnings import warn


class StepwiseLogisticRegression(LogisticModel, StepwiseModel):
    """Stepwise logistic regression, by AIC, BIC or likelihood-ratio tests.

    It makes the moves that :class:`Stepwise` describes, as R's ``step`` does for a
    ``glm``, or ``stepAIC`` for a ``multinom``. There is no ridge. So a column may
    separate the classes, and have no finite coefficient: the search then goes on, and
    one warning names the column if it stays.

    Parameters
    ----------
    $stepping
    criterion : {"aic", "aicc", "bic", "pvalue"}, default="aic"
        The first three are the deviance plus a charge for each coefficient; see
        :class:`GreedyIC`. Class weights and precisions inflate what noise gains, so the
        deviance is first divided by their design effect.
    $levels
    class_weight : dict or "balanced", default=None
        Each class's weight, which multiplies `sample_weight`.
    $weight_type
    $groups
    $include
    $verbose

    Attributes
    ----------
    $glm_steps
    $class_attributes
    $glm_attributes

    See Also
    --------
    AdditiveModel : Runs it on a table with text columns and gaps.
    GreedyLogisticRegression : Searches harder, for a given size and with a ridge.
    sklearn_ols.inference.refit : Standard errors and odds ratios on other rows.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import StepwiseLogisticRegression
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> StepwiseLogisticRegression(criterion="bic").fit(X, y > 200).steps_["term"]
    ['s5', 'bmi', 'bp']
    """

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        direction: str = "both",
        start: str | None = None,
        criterion: str = "aic",
        p_enter: float = 0.05,
        p_remove: float = 0.1,
        class_weight: dict[Any, float] | str | None = None,
        weight_type: str = "auto",
        feature_groups: ArrayLike | None = None,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.direction = direction
        self.start = start
        self.criterion = criterion
        self.p_enter = p_enter
        self.p_remove = p_remove
        self.class_weight = class_weight
        self.weight_type = weight_type
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.include = include
        self.verbose = verbose


class StepwiseGLM(AmountModel, StepwiseModel):
    """Stepwise regression of counts, costs, quantiles or survival times.

    It makes the moves that :class:`Stepwise` describes, and has no ridge. They are
    those of R's ``step`` for a ``glm`` or a ``coxph``, or ``stepAIC`` for a ``glm.nb``.

    Parameters
    ----------
    $stepping
    criterion : {"aic", "aicc", "bic", "pvalue"}, default="aic"
        The first three are minus twice the log-likelihood, plus a charge for each
        coefficient; see :class:`GreedyIC`. The tests are of the likelihood ratio.
    $levels
    $family
    $offsets
    dispersion : "pearson", float or None, default=None
        How many times as much y varies as its family says. With "pearson" or a number,
        the criteria start from the deviance over it, as quasi-AIC does. "pearson"
        estimates it, and makes the tests F-tests. The estimate is from the model of all
        terms, or from the current one if that has under two rows a coefficient. None
        means "pearson" for Gamma and Tweedie, and 1 for Poisson, with a warning if the
        data deny that. The other families take only None.
    $weight_type
    $groups
    $include
    $verbose

    Attributes
    ----------
    $glm_steps
    $amount_attributes
    $glm_attributes

    See Also
    --------
    AdditiveModel : Runs it on a table with text columns and gaps.
    GreedyGLM : Searches harder, for a given size and with a ridge.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import StepwiseGLM
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> StepwiseGLM(3, dispersion="pearson").fit(X, y).steps_["term"]
    ['bmi', 's5', 'bp']
    """

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        direction: str = "both",
        start: str | None = None,
        criterion: str = "aic",
        p_enter: float = 0.05,
        p_remove: float = 0.1,
        family: Any = "poisson",
        exposure: str | int | None = None,
        offset: str | int | None = None,
        dispersion: float | str | None = None,
        weight_type: str = "auto",
        feature_groups: ArrayLike | None = None,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.direction = direction
        self.start = start
        self.criterion = criterion
        self.p_enter = p_enter
        self.p_remove = p_remove
        self.family = family
        self.exposure = exposure
        self.offset = offset
        self.dispersion = dispersion
        self.weight_type = weight_type
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.include = include
        self.verbose = verbose

    def _store(self, result: Fit) -> None:
        super()._store(result)
        fitter, models = result.fitter, result.models
        is_assumed = self.dispersion is None and fitter.has_unit_dispersion
        if is_assumed and (statistic := fitter.pearson(models)):
            spare = fitter.counts().sum() - models.degrees.item() - self.fit_intercept
            if dispersion := excess_dispersion(statistic, spare):
                warn(
                    f"y varies {dispersion:.3g} times as much as Poisson counts do, so "
                    "noise passes the criterion too easily. Set dispersion='pearson' "
                    "to allow for that, or dispersion=1 to go on without."
                )
