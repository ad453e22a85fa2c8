"""Sparse logistic and Poisson regression, beside abess, L1 and a wrapper."""

import warnings
from functools import partial
from itertools import combinations
from time import perf_counter

import abess
import numpy as np
from scipy.special import expit
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.preprocessing import PolynomialFeatures, scale
from threadpoolctl import threadpool_limits

from benchmarks.chart import Chart
from benchmarks.measure import N_THREADS, duration, print_table, race, verdict
from sklearn_ols import GreedyGLM, GreedyLogisticRegression, GreedySelector

RIDGE = 0.01  # abess has none by default
N_SPLITS = 5


def ours(X, y, k, search="swap", ridge=RIDGE, make=GreedyLogisticRegression):
    return make(k, search=search, ridge=ridge).fit(X, y).active_


def by_abess(X, y, k, ridge=RIDGE, make=GreedyLogisticRegression):
    if make is GreedyGLM:
        peer = abess.PoissonRegression
    else:
        peer = abess.LogisticRegression if y.max() == 1 else abess.MultinomialRegression
    coefs = peer(support_size=[k], thread=N_THREADS).fit(X, y).coef_
    return np.flatnonzero(coefs.reshape(X.shape[1], -1).any(axis=1))


def l1_model(C):
    peer = LogisticRegression(l1_ratio=1, solver="liblinear", random_state=0)
    # scikit-learn 1.10 replaces C by its inverse.
    return peer.set_params(**{"alpha": 1 / C} if hasattr(peer, "alpha") else {"C": C})


def by_l1(X, y, k, ridge=None):
    """Bisect for the weakest penalty that keeps k features. Classes go one by one."""
    low, high, kept = 1e-4, 1e2, []
    for _ in range(12):
        C = (low * high) ** 0.5
        peer = l1_model(C)
        labels = [1] if y.max() == 1 else range(y.max() + 1)
        coefs = np.vstack([peer.fit(X, y == label).coef_ for label in labels])
        features = np.flatnonzero(coefs.any(axis=0))
        low, high, kept = (C, high, features) if len(features) <= k else (low, C, kept)
        if len(features) == k:
            break
    return kept


def by_selector(X, y, k, ridge=None):
    selector = GreedySelector(n_features_to_select=k, target="classification")
    return selector.fit(X, y).active_


def by_wrapper(X, y, k, ridge=None):
    selector = SequentialFeatureSelector(
        LogisticRegression(), n_features_to_select=k, scoring="neg_log_loss"
    )
    return selector.fit(X, y).get_support(indices=True)


METHODS = {
    "swap": ours,
    "forward": partial(ours, search="forward"),
    "abess": by_abess,
    "L1": by_l1,
    "GreedySelector": by_selector,
}


def objective(X, y, features, make=GreedyLogisticRegression):
    """Refit standardised columns; the tests hold such a fit to scikit-learn's."""
    model = make(len(features), ridge=RIDGE, include=features, search="forward")
    return model.fit(X, y).deviance_ + RIDGE * np.sum(model.coef_**2)


def _products(X):
    X = PolynomialFeatures(include_bias=False).fit_transform(scale(X))
    return scale(X[:, X.std(axis=0) > 1e-9])


def real_data():
    """By name: standardised X, y, and the sizes to try."""
    loaders = load_breast_cancer, load_wine, load_digits
    cancer, wine, digits = (load(return_X_y=True) for load in loaders)
    pixels = digits[0][:, digits[0].std(axis=0) > 1]
    return {
        "cancer": (scale(cancer[0]), cancer[1], (2, 3, 4, 6, 8, 10)),
        "cancer, products": (_products(cancer[0]), cancer[1], (3, 5, 8, 10)),
        "wine": (scale(wine[0]), wine[1], (2, 3, 4, 5)),
        "digits": (scale(pixels), digits[1], (3, 5, 8, 10)),
        "odd digits": (scale(pixels), digits[1] % 2, (3, 5, 10, 20)),
        "odd digits, products": (_products(pixels), digits[1] % 2, (5, 10, 15, 20)),
    }


