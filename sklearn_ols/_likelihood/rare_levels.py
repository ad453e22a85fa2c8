"""Levels whose few rows get an extreme prediction.

The ridge acts on standardised columns, and so hardly shrinks a rare level's dummy.
"""

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._utils.warnings import warn

# A level's effect is extreme if it is above the first, on the scale of the link, and
# its rows tell less than the second: at a rate of a half, they are fewer than six.
_MIN_EFFECT, _MAX_INFORMATION = 3, 1.5
_MAX_NAMED = 5


def warn_of_rare_levels(fitter: Fitter, models: Models) -> None:
    """Warn of the dummies, in a table or an array, that are so."""
    design, features, loss = fitter.design, models.features, fitter.loss
    shares = design.dummy_shares()[features]
    if not shares.any():
        return
    coefs = models.coefs.reshape(len(features), -1)
    owners = fitter.plan.owners(design.n_features)[features]
    averages = np.zeros((owners.max() + 1, coefs.shape[1]))
    np.add.at(averages, owners, coefs * shares[:, None])
    effects = coefs - averages[owners]
    sizes = abs(effects[:, 0]) if loss.n_scores == 1 else np.ptp(effects, axis=1)
    # Of two levels, the rare one may be that without a dummy.
    sizes = np.where(shares > 0.5, sizes / (1 - shares).clip(min=1e-300), sizes)
    rarities = np.minimum(shares, 1 - shares)
    scores = np.repeat(loss.null_scores()[:, None], len(loss.y), axis=1)
    information = loss.derivatives(scores)[1].weights.sum() * rarities
    information *= fitter.counts().sum() / design.total_weight
    is_rare = (shares > 0) & (sizes > _MIN_EFFECT) & (information < _MAX_INFORMATION)
    if is_rare.any():
        order = np.flatnonzero(is_rare)[np.argsort(-sizes[is_rare], kind="stable")]
        names = [fitter.terms.feature_name(j) for j in features[order[:_MAX_NAMED]]]
        warn(
            f"{len(order)} rare level(s), such as {names}, get extreme predictions "
            "that their few rows cannot support. Merge them, or use GreedyClassifier "
            "or GreedyRegressor, which shrink rare levels."
        )
