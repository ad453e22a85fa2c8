"""The moves of least squares that add or remove a group of columns."""

from collections import Counter
from collections.abc import Iterator
from math import inf

import numpy as np

from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._search.models import Record
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Members
from sklearn_ols._utils.typing import Array


class GroupMoves(Moves):
    """Groups may be rank deficient, or nested. Only independent columns are fitted.

    Parameters
    ----------
    members : Members
        A term without columns is never added.
    blocks : Blocks
    """

    is_positive = False

    def __init__(
        self,
        cursor: Cursor,
        members: Members,
        blocks: Blocks,
        n_rows: int,
        n_samples: float,
    ) -> None:
        self._cursor, self._members, self._blocks = cursor, members, blocks
        self.n_terms, self.n_rows = len(members.widths), n_rows
        self.n_samples = n_samples
        self._is_single = members.widths == 1
        self._first_columns = np.append(members.columns, 0)[members.edges[:-1]]
        self._nothing = cursor.products, cursor.coefs.T, [0, 0]  # no term leaves
        ranks = members.widths.copy()
        _, added, _ = cursor.score_groups(blocks, blocks.terms, *self._nothing)
        [ranks[blocks.terms]] = added
        self._ranks = ranks.tolist()
        self.active = []
        self._measure()

    def _measure(self) -> None:
        cursor = self._cursor
        self.objective, self.exact_objective = cursor.objective, cursor.exact_objective
        self.deviance = sum(cursor.rss)
        self._owners = self._members.owners[cursor.active].tolist()
        self.rank = len(self._owners)

    def _short_terms(self) -> set[int]:
        """Return the terms that have fewer fitted columns than they would alone."""
        counts = Counter(self._owners)
        return {term for term in self.active if counts[term] < self._ranks[term]}

    def _outside_groups(self) -> list[int]:
        active = set(self.active)
        return [term for term in self._blocks.terms if term not in active]

    def _is_predictable(self) -> bool:
        """Return False if a removal may let another group's columns back in."""
        return not self._short_terms()

    def _try_adding(self, term: int) -> tuple[float, int]:
        """Return the true gain of a term, and the rank that it adds."""
        start, objective, rank = self.active, self.objective, self.rank
        self.move_to([*start, term])
        outcome = objective - self.objective, self.rank - rank
        self.move_to(start)
        return outcome

    def is_ill_conditioned(self) -> bool:
        return self._cursor.is_ill_conditioned

    def own_ranks(self) -> Array:
        return np.array(self._ranks)

    def additions(self, count: int) -> Iterator[Changes]:
        cursor = self._cursor
        gains, ranks = np.zeros(self.n_terms), np.ones(self.n_terms, np.intp)
        if cursor.score():
            gains = cursor.gains[self._first_columns] * self._is_single
            groups = self._outside_groups()
            [gains[groups]], [ranks[groups]], doubted = cursor.score_groups(
                self._blocks, groups, *self._nothing
            )
            for term in doubted:  # their Gram matrices have too few digits to tell
                gains[term], ranks[term] = self._try_adding(term)
        terms = np.flatnonzero(gains > cursor.least_gain)
        yield Changes.adding(terms, gains[terms], ranks[terms])

    def removals(self) -> Changes:
        start, terms = self.active, np.array(self.active, np.intp)
        if self._is_predictable():
            positions, cuts = self._positions(start)
            *_, losses = self._cursor.departures(positions, cuts)
            return Changes.removing(terms, losses, np.diff(cuts))
        objective, rank = self.objective, self.rank
        losses, ranks = np.empty(len(start)), np.empty(len(start), np.intp)
        for place, term in enumerate(start):
            self.move_to([other for other in start if other != term])
            losses[place], ranks[place] = self.objective - objective, rank - self.rank
        self.move_to(start)
        return Changes.removing(terms, losses.clip(min=0), ranks)

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        if not self._is_predictable():
            yield from super().exchanges(free)
            return
        cursor, (positions, cuts) = self._cursor, self._positions(free)
        basis, steps, losses = cursor.departures(positions, cuts)
        leaving = basis @ cursor.products, steps, cuts
        gains = cursor.score_singles(*leaving, self.is_positive)
        gains = gains[:, self._first_columns] * self._is_single
        ranks = np.ones(gains.shape, np.intp)
        groups = self._outside_groups()
        gains[:, groups], ranks[:, groups], _ = cursor.score_groups(
            self._blocks, groups, *leaving
        )
        gains[:, self.active] = 0
        rises = losses[:, None] - gains
        ranks -= np.diff(cuts)[:, None]
        # A swap that lowers the rank may be worth a rise in the objective.
        helps = np.where(ranks < 0, gains > cursor.least_gain, rises < 0)
        rows, terms = np.nonzero(helps)
        if len(rows):
            old, new = np.array(free)[rows, None], terms[:, None]
            yield Changes(old, new, rises[rows, terms], ranks[rows, terms])

    def _positions(self, terms: list[int]) -> tuple[list[int], list[int]]:
        """Return where the terms' fitted columns stand, and where each term's begin."""
        positions: dict[int, list[int]] = {term: [] for term in self.active}
        for position, owner in enumerate(self._owners):
            positions[owner].append(position)
        order, cuts = [], [0]
        for term in terms:
            order += positions[term]
            cuts.append(len(order))
        return order, cuts

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        cursor, members, before = self._cursor, self._members, set(self.active)
        leaving = before.difference(terms)
        short = self._short_terms() if leaving else set()
        for term in leaving:
            cursor.remove(members[term].tolist())
        self.active = list(terms)
        for term in terms:
            if term in short or term not in before:
                cursor.add_group(members[term].tolist())
        self._measure()
        return True

    def polish(self) -> None:
        self._cursor.polish()
        self._measure()

    def records(self) -> list[Record]:
        """They list the fitted columns alone."""
        cursor = self._cursor
        shared = {"features": cursor.active, "degrees": cursor.degrees}
        fits = zip(cursor.coefs, cursor.objectives, cursor.rss, strict=True)
        return [
            shared | {"coefs": coefs, "objectives": objective, "deviances": rss}
            for coefs, objective, rss in fits
        ]
