"""Columns of X that are no candidates, but add to every score as they are."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data.arrays import by_blocks
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._utils.typing import Array


class Offset(NamedTuple):
    """The `parameter` is "exposure", whose logarithm is added, or "offset"."""

    parameter: str
    label: Any
    column: int
    feature: int

    def checked(self, values: Array) -> Array:
        """Return what the column's values add to the scores."""
        return offset_values(self.parameter, self.label, values)


def offset_values(parameter: str, label: Any, values: Array) -> Array:
    """Return what an exposure or an offset adds to the scores, or refuse it."""
    values, is_exposure = np.asarray(values, np.float64), parameter == "exposure"
    is_bad = ~np.isfinite(values) | (is_exposure & (values <= 0))
    if is_bad.any():
        raise ValueError(
            f"The {parameter} {label!r} must be a finite number"
            f"{' above 0' * is_exposure} in every row, but {is_bad.sum()} row(s) have "
            f"values such as {values[is_bad][0]:g}. Drop or correct those rows."
        )
    return np.log(values) if is_exposure else values


def total_offset(offsets: Sequence[Offset], X: Matrix) -> Any:
    """Return what some offsets add to each score, lazily for a lazy X."""
    total: Any = 0.0
    for offset in offsets:
        values = X.predict(np.array([offset.feature]), np.ones((1, 1)))[:, 0]
        total = total + by_blocks(offset.checked, values, np.float64)
    return total
