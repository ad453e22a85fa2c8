"""How a selector reads y: as class labels, or as amounts in any units.

Whole numbers may be either. Ratings and counts move the features' means along one
direction, in their own order, or at least smoothly. Classes move them any way. One pass
over X gives those means. Real amounts often move them any way too, so the numbers
themselves must also look like codes.
"""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from sklearn_ols._data.arrays import check_finite
from sklearn_ols._data.cells import is_missing, is_time
from sklearn_ols._data.frames import is_declared_categorical
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import Rows, check_targets
from sklearn_ols._losses.labels import label_array, warn_of_labels
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

TARGETS = "auto", "regression", "classification"

_MAX_INDICATORS = 250_000_000  # of 8 bytes, and a fit holds a few copies
_CONSTANT_SPACINGS = 16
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


def as_numbers(
    rows: Rows, target: str, *, rescale: bool = True, merge_two: bool = False
) -> Rows:
    """Return rows whose y holds amounts, or else an indicator for each class.

    With `rescale`, several amounts count alike. With `merge_two`, two classes get one
    indicator.
    """
    n_rows, y = rows.X.shape[0], rows.y
    labels = None if target == "regression" else _possible_labels(n_rows, y, target)
    is_open = labels is not None and target == "auto" and not _are_named(labels, y)
    if labels is None or (
        is_open and not _are_classes(rows.X.straight, labels, rows.weights)
    ):
        y = _in_common_units(y, rows.weights, n_rows) if rescale else y
        return rows._replace(y=y)
    indicators = _one_hot(labels)
    if merge_two and indicators.shape[1] == 2:
        indicators = indicators[:, 1:]
    return rows._replace(y=indicators, labels=labels)


def as_single_target(rows: Rows, user: str) -> Rows:
    """Return rows whose y is one column of amounts, or of 0 and 1 for two classes.

    `user` names the estimator that refuses anything else.
    """
    X, y = rows.X, rows.y
    if (labels := _possible_labels(X.shape[0], y, "auto")) is None:
        labels = check_targets(y, X.shape[0]).reshape(X.shape[0], -1)
    if labels.shape[1] > 1:
        raise ValueError(
            f"{user} takes one target, but y has {labels.shape[1]}. Fit each by itself."
        )
    is_named = _are_named(labels, y)
    if labels.dtype.kind == "f" and not is_named:
        return rows._replace(y=labels)
    classes, codes = np.unique(labels[:, 0], return_inverse=True)
    if len(classes) <= 2:
        return rows._replace(y=codes[:, None].astype(np.float64))
    reading = None if is_named else read_numbers(lambda: X, labels[:, 0], None)
    advice = (
        "Compare one class with the rest, or if y holds amounts, pass them as floats."
    )
    if reading is None or (reading.are_classes and reading.is_sure):
        raise ValueError(
            f"{user} takes amounts or two classes, but y has {len(classes)} classes. "
            + advice
        )
    if reading.are_classes:
        warn(
            f"y holds {len(classes)} whole numbers, which may be classes. {user} reads "
            f"them as amounts. {advice}"
        )
    return rows._replace(y=labels.astype(np.float64))


def _are_named(labels: Array, y: Any) -> bool:
    """Return whether their type alone makes them classes."""
    return labels.dtype.kind not in "iuf" or is_declared_categorical(y)


def _possible_labels(n_rows: int, y: Any, target: str) -> Array | None:
    """Return y in columns if it holds names or whole numbers, and else None."""
    if y is None:
        return None
    labels = label_array(y)
    if labels.ndim not in (1, 2) or not labels.size or len(labels) != n_rows:
        return None  # the regressor says what is wrong
    if labels.dtype.kind == "O":
        if any(is_missing(label) for label in labels.flat):
            raise ValueError("Input y contains NaN or another missing value.")
        types = set(map(type, labels.flat))
        if target == "auto" and any(map(is_time, types)):
            return None  # amounts, which the regressor asks to have as numbers
        labels = labels.astype(float) if Decimal in types else np.array(labels.tolist())
    elif labels.dtype.kind in "mM" and target == "auto":
        return None
    labels, kind = labels.reshape(len(labels), -1), labels.dtype.kind
    if kind == "f":
        check_finite(labels, "y")
    if kind == "c" or (not _are_named(labels, y) and (labels % 1).any()):
        if target == "auto":
            return None
        raise ValueError(
            "target='classification' needs class labels, but y is continuous."
        )
    for column in labels.T if kind in "OSU" else ():
        warn_of_labels(np.unique(column), n_rows, is_declared_categorical(y))
    return labels


def _are_classes(
    X: Callable[[], Matrix], numbers: Array, weights: Array | None
) -> bool:
    """One column of classes makes them all classes. It warns where that is a guess."""
    readings = [read_numbers(X, column, weights) for column in numbers.T]
    n_values = [reading.n_values for reading in readings]
    # A column of two values fits either reading.
    telling = [reading for reading in readings if reading.n_values > 2] or readings
    sure = [reading for reading in telling if reading.is_sure]
    are_classes = any(reading.are_classes for reading in sure or telling)
    if not sure:
        reading = "classes" if are_classes else "amounts"
        warn(
            f"y holds {max(n_values)} whole numbers, and X does not show whether they "
            f"are classes or amounts. They are read as {reading}: "
            "set target='classification' or target='regression' to say which."
        )
    return are_classes


def _in_common_units(y: Any, weights: Array | None, n_samples: int) -> Array:
    """Return numeric targets, each with unit variance if there are several."""
    y = check_targets(y, n_samples)
    if y.size == len(y):
        return y
    means = np.average(y, axis=0, weights=weights)
    spreads = np.sqrt(np.average((y - means) ** 2, axis=0, weights=weights))
    # A target that is constant but for rounding must not be blown up.
    is_constant = spreads <= _CONSTANT_SPACINGS * np.spacing(abs(means).astype(y.dtype))
    return np.where(is_constant, 0, y / np.where(is_constant, 1, spreads)).astype(
        y.dtype
    )


def _one_hot(labels: Array) -> Array:
    """Return an indicator column for each class of each column of labels."""
    classes = [np.unique(column) for column in labels.T]
    if (n_classes := sum(map(len, classes))) * len(labels) > _MAX_INDICATORS:
        raise ValueError(
            f"y has {n_classes} classes in {len(labels)} rows, but a selector takes at "
            f"most {_MAX_INDICATORS:,} rows times classes. Merge the rare ones, or if "
            "y holds amounts, pass them as numbers with target='regression'."
        )
    indicators = [c[:, None] == own for c, own in zip(labels.T, classes, strict=True)]
    return np.hstack(indicators).astype(np.float64)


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
