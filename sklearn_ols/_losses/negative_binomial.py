"""The negative binomial deviance, for counts that vary more than Poisson's."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from math import exp, inf
from typing import Any, Self

import numpy as np
from scipy.special import betaln, digamma, gammaln, zeta
from sklearn.base import BaseEstimator

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import LOG, Derivatives, HeldOut, Loss, refuse_negative
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._losses.poisson import poisson_saturated
from sklearn_ols._utils.parameters import check_positive
from sklearn_ols._utils.typing import Array

# Beyond the second, theta counts as infinite, and the third stands for it in formulas.
_MIN_THETA, _MAX_THETA, _POISSON_THETA = 1e-8, 1e7, 1e30
_MAX_STEPS, _LAST_STEP = 50, 1e-4  # in the logarithm: the error is then its square
_STATSMODELS_THETA = 1e6  # with more, its likelihood has no digits left


class NegativeBinomial(Loss, BaseEstimator):
    """The loss for counts that vary more than Poisson counts do.

    The link is the logarithm, and a count of mean m has the variance m + m² / theta.

    Parameters
    ----------
    theta : float, default=None
        None estimates it by maximum likelihood, for each model that the search tries,
        as R's ``glm.nb`` does. The fit shows it as ``theta_``, which is infinite if the
        counts vary no more than Poisson's.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import StepwiseGLM
    >>> from sklearn_ols.losses import NegativeBinomial
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((2000, 5))
    >>> y = rng.poisson(np.exp(1 + X[:, 3]) * rng.gamma(2, 1 / 2, 2000))
    >>> model = StepwiseGLM(family=NegativeBinomial(), criterion="bic").fit(X, y)
    >>> model.active_, round(model.theta_)
    (array([3]), 2)
    """

    link, has_estimates = LOG, True

    def __init__(self, theta: float | None = None) -> None:
        self.theta = theta

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        if self.theta not in (None, inf):
            check_positive("theta", self.theta)
        _, rows = super().read(rows)
        refuse_negative(rows.y, self.asked_as)
        return _Profile() if self.theta is None else self, rows

    def estimates(self, scores: Array) -> dict[str, Any]:
        return {"theta_": self._theta_at(self._with_offset(scores))}

    def linear_targets(self, y: Array) -> Array:
        return np.log1p(y)[:, None]

    def saturated_log_likelihood(self) -> float:
        return poisson_saturated(self.y, self.weights) - self._shortfall(self.theta)

    def metric(self, estimates: dict[str, Any]) -> Callable[..., float]:
        return partial(_explained, estimates["theta_"])

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import GLM, families

        family, theta = families.Poisson(), self.theta or inf
        if theta < _STATSMODELS_THETA:
            family = families.NegativeBinomial(alpha=1 / theta)
        return GLM(target, exog, family, self._offset, var_weights=weights)

    def _prepare(self) -> None:
        self._logs = np.log(np.where(self.y == 0, 1, self.y))
        # The gamma functions need only be taken of each count above 0 once.
        values, places = np.unique(self.y, return_inverse=True)
        self._values = values[values > 0]
        self._masses = np.bincount(places, self.weights)[values > 0]

    def _theta_at(self, scores: Array) -> float:
        return float(self.theta or inf)

    def _shortfall(self, theta: float | None) -> float:
        """Return how far the likelihood of a perfect fit is below Poisson's."""
        if theta is None or theta == inf:
            return 0.0
        y = self._values
        rising = gammaln(y) - betaln(y, theta) - y * np.log(theta)
        return float(((y + theta) * np.log1p(y / theta) - y - rising) @ self._masses)

    def _half_deviances(self, scores: Array, theta: float | None = None) -> Array:
        y, means = self.y, np.exp(scores[0])
        theta = min(theta or self._theta_at(scores), _POISSON_THETA)
        with np.errstate(divide="ignore"):
            ratios = np.log1p((y - means) / (means + theta))
        return y * (self._logs - scores[0]) - (y + theta) * ratios

    def _derivatives(self, scores: Array, theta: float | None = None) -> Derivatives:
        y, means = self.y, np.exp(scores[0])
        theta = min(theta or self._theta_at(scores), _POISSON_THETA)
        shares = self.weights * theta / (means + theta)
        curvature = shares * means * ((y + theta) / (means + theta))
        return (shares * (y - means))[None], ScalarCurvature(curvature)


class _Profile(NegativeBinomial):
    """Any scores get their best theta, which leaves the slope by the scores as it is.

    Deviances under two thetas cannot be compared. So this one is measured from the
    likelihood of a perfect Poisson fit, which does not depend on theta.
    """

    deviance_shows_noise = False
    _start = 1.0  # the last theta, which is near the next

    def refined(self, scores: Array) -> Self:
        return self._with_theta(self._theta_at(self._with_offset(scores)))

    def held_out(self, rows: Rows, test: Array) -> HeldOut:
        """A few rows cannot tell theta, so all models get that of the empty one."""
        return self._null_loss.held_out(rows, test)

    @cached_property
    def _null_loss(self) -> Loss:
        return copy(self).refined(np.full((1, len(self.y)), self.null_scores()))

    def _with_theta(self, theta: float) -> Any:
        return NegativeBinomial(theta).on(self.rows)

    def _deviance(self, scores: Array) -> float:
        return self._evaluate(scores)[0]

    def _evaluate(self, scores: Array) -> tuple[float, Callable[[], Derivatives]]:
        with np.errstate(over="ignore", invalid="ignore"):
            theta = self._theta_at(scores)
            halves = self._half_deviances(scores, theta) @ self.weights
        deviance = 2 * (float(halves) + self._shortfall(theta))
        derivatives = partial(self._derivatives, scores, theta)
        return max(deviance, 0.0) if deviance < inf else inf, derivatives

    def _theta_at(self, scores: Array) -> float:
        """Newton's method, on the logarithm of theta."""
        means, weights, theta = np.exp(scores[0]), self.weights, self._start
        errors = means - self.y
        # This is the slope of the likelihood by 1 / theta, at Poisson's.
        if not 0 < (errors**2 - self.y) @ weights < inf:
            return inf
        for _ in range(_MAX_STEPS):
            totals, shifted = means + theta, self._values + theta
            pulls = errors / totals
            slope = (digamma(shifted) - digamma(theta)) @ self._masses
            slope += (pulls - np.log1p(means / theta)) @ weights
            bend = (zeta(2, shifted) - zeta(2, theta)) @ self._masses
            bend = slope + theta * (bend + (means / theta - pulls) / totals @ weights)
            step = -slope / bend if bend < 0 else np.sign(slope)
            theta = max(theta * exp(min(max(step, -1), 1)), _MIN_THETA)
            if theta > _MAX_THETA:
                return inf
            if abs(step) < _LAST_STEP or theta == _MIN_THETA:
                break
        self._start = min(max(theta, 1e-2), 1e3)
        return float(theta)


def _explained(theta: float, y: Any, means: Array, sample_weight: Any = None) -> float:
    """Return D², the share of the deviance that some predictions explain."""
    rows = Rows(np.empty((len(means), 0)), y).with_values(
        [y, sample_weight, None], len(means)
    )
    loss, rows = NegativeBinomial(theta).read(rows)
    loss = loss.on(rows)
    null = loss.deviance(np.full((1, len(means)), loss.null_scores()))
    return 1 - loss.deviance(np.log(means)[None]) / null if null else 0.0
