"""Standard errors and p-values for a chosen model. It needs statsmodels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_ols import GreedySelector
from sklearn_ols._data.frames import is_reordered
from sklearn_ols._data.rows import Rows, check_targets, check_weights
from sklearn_ols._estimators.glm import offsets_of
from sklearn_ols._estimators.refit_columns import chosen_terms, term_columns
from sklearn_ols._estimators.table_selector import TableSelector
from sklearn_ols._inference.markup import keep_names_as_text
from sklearn_ols._losses.labels import check_classes, label_array
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._losses.survival import read_outcomes
from sklearn_ols._terms.levels import distinct
from sklearn_ols._terms.offsets import total_offset
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parameters import ParameterError, check_option
from sklearn_ols._utils.typing import Array, MatrixLike
from sklearn_ols._utils.warnings import warn

__all__ = ["refit"]

_COV_TYPES = "nonrobust", "HC0", "HC1", "HC2", "HC3"  # those that need no more data


def refit(
    model: Any,
    X: MatrixLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    baseline: str | Mapping[Any, Any] = "last",
    cov_type: str = "nonrobust",
) -> Any:
    """Fit a model's chosen columns with statsmodels, for ``summary()``.

    **The p-values hold only on rows that played no part in the selection.** On the
    rows that chose the columns, even noise looks significant, so split the rows first.
    Even then they test the chosen model's coefficients. They do not show that a column
    is a cause of `y`, rather than a stand-in for another that it is correlated with.

    The refit has no ridge and no constraint on signs, and the units and offsets of the
    columns do not matter to it. A column that depends on earlier ones is left out.
    Counts that clearly vary more than Poisson's get errors that allow for it, with a
    warning. It also warns of columns that separate the classes, and of classes that
    differ from the model's; it fits those that the rows have.

    Parameters
    ----------
    model : estimator
        A fitted sparse model, or a wrapper or selector around one. It may be frozen.
    X : matrix of shape (n_samples, n_features)
        Other rows, with the columns that the model was fitted on.
    y : array-like of shape (n_samples,)
        Their targets, in the same order.
    sample_weight : array-like of shape (n_samples,), default=None
        Their precisions: each row's variance is taken to be inversely proportional.
    baseline : {"last", "first"} or dict, default="last"
        The level of each factor that the others are compared with. "last" goes by their
        names, but of just two levels it takes the first, as the model does. "first" is
        as in R, and follows the declared order of a categorical column. A dict gives
        the level by column. It is never the level of the gaps.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3"}, default="nonrobust"
        How statsmodels estimates the errors. "HC3" allows for uneven noise and for
        survey weights. For a likelihood model, it treats all four as "HC0".

    Returns
    -------
    results : statsmodels results
        Those of ``OLS``, ``WLS``, ``GLM`` or, for more than two classes, ``MNLogit``.
        The Huber, quantile and Cox losses get ``RLM``, ``QuantReg`` and ``PHReg``,
        which take no weights and no `cov_type`. A negative binomial model gets the
        theta of these rows. An exposure or an offset is read from X.
        They know only the chosen columns: their ``predict`` takes those of ``params``,
        in that order, and not X. What they work out later, such as a joint test, may
        lose digits where the columns' scales differ ten-billionfold.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import OrthogonalLeastSquares
    >>> from sklearn_ols.inference import refit
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = OrthogonalLeastSquares(2).fit(X[:221], y[:221])
    >>> refit(model, X[221:], y[221:]).params.round().to_dict()
    {'const': 153.0, 'bmi': 720.0, 's5': 588.0}
    """
    try:
        import pandas as pd

        from sklearn_ols._inference.refit import fit_results
    except ImportError as error:
        raise ImportError(
            "refit needs statsmodels, which the extra 'stats' of sklearn-ols installs."
        ) from error
    check_option("cov_type", cov_type, _COV_TYPES)
    while isinstance(model, FrozenEstimator):
        model = model.estimator
    check_is_fitted(model)
    if isinstance(model, TableSelector):
        raise ParameterError(
            f"The 'model' cannot be a {type(model).__name__}, which has no "
            "coefficients. Fit AdditiveModel to the columns that it keeps."
        )
    if not hasattr(model, "active_"):
        raise ParameterError(
            "The 'model' must have selected features. Of a pipeline, pass the last "
            "step with the transformed X; of a grid search, its best_estimator_. Got "
            f"{model!r}."
        )
    has_classes = getattr(model, "target_type_", None) == "classification"
    if isinstance(model, GreedySelector):
        model = model.estimator_
    matrix, terms = chosen_terms(model, X, baseline)
    offsets = offsets_of(model)
    while hasattr(model, "estimator_"):
        model = model.estimator_
    # A selector's least squares may have stood in for classes.
    loss = Logistic() if has_classes or is_classifier(model) else model._loss()
    has_classes = loss.target_type == "classification"

    for name, given in ("y", y), ("sample_weight", sample_weight):
        if is_reordered(X, given):
            raise ValueError(
                f"X and {name} have the same row labels in different orders. Pass "
                f"{name}.loc[X.index] to pair them by label, or an array by position."
            )
    matrix, values, weights = matrix.align(y, sample_weight)
    weights = check_weights(weights, matrix.shape[0])
    if not loss.has_intercept:
        values = read_outcomes(values, matrix.shape[0])
    elif has_classes:
        values = label_array(values)
    else:
        values = check_targets(values, matrix.shape[0])
    if values.size != matrix.shape[0]:
        raise ValueError(
            f"refit takes one target for each of the {matrix.shape[0]} rows, but y "
            f"has shape {values.shape}."
        )
    rows = np.arange(matrix.shape[0]) if weights is None else np.flatnonzero(weights)
    features = np.array([j for term in terms for j in term.features], np.intp)
    n_bytes = 8 * 8.0 * len(features) * (len(rows) + len(features))
    require_memory(n_bytes, "refit", "Select fewer columns.")
    chosen = np.asarray(matrix.predict(features, np.eye(len(features))))[rows]
    columns, names, order = term_columns(terms, chosen)
    if has_ones := bool(model.fit_intercept or not loss.has_intercept):
        columns, order = np.insert(columns, 0, 1, axis=1), [0, *(j + 1 for j in order)]
        names = ["intercept" if "const" in names else "const", *names]
    names = distinct(names[::-1])[::-1]  # the user's own names keep their spelling
    table = pd.DataFrame(columns, columns=names)
    for given in X, y:
        if isinstance(given, pd.DataFrame | pd.Series):
            table.index = given.index[rows]

    values = values.ravel()[rows]
    if has_classes:
        _check_classes(values, getattr(model, "classes_", None))
    name = str(getattr(y, "name", None) or "y")
    target = pd.Series(
        values if loss.has_intercept else values["time"], table.index, name=name
    )
    offset = np.asarray(total_offset(offsets, matrix))[rows] if offsets else None
    own = Rows(None, values, None if weights is None else weights[rows], offset)
    results = fit_results(loss, own, target, table, order, has_ones, cov_type)
    keep_names_as_text(
        results, [*names, target.name, *(set(values) if has_classes else ())]
    )
    return results


def _check_classes(labels: Array, fitted: Array | None) -> None:
    found = check_classes(labels)[0].tolist()
    if len(found) < 2:
        raise ValueError(f"refit needs two classes or more, but y has only {found}.")
    if fitted is not None and found != (known := fitted.tolist()):
        differs = f"The model's classes are {known}, but y has {found}."
        if not set(found) & set(known):
            raise ValueError(differs)
        warn(f"{differs} The refit is of the latter.")
