"""The time to prove the best subsets, beside R's leaps and L0BnB, on one thread."""

from contextlib import redirect_stdout
from importlib.util import find_spec
from io import StringIO
from time import perf_counter

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.chart import SpeedChart
from benchmarks.measure import (
    PEER_LIMIT,
    duration,
    median_time,
    print_table,
    reference_data,
    run_r,
)
from sklearn_ols import BestSubset

REAL = {
    "hitters": 19,
    "diabetes64": 10,
    "meatspec": 5,
    "eyedata": 4,
    "riboflavin1000": 3,
}
# Features, their correlation, the signal-to-noise ratio, and the largest size.
SYNTHETIC = (
    (40, 0.8, 0.1, 40),
    (60, 0.8, 5, 20),
    (60, 0.5, 0.1, 60),
    (60, 0.8, 0.1, 10),
    (80, 0.5, 0.1, 10),
)
# One size each, far beyond the peers.
HARD = ("diabetes64", 15), ("meatspec", 6), ("eyedata", 5), ("riboflavin1000", 4)
LEAPS = """
library(leaps)
data <- as.matrix(read.csv("{path}"))
p <- ncol(data) - 1
start <- Sys.time()
notes <- capture.output(
  fit <- regsubsets(data[, 1:p], data[, p + 1], nvmax = k, really.big = TRUE)
)
cat(as.numeric(Sys.time() - start, units = "secs"))
"""


def synthetic(p, correlation, snr):
    """1000 rows, correlations that fall with distance, and ten true features."""
    rng = np.random.default_rng(0)
    covariance = correlation ** abs(np.subtract.outer(range(p), range(p)))
    X = rng.standard_normal((1000, p)) @ np.linalg.cholesky(covariance).T
    y = X[:, :: p // 10].sum(axis=1)
    return X, y + y.std() / snr**0.5 * rng.standard_normal(1000)


def leaps(X, y, k):
    """Return its seconds, infinity if it takes too long, or None without R."""
    table = pd.DataFrame(np.column_stack([X, y]))
    printed = run_r(f"k <- {k}{LEAPS}", table, PEER_LIMIT + 1)
    return printed and printed[0]


def l0bnb(X, y, path):
    """It takes a price for each feature, so it gets one at which ten are best."""
    if find_spec("l0bnb") is None:
        return None
    vars(np)["Inf"] = np.inf  # it uses this name, which NumPy 2 dropped
    from l0bnb import BNBTree

    objectives = path.rss + np.sum(path.coefs**2, axis=1)
    price = (objectives[9] - objectives[11]) / 4
    with redirect_stdout(StringIO()):
        for limit in 0.01, PEER_LIMIT:  # the first run compiles
            began = perf_counter()
            result = BNBTree(X, y).solve(
                price,
                0.5,
                10 * abs(path.coefs).max(),
                1e-6,
                path.coefs[10],
                time_limit=limit,
            )
    return perf_counter() - began if result.gap <= 1e-6 else np.inf


def row(name, sizes, seconds, peer, peer_seconds):
    if peer_seconds is None:
        ratio = "not installed"
    elif peer_seconds == np.inf:
        ratio = f"over {PEER_LIMIT / seconds:.0f}x"
    else:
        ratio = f"{peer_seconds / seconds:.3g}x"
    return {
        "problem": name,
        "sizes": sizes,
        "ours": duration(seconds),
        "peer": peer,
        "ratio": ratio,
    }


@threadpool_limits.wrap(1)
def proofs() -> SpeedChart:
    """`BestSubset` beside other exact solvers."""
    data = reference_data()
    problems = {name: (*data[name], k) for name, k in REAL.items() if name in data}
    for p, correlation, snr, k in SYNTHETIC:
        name = (
            f"{p} columns, correlation {correlation}, {'weak' if snr < 1 else 'strong'}"
        )
        problems[name] = *synthetic(p, correlation, snr), k
    rows, ratios, stopped = [], {}, []
    for name, (X, y, k) in problems.items():
        seconds, _ = median_time(lambda X=X, y=y, k=k: BestSubset(k).path(X, y))
        peer = leaps(X, y, k) if PEER_LIMIT else None
        rows.append(row(name, f"1 to {k}", seconds, "leaps", peer))
        if peer:
            title = f"{name}, sizes 1 to {k}"
            ratios[title] = {"": min(peer, PEER_LIMIT) / seconds}
            stopped += [title] * (peer > PEER_LIMIT)
    if "eyedata" in data:
        X, y = (a - a.mean(axis=0) for a in data["eyedata"])
        X, y = X / np.linalg.norm(X, axis=0), y / np.linalg.norm(y)
        seconds, _ = median_time(lambda: BestSubset(10, ridge=len(X)).fit(X, y))
        path = BestSubset(11, ridge=len(X)).path(X, y)
        rows.append(
            row(
                "eyedata, ridge",
                "10",
                seconds,
                "L0BnB",
                l0bnb(X, y, path) if PEER_LIMIT else None,
            )
        )
    for name, k in HARD:
        if name in data:
            start = perf_counter()
            is_proved = BestSubset(k).fit(*data[name]).is_optimal_
            seconds = duration(perf_counter() - start) if is_proved else "not proved"
            rows.append({"problem": name, "sizes": k, "ours": seconds})
    print_table(rows)
    return SpeedChart(ratios, "Times as fast as R's leaps", lower_bounds=stopped)
