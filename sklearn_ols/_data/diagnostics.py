"""Warnings about input that can be fitted, but may not mean what it says."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.frames import Frame
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

# A column that is constant to two thirds of its digits may vary by rounding alone,
# unless it is as large as a time stamp.
_CONSTANT_DIGITS = 2 / 3
_MIN_TIME_STAMP = 1e5


def warn_of_frame(header: Any, forced: tuple[int, ...]) -> None:
    """Warn of categories that pass for numbers, and labels that pass for positions."""
    frame = Frame(header)
    labels = frame.labels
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
