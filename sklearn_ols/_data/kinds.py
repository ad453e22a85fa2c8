"""The table of the kinds of matrix."""

from sklearn_ols._data.arrays import refuse_complex, to_array
from sklearn_ols._data.dask import DaskMatrix
from sklearn_ols._data.dense import ArrayMatrix
from sklearn_ols._data.frames import is_frame
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.operator import OperatorMatrix
from sklearn_ols._data.sparse import SparseMatrix
from sklearn_ols._utils.typing import MatrixLike

KINDS: tuple[type[Matrix], ...] = ArrayMatrix, SparseMatrix, OperatorMatrix, DaskMatrix


def as_matrix(
    X: MatrixLike, *, allow_complex: bool = False, to_fit: bool = True
) -> Matrix:
    """Check X. What is of no kind in the table, such as a frame, is converted."""
    if isinstance(X, Matrix):
        return X
    for kind in KINDS:
        if kind.takes(X):
            matrix = kind(X, to_fit)
            if not allow_complex:
                refuse_complex(matrix.dtype, "X")
            return matrix
    converted = to_array(X, "X", allow_complex)
    matrix = as_matrix(converted, allow_complex=allow_complex, to_fit=to_fit)
    if is_frame(X):
        matrix.header = X
    return matrix


def is_indexable(X: MatrixLike) -> bool:
    """Return whether scikit-learn itself can take rows or columns of X."""
    return all(kind.is_indexable for kind in KINDS if kind.takes(X))
