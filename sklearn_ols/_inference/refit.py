"""statsmodels' results, fitted on an orthogonal basis and given in the user's units."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.linalg import solve_triangular
from sklearn.exceptions import ConvergenceWarning
from statsmodels.tools import sm_exceptions

from sklearn_ols._data.design import EPS
from sklearn_ols._data.rows import Rows
from sklearn_ols._fit import make_fitter
from sklearn_ols._fitter import Fitter
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.criteria import excess_dispersion
from sklearn_ols._search.models import EXACT_FIT, SOUND, UNBOUNDED, UNCONVERGED, Models
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

# statsmodels works these out on first use, and must do so while it has the basis.
_FIT_STATISTICS = (
    *("fittedvalues", "mu", "resid", "wresid", "ssr", "rsquared", "fvalue", "f_pvalue"),
    *("deviance", "pearson_chi2", "llf"),
)
_AGREEMENT = 1e-6  # of the deviance, between our fit and theirs
_RUNAWAY_ERROR = 100  # in log-odds or log-counts, over the range of a column
_MAX_LOG_ODDS = 700  # beyond them, statsmodels overflows
_FLAT = 1e-12  # a curvature, on the basis
_MAX_NAMED = 5
_LEAST_SLACK = 1e-9  # between a leverage and 1
_DEPENDENT_SHARE = 1e-11  # of a centred column's norm, as a pivot
_ROUNDINGS = 16  # of the values as they were given, offsets and all


def _find_basis(
    columns: Array, order: list[int], has_ones: bool
) -> tuple[Array, list[int], Array]:
    """Return `values`, `kept` and `transform`: values = columns[:, kept] @ transform.

    The values are orthogonal, with unit mean squares. A column is left out if it
    depends on those before it in `order`. Any ones come first, here and in the basis.
    """
    n_rows = len(columns)
    means = columns.mean(axis=0) * has_ones
    means[: int(has_ones)] = 0
    centred = columns - means
    vectors = np.empty((len(order), n_rows))
    kept: list[int] = []
    triangle = np.zeros((len(order), len(order)))
    noise = _ROUNDINGS * EPS * np.linalg.norm(columns, axis=0)
    for j in order:
        rest, k, steps = centred[:, j], len(kept), np.zeros(len(kept))
        for _ in range(2):  # twice, for rounding
            step = vectors[:k] @ rest
            rest, steps = rest - step @ vectors[:k], steps + step
        coefs = solve_triangular(triangle[:k, :k], steps) if k else steps
        least = _DEPENDENT_SHARE * np.linalg.norm(centred[:, j])
        if (norm := np.linalg.norm(rest)) > least + noise[j] + abs(coefs) @ noise[kept]:
            vectors[k], triangle[:k, k], triangle[k, k] = rest / norm, steps, norm
            kept.append(j)
    k = len(kept)
    if not k:
        raise ValueError("The model has no intercept, and no column that varies here.")
    transform = solve_triangular(triangle[:k, :k], np.sqrt(n_rows) * np.eye(k))
    values = vectors[:k].T * np.sqrt(n_rows)
    if has_ones:
        values[:, 0] = 1
        transform[0] -= means[kept] @ transform
    return values, sorted(kept), transform[np.argsort(kept)]


def fit_results(
    loss: Loss,
    rows: Rows,
    target: pd.Series,
    table: pd.DataFrame,
    order: list[int],
    has_ones: bool,
    cov_type: str,
) -> Any:
    """Return the results of the loss's twin in statsmodels.

    Columns of the `table` that depend on earlier ones in `order` are left out.
    """
    basis, kept, transform = _find_basis(table.to_numpy(), order, has_ones)
    k, plan = len(kept), Plan(fit_intercept=has_ones)
    fitter = make_fitter(rows._replace(X=basis), loss, Terms(range(k)), plan)
    if not loss.is_least_squares:
        # Our own fit gives statsmodels a start, and tells if the optimum is finite.
        fitter = fitter.calibrated(k)
        own = fitter.search(Stop(k), Monitor(), False)
        start = own.coefs.reshape(k, -1).copy()
        start[0] += has_ones * own.intercepts.ravel()
        [(bound, scores)] = fitter.fitted_scores(own)
        loss = bound.refined(scores) or bound
    exog = pd.DataFrame(basis, table.index, table.columns[kept])
    if (model := loss.statsmodels_model(target, exog, rows.weights)) is None:
        _refuse_options(loss, rows.weights, cov_type)
        return _plain_results(loss, target, table.iloc[:, kept], transform @ start, own)
    if cov_type != "nonrobust":
        _check_lone_rows(table, basis, cov_type, loss.is_least_squares)
    table = table.iloc[:, kept]
    if loss.is_least_squares:
        with _quietly():
            return _in_units(model.fit(cov_type=cov_type), table, transform)

    has_classes, options = loss.target_type == "classification", {"cov_type": cov_type}
    is_exact = has_classes and own.reasons == EXACT_FIT
    is_separated = own.diagnostics == UNBOUNDED or is_exact
    if cov_type == "nonrobust" and loss.has_unit_dispersion:
        options |= _allowing_for_dispersion(fitter, own, len(target) - k)
    with _quietly():
        if isinstance(model, sm.MNLogit):  # which compares each class with the first
            contrasts = start[:, 1:] - start[:, :1]
            if is_separated:
                contrasts /= max(1, (basis @ contrasts).max() / _MAX_LOG_ODDS)
            flat = contrasts.ravel("F")
            results = model.fit(flat, "bfgs", maxiter=0, disp=False, **options)
            results.mle_retvals["converged"] = not is_separated
            deviance = -2 * results.llf
            _give_vast_errors(results._results)
        else:
            n_steps = 1 if is_separated else 100
            with _flooring_means(model.family):
                results = model.fit(
                    start.ravel(), n_steps, rtol=_AGREEMENT**2, **options
                )
            deviance = results.deviance
        results = _in_units(results, table, transform)

    if is_separated:
        _warn_of_separation(results, table, has_classes)
    elif own.diagnostics == UNCONVERGED or not deviance <= (
        own.deviances.item() * (1 + _AGREEMENT) + _AGREEMENT
    ):
        warn(
            "The refit did not converge, so its coefficients and errors are rough. "
            "Look for outliers in X and y.",
            ConvergenceWarning,
        )
    return results


def _refuse_options(loss: Loss, weights: Array | None, cov_type: str) -> None:
    is_set = {"sample_weight": weights is not None, "cov_type": cov_type != "nonrobust"}
    for name in filter(is_set.__getitem__, is_set):
        raise ParameterError(
            f"refit takes no {name!r} for the loss {type(loss).__name__}, as its model "
            "in statsmodels has none."
        )


def _plain_results(
    loss: Loss, target: pd.Series, table: pd.DataFrame, start: Array, own: Models
) -> Any:
    """Return those of a model that statsmodels fits to the columns as they are."""
    first = int(not loss.has_intercept)
    if table.shape[1] == first:
        raise ValueError("The model has no intercept, and no column that varies here.")
    with _quietly():
        results = loss.statsmodels_results(
            target, table.iloc[:, first:], start[first:, 0]
        )
    if own.diagnostics != SOUND:
        warn(
            "The refit has no finite optimum or did not converge, so its coefficients "
            "and errors are rough. Merge rare levels, or use more rows.",
            ConvergenceWarning,
        )
    return results


def _check_lone_rows(
    table: pd.DataFrame, basis: Array, cov_type: str, is_linear: bool
) -> None:
    """Robust errors go by the residuals, and a row of leverage 1 has none."""
    leverages = np.einsum("ij,ij->i", basis, basis) / len(table)
    if leverages.max() > 1 - _LEAST_SLACK:
        squares = (table - table.mean()) ** 2
        name = (squares.iloc[leverages.argmax()] / squares.sum()).idxmax()
        cause = f"one row alone decides the coefficient of {name!r}"
        remedy = "Merge rare levels, or drop that row."
        if is_linear and cov_type in ("HC2", "HC3"):
            raise ValueError(
                f"cov_type={cov_type!r} is undefined, as {cause}. {remedy}"
            )
        warn(f"Some robust errors are far too small, as {cause}. {remedy}")


def _allowing_for_dispersion(fitter: Fitter, own: Models, spare: int) -> dict[str, Any]:
    if (dispersion := excess_dispersion(fitter.pearson(own) or 0, spare)) is None:
        return {}
    warn(
        f"y varies {dispersion:.3g} times as much as Poisson counts do, so the "
        "standard errors are scaled by that dispersion, as with R's quasipoisson."
    )
    return {"scale": dispersion, "use_t": True}


def _give_vast_errors(results: Any) -> None:
    """statsmodels has no errors at all where the likelihood is flat in a direction."""
    if results.normalized_cov_params is not None:
        return
    curvatures, axes = np.linalg.eigh(-results.model.hessian(results.params))
    covariance = axes / curvatures.clip(_FLAT) @ axes.T
    results.normalized_cov_params = results.cov_params_default = covariance


@contextmanager
def _flooring_means(family: Any) -> Iterator[None]:
    """statsmodels floors a mean in the link's slope, but not in every variance.

    A row whose mean is next to 0 would then outweigh all the others.
    """
    variance = family.variance

    def floored(means: Array) -> Array:
        return variance(np.maximum(means, EPS))

    vars(floored)["deriv"] = lambda means: variance.deriv(np.maximum(means, EPS))
    family.variance = floored
    try:
        yield
    finally:
        family.variance = variance


@contextmanager
def _quietly() -> Iterator[None]:
    """What statsmodels and NumPy would say here, we say once, with its cause."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", sm_exceptions.ModelWarning)
        warnings.simplefilter("ignore", sm_exceptions.PerfectSeparationWarning)
        yield


