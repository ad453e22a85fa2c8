"""The function interface: no intercept, and none of an estimator's overhead."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sklearn_ols._core.plan import Plan
from sklearn_ols._designs.complex_view import ComplexView
from sklearn_ols._designs.gram import GramDesign
from sklearn_ols._designs.kinds import make_design
from sklearn_ols._driver.planning import make_plan
from sklearn_ols._driver.problem import DataProblem, GramProblem, Problem, monitor_for
from sklearn_ols._driver.solution import Solution
from sklearn_ols._driver.validation import (
    check_finite,
    check_matrix,
    check_targets,
    result_dtype,
)
from sklearn_ols._parameters import (
    check_integer,
    check_n_jobs,
    check_option,
    check_verbose,
)
from sklearn_ols._typing import Array, MatrixLike

_METHODS = ("ols", "gols", "olsr", "iolsr", "swap")


def pursuit(
    X: MatrixLike,
    y: ArrayLike,
    *,
    method: str = "ols",
    n_nonzero_coefs: int | None = None,
    tol: float | None = None,
    L: int = 2,
    shared_support: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """Find sparse coefficients for which ``X @ coef`` is close to `y`.

    This is the search behind the estimators, without an intercept. It also takes
    complex data. The columns of `X` need not be normalised.

    Parameters
    ----------
    X : matrix of shape (n_samples, n_features)
        The dictionary, real or complex: an array, a data frame, a sparse matrix, a
        linear operator or a Dask collection.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The signals, real or complex, one a column.
    method : {"ols", "gols", "olsr", "iolsr", "swap"}, default="ols"
        The search rule: that of :class:`OrthogonalLeastSquares`, :class:`GOLS`,
        :class:`OLSR`, :class:`IOLSR` or :class:`SwapOLS`.
    n_nonzero_coefs : int, default=None
        The most non-zeros for each target. With `tol` also None, 10% of the
        features and at least 1.
    tol : float, default=None
        Stop once the squared norm of the residual is at most this. With both
        limits set, the first one met stops the search.
    L : int, default=2
        How many features ``"gols"`` adds at each step.
    shared_support : bool, default=False
        Whether all targets share one support, chosen on their summed squared
        error. `tol` then bounds that sum.
    n_jobs : int, default=None
        The number of threads over targets, by joblib's convention. The result
        does not depend on it.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    solution : Solution
        The coefficients, supports and residual norms.

    See Also
    --------
    pursuit_gram : The same from the Gram matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import pursuit
    >>> X = np.exp(2j * np.pi * np.random.default_rng(0).random((20, 50)))
    >>> solution = pursuit(X, 2j * X[:, 7] - X[:, 30], n_nonzero_coefs=5)
    >>> solution.active, solution.stop_reason
    (array([ 7, 30]), 'exact_fit')
    """
    X = check_matrix(X, allow_complex=True)
    y = check_targets(y, X.shape[0], allow_complex=True)
    plan = _plan(method, X.shape[1], n_nonzero_coefs, tol, L, shared_support)
    options = check_n_jobs(n_jobs), check_verbose(verbose)
    design = make_design(X)
    if y.dtype.kind == "c" and not design.is_complex:
        design = ComplexView(design)
    problem = DataProblem(design, y.reshape(len(y), -1))
    return _solve(problem, plan, result_dtype(X, y), y.ndim == 1, *options)


def pursuit_gram(
    gram: ArrayLike,
    Xy: ArrayLike,
    y_squared_norm: ArrayLike,
    *,
    method: str = "ols",
    n_nonzero_coefs: int | None = None,
    tol: float | None = None,
    L: int = 2,
    shared_support: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """Run :func:`pursuit` from the products ``X.conj().T @ X`` and ``X.conj().T @ y``.

    A Gram matrix holds half the digits of the data. In float64, a column within
    about 1e-7 of the span of the selected ones counts as dependent, and a residual
    below about 1e-7 of `y` as zero. For ill-conditioned data use :func:`pursuit`.

    Parameters
    ----------
    gram : array-like of shape (n_features, n_features)
        The Gram matrix: symmetric or Hermitian, and positive semi-definite.
    Xy : array-like of shape (n_features,) or (n_features, n_targets)
        The products of the columns with each target.
    y_squared_norm : float or array-like of shape (n_targets,)
        The squared norm of each target.
    method : {"ols", "gols", "olsr", "iolsr", "swap"}, default="ols"
        The search rule.
    n_nonzero_coefs : int, default=None
        The most non-zeros for each target. With `tol` also None, 10% of the
        features and at least 1.
    tol : float, default=None
        Stop once the squared norm of the residual is at most this.
    L : int, default=2
        How many features ``"gols"`` adds at each step.
    shared_support : bool, default=False
        Whether all targets share one support.
    n_jobs : int, default=None
        The number of threads over targets, by joblib's convention.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    solution : Solution
        The coefficients, supports and residual norms.

    See Also
    --------
    pursuit : The same from the data.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import pursuit_gram
    >>> X = np.random.default_rng(0).standard_normal((20, 50))
    >>> y = 2 * X[:, 7] - X[:, 30]
    >>> pursuit_gram(X.T @ X, X.T @ y, y @ y, n_nonzero_coefs=2).active
    array([ 7, 30])
    """
    gram, Xy = _check_numbers(gram, "gram"), _check_numbers(Xy, "Xy")
    norms = _check_numbers(y_squared_norm, "y_squared_norm")
    _check_products(gram, Xy, norms)
    plan = _plan(method, len(gram), n_nonzero_coefs, tol, L, shared_support)
    options = check_n_jobs(n_jobs), check_verbose(verbose)

    design = GramDesign(gram, Xy.dtype, norms.dtype)
    correlations = Xy.reshape(len(gram), -1).T.astype(design.dtype, order="C")
    norms = norms.real.astype(np.float64).ravel()
    noise = design.relative_noise * np.sqrt(norms)
    problem = GramProblem(design, correlations, norms, noise)
    return _solve(problem, plan, result_dtype(gram, Xy), Xy.ndim == 1, *options)


def _plan(
    method: Any, n_features: int, size: Any, tol: Any, L: Any, shared_support: Any
) -> Plan:
    method, L = check_option("method", method, _METHODS), check_integer("L", L, 1)
    step = L if method == "gols" else 1
    return make_plan(method, n_features, size, tol, shared_support, step=step)


def _solve(
    problem: Problem,
    plan: Plan,
    dtype: type,
    is_single_target: bool,
    n_jobs: int | None,
    verbose: bool,
) -> Solution:
    with monitor_for(plan, problem.n_targets, verbose) as monitor:
        models = problem.search(plan, monitor, n_jobs=n_jobs)
    models.warn_if_short(plan, stacklevel=3)
    return Solution(models, problem.design.n_features, dtype, is_single_target)


def _check_numbers(values: Any, name: str) -> Array:
    if sparse.issparse(values):
        raise TypeError(f"Input {name} must be dense, not a sparse matrix.")
    values = np.asarray(values)
    if values.dtype.kind not in "fiubc":
        raise ValueError(f"Input {name} must be numeric, not of type {values.dtype}.")
    if values.dtype.kind in "iub":
        values = values.astype(np.float64)
    return check_finite(values, name)


def _check_products(gram: Array, Xy: Array, norms: Array) -> None:
    if gram.ndim != 2 or gram.shape[0] != gram.shape[1] or not gram.size:
        raise ValueError(
            f"gram must be a square matrix, not empty, but has shape {gram.shape}."
        )
    if Xy.ndim not in (1, 2) or len(Xy) != len(gram) or not Xy.size:
        raise ValueError(
            f"Xy must have one row for each of the {len(gram)} features of gram, but "
            f"has shape {Xy.shape}."
        )
    Xy = Xy.reshape(len(gram), -1)
    if norms.ndim > 1 or norms.size != Xy.shape[1]:
        raise ValueError(
            f"y_squared_norm must hold one value for each of the {Xy.shape[1]} "
            f"targets of Xy, but has shape {norms.shape}."
        )
    if norms.real.min() < 0:
        raise ValueError("y_squared_norm must not be negative.")
    if gram.diagonal().real.min() < 0:
        raise ValueError(
            "gram is not a Gram matrix: its diagonal has negative entries."
        )

    slack = 1e-3  # far above rounding, even in float32
    lengths = np.sqrt(gram.diagonal().real)
    for top in range(0, len(gram), 256):
        rows = slice(top, top + 256)
        gaps = abs(gram[rows] - gram[:, rows].T.conj())
        if (gaps > slack * np.outer(lengths[rows], lengths)).any():
            raise ValueError("gram is not a Gram matrix: it is not symmetric.")
    if (abs(Xy) > (1 + slack) * np.outer(lengths, np.sqrt(norms.real))).any():
        raise ValueError(
            "y_squared_norm is too small for Xy and gram. It must be the squared "
            "norm y @ y."
        )
