"""The search for the model whose every term is significant among so many candidates."""

from math import inf, log

import numpy as np
from scipy.special import betaincinv

from sklearn_ols._inference.adequacy import EVEN_SHARE
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.search import Search
from sklearn_ols._search.swap import descend
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_PATIENCE = 4  # sizes past the best
_TINY = float(np.finfo(np.float64).tiny)


class SignificanceSearch(Search):
    """A wide term is charged what it must gain, beyond one column, to pass its test.

    Attributes
    ----------
    candidates : list of int
        The terms that have something to offer, and are not forced.
    barred : list of int
        The terms that may not enter for now.
    total : float
        The objective of the intercept alone.
    """

    def __init__(
        self, moves: Moves, forced: tuple[int, ...], level: float, monitor: Monitor
    ) -> None:
        self.total, self.widths = moves.objective, moves.own_ranks()
        plan = Plan(fit_intercept=True, forced=forced)
        super().__init__(moves, plan, Stop(), monitor, False)
        self.level, self.barred = level, list[int]()
        usable = np.flatnonzero(self.widths)
        self.candidates: list[int] = np.setdiff1d(usable, forced).tolist()
        widths, places = np.unique(self.widths.clip(min=1), return_inverse=True)
        self._factors = (self.share_left(1) / self.share_left(widths))[places]
        self._factors[self.forced] = 1

    @property
    def chosen(self) -> list[int]:
        """The active terms that are not forced."""
        return self.moves.active[len(self.forced) :]

    def visit(self, terms: list[int]) -> None:
        """Go to the model of these terms and the forced ones."""
        self.moves.move_to([*self.forced, *terms])

    def share_left(self, ranks: Array | int, n_ahead: int = 0) -> Array:
        """Return the share of the RSS that a term leaves if it only just passes.

        That is at the lowest level that any term gets, after `n_ahead` more columns.
        """
        rank = self.moves.rank + n_ahead
        n_tests = max(len(self.candidates) - len(self.chosen) - n_ahead, 1)
        level = self.level * (EVEN_SHARE if rank else 1) / n_tests
        spare = self.spare(rank + ranks).clip(min=1)
        return betaincinv(spare / 2, ranks / 2, level).clip(min=_TINY)

    def own_cost(self) -> float:
        return self.moves.objective * float(self._factors[self.moves.active].prod())

    def costs_after(self, changes: Changes) -> Array:
        factors = self._factors
        objectives = np.maximum(self.moves.objective + changes.objectives, 0)
        ratios = factors[changes.entering].prod(1) / factors[changes.leaving].prod(1)
        return objectives * ratios * factors[self.moves.active].prod()

    def admissible(self, changes: Changes) -> Changes:
        is_open = np.ones(self.moves.n_terms, bool)
        is_open[self.barred] = False
        has_spare_rows = self.spare(self.moves.rank + changes.ranks) >= 1
        return changes.take(is_open[changes.entering[:, 0]] & has_spare_rows)

    def gains(self) -> Array:
        """Return what each term, barred or not, would take off the objective."""
        gains = np.zeros(self.moves.n_terms)
        for changes in self.moves.additions(self.moves.n_terms):
            gains[changes.entering[:, 0]] = -changes.objectives
        return gains

    def extend(self) -> bool:
        """Add the best term and swap while that helps; return whether there was one."""
        if has_grown := self.add_best():
            descend(self, set())
        return has_grown

    def best_model(self) -> list[int]:
        """Return the terms of the size at which all steps together pass by the most."""
        moves, best, lowest, charges = self.moves, list[int](), inf, 0.0
        largest_rank = (moves.n_samples + moves.rank) // 2
        while True:
            score = log(max(self.own_cost(), moves.exact_objective, _TINY)) + charges
            if score < lowest:
                best, lowest = self.chosen, score
            charges -= log(self.share_left(1))
            is_hopeless = len(self.chosen) >= len(best) + _PATIENCE
            if is_hopeless or moves.rank >= largest_rank or not self.extend():
                return best
