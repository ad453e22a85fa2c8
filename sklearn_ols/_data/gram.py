"""A Gram matrix that is given whole, without the data behind it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_ols._data.arrays import check_finite
from sklearn_ols._data.design import Design, precision_of
from sklearn_ols._utils.typing import Array

_SLACK = 1e-3  # far above rounding, even in float32
_BLOCK_ROWS = 256  # compared at a time, so that the matrix is not copied


class GramDesign(Design):
    """There is no data to fall back on, so only half the digits can be trusted."""

    def __init__(self, gram: Array, *target_dtypes: np.dtype[Any]) -> None:
        self.matrix = gram
        self.n_features = self.max_rank = len(gram)
        dtypes = gram.dtype, *target_dtypes
        self.is_complex = any(dtype.kind == "c" for dtype in dtypes)
        precision = max(map(precision_of, dtypes))
        self.relative_noise = 2 * precision**0.5
        self.squared_norms = gram.diagonal().real.astype(np.float64)
        self.noise = self.relative_noise * np.sqrt(self.squared_norms)

    def gram(self, features: Sequence[int], out: Array) -> None:
        out[:] = self.matrix[features].conj()


def _check_numbers(values: Any, name: str) -> Array:
    if sparse.issparse(values):
        raise TypeError(f"Input {name} must be dense, not a sparse matrix.")
    values = np.asarray(values)
    if values.dtype.kind not in "fiubc":
        raise ValueError(f"Input {name} must be numeric, not of type {values.dtype}.")
    if values.dtype.kind in "iub":
        values = values.astype(np.float64)
    return check_finite(values, name)


def check_products(gram: Any, Xy: Any, y_squared_norm: Any) -> tuple[Array, ...]:
    """Return the three as arrays, if they can be X'X, X'y and y'y."""
    gram, Xy = _check_numbers(gram, "gram"), _check_numbers(Xy, "Xy")
    norms = _check_numbers(y_squared_norm, "y_squared_norm")
    if gram.ndim != 2 or gram.shape[0] != gram.shape[1] or not gram.size:
        raise ValueError(
            f"gram must be a square matrix, not empty, but has shape {gram.shape}."
        )
    if Xy.ndim not in (1, 2) or len(Xy) != len(gram) or not Xy.size:
        raise ValueError(
            f"Xy must have one row for each of the {len(gram)} features of gram, but "
            f"has shape {Xy.shape}."
        )
    columns = Xy.reshape(len(gram), -1)
    if norms.ndim > 1 or norms.size != columns.shape[1]:
        raise ValueError(
            f"y_squared_norm must hold one value for each of the {columns.shape[1]} "
            f"targets of Xy, but has shape {norms.shape}."
        )
    if norms.real.min() < 0:
        raise ValueError("y_squared_norm must not be negative.")
    if gram.diagonal().real.min() < 0:
        raise ValueError(
            "gram is not a Gram matrix: its diagonal has negative entries."
        )

    lengths = np.sqrt(gram.diagonal().real)
    for top in range(0, len(gram), _BLOCK_ROWS):
        rows = slice(top, top + _BLOCK_ROWS)
        gaps = abs(gram[rows] - gram[:, rows].T.conj())
        if (gaps > _SLACK * np.outer(lengths[rows], lengths)).any():
            raise ValueError("gram is not a Gram matrix: it is not symmetric.")
    if (abs(columns) > (1 + _SLACK) * np.outer(lengths, np.sqrt(norms.real))).any():
        raise ValueError(
            "y_squared_norm is too small for Xy and gram. It must be the squared "
            "norm y @ y."
        )
    return gram, Xy, norms
