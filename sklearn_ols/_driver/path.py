"""The models of every size on the way to a fit."""

from functools import cached_property
from typing import Any

import numpy as np

from sklearn_ols._driver.models import Models
from sklearn_ols._typing import Array


def path_rows(traced: Models) -> tuple[Array, Array]:
    """Return the sizes on a path, and for each size and target its traced row.

    The last record of a size counts, and a target's very last record ends its
    path. A target whose path is short keeps its last model.
    """
    latest: list[dict[int, int]] = [{} for _ in range(traced.targets.max() + 1)]
    ends = [0] * len(latest)
    for row, (target, size) in enumerate(
        zip(traced.targets.tolist(), traced.sizes.tolist(), strict=True)
    ):
        latest[target][size] = row
        ends[target] = size
    sizes = np.arange(traced.sizes.min(), max(ends) + 1)
    rows = np.empty((len(sizes), len(latest)), np.intp)
    for target, (records, end) in enumerate(zip(latest, ends, strict=True)):
        for i, size in enumerate(sizes.tolist()):
            is_known = size <= end and size in records
            rows[i, target] = records[size] if is_known else rows[i - 1, target]
    return sizes, rows


class SolutionPath:
    """The model of each size, as a sparse regressor's ``path`` method returns them.

    It is not meant to be created directly. For a 2-D `y` each entry holds every
    target, and a target whose path ends early keeps its last model.

    Attributes
    ----------
    sizes : ndarray of shape (n_sizes,)
        Consecutive sizes, from the forced features alone to the fitted model.
    rss : ndarray of shape (n_sizes,) or (n_sizes, n_targets)
        The weighted residual sum of squares.
    supports : list of length n_sizes
        The selected features in order of entry: an array, or for a 2-D `y` a list
        of arrays.
    coefs : ndarray of shape (n_sizes, n_features) or (n_sizes, n_targets, n_features)
        The coefficients. This dense array is built on first use.
    intercepts : ndarray of shape (n_sizes,) or (n_sizes, n_targets)
        The intercepts.
    feature_names : ndarray of shape (n_features,) or None
        The column names of X, if it had any.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import OrthogonalLeastSquares
    >>> path = OrthogonalLeastSquares(3).path(*load_diabetes(return_X_y=True))
    >>> path.sizes
    array([0, 1, 2, 3])
    >>> path.supports[-1]
    array([2, 8, 3])
    """

    def __init__(
        self,
        traced: Models,
        n_features: int,
        dtype: Any,
        is_single_target: bool,
        feature_names: Array | None = None,
    ) -> None:
        self.sizes, rows = path_rows(traced)
        self._models = traced.take(rows.ravel())
        self._shape = rows.shape[:1] if is_single_target else rows.shape
        self._n_features, self._dtype = n_features, dtype
        self.rss = self._models.rss.reshape(self._shape)
        self.intercepts = self._models.intercepts.astype(dtype).reshape(self._shape)
        self.feature_names = feature_names

    @cached_property
    def supports(self) -> list[Any]:
        supports = self._models.supports()
        if len(self._shape) == 1:
            return supports
        step = self._shape[1]
        return [supports[i : i + step] for i in range(0, len(supports), step)]

    @cached_property
    def coefs(self) -> Array:
        coefs = self._models.dense(self._n_features, self._dtype)
        return coefs.reshape(*self._shape, self._n_features)

    def __repr__(self) -> str:
        return f"<SolutionPath: sizes {self.sizes[0]} to {self.sizes[-1]}>"
