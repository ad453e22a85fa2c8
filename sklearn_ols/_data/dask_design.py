"""The design of a Dask array, whose chunks stay on the workers."""

from collections.abc import Callable
from typing import Any

from sklearn_ols._data.dask_rows import PinnedRows
from sklearn_ols._data.dask_workers import is_worth_sending, send, task, total
from sklearn_ols._data.tiled import TiledDesign
from sklearn_ols._utils.typing import Array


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

    def _task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return task(function, *arguments)

    def _total(self, merge: Callable[[Any, Any], Any], tasks: Any) -> Any:
        return total(merge, list(tasks))

    def _run(self, task: Any) -> Any:
        return self.X.run(task)
