"""Recovery guarantees and operation counts from the two source papers.

The guarantees are sufficient conditions, and far from necessary: :ref:`claims`
says how far. To plan an experiment, start from :func:`empirical_samples`, then
simulate with :func:`sklearn_ols.datasets.make_sparse_problem`.

``RIP_LIMIT`` is 0.445. By Theorem III.1 of Leibovitz and Giryes, OLSR and IOLSR
recover every noiseless k-sparse vector if the columns of X have unit norm and its
restricted isometry constant of order 2k is at most this. Few practical matrices
qualify.
"""

from sklearn_ols._utils.pickles import publish
from sklearn_ols.theory._flops import aols_flops, ols_flops
from sklearn_ols.theory._isometry import (
    RIP_LIMIT,
    error_bound,
    iteration_bound,
    required_snr,
)
from sklearn_ols.theory._sampling import (
    empirical_samples,
    noisy_recovery_probability,
    recovery_probability,
    required_samples,
)

__all__ = [
    "RIP_LIMIT",
    "aols_flops",
    "empirical_samples",
    "error_bound",
    "iteration_bound",
    "noisy_recovery_probability",
    "ols_flops",
    "recovery_probability",
    "required_samples",
    "required_snr",
]

publish(__name__, __all__)
