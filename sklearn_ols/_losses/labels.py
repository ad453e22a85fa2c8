"""Checks on class labels and their weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from sklearn_ols._data.arrays import check_finite, refuse_records
from sklearn_ols._data.cells import TEXT, is_missing, unit_of_levels
from sklearn_ols._data.frames import is_declared_categorical
from sklearn_ols._data.rows import check_weights
from sklearn_ols._data.spelling import describe_twins, looks_like, twins
from sklearn_ols._utils.parameters import ParameterError, check_nonnegative
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

MAX_CLASSES = 300  # the time of a step grows with the cube of their number


def label_array(y: Any) -> Array:
    """Return y as an array, in a type that scikit-learn takes for labels."""
    labels = np.asarray(y)
    refuse_records(labels, "Input y")
    return labels.astype(object) if labels.dtype.kind == "T" else labels


def check_classes(y: Any) -> tuple[Array, Array]:
    """Return the classes, and each row's place among them."""
    if y is None:
        raise ValueError("Fitting requires y to be passed, but the target y is None.")
    labels = label_array(y)
    if labels.dtype.kind in "Of" and any(map(is_missing, set(labels.flat))):
        raise ValueError("Input y contains NaN or another missing value.")
    # scikit-learn's two checks would take a tenth of a small fit, and pass these.
    is_plain = labels.ndim == 1 and labels.dtype.kind in "iub"
    if not is_plain:
        labels = column_or_1d(labels, warn=True)
    if labels.dtype.kind == "f":
        check_finite(labels, "y")
    try:
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError as error:
        types = sorted({type(label).__name__ for label in labels})
        raise ValueError(
            f"Unknown label type: y mixes {types}. Give all its labels one type."
        ) from error
    if len(classes) > MAX_CLASSES and not (
        classes.dtype.kind == "f" and (classes % 1).any()
    ):
        raise ValueError(
            f"y has {len(classes)} classes, but a multinomial model takes at most "
            f"{MAX_CLASSES}. Merge the rare ones, or if y holds amounts, use a "
            "regressor."
        )
    warn_of_labels(classes, len(labels), is_declared := is_declared_categorical(y))
    is_plain &= 2 * len(classes) <= len(labels)
    if not (is_plain or is_declared or are_intervals(classes)):
        check_classification_targets(labels)
    return classes, codes


def are_intervals(classes: Array) -> bool:
    """Return whether these are the labels that ``pandas.qcut`` gives."""
    return any(hasattr(label, "overlaps") for label in classes[:1])


def warn_of_labels(classes: Array, n_rows: int, is_declared: bool) -> None:
    """Warn of text labels that seem to be amounts, or spellings of one label."""
    if classes.dtype.kind not in "OSU" or unit_of_levels(classes) != TEXT:
        return
    levels = classes.astype(object)
    if likeness := looks_like(levels, n_rows, is_declared):
        warn(
            f"y is fitted as {len(classes)} classes, yet {likeness}. If it holds "
            "amounts, convert it."
        )
    elif pair := twins(levels):
        warn(f"y has the classes {describe_twins(pair)}")


def weigh_classes(
    class_weight: Any,
    classes: Array,
    codes: Array,
    weights: Array | None,
    counts: Array | None = None,
) -> Array | None:
    """Return the weights of the rows times those of their classes.

    The classes are balanced on the rows of a training fold, if its `counts` are given.
    One that the fold lacks keeps the weight that all rows give it.
    """
    if class_weight is None:
        return weights
    weights = np.ones(len(codes)) if weights is None else weights
    factors = _class_weights(class_weight, classes, np.bincount(codes, weights))
    if counts is not None and (totals := np.bincount(codes, weights * counts)).any():
        factors = np.where(
            totals > 0, _class_weights(class_weight, classes, totals), factors
        )
    return check_weights(weights * factors[codes], len(codes))


def _class_weights(given: Any, classes: Array, totals: Array) -> Array:
    if not isinstance(given, Mapping):
        if not isinstance(given, str) or given != "balanced":
            raise ParameterError(
                "The 'class_weight' parameter must be None, 'balanced' or a dict. Got "
                f"{given!r}."
            )
        return totals[totals > 0].mean() / np.where(totals > 0, totals, np.inf)
    labels = classes.tolist()
    # A fold may lack a class, so a label is wrong only if another goes without.
    if (unknown := given.keys() - set(labels)) and set(labels) - given.keys():
        raise ParameterError(
            f"'class_weight' names {list(unknown)}, but the classes are {labels}."
        )
    return np.array(
        [check_nonnegative("class_weight", given.get(label, 1.0)) for label in labels]
    )