def synthetic(make, n, p, k, seed=0):
    """Neighbouring columns have a correlation of 0.7."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((p, n))
    for j in range(1, p):
        X[j] = 0.7 * X[j - 1] + 0.51**0.5 * X[j]
    X = scale(X.T.copy())
    scores = X[:, rng.choice(p, k, replace=False)] @ rng.standard_normal(k) / k**0.5
    if make is GreedyGLM:
        return X, rng.poisson(np.exp(0.7 * scores)), k
    return X, (rng.random(n) < expit(3 * scores)).astype(int), k


def speed() -> None:
    """The time of a fit at 2000 x 5000 and k = 20, beside abess."""
    rows = []
    for name, make in ("logistic", GreedyLogisticRegression), ("Poisson", GreedyGLM):
        X, y, _ = data = synthetic(make, 2000, 5000, 20)
        jobs = {
            m: partial(METHODS[m], *data, make=make)
            for m in ("forward", "swap", "abess")
        }
        times, results = race(jobs, rounds=5)
        for search, target in ("forward", 1), ("swap", 0.5):
            ratio = times["abess"] / times[search]
            ours_over_peer = np.divide(
                *(objective(X, y, results[m], make) for m in (search, "abess"))
            )
            rows.append(
                {
                    "model": f"{name}, {search}",
                    "ours": duration(times[search]),
                    "abess": verdict(ratio, target),
                    "objective over abess's": f"{ours_over_peer:.3f}",
                }
            )
    print_table(rows)


@threadpool_limits.wrap(1)
def subsets() -> None:
    """The penalised deviance at equal size, over that of the swap search."""
    real = real_data()
    cases = [(X, y, k) for X, y, sizes in real.values() for k in sizes]
    cases += [
        synthetic(GreedyLogisticRegression, 400, 1000, 10, seed) for seed in range(8)
    ]
    with warnings.catch_warnings(action="ignore"):
        table = np.array(
            [
                [objective(X, y, method(X, y, k)) for method in METHODS.values()]
                for X, y, k in cases
            ]
        )
    print_table(
        [
            {
                "method": name,
                "better / equal / worse": " / ".join(
                    map(str, np.histogram(ratios, [0, 1 - 1e-6, 1 + 1e-6, np.inf])[0])
                ),
                "lowest": f"{ratios.min():.3f}",
                "median": f"{np.median(ratios):.3f}",
            }
            for name, ratios in zip(METHODS, (table / table[:, :1]).T, strict=True)
        ][1:]
    )
    found = []
    for name in "cancer", "wine", "odd digits":
        X, y, _ = real[name]
        for columns in np.array_split(np.arange(X.shape[1]), round(X.shape[1] / 13)):
            for k in 2, 3, 4:
                part = X[:, columns]
                best = min(
                    objective(part, y, list(c))
                    for c in combinations(range(len(columns)), k)
                )
                found.append(
                    [
                        objective(part, y, METHODS[m](part, y, k)) <= best * (1 + 1e-6)
                        for m in ("swap", "forward", "abess")
                    ]
                )
    print(
        f"Optimal of {len(found)}, by swap, forward and abess:", np.sum(found, axis=0)
    )


@threadpool_limits.wrap(1)
def held_out() -> Chart:
    """Held-out log loss and time, with each choice refitted at C = 1."""
    rows, losses = [], {}
    for name, (X, y, sizes) in real_data().items():
        k = sizes[len(sizes) // 2]
        is_small = X.shape[1] <= 30
        rows.append({"data": (title := f"{name}, size {k}")})
        losses[title] = {}
        for label, method in (
            METHODS | ({"wrapper": by_wrapper} if is_small else {})
        ).items():
            outcomes = []
            for train, test in StratifiedShuffleSplit(
                N_SPLITS, test_size=0.3, random_state=0
            ).split(X, y):
                with warnings.catch_warnings(action="ignore"):
                    start = perf_counter()
                    features = method(X[train], y[train], k, ridge=1.0)
                    seconds = perf_counter() - start
                    model = LogisticRegression().fit(X[train][:, features], y[train])
                outcomes.append(
                    (
                        log_loss(y[test], model.predict_proba(X[test][:, features])),
                        seconds,
                    )
                )
            loss, seconds = np.mean(outcomes, axis=0)
            rows[-1][label] = f"{loss:.3f} in {duration(seconds)}"
            if label in METHODS:
                losses[title][label] = loss
    print_table(rows)
    return Chart(
        losses, "Held-out log loss (lower is better)", "{:.3f}", ["abess", "L1"]
    )
