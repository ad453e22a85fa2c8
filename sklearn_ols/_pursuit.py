"""The function interface: no intercept, and none of an estimator's overhead."""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols._data.complex_view import ComplexView
from sklearn_ols._data.gram import GramDesign, check_products
from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._data.matrix import result_dtype
from sklearn_ols._data.rows import check_data
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._estimators.planning import make_plan
from sklearn_ols._least_squares.problem import Block, DataProblem, Problem
from sklearn_ols._least_squares.solve import solve
from sklearn_ols._results import Solution
from sklearn_ols._search.plan import Plan, Stop, make_stop
from sklearn_ols._search.traits import METHODS
from sklearn_ols._utils.memory import advice_on_memory
from sklearn_ols._utils.parallel import monitor_for
from sklearn_ols._utils.parameters import check_option
from sklearn_ols._utils.typing import MatrixLike

_OPTIONS = "method n_nonzero_coefs tol L positive shared_support n_jobs verbose ridge"
_PLAIN_TYPES = {str, int, float, bool, type(None)}


@fill_docstrings
def pursuit(
    X: MatrixLike,
    y: ArrayLike,
    *,
    method: str = "ols",
    n_nonzero_coefs: int | None = None,
    tol: float | None = None,
    L: int = 2,
    ridge: float = 0.0,
    positive: bool = False,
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
    method : {"ols", "gols", "olsr", "iolsr", "swap", "exact"}, default="ols"
        The search: that of :class:`OrthogonalLeastSquares`, :class:`GOLS`,
        :class:`OLSR`, :class:`IOLSR`, :class:`SwapOLS` or, for real data and with its
        default time limit, :class:`BestSubset`.
    $limits
    ridge : float, default=0.0
        The weight of the squared coefficients in the objective, each times the mean
        square of its column. `tol` and `rss` stay those of the residual alone.
    $constraints
    $running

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
    data = check_data(as_matrix(X, allow_complex=True), y, allow_complex=True)
    design = data.X.design(None, False)
    if data.y.dtype.kind == "c" and data.X.dtype.kind != "c":
        design = ComplexView(design)
    problem = DataProblem(design, data.Y)
    options = method, n_nonzero_coefs, tol, L, positive, shared_support, n_jobs, verbose
    return _solve(problem, data.dtype, data.y.ndim == 1, *options, ridge)


@fill_docstrings
def pursuit_gram(
    gram: ArrayLike,
    Xy: ArrayLike,
    y_squared_norm: ArrayLike,
    *,
    method: str = "ols",
    n_nonzero_coefs: int | None = None,
    tol: float | None = None,
    L: int = 2,
    positive: bool = False,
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
    method : {"ols", "gols", "olsr", "iolsr", "swap", "exact"}, default="ols"
        The search.
    $limits
    $constraints
    $running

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
    gram, Xy, norms = check_products(gram, Xy, y_squared_norm)
    design = GramDesign(gram, Xy.dtype, norms.dtype)
    correlations = Xy.reshape(len(gram), -1).T.astype(design.dtype, order="C")
    norms = norms.real.astype(np.float64).ravel()
    noise = design.relative_noise * np.sqrt(norms)
    problem = Problem(design, Block(correlations, norms, noise))
    options = method, n_nonzero_coefs, tol, L, positive, shared_support, n_jobs, verbose
    return _solve(problem, result_dtype(gram.dtype, Xy.dtype), Xy.ndim == 1, *options)


def _solve(problem: Problem, dtype: type, is_single: bool, *options: Any) -> Solution:
    """The options are the user's arguments, unchecked, in the order of `_OPTIONS`."""
    n_features = problem.design.n_features
    is_plain = _PLAIN_TYPES.issuperset(map(type, options))
    plan, stop = (_planned if is_plain else _planned.__wrapped__)(n_features, *options)
    n_searches = 1 if plan.shared_support else problem.n_targets
    monitor = monitor_for(plan.verbose, stop.size, n_searches)
    with monitor, advice_on_memory():
        models = solve(problem, plan, stop, monitor, False)
    models.warn_of_diagnostics(np.asarray)
    models.warn_if_short(stop)
    return Solution(models, n_features, problem.result_dtype(models, dtype), is_single)


# Callers loop over small problems, of whose time these checks would take a tenth.
@lru_cache(maxsize=1, typed=True)
def _planned(n_features: int, *options: Any) -> tuple[Plan, Stop]:
    given = SimpleNamespace(**dict(zip(_OPTIONS.split(), options, strict=False)))
    plan = make_plan(METHODS[check_option("method", given.method, METHODS)], given)
    return plan, make_stop(plan, given.n_nonzero_coefs, given.tol, n_features)
