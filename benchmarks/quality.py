"""How good the selected features are, beside OMP, abess and fastcan."""

import warnings
from collections import Counter
from functools import partial
from time import perf_counter

import numpy as np
from sklearn.datasets import (
    load_breast_cancer,
    load_digits,
    load_sample_image,
    load_wine,
)
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.preprocessing import PolynomialFeatures, scale
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.chart import Chart
from benchmarks.measure import duration, print_figures, print_table
from benchmarks.speed import fit
from sklearn_ols import GOLS, IOLSR, OLSR, BestSubset, GreedyIC, SwapOLS
from sklearn_ols.datasets import make_sparse_problem
from sklearn_ols.metrics import exact_recovery


def _thorough_abess(X, y, k):
    """abess skips exchanges that gain less than a fixed amount: y has to be large."""
    return peers.abess(X, 1e6 * y / y.std(), k)


METHODS = {
    "OMP": peers.omp,
    "abess": _thorough_abess,
    "fastcan": peers.fastcan,
    "OLS": fit,
    **{make.__name__: partial(fit, make=make) for make in (GOLS, OLSR, IOLSR, SwapOLS)},
}
PEERS = "OMP", "abess", "fastcan"
PROBLEMS = {
    "50 normal coefficients": (128, 256, 50, "normal", 0.0),
    "30 coefficients of ±1": (128, 256, 30, "sign", 0.0),
    "Correlated columns": (100, 300, 30, "normal", 0.2),
}
N_TRIALS = 200


def _select(method, X, y, k):
    """Return the features and the seconds. Threads only hinder at these sizes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # OMP's, at an exact fit
        start = perf_counter()
        return METHODS[method](X, y, k), perf_counter() - start


@threadpool_limits.wrap(1)
def recovery() -> Chart:
    """Rate of exact support recovery over 200 noiseless problems, and median time."""
    rows = [{"method": method} for method in METHODS]
    shares = {method: {} for method in METHODS}
    for name, (n, p, k, values, coherence) in PROBLEMS.items():
        outcomes = np.zeros((len(METHODS), N_TRIALS, 2))
        for seed in range(N_TRIALS):
            X, y, coef = make_sparse_problem(
                n, p, k, values=values, coherence=coherence, random_state=seed
            )
            for i, method in enumerate(METHODS):
                features, seconds = _select(method, X, y, k)
                found = exact_recovery(coef, np.isin(np.arange(p), features))
                outcomes[i, seed] = found, seconds
        for row, (found, times) in zip(rows, outcomes.transpose(0, 2, 1), strict=True):
            row[name] = f"{found.mean():.2f} in {duration(np.median(times))}"
            shares[row["method"]][name] = found.mean()
    print_table(rows)
    return Chart(shares, "Problems solved exactly", "{:.1%}", PEERS)


def _products(X):
    X = PolynomialFeatures(interaction_only=True, include_bias=False).fit_transform(
        scale(X)
    )
    return X[:, X.std(axis=0) > 0]


def _best_subset_cases():
    """Yield standardised data that scikit-learn ships, a size and its optimal RSS.

    Each problem predicts one measurement from the others.
    """
    cancer, digits, wine = (
        load().data for load in (load_breast_cancer, load_digits, load_wine)
    )
    digits = digits[:, digits.std(axis=0) > 1]
    patches = extract_patches_2d(
        load_sample_image("flower.jpg")[..., 1], (7, 7), max_patches=500, random_state=0
    ).reshape(500, -1)
    for data, targets, expand, largest in (
        (cancer, range(1, 30, 4), scale, 12),
        (digits, range(2, 48, 9), scale, 10),
        (wine, range(0, 13, 2), _products, 6),
        (patches.astype(float), (0, 10, 24), scale, 10),
    ):
        for target in targets:
            X = scale(expand(np.delete(data, target, axis=1)))
            y = scale(data[:, target])
            path = BestSubset(largest, max_time=None).path(X, y)
            for k in range(2, largest + 1):
                yield X, y, k, path.rss[k]


@threadpool_limits.wrap(1)
def best_subsets() -> Chart:
    """How often each method finds the proved best subset of real data."""
    cases, rows, shares = list(_best_subset_cases()), [], {}
    for method in METHODS:
        excess, times = [], []
        for X, y, k, optimum in cases:
            features, seconds = _select(method, X, y, k)
            residual = y - X[:, features] @ np.linalg.lstsq(X[:, features], y, None)[0]
            excess.append(residual @ residual / optimum)
            times.append(seconds)
        is_optimal = np.less(excess, 1 + 1e-6)
        shares[method] = {
            "Cases with the best subset\n(higher is better)": is_optimal.mean(),
            "Worst excess of squared error\n(lower is better)": max(excess) - 1,
        }
        rows.append(
            {
                "method": method,
                "optimal": f"{is_optimal.sum()} of {len(cases)}",
                "worst RSS / optimum": f"{max(excess):.3f}",
                "slowest fit": duration(max(times)),
            }
        )
    print_table(rows)
    return Chart(shares, "", "{:.0%}", PEERS)


@threadpool_limits.wrap(1)
def true_sizes() -> Chart:
    """In how many of 100 draws `GreedyIC` keeps exactly the true features."""
    shapes = (
        (100, 20, 17),
        (20, 15, 0),
        (40, 36, 3),
        (100, 98, 5),
        (40, 1000, 3),
        (80, 2000, 5),
    )
    counts = {}
    for n, p, k in shapes:
        own = counts[f"{n} rows, {p} columns, {k} true"] = Counter()
        for rng in map(np.random.default_rng, range(100)):
            X = rng.standard_normal((n, p))
            y = X[:, :k].sum(axis=1) + 0.5 * rng.standard_normal(n)
            for name, search in {"OLS": None, "SwapOLS": SwapOLS()}.items():
                found = GreedyIC(search).fit(X, y).active_
                own[f"Around {name}"] += sorted(found) == list(range(k))
    print_figures(counts, "{}")
    return Chart(counts, "Draws of 100 with exactly the true features", "{:.0f}")
