"""The pinball loss, for a quantile of y. Its corner is rounded off."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import d2_pinball_score

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import HeldOut, Loss
from sklearn_ols._losses.robust import RobustLoss, quantiles, robust_scale
from sklearn_ols._search.criteria import row_counts
from sklearn_ols._utils.parameters import ParameterError, check_probability
from sklearn_ols._utils.typing import Array

# The search rounds the corner over this share of the nearer tail, times n^(-1/3), and
# at least over this share of the residuals' scale, as they may have ties.
_REACH, _MAX_REACH, _LEAST_SHARE = 3, 0.9, 0.05
# The last fit narrows it by the first factor at a time, down to the second.
_NARROWING, _FINAL_SHARE = 0.15, 2e-3
_SAFETY = 0.02  # of a curvature that is always enough: a step needs some in every row


class Quantile(RobustLoss, BaseEstimator):
    """The loss for a quantile of y, such as the upper end of a forecast's band.

    The search rounds off the corner of the pinball loss, over a width that follows the
    residuals. The last fit narrows that to about a thousandth of their scale.

    Parameters
    ----------
    level : float, default=0.5
        The share of y that is to lie below the prediction, between 0 and 1.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import GreedyRegressor
    >>> from sklearn_ols.losses import Quantile
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((2000, 5))
    >>> y = X[:, 3] * rng.standard_normal(2000)
    >>> model = GreedyRegressor(loss=Quantile(0.9)).fit(X, y)
    >>> np.flatnonzero(model.support_), float(np.mean(y < model.predict(X)).round(1))
    (array([3]), 0.9)
    """

    def __init__(self, level: float = 0.5) -> None:
        self.level = level

    @property
    def _centre(self) -> float:  # type: ignore[override]
        return self.level

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        if check_probability("level", self.level) in (0, 1):
            raise ParameterError("The 'level' of Quantile must lie between 0 and 1.")
        return super().read(rows)

    def refined(self, scores: Array) -> Self | None:
        usual = self._width_for(self._residuals(scores))
        if self._width <= max(_FINAL_SHARE * usual, self._least_width):
            return None
        return self._with_width(_NARROWING * min(self._width, usual))

    def held_out(self, rows: Rows, test: Array) -> HeldOut:
        return test, self._with_width(0).on(rows.take(test)).deviance

    def metric(self, estimates: dict[str, Any]) -> Callable[..., float]:
        return partial(d2_pinball_score, alpha=self.level)

    def statsmodels_results(self, target: Any, exog: Any, start: Array) -> Any:
        from statsmodels.api import QuantReg

        target = target if self._offset is None else target - self._offset
        return QuantReg(target, exog).fit(self.level, max_iter=5000)

    def _width_for(self, residuals: Array) -> float:
        level, n_samples = self.level, row_counts(self.weights).sum()
        reach = min(level, 1 - level) * min(_REACH / n_samples ** (1 / 3), _MAX_REACH)
        low, high = quantiles(residuals, self.weights, [level - reach, level + reach])
        least = _LEAST_SHARE * robust_scale(residuals, self.weights)
        return max(float(high - low) / 4, least)

    def _losses(self, residuals: Array) -> Array:
        """This is the pinball loss, averaged over a logistic blur of the residual."""
        rounding = self._width * np.log1p(np.exp(-abs(residuals) / self._width))
        return residuals * (self.level - (residuals < 0)) + rounding

    def _pulls(self, residuals: Array) -> tuple[Array, Array, Array]:
        sides = np.tanh(residuals / (2 * self._width))
        curvatures = (1 - sides**2) / (4 * self._width)
        enough = 0.5 / np.maximum(abs(residuals), 2 * self._width)
        return self.level + (sides - 1) / 2, curvatures, curvatures + _SAFETY * enough
