"""The last fit of some generated terms, on all rows and with no weights of Huber's."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.frames import Column
from sklearn_ols._likelihood.newton import MAX_STEPS, Newton, Point
from sklearn_ols._likelihood.panels import Panel
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.curvature import Curvature
from sklearn_ols._terms.factors import TermReader
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_BARRED = 1e30  # times the largest weight: a penalty that holds a coefficient at zero


class TablePanel(Panel):
    """The intercept and some terms, worked out a block at a time where the rows are."""

    first = 1

    def __init__(self, reader: TermReader, n_terms: int, bands: Bands) -> None:
        self.features, self._reader, self._bands = np.arange(n_terms), reader, bands

    def scores(self, coefs: Array) -> Array:
        parts = self._bands.collect(partial(_scores, self._reader, coefs[1:]))
        return (np.concatenate(parts) + coefs[0]).T

    def correlate(self, vectors: Array) -> Array:
        return self._bands.total(partial(_sum, _correlate, self._reader), vectors)

    def hessian(self, curvature: Curvature) -> Array:
        return self._bands.total(partial(_sum, _gram, self._reader), curvature.weights)


def _scores(reader: TermReader, coefs: Array, columns: list[Column]) -> Array:
    return reader.multiply(coefs, columns, len(columns[0].values))


def _correlate(values: Array, vectors: Array) -> Array:
    return values @ vectors.T


def _gram(values: Array, weights: Array) -> Array:
    values *= np.sqrt(weights)
    return values @ values.T


def _sum(
    function: Callable[[Array, Array], Array],
    reader: TermReader,
    columns: list[Column],
    by_row: Array,
) -> Any:
    total: Any = 0.0  # which is all that an empty partition adds
    for rows, values in reader.blocks(columns, by_row.shape[-1]):
        values = np.vstack([np.ones(values.shape[1]), values])
        total = total + function(values, by_row[..., rows])
    return total


def fit_with_signs(
    loss: Loss,
    panel: Panel,
    coefs: Array,
    penalties: Array,
    signs: Array,
    monitor: Monitor,
) -> Point:
    """Minimise from a start, and hold at zero what would take the wrong sign."""
    newton, penalties = Newton(loss, 0.0, True, monitor), penalties[:, None].copy()
    start, is_barred = coefs[:, None], np.zeros(len(coefs), bool)
    while True:
        point = newton.minimise(Point(loss, panel, penalties, start), reuses=0)
        if point is None:
            raise ValueError("The deviance of y overflows. Rescale y or the weights.")
        point, _ = newton.refine(point)
        point.coefs = start = np.where(is_barred[:, None], 0, point.coefs + point.step)
        if (signs * start[:, 0]).min() >= 0:
            return point
        is_barred[worst := (signs * start[:, 0]).argmin()] = True
        penalties[worst], start[worst] = _BARRED * point.curvature.weights.max(), 0


def fit_classes(
    loss: Loss,
    panel: Panel,
    coefs: Array,
    penalties: Array,
    blocks: list[tuple[Array, Array]],
    monitor: Monitor,
) -> Point:
    """Fit the classes together, each with its own terms.

    A block has a class's places in the panel, and about the inverse of its Hessian. The
    whole Hessian is never formed, as it grows with the square of the classes.
    """

    def solve(slopes: Array) -> Array:
        slopes, step = slopes.reshape(coefs.shape), np.zeros_like(coefs)
        for k, (places, inverse) in enumerate(blocks):
            step[places, k] = inverse @ slopes[places, k]
        return step.ravel()

    start = Point(loss, panel, penalties, coefs)
    point = Newton(loss, 0.0, True, monitor).minimise(
        start, solve=solve, reuses=MAX_STEPS
    )
    assert point is not None  # the log loss of finite scores is finite
    return point
