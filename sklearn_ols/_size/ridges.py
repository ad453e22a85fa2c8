"""Choosing a ridge value together with the size."""

from collections.abc import Callable
from math import inf

import numpy as np

from sklearn_ols._search.path import trace_in_rounds
from sklearn_ols._size.curves import choose
from sklearn_ols._size.early_stopping import PATIENCE, EarlyStopping
from sklearn_ols._size.folds import Errors, by_size
from sklearn_ols._size.rounds import Rounds
from sklearn_ols._utils.typing import Array

_FIRST_SIZES = 40
# The lowest point of so many curves is noisy. A smaller model within this share of it
# predicts as well, and a search that gains less from twice the sizes ends.
_MARGIN = 0.02
# Nor may it give away more than the error of so many rows, which is what an effect of
# three standard errors gains. On many rows, 2% could be the whole signal.
_MARGIN_ROWS = 9
_SAME_SHARE = 0.002


def trace_ridges(
    rounds: Rounds,
    ridges: list[float],
    sizes: range,
    patience: int | EarlyStopping,
    may_skip: bool,
) -> dict[float, list[Errors]]:
    """Return the errors by ridge and fold, up to where the best of them is settled.

    Under early stopping, that is where the second half of the sizes gains little. Only
    the curve of the fitter's own ridge, the least, is likely to rise before it falls,
    so it alone is followed until early stopping ends it. Where paths are costly, it
    `may_skip` the ridges that have no prospect.
    """
    least: list[Errors] = []
    rounds.expect_ridges()
    if isinstance(patience, EarlyStopping):
        least = rounds.until_settled(sizes, patience)
        size = sizes[0] + max(_FIRST_SIZES, int(_curve(least).argmin()) + PATIENCE)
        # With more features than rows, a model is sparse no longer.
        sizes = range(sizes[0], min(max(size, patience.n_rows), sizes[-1]) + 1)
        if sizes[-1] <= 2 * size:  # the rest cost less than a second round might
            size = sizes[-1]
    else:
        size = sizes[0] + 3 * patience

    def trace(size: int) -> dict[float, list[Errors]]:
        if not (
            may_skip
            and isinstance(patience, EarlyStopping)
            and patience.is_costly(size, len(ridges))
        ):
            return dict(zip(ridges, rounds.errors_by_ridge(size, ridges), strict=True))
        n_sizes = size - rounds.first_size + 1
        found = {ridges[0]: [fold.cut(n_sizes) for fold in least]}
        if len(_curve(least)) < n_sizes:
            [found[ridges[0]]] = rounds.errors_by_ridge(size, ridges[:1])
        return _scan(
            lambda ridge: rounds.errors_by_ridge(size, [ridge])[0], ridges, found
        )

    def n_missing(errors: dict[float, list[Errors]], size: int) -> float:
        best = stack([*errors.values()]).mean(axis=1).min(axis=0)
        if isinstance(patience, EarlyStopping):
            first_half = best[: len(best) // 2 + 1]
            is_settled = first_half.min() <= (1 + 2 * _MARGIN) * best.min()
        else:
            is_settled = best.argmin() + patience < len(best)
        can_grow = any(fold.can_grow for folds in errors.values() for fold in folds)
        return inf if can_grow and not is_settled else 0

    return trace_in_rounds(trace, n_missing, size, sizes[-1])


def _scan(
    trace: Callable[[float], list[Errors]],
    ridges: list[float],
    found: dict[float, list[Errors]],
) -> dict[float, list[Errors]]:
    """Go down from the middle, and then up.

    The way down ends at a ridge that acts as the least does, or that lies on a slope
    from the last one up to the least. The way up ends at one that is far behind the
    best, and behind the last throughout.
    """
    middle, last = len(ridges) // 2, inf
    for ridge in ridges[middle:0:-1]:
        found[ridge] = trace(ridge)
        own, least = stack([found[ridge], found[ridges[0]]]).mean(axis=1)
        is_on_slope = last <= own.min() <= (1 + _SAME_SHARE) * least.min()
        if is_on_slope or (abs(own - least) <= _SAME_SHARE * least).all():
            break
        last = own.min()
    for ridge in ridges[middle + 1 :]:
        found[ridge] = trace(ridge)
        curves = stack([found[value] for value in sorted(found)]).mean(axis=1)
        is_far = curves[-1].min() > (1 + 2 * _MARGIN) * curves.min()
        if is_far and (curves[-1] >= (1 - _SAME_SHARE) * curves[-2]).all():
            break
    return dict(sorted(found.items()))


def _curve(errors: list[Errors]) -> Array:
    return stack([errors])[0].mean(axis=0)


def stack(errors: list[list[Errors]], field: str = "test") -> Array:
    """Return a field of theirs by ridge, fold and size, averaged over the targets."""
    tables = [getattr(fold, field) for folds in errors for fold in folds]
    table = by_size(tables).mean(axis=2)
    return table.reshape(len(errors), len(errors[0]), -1)


def margin_for(n_samples: float) -> float:
    """Return the share of the lowest error that a smaller model may exceed it by."""
    return min(_MARGIN, _MARGIN_ROWS / n_samples)


def choose_ridge(table: Array, rule: str, margin: float) -> tuple[int, int]:
    """Return the indices of the ridge and the size, from a `stack` of errors."""
    means = table.mean(axis=1)
    ridges = means.argmin(axis=0)
    lowest = table[ridges, :, np.arange(len(ridges))].T
    entry = choose(lowest, rule)
    if margin and rule == "min":
        curve = lowest.mean(axis=0)
        entry = int(np.argmax(curve <= (1 + margin) * curve[entry]))
    return int(ridges[entry]), entry
