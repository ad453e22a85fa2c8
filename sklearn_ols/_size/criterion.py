"""Choosing the size by an information criterion."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import inf

import numpy as np
from scipy.special import betaincinv, chdtri, gammaln
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.criteria import (
    MAX_PLAIN_FREQUENCY,
    SATURATED_SHARE,
    charge,
    excess_dispersion,
)
from sklearn_ols._search.models import EXACT_FIT, Models
from sklearn_ols._search.path import Path, trace_in_rounds
from sklearn_ols._size.base import Fit, PathChooser
from sklearn_ols._size.early_stopping import PATIENCE, EarlyStopping
from sklearn_ols._size.wide_first import with_wide_terms_first
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

CRITERIA = {
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "ebic": "EBIC",
    "bonferroni": "Bonferroni criterion",
}
_FIRST_ROUND = 32  # sizes: a few reads of X
# With few rows for each coefficient, noise gains more than chi-squared. So a limit
# grows by this times the coefficients per row, as suits 5 to 150 levels in 300 rows.
_BARTLETT = 2
_JOINT_LEVEL = 1e-4  # a false alarm must be rare
_JOINT_VARIANCE_SHARE = 0.5  # and a true one worth heeding
_MAX_JUDGED_SHARE = 0.25  # coefficients a row, for a dispersion to be estimated


@dataclass(kw_only=True)
class LowestCriterion(PathChooser):
    """The fields are those of `GreedyIC`. It reports the sizes and their scores."""

    name: str = "bonferroni"
    weight_type: str = "frequency"
    noise_variance: float | None = None
    level: float = 0.05

    def _default_cap(self, fitter: Fitter) -> int:
        n, plan = fitter.counts(self.weight_type).sum(), fitter.plan
        if fitter.n_terms + plan.fit_intercept < n:
            return fitter.n_terms
        divisor = 2 if self.name == "bonferroni" else max(np.log(n), 1)
        return max(int(n / divisor), len(plan.forced_terms), 1)

    def _choose_among(self, fitter: Fitter, sizes: range) -> Fit:
        is_bonferroni = self.name == "bonferroni"
        if not (self.at_least or self.noise_variance or self.name.startswith("aic")):
            fitter = copy(fitter)
            fitter.plan = fitter.plan._replace(skips_noise=True)
        criterion = InformationCriterion(self, fitter, self.noise_variance)
        if is_bonferroni and self.cap is None:
            criterion.stopping = EarlyStopping(fitter, sizes[-1], 1)
        with fitter.monitor(sizes[-1]) as monitor:
            path = criterion.trace(sizes, monitor)
        first = min(sizes[0], path.sizes[-1]) - path.sizes[0]
        if dispersion := criterion.estimate_dispersion(path, first):
            criterion.noise_variance = dispersion
        if dispersion and fitter.has_unit_dispersion:
            warn(
                f"y varies {dispersion:.3g} times as much as its family allows, so the "
                "criterion takes that for the dispersion. Set noise_variance to choose "
                "it yourself."
            )
        whole = path
        with Monitor() as monitor:
            finder, path = with_wide_terms_first(fitter, path, criterion, monitor)
        if path.sizes[criterion(path).argmin(axis=0)].max() < sizes[0]:
            finder, path = fitter, whole  # a selector wants more
        tried, scores = path.sizes[first:], criterion(path)[first:]
        fit = self._fit_at(finder, chosen := tried[scores.argmin(axis=0)])
        fit = fit._replace(fitter=fitter)

        if criterion.stopping is not None:
            criterion.stopping.warn_if_in_doubt("Set max_nonzero_coefs to go that far.")
        is_free = is_bonferroni and self.at_most is None
        if is_free and criterion.misses_many_effects(whole, fit.models):
            warn(
                "The model of all features fits far better than the one chosen, though "
                "they are too many, or too weak, to pass their tests. GreedyCV would "
                "predict better.",
                ConvergenceWarning,
            )
        if self.weight_type == "frequency":
            _warn_if_not_frequencies(criterion, path)
        if chosen.max() < sizes[-1] or sizes[-1] == fitter.n_terms:
            # At the cap, `choose` warns anyway.
            _warn_if_nearly_saturated(criterion, chosen.max())
        is_per_target = self.per_target and fitter.rows.y.ndim == 2
        return fit._replace(report=(tried, scores if is_per_target else scores[:, 0]))


@dataclass
class InformationCriterion:
    """Minus twice the log-likelihood, and a charge for the size. The lowest wins.

    Without `stopping`, no path is settled before its end.
    """

    settings: LowestCriterion
    fitter: Fitter
    noise_variance: float | None
    stopping: EarlyStopping | None = None

    @cached_property
    def counts(self) -> Array:
        """How often each row was seen."""
        return self.fitter.counts(self.settings.weight_type)

    @cached_property
    def _n_candidates(self) -> int:
        return self.fitter.n_candidates()

    @property
    def n(self) -> float:
        """The number of samples."""
        return self.fitter.loss.n_observations(self.fitter.rows.y, self.counts)

    @property
    def _n_values(self) -> float:
        """The number of values under a unit dispersion, where weights may be small."""
        n_rows = float(np.count_nonzero(self.fitter.weights))
        return self.fitter.n_scores * max(self.n, n_rows)

    def __call__(self, path: Path) -> Array:
        """Return the score of each size, in a column for each choice to make."""
        variance = self.noise_variance
        scores = -2 * self.fitter.log_likelihoods(path, self.counts, variance)
        if self.settings.weight_type == "precision":
            weights = self.fitter.weights
            scores -= np.log(weights[weights > 0]).sum()
        scores += self._charges(path)
        return scores if self.settings.per_target else scores.sum(axis=1, keepdims=True)

    def trace(self, sizes: range, monitor: Monitor) -> Path:
        """Return the path as far into `sizes` as could change the choice."""

        def n_missing(path: Path, size: int) -> float:
            best = int(path.sizes[self(path).argmin(axis=0).max()])
            if not path.can_grow:
                return 0
            if self.stopping is None or size < best + PATIENCE:
                return inf
            return 0 if self.stopping.may_end(size, best, monitor) else inf

        # A rule that descends has found every size by the time it has the smallest.
        first = sizes[-1] if self.fitter.plan.rule.descends else sizes[0] + _FIRST_ROUND
        trace = partial(self.fitter.path, monitor=monitor)
        return trace_in_rounds(trace, n_missing, first, sizes[-1])

    def misses_many_effects(self, path: Path, chosen: Models) -> bool:
        """Return whether the features left out, if the path has all, matter jointly."""
        if path.sizes[-1] < self._n_candidates or self.fitter.has_unit_dispersion:
            return False
        full = path.pick(np.full(len(chosen.sizes), len(path.sizes)))
        added = full.degrees - chosen.degrees
        spare = self.n - full.degrees - self.fitter.plan.fit_intercept
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = full.deviances / chosen.deviances
            is_real = shares < betaincinv(spare / 2, added / 2, _JOINT_LEVEL)
            is_large = shares * (spare + added) / spare < _JOINT_VARIANCE_SHARE
        return bool((is_real & is_large & (chosen.reasons != EXACT_FIT)).any())

    def estimate_dispersion(self, path: Path, first: int) -> float | None:
        """Return the dispersion, if it is clearly above the 1 that the family assumes.

        It also does so where none is assumed, and the deviance does not show it. It is
        that of the model which it leads to, among the sizes from entry `first` on.
        """
        if self.noise_variance is not None:
            return None
        is_assumed = self.fitter.has_unit_dispersion
        if not is_assumed and self.fitter.loss.deviance_shows_noise:
            return None
        dispersion, seen = None, set()
        entry: int = first + int(self(path)[first:].argmin())
        if path.models.degrees[entry] > _MAX_JUDGED_SHARE * self._n_values:
            entry = first  # so much noise has been fitted that it hides the rest
        while entry not in seen:
            seen.add(entry)
            model = path.pick(np.array([entry]))
            if (statistic := self.fitter.pearson(model)) is None:
                return None
            spare = self._n_values - model.degrees.item()
            spare -= self.fitter.plan.fit_intercept
            dispersion = statistic / max(spare, 1) or None
            if is_assumed:
                dispersion = excess_dispersion(statistic, spare)
            scores = replace(self, noise_variance=dispersion)(path)
            entry = first + int(scores[first:].argmin())
        return dispersion

    def _charges(self, path: Path) -> Array:
        n, plan = self.n, self.fitter.plan
        d = path.table(path.models.degrees) + plan.fit_intercept
        k = path.table(path.models.n_terms)
        n_sharing = k.shape[1] if plan.shared_support else 1
        if self.settings.name == "bonferroni":
            return self._test_charges(k, d) / n_sharing
        if self.settings.name != "ebic":
            return charge(self.settings.name, d, n)
        p = np.maximum(self._n_candidates, k)
        log_subsets = gammaln(p + 1) - gammaln(k + 1) - gammaln(p - k + 1)
        return charge("bic", d, n) + 2 * log_subsets / n_sharing

    def _test_charges(self, sizes: Array, degrees: Array) -> Array:
        """Sum, over the steps, what the best of the candidates gains by chance."""
        levels = self.settings.level / (self._n_candidates - sizes[:-1]).clip(min=1)
        n_independent, repeats = self.fitter.independent_targets()
        added = n_independent * np.diff(degrees, axis=0).clip(min=1)
        if self.fitter.has_unit_dispersion:
            steps = chdtri(added, levels) * (1 + _BARTLETT * added / self._n_values)
        elif self.noise_variance is not None:
            steps = chdtri(added, levels)
        else:
            spare = self.n - degrees[1:]
            with np.errstate(divide="ignore"):
                shares = betaincinv(
                    np.where(spare > 0, spare, 1) / 2, added / 2, levels
                )
                steps = np.where(spare > 0, -self.n * np.log(shares), np.inf)
        # A target whose path has ended keeps its model, and pays no more.
        steps = np.where(np.diff(sizes, axis=0) > 0, repeats * steps, 0)
        return np.vstack([np.zeros(sizes.shape[1]), steps.cumsum(axis=0)])


def _warn_if_not_frequencies(criterion: InformationCriterion, path: Path) -> None:
    weights = criterion.counts
    as_precisions = replace(criterion.settings, weight_type="precision")
    if (weights % 1).any():
        cause = "these are not whole numbers"
    elif weights[weights > 0].mean() > MAX_PLAIN_FREQUENCY and np.any(
        criterion(path).argmin(axis=0)
        > replace(criterion, settings=as_precisions)(path).argmin(axis=0)
    ):
        cause = "these are large, and so keep more features"
    else:
        return
    warn(
        f"GreedyIC takes sample_weight as frequencies, but {cause}. It counts their "
        f"sum, {criterion.n:g}, as the number of samples. Unless each row was really "
        "seen that often, use weight_type='precision'."
    )


def _warn_if_nearly_saturated(criterion: InformationCriterion, size: int) -> None:
    n_rows = np.count_nonzero(criterion.fitter.weights)
    if criterion.settings.name == "bonferroni" and criterion.n <= n_rows:
        return  # its tests hold up to the last degree of freedom
    if size > max(SATURATED_SHARE * n_rows, len(criterion.fitter.plan.forced_terms)):
        warn(
            f"GreedyIC chose {size} features for {n_rows} rows. So close to a "
            "saturated fit the criterion is fooled: set max_nonzero_coefs or "
            "noise_variance, or use GreedyCV.",
            ConvergenceWarning,
        )
