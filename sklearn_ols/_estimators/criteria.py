"""Choosing the size by an information criterion."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._estimators.base import all_or_nothing
from sklearn_ols._estimators.size_chooser import Request, SizeChooser
from sklearn_ols._estimators.task import Task
from sklearn_ols._search.criteria import MAX_PLAIN_FREQUENCY, SATURATED_SHARE
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._size.criterion import CRITERIA, InformationCriterion
from sklearn_ols._size.early_stopping import EarlyStopping
from sklearn_ols._utils.parameters import (
    check_option,
    check_positive,
    check_probability,
)
from sklearn_ols._utils.typing import Array, MatrixLike
from sklearn_ols._utils.warnings import warn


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
        with all_or_nothing(self):
            self._fit(X, y, sample_weight, Request())
        return self

    def _criterion(self, task: Task) -> InformationCriterion:
        variance = self.noise_variance
        return InformationCriterion(
            check_option("criterion", self.criterion, CRITERIA),
            task.fitter,
            check_option("weight_type", self.weight_type, ("frequency", "precision")),
            None if variance is None else check_positive("noise_variance", variance),
            check_probability("level", self.level),
            self.size_per_target,
        )

    def _default_cap(self, task: Task) -> int:
        n, p, plan = self._criterion(task).n, task.fitter.n_terms, task.fitter.plan
        if p + plan.fit_intercept < n:
            return p
        divisor = 2 if self.criterion == "bonferroni" else max(np.log(n), 1)
        return max(int(n / divisor), len(plan.forced_terms), 1)

    def _choose(self, task: Task, sizes: range, request: Request) -> None:
        criterion = self._criterion(task)
        if self.criterion == "bonferroni" and self.max_nonzero_coefs is None:
            criterion.horizon = EarlyStopping(task.fitter, sizes[-1], 1)
        with task.monitor(sizes[-1]) as monitor:
            path = criterion.trace(sizes, monitor)
        first = min(sizes[0], path.sizes[-1]) - path.sizes[0]
        if dispersion := criterion.estimate_dispersion(path, first):
            criterion.noise_variance = dispersion
            warn(
                f"y varies {dispersion:.3g} times as much as its family allows, so the "
                "criterion takes that for the dispersion. Set noise_variance to choose "
                "it yourself."
            )
        scores = criterion(path)[first:]
        self.sizes_ = path.sizes[first:]
        is_per_target = self.size_per_target and task.fitter.data.y.ndim == 2
        self.criterion_ = scores if is_per_target else scores[:, 0]
        chosen = self.sizes_[scores.argmin(axis=0)]
        task.fit_at_sizes(chosen)

        if criterion.horizon is not None:
            criterion.horizon.warn_if_in_doubt("Set max_nonzero_coefs to go that far.")
        if self.criterion == "bonferroni" and request.max_size is None:
            _warn_if_diffuse(criterion, path, task.models)
        if self.weight_type == "frequency":
            _warn_if_not_frequencies(criterion, path)
        if chosen.max() < sizes[-1] or sizes[-1] == task.fitter.n_terms:
            # At the cap, the chooser warns anyway.
            _warn_if_nearly_saturated(criterion, chosen.max())


def _warn_if_diffuse(
    criterion: InformationCriterion, path: Path, chosen: Models
) -> None:
    if criterion.misses_many_effects(path, chosen):
        warn(
            "The model of all features fits far better than the one chosen, though "
            "they are too many, or too weak, to pass their tests. GreedyCV would "
            "predict better.",
            ConvergenceWarning,
        )


def _warn_if_not_frequencies(criterion: InformationCriterion, path: Path) -> None:
    weights = criterion.counts
    if (weights % 1).any():
        doubt = "these are not whole numbers"
    elif weights[weights > 0].mean() > MAX_PLAIN_FREQUENCY and np.any(
        criterion(path).argmin(axis=0)
        > replace(criterion, weight_type="precision")(path).argmin(axis=0)
    ):
        doubt = "these are large, and so keep more features"
    else:
        return
    warn(
        f"GreedyIC takes sample_weight as frequencies, but {doubt}. It counts their "
        f"sum, {criterion.n:g}, as the number of samples. Unless each row was really "
        "seen that often, use weight_type='precision'."
    )


def _warn_if_nearly_saturated(criterion: InformationCriterion, size: int) -> None:
    n_rows = np.count_nonzero(criterion.fitter.weights)
    if criterion.name == "bonferroni" and criterion.n <= n_rows:
        return  # its tests hold up to the last degree of freedom
    if size > max(SATURATED_SHARE * n_rows, len(criterion.fitter.plan.forced_terms)):
        warn(
            f"GreedyIC chose {size} features for {n_rows} rows. So close to a "
            "saturated fit the criterion is fooled: set max_nonzero_coefs or "
            "noise_variance, or use GreedyCV.",
            ConvergenceWarning,
        )
