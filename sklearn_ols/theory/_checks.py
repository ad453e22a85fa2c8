"""Checks on the arguments that the formulas share."""

from sklearn_ols._utils.parameters import ParameterError, check_integer


def check_sparsity(n_features: int, k: int) -> tuple[int, int]:
    """Return both if `k` features are some of the features, but not all."""
    n_features = check_integer("n_features", n_features, 2)
    k = check_integer("k", k, 1)
    if k >= n_features:
        raise ParameterError(f"k={k} must be below n_features={n_features}.")
    return n_features, k
