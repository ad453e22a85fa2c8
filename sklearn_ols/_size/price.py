"""The size at which no further term pays its price."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from sklearn_ols._fitter import Fitter
from sklearn_ols._likelihood.growing_fitter import CurveFitter
from sklearn_ols._likelihood.guarded import Bounds
from sklearn_ols._likelihood.link import with_better_link
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import Pricing, Stop, check_room_for_forced
from sklearn_ols._size.base import Fit, Size
from sklearn_ols._size.ensemble import search_together
from sklearn_ols._size.folds import make_splits
from sklearn_ols._utils.parallel import Monitor, count_threads, map_in_threads
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array

_PRICE, _AVERAGED_PRICE, _LEAST_PRICE = 5.0, 2.5, 3.0
_USUAL_COLUMNS = 50  # the best of more gains more by chance, and so must pay more
# How many columns of noise may pass the strict price as a line, and the entry fee too.
# Bends give noise about ten times as many chances.
_FALSE_TERMS, _FALSE_MODELS = 0.1, 0.004
_TRIED_PRICES = _PRICE * 1.5 ** np.arange(-3, 8)


@dataclass(kw_only=True)
class Priced(Size):
    """The fields are the checked parameters of `GreedyRegressor`.

    `at_least` and `at_most` count columns, and `size` counts terms. It reports the
    price that cross-validation chose, or None.
    """

    size: int | None = None
    criterion: str | float = "auto"
    cv: Any = 5
    min_gain: float = 0.0
    chooses_link: bool = False
    seeds: tuple[int, ...] = ()  # of the fits to average, if there are several

    def choose(self, fitter: Fitter) -> Fit:
        terms, (smallest, largest) = fitter.terms, self.bounds(fitter.terms.n_columns)
        for name, limit in ("n_nonzero_coefs", self.size), ("max_features", largest):
            if limit is not None:
                check_room_for_forced(len(terms.included), name, limit)
        if isinstance(fitter, CurveFitter):
            if fitter.terms.signs.any() and fitter.loss.n_scores > 1:
                raise ParameterError("'monotonic_cst' takes at most two classes.")
            fitter = fitter.but(limits=Bounds(smallest, largest, None, self.size))
            stop = Stop(self.size)
            if self.chooses_link:
                fitter = with_better_link(fitter)
        else:
            stop = self._stop(smallest, largest)

        price = self._cross_validate(fitter, stop) if self.criterion == "cv" else None
        stop = stop._replace(pricing=self._pricing(fitter, price or self.criterion))
        is_one = not self.seeds and len(fitter.rows.Y.T) * fitter.loss.n_scores == 1
        unit = "term" if is_one or not terms.can_grow else "search"
        with Monitor(fitter.plan.verbose, unit=unit) as monitor:
            models = self._search(fitter, stop, monitor)
        return Fit(fitter, models, self, stop, price)

    def _stop(self, smallest: int, largest: int | None) -> Stop:
        """Return the limits of a search among fixed terms, which each read a column."""
        limits = [limit for limit in (self.size, largest) if limit is not None]
        return Stop(min(limits, default=None), at_least=smallest)

    def _pricing(self, fitter: Fitter, criterion: str | float) -> Pricing:
        if not isinstance(criterion, str):
            return Pricing(criterion, criterion, 0.0, self.min_gain)
        n_columns = fitter.n_candidates()
        surcharge = 2 * np.log(max(n_columns / _USUAL_COLUMNS, 1))
        n_samples = fitter.loss.n_observations(fitter.rows.y, fitter.counts())
        strict = max(np.log(max(n_samples, 1)), _LEAST_PRICE) + surcharge
        lenient = min((_AVERAGED_PRICE if self.seeds else _PRICE) + surcharge, strict)
        strict = max(strict, chdtri(1, _FALSE_TERMS / n_columns))
        entry = max(chdtri(1, _FALSE_MODELS / n_columns) - strict, 0)
        return Pricing(
            strict, strict if criterion == "bic" else lenient, entry, self.min_gain
        )

    def _search(self, fitter: Fitter, stop: Stop, monitor: Monitor) -> Models:
        if isinstance(fitter, CurveFitter):
            return search_together(fitter, stop, self.size, self.seeds, monitor)
        return fitter.search(stop, monitor, False)

    def _cross_validate(self, fitter: Fitter, stop: Stop) -> float:
        """Go up from the usual price, or else down, while the held-out loss falls."""
        folds = []
        for train, test in make_splits(self.cv, fitter.rows)():
            rows = np.arange(len(fitter.weights))
            counts = np.bincount(rows[train], minlength=len(rows))
            weights = fitter.weights_beside(counts)
            if not (weights * counts).any():
                raise ValueError(
                    "A training fold of cv has no sample of positive weight."
                )
            if weights[test].any():
                folds.append((fitter.reweighted(weights * counts), rows[test], weights))
        if not folds:
            raise ValueError("No test fold of cv has a sample of positive weight.")

        with Monitor(fitter.plan.verbose, unit="fit") as monitor, Monitor() as quiet:

            def error(place: int) -> float:
                own = stop._replace(pricing=self._pricing(fitter, _TRIED_PRICES[place]))

                def of_fold(fold: tuple[Fitter, Array, Array]) -> float:
                    models = self._search(fold[0], own, quiet)
                    monitor.advance()
                    return float(fitter.errors(models, *fold[1:]).sum())

                return sum(
                    map_in_threads(of_fold, folds, count_threads(fitter.plan.n_jobs))
                )

            best = start = int(_TRIED_PRICES.searchsorted(_PRICE))
            lowest = error(best)
            for step in 1, -1:
                while 0 <= best + step < len(_TRIED_PRICES):
                    # Of two prices that do equally well, the higher is the safer.
                    if (found := error(best + step)) > lowest or (
                        found == lowest and step < 0
                    ):
                        break
                    best, lowest = best + step, found
                if best != start:
                    break
        return float(_TRIED_PRICES[best])
