"""The methods that the papers' experiments compare.

Each method takes ``(X, y, k)`` and returns `k` or fewer non-zero coefficients, with
its number of steps. The convex methods are told `k` too: they keep their `k` largest
coefficients and refit them by least squares.

OMP and the Lasso are scikit-learn's, and basis pursuit is SciPy's ``linprog``. OMPR,
CGIHT and ALPS are written from their published steps, and are not their authors' code.
Basis pursuit denoising, which Leibovitz and Giryes run but do not show, is left out.
"""

from functools import partial
from itertools import islice

import numpy as np
from scipy.linalg import lstsq
from scipy.optimize import linprog
from sklearn.linear_model import lars_path, orthogonal_mp

from sklearn_ols import pursuit

LASSO_PENALTY = 1e-4  # as a share of the smallest penalty that selects nothing
MAX_STEPS, SETTLED = 300, 1e-6  # of a thresholding method, and its last relative step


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


def ompr(X, y, k):
    """OMP with replacement (Jain, Tewari and Dhillon), for columns of unit norm.

    After a gradient step, the largest new coefficient takes the place of the smallest.
    """
    support, n_iter = largest(X.T @ y, k), 0
    coef = fit_on_support(X, y, support)
    while n_iter < MAX_STEPS:
        slopes, n_iter = X.T @ (y - X @ coef), n_iter + 1
        new, weakest = abs(slopes).argmax(), abs(coef[support]).argmin()
        if abs(slopes[new]) <= abs(coef[support[weakest]]):
            break
        support[weakest] = new
        coef = fit_on_support(X, y, support)
    return coef, n_iter


def thresholded(values, k):
    kept, out = largest(values, k), np.zeros_like(values)
    out[kept] = values[kept]
    return out


def step_length(X, slopes, direction):
    """Return the step along a direction that lowers the residual most."""
    image = X @ direction
    return slopes @ direction / (image @ image or 1)


def until_settled(X, y, k, steps):
    """Follow a thresholding method, and refit the support at which it ends."""
    coef, n_iter = np.zeros(X.shape[1]), 0
    for n_iter, new in enumerate(islice(steps(X, y, k), MAX_STEPS), 1):  # noqa: B007
        coef, change = new, np.linalg.norm(new - coef)
        if change <= SETTLED * np.linalg.norm(coef):
            break
    return fit_on_support(X, y, largest(coef, k)), n_iter


def cgiht_steps(X, y, k):
    """Conjugate gradient iterative hard thresholding (Blanchard, Tanner and Wei).

    This is the form that restarts the conjugate directions when the support changes.
    """
    coef, direction = np.zeros((2, X.shape[1]))
    support, before, last_square = thresholded(X.T @ y, k) != 0, None, 1.0
    while True:
        slopes = X.T @ (y - X @ coef)
        square = slopes[support] @ slopes[support]
        is_same = np.array_equal(support, before)
        direction = slopes + is_same * square / last_square * direction
        length = step_length(X, slopes, direction * support)
        yield (coef := thresholded(coef + length * direction, k))
        support, before, last_square = coef != 0, support, square or 1.0


def alps_steps(X, y, k):
    """The algebraic pursuit without memory, 0-ALPS (Kyrillidis and Cevher).

    It steps on the support and k new candidates, keeps the best k, and steps on those.
    """
    coef = np.zeros(X.shape[1])
    while True:
        slopes = X.T @ (y - X @ coef)
        direction = slopes * (coef != 0) + thresholded(slopes * (coef == 0), k)
        coef = thresholded(coef + step_length(X, slopes, direction) * direction, k)
        direction = X.T @ (y - X @ coef) * (coef != 0)
        yield (coef := coef + step_length(X, direction, direction) * direction)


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
    "OMPR": ompr,
    "CGIHT": partial(until_settled, steps=cgiht_steps),
    "ALPS": partial(until_settled, steps=alps_steps),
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
    "OMPR": {"color": "tab:brown", "marker": "1", "linestyle": "--"},
    "CGIHT": {"color": "tab:olive", "marker": "2", "linestyle": "--"},
    "ALPS": {"color": "tab:cyan", "marker": "3", "linestyle": "--"},
    "Basis pursuit": {"color": "black", "marker": "s", "linestyle": ":"},
    "Lasso": {"color": "tab:cyan", "marker": ".", "linestyle": "--"},
}
