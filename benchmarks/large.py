"""Matrices that do not fit in memory as dense arrays."""

import os
from tempfile import TemporaryDirectory, mkstemp
from time import perf_counter

import numpy as np
from scipy import sparse

from benchmarks.measure import duration, in_own_process, print_table
from sklearn_ols import OrthogonalLeastSquares


def _signal(rng, n_features, k):
    coef = np.zeros(n_features)
    coef[rng.choice(n_features, k, replace=False)] = rng.choice([-1, 1], k)
    return coef


def _fit_sparse():
    rng = np.random.default_rng(0)
    shape, n_entries = (100_000, 200_000), 5_000_000
    positions = [
        rng.integers(length, size=n_entries, dtype=np.int32) for length in shape
    ]
    X = sparse.csr_array((rng.standard_normal(n_entries), positions), shape)
    coef = _signal(rng, shape[1], 100)
    y = X @ coef
    y += 0.1 * y.std() * rng.standard_normal(len(y))
    start = perf_counter()
    model = OrthogonalLeastSquares(100).fit(X, y)
    return perf_counter() - start, model.support_[coef != 0].sum()


def sparse_fit() -> None:
    """A 100000 x 200000 matrix with 5 million entries, at k = 100."""
    (seconds, n_found), peak = in_own_process(_fit_sparse)
    memory = f"{peak / 1e6:.0f} MB (limit 1000 MB)"
    print_table(
        [{"time": duration(seconds), "process memory": memory, "found": n_found}]
    )


def _leave_mark(chunk, folder):
    os.close(mkstemp(dir=folder)[0])
    return chunk


def dask_fit() -> None:
    """A lazy 4 GB Dask array on two workers of 1 GB, at k = 50."""
    import dask.array as da
    from distributed import Client, LocalCluster

    rng = np.random.default_rng(0)
    coef = _signal(rng, 2000, 50)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GB",
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster), TemporaryDirectory() as folder:
        X = da.random.default_rng(0).standard_normal((250_000, 2000), chunks=(2500, -1))
        y = (X @ coef).compute()
        y += 0.1 * y.std() * rng.standard_normal(len(y))
        counted = X.map_blocks(_leave_mark, folder, meta=np.empty((0, 0)))
        start = perf_counter()
        model = OrthogonalLeastSquares(50).fit(counted, y)
        row = {
            "time": duration(perf_counter() - start),
            "passes": f"{len(os.listdir(folder)) / X.npartitions:g} (limit 10)",
            "found": model.support_[coef != 0].sum(),
        }
    print_table([row])
