"""Warnings about input that can be fitted, but may not mean what it says."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.frames import Frame, is_reordered
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

# A column that is constant to two thirds of its digits may vary by rounding alone,
# unless it is as large as a time stamp.
_CONSTANT_DIGITS = 2 / 3
_MIN_TIME_STAMP = 1e5
SAMPLED_ROWS = 200
_MIN_WHOLE_VALUES, _MIN_THOUSANDS_RATIO = 4, 5
_MIN_SUMMED = 4
_SUM_SLACK = 1e-3  # of a total: its parts may have been rounded since


def warn_of_frame(header: Any, forced: tuple[int, ...], values: Any) -> None:
    """Warn of categories that pass for numbers, and labels that pass for positions."""
    frame = Frame(header)
    labels = frame.labels
    if isinstance(values, np.ndarray):
        warn_of_lost_thousands(labels, values[:SAMPLED_ROWS].T)
    coded = [labels[position] for position in frame.declared_categories()]
    if coded:
        warn(
            f"The columns {coded} of X are categories, but are fitted as numbers. "
            "AdditiveModel gives each level an effect of its own. If numbers are "
            "meant, convert the columns to a numeric type."
        )
    for position in forced:
        label = labels[position]
        if isinstance(label, Integral) and label != position:
            warn(
                f"Numbers in 'include' are positions, counted from 0: {position} is "
                f"the column labelled {label}. To go by label, make the labels strings."
            )
            return


def warn_of_lost_thousands(names: list[Any], sample: Array) -> None:
    """Warn of a column, a row of the sample, in which 1.234 seems to stand for 1234.

    Its values below a thousand were read as they are: whole, and far above the rest.
    """
    largest = np.fmax.reduce(abs(sample), axis=1, initial=0)
    for j in np.flatnonzero(
        (largest >= 100) & (largest < 1000) & (largest == largest.round())
    ):
        values = abs(sample[j][np.isfinite(sample[j]) & (sample[j] != 0)])
        whole, others = np.unique(values[values % 1 == 0]), values[values % 1 > 0]
        thousands = np.round(1000 * others)
        if (
            min(len(whole), len(others)) >= _MIN_WHOLE_VALUES
            and others.min() > 1
            and np.allclose(1000 * others, thousands, rtol=1e-6)
            and np.mean(thousands % 10 > 0) > 0.5
            and np.median(whole) > _MIN_THOUSANDS_RATIO * np.median(others)
        ):
            warn(
                f"Column {names[j]!r} of X has whole numbers such as {whole[-1]:g} "
                f"beside values such as {others[0]:.3f}. If that point separates "
                "thousands, read the file with thousands='.'."
            )


def warn_of_totals(y: Array) -> None:
    """Warn if the first or the last row of a numeric y is the sum of all others."""
    if y.dtype.kind not in "fiu" or len(y) <= _MIN_SUMMED:
        return
    y = y if y.ndim == 1 else y[:, 0]
    total = float(y.sum(dtype=np.float64))
    for row, which in (-1, "last"), (0, "first"):
        own = float(y[row])
        if (gap := abs(total - 2 * own)) < _SUM_SLACK * abs(own):
            others = np.delete(y, row)
            # Numbers of few digits add up to one another by chance.
            is_exact = gap < 1e-9 * abs(own) and math.frexp(own)[0] * 2**24 % 1
            is_apart = abs(own) > 2 * abs(others).max()
            if np.count_nonzero(others) >= _MIN_SUMMED and (is_exact or is_apart):
                warn(
                    f"The {which} row of y, {own:g}, is the sum of all the others. If "
                    "it is a row of totals, drop it: it would decide the whole model."
                )


def warn_of_row_labels(X: Any, y: Any) -> None:
    """Warn if pandas would pair the rows of X and y in another way than a fit does."""
    if is_reordered(X, y):
        warn(
            "X and y have the same row labels in different orders, but their rows are "
            "paired by position. To pair them by label, pass y.loc[X.index]."
        )


def warn_of_rounding(
    design: DataDesign, features: Array, names_of: Callable[[Array], Array]
) -> None:
    """Warn of selected features whose whole spread may be rounding, by their names."""
    means = abs(design.means[features])
    limits = design.total_weight * (design.precision**_CONSTANT_DIGITS * means) ** 2
    is_narrow = design.squared_norms[features] < limits
    if np.count_nonzero(is_narrow):
        is_narrow &= design.squared_norms[features] > design.noise[features] ** 2
        is_suspect = is_narrow & (means < _MIN_TIME_STAMP)
        if suspects := sorted(set(names_of(features[is_suspect]).tolist()), key=str):
            warn(
                f"The selected columns {suspects} of X are constant in all but their "
                "last digits. If those are rounding errors, drop the columns; if not, "
                "subtract their means."
            )
