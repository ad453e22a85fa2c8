"""How many random measurements OLS needs, after Hashemi and Vikalo."""

from collections.abc import Callable
from math import ceil, exp, log
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._utils.bisection import first_true
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_flag,
    check_integer,
    check_nonnegative,
    check_probability,
)

_GRID_POINTS = 15
_ZOOM_CELLS = 2
_ZOOM_ROUNDS = 14
_LOG_SMALLEST_SLACK = -100.0


@fill_docstrings
def recovery_probability(n_samples: int, n_features: int, k: int) -> float:
    """Bound from below the probability that OLS recovers a sparse vector.

    The matrix has independent Gaussian or Bernoulli entries, there is no noise,
    and OLS takes `k` steps. Each factor of the bound is clipped at zero, and their
    product is maximised over the theorem's two free constants.

    The bound is :ref:`very loose <claims>`. The paper's Gaussian tail estimate lacks
    the usual factor 1/2 in its exponent; it is kept as printed.

    Parameters
    ----------
    n_samples : int
        The number of measurements.
    $sparse_vector

    Returns
    -------
    probability : float
        The lower bound; 0 where the theorem says nothing.

    $hashemi_vikalo See Theorem III.5.

    Examples
    --------
    >>> from sklearn_ols.theory import recovery_probability
    >>> recovery_probability(128, 256, 5)
    0.0
    >>> round(recovery_probability(650, 256, 5), 2)
    0.45
    """
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features, k = check_sparsity(n_features, k)
    return _best_bound(n_samples, n_features, k, None)


@fill_docstrings
def noisy_recovery_probability(
    n_samples: int, n_features: int, k: int, *, coef_to_noise: float
) -> float:
    """Bound from below the probability that OLS finds the support under noise.

    The setting is that of :func:`recovery_probability`, with entries of variance
    ``1 / n_samples`` and any bounded noise that is independent of the matrix.

    The bound is looser still.

    Parameters
    ----------
    n_samples : int
        The number of measurements.
    $sparse_vector
    coef_to_noise : float
        The smallest magnitude of a non-zero coefficient, divided by a bound on
        the norm of the whole noise vector. The theorem needs more than 1.

    Returns
    -------
    probability : float
        The lower bound; 0 where the theorem says nothing.

    $hashemi_vikalo See Theorem III.6.

    Examples
    --------
    >>> from sklearn_ols.theory import noisy_recovery_probability
    >>> round(noisy_recovery_probability(2000, 256, 5, coef_to_noise=3), 2)
    0.97
    """
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features, k = check_sparsity(n_features, k)
    coef_to_noise = check_nonnegative("coef_to_noise", coef_to_noise)
    return _best_bound(n_samples, n_features, k, coef_to_noise)


@fill_docstrings
def required_samples(
    n_features: int,
    k: int,
    *,
    probability: float = 0.95,
    coef_to_noise: float | None = None,
) -> int:
    """Find the fewest measurements at which the bound promises recovery.

    This inverts :func:`recovery_probability`, or its noisy counterpart. It stands
    in for the paper's Corollaries III.5.1 and III.6.1, which relax those bounds
    further and leave their constants open.

    The answer is :ref:`far above <claims>` that of :func:`empirical_samples`.

    Parameters
    ----------
    $sparse_vector
    probability : float, default=0.95
        The wanted probability of recovery, above 0 and below 1.
    coef_to_noise : float, default=None
        As in :func:`noisy_recovery_probability`, and above 1. ``None`` means no
        noise.

    Returns
    -------
    n_samples : int
        The number of measurements.

    Examples
    --------
    >>> from sklearn_ols.theory import required_samples
    >>> required_samples(256, 5), required_samples(256, 5, coef_to_noise=3)
    (806, 1923)
    """
    n_features, k = check_sparsity(n_features, k)
    probability = check_probability("probability", probability)
    if coef_to_noise is not None:
        coef_to_noise = check_nonnegative("coef_to_noise", coef_to_noise)
        if coef_to_noise <= 1:
            raise ParameterError(
                "'coef_to_noise' must be above 1, or no number of measurements "
                f"gives a guarantee. Got {coef_to_noise!r}."
            )

    return first_true(
        lambda n: _best_bound(n, n_features, k, coef_to_noise) >= probability, k + 1
    )


