"""Whether whole numbers in y measure something, or only name classes.

Ratings and counts move the features' means along one direction, in their own order, or
at least smoothly. Classes move them any way. One pass over X gives those means. Real
amounts often move them any way too, so the numbers themselves must also look like
codes.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from sklearn_ols._data.matrix import Matrix
from sklearn_ols._utils.typing import Array

_ORDER_LEVEL, _CLASS_LEVEL = 0.05, 0.001  # for the best of all the features
_MIN_CLASS_SHARE = 0.02  # of what the values explain; less is a flaw in their order
_MIN_AGREEMENT = 0.9  # the correlation with the ranks, for scores to count as ordered
_MAX_SMOOTH = 0.35
# A feature that the values explain wholly is a recoding of them, and shows nothing.
_MIN_STRENGTH, _MAX_STRENGTH = 0.3, 0.999

# Up to the first number, any values may be codes. Up to the second, they must count up
# from 0 or 1. Beyond that, each must also have some rows.
_MAX_LOOSE_CODES, _MAX_USUAL_CLASSES, _MAX_TESTED_VALUES = 7, 20, 100
_MIN_CLASS_ROWS = 3
_MIN_EVEN_SHARE = 0.2  # of the commonest value's rows: counts have a thinner tail
_MAX_TESTED_ENTRIES = 2**25  # of indicators, for the test of more than the usual number


class Reading(NamedTuple):
    """What whole numbers are taken for."""

    n_values: int
    are_classes: bool
    is_sure: bool


class _Evidence(NamedTuple):
    """Whether the means follow the order of the values, and if not, how they move.

    `roughness` is von Neumann's ratio of their steps: about 1 for classes. `strength`
    is the largest share of a feature that the values explain.
    """

    is_ordered: bool
    roughness: float = 0.0
    strength: float = 0.0


def read_numbers(X: Callable[[], Matrix], y: Array, weights: Array | None) -> Reading:
    """Ask X what a vector of whole numbers is; where it cannot say, go by its type."""
    values, counts = np.unique(y, return_counts=True)
    reading = partial(Reading, len(values))
    by_type, is_usual = y.dtype.kind != "f", len(values) <= _MAX_USUAL_CLASSES
    if len(values) <= 2:  # both readings select the same features
        return reading(by_type, True)
    are_codes = values[0] in (0, 1) and values[-1] - values[0] == len(values) - 1
    if not is_usual and not (
        are_codes
        and counts.min() >= _MIN_CLASS_ROWS
        and len(values) <= min(_MAX_TESTED_VALUES, _MAX_TESTED_ENTRIES / len(y))
    ):
        return reading(False, True)
    if (evidence := _ask(X(), y, weights)) is None:
        return reading(by_type and is_usual, not is_usual)
    is_few = len(values) <= _MAX_LOOSE_CODES
    is_smooth = not is_few and evidence.roughness < _MAX_SMOOTH
    if evidence.is_ordered or is_smooth or not (are_codes or is_few):
        return reading(False, True)
    is_even = counts.min() >= _MIN_EVEN_SHARE * counts.max()
    is_clear = _MIN_STRENGTH < evidence.strength < _MAX_STRENGTH
    return reading(True, bool(are_codes and is_even and is_clear))


def _ask(X: Matrix, y: Array, weights: Array | None) -> _Evidence | None:
    """Return what X shows of the values, or None if nothing."""
    weights = np.ones(len(y)) if weights is None else weights
    values = np.unique(y[weights > 0])
    n = weights.sum() ** 2 / (weights @ weights)
    if not 2 < len(values) < n - 1:
        return None
    design = X.design(weights, True)
    indicators = (values[:, None] == y).astype(np.float64)
    totals = indicators @ weights
    design.centre_rows(indicators)
    sums = design.scan(indicators)
    varies = design.varies
    if not varies.any():
        return None
    # A column's squared norm is the share of that feature which the values explain.
    effects = sums[:, varies] / np.sqrt(np.outer(totals, design.squared_norms[varies]))
    explained = np.sum(effects**2, axis=0)

    def unit(scores: Array) -> Array:
        centred = np.sqrt(totals) * (scores - np.average(scores, weights=totals))
        return centred / np.linalg.norm(centred)

    def by_chance(n_contrasts: int, level: float) -> float:
        spare = n - len(values)
        return 1 - betaincinv(spare / 2, n_contrasts / 2, level / len(explained))

    ranks = unit(totals.cumsum() - totals / 2)
    scores = unit(values.astype(np.float64))
    shows_order = (np.array([scores, ranks]) @ effects) ** 2 > by_chance(
        1, _ORDER_LEVEL
    )
    matters = shows_order.any(axis=0) | (
        explained > by_chance(len(values) - 1, _CLASS_LEVEL)
    )
    if not matters.any():
        return None
    leading = np.linalg.svd(effects[:, matters], full_matrices=False)[0][:, 0]
    if max(abs(leading @ ranks), abs(leading @ scores)) > _MIN_AGREEMENT:
        scores = leading  # the steps between the values need not be equal
    ordered = (scores @ effects) ** 2
    others = explained - ordered
    is_beyond = others > (1 - ordered) * by_chance(len(values) - 2, _CLASS_LEVEL)
    if others[is_beyond].sum() > _MIN_CLASS_SHARE * explained[matters].sum():
        steps = np.diff(effects[:, matters] / np.sqrt(totals)[:, None], axis=0) ** 2
        roughness = np.sum(steps.T / (1 / totals[1:] + 1 / totals[:-1]))
        return _Evidence(False, roughness / explained[matters].sum(), explained.max())
    return _Evidence(True) if shows_order.any() else None
