"""Tasks for Dask's workers, and the vectors that those tasks need."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_ols._utils.typing import Array

# A larger message holds up the scheduler, and Dask warns of one from 10 MB.
_MESSAGE_BYTES = 2**22
# Up to here, vectors cost less in a round's graph than as tasks of their own.
_INLINE_BYTES = 2**16


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the call as a task."""
    import dask

    return dask.delayed(function, pure=False)(*arguments)


def total(merge: Callable[[Any, Any], Any], tasks: list[Any]) -> Any:
    """Return a task that merges the results of others in pairs, in a fixed order."""
    if len(tasks) == 1:
        return tasks[0]
    half = len(tasks) // 2
    return task(merge, total(merge, tasks[:half]), total(merge, tasks[half:]))


def run(tasks: Any) -> Any:
    """Compute a task, or nested lists of them, in one graph."""
    import dask

    return dask.compute(tasks)[0]


def is_worth_sending(values: Array) -> bool:
    """Return whether there is a cluster, and the values would weigh on a graph."""
    return values.nbytes > _INLINE_BYTES and _client() is not None


def send(values: Array) -> Any:
    """Return a task's argument for values that stay on the workers while it lives.

    They are submitted and not scattered, so that the scheduler can restore them
    when a worker is lost. Without a cluster there is nowhere to send them.
    """
    client = _client()
    if client is None:
        return values
    n_pieces = max(1, -(-values.nbytes // _MESSAGE_BYTES))
    parts = np.array_split(values.flatten(), n_pieces)
    pieces = [client.submit(np.asarray, part, pure=False) for part in parts]
    return client.submit(_from_pieces, pieces, values.shape, pure=False)


def _from_pieces(pieces: list[Array], shape: tuple[int, ...]) -> Array:
    return (pieces[0] if len(pieces) == 1 else np.concatenate(pieces)).reshape(shape)


def _client() -> Any:
    """Return the client that Dask would compute with, or None."""
    from dask.base import get_scheduler

    distributed = sys.modules.get("distributed")
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if distributed and isinstance(owner, distributed.Client) else None
