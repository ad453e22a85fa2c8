"""The choice between effects that add up, and effects that multiply."""

import numpy as np

from sklearn_ols._likelihood.growing_fitter import CurveFitter
from sklearn_ols._likelihood.guarded import GuardedMoves
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.poisson import LogLinked
from sklearn_ols._utils.parallel import Monitor

_N_TERMS = 8  # of one column each, on which the links are compared
_LEAST_MERIT = 10
# The terms were chosen to suit the identity. This much of the deviance makes up for
# that.
_HANDICAP = 0.01


def with_better_link(fitter: CurveFitter) -> CurveFitter:
    """Return the fitter of squared error, or its twin with a log link.

    Either starts its searches from the terms on which the two were compared.
    """
    y = fitter.rows.Y[fitter.weights > 0]
    if y.min() < 0 or not np.ptp(y, axis=0).all():
        return fitter
    additive, twin = (
        fitter.but(terms=fitter.terms.additive()),
        fitter.but(loss=LogLinked()),
    )
    starts, log_ratios = [], []
    for loss, logged in zip(
        fitter.losses(fitter.sample), twin.losses(twin.sample), strict=True
    ):
        moves = _first_terms(additive, loss)
        starts.append([moves.offers[number].term for number in moves.active])
        other = twin.start(logged, Monitor(), 1)
        other.move_to(other.numbers_of(starts[-1]))
        weights = np.where(moves.is_wild() | other.is_wild(), 0, loss.weights)
        errors = [
            (loss.y - own.link.to_mean(fit.point.scores[0])) ** 2 @ weights
            for own, fit in ((loss, moves), (logged, other))
        ]
        log_ratios.append(np.diff(np.log(np.maximum(errors, 1e-300))))
    is_log = any(starts) and np.mean(log_ratios) < _HANDICAP
    return (twin if is_log else fitter).but(starts=starts)


def _first_terms(fitter: CurveFitter, loss: Loss) -> GuardedMoves:
    moves = fitter.start(loss, Monitor(), fitter.count_threads())
    for _ in range(_N_TERMS):
        changes = next(moves.additions(1))
        merits = -changes.objectives / changes.ranks / moves.dispersion()
        if moves.is_exact() or merits.max(initial=0) < _LEAST_MERIT:
            break
        moves.move_to(changes.apply(0, moves.active))
    return moves
