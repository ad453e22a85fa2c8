"""Something for each band of a table's rows: one in memory, or a task a partition."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data.dask_rows import pin
from sklearn_ols._data.dask_workers import is_worth_sending, run, send, task, total
from sklearn_ols._utils.typing import Array


class Bands(NamedTuple):
    """`items[i]` stands for the rows from `edges[i]` to `edges[i + 1]`.

    A function is given an item, and then the band's share of each of the `row_values`,
    which have the rows on their last axis, or are None.
    """

    items: list[Any]
    edges: list[int]
    is_lazy: bool = False

    @staticmethod
    def of_partitions(frame: Any, *row_values: Any) -> tuple["Bands", list[Any]]:
        """Return a Dask frame's partitions, and the values in the order of its rows."""
        rows, values = pin(frame, row_values, is_numeric=False)
        items = [tile for [tile] in rows.tiles]
        return Bands(items, rows.row_edges.tolist(), True), values

    @property
    def n_rows(self) -> int:
        return self.edges[-1]

    def call(self, function: Callable[..., Any], i: int, *arguments: Any) -> Any:
        """Return the function of item i and the arguments, or a task for that."""
        if not self.is_lazy:
            return function(self.items[i], *arguments)
        sent = (
            send(a) if isinstance(a, np.ndarray) and is_worth_sending(a) else a
            for a in arguments
        )
        return task(function, self.items[i], *sent)

    def compute(self, results: Any) -> Any:
        """Return the values of what `call` has returned."""
        return run(results) if self.is_lazy else results

    def map(self, function: Callable[..., Any], *row_values: Array | None) -> "Bands":
        """Return the function of each item, in the same place as the item."""
        items = []
        for i, (top, bottom) in enumerate(pairwise(self.edges)):
            shares = (None if v is None else v[..., top:bottom] for v in row_values)
            items.append(self.call(function, i, *shares))
        return self._replace(items=items)

    def collect(
        self, function: Callable[..., Any], *row_values: Array | None
    ) -> list[Any]:
        """Return the function of each item, in memory."""
        return self.compute(self.map(function, *row_values).items)

    def total(self, function: Callable[..., Array], *row_values: Array | None) -> Array:
        """Return the sum of the function over the items, in a fixed order."""
        items = self.map(function, *row_values).items
        return run(total(np.add, items)) if self.is_lazy else items[0]
