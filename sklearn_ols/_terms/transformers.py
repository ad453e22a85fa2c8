"""A user's transformer on one column of a table."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import KFold

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.frames import Column
from sklearn_ols._data.table_products import Band, Part
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.typing import Array

_UNCHECKED_ENTRIES = 2**24
_COMPARED_ROWS = 100


def fit_transformer(
    transformer: Any, column: Column, gaps: Array, y: Any, weights: Array | None
) -> tuple[Any, list[str], list[Part], bool, Band | None]:
    """Return a fitted copy, its outputs' names and parts, and whether it sees gaps.

    Last come the outputs of the fit, if `transform` gives others. An encoder that reads
    y makes them without each row's own y, and only they are fit to train on.
    """

    def fit(rows: Array | slice) -> tuple[Any, Any]:
        fitted = clone(transformer)
        if fitted is transformer:  # frozen, and so to be used as it is
            return fitted, _outputs(fitted.transform, column, rows)
        _seed(fitted)
        with suppress(AttributeError, ValueError):  # if it can be told, to give arrays
            fitted.set_output(transform="default")
        targets = y if y is None or isinstance(rows, slice) else np.asarray(y)[rows]
        return fitted, _outputs(fitted.fit_transform, column, rows, targets)

    (fitted, outputs), rows = _with_or_without_gaps(fit, column, gaps)
    has_gaps, width = not isinstance(rows, slice), outputs.shape[1]
    shares = np.ones(len(column.values)) if weights is None else weights
    means = shares[rows] @ outputs / (shares[rows].sum() or 1)
    if _is_one_hot(outputs):
        parts = [Part(True, means, has_gaps)]
    else:
        parts = [Part(False, means[[j]], has_gaps) for j in range(width)]
    names = _names(fitted, column.name, width) if width else []
    own = None
    if width and not sparse.issparse(outputs):
        first = np.arange(len(column.values))[rows][:_COMPARED_ROWS]
        again = _outputs(fitted.transform, column, first)
        if not np.allclose(
            again, outputs[:_COMPARED_ROWS], atol=1e-9 * abs(again).max()
        ):
            own = _as_numbers(outputs, rows, len(column.values))
    return fitted, names, parts, len(gaps) > 0 and not has_gaps, own


def _seed(transformer: Any) -> None:
    """Make a transformer that the user has given no seed repeat its results."""
    for step in transformer, *transformer.get_params().values():
        if (seed := getattr(step, "random_state", 0)) is None:
            step.random_state = 0
        elif seed == "deprecated" and isinstance(getattr(step, "cv", None), int):
            # From scikit-learn 1.9 on, TargetEncoder takes its seed through its folds.
            step.cv = KFold(step.cv, shuffle=True, random_state=0)


def run_transformer(
    fitted: Any, column: Column, gaps: Array, parts: list[Part]
) -> tuple[Band, bool]:
    """Return a vector for each part, and whether the means stand in for the gaps."""
    n_rows, first = len(column.values), parts[0]

    def run(rows: Array | slice) -> Any:
        if not len(column.values[rows]):
            return np.empty((0, sum(len(part.means) for part in parts)))
        return _outputs(fitted.transform, column, rows)

    if first.has_gaps and len(gaps):  # as in the fit
        outputs = run(rows := np.delete(np.arange(n_rows), gaps))
    else:
        outputs, rows = _with_or_without_gaps(run, column, gaps)
    is_filled = not isinstance(rows, slice)
    if first.is_factor:
        width, outputs = len(first.means), sparse.csr_array(outputs)
        if not _is_one_hot(outputs):
            raise ValueError(
                f"Column {column.name!r} of X was encoded as dummies in the fit, but "
                "is not now."
            )
        # A gap has no dummy if another marks it, and otherwise the average one.
        gap_code = width + (not first.has_gaps)
        codes = np.full(n_rows, gap_code, np.min_scalar_type(width + 1))
        codes[rows] = width + outputs @ (np.arange(width) - width)
        return [codes], is_filled
    if n_rows * len(parts) > _UNCHECKED_ENTRIES:
        subject = f"The encoding of the column {column.name!r}"
        require_memory(16.0 * n_rows * len(parts), subject, "Give it fewer outputs.")
    return _as_numbers(outputs, rows, n_rows), is_filled


def _as_numbers(outputs: Any, rows: Array | slice, n_rows: int) -> Band:
    values = np.full((outputs.shape[1], n_rows), np.nan)
    values[:, rows] = (outputs.toarray() if sparse.issparse(outputs) else outputs).T
    return list(values)


def _with_or_without_gaps(job: Any, column: Column, gaps: Array) -> tuple[Any, Any]:
    """Return the job's result and its rows: all, or else those without gaps."""
    if not len(gaps):
        return job(slice(None)), slice(None)
    with suppress(ValueError):
        return job(slice(None)), slice(None)
    rows = np.delete(np.arange(len(column.values)), gaps)
    return job(rows), rows


def _outputs(method: Any, column: Column, rows: Array | slice, *arguments: Any) -> Any:
    if column.kind == CATEGORIES:
        values = np.append(column.levels, np.nan)[column.values[rows]]
    else:
        values = column.values[rows].astype(np.float64)
    try:
        with config_context(transform_output="default"):
            outputs = method(values[:, None], *arguments)
        if not sparse.issparse(outputs):
            outputs = np.asarray(outputs, np.float64).reshape(len(values), -1)
        if not np.isfinite(outputs.data if sparse.issparse(outputs) else outputs).all():
            raise ValueError("its outputs contain NaN or infinity.")
    except ValueError as error:
        raise ValueError(
            f"Column {column.name!r} of X cannot be encoded: {error}"
        ) from error
    return sparse.csr_array(outputs) if sparse.issparse(outputs) else outputs


def _is_one_hot(outputs: Any) -> bool:
    """Only sparse outputs count: dense ones may be other numbers on other rows."""
    return bool(
        sparse.issparse(outputs)
        and outputs.shape[1] > 0
        and np.isin(outputs.data, (0, 1)).all()
        and outputs.sum(axis=1).max(initial=0) <= 1
    )


def _names(fitted: Any, name: str, width: int) -> list[str]:
    """Return a name for each output, which holds that of the column."""
    for given in [name], None:
        # A step of a pipeline may have no names, or insist on those that it saw.
        with suppress(AttributeError, ValueError):
            names = [str(found) for found in fitted.get_feature_names_out(given)]
            if given is None:
                names = [found.replace("x0", name, 1) for found in names]
            if len(set(names)) == len(names) == width:
                return [own if name in own else f"{name}_{own}" for own in names]
    return [f"{name}_{j}" for j in range(width)]
