"""How a selector reads y: as class labels, or as numbers in any units."""

from typing import Any

import numpy as np

from sklearn_ols._arrays import check_finite
from sklearn_ols._designs.matrix import Matrix
from sklearn_ols._frames import is_missing
from sklearn_ols._input.data import check_targets
from sklearn_ols._input.order import is_ordered
from sklearn_ols._typing import Array
from sklearn_ols._warnings import warn

_MAX_USUAL_CLASSES = 20  # more whole numbers are taken for counts, unless X objects
_MAX_CLASSES = 100
_MAX_INDICATORS = 2**25  # entries, for the test of more than the usual number
_CONSTANT_SPACINGS = 16


def as_labels(X: Matrix, y: Any, weights: Array | None, target: str) -> Array | None:
    """Return y as columns of class labels, or None if it is for regression."""
    if target == "regression" or y is None:
        return None
    labels = np.asarray(y)
    if labels.ndim not in (1, 2) or not labels.size or len(labels) != X.shape[0]:
        return None  # the regressor says what is wrong
    if labels.dtype.kind == "O":
        if any(is_missing(label) for label in labels.flat):
            raise ValueError("Input y contains NaN or another missing value.")
        labels = np.array(labels.tolist())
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


def _are_classes(X: Matrix, numbers: Array, weights: Array | None) -> bool:
    """Ask X what whole numbers are, and where it cannot say, go by their type."""
    n_values = max(len(np.unique(column)) for column in numbers.T)
    is_usual = n_values <= _MAX_USUAL_CLASSES
    by_type = is_usual and numbers.dtype.kind != "f"
    if n_values <= 2:  # both readings select the same features
        return by_type
    if not is_usual and n_values > min(_MAX_CLASSES, _MAX_INDICATORS / len(numbers)):
        return False
    verdicts = [is_ordered(X, column, weights) for column in numbers.T]
    if False in verdicts or True in verdicts:
        return False in verdicts
    if is_usual:
        reading = "classes" if by_type else "amounts"
        warn(
            f"y holds {n_values} whole numbers, and X does not show whether they are "
            f"classes or amounts. They are read as {reading}: "
            "set target='classification' or target='regression' to say which."
        )
    return by_type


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
    indicators = [column[:, None] == np.unique(column) for column in labels.T]
    return np.hstack(indicators).astype(np.float64)
