"""Telling the kinds of matrix apart, and what each does outside a search."""

import sys
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sklearn_ols._designs import dense
from sklearn_ols._designs.base import DataDesign, as_slice
from sklearn_ols._designs.operator import OperatorDesign
from sklearn_ols._designs.sparse import SparseDesign
from sklearn_ols._designs.tiled import TiledDesign
from sklearn_ols._typing import Array, MatrixLike


def is_dask(X: Any) -> bool:
    """Return whether X is a Dask collection, without importing Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and dask.is_dask_collection(X)


def in_memory(values: Any) -> Any:
    """Return the values, computed if they are a Dask collection."""
    return values.compute() if is_dask(values) else values


def is_operator(X: Any) -> bool:
    """Return whether X is a SciPy or PyLops linear operator."""
    pylops = sys.modules.get("pylops")
    return isinstance(X, LinearOperator) or (
        pylops is not None and isinstance(X, pylops.LinearOperator)
    )


def make_design(
    X: MatrixLike, weights: Array | None = None, centre: bool = False
) -> DataDesign:
    """Return the design for a matrix that has passed validation."""
    if isinstance(X, np.ndarray):
        is_readable = X.dtype.char in "fd" and X.dtype.isnative and X.flags.aligned
        return (dense.DenseDesign if is_readable else TiledDesign)(X, weights, centre)
    if sparse.issparse(X):
        return SparseDesign(X, weights, centre)
    if is_operator(X):
        return OperatorDesign(X, weights, centre)
    from sklearn_ols._designs.dask import DaskDesign

    return DaskDesign(X, weights, centre)


def multiply(
    X: MatrixLike, features: Array, coefs: Array, rows: Array | None = None
) -> Any:
    """Return X[rows][:, features] @ coefs, lazily for a Dask array."""
    if is_operator(X):
        full = np.zeros((X.shape[1], coefs.shape[1]), coefs.dtype)
        full[features] = coefs
        product = np.asarray(X.matmat(full))
    elif isinstance(X, np.ndarray):
        if rows is None:
            return X[:, features] @ coefs
        index = as_slice(rows)
        chosen = (
            X[index][:, features]
            if isinstance(index, slice)
            else X[index[:, None], features]
        )
        return dense.product(coefs.T, chosen.astype(np.float64, copy=False).T).T
    elif sparse.issparse(X):
        X = X if X.format in ("csr", "csc") else X.tocsr()
        product = X[:, features] @ coefs
    elif len(features):
        product = X[:, features] @ coefs
    else:
        product = X[:, :1] @ np.zeros((1, coefs.shape[1]), coefs.dtype)
    return product if rows is None else product[rows]
