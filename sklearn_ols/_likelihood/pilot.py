"""A quick fit ahead of a search, for the scale that a robust loss needs.

All models of a search must share one scale, or their deviances could not be compared.
That of y would be far too large where X explains much.
"""

from collections.abc import Callable

from scipy.special import chdtri

from sklearn_ols._likelihood.moves import DevianceMoves
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.search import Search

_FALSE_TERMS = 0.5  # that may pass by chance at each step
_SETTLED, _MAX_ROUNDS = 0.8, 20  # a ratio of noises above the first is no change


def calibrate(loss: Loss, start: Callable[[Loss], Search], limit: int) -> Loss:
    """Add the terms that pay and take the scale that they leave, until it settles."""
    terms: list[int] = []
    for _ in range(_MAX_ROUNDS):
        search = start(loss)
        moves = search.moves
        assert isinstance(moves, DevianceMoves)
        moves.move_to(terms or moves.active)
        terms, optimum, rank = moves.active, moves.optimum, moves.rank
        # Under a scale that is too large, the gains are too small. But it then shrinks.
        while search.size < limit and search.add_best():
            price = chdtri(max(moves.rank - rank, 1), _FALSE_TERMS / moves.n_terms)
            if optimum.objective - moves.objective < price * moves.inflation:
                break
            terms, optimum, rank = moves.active, moves.optimum, moves.rank
        before, loss = loss, loss.calibrated(optimum.scores, rank + 1)
        if loss.noise > _SETTLED * before.noise or len(terms) >= limit:
            break
    return loss
