"""Which few of many terms are worth a closer look."""

import numpy as np

from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._likelihood.newton import Point, damped_factor, invert_factor
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

_DEPENDENT_SHARE = 1e-8  # of a column's curvature: the sums below keep fewer digits


def slopes(columns: Columns, optimum: Point, ridge: float) -> Array:
    """Return every column's squared slope. It takes one read."""
    return (columns.correlate(_whitened(optimum, ridge)) ** 2).sum(axis=0)


def gains(columns: Columns, optimum: Point, ridge: float) -> Array:
    """Return about what every column would gain, allowing for the active ones.

    It takes two reads. Several scores share one curvature here.
    """
    weights, m = optimum.curvature.weights, optimum.curvature.n_scores
    if m == 1:
        factor = optimum.factor
    else:
        hessian = optimum.panel.hessian(ScalarCurvature(weights))
        factor = damped_factor(hessian, optimum.penalties[:, 0])
    products = columns.correlate_with(_whitened(optimum, ridge), optimum.panel, weights)
    products[m:] = invert_factor(factor) @ products[m:]
    squares = products**2
    own = columns.squared_norms(weights)
    remaining = np.maximum(own - squares[m:].sum(axis=0), _DEPENDENT_SHARE * own)
    return squares[:m].sum(axis=0) / (remaining + ridge + np.finfo(float).tiny)


def largest(scores: Array, count: int) -> Array:
    """Return the places of the largest scores, falling. In a tie the first wins."""
    places = np.flatnonzero(scores > -np.inf)
    if len(places) > count:
        last = -np.partition(-scores, count - 1)[count - 1]
        places = np.flatnonzero(scores >= last - TIE_MARGIN * abs(last))
    places = places[np.argsort(-scores[places], kind="stable")]
    ordered = scores[places]
    is_step = -np.diff(ordered, prepend=ordered[:1]) > TIE_MARGIN * abs(ordered)
    return places[np.lexsort((places, is_step.cumsum()))][:count]


def _whitened(optimum: Point, ridge: float) -> Array:
    """Return the residuals, mixed so that a rare class counts as it would in a fit."""
    residuals, curvature = optimum.residuals, optimum.curvature
    if len(residuals) == 1:
        return residuals
    ones = np.ones((1, residuals.shape[1]))
    factor = damped_factor(curvature.cross(ones, ones), np.full(len(residuals), ridge))
    return np.sqrt(curvature.weights.sum() + ridge) * invert_factor(factor) @ residuals
