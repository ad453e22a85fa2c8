"""Choosing the size by an information criterion."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.wrapper import SizeChooser
from sklearn_ols._size.base import Fit
from sklearn_ols._size.criterion import CRITERIA, LowestCriterion
from sklearn_ols._utils.parameters import (
    check_option,
    check_positive,
    check_probability,
)
from sklearn_ols._utils.typing import Array, MatrixLike


class GreedyIC(SizeChooser):
    r"""A sparse model whose size minimises an information criterion.

    It needs one path, where :class:`GreedyCV` needs one for each fold.

    Parameters
    ----------
    estimator : sparse model, default=None
        The sparse model; None means :class:`OrthogonalLeastSquares`. Its
        `n_nonzero_coefs` and `tol` are overridden. ``GOLS(prune=False)`` is refused.
    criterion : {"bonferroni", "aic", "aicc", "bic", "ebic"}, default="bonferroni"
        See the notes. The default seldom keeps a feature that is unrelated to `y`, and
        so may miss weak ones. AIC, AICc and BIC do not allow for the search, and select
        too many. EBIC does too once the size is a large share of the features or rows.
    level : float, default=0.05
        For "bonferroni", about the chance of keeping any feature that is unrelated to
        `y`, if the noise is even. A feature that is correlated with a true one may
        stand in for it far more often.
    max_nonzero_coefs : int, default=None
        The largest size to try; a choice at the limit warns. None means all features,
        unless they are enough to fit any `y` exactly: then n / 2 for "bonferroni",
        and n / log(n) for the others. On large data, "bonferroni" ends sooner if
        the residual shows no signal.
    noise_variance : float, default=None
        The variance of the noise in a row of weight 1, if it is known. For
        :class:`GreedyGLM` it is the dispersion.
    weight_type : {"frequency", "precision"}, default="frequency"
        Whether a weight says how often its row was seen, so that n is their sum, or
        how far to trust it, so that n counts the rows. Use "precision" for survey
        weights and exposures too.
    size_per_target : bool, default=False
        Whether each target gets a size of its own.

    Attributes
    ----------
    estimator_ : sparse model
        The chosen model. The attributes from `coef_` on are its own.
    sizes_ : ndarray of shape (n_sizes,)
        The sizes tried.
    criterion_ : ndarray of shape (n_sizes,) or (n_sizes, n_targets)
        The criterion at each of them; with `size_per_target`, for each target.
    $attributes

    See Also
    --------
    GreedyCV : Chooses the size by cross-validation.

    Notes
    -----
    Take :math:`n` samples, :math:`k` of :math:`p` features, and :math:`d = k + 1`
    coefficients (:math:`k` without an intercept). Under a ridge, :math:`d` counts the
    effective degrees of freedom: the trace of the hat matrix. Minus twice the Gaussian
    log-likelihood is :math:`D = n \log(2 \pi \, \mathrm{RSS} / n) + n`, or
    :math:`n \log(2 \pi \sigma^2) + \mathrm{RSS} / \sigma^2` for a known variance.

    .. math::

        \mathrm{AIC} &= D + 2 d \\
        \mathrm{AICc} &= \mathrm{AIC} + 2 d (d + 1) / (n - d - 1) \\
        \mathrm{BIC} &= D + d \log n \\
        \mathrm{EBIC} &= \mathrm{BIC} + 2 \log \binom{p}{k}

    AIC and BIC equal those of statsmodels; R's ``AIC`` and ``BIC`` also count the
    variance, which adds 2 and :math:`\log n`.

    The Bonferroni criterion adds to :math:`D`, for each step, what the best of the
    :math:`m` remaining features would gain by chance. That is the critical value of
    an F-test at :math:`\mathrm{level} / m`:

    .. math::

        -n \log I^{-1}_{\mathrm{level} / m}((n - d) / 2, 1 / 2),

    with :math:`I` the regularised incomplete beta function. For a known variance it
    is that of a chi-squared test. Forced features are not charged.

    For a classifier or counts, :math:`D` comes from their own likelihood, and the
    tests are chi-squared, with an allowance for factors of many levels. Class weights
    and precisions inflate what noise gains there, so a classifier's deviance is divided
    by their design effect. For counts that clearly vary more than Poisson's do, the
    deviance is divided by Pearson's estimate of the dispersion, and a warning says so.
    For the Gamma family, the deviance takes the place of the RSS.

    The criteria of several targets are summed. A shared support pays for the search
    once.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_ols import GreedyIC
    >>> X, y = make_regression(80, 2000, n_informative=3, noise=1.0, random_state=0)
    >>> GreedyIC().fit(X, y).n_nonzero_coefs_
    3
    """

    sizes_: Array
    criterion_: Array

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        criterion: str = "bonferroni",
        level: float = 0.05,
        max_nonzero_coefs: int | None = None,
        noise_variance: float | None = None,
        weight_type: str = "frequency",
        size_per_target: bool = False,
    ) -> None:
        self.estimator = estimator
        self.criterion = criterion
        self.level = level
        self.max_nonzero_coefs = max_nonzero_coefs
        self.noise_variance = noise_variance
        self.weight_type = weight_type
        self.size_per_target = size_per_target

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Trace the path, and fit the size with the lowest criterion.

        `weight_type` says what the weights count.

        $fit_data

        $returns_self
        """
        return self._fit(Rows(X, y, sample_weight))

    def _size(self, **shared: Any) -> LowestCriterion:
        variance, weight_types = self.noise_variance, ("frequency", "precision")
        if variance is not None:
            variance = check_positive("noise_variance", variance)
        return LowestCriterion(
            name=check_option("criterion", self.criterion, CRITERIA),
            weight_type=check_option("weight_type", self.weight_type, weight_types),
            noise_variance=variance,
            level=check_probability("level", self.level),
            **shared,
        )

    def _store(self, result: Fit) -> None:
        super()._store(result)
        self.sizes_, self.criterion_ = result.report
