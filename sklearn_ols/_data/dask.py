"""A Dask array, whose chunks stay on the workers."""

from collections.abc import Callable
from copy import copy
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_ols._data.arrays import check_finite, check_shape, is_dask
from sklearn_ols._data.dask_graphs import header_of_dask, is_tabular
from sklearn_ols._data.dask_rows import PinnedRows, align_with, pin
from sklearn_ols._data.dask_workers import is_worth_sending, send, task, total
from sklearn_ols._data.design import DataDesign, as_slice
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.tiled import TiledDesign
from sklearn_ols._data.tiles import as_tile
from sklearn_ols._utils.typing import Array


class DaskMatrix(Matrix):
    """A Dask array or data frame. Predictions and selected columns stay lazy.

    The order of its rows, and perhaps their number, is open until `align` has read
    it. The matrix that `align` returns is pinned, and predicts in memory.
    """

    is_indexable = False
    takes = staticmethod(is_dask)
    _pinned: PinnedRows | None = None

    def _checked(self, X: Any, to_fit: bool) -> Any:
        if is_tabular(X) and X.ndim == 1:
            raise ValueError(
                "Expected 2D array for X, but it is a Dask series. For a single "
                "feature, pass X.to_frame()."
            )
        if not hasattr(type(X), "shape"):  # a Delayed has every attribute
            raise TypeError(
                f"Input X is a Dask {type(X).__name__}, where a Dask array or data "
                "frame is needed."
            )
        self._source, self._to_fit = X, to_fit
        if is_tabular(X):
            for column, dtype in X.dtypes.items():
                if dtype.kind not in "fiubc":
                    raise ValueError(
                        f"Column {column!r} of X has the type {dtype}, where numeric "
                        "values are needed. Encode it first, or put AdditiveModel "
                        "around the whole model."
                    )
            kinds = {dtype.kind for dtype in X.dtypes}
            is_single = all(dtype == np.float32 for dtype in X.dtypes)
            dtype = complex if "c" in kinds else np.float32 if is_single else np.float64
            self.header, self._frame = header_of_dask(X), X
            self._source = X.astype(dtype)
            X = self._source.to_dask_array()
        check_shape(X.shape)
        if X.dtype.kind not in "fiubc":
            raise ValueError(f"Input X has the type {X.dtype}; it must be numeric.")
        if np.isnan(X.shape[1]):
            X = X.copy().compute_chunk_sizes()
            check_shape(X.shape)
        return X

    def align(self, *row_values: Any) -> tuple[Any, ...]:
        if self._pinned is None:
            matrix = copy(self)
            matrix._pinned, values = pin(
                self._source, row_values, may_defer=self._to_fit
            )
            matrix.shape = matrix._pinned.shape
            return matrix, *values
        if any(map(is_dask, row_values)):
            return self, *align_with(self._pinned, self._source, row_values)
        return self, *row_values

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        return DaskDesign(self._rows(), weights, centre)

    def predict(self, features: Array, coefs: Array) -> Any:
        import dask.array as da

        if self._pinned is not None:
            return self._multiply(np.arange(self.shape[0]), features, coefs, True)
        X, dtype = self.values, np.result_type(self.dtype, coefs.dtype)
        columns = da.arange(X.shape[1], chunks=(X.chunks[1],))
        terms = da.blockwise(
            _chunk_prediction,
            "ijk",
            *(X, "ij", columns, "j", features, None, coefs, None),
            new_axes={"k": coefs.shape[1]},
            adjust_chunks={"j": 1},
            align_arrays=False,
            meta=np.empty((0, 0, 0), dtype),
        )
        return terms.sum(axis=1)

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return self._multiply(rows, features, coefs, False)

    def select(self, features: Array) -> Any:
        if self.header is None:
            return self.values[:, features]
        return self._frame.iloc[:, features]

    def _rows(self) -> PinnedRows:
        if self._pinned is None:
            raise RuntimeError("A Dask matrix has no order of rows before `align`.")
        return self._pinned

    def _multiply(
        self, rows: Array, features: Array, coefs: Array, check: bool
    ) -> Array:
        """Return X[rows][:, features] @ coefs; `check` looks for NaN in all columns."""
        pinned = self._rows()
        strips = []
        for j, (left, right) in enumerate(pairwise(pinned.column_edges)):
            inside = (left <= features) & (features < right)
            if check or inside.any():
                part = send(coefs[inside]) if is_worth_sending(coefs) else coefs[inside]
                strips.append((j, features[inside] - left, part))

        order = np.argsort(rows, kind="stable")
        ends = np.searchsorted(rows[order], pinned.row_edges)
        places, products = [], []
        for i, (start, stop) in enumerate(pairwise(ends)):
            if start == stop or not strips:
                continue
            places.append(order[start:stop])
            local = rows[places[-1]] - pinned.row_edges[i]
            index = as_slice(local)
            is_large = not isinstance(index, slice) and is_worth_sending(rows)
            sent = send(local) if is_large else index
            terms = [
                task(_tile_product, pinned.tiles[i][j], sent, columns, part, check)
                for j, columns, part in strips
            ]
            products.append(task(reduce, np.add, terms))

        dtype = np.result_type(self.dtype, coefs.dtype)
        out = np.zeros((len(rows), coefs.shape[1]), dtype)
        for place, product in zip(places, pinned.run(products), strict=True):
            out[place] = product
        return out


def _tile_product(
    tile: Any, rows: Array | slice, columns: Array, coefs: Array, check: bool
) -> Array:
    if check:
        check_finite(tile.data if sparse.issparse(tile) else tile, "X")
    with np.errstate(invalid="ignore"):  # left to the check, or to the caller's
        return tile[:, columns][rows] @ coefs


def _chunk_prediction(
    chunk: Any, columns: Array, features: Array, coefs: Array
) -> Array:
    """Return the share of a chunk, which holds `columns`, in the predictions."""
    inside = np.isin(features, columns)
    local = np.searchsorted(columns, features[inside])
    product = _tile_product(as_tile(chunk), slice(None), local, coefs[inside], True)
    return product[:, None]


class DaskDesign(TiledDesign):
    """Each read is one round of tasks, in which every chunk is made or loaded once.

    All that is left on the workers between rounds can be restored by the scheduler,
    so it can replace a lost one. The order of the sums is fixed by the chunks, and
    not by the timing.
    """

    # A round costs far more than its arithmetic.
    look_ahead = 64
    cache_bytes = 2**28
    allows_threads = False
    _task = staticmethod(task)

    def __init__(self, X: PinnedRows, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        self._sent: dict[str, tuple[object, list[Any]]] = {}

    def _cut(self, X: PinnedRows) -> tuple[Array, Array, Any]:
        return X.row_edges, X.column_edges, X.tiles

    def _by_band(self, values: Array | None, keep_as: str | None = None) -> list[Any]:
        from dask.base import tokenize

        parts = super()._by_band(values)
        if values is None or not is_worth_sending(values):
            return parts
        if keep_as is None:
            return [send(part) for part in parts]
        token = tokenize(values)  # the core reuses its buffers for other targets
        if keep_as not in self._sent or self._sent[keep_as][0] != token:
            self._sent[keep_as] = token, [send(part) for part in parts]
        return self._sent[keep_as][1]

    def _total(self, merge: Callable[[Any, Any], Any], tasks: Any) -> Any:
        return total(merge, list(tasks))

    def _run(self, task: Any) -> Any:
        return self.X.run(task)
