"""Repeated trials.

Seeded trials on problems from :func:`~sklearn_ols.datasets.make_sparse_problem`, and
the search for the size at which a method starts to fail.
"""

import os
from bisect import bisect_left
from time import perf_counter

import numpy as np
from threadpoolctl import ThreadpoolController

from sklearn_ols import pursuit
from sklearn_ols.datasets import make_sparse_problem
from sklearn_ols.metrics import exact_recovery, partial_recovery, relative_error

FULL_TRIALS = os.environ.get("SKLEARN_OLS_FULL_TRIALS") == "1"

SCORES = ("exact", "partial", "relative_error", "error", "rss", "n_iter", "seconds")


def one_thread():
    """Limit BLAS to one thread: the matrices are small, and times stay comparable."""
    return ThreadpoolController().limit(limits=1)


def draw_problems(n_trials, n_samples, n_features, k, **options):
    """Yield ``(X, y, coef)``; the same arguments give the same problems."""
    rng = np.random.default_rng([n_samples, n_features, k])
    for _ in range(n_trials):
        yield make_sparse_problem(n_samples, n_features, k, random_state=rng, **options)


def run_trials(methods, n_trials, n_samples, n_features, k, **options):
    """Run each of a dict of methods on the same problems.

    The result maps a method's name to a structured array of `SCORES`, one row a trial.
    """
    rows = {name: [] for name in methods}
    for X, y, coef in draw_problems(n_trials, n_samples, n_features, k, **options):
        for name, method in methods.items():
            start = perf_counter()
            estimate, n_iter = method(X, y, k)
            seconds = perf_counter() - start
            rows[name].append(
                (
                    exact_recovery(coef, estimate),
                    partial_recovery(coef, estimate),
                    relative_error(coef, estimate),
                    np.linalg.norm(estimate - coef),
                    np.sum((y - X @ estimate) ** 2),
                    n_iter,
                    seconds,
                )
            )
    dtype = [(score, float) for score in SCORES]
    return {name: np.array(rows[name], dtype) for name in methods}


def stack(settings):
    """Join results of `run_trials` into arrays of shape (n_settings, n_trials)."""
    return {name: np.stack([each[name] for each in settings]) for name in settings[0]}


def ols_recovery_rate(n_matrices, n_samples, n_features, k, **options):
    """Return the share of supports that OLS finds, with N(0, 1 / n) entries in X."""
    problems = draw_problems(
        n_matrices, n_samples, n_features, k, normalize=False, **options
    )
    return np.mean(
        [
            exact_recovery(coef, pursuit(X, y, n_nonzero_coefs=k).coef)
            for X, y, coef in problems
        ]
    )


def measurements_needed(rate, n_matrices, n_features, k, **options):
    """Bisect for the fewest measurements at which OLS reaches a recovery `rate`."""
    sizes = range(2 * k, 2 * n_features)

    def is_enough(n_samples):
        found = ols_recovery_rate(n_matrices, n_samples, n_features, k, **options)
        return found >= rate

    return sizes[bisect_left(sizes, True, key=is_enough)]


def print_table(title, heading, columns, rows, spec=".2f"):
    """Print a dict of rows, each with one value for each of `columns`."""
    print(f"\n{title}\n{heading:<18}" + "".join(f"{each:>8g}" for each in columns))
    for name, values in rows.items():
        print(f"{name:<18}" + "".join(f"{value:>8{spec}}" for value in values))
