"""Timing, memory and tables."""

import os
import resource
import shutil
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

N_THREADS = 2
PEER_LIMIT = float(os.environ.get("SKLEARN_OLS_PEER_SECONDS", "30"))

Job = Callable[[], Any]


def race(
    jobs: dict[str, Job], rounds: int = 7, n_threads: int = N_THREADS
) -> tuple[dict[str, float], dict]:
    """Return each job's median seconds, and its result.

    The jobs take turns, so that a change in the machine's load falls on all alike.
    A short job is repeated within its turn, and a long one takes only three turns.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    results = {}
    with threadpool_limits(n_threads):
        for turn in range(rounds):
            for name, job in jobs.items():
                if turn >= 3 and min(times[name]) > 1:
                    continue
                sleep(0.2)  # for the last job's BLAS threads to stop spinning
                laps = []
                while sum(laps) < 0.1:
                    start = perf_counter()
                    results[name] = job()
                    laps.append(perf_counter() - start)
                times[name].append(median(laps))
    return {name: median(laps) for name, laps in times.items()}, results


def median_time(job: Job) -> tuple[float, Any]:
    """Return the median seconds of three runs, and the result."""
    times = []
    for _ in range(3):
        start = perf_counter()
        result = job()
        times.append(perf_counter() - start)
    return median(times), result


def run_r(script: str, table: pd.DataFrame, limit: float) -> list[float] | None:
    """Return the numbers that an R script prints for the table at its `{path}`.

    They are [inf] if it takes too long, and None if R or a package is missing.
    """
    if not shutil.which("Rscript"):
        return None
    with TemporaryDirectory() as folder:
        data, program = Path(folder, "data.csv"), Path(folder, "script.R")
        table.to_csv(data, index=False)
        program.write_text(script.format(path=data.as_posix()), "utf-8")
        try:
            run = subprocess.run(
                ["Rscript", program], capture_output=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            return [np.inf]
    return None if run.returncode else list(map(float, run.stdout.split()))


def peak_allocation(job: Job) -> int:
    """Return the most bytes that the job held at once. Our buffers are NumPy's."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def in_own_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Return a function's result, and the peak resident bytes of a process for it."""
    # A child of the small fork server does not inherit this process's peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def within(limit: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return a function's result, or None if it takes more seconds than the limit."""
    with get_context("forkserver").Pool(1) as pool:
        job = pool.apply_async(_with_peak, (function, arguments))
        job.wait(limit)
        return job.get()[0] if job.ready() else None


def _with_peak(function: Callable[..., Any], arguments: tuple) -> tuple[Any, float]:
    with threadpool_limits(N_THREADS):
        result = function(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def reference_data() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return X and y of the public data sets, if their folder is named."""
    folder = os.environ.get("SKLEARN_OLS_REFERENCE_DATA")
    if not folder:
        print("SKLEARN_OLS_REFERENCE_DATA is not set, so those data are left out.")
    paths = sorted(Path(folder).glob("*.csv")) if folder else []
    tables = {path.stem: np.loadtxt(path, delimiter=",", skiprows=1) for path in paths}
    return {name: (table[:, :-1], table[:, -1]) for name, table in tables.items()}


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def verdict(ratio: float, target: float) -> str:
    return f"{ratio:.2f}x (target {target:g}x{'' if ratio >= target else ', MISSED'})"


def print_table(rows: list[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([str(row.get(name, "")) for name in columns] for row in rows)]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip(), flush=True)


def print_figures(figures: dict[str, dict[str, float]], pattern: str) -> None:
    """Print numbers that are kept by row and then by column, as a chart takes them."""
    print_table(
        [
            {"": name}
            | {" ".join(key.split()): pattern.format(row[key]) for key in row}
            for name, row in figures.items()
        ]
    )
