"""A Dask array, whose chunks stay on the workers."""

from collections.abc import Callable
from typing import Any

import dask
import numpy as np

from sklearn_ols._designs.tiled import TiledDesign
from sklearn_ols._typing import Array


class DaskDesign(TiledDesign):
    """Each read is one round of tasks, in which every chunk is made or loaded once.

    Nothing is left on the workers between rounds, so the scheduler can replace a
    lost one. The order of the sums is fixed by the chunks, and not by the timing.
    """

    # A round costs far more than its arithmetic.
    look_ahead = 64
    cache_bytes = 2**28
    allows_threads = False

    def _cut(self, X: Any) -> tuple[Array, Array, Any]:
        rows, columns = (np.cumsum((0, *sizes)) for sizes in X.chunks)
        return rows, columns, X.to_delayed().tolist()

    def _task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return dask.delayed(function, pure=False)(*arguments)

    def _total(self, merge: Callable[[Any, Any], Any], tasks: Any) -> Any:
        tasks = list(tasks)
        if len(tasks) == 1:
            return tasks[0]
        half = len(tasks) // 2
        return self._task(
            merge, self._total(merge, tasks[:half]), self._total(merge, tasks[half:])
        )

    def _run(self, task: Any) -> Any:
        return dask.compute(task)[0]
