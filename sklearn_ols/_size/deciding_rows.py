"""Single rows that decide a cross-validation.

A model that extrapolates to one wild cell errs there by more than it gains on all other
rows, and so every useful size loses. The folds' errors show where to look: at a size
that most folds like, one of them errs by far more than chance allows.
"""

from typing import Any

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._size.folds import Errors, by_size
from sklearn_ols._size.rounds import Rounds
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

# In units of a typical row's error: a rise that is no chance, and a gain that is none.
_WILD_RISE, _REAL_GAIN = 25, 10
# So few rows of a fold are wild, if the next one rises so many times less.
_MAX_WILD_ROWS, _MIN_GAP = 3, 10
_MAX_FOLDS, _MAX_NAMED = 5, 5
_MIN_ROWS = 20
_IDLE_SHARE = 0.9  # of the empty model's error


def find_deciding_rows(
    fitter: Fitter, rounds: Rounds, errors: list[Errors], per_target: bool
) -> dict[int, Any]:
    """Return the held-out rows that hide a better size, each with its term at fault."""
    table = by_size([fold.test for fold in errors])
    scales = np.ones(table.shape[2])
    if per_target:
        scales /= table[:, 0].mean(axis=0).clip(min=np.finfo(float).tiny)
    table = table @ scales
    chosen = int(table.mean(axis=0).argmin())
    typical = max(table[:, chosen].mean(), fitter.has_unit_dispersion)
    counts = fitter.counts()
    sizes = np.array([counts[rows].sum() for rows in rounds.held_out_rows()])
    rises = (table[:, chosen:] - table[:, [chosen]]) * sizes[:, None]
    is_wild = rises > _WILD_RISE * typical
    gains = -np.sum(rises, axis=0, where=~is_wild)
    better = int(gains.argmax())
    if gains[better] <= _REAL_GAIN * typical:
        return {}
    suspects = np.flatnonzero(is_wild[:, better])
    suspects, found = suspects[np.argsort(-rises[suspects, better])[:_MAX_FOLDS]], {}
    for rows, path in rounds.paths(suspects, rounds.first_size + chosen + better):
        before, after = (
            path.pick(np.full(fitter.n_targets, entry))
            for entry in (chosen, chosen + better)
        )
        own = fitter.row_errors(after, rows) - fitter.row_errors(before, rows)
        for place in _far_above_the_rest(own @ scales * counts[rows], typical):
            found[int(rows[place])] = _largest_term(fitter, after, rows[place], scales)
    return found


def _far_above_the_rest(rises: Array, typical: float) -> Array:
    order = np.argsort(-rises, kind="stable")[: _MAX_WILD_ROWS + 1]
    top, below = rises[order], np.append(rises[order[1:]], 0)
    is_cut = (top > _WILD_RISE * typical) & (top > _MIN_GAP * below)
    return order[: np.flatnonzero(is_cut[:_MAX_WILD_ROWS]).max(initial=-1) + 1]


def _largest_term(fitter: Fitter, models: Models, row: int, scales: Array) -> Any:
    features, places = np.unique(models.features, return_inverse=True)
    [values] = fitter.rows.X.multiply_rows(
        np.array([row]), features, np.eye(len(features))
    )
    distances = abs(values - fitter.design.means[features])[places]
    sizes = abs(models.coefs).reshape(len(places), -1).max(axis=1) * distances
    sizes *= np.sqrt(scales)[models.entry_rows()]
    return fitter.terms.names_of(models.features[[sizes.argmax()]]).tolist()[0]


def warn_of_deciding_rows(found: dict[int, Any]) -> None:
    """Say which rows were left out of the held-out errors."""
    columns = list(dict.fromkeys(found.values()))[:_MAX_NAMED]
    warn(
        f"The row(s) at the positions {sorted(found)[:_MAX_NAMED]} lie so far out in "
        f"the column(s) {columns} that their errors alone would decide the "
        "cross-validation, so those errors do not count. Check their values. If they "
        "are right, take a logarithm, or use GreedyRegressor or GreedyClassifier."
    )


def warn_of_a_deciding_target(fitter: Fitter, errors: list[Errors]) -> None:
    """Warn if no size gains much, and one value of y outweighs all the others."""
    rows = np.flatnonzero(fitter.weights)
    has_means = fitter.rows.labels is None and fitter.loss.variance_power is not None
    if not has_means or len(rows) < _MIN_ROWS:
        return
    curves = by_size([fold.test for fold in errors]).mean(axis=0)
    Y = fitter.rows.Y[:, curves.min(axis=0) > _IDLE_SHARE * curves[0]][rows]
    squares = fitter.weights[rows, None] * (Y - Y.mean(axis=0)) ** 2
    shares = squares / squares.sum(axis=0).clip(min=np.finfo(float).tiny)
    if shares.max(initial=0) > 0.5:
        warn(
            f"The value of y at the position {rows[shares.max(axis=1).argmax()]} "
            "outweighs all the others together, and hides whatever X explains. Check "
            "it. If it is right, take a logarithm, or use GreedyRegressor."
        )
