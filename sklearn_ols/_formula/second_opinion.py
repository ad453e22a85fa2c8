"""A check of a small table's model against a ridge regression on all its columns.

Few rows show only strong effects one by one, and cannot place a bend. Many weak
effects, or a trend that the largest rows follow, are then better left to a ridge.
"""

from collections.abc import Mapping

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.frames import Column
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

MAX_ROWS = 200
_MAX_GAP = 0.2  # of R²
_RIDGES = np.logspace(-3, 4, 8)


def warn_if_behind_a_ridge(
    columns: Mapping[int, Column], Y: Array, means: Array, degrees: float
) -> None:
    """Y has a column for each target or class, and `means` are the model's for them."""
    n, centred = len(Y), Y - Y.mean(axis=0)
    totals = (centred**2).sum(axis=0)
    if n <= 2 or not totals.any():
        return
    # Had the most extreme row been held out, the model would have stopped at the next.
    ordered = np.sort(Y, axis=0)
    tails = (ordered[-1] - ordered[-2]) ** 2 + (ordered[1] - ordered[0]) ** 2
    errors = ((Y - means) ** 2).sum(axis=0) * (n / max(n - degrees - 1, 1)) ** 2 + tails
    scales = np.sqrt(totals[totals > 0] * np.count_nonzero(totals))
    own = 1 - (errors[totals > 0] / scales**2).sum()
    if own < 1 - _MAX_GAP:
        ridge = 1 - _left_out_error(
            _kernel(columns, n), centred[:, totals > 0] / scales
        )
        if ridge > max(own, 0) + _MAX_GAP:
            warn(
                f"On these {n} rows, a ridge regression on all columns is likely to "
                f"predict better: its R² is about {ridge:.2f}, and this model's "
                f"{own:.2f}. Try AdditiveModel(GreedyCV(ridges='auto')).",
                ConvergenceWarning,
            )


def _kernel(columns: Mapping[int, Column], n: int) -> Array:
    """Return the products of the rows, as standardised numbers and dummies."""
    kernel, numbers = np.zeros((n, n)), [np.zeros(n)]
    for column in columns.values():
        values = column.values
        if column.kind == CATEGORIES:
            kernel += values[:, None] == values
        elif len(seen := values[~np.isnan(values)].astype(np.float64)):
            centred = np.nan_to_num(values - seen.mean())
            centred /= abs(centred).max() or 1  # whose squares cannot overflow
            numbers.append(centred / (centred.std() or 1))
    kernel += np.transpose(numbers) @ numbers
    kernel -= kernel.mean(axis=0)
    return kernel - kernel.mean(axis=1, keepdims=True)


def _left_out_error(kernel: Array, centred: Array) -> float:
    """Return the lowest sum of squared errors, where each row is left out in turn."""
    eigenvalues, vectors = np.linalg.eigh(kernel)
    shares = eigenvalues.clip(min=0) / (eigenvalues.clip(min=0) + _RIDGES[:, None])
    leverages = shares @ vectors.T**2 + 1 / len(kernel)
    residuals = centred - vectors @ (shares[..., None] * (vectors.T @ centred))
    return float(((residuals / (1 - leverages[..., None])) ** 2).sum(axis=(1, 2)).min())
