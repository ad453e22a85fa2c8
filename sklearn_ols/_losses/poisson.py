"""The Poisson deviance, for counts and rates."""

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import LOG, Derivatives, Loss, refuse_negative
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._utils.typing import Array


class Poisson(Loss):
    """The variance of y is its mean."""

    link, variance_power = LOG, 1

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        loss, rows = super().read(rows)
        refuse_negative(rows.y, self.asked_as)
        return loss, rows

    def saturated_log_likelihood(self) -> float:
        return poisson_saturated(self.y, self.weights)

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import GLM, families

        return GLM(target, exog, families.Poisson(), self._offset, var_weights=weights)

    def _prepare(self) -> None:
        self._is_zero = self.y == 0
        self._logs = np.log(np.where(self._is_zero, 1, self.y))

    def _half_deviances(self, scores: Array) -> Array:
        # This goes by the ratio of the mean to y, so that large counts lose no digits.
        gaps = scores[0] - self._logs
        return np.where(self._is_zero, np.exp(gaps), self.y * (np.expm1(gaps) - gaps))

    def _derivatives(self, scores: Array) -> Derivatives:
        means = np.exp(scores[0])
        residuals = self.weights * (self.y - means)
        return residuals[None], ScalarCurvature(self.weights * means)


class LogLinked(Poisson):
    """For amounts whose effects multiply. Their variance has a scale of its own."""

    has_unit_dispersion, asked_as = False, "link='log'"


def poisson_saturated(y: Array, weights: Array) -> float:
    """Return the log-likelihood of means that equal the counts."""
    return float((xlogy(y, y) - y - gammaln(y + 1)) @ weights)
