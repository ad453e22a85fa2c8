"""Choosing the size by an information criterion."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.criteria import MAX_PLAIN_FREQUENCY, SATURATED_SHARE
from sklearn_ols._search.path import Path
from sklearn_ols._size.base import Fit
from sklearn_ols._size.chooser import PathChooser
from sklearn_ols._size.early_stopping import EarlyStopping
from sklearn_ols._size.information import InformationCriterion
from sklearn_ols._utils.warnings import warn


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
        criterion = InformationCriterion(
            self.name,
            fitter,
            self.weight_type,
            self.noise_variance,
            self.level,
            self.per_target,
        )
        is_bonferroni = self.name == "bonferroni"
        if is_bonferroni and self.cap is None:
            criterion.stopping = EarlyStopping(fitter, sizes[-1], 1)
        with fitter.monitor(sizes[-1]) as monitor:
            path = criterion.trace(sizes, monitor)
        first = min(sizes[0], path.sizes[-1]) - path.sizes[0]
        if dispersion := criterion.estimate_dispersion(path, first):
            criterion.noise_variance = dispersion
            warn(
                f"y varies {dispersion:.3g} times as much as its family allows, so the "
                "criterion takes that for the dispersion. Set noise_variance to choose "
                "it yourself."
            )
        tried, scores = path.sizes[first:], criterion(path)[first:]
        fit = self._fit_at(fitter, chosen := tried[scores.argmin(axis=0)])

        if criterion.stopping is not None:
            criterion.stopping.warn_if_in_doubt("Set max_nonzero_coefs to go that far.")
        is_free = is_bonferroni and self.at_most is None
        if is_free and criterion.misses_many_effects(path, fit.models):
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
