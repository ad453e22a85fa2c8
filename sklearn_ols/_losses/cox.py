"""Cox's partial likelihood, with Efron's rule for ties.

An event's row competes with all rows that were still at risk. Once each row has its
place among the times of the events, cumulative sums give the loss and its slope in one
pass. The curvature is that of a Poisson model whose baseline hazard is held fixed. An
intercept changes no partial likelihood, but is kept in the search, where it centres the
columns under that curvature.
"""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

import numpy as np
from scipy.special import xlogy

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import LOG, Derivatives, HeldOut, Loss, design_effect
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._losses.survival import concordance, read_outcomes
from sklearn_ols._search.criteria import row_counts
from sklearn_ols._utils.typing import Array

_MAX_REPEATS = 1e6  # of events, by their weights: more are not taken for ties
_MAX_STEPS = 500  # of the baseline that a model keeps


class Cox(Loss):
    """The score is the logarithm of the relative risk."""

    link, has_estimates = LOG, True
    has_intercept = has_exact_curvature = deviance_shows_noise = False

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        y = read_outcomes(rows.y, rows.X.shape[0])
        if not self.n_observations(y, 1 if rows.weights is None else rows.weights):
            raise ValueError(
                f"{self.asked_as} needs an event, but all rows of y that have weight "
                "are censored."
            )
        return self, rows._replace(y=y)

    def apart(self, rows: Rows) -> list[Loss]:
        return [self.on(rows)]

    def n_observations(self, y: Array, counts: Any) -> float:
        return float(np.sum(y["event"] * counts))

    def null_scores(self) -> Array:
        return np.zeros(1)

    def is_constant(self) -> bool:
        return not len(self._times)

    def linear_targets(self, y: Array) -> Array:
        """These are the martingale residuals of the empty model."""
        return self.on(Rows(None, y)).derivatives(np.zeros((1, len(y))))[0].T

    def saturated_log_likelihood(self) -> float:
        return -self._least

    def inflation(self, counts: Array) -> float:
        return design_effect(self._events, counts) if self._events.any() else 1

    def held_out(self, rows: Rows, test: Array) -> HeldOut:
        """The held-out rows count by what they add to the deviance of all the others.

        So even one of them meets whole risk sets (Verweij and van Houwelingen).
        """
        every = np.flatnonzero(rows.weights)
        is_other = ~np.isin(every, test)
        whole, rest = (self.on(rows.take(own)) for own in (every, every[is_other]))

        def deviance(scores: Array) -> float:
            total = whole.deviance(scores)
            return total - rest.deviance(scores[:, is_other]) if total < inf else inf

        return every, deviance

    def estimates(self, scores: Array) -> dict[str, Any]:
        """Breslow's baseline, which is thinned where it would be large."""
        risks = self.weights * np.exp(self._with_offset(scores)[0])
        hazards = np.cumsum(self._by_time(self._events) / self._at_risk(risks))
        kept = np.unique(np.linspace(0, len(hazards) - 1, _MAX_STEPS).round())
        return {"_baseline": np.array([self._times, hazards])[:, kept.astype(np.intp)]}

    def metric(self, estimates: dict[str, Any]) -> Callable[..., float]:
        return concordance

    def statsmodels_results(self, target: Any, exog: Any, start: Array) -> Any:
        from statsmodels.api import PHReg

        times, events = self.y["time"], self.y["event"]
        model = PHReg(times, exog, events, offset=self._offset, ties="efron")
        return model.fit(start_params=start)

    def _prepare(self) -> None:
        self._events = self.weights * self.y["event"]
        self._times = np.unique(self.y["time"][self._events > 0])
        self._places = self._times.searchsorted(self.y["time"], "right")
        counts = row_counts(self.weights) * self.y["event"]
        if counts.sum() > max(_MAX_REPEATS, len(counts)):
            counts = 1.0 * (self._events > 0)
        # Of d tied events, the k-th meets only the share 1 - k/d of the tied rows.
        n_tied = self._by_time(counts).astype(np.intp)
        self._owners = np.arange(len(n_tied)).repeat(n_tied)
        turns = np.arange(n_tied.sum()) - (n_tied.cumsum() - n_tied)[self._owners]
        self._gone = turns / n_tied[self._owners]
        totals = self._by_time(self._events)[self._owners]
        self._masses = totals / n_tied[self._owners]
        self._least = float(self._masses @ np.log(totals * (1 - self._gone)))

    def _by_time(self, values: Array) -> Array:
        """Return the sums over the rows whose last time of an event is each one."""
        return np.bincount(self._places, values, len(self._times) + 1)[1:]

    def _at_risk(self, risks: Array) -> Array:
        return self._by_time(risks)[::-1].cumsum()[::-1]

    def _risk_sets(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return shifted scores, their weighted risks, and what each event meets."""
        shifted = scores[0] - scores.max(initial=-inf)
        risks = self.weights * np.exp(shifted)
        tied = self._by_time(risks * self.y["event"])[self._owners]
        return shifted, risks, self._at_risk(risks)[self._owners] - self._gone * tied

    def _evaluate(self, scores: Array) -> tuple[float, Callable[[], Derivatives]]:
        shifted, risks, totals = self._risk_sets(scores)
        derivatives = partial(self._from_risk_sets, risks, totals)
        if not totals.min(initial=1) > 1e-300:
            return inf, derivatives
        half = self._masses @ np.log(totals) - self._events @ shifted - self._least
        return max(2 * float(half), 0.0), derivatives

    def _deviance(self, scores: Array) -> float:
        return self._evaluate(scores)[0]

    def _derivatives(self, scores: Array) -> Derivatives:
        return self._from_risk_sets(*self._risk_sets(scores)[1:])

    def _from_risk_sets(self, risks: Array, totals: Array) -> Derivatives:
        count, hazards = len(self._times) + 1, self._masses / totals
        steps = np.bincount(self._owners + 1, hazards, count)
        missed = np.bincount(self._owners + 1, hazards * self._gone, count)
        met = steps.cumsum()[self._places] - self.y["event"] * missed[self._places]
        expected = risks * met
        return (self._events - expected)[None], ScalarCurvature(expected)

    def _half_deviances(self, scores: Array) -> Array:
        """No row has a loss of its own. These are halved squared deviance residuals."""
        with np.errstate(divide="ignore"):
            expected = self._derivatives(scores)[1].weights / self.weights
        return expected - self.y["event"] - xlogy(self.y["event"], expected)
