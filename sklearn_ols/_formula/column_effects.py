"""The effect of each column in a linear model of an encoded table."""

import numpy as np

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._terms.table import TableTerms, take_rows
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_MAX_ROWS, _MAX_ENTRIES = 20_000, 2**20  # on which effects are measured
_GRID_POINTS = 500


def column_importances(fitter: Fitter, models: Models) -> Array:
    """Return each effect's standard deviation over the rows, as a share of all."""
    terms, coefs = _coefs(fitter, models)
    design, features = fitter.design, np.unique(models.features)
    importances = np.zeros(terms.n_columns)
    for j in np.unique(terms.owners[features]).tolist():
        own = features[terms.owners[features] == j]
        encoder, own_coefs = terms.encoders[j], coefs[:, own]
        # A number is orthogonal to the dummy of its gaps, which have its mean.
        squares = np.sum(own_coefs**2 @ design.squared_norms[own])
        if len(own) > 1 and design.are_disjoint(own):
            parts = own_coefs * design.means[own]
            overlaps = np.sum(parts.sum(axis=1) ** 2) - np.sum(parts**2)
            squares -= design.total_weight * overlaps
        elif len(own) > 1 and encoder.transformer is not None:
            [gram] = design.gram_blocks([own])
            squares = np.sum(own_coefs @ gram * own_coefs)
        importances[j] = np.sqrt(max(squares, 0))
    return importances / (importances.sum() or 1)


def warn_of_wild_curves(fitter: Fitter, models: Models) -> None:
    """Warn of a transformed column whose effect swings far out between its rows."""
    terms, coefs = _coefs(fitter, models)
    curved = [
        j
        for j in terms.columns_of(models.features).tolist()
        if terms.encoders[j].transformer and terms.encoders[j].kind != CATEGORIES
    ]
    if not curved:
        return
    rows, features = np.flatnonzero(fitter.weights), np.unique(models.features)
    some = _sample(fitter, len(coefs))
    scores = fitter.rows.X.multiply_rows(some, features, coefs.T[features])
    for j, column in take_rows(terms.columns, rows, curved).items():
        encoder, values = terms.encoders[j], np.unique(column.values.astype(float))
        values = values[~np.isnan(values)]
        grid = np.linspace(values[0], values[-1], _GRID_POINTS)
        if (values % 1 == 0).all():  # a new value will be whole too
            grid = grid.round()
        # The rows next to the grid's points show what the effect is where it is known.
        above = values.searchsorted(grid).clip(max=len(values) - 1)
        points = np.concatenate([grid, values[above], values[(above - 1).clip(0)]])
        try:
            band = encoder.encode(column._replace(values=points))
        except ValueError:  # it takes only the values that it has seen
            continue
        if encoder.parts[0].is_factor:
            continue
        width = sum(not part.is_factor for part in encoder.parts)
        effects = coefs[:, terms.owners == j][:, :width] @ np.array(band[:width])
        between, known = np.split(effects, [_GRID_POINTS], axis=1)
        swings = np.maximum(
            between.T - known.max(axis=1), known.min(axis=1) - between.T
        )
        if (swings > np.ptp(scores, axis=0)).any():
            place = grid[swings.max(axis=1).argmax()]
            warn(
                f"The curve of the column {encoder.name!r} swings by "
                f"{swings.max():.3g} near {place:.3g}, where there are no rows, so new "
                "rows there would get wild predictions. Use GreedyRegressor or "
                "GreedyClassifier, or put QuantileTransformer ahead of the 'numeric' "
                "transformer."
            )


def _coefs(fitter: Fitter, models: Models) -> tuple[TableTerms, Array]:
    """Return the terms, and a row of coefficients for each target or class."""
    terms = fitter.terms
    assert isinstance(terms, TableTerms)
    n_features = len(terms.owners)
    return terms, models.dense(n_features, np.float64).reshape(-1, n_features)


def _sample(fitter: Fitter, width: int) -> Array:
    rows = np.flatnonzero(fitter.weights)
    return rows[:: len(rows) // (min(_MAX_ROWS, _MAX_ENTRIES // width + 100) + 1) + 1]
