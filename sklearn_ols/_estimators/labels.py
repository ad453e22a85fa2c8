"""How a selector reads y: as class labels, or as numbers in any units."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from sklearn_ols._arrays import check_finite
from sklearn_ols._designs.matrix import Matrix
from sklearn_ols._frames import is_missing, is_time
from sklearn_ols._input.classes import label_array
from sklearn_ols._input.data import check_targets
from sklearn_ols._input.order import read_numbers
from sklearn_ols._typing import Array
from sklearn_ols._warnings import warn

TARGETS = "auto", "regression", "classification"

_MAX_INDICATORS = 250_000_000  # of 8 bytes, and a fit holds a few copies
_CONSTANT_SPACINGS = 16


def as_labels(
    X: Callable[[], Matrix], n_rows: int, y: Any, weights: Array | None, target: str
) -> Array | None:
    """Return y as columns of class labels, or None if it is for regression.

    X is asked for only if it has to tell what whole numbers are.
    """
    if target == "regression" or y is None:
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
    if kind not in "iufc" or str(getattr(y, "dtype", "")) == "category":
        return labels
    if kind == "c" or (labels % 1).any():
        if target == "auto":
            return None
        raise ValueError(
            "target='classification' needs class labels, but y is continuous."
        )
    if target == "auto" and not _are_classes(X, labels, weights):
        return None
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


def in_common_units(y: Any, weights: Array | None, n_samples: int) -> Array:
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


def one_hot(labels: Array) -> Array:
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