def _in_units(wrapped: Any, table: pd.DataFrame, transform: Array) -> Any:
    """Turn results on a basis into those on the table's own columns."""
    results, model = wrapped._results, wrapped.model
    for name in _FIT_STATISTICS:
        getattr(results, name, None)
    if isinstance(model, sm.GLM):  # leverages need the basis, and have no units
        on_basis = copy(results)
        on_basis.model = copy(model)
        results.get_hat_matrix_diag = on_basis.get_hat_matrix_diag
    results._cache = {k: v for k, v in results._cache.items() if "HC" not in k}
    results.params = transform @ results.params
    by_class = np.kron(np.eye(results.params.size // len(transform)), transform)
    for name in "normalized_cov_params", "cov_params_default":
        if (covariance := getattr(results, name, None)) is not None:
            covariance = by_class @ covariance @ by_class.T
            np.fill_diagonal(covariance, abs(covariance.diagonal()))  # a rounded zero
            setattr(results, name, covariance)
    model.exog = model.data.exog = table.to_numpy()
    model.data.orig_exog = table
    if hasattr(model, "pinv_wexog"):  # least squares, which has more to derive
        model.wexog = model.whiten(model.exog)
        model.pinv_wexog = transform @ model.pinv_wexog
        model.normalized_cov_params = results.normalized_cov_params
        singular_values = np.linalg.svd(model.wexog, compute_uv=False)
        model.wexog_singular_values = results._wexog_singular_values = singular_values
    return wrapped


def _warn_of_separation(results: Any, table: pd.DataFrame, has_classes: bool) -> None:
    with _quietly():
        errors = np.reshape(np.asarray(results.bse), (table.shape[1], -1)).max(axis=1)
    ranges = np.ptp(table.to_numpy(), axis=0)
    errors = np.nan_to_num(errors, nan=np.inf)[ranges > 0] * ranges[ranges > 0]
    is_named = errors >= min(_RUNAWAY_ERROR, errors.max(initial=0))
    names = table.columns[ranges > 0][is_named].tolist()[:_MAX_NAMED]
    what = "the classes" if has_classes else "the zeros of y from the rest"
    warn(
        f"The columns {names} separate {what} in these rows. Their coefficients have "
        "no finite optimum, so those and their errors mean nothing. Merge rare "
        "levels, or use more rows.",
        ConvergenceWarning,
    )
