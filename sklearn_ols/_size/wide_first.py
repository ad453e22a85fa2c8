"""A second path for a criterion, on which a wide term enters first.

A search is wary of a factor of many levels, and may take it last. Every model with that
factor then also has the noise that came before it, or the columns that it determines.
"""

from collections.abc import Callable

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._least_squares.exact.groups import needed_features
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array


def with_wide_terms_first(
    fitter: Fitter, path: Path, criterion: Callable[[Path], Array], monitor: Monitor
) -> tuple[Fitter, Path]:
    """Return a path whose best model is smaller and no worse, or else this one.

    The fitter that is returned finds that model.
    """
    plan, best = fitter.plan, (fitter, path)
    is_one_support = fitter.n_targets == 1 or plan.shared_support
    if (
        plan.groups is None
        or plan.rule.proves
        or plan.rule.descends
        or not is_one_support
    ):
        return best
    scores = criterion(path)[:, 0]
    lowest, size, n_first = scores.min(), path.sizes[scores.argmin()], 0
    while (feature := _late_feature(fitter, path, scores, n_first)) is not None:
        before, entry = (fitter, path), int(scores.argmin())
        earlier, least = scores[:entry], path.table(path.models.deviances)[entry].sum()
        fitter, n_first = fitter.forcing(feature), n_first + 1
        rest = fitter.path(int(size), monitor)
        first = path.models.take(np.arange(n_first * fitter.n_targets))
        sizes = np.append(path.sizes[:n_first], rest.sizes)
        path = Path(sizes, Models.concatenate([first, rest.models]), rest.can_grow)
        scores = criterion(path)[:, 0]
        entry = int(scores.argmin())
        is_no_worse = scores[entry] <= lowest + TIE_MARGIN * abs(lowest)
        # Columns that the term determines have only made it seem cheaper.
        deviance = path.table(path.models.deviances)[entry].sum()
        is_same_fit = deviance <= (1 + TIE_MARGIN) * least
        if (is_no_worse or is_same_fit) and entry >= n_first and sizes[entry] < size:
            if n_first == 1 and earlier.min() < scores[entry]:
                return before[0], before[1].rising_to(int(size) - 1)
            best, lowest, size = (fitter, path), scores[entry], sizes[entry]
    return best


def _late_feature(
    fitter: Fitter, path: Path, scores: Array, n_first: int
) -> int | None:
    """Return one of the best model's widest term, if other terms may be idle."""
    entry, plan = int(scores.argmin()), fitter.plan
    model = path.models.take(np.array([entry * fitter.n_targets]))
    owners = plan.owners(fitter.design.n_features)[model.features]
    widths = np.bincount(owners, minlength=fitter.n_terms)
    widths[plan.forced_terms] = 0
    if widths.max() <= 1 or np.count_nonzero(widths) <= 1:
        return None
    has_idle_step = (np.diff(scores[n_first : entry + 1]) >= 0).any()
    n_needed = np.isin(model.features, needed_features(fitter.design, plan)).sum()
    is_redundant = (
        not plan.ridge and model.degrees.item() < fitter.n_scores * n_needed - 0.5
    )
    if not (has_idle_step or is_redundant):
        return None
    return int(model.features[owners == widths.argmax()][0])
