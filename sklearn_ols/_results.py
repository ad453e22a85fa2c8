"""What the public functions and methods return."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

from scipy import sparse

from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._utils.typing import Array

# What a pickle holds of the models, in plain arrays. It may only be added to.
_STORED = "features", "coefs", "sizes", "deviances", "n_iter", "reasons"


class _Result:
    """Pickles without any private class, so that those can change."""

    _models: Models

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: getattr(self._models, name) for name in _STORED}
        return vars(self) | {"_models": SimpleNamespace(**fields)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = (getattr(state["_models"], name, None) for name in Models._fields)
        vars(self).update(state, _models=Models._make(fields))


class Solution(_Result):
    """The sparse models that :func:`pursuit` and :func:`pursuit_gram` return.

    It is not meant to be created directly.

    Attributes
    ----------
    coef : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients. This dense array is built on first use.
    sparse_coef : scipy.sparse.csr_array of shape (n_targets, n_features)
        The same as a sparse array, with one row for a 1-D `y`.
    active : ndarray of shape (n_nonzero_coefs,), or a list of them
        The selected features, in order of entry.
    rss : float or ndarray of shape (n_targets,)
        The squared norm of the residual.
    n_iter : int or ndarray of shape (n_targets,)
        The selection steps taken, replacements included.
    stop_reason : str or ndarray of shape (n_targets,)
        ``"size"``, ``"tol"``, ``"exact_fit"``, ``"rank"`` or ``"signs"``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import pursuit
    >>> solution = pursuit(np.eye(4), [0.0, 1.0, 0.0, 3.0], n_nonzero_coefs=1)
    >>> solution.coef
    array([0., 0., 0., 3.])
    >>> solution.rss, solution.stop_reason
    (1.0, 'size')
    """

    def __init__(
        self, models: Models, n_features: int, dtype: Any, is_single_target: bool
    ) -> None:
        self._models = models
        self._n_features, self._dtype = n_features, dtype
        self._is_single_target = is_single_target

    def _per_target(self, values: Array) -> Any:
        return values.item() if self._is_single_target else values

    @cached_property
    def coef(self) -> Array:
        coefs = self._models.dense(self._n_features, self._dtype)
        return coefs[0] if self._is_single_target else coefs

    @cached_property
    def sparse_coef(self) -> sparse.csr_array:
        return self._models.sparse(self._n_features, self._dtype)

    @cached_property
    def active(self) -> Any:
        if self._is_single_target:
            return self._models.features.copy()
        return self._models.supports()

    @property
    def rss(self) -> Any:
        return self._per_target(self._models.deviances)

    @property
    def n_iter(self) -> Any:
        return self._per_target(self._models.n_iter)

    @property
    def stop_reason(self) -> Any:
        return self._per_target(self._models.stop_reasons())

    def __repr__(self) -> str:
        sizes = self._models.sizes
        return (
            f"<Solution: {len(sizes)} target(s), up to {sizes.max()} of "
            f"{self._n_features} features>"
        )


class SolutionPath(_Result):
    """The model of each size, as a sparse regressor's ``path`` method returns them.

    It is not meant to be created directly. For a 2-D `y` each entry holds every
    target, and a target whose path ends early keeps its last model.

    Attributes
    ----------
    sizes : ndarray of shape (n_sizes,)
        Consecutive sizes, from the forced features alone to the fitted model, or for
        :class:`BackwardOLS` down to it. A group counts as one.
    rss : ndarray of shape (n_sizes,) or (n_sizes, n_targets)
        The weighted residual sum of squares, or what stands for it: `deviance`.
    deviance : ndarray of shape (n_sizes,) or None
        The weighted deviance, from :class:`GreedyLogisticRegression` and
        :class:`GreedyGLM`.
    supports : list of length n_sizes
        The selected features in order of entry: an array, or for a 2-D `y` a list
        of arrays.
    coefs : ndarray of shape (n_sizes, n_features) or (n_sizes, n_targets, n_features)
        The estimator's `coef_` at each size. This dense array is built on first use.
    intercepts : ndarray of shape (n_sizes,) or (n_sizes, n_targets)
        The intercepts.
    gaps : ndarray shaped like `rss`, or None
        From :class:`BestSubset`: how far, relatively, each objective can be above the
        optimum of its size.
    feature_names : ndarray of shape (n_features,) or None
        The column names of X, if it had any.
    feature_groups : ndarray of shape (n_features,) or None
        The label of each column's group, if there are groups.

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

    # For pickles from before there were these.
    deviance: Array | None = None
    gaps: Array | None = None
    feature_groups: Array | None = None

    def __init__(
        self,
        path: Path,
        n_features: int,
        dtype: Any,
        is_single_target: bool,
        feature_names: Array | None = None,
        feature_groups: Array | None = None,
        has_rss: bool = True,
    ) -> None:
        self.sizes, self._models = path.sizes, path.models
        shape = path.table(path.models.deviances).shape
        self._shape = shape[:1] if is_single_target else shape
        self._n_features, self._dtype = n_features, dtype
        self.rss = self._models.deviances.reshape(self._shape)
        self.deviance = None if has_rss else self.rss
        intercepts = self._models.intercepts.astype(dtype)
        self.intercepts = intercepts.reshape(self._shape + intercepts.shape[1:])
        gaps = self._models.gaps
        self.gaps = None if gaps is None else gaps.reshape(self._shape)
        self.feature_names, self.feature_groups = feature_names, feature_groups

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
        return coefs.reshape(self._shape + coefs.shape[1:])

    def __repr__(self) -> str:
        return f"<SolutionPath: sizes {self.sizes[0]} to {self.sizes[-1]}>"
