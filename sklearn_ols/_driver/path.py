"""The models of every size on the way to a fit."""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._driver.models import EXACT_FIT, Models
from sklearn_ols._typing import Array


class Path(NamedTuple):
    """Consecutive sizes, and for each of them the model of every target."""

    sizes: Array
    models: Models

    @staticmethod
    def from_trace(traced: Models, *, pruned: bool = True) -> "Path":
        """Arrange the records of a search.

        The last record of a size counts, and a target's very last record ends its
        path. A target whose path is short keeps its last model.

        Pruning an exact fit moves it to a smaller size, at which a fresh search
        need not find it. Without `pruned` it stays at the size that found it.
        """
        if not pruned:
            ends = traced.last_rows()
            ends = ends[traced.reasons[ends] == EXACT_FIT]
            traced = traced.take(np.delete(np.arange(len(traced.sizes)), ends))
        last_sizes = traced.sizes[traced.last_rows()]
        sizes = np.arange(traced.sizes.min(), last_sizes.max() + 1)
        rows = np.full((len(sizes), len(last_sizes)), -1)
        kept = np.flatnonzero(traced.sizes <= last_sizes[traced.targets])
        cells = traced.sizes[kept] - sizes[0], traced.targets[kept]
        np.maximum.at(rows, cells, kept)
        for before, row in pairwise(rows):
            np.copyto(row, before, where=row < 0)
        return Path(sizes, traced.take(rows.ravel()))

    def table(self, values: Array) -> Array:
        """Return one value for each model as an (n_sizes, n_targets) array."""
        return values.reshape(len(self.sizes), -1)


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
        path: Path,
        n_features: int,
        dtype: Any,
        is_single_target: bool,
        feature_names: Array | None = None,
    ) -> None:
        self.sizes, self._models = path
        self._shape = path.table(path.models.rss).shape[: 1 if is_single_target else 2]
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
