"""For each target, the best size along the path of a search among polynomials."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path, trace_in_rounds
from sklearn_ols._search.plan import Pricing, Stop
from sklearn_ols._size.base import Fit
from sklearn_ols._size.criterion import InformationCriterion, LowestCriterion
from sklearn_ols._size.price import Priced
from sklearn_ols._terms.polynomials import PolynomialTerms
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_PATIENCE = 5  # sizes past the best, or half as many as it has
_MAX_TERMS = 100  # unless the user allows more


@dataclass(kw_only=True)
class PricedPath(Priced):
    """Among very many candidates, a step must pass a test that allows for them all."""

    def choose(self, fitter: Fitter) -> Fit:
        """Under a limit on the columns, it searches again among the first to enter."""
        _, largest = self.bounds(fitter.terms.n_columns)
        fit, terms = super().choose(fitter), fitter.terms
        assert isinstance(terms, PolynomialTerms)
        if largest is None or len(terms.columns_of(fit.models.features)) <= largest:
            return fit
        with Monitor() as quiet:
            path = fitter.path(int(fit.models.n_terms.max()), quiet)
        first = terms.columns_of(path.models.features).tolist()
        kept = [*dict.fromkeys([*terms.included, *first])][:largest]
        terms, rows = terms.restricted(fitter.rows, np.array(kept))
        plan = fitter.plan._replace(forced=terms.forced, groups=terms.groups)
        make: Any = type(fitter)
        return super().choose(make(rows, fitter.loss, terms, plan))

    def _stop(self, smallest: int, largest: int | None) -> Stop:
        return Stop(self.size, at_least=smallest)

    def _pricing(self, fitter: Fitter, criterion: str | float) -> Pricing:
        """A term pays the lenient price. An infinite strict one adds the test."""
        if not isinstance(criterion, str):
            return Pricing(criterion, criterion, 0.0, self.min_gain)
        n_samples = fitter.loss.n_observations(fitter.rows.y, fitter.counts())
        price = np.log(max(n_samples, 1)) * (criterion == "bic")
        return Pricing(inf, price, 0.0, self.min_gain)

    def _search(self, fitter: Fitter, stop: Stop, monitor: Monitor) -> Models:
        settings = LowestCriterion(weight_type="auto", per_target=True)
        criterion = _PathCriterion(settings, fitter, None, stop=stop)
        n_forced = len(fitter.plan.forced_terms)
        cap = stop.size or min(_MAX_TERMS, int(criterion.n) // 2)
        cap = max(min(max(cap, stop.at_least, 1), fitter.n_terms), n_forced)

        def n_missing(path: Path, size: int) -> float:
            best = int(path.sizes[criterion(path).argmin(axis=0).max()])
            is_settled = size >= best + max(_PATIENCE, best // 2)
            return 0 if is_settled or not path.can_grow else inf

        trace = partial(fitter.path, monitor=monitor, pruned=True)
        path = trace_in_rounds(trace, n_missing, n_forced + 2 * _PATIENCE + 1, cap)
        if fitter.n_targets == 1:
            dispersion = criterion.estimate_dispersion(path, 0)
            criterion = replace(criterion, noise_variance=dispersion)
        models = path.pick(criterion(path).argmin(axis=0))
        if fitter.loss.is_least_squares or fitter.plan.is_fold:
            return models
        # A likelihood's last fit searches harder than its path, and keeps more digits.
        return fitter.search(Stop(int(models.n_terms.item())), monitor, False)


@dataclass
class _PathCriterion(InformationCriterion):
    """It rules out the sizes whose last term gains too little, or that read too few."""

    stop: Stop = field(default_factory=Stop)

    def __call__(self, path: Path) -> Array:
        scores, deviances = super().__call__(path), path.table(path.models.deviances)
        assert self.stop.pricing is not None
        if least := self.stop.pricing.min_gain:
            is_small = -np.diff(deviances, axis=0) < least * deviances[0]
            scores[1:][is_small] = inf
        if self.stop.at_least:
            by_size = (
                path.pick(np.full(self.fitter.n_targets, i)) for i in range(len(scores))
            )
            counts = [
                len(self.fitter.terms.columns_of(own.features)) for own in by_size
            ]
            scores[np.less(counts, min(self.stop.at_least, max(counts)))] = inf
        return scores

    def _charges(self, path: Path) -> Array:
        pricing, degrees = self.stop.pricing, path.table(path.models.degrees)
        assert pricing is not None
        charges = pricing.lenient * degrees
        return charges + super()._charges(path) if pricing.strict == inf else charges
