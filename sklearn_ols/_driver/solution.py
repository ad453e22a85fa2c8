"""The result of a pursuit."""

from functools import cached_property
from typing import Any

from scipy import sparse

from sklearn_ols._driver.models import Models
from sklearn_ols._typing import Array


class Solution:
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
        ``"size"``, ``"tol"``, ``"exact_fit"`` or ``"rank"``.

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
        return self._per_target(self._models.rss)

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