@fill_docstrings
def empirical_samples(n_features: int, k: int, *, noisy: bool = False) -> int:
    """Estimate the measurements that OLS needs, from the paper's fitted lines.

    Without noise, ``0.7558 k ln(n_features) + 19.4798`` measurements gave 95%
    recovery. With ``snr = 100 k``, a ratio of norms, ``1.6907 k ln(n_features) +
    3.8750`` gave 90%.

    These are no guarantees. They were fitted at 256 features, with a Gaussian
    matrix and normal coefficients. Coefficients of equal magnitude
    :ref:`need more measurements <claims>`.

    Parameters
    ----------
    $sparse_vector
    noisy : bool, default=False
        Whether to use the line for noisy measurements.

    Returns
    -------
    n_samples : int
        The value of the line, rounded up.

    $hashemi_vikalo See Fig. 2 and 3.

    Examples
    --------
    >>> from sklearn_ols.theory import empirical_samples
    >>> empirical_samples(256, 10), empirical_samples(256, 10, noisy=True)
    (62, 98)
    """
    n_features, k = check_sparsity(n_features, k)
    noisy = check_flag("noisy", noisy)
    slope, intercept = (1.6907, 3.8750) if noisy else (0.7558, 19.4798)
    return ceil(slope * k * log(n_features) + intercept)


def check_sparsity(n_features: int, k: int) -> tuple[int, int]:
    """Return both if `k` features are some of the features, but not all."""
    n_features = check_integer("n_features", n_features, 2)
    k = check_integer("k", k, 1)
    if k >= n_features:
        raise ParameterError(f"k={k} must be below n_features={n_features}.")
    return n_features, k


def _best_bound(
    n_samples: int, n_features: int, k: int, coef_to_noise: float | None
) -> float:
    """Maximise the paper's p1 p2 p3 over its slacks, epsilon and delta."""
    max_delta = 1.0 if coef_to_noise is None else min(1.0, coef_to_noise - 1)
    if n_samples < k or max_delta <= 0:
        return 0.0
    n = float(n_samples)
    n_missing = np.arange(1, k + 1)

    # The logarithms of the chances that the three steps of the proof fail.
    def log_norm_risk(epsilon: Any) -> Any:
        return log(2) - (n - k + 1) * _concentration_rate(epsilon)

    def log_isometry_risk(delta: Any) -> Any:
        return log(2) + k * np.log(12 / delta) - n * _concentration_rate(delta / 2)

    def log_wrong_column_risk(epsilon: Any, delta: Any) -> Any:
        epsilon, delta = epsilon[..., np.newaxis], delta[..., np.newaxis]
        if coef_to_noise is None:
            rates = (1 - delta) ** 2 / n_missing
        else:
            t = coef_to_noise - 1 - delta
            rates = (1 - delta) ** 4 / (k * (t**-2 / n_missing + (1 + delta) ** 2))
        return np.log(2 * np.exp(-n * (1 - epsilon) / (1 + epsilon) * rates).sum(-1))

    def log_bound(epsilon: Any, delta: Any) -> Any:
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            return (
                2 * _log_complement(log_norm_risk(epsilon))
                + _log_complement(log_isometry_risk(delta))
                + (n_features - k)
                * _log_complement(log_wrong_column_risk(epsilon, delta))
            )

    if log_norm_risk(1.0) >= 0 or log_isometry_risk(max_delta) >= 0:
        return 0.0
    epsilons = (_find_root(log_norm_risk, 1.0), 1.0)
    deltas = (_find_root(log_isometry_risk, max_delta), max_delta)
    return exp(_maximize(log_bound, epsilons, deltas))


def _concentration_rate(slack: Any) -> Any:
    """Return the paper's c0, which increases on (0, 1)."""
    return slack**2 / 4 - slack**3 / 6


def _log_complement(log_risk: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the logarithm of ``max(1 - risk, 0)``."""
    return np.log1p(-np.exp(np.minimum(log_risk, 0)))


def _find_root(log_risk: Callable[[float], float], max_slack: float) -> float:
    """Find the slack above which a risk is below 1."""
    scale = brentq(lambda u: log_risk(max_slack * exp(u)), _LOG_SMALLEST_SLACK, 0.0)
    return max_slack * exp(scale)


def _maximize(
    function: Callable[[Any, Any], NDArray[np.float64]],
    x_range: tuple[float, float],
    y_range: tuple[float, float],
) -> float:
    """Search an open box on ever finer grids.

    The bound is zero on most of the box, which strands a local optimiser. If it is
    zero on a whole grid, the search closes in on the lower corner, where the
    third factor is largest. Every point gives a valid bound, found best or not.
    """
    best = -np.inf
    for _ in range(_ZOOM_ROUNDS):
        xs = np.linspace(*x_range, _GRID_POINTS)
        ys = np.linspace(*y_range, _GRID_POINTS)
        values = function(xs[1:-1, np.newaxis], ys[np.newaxis, 1:-1])
        best = max(best, values.max())
        row, column = np.unravel_index(values.argmax(), values.shape)
        x_range, y_range = _around(xs, int(row) + 1), _around(ys, int(column) + 1)
    return best


def _around(grid: NDArray[np.float64], index: int) -> tuple[float, float]:
    window = grid[max(index - _ZOOM_CELLS, 0) : index + _ZOOM_CELLS + 1]
    return window[0], window[-1]
