"""The moves of least squares with non-negative coefficients.

Every model is the least-squares fit of its features, and has only positive
coefficients. A move that breaks this is followed by the repair of Lawson and Hanson:
go from the old coefficients toward the new until one reaches zero, and drop it.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from sklearn_ols._fitting.plan import Members
from sklearn_ols._least_squares.fast_rules import Cursor
from sklearn_ols._search.moves import Changes
from sklearn_ols._squared_error.groups import GroupMoves
from sklearn_ols._typing import Array


class SignedMoves(GroupMoves):
    """The terms are columns. A forced one stays active while it has to be at zero.

    The predicted change of a move leaves out the repair, and so may be too good.
    """

    is_positive = True
    n_checks = 8

    def __init__(
        self, cursor: Cursor, members: Members, forced: list[int], n_rows: int
    ) -> None:
        self._forced = forced
        super().__init__(cursor, members, {}, n_rows, n_rows)

    def _short_terms(self) -> set[int]:
        return set()  # a forced column at zero is not waiting for a removal

    def additions(self, count: int) -> Iterator[Changes]:
        if (best := self._cursor.best_positive()) is not None:
            gains = self._cursor.gains
            terms = np.array([best]) if count == 1 else np.flatnonzero(gains > 0)
            yield Changes.adding(terms, gains[terms], np.ones(len(terms), np.intp))

    def is_optimal(self) -> bool:
        return self.is_exact() or self._cursor.best_positive() is None

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        cursor, before = self._cursor, self._coefs()
        cursor.remove(list(before.keys() - terms))
        entering = [term for term in terms if term not in self.active]
        for term in entering:
            cursor.add_group([term])
        # The repair of several at once may drop one that the others then need.
        self._settle(terms, before, terms if len(entering) > 1 else self._forced)
        return True

    def polish(self) -> None:
        before = self._coefs()
        self._cursor.polish()
        self._settle(self.active, before, self._forced)

    def _coefs(self) -> dict[int, float]:
        cursor = self._cursor
        return dict(zip(cursor.active.tolist(), cursor.coefs[0].tolist(), strict=True))

    def _settle(
        self, terms: list[int], before: dict[int, float], waiting: list[int]
    ) -> None:
        """Repair the signs, and let in those `waiting` features that would now help."""
        cursor, objective = self._cursor, inf
        self._repair(before)
        while waiting and cursor.exact_objective < cursor.objective < objective:
            is_waiting = np.bincount(waiting, minlength=self.n_terms) > 0
            if (feature := cursor.best_positive(is_waiting)) is None:
                break
            objective, before = cursor.objective, self._coefs()
            cursor.add_group([feature])
            self._repair(before)
        kept = {*cursor.active.tolist(), *self._forced}
        self.active = [term for term in terms if term in kept]
        self._measure()

    def _repair(self, before: dict[int, float]) -> None:
        """From non-negative coefficients, reach a fit that has only positive ones."""
        cursor = self._cursor
        point: Array | None = None
        while (coefs := cursor.coefs[0]).min(initial=1) <= 0:
            if point is None:
                point = np.array([before.get(f, 0.0) for f in cursor.active.tolist()])
            shares = np.full(len(coefs), np.inf)
            gaps = point - coefs + np.finfo(float).tiny
            np.divide(point, gaps, out=shares, where=coefs <= 0)
            position = shares.argmin()
            point = np.delete(point + shares[position] * (coefs - point), position)
            point = point.clip(min=0)
            cursor.remove([cursor.active[position]])
