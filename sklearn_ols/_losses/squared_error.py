"""Squared error, for one target or several."""

from collections.abc import Callable
from typing import Any

from sklearn_ols._data.rows import Rows, check_targets
from sklearn_ols._losses.base import Derivatives, Loss
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._utils.typing import Array


class SquaredError(Loss):
    """A selector passes `read_targets`, which turns any y into numbers to fit."""

    is_least_squares, has_unit_dispersion = True, False
    variance_power = 0

    def __init__(self, read_targets: Callable[[Rows], Rows] | None = None) -> None:
        self._read_targets = read_targets

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        if self._read_targets is not None:
            rows = self._read_targets(rows)
        y = check_targets(rows.y, rows.X.shape[0])
        if rows.offset is not None:  # which least squares can take off y
            return self, rows._replace(y=(y.T - rows.offset).T, offset=None)
        return self, rows if y is rows.y else rows._replace(y=y)

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import OLS, WLS

        return OLS(target, exog) if weights is None else WLS(target, exog, weights)

    def _half_deviances(self, scores: Array) -> Array:
        return (self.y - scores[0]) ** 2 / 2

    def _derivatives(self, scores: Array) -> Derivatives:
        return self.weights * (self.y - scores), ScalarCurvature(self.weights)
