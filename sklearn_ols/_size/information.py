"""Information criteria along a path."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
from scipy.special import betaincinv, chdtri, gammaln

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.criteria import charge, excess_dispersion
from sklearn_ols._search.models import EXACT_FIT, Models
from sklearn_ols._search.path import Path, trace_in_rounds
from sklearn_ols._size.early_stopping import PATIENCE, EarlyStopping
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

CRITERIA = {
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "ebic": "EBIC",
    "bonferroni": "Bonferroni criterion",
}
_FIRST_ROUND = 32  # sizes: a few reads of X
# With few rows for each coefficient, noise gains more than chi-squared. This times the
# coefficients a row makes up for it, on factors of 5 to 150 levels in 300 rows.
_BARTLETT = 2
_JOINT_LEVEL = 1e-4  # a false alarm must be rare
_JOINT_VARIANCE_SHARE = 0.5  # and a true one worth heeding
_MAX_JUDGED_SHARE = 0.25  # coefficients a row, for a dispersion to be estimated


@dataclass
class InformationCriterion:
    """Minus twice the log-likelihood, and a charge for the size. The lowest wins.

    `weight_type` says what the user's weights count. Without `stopping`, no path is
    settled before its end.
    """

    name: str
    fitter: Fitter
    weight_type: str = "frequency"
    noise_variance: float | None = None
    level: float = 0.05
    per_target: bool = False
    stopping: EarlyStopping | None = None

    @cached_property
    def counts(self) -> Array:
        """How often each row was seen."""
        return self.fitter.counts(self.weight_type)

    @property
    def n(self) -> float:
        """The number of samples."""
        return float(self.counts.sum())

    @property
    def _n_values(self) -> float:
        """The number of values under a unit dispersion, where weights may be small."""
        return self.fitter.n_scores * max(
            self.n, float((self.fitter.weights > 0).sum())
        )

    def __call__(self, path: Path) -> Array:
        """Return the score of each size, in a column for each choice to make."""
        scores = -2 * self.fitter.log_likelihoods(
            path, self.counts, self.noise_variance
        )
        if self.weight_type == "precision":
            weights = self.fitter.weights
            scores -= np.log(weights[weights > 0]).sum()
        scores += self._charges(path)
        return scores if self.per_target else scores.sum(axis=1, keepdims=True)

    def trace(self, sizes: range, monitor: Monitor) -> Path:
        """Return the path as far into `sizes` as could change the choice."""

        def n_missing(path: Path, size: int) -> float:
            best = int(path.sizes[self(path).argmin(axis=0).max()])
            is_settled = not path.can_grow or (
                self.stopping is not None
                and size >= best + PATIENCE
                and self.stopping.may_end(size, best, monitor)
            )
            return 0 if is_settled else inf

        # A rule that descends has found every size by the time it has the smallest.
        first = sizes[-1] if self.fitter.plan.rule.descends else sizes[0] + _FIRST_ROUND
        return trace_in_rounds(
            lambda size: self.fitter.path(size, monitor), n_missing, first, sizes[-1]
        )

    def misses_many_effects(self, path: Path, chosen: Models) -> bool:
        """Return whether the features left out, if the path has all, matter jointly."""
        if path.sizes[-1] < self.fitter.n_terms or self.fitter.has_unit_dispersion:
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

        It is that of the model which it leads to, among the sizes from entry `first`
        on.
        """
        if self.noise_variance is not None or not self.fitter.has_unit_dispersion:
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
            spare = (
                self._n_values - model.degrees.item() - self.fitter.plan.fit_intercept
            )
            dispersion = excess_dispersion(statistic, spare)
            scores = replace(self, noise_variance=dispersion)(path)
            entry = first + int(scores[first:].argmin())
        return dispersion

    def _charges(self, path: Path) -> Array:
        n, plan = self.n, self.fitter.plan
        d = path.table(path.models.degrees) + plan.fit_intercept
        k = path.table(path.models.n_terms)
        n_sharing = k.shape[1] if plan.shared_support else 1
        if self.name == "bonferroni":
            return self._test_charges(k, d) / n_sharing
        charges = charge("bic" if self.name == "ebic" else self.name, d, n)
        if self.name == "ebic":
            p = self.fitter.n_terms
            log_subsets = gammaln(p + 1) - gammaln(k + 1) - gammaln(p - k + 1)
            charges += 2 * log_subsets / n_sharing
        return charges

    def _test_charges(self, sizes: Array, degrees: Array) -> Array:
        """Sum, over the steps, what the best of the candidates gains by chance."""
        levels = self.level / (self.fitter.n_terms - sizes[:-1]).clip(min=1)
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
