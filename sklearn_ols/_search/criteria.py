"""The formulas by which models of different ranks are compared, for any loss."""

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc

from sklearn_ols._utils.typing import Array

WEIGHT_TYPES = "auto", "frequency", "precision"
MAX_PLAIN_FREQUENCY = 3  # rows with a continuous y seldom repeat more, on average
# Frequencies let so many rows have a level each. With more, that is an identifier.
MAX_COUNTED_LEVELS = 50
SATURATED_SHARE = 0.75  # of the rows: beyond it, noise starts to pay for itself
_MAX_DISPERSION = 1.3  # beyond it, noise passes a test several times too often
_DISPERSION_LEVEL = 1e-3


def row_counts(weights: Array, weight_type: str = "auto") -> Array:
    """Return how often each row was seen. The sum is the n of every formula.

    A "frequency" is that number itself, and a "precision" stands for one row. "auto"
    takes whole numbers for frequencies.
    """
    if weight_type == "auto":
        weight_type = "frequency" if (weights == weights.round()).all() else "precision"
    return weights if weight_type == "frequency" else (weights > 0).astype(np.float64)


def charge(criterion: str, n_coefs: Array, n_samples: float) -> Array:
    """Return what "aic", "aicc" or "bic" adds to minus twice the log-likelihood."""
    if criterion == "bic":
        return np.log(n_samples) * n_coefs
    if criterion == "aic":
        return 2.0 * n_coefs
    spare = n_samples - n_coefs - 1
    infinite = np.full(np.shape(n_coefs), np.inf)
    return np.divide(2 * n_samples * n_coefs, spare, out=infinite, where=spare > 0)


def gcv_factors(ranks: Array | int, n_samples: float, fit_intercept: int) -> Array:
    """Return what generalised cross-validation (GCV) multiplies a model's loss by."""
    return (n_samples / np.maximum(n_samples - fit_intercept - ranks, 1)) ** 2


def excess_dispersion(pearson: float, spare: float) -> float | None:
    """Return the dispersion from Pearson's statistic, if it is clearly above 1."""
    if spare < 1:
        return None
    limit = max(_MAX_DISPERSION * spare, chdtri(spare, _DISPERSION_LEVEL))
    return pearson / spare if pearson > limit else None


def significance(
    gains: Array, degrees: Array, dispersion: Array | float, spare: Array | float
) -> tuple[Array, Array]:
    """Return the statistics and p-values of terms that lower the deviance by `gains`.

    The tests are F, where the dispersion is an estimate on `spare` degrees of freedom,
    or chi-squared if those are infinite.
    """
    ratios = gains / degrees / dispersion
    if np.isinf(spare).any():
        return ratios, chdtrc(degrees, gains / dispersion)
    return ratios, fdtrc(degrees, spare, ratios)
