"""Type names shared by the whole package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# An array, a data frame, a sparse matrix, an operator or a Dask collection.
MatrixLike: TypeAlias = Any
