"""The time of cross-validation, beside one product of X with itself."""

import warnings
from collections import defaultdict
from functools import partial
from unittest.mock import patch

import dask.array as da
import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.feature_extraction.image import extract_patches_2d

from benchmarks.chart import Chart
from benchmarks.measure import duration, print_table, race, verdict
from benchmarks.workloads import factors_tall, factors_wide, photograph
from sklearn_ols import GreedyCV
from sklearn_ols._least_squares.fitter import LeastSquaresFitter


def pixels(rng):
    """A pixel of a photograph, from the 288 around it."""
    image = load_sample_image("china.jpg").mean(axis=2)
    patches = extract_patches_2d(image, (17, 17), max_patches=100_000, random_state=0)
    patches = patches.reshape(len(patches), -1)
    return np.delete(patches, 144, axis=1), patches[:, 144].copy(), None


def tall() -> Chart:
    """`GreedyCV` on 100000 rows, beside ``X.T @ X``."""
    rows, multiples = [], defaultdict(dict)
    titles = {factors_tall: "Simulated factors", pixels: "Pixels of a photograph"}
    for workload, title in titles.items():
        X, y, _ = workload(np.random.default_rng(0))
        lazy = da.from_array(X, (12_500, -1)).persist()
        jobs = {
            "GreedyCV()": (partial(GreedyCV().fit, X, y), 0.33),
            'GreedyCV(ridges="auto")': (
                partial(GreedyCV(ridges="auto").fit, X, y),
                0.2,
            ),
            "GreedyCV() on Dask": (partial(GreedyCV().fit, lazy, y), 0.15),
        }
        peer = partial(np.matmul, X.T, X)
        with warnings.catch_warnings(action="ignore"):
            times, models = race(
                {n: job for n, (job, _) in jobs.items()} | {"": peer}, 5
            )
        rows += [
            {"data": workload.__name__, "fit": name, "ours": duration(times[name])}
            | {"size": models[name].n_nonzero_coefs_}
            | {"X.T @ X": verdict(times[""] / times[name], target)}
            for name, (_, target) in jobs.items()
        ]
        for name in jobs:
            multiples[name][title] = times[name] / times[""]
    print_table(rows)
    return Chart(multiples, "Time, in multiples of X.T @ X (lower is better)", "{:.1f}")


def wide() -> None:
    """``GreedyCV(ridges="auto")`` beside ``GreedyCV()``, on wide data."""
    rows = []
    for workload in factors_wide, photograph:
        X, y, _ = workload(np.random.default_rng(0))
        jobs = {r: partial(GreedyCV(ridges=r).fit, X, y) for r in ("auto", None)}
        jobs["apart"] = patch.object(
            LeastSquaresFitter, "shares_reads", lambda *arguments: False
        )(jobs["auto"])
        with warnings.catch_warnings(action="ignore"):
            times, models = race(jobs, 3)
        model = models["auto"]
        rows.append(
            {"data": workload.__name__, "ours": duration(times["auto"])}
            | {"with the folds apart": duration(times["apart"])}
            | {"size": model.n_nonzero_coefs_, "ridge": f"{model.ridge_:.3g}"}
            | {"error": f"{model.cv_results_['mean_test_mse'][model.best_index_]:.5g}"}
            | {"GreedyCV()": verdict(times[None] / times["auto"], 0.25)}
        )
    print_table(rows)
