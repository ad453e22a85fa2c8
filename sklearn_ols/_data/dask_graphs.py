"""Dask collections as blocks of a graph, and the shuffles that lie behind them.

A shuffle on disk, Dask's default without a cluster, leaves the rows of a partition
in the order in which its tasks happened to finish. The other shuffles repeat it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sklearn_ols._utils.typing import Array

# Dask names a task after what it does, and has no other way to tell.
_SHUFFLE_NAMES = ("shuffle", "hashjoin", "hash-join")
_DISK_SHUFFLE_NAME = "diskshuffle"


def is_tabular(collection: Any) -> bool:
    """Return whether a collection is a data frame, a series or an index."""
    return hasattr(type(collection), "divisions")


def as_dask_frame(X: Any) -> Any:
    """Return a Dask frame as it is, and a 2-D array as one with numbered columns."""
    if not hasattr(type(X), "shape") or X.ndim != 2:
        raise ValueError(
            f"Expected 2D array for X, but this Dask {type(X).__name__} is not one."
        )
    return X if is_tabular(X) else X.to_dask_dataframe()


def header_of_dask(frame: Any) -> Any:
    """Return a pandas frame with the same columns, and no rows."""
    from dask.dataframe.utils import make_meta

    return make_meta(frame)


def map_to_array(function: Callable[[Any], Array], frame: Any, width: int) -> Any:
    """Return a lazy array with the function's rows for each partition of a frame."""
    import dask.array as da
    from dask import delayed

    blocks = map(delayed(function), frame.to_delayed())
    arrays = [da.from_delayed(block, (np.nan, width), np.float64) for block in blocks]
    return da.concatenate(arrays, allow_unknown_chunksizes=True)


def blocks_together(collections: Sequence[Any]) -> list[Array]:
    """Return each collection's blocks, such that a shuffle they share runs once."""
    plain = [_blocks(collection, optimise=False) for collection in collections]
    names = {_name(key) for blocks in plain for key in _graph(blocks)}
    if any(word in name for name in names for word in _SHUFFLE_NAMES):
        # The optimiser would give each a shuffle of its own columns.
        return list(map(_repeatable, plain))
    return [_blocks(collection, optimise=True) for collection in collections]


def join(collection: Any, blocks: list[Any]) -> Any:
    """Return what `collection.compute()` makes of these computed blocks."""
    if is_tabular(collection):
        from dask.dataframe.dispatch import concat

        return concat([block for block in blocks if len(block)] or blocks[:1])
    finalize, arguments = collection.__dask_postcompute__()
    return finalize(blocks, *arguments)


def disk_shuffles(blocks: Array) -> set[str]:
    """Return the names of the shuffles on disk that computing the blocks runs."""
    return {_name(key) for key in _disk_shuffle_keys(_graph(blocks))}


def order_is_arbitrary(blocks: Array, digest: Callable[[Any], Any]) -> bool:
    """Return whether the blocks depend on the order in which a shuffle ends.

    They do not after a sort without ties, for example. Reading twice could agree by
    chance, so the shuffles are made to end in two opposite orders.
    """
    from dask.base import get_scheduler
    from dask.optimization import cull
    from dask.threaded import get

    graph = _graph(blocks)
    shuffled = _disk_shuffle_keys(graph)
    if not shuffled:
        return False

    def digests(step: int) -> Any:
        wanted = {(f"digest{step}-{b.key}", 0): (digest, b.key) for b in blocks.flat}
        ordered = {key: (_sort_by_content, graph[key], step) for key in shuffled}
        tasks, _ = cull(graph | ordered | wanted, list(wanted))
        return (get_scheduler() or get)(tasks, list(wanted))

    return not all(map(np.array_equal, digests(1), digests(-1)))


def frame_behind(collection: Any, columns: Sequence[Any]) -> Any:
    """Return these columns of the nearest frame that a series comes from, or None."""
    from dask.dataframe import DataFrame

    expressions = [collection.expr]
    for expression in expressions:
        if expression.ndim == 2 and set(columns) <= set(expression.columns):
            return DataFrame(expression)[list(columns)]
        expressions.extend(expression.dependencies())
    return None


def _blocks(collection: Any, optimise: bool) -> Array:
    from dask import delayed

    if hasattr(type(collection), "to_delayed"):
        blocks = collection.to_delayed(optimize_graph=optimise)
    else:
        blocks = [delayed(collection)]
    if isinstance(blocks, np.ndarray):
        return np.atleast_1d(blocks)
    return np.fromiter(blocks, object)


def _repeatable(blocks: Array) -> Array:
    """Return blocks whose shuffles end in one order, so that sums round alike too."""
    from dask.delayed import Delayed

    graph = _graph(blocks)
    if not (shuffled := _disk_shuffle_keys(graph)):
        return blocks
    graph |= {key: (_sort_by_content, graph[key], 1) for key in shuffled}
    repeatable = (Delayed(block.key, graph) for block in blocks.flat)
    return np.fromiter(repeatable, object).reshape(blocks.shape)


def _graph(blocks: Array) -> dict[Any, Any]:
    return dict(blocks.flat[0].dask)  # the blocks of a collection share one


def _name(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def _disk_shuffle_keys(graph: dict[Any, Any]) -> list[Any]:
    from dask.core import get_dependencies

    named = (key for key in graph if _name(key).startswith(_DISK_SHUFFLE_NAME))
    # A persisted partition keeps its name, but depends on nothing.
    return [key for key in named if get_dependencies(graph, key) - {key}]


def _sort_by_content(partition: Any, step: int) -> Any:
    from pandas.util import hash_pandas_object

    # Objects, such as lists, may have no hash.
    hashable = [dtype != np.object_ for dtype in partition.dtypes]
    hashes = hash_pandas_object(partition.loc[:, hashable]).to_numpy()
    return partition.iloc[np.argsort(hashes, kind="stable")[::step]]
