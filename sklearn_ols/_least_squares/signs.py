"""The moves of least squares with non-negative coefficients.

Every model is the least-squares fit of its features, and has only positive
coefficients. A move that breaks this is followed by the repair of Lawson and Hanson:
go from the old coefficients toward the new until one reaches zero, and drop it.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.plan import Members
from sklearn_ols._utils.typing import Array


class SignedMoves(GroupMoves):
    """A term stays while any of its columns is positive, and a forced one in any case.

    The predicted change of a move leaves out the repair, and so may be too good. Moves
    of groups are therefore tried.
    """

    is_positive = True
    n_checks = 8

    def __init__(
        self,
        cursor: Cursor,
        members: Members,
        forced: list[int],
        n_rows: int,
        n_samples: float,
    ) -> None:
        self._forced = forced
        self._wide = set(np.flatnonzero(members.widths > 1).tolist())
        super().__init__(cursor, members, Blocks(members, {}), n_rows, n_samples)

    def _is_predictable(self) -> bool:
        return not self._wide

    def additions(self, count: int) -> Iterator[Changes]:
        if (best := self._cursor.best_positive()) is None:
            return
        gains, owners = self._cursor.gains, self._members.owners
        if count == 1 and not self._wide:
            yield Changes.adding(owners[[best]], gains[[best]], np.ones(1, np.intp))
            return
        gains, ranks = np.bincount(owners, gains), np.ones(self.n_terms, np.intp)
        gains[self.active] = 0
        for term in sorted(self._wide):
            if gains[term] > 0:
                gains[term], ranks[term] = self._try_adding(term)
        terms = np.flatnonzero(gains > 0)
        yield Changes.adding(terms, gains[terms], ranks[terms])

    def is_optimal(self) -> bool:
        return self.is_exact() or self._cursor.best_positive() is None

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        cursor, members, before = self._cursor, self._members, self._coefs()
        for term in set(self.active).difference(terms):
            cursor.remove(members[term].tolist())
        entering = [term for term in terms if term not in self.active]
        for term in entering:
            if term not in self._wide:
                cursor.add_group(members[term].tolist())
        # The repair of several at once may drop one that the others then need.
        self._settle(terms, before, len(entering) > 1)
        return True

    def polish(self) -> None:
        before = self._coefs()
        self._cursor.polish()
        self._settle(self.active, before, False)

    def _coefs(self) -> dict[int, float]:
        cursor = self._cursor
        return dict(zip(cursor.active.tolist(), cursor.coefs[0].tolist(), strict=True))

    def _settle(
        self, terms: list[int], before: dict[int, float], is_whole: bool
    ) -> None:
        """Repair the signs, and let in the columns that would now help.

        Those of groups and forced terms may enter, or if it `is_whole` those of any
        term.
        """
        waiting = [t for t in terms if is_whole or t in self._wide or t in self._forced]
        cursor, owners, objective = self._cursor, self._members.owners, inf
        self._repair(before)
        while waiting and cursor.exact_objective < cursor.objective < objective:
            is_waiting = (np.bincount(waiting, minlength=self.n_terms) > 0)[owners]
            if (feature := cursor.best_positive(is_waiting)) is None:
                break
            objective, before = cursor.objective, self._coefs()
            cursor.add_group([feature])
            self._repair(before)
        kept = {*owners[cursor.active].tolist(), *self._forced}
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
