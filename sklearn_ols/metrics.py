"""Scores of estimated coefficients against the true ones.

Each takes one vector of coefficients and returns a scalar, or a matrix with one
row a target, shaped like ``coef_``, and returns one score a target.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse

__all__ = ["exact_recovery", "partial_recovery", "relative_error"]


def exact_recovery(
    coef_true: ArrayLike, coef_estimated: ArrayLike
) -> bool | NDArray[np.bool_]:
    """Tell whether the estimate has exactly the true support.

    The mean over many problems is the exact recovery rate of Hashemi and Vikalo.
    Every non-zero entry counts, however small: threshold the output of a solver
    that leaves rounding errors in place of zeros.

    Parameters
    ----------
    coef_true : array-like of shape (n_features,) or (n_targets, n_features)
        The true coefficients, real or complex, or a mask of their support.
    coef_estimated : array-like of the same shape
        The estimated coefficients, or a mask. Either argument may be sparse.

    Returns
    -------
    recovered : bool or ndarray of shape (n_targets,)
        Whether the non-zeros are in the same places, whatever their values.

    Examples
    --------
    >>> from sklearn_ols.metrics import exact_recovery
    >>> exact_recovery([0, 2, -1], [0, 1.9, -1.2])
    True
    >>> exact_recovery([[0, 2, -1], [3, 0, 0]], [[0, 2, -1], [3, 0, 0.1]])
    array([ True, False])
    """
    true, estimated = _check_pair(coef_true, coef_estimated)
    return _unwrap(np.all((true != 0) == (estimated != 0), axis=-1))


def partial_recovery(
    coef_true: ArrayLike, coef_estimated: ArrayLike
) -> float | NDArray[np.float64]:
    """Compute the fraction of the true support that the estimate contains.

    The mean over many problems is the partial recovery rate of Hashemi and
    Vikalo. Surplus non-zeros cost nothing, so compare estimates of equal size.

    Parameters
    ----------
    coef_true : array-like of shape (n_features,) or (n_targets, n_features)
        The true coefficients, real or complex, or a mask of their support.
    coef_estimated : array-like of the same shape
        The estimated coefficients, or a mask. Either argument may be sparse.

    Returns
    -------
    fraction : float or ndarray of shape (n_targets,)
        From 0 to 1. It is 1 where the true support is empty.

    Examples
    --------
    >>> from sklearn_ols.metrics import partial_recovery
    >>> partial_recovery([0, 2, -1, 0], [0, 1.9, 0, 0.4])
    0.5
    """
    true, estimated = _check_pair(coef_true, coef_estimated)
    size = np.count_nonzero(true, axis=-1)
    found = np.count_nonzero((true != 0) & (estimated != 0), axis=-1)
    return _unwrap(np.where(size > 0, found / np.maximum(size, 1), 1.0))


def relative_error(
    coef_true: ArrayLike, coef_estimated: ArrayLike
) -> float | NDArray[np.float64]:
    """Compute the Euclidean norm of the error over that of the true coefficients.

    The ratio is not squared. Flatten an image first, or its rows are scored as
    separate targets.

    Parameters
    ----------
    coef_true : array-like of shape (n_features,) or (n_targets, n_features)
        The true coefficients, real or complex.
    coef_estimated : array-like of the same shape
        The estimated coefficients. Either argument may be sparse.

    Returns
    -------
    error : float or ndarray of shape (n_targets,)
        At least 0. Where the true coefficients are all zero, it is 0 if the
        estimated ones are too, and infinite otherwise.

    Examples
    --------
    >>> from sklearn_ols.metrics import relative_error
    >>> relative_error([3, 0, 4], [3, 1, 4])
    0.2
    """
    true, estimated = _check_pair(coef_true, coef_estimated)
    error, scale = _row_norms(estimated - true), _row_norms(true)
    with np.errstate(divide="ignore", invalid="ignore"):
        return _unwrap(np.where(error == 0, 0.0, error / scale))


def _check_pair(
    coef_true: ArrayLike, coef_estimated: ArrayLike
) -> tuple[NDArray[Any], NDArray[Any]]:
    true = _check_coef("coef_true", coef_true)
    estimated = _check_coef("coef_estimated", coef_estimated)
    if true.shape != estimated.shape:
        raise ValueError(
            "'coef_true' and 'coef_estimated' must have the same shape. "
            f"Got {true.shape} and {estimated.shape}."
        )
    return true, estimated


def _check_coef(name: str, coef: Any) -> NDArray[Any]:
    """Return `coef` in double precision; `check_array` refuses complex data."""
    array = coef.toarray() if issparse(coef) else np.asarray(coef)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name!r} must hold numbers. Got dtype {array.dtype}.")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{name!r} must be a non-empty 1-D or 2-D array. Got shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name!r} contains NaN or infinity.")
    return array.astype(np.result_type(array.dtype, np.float64), copy=False)


def _row_norms(array: NDArray[Any]) -> NDArray[np.float64]:
    """Scale each row first, so that its squares neither overflow nor vanish."""
    magnitudes = np.abs(array)
    peaks = magnitudes.max(axis=-1, keepdims=True)
    magnitudes /= np.where(peaks > 0, peaks, 1.0)
    return peaks[..., 0] * np.linalg.norm(magnitudes, axis=-1)


def _unwrap(scores: Any) -> Any:
    """Return the score of a single target as a Python scalar."""
    return scores.item() if scores.ndim == 0 else scores
