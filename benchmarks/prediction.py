"""Held-out error, features kept and time, beside the Lasso and others."""

import warnings
from time import perf_counter

import numpy as np
from abess import LinearRegression
from scipy.stats import gmean
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.linear_model import LassoCV, OrthogonalMatchingPursuitCV, RidgeCV
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks.chart import Chart
from benchmarks.measure import PEER_LIMIT, duration, print_table, reference_data, within
from benchmarks.workloads import factors_wide
from sklearn_ols import GreedyCV

MODELS = {
    "LassoCV": LassoCV,
    'GreedyCV(ridges="auto")': lambda: GreedyCV(ridges="auto"),
    "GreedyCV()": GreedyCV,
    "RidgeCV": lambda: RidgeCV(np.logspace(-4, 4, 17)),
    "OMPCV": OrthogonalMatchingPursuitCV,
    "abess": lambda: LinearRegression(cv=5),
}
# On meatspec the default grid of LassoCV is too short, so the comparison is unfair.
REFERENCE = "diabetes", "diabetes64", "eyedata", "hitters", "riboflavin1000"
N_SPLITS = 20


def _others():
    """Data that played no part in the choice of the defaults."""
    cancer, wine = load_breast_cancer().data, load_wine().data
    products = PolynomialFeatures(interaction_only=True, include_bias=False)
    X, y = load_digits(return_X_y=True)
    X = X[:, np.count_nonzero(X[:300], axis=0) >= 10]  # abess refuses constant columns
    return {
        "cancer texture": (np.delete(cancer, 1, axis=1), cancer[:, 1]),
        "wine alcohol": (products.fit_transform(wine[:, 1:]), wine[:, 0]),
        "300 digits": (X[:300], y[:300]),
    }


def _outcome(make, X, y, train, test):
    X = StandardScaler().fit(X[train]).transform(X)
    with warnings.catch_warnings(action="ignore"):
        start = perf_counter()
        model = make().fit(X[train], y[train])
        seconds = perf_counter() - start
    return (
        np.mean((y[test] - model.predict(X[test])) ** 2),
        np.count_nonzero(model.coef_),
        seconds,
    )


@threadpool_limits.wrap(1)
def held_out(models=MODELS) -> Chart:
    """Error, features and time over LassoCV's, on 20 splits with a quarter held out."""
    data, every = reference_data(), []
    for group in {name: data[name] for name in REFERENCE if name in data}, _others():
        ratios = {}
        for name, (X, y) in group.items():
            splits = list(
                ShuffleSplit(N_SPLITS, test_size=0.25, random_state=0).split(X)
            )
            means = np.array(
                [
                    np.mean([_outcome(make, X, y, *split) for split in splits], axis=0)
                    for make in models.values()
                ]
            )
            ratios[name] = means / means[0]
            every.append(ratios[name])
        if ratios:
            ratios["geometric mean"] = gmean(list(ratios.values()))
            print_table(
                [
                    {"data": name}
                    | {
                        m: "{:.3f} / {:.2f} / {:.2g}".format(*r)
                        for m, r in zip(list(models)[1:], table[1:], strict=True)
                    }
                    for name, table in ratios.items()
                ]
            )
    typical, worst = gmean(every), np.max(every, axis=0)
    figures = {
        name: {"Error": error, "Worst error": most, "Features": size, "Time": time}
        for name, (error, size, time), (most, *_) in zip(
            models, typical, worst, strict=True
        )
    }
    peers = [name for name in models if not name.startswith("Greedy")]
    label = "In multiples of LassoCV's (lower is better)"
    return Chart(figures, label, peers=peers, has_one_scale=False)


def _on_wide_factors(name):
    X, y, _ = factors_wide(np.random.default_rng(0))
    return _outcome(MODELS[name], X, y, slice(1600), slice(1600, None))


def wide_factors() -> None:
    """Error, features and time on the wide factors, for one split."""
    rows, limit = [], 4 * PEER_LIMIT
    for name in "GreedyCV()", 'GreedyCV(ridges="auto")', "LassoCV":
        rows.append({"model": name, "time": f"over {limit:g} s"})
        if outcome := within(limit, _on_wide_factors, name):
            error, size, seconds = outcome
            rows[-1] |= {
                "time": duration(seconds),
                "error": f"{error:.2f}",
                "features": size,
            }
    print_table(rows)
