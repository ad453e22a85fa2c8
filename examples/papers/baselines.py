"""The methods that the papers' experiments compare.

Each method takes ``(X, y, k)`` and returns `k` or fewer non-zero coefficients, with
its number of steps. The convex methods are told `k` too: they keep their `k` largest
coefficients and refit them by least squares.

OMP and the Lasso are scikit-learn's, and basis pursuit is SciPy's ``linprog``. OMPR,
CGIHT, ALPS and basis pursuit denoising, which Leibovitz and Giryes also run, are left
out.
"""

from functools import partial

import numpy as np
from scipy.linalg import lstsq
from scipy.optimize import linprog
from sklearn.linear_model import lars_path, orthogonal_mp

from sklearn_ols import pursuit

LASSO_PENALTY = 1e-4  # as a share of the smallest penalty that selects nothing


def fit_on_support(X, y, support):
    """Return the least-squares coefficients that are zero outside `support`."""
    coef = np.zeros(X.shape[1])
    coef[support] = lstsq(X[:, support], y, lapack_driver="gelsy")[0]
    return coef


def largest(values, k):
    return np.argsort(-abs(values))[:k]


def subspace_pursuit(X, y, k):
    """Add k candidates, refit and keep the best k, for as long as that helps.

    The columns of `X` should have equal norms.
    """
    support = largest(X.T @ y, k)
    coef = fit_on_support(X, y, support)
    residual = y - X @ coef
    n_iter = 1
    while True:
        candidates = np.union1d(support, largest(X.T @ residual, k))
        support = largest(fit_on_support(X, y, candidates), k)
        new_coef = fit_on_support(X, y, np.sort(support))
        new_residual = y - X @ new_coef
        if new_residual @ new_residual >= residual @ residual:
            return coef, n_iter
        coef, residual, n_iter = new_coef, new_residual, n_iter + 1


def omp(X, y, k):
    norms = np.linalg.norm(X, axis=0)
    coef, n_iter = orthogonal_mp(X / norms, y, n_nonzero_coefs=k, return_n_iter=True)
    return coef / norms, n_iter


def basis_pursuit(X, y, k):
    """Minimise the l1 norm subject to ``X @ coef = y``."""
    result = linprog(
        np.ones(2 * X.shape[1]),
        A_eq=np.hstack([X, -X]),
        b_eq=y,
        options={"presolve": False},  # a dense problem gives it nothing to remove
    )
    if not result.success:
        raise RuntimeError(f"Basis pursuit failed: {result.message}")
    positive, negative = np.split(result.x, 2)
    return fit_on_support(X, y, largest(positive - negative, k)), result.nit


def lasso(X, y, k):
    alpha = LASSO_PENALTY * abs(X.T @ y).max() / len(y)
    *_, coef, n_iter = lars_path(
        X, y, method="lasso", alpha_min=alpha, return_path=False, return_n_iter=True
    )
    return fit_on_support(X, y, largest(coef, k)), n_iter


def greedy(X, y, k, **options):
    solution = pursuit(X, y, n_nonzero_coefs=k, **options)
    return solution.coef, solution.n_iter


METHODS = {
    "OLS": greedy,
    "GOLS, L=2": partial(greedy, method="gols", L=2),
    "GOLS, L=4": partial(greedy, method="gols", L=4),
    "GOLS, L=6": partial(greedy, method="gols", L=6),
    "OLSR": partial(greedy, method="olsr"),
    "IOLSR": partial(greedy, method="iolsr"),
    "SwapOLS": partial(greedy, method="swap"),
    "OMP": omp,
    "Subspace Pursuit": subspace_pursuit,
    "Basis pursuit": basis_pursuit,
    "Lasso": lasso,
}

# A method looks the same in every figure. Baselines have broken lines.
STYLES = {
    "OLS": {"color": "tab:blue", "marker": "o"},
    "GOLS, L=2": {"color": "goldenrod", "marker": "^"},
    "GOLS, L=4": {"color": "tab:pink", "marker": ">"},
    "GOLS, L=6": {"color": "darkred", "marker": "v"},
    "OLSR": {"color": "tab:orange", "marker": "s"},
    "IOLSR": {"color": "tab:red", "marker": "d"},
    "SwapOLS": {"color": "tab:green", "marker": "*"},
    "OMP": {"color": "tab:gray", "marker": "x", "linestyle": "--"},
    "Subspace Pursuit": {"color": "tab:purple", "marker": "+", "linestyle": "--"},
    "Basis pursuit": {"color": "black", "marker": "s", "linestyle": ":"},
    "Lasso": {"color": "tab:cyan", "marker": ".", "linestyle": "--"},
}
