"""Whether the order of the rows has spoiled a choice by consecutive folds.

On sorted rows, each fold must predict sites or years that it never saw. A shuffled
cross-validation would show what that costs, but doubles the time. So it runs only if a
larger model fits better, and the order is plainly not random.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.special import chdtri, ndtri
from scipy.stats import rankdata

from sklearn_ols._fitter import Fitter
from sklearn_ols._size.folds import Errors, by_size
from sklearn_ols._size.rounds import Rounds
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_LEVEL = 0.005  # of each of the two tests of the order
# A notable loss, as a share of the empty model's error; or a smaller one, if it is also
# most of the chosen model's error.
_NOTABLE_SHARE, _LEAST_SHARE = 0.1, 0.02
_SLACK = 0.8  # as training errors only suggest what held-out ones would show
_SETTLED_SHARE = 0.02
_MAX_TESTED_TARGETS, _MAX_TESTED_FOLDS = 8, 10
_MAX_TESTED_ROWS = 50_000  # they show any order that matters


def warn_of_sorted_rows(
    fitter: Fitter,
    rounds: Rounds,
    errors: list[Errors],
    chosen: Array,
    per_target: bool,
    n_jobs: int | None,
) -> None:
    """Warn if shuffled folds show the chosen size to be far from the best.

    `errors` are those of the `rounds`. `chosen` has each target's index into them. With
    `per_target`, each is judged by itself.
    """

    def curves(tables: list[Array]) -> tuple[Array, Array]:
        """Return the mean errors by size and choice, and those that were chosen."""
        table = by_size(tables).mean(axis=0)
        own = table[chosen.clip(max=len(table) - 1), np.arange(table.shape[1])]
        if per_target:
            return table, own
        return table.mean(axis=1, keepdims=True), own.mean(keepdims=True)

    train, own = curves([fold.train for fold in errors])
    is_suspect = _is_notable(own, train[-1], _SLACK * train[0])
    if not is_suspect.any() or not (
        _follow_each_other(fitter) or _differ(fitter, rounds.held_out_rows())
    ):
        return

    def splits() -> Iterator[tuple[Array, Array]]:
        order = np.random.default_rng(0).permutation(len(fitter.weights))
        folds = order % rounds.n_folds
        for fold in range(rounds.n_folds):
            yield np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)

    # Later sizes hardly lower the training error, so they will not lower any other.
    is_settled = train - train[-1] <= _SETTLED_SHARE * (own - train[-1])
    size = len(fitter.plan.forced_terms) + is_settled.argmax(axis=0)[is_suspect].max()
    with Monitor() as monitor:
        try:
            shuffled = Rounds(fitter, splits, n_jobs, monitor)
        except ValueError:  # so few rows have weight that a fold got them all
            return
        [errors] = shuffled.errors_by_ridge(int(size), [fitter.plan.ridge])
    test, own = curves([fold.test for fold in errors])
    best = test.min(axis=0)
    if (is_spoiled := _is_notable(own, best, test[0])).any():
        kind = "" if fitter.rows.labels is None else "Stratified"
        warn(
            "The rows seem to be sorted, and the folds take them in that order. "
            f"Shuffled folds give the chosen model an error of {own[is_spoiled][0]:.3g}"
            f", and another size {best[is_spoiled][0]:.3g}. To predict rows like "
            f"these, pass cv={kind}KFold(shuffle=True). To predict new sites, persons "
            f"or periods, pass cv={kind}GroupKFold() with their groups, or "
            f"cv={kind}KFold() to keep these folds."
        )


def _is_notable(own: Array, best: Array, empty: Array) -> Array:
    """Compare the errors of the chosen, the best and the empty model."""
    return own - best > np.where(own > 2 * best, _LEAST_SHARE, _NOTABLE_SHARE) * empty


def _follow_each_other(fitter: Fitter) -> bool:
    """Return whether neighbouring rows have like targets."""
    rows = np.flatnonzero(fitter.weights)[:_MAX_TESTED_ROWS]
    Y = fitter.rows.Y[rows, :_MAX_TESTED_TARGETS]
    if Y.dtype.names:  # survival data
        Y = Y["time"]
    ranks = rankdata(Y, axis=0) - (len(Y) + 1) / 2
    limit = ndtri(1 - _LEVEL / Y.shape[1]) / np.sqrt(len(Y)) * (ranks**2).sum(axis=0)
    return bool(((ranks[1:] * ranks[:-1]).sum(axis=0) > limit).any())


def _differ(fitter: Fitter, folds: Iterator[Array]) -> bool:
    """Return whether the mean of some column differs between the folds."""
    design, weights = fitter.design, fitter.weights
    held_out = list(islice(folds, _MAX_TESTED_FOLDS))
    members = np.zeros((len(held_out), len(weights)))
    for member, rows in zip(members, held_out, strict=True):
        member[rows] = 1
    totals = members @ weights
    members -= totals[:, None] / weights.sum()
    sums = design.read_correlations(design.weigh(members))[:, design.varies]
    between = (sums**2 / totals[:, None]).sum(axis=0)
    shares = between / design.squared_norms[design.varies]
    n_samples = weights.sum() ** 2 / (weights @ weights)
    limit = chdtri(len(held_out), _LEVEL / max(len(shares), 1))
    return bool((n_samples * shares > limit).any())
