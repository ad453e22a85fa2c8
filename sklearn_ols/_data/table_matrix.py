"""A raw table as a kind of matrix: its numbers, and a code for each category."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.dask_graphs import map_to_array
from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.matrix import DerivedMatrix
from sklearn_ols._data.table_design import TableDesign
from sklearn_ols._data.table_products import Band, Layout, Selection, as_range
from sklearn_ols._utils.typing import Array


class TableMatrix(DerivedMatrix):
    """The encoded rows of a table.

    Parameters
    ----------
    layout : Layout
    bands : Bands or None
        Each item is a `Band`.
    frame, encode : Dask frame and callable
        In place of the bands, until `align` has read the order of the rows: the frame,
        and what makes a band of one of its partitions.
    """

    def __init__(
        self,
        layout: Layout,
        bands: Bands | None,
        frame: Any = None,
        encode: Callable[[Any], Band] = list,
    ) -> None:
        self.layout, self._bands, self._frame, self._encode = (
            layout,
            bands,
            frame,
            encode,
        )
        super().__init__(
            (np.nan if bands is None else bands.n_rows, len(layout.owners))
        )

    @property
    def bands(self) -> Bands:
        if self._bands is None:
            raise RuntimeError("A Dask table has no order of rows before `align`.")
        return self._bands

    def align(self, *row_values: Any) -> tuple[Any, ...]:
        if self._bands is not None:
            return super().align(*row_values)
        partitions, values = Bands.of_partitions(self._frame, *row_values)
        return TableMatrix(self.layout, partitions.map(self._encode)), *values

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        return TableDesign(self, weights, centre)

    def predict(self, features: Array, coefs: Array) -> Any:
        if self._bands is not None:
            return self.multiply_rows(range(self.shape[0]), features, coefs)
        scores = partial(
            _partition_scores,
            self._encode,
            Selection(self.layout, features),
            _after_zero(coefs),
        )
        return map_to_array(scores, self._frame, coefs.shape[1])

    def multiply_rows(
        self, rows: Array | range, features: Array, coefs: Array
    ) -> Array:
        bands = self.bands
        scores = partial(_scores, Selection(self.layout, features), _after_zero(coefs))
        if not bands.is_lazy:
            rows = rows if isinstance(rows, range) else as_range(rows)
            return scores(bands.items[0], rows)
        rows, out = np.asarray(rows), np.empty((len(rows), coefs.shape[1]))
        places, results = [], []
        for i, (top, bottom) in enumerate(pairwise(bands.edges)):
            if len(own := np.flatnonzero((top <= rows) & (rows < bottom))):
                places.append(own)
                results.append(bands.call(scores, i, as_range(rows[own] - top)))
        for own, result in zip(places, bands.compute(results), strict=True):
            out[own] = result
        return out


def _after_zero(coefs: Array) -> Array:
    return np.concatenate([np.zeros((1, coefs.shape[1])), coefs])


def _scores(
    selection: Selection, coefs: Array, band: Band, rows: Array | range
) -> Array:
    return selection.scores(band, coefs, rows)


def _partition_scores(
    encode: Callable[[Any], Band], selection: Selection, coefs: Array, partition: Any
) -> Array:
    return selection.scores(encode(partition), coefs, range(len(partition)))
