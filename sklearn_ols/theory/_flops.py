"""Operation counts of classical and accelerated OLS."""

from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._utils.parameters import ParameterError, check_integer


@fill_docstrings
def ols_flops(n_samples: int, n_features: int, k: int) -> int:
    """Count the arithmetic operations of classical OLS.

    Classical OLS applies a square projector to every remaining column at every
    step. The count is a model of that recursion, not of this package's default
    solver, whose cost grows as ``n_samples * n_features * k``.

    $flops

    Examples
    --------
    >>> from sklearn_ols.theory import ols_flops
    >>> ols_flops(64, 256, 20)
    41938560
    """
    n, p, k = _check_sizes(n_samples, n_features, k)
    scoring = (2 * n**2 + 4 * n) * _count_candidates(p, k)
    return scoring + k * (7 * n**2 + 5 * n) // 2


@fill_docstrings
def aols_flops(n_samples: int, n_features: int, k: int) -> int:
    """Count the arithmetic operations of accelerated OLS.

    The count models a recursion that orthogonalises every remaining column
    against the whole basis at every step. It follows the sum in the paper's text,
    since the last term of its Table I lacks a factor `n_samples`. For a 64 x 256
    matrix it passes :func:`ols_flops` at ``k=67``, not at the paper's 53.

    $flops

    Examples
    --------
    >>> from sklearn_ols.theory import aols_flops
    >>> aols_flops(64, 256, 20)
    14661760
    """
    n, p, k = _check_sizes(n_samples, n_features, k)
    # The sum of (p - i + 1) (2 i - 1) over the steps i = 1, ..., k.
    projections = p * k**2 - k * (k - 1) * (4 * k + 1) // 6
    return n * (7 * _count_candidates(p, k) + 2 * k + 2 * projections)


def _count_candidates(n_features: int, k: int) -> int:
    """Count the columns that `k` steps score; each has one fewer than the last."""
    return k * n_features - k * (k - 1) // 2


def _check_sizes(n_samples: int, n_features: int, k: int) -> tuple[int, int, int]:
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features = check_integer("n_features", n_features, 1)
    k = check_integer("k", k, 0)
    if k > n_features:
        raise ParameterError(f"k={k} exceeds n_features={n_features}.")
    return n_samples, n_features, k
