"""The Gamma deviance, for positive amounts."""

from typing import Any

import numpy as np

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import LOG, Derivatives, Loss
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._utils.typing import Array

_LEAST_AMOUNT = 1e-12  # statsmodels raises smaller means toward machine precision


class Gamma(Loss):
    """The variance of y is in proportion to the square of its mean."""

    link, variance_power = LOG, 2
    has_unit_dispersion = False

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        loss, rows = super().read(rows)
        if (least := rows.y.min()) <= 0:
            raise ValueError(f"{self.asked_as} needs a y above 0, but y has {least:g}.")
        return loss, rows

    def linear_targets(self, y: Array) -> Array:
        return np.log(y)[:, None]

    def saturated_log_likelihood(self) -> float:
        return -float(self._logs @ self.weights)

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import GLM, families

        if target.median() < _LEAST_AMOUNT:
            raise ValueError(
                f"statsmodels cannot fit amounts as small as {target.median():g}. Give "
                "y smaller units, which changes only the intercept."
            )
        family = families.Gamma(families.links.Log())
        return GLM(target, exog, family, self._offset, var_weights=weights)

    def _prepare(self) -> None:
        self._logs = np.log(self.y)

    def _half_deviances(self, scores: Array) -> Array:
        gaps = self._logs - scores[0]
        return np.expm1(gaps) - gaps

    def _derivatives(self, scores: Array) -> Derivatives:
        ratios = self.weights * np.exp(self._logs - scores[0])
        return (ratios - self.weights)[None], ScalarCurvature(ratios)
