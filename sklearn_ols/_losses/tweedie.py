"""The Tweedie deviance, for amounts that are often exactly zero."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import LOG, Derivatives, Loss, refuse_negative
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array


class Tweedie(Loss, BaseEstimator):
    """The loss for amounts that are often exactly zero, such as the costs of claims.

    The link is the logarithm. The criteria estimate the dispersion by Pearson's
    statistic.

    Parameters
    ----------
    power : float, default=1.5
        The variance of y grows as this power of its mean. It lies between 1, which
        would be Poisson's, and 2, which would be Gamma's.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import GreedyGLM
    >>> from sklearn_ols.losses import Tweedie
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((500, 10))
    >>> costs = rng.gamma(2 * rng.poisson(np.exp(X[:, 3] - 1)), 100)
    >>> GreedyGLM(1, family=Tweedie(1.3)).fit(X, costs).active_
    array([3])
    """

    link, has_unit_dispersion = LOG, False
    # Where most y are zero, the mean deviance is far below the dispersion.
    deviance_shows_noise = False

    def __init__(self, power: float = 1.5) -> None:
        self.power = power

    @property
    def variance_power(self) -> float:  # type: ignore[override]
        return self.power

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        if not (isinstance(self.power, Real) and 1 < float(self.power) < 2):
            raise ParameterError(
                "The 'power' of Tweedie must lie between 1 and 2, which are the losses "
                f"'poisson' and 'gamma'. Got {self.power!r}."
            )
        loss, rows = super().read(rows)
        refuse_negative(rows.y, self.asked_as)
        return loss, rows

    def linear_targets(self, y: Array) -> Array:
        return y[:, None] ** (1 - self.power / 2)  # which evens out the variance

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import GLM, families

        family = families.Tweedie(var_power=self.power)
        return GLM(target, exog, family, self._offset, var_weights=weights)

    def _prepare(self) -> None:
        self._is_zero = self.y == 0
        self._logs = np.log(np.where(self._is_zero, 1, self.y))
        self._sizes = np.exp((2 - self.power) * self._logs)

    def _half_deviances(self, scores: Array) -> Array:
        # This goes by the ratio of the mean to y, so that large costs lose no digits.
        gaps, low, high = scores[0] - self._logs, 1 - self.power, 2 - self.power
        rises = np.expm1(high * gaps) / high - np.expm1(low * gaps) / low
        return np.where(self._is_zero, np.exp(high * gaps) / high, self._sizes * rises)

    def _derivatives(self, scores: Array) -> Derivatives:
        expected = self.weights * np.exp((2 - self.power) * scores[0])
        seen = self.weights * self.y * np.exp((1 - self.power) * scores[0])
        curvature = (2 - self.power) * expected + (self.power - 1) * seen
        return (seen - expected)[None], ScalarCurvature(curvature)
