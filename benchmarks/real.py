"""Speed beside OMP on data like our users'."""

import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

from benchmarks import peers
from benchmarks.chart import SpeedChart
from benchmarks.measure import duration, peak_allocation, print_table, race, verdict
from benchmarks.speed import fit
from benchmarks.workloads import NOT_TUNED_ON, TITLES, TUNED_ON
from sklearn_ols import IOLSR, OrthogonalLeastSquares, SwapOLS
from sklearn_ols._data.dense import DenseDesign
from sklearn_ols._data.screening import ScreenedCopy

SWAP_TARGET = 0.3
MEAN_TARGETS = {"OLS": 4.5, "IOLSR": 3, "SwapOLS": 1.3}


def count_reads(job) -> str:
    """Return the exact reads, the 16-bit ones, and the Gram columns fetched."""

    def spy(owner, name):
        return patch.object(
            owner, name, autospec=True, side_effect=getattr(owner, name)
        )

    with (
        spy(DenseDesign, "_read") as exact,
        spy(ScreenedCopy, "_read") as screened,
        spy(DenseDesign, "gram") as gram,
    ):
        job()
    n_columns = sum(len(call.args[1]) for call in gram.call_args_list)
    return f"{exact.call_count} / {screened.call_count} / {n_columns}"


def users_data() -> SpeedChart:
    """`fit` beside OMP on correlated, tall, integer and smooth data."""
    rows, ratios = [], {}
    for workload, title in TITLES.items():
        target = (TUNED_ON | NOT_TUNED_ON)[workload]
        with warnings.catch_warnings(action="ignore"):  # of the scaler
            X, _, _ = data = workload(np.random.default_rng(0))
        name = workload.__name__.replace("_", ", ")
        targets = {
            OrthogonalLeastSquares: target,
            IOLSR: max(target / 2, 1),
            SwapOLS: SWAP_TARGET,
        }
        jobs = {make: partial(fit, *data, make) for make in targets}
        times, _ = race({**jobs, "OMP": partial(peers.omp, *data)})
        own = ratios[f"{title}, {X.shape[0]} x {X.shape[1]}"] = {}
        for make, required in targets.items():
            rule = "OLS" if make is OrthogonalLeastSquares else make.__name__
            own[rule] = times["OMP"] / times[make]
            rows.append(
                {
                    "workload": name,
                    "rule": rule,
                    "ours": duration(times[make]),
                    "OMP": verdict(own[rule], required),
                    "reads: exact / 16-bit / Gram columns": count_reads(jobs[make]),
                    "memory": f"{peak_allocation(jobs[make]) / (8 * X.size):.2f} X",
                }
            )
    print_table(rows)
    means = {r: gmean([own[r] for own in ratios.values()]) for r in MEAN_TARGETS}
    for rule, required in MEAN_TARGETS.items():
        print(f"Geometric mean of {rule}:", verdict(means[rule], required))
    print("Worst of OLS:", verdict(min(own["OLS"] for own in ratios.values()), 2.5))
    return SpeedChart(ratios | {"Geometric mean": means}, "Times as fast as OMP")
