"""Values so small that their squares vanish, and would pass for a constant."""

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._utils.parameters import TooSmallError
from sklearn_ols._utils.typing import Array

LEAST_SQUARE = 1e-280
_LEAST_VALUE = 1e-75
_MAX_READ = 64  # columns
# The far columns of a kernel are tiny too, but each is all in a row or two.
_MIN_SPREAD_ROWS, _MIN_SPREAD_SHARE = 2.5, 0.02


def refuse_tiny_targets(vectors: Array) -> None:
    """Raise for a target, one a row, that is tiny throughout and yet not zero."""
    largest = abs(vectors).max(axis=1)
    if (is_tiny := (largest > 0) & (largest < _LEAST_VALUE)).any():
        raise TooSmallError("y", int(is_tiny.argmax()))


def refuse_tiny_columns(design: DataDesign, correlations: Array) -> None:
    """Raise for such a column. Its products with y show that it is not zero."""
    is_tiny = (design.squared_norms < LEAST_SQUARE) & correlations.any(axis=0)
    features = np.flatnonzero(is_tiny & (abs(design.means) < _LEAST_VALUE))[:_MAX_READ]
    if not len(features):
        return
    columns = abs(design.read_columns(features.tolist()))
    squares = (columns / columns.max(axis=1, keepdims=True).clip(min=5e-324)) ** 2
    n_rows = squares.sum(axis=1) ** 2 / (squares**2).sum(axis=1).clip(min=1)
    is_spread = n_rows > max(_MIN_SPREAD_ROWS, _MIN_SPREAD_SHARE * design.n_rows)
    if is_spread.any():
        raise TooSmallError("X", int(features[is_spread.argmax()]))
