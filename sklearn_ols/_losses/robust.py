"""What the losses share that grow only in proportion to a large residual.

Each is smooth within a *width* about zero, which follows the scale of the residuals.
Its deviance is in units of what noise gains, so nothing depends on the units of y.
"""

from abc import abstractmethod
from copy import copy
from typing import Self

import numpy as np
from scipy.special import ndtri

from sklearn_ols._losses.base import Derivatives, Loss, design_effect
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._search.criteria import row_counts
from sklearn_ols._utils.typing import Array

_NORMAL_MEDIAN = float(ndtri(0.75))  # of the absolute value of standard normal noise
_LEAST_SHARE = 1e-6  # of the empty model's width: an exact fit has none
# A search's width is at least these shares: of a high quantile of the residuals' sizes,
# of their mean, and of the scale of y. Newton's method would fail on a sharper corner.
_TAIL, _TAIL_SHARE, _MEAN_SHARE, _SEARCH_SHARE = 0.9, 0.4, 0.1, 1e-4
_LEAST_SLOPE = 0.1  # of the slopes' range within the width
_FENCE = 5  # scales of y, beyond which least squares would be led astray


class RobustLoss(Loss):
    """It is calibrated on the empty model when it is first bound to rows."""

    deviance_shows_noise, has_own_scale = False, True
    _centre = 0.5  # the quantile of y that the empty model predicts
    _width = _least_width = 0.0

    @abstractmethod
    def _width_for(self, residuals: Array) -> float:
        """Return the width that suits a search."""

    @abstractmethod
    def _losses(self, residuals: Array) -> Array: ...

    @abstractmethod
    def _pulls(self, residuals: Array) -> tuple[Array, Array, Array]:
        """Return the losses' slopes, their curvatures, and those to take a step by."""

    def calibrated(self, scores: Array, n_coefs: float) -> Self:
        twin, n_samples = copy(self), row_counts(self.weights).sum()
        # The residuals of a fit are smaller than the noise.
        excess = np.sqrt(n_samples / max(n_samples - n_coefs, n_samples / 2))
        twin._calibrate(excess * self._residuals(scores))
        return twin

    def exact_deviance(self) -> float:
        sizes = _SEARCH_SHARE * self.score_unit * np.array([-1, 1])
        return float(self._losses(sizes).sum() * self.weights.sum() / self.noise)

    def null_scores(self) -> Array:
        values = self._residuals(np.zeros((1, len(self.y))))
        return quantiles(values, self.weights, [self._centre])

    def linear_targets(self, y: Array) -> Array:
        ones = np.ones(len(y))
        centred = y - quantiles(y, ones, [0.5])
        fence = _FENCE * robust_scale(centred, ones)
        return centred.clip(-fence, fence)[:, None]

    def inflation(self, counts: Array) -> float:
        return design_effect(self.weights, counts)

    def _prepare(self) -> None:
        if not self._width:
            residuals = self._residuals(self.null_scores()[:, None])
            # A ridge in units of the noise could outweigh the rows' bounded pull.
            self.score_unit = robust_scale(residuals, self.weights) or 1.0
            self._calibrate(residuals)
            self._least_width = _LEAST_SHARE * self._width

    def _calibrate(self, residuals: Array) -> None:
        """Noise gains a chi-squared times the slopes' mean square over their slope."""
        width = self._width = max(self._width_for(residuals), self._floor(residuals))
        slopes, curvatures, _ = self._pulls(residuals)
        square, curvature = np.average([slopes**2, curvatures], 1, self.weights)
        # An exact fit has no slopes, and would let every rounding error pass.
        least = _LEAST_SLOPE * np.ptp(self._pulls(np.array([-width, width]))[0])
        self.noise = max(square, least**2) / curvature if curvature else width

    def _floor(self, residuals: Array) -> float:
        """Where y has ties, most residuals may vanish though the fit is not exact."""
        sizes = np.minimum(abs(residuals), self.score_unit)
        median, tail = quantiles(sizes, self.weights, [0.5, _TAIL])
        mean = np.average(sizes, weights=self.weights)
        floors = _TAIL_SHARE * tail - median, _MEAN_SHARE * mean
        return float(max(*floors, _SEARCH_SHARE * self.score_unit))

    def _with_width(self, width: float) -> Self:
        twin = copy(self)
        twin._width = max(width, self._least_width)
        return twin

    def _residuals(self, scores: Array) -> Array:
        return self.y - self._with_offset(scores)[0]

    def _half_deviances(self, scores: Array) -> Array:
        return self._losses(self.y - scores[0]) / self.noise

    def _derivatives(self, scores: Array) -> Derivatives:
        slopes, _, curvatures = self._pulls(self.y - scores[0])
        weights = self.weights / self.noise
        return (weights * slopes)[None], ScalarCurvature(weights * curvatures)


def quantiles(values: Array, weights: Array, levels: list[float]) -> Array:
    """Return them as for repeated rows. Between two values, it takes their mean."""
    if weights.min() == weights.max():
        values, totals = np.sort(values), np.arange(1, len(values) + 1)
    else:
        order = np.argsort(values)
        values, totals = values[order], weights[order].cumsum()
    margins = np.array([[1 - 1e-12], [1 + 1e-12]])  # for rounding in the totals
    places = totals.searchsorted(margins * levels * totals[-1])
    return values[places.clip(max=len(values) - 1)].mean(axis=0)


def robust_scale(residuals: Array, weights: Array) -> float:
    """Return what is the standard deviation for normal noise, by the median size.

    Where most residuals are zero, it goes by their mean size.
    """
    [median] = quantiles(sizes := abs(residuals), weights, [0.5])
    return float(median or np.average(sizes, weights=weights)) / _NORMAL_MEDIAN
