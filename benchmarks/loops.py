"""Our product loops beside BLAS's, on the job that they do in a fit."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import N_THREADS, duration, print_table, race
from sklearn_ols._data.dense import DenseDesign

MATRICES = {
    "2000 x 10000": ((2000, 10_000), "f8", "C"),
    "the same, Fortran order": ((2000, 10_000), "f8", "F"),
    "the same, float32": ((2000, 10_000), "f4", "C"),
    "the same, int8": ((2000, 10_000), "i1", "C"),
    "100000 x 300": ((100_000, 300), "f8", "C"),
}
BLOCK_ENTRIES = 2**19


def centred_product(X, means, vectors):
    """BLAS needs blocks that are centred and in float64, to keep the same digits."""
    step = BLOCK_ENTRIES // X.shape[1]
    return sum(
        vectors[:, top : top + step] @ (X[top : top + step] - means)
        for top in range(0, len(X), step)
    )


@threadpool_limits.wrap(N_THREADS)
def beside_blas() -> None:
    """BLAS's time over ours: with centring, and bare, which loses digits."""
    rng, rows = np.random.default_rng(0), []
    for name, (shape, dtype, order) in MATRICES.items():
        X = rng.integers(0, 100, shape, np.int8).astype(dtype, order=order)
        design = DenseDesign(X, None, True)
        design.scan(np.zeros((1, len(X))))
        for count in 2, 24:
            vectors = rng.standard_normal((count, len(X)))
            out = np.empty((count, shape[1]))
            jobs = {
                "exact": partial(design.correlate, vectors, out),
                "16 bits": partial(design.screen().correlate, vectors, out),
                "centred": partial(centred_product, X, design.means, vectors),
            }
            if dtype == "f8":
                jobs["bare"] = partial(np.matmul, vectors, X)
            times, _ = race(jobs, rounds=3)
            ours = times.pop("exact")
            rows.append(
                {
                    "X": name,
                    "vectors": count,
                    "exact": duration(ours),
                    "16 bits": duration(times.pop("16 bits")),
                }
                | {
                    f"BLAS, {job}": f"{seconds / ours:.1f}x"
                    for job, seconds in times.items()
                }
            )
    print_table(rows)
