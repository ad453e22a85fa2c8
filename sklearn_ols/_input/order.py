"""Whether whole numbers in y measure something, or only name classes.

Ratings and counts move the features' means along one direction, in their own order.
Classes move them any way. One pass over X gives those means.
"""

import numpy as np
from scipy.special import betaincinv

from sklearn_ols._designs.matrix import Matrix
from sklearn_ols._typing import Array

_ORDER_LEVEL, _CLASS_LEVEL = 0.05, 0.001  # for the best of all the features
_MIN_CLASS_SHARE = 0.02  # of what the values explain; less is a flaw in their order
_MIN_AGREEMENT = 0.9  # the correlation with the ranks, for scores to count as ordered


def is_ordered(X: Matrix, y: Array, weights: Array | None) -> bool | None:
    """Return what X shows of a vector of whole numbers, or None if nothing."""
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
        return False
    return True if shows_order.any() else None
