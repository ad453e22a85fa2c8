"""Huber's loss, for a y with some wild values."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import d2_absolute_error_score

from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.robust import RobustLoss, robust_scale
from sklearn_ols._utils.parameters import check_positive
from sklearn_ols._utils.typing import Array

_TIED_SHARE = 0.01  # of a search's least width, where most residuals vanish
_MAX_LEAP = 10  # steps
_SETTLED = 1e-7  # of the width: a smaller change is none


class Huber(RobustLoss, BaseEstimator):
    """The loss for a y with some wild values: squared error, but absolute far out.

    The scale of the residuals is estimated from their median size, and the fit shows it
    as ``scale_``. So the units of y change nothing. It does not guard against wild
    values in X.

    Parameters
    ----------
    epsilon : float, default=1.35
        The residual, in units of that scale, beyond which a row pulls no harder. The
        default is 95% as efficient as least squares under normal noise.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import GreedyGLM, GreedyIC
    >>> from sklearn_ols.losses import Huber
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 10))
    >>> y = X[:, 3] + 0.5 * rng.standard_normal(200)
    >>> y[:6] = 999
    >>> model = GreedyIC(GreedyGLM(family=Huber())).fit(X, y)
    >>> model.active_, round(model.scale_, 1)
    (array([3]), 0.5)
    """

    has_estimates, has_exact_curvature = True, False
    _last = 0.0, 0.0  # the change of the width's logarithm that was due, and that made

    def __init__(self, epsilon: float = 1.35) -> None:
        self.epsilon = epsilon

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        check_positive("epsilon", self.epsilon)
        return super().read(rows)

    def refined(self, scores: Array) -> Self | None:
        residuals = self._residuals(scores)
        least = _TIED_SHARE * self._floor(residuals)
        step = np.log(max(self._width_for(residuals), least) / self._width)
        if abs(step) < _SETTLED:
            return None
        # The steps shrink by a steady factor, so the secant method goes to their end.
        last_step, last_move = self._last
        factor = last_move / (last_step - step) if abs(step) < abs(last_step) else 1
        move = step * np.clip(factor, 0.5, _MAX_LEAP)
        twin = self._with_width(max(self._width * np.exp(move), least))
        twin._last = step, np.log(twin._width / self._width)
        return twin if twin._width != self._width else None

    def estimates(self, scores: Array) -> dict[str, Any]:
        return {"scale_": robust_scale(self._residuals(scores), self.weights)}

    def metric(self, estimates: dict[str, Any]) -> Callable[..., float]:
        return d2_absolute_error_score

    def statsmodels_results(self, target: Any, exog: Any, start: Array) -> Any:
        from statsmodels.api import RLM, robust

        target = target if self._offset is None else target - self._offset
        model = RLM(target, exog, robust.norms.HuberT(self.epsilon))
        return model.fit(tol=1e-12, start_params=start)

    def _width_for(self, residuals: Array) -> float:
        return self.epsilon * robust_scale(residuals, self.weights)

    def _losses(self, residuals: Array) -> Array:
        slopes = residuals.clip(-self._width, self._width)
        return slopes * (residuals - slopes / 2)

    def _pulls(self, residuals: Array) -> tuple[Array, Array, Array]:
        # Far from the fit, most rows have no curvature. The slope over the residual
        # gives a parabola that lies above the loss, and so a step that is safe.
        shares = self._width / np.maximum(abs(residuals), self._width)
        return shares * residuals, shares == 1, shares
