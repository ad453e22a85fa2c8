"""Guarantees for OLSR and IOLSR under restricted isometry, after Leibovitz and Giryes.

The figures below are measured on a matrix whose constant is known: the identity
beside a normalised Hadamard matrix of n rows has a constant of order 2k of at most
k / sqrt(n).
"""

from math import ceil, log, pi, sqrt

from scipy.special import wrightomega

from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_flag,
    check_integer,
    check_nonnegative,
    check_positive,
    check_probability,
)
from sklearn_ols.theory._sampling import check_sparsity

RIP_LIMIT = 0.445


@fill_docstrings
def iteration_bound(k: int, *, rip_constant: float, relative_tol: float) -> int:
    """Bound the steps that OLSR takes to fit noiseless measurements.

    This is a worst case, and :ref:`loose <claims>`: the forward steps often suffice.

    Parameters
    ----------
    k : int
        The number of non-zeros.
    $rip_constant
    relative_tol : float
        The wanted squared norm of the residual over that of the target, above 0.

    Returns
    -------
    n_iter : int
        The bound, rounded up. It includes the first `k` forward steps, and so is
        never below `k`.

    $leibovitz_giryes See Theorem III.2.

    Examples
    --------
    >>> from sklearn_ols.theory import iteration_bound
    >>> iteration_bound(8, rip_constant=0.25, relative_tol=1e-12)
    359
    """
    k = check_integer("k", k, 1)
    delta = _check_rip_constant(rip_constant)
    check_positive("relative_tol", relative_tol)
    forward_rate = _forward_rate(delta)
    replacement_rate = forward_rate - delta**2 / forward_rate
    remaining = max(-log(relative_tol) - forward_rate, 0.0)
    return ceil(k * (1 + remaining / replacement_rate))


@fill_docstrings
def required_snr(
    n_samples: int,
    n_features: int,
    k: int,
    *,
    rip_constant: float,
    probability: float = 0.95,
) -> float:
    """Compute the signal-to-noise ratio that the paper asks of OLSR and IOLSR.

    The theorem states that both find the true support above this ratio, under
    white Gaussian noise. Its proof covers only a selection that is wrong in every
    feature, and the statement does not hold for all vectors: at any ratio, a
    coefficient far below the noise is missed.

    For coefficients of equal magnitude it is :ref:`loose <claims>`.

    Parameters
    ----------
    n_samples : int
        The number of measurements.
    $sparse_vector
    $rip_constant
    probability : float, default=0.95
        The wanted probability of recovery, above 0 and below 1. It sets the
        paper's `a`, to the smallest value of at least 0 that reaches it.

    Returns
    -------
    snr : float
        The norm of ``X @ coef`` over ``noise_std * sqrt(n_samples)``: a ratio of
        norms, as in :func:`~sklearn_ols.datasets.make_sparse_problem`.

    $leibovitz_giryes See Theorem III.3.

    Examples
    --------
    >>> from sklearn_ols.theory import required_snr
    >>> round(required_snr(1024, 2048, 8, rip_constant=0.25), 2)
    1.54
    """
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features, k = check_sparsity(n_features, k)
    delta = _check_rip_constant(rip_constant)
    level = _noise_level(n_features, check_probability("probability", probability))
    return _noise_margin(delta) * level * sqrt(k / n_samples)


@fill_docstrings
def error_bound(
    n_features: int,
    k: int,
    *,
    rip_constant: float,
    noise_std: float,
    probability: float = 0.95,
    exact_support: bool = False,
) -> float:
    """Bound the error in the coefficients of OLSR and IOLSR under Gaussian noise.

    An oracle that knows the support has an error of about ``noise_std * sqrt(k)``.
    The bounds are above that by a factor that grows as the root of
    ``log(n_features)``. They are :ref:`loose <claims>`.

    Parameters
    ----------
    $sparse_vector
    $rip_constant
    noise_std : float
        The standard deviation of the white noise in each measurement.
    probability : float, default=0.95
        The probability with which the bound holds, as in :func:`required_snr`.
    exact_support : bool, default=False
        Whether to assume that the true support is found (Corollary III.3.1).
        Otherwise the bound is for the worst case (Corollary III.3.2), with the
        ``(1 + delta)**2`` of its proof for the ``1 + delta**2`` of its statement.

    Returns
    -------
    error : float
        The bound on the Euclidean norm of the error.

    $leibovitz_giryes See Corollaries III.3.1 and III.3.2.

    Examples
    --------
    >>> from sklearn_ols.theory import error_bound
    >>> round(error_bound(2048, 8, rip_constant=0.25, noise_std=0.01), 2)
    0.93
    """
    n_features, k = check_sparsity(n_features, k)
    delta = _check_rip_constant(rip_constant)
    noise_std = check_nonnegative("noise_std", noise_std)
    level = _noise_level(n_features, check_probability("probability", probability))
    factor = 1 / (1 - delta)
    if not check_flag("exact_support", exact_support):
        factor += (1 + delta) ** 2 * _noise_margin(delta)
    return factor * level * noise_std * sqrt(k)


def _forward_rate(delta: float) -> float:
    """Return the paper's c_delta: k forward steps cut the log RSS by this much."""
    return (1 - delta**2) * (1 - delta)


def _noise_margin(delta: float) -> float:
    """Return the factor by which a typical coefficient must top the noise level."""
    return (1 + sqrt(1 - delta)) / (_forward_rate(delta) - delta)


def _noise_level(n_features: int, probability: float) -> float:
    """Bound the correlation of every column with noise of variance 1.

    The bound is sqrt(s), with s = 2 (1 + a) log p. It fails with a chance of
    q = 1 / (sqrt(pi (1 + a) log p) p^a), so s + log s = log(2 p^2 / (pi q^2)),
    which Wright's omega function solves.
    """
    s = wrightomega(log(2 / pi) + 2 * (log(n_features) - log(1 - probability)))
    return sqrt(max(s.real, 2 * log(n_features)))


def _check_rip_constant(rip_constant: float) -> float:
    if check_nonnegative("rip_constant", rip_constant) > RIP_LIMIT:
        raise ParameterError(
            f"The 'rip_constant' parameter must be at most {RIP_LIMIT}, above which "
            f"the guarantees do not hold. Got {rip_constant!r}."
        )
    return float(rip_constant)
