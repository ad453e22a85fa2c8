"""One matrix in each of the forms that has a design of its own."""

import dask.array as da
import numpy as np
import pylops
from scipy import sparse
from scipy.sparse.linalg import LinearOperator


def as_operator(X):
    return LinearOperator(X.shape, X.__matmul__, X.conj().T.__matmul__, dtype=X.dtype)


KINDS = {
    "dense": np.asarray,
    "tiled": lambda X: X.astype(X.dtype.newbyteorder()),
    "sparse": sparse.csr_array,
    "operator": as_operator,
    "pylops": lambda X: pylops.MatrixMult(X, dtype=X.dtype),
    "dask": lambda X: da.from_array(X, chunks=(25, 13 + X.shape[1] // 8)),
}
