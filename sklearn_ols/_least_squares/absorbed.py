"""A factor with thousands of levels, whose Gram matrix is never formed.

Its columns share no row, so after centring that matrix is D - uu', with D diagonal,
and solves cost one pass. The fit with the factor is then a fit of the other columns
on a small Gram matrix from which the factor is projected out. Both fits follow every
move, and their difference is the factor's gain.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.gram import GramDesign
from sklearn_ols._least_squares.compiled.fast_rules import RANK_SHARE, Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import FactorState, Source
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._least_squares.problem import Block
from sklearn_ols._search.models import Record
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Members
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

_COLUMNS_A_READ = 64
_NOISE_SHARE = 1e-6  # of a norm: what the subtraction of Gram matrices leaves in doubt


class Factor:
    """The columns `levels` of a design, and what they leave of the `others`."""

    def __init__(
        self,
        design: DataDesign,
        penalties: Array,
        levels: Array,
        others: Array,
        monitor: Monitor,
    ) -> None:
        self.levels, self.others, self._penalties = levels, others, penalties
        self._offsets = np.sqrt(design.total_weight) * design.means[levels]
        squares = design.squared_norms[levels] + self._offsets**2
        self._diagonal = squares + penalties[levels]
        # It vanishes when the levels add up to the intercept.
        self._spare = 1 - self._offsets @ (self._offsets / self._diagonal)
        self.rank = len(levels) - bool(self._spare < RANK_SHARE)
        shrinkage = np.sum(penalties[levels] / self._diagonal)
        self.degrees = self.rank - min(shrinkage, self.rank)

        n_bytes = 3 * 8.0 * len(others) * design.n_features
        require_memory(
            n_bytes, "The search beside so many levels", "Merge rare levels."
        )
        columns = np.empty((len(others), design.n_features))
        for first in range(0, len(others), _COLUMNS_A_READ):
            monitor.check()
            some = slice(first, first + _COLUMNS_A_READ)
            design.gram(others[some].tolist(), columns[some])
        self._cross = columns[:, levels]
        # A null column keeps the arrays from being empty.
        gram = np.zeros((len(others) + 1,) * 2)
        explained = self.solve(self._cross) @ self._cross.T
        gram[:-1, :-1] = columns[:, others] + np.diag(penalties[others]) - explained
        np.fill_diagonal(gram, gram.diagonal().clip(min=0))
        norms = np.append(np.sqrt(design.squared_norms + penalties)[others], 0)
        self.design = GramDesign(gram)
        noise = np.append(design.noise[others], 0)
        self.design.noise = np.maximum(_NOISE_SHARE * norms, noise)
        self.design.penalties = np.append(penalties[others], 0)

    def solve(self, rows: Array) -> Array:
        """Multiply each row by the inverse of D - uu', after Sherman and Morrison."""
        solved = rows / self._diagonal
        if self._spare >= RANK_SHARE:
            steps = solved @ self._offsets / self._spare
            solved += np.outer(steps, self._offsets / self._diagonal)
        return solved

    def groups(self, owners: Array) -> tuple[Members, Blocks]:
        """Return the columns of each term in `design`, and their blocks there."""
        design = self.design
        owners = np.append(owners[self.others], owners.max())
        members = Members(owners, design.varies)
        wide = np.flatnonzero(members.widths > 1).tolist()
        grams = {t: design.matrix[np.ix_(members[t], members[t])] for t in wide}
        return members, Blocks(members, grams)

    def cursor(self, block: Block, monitor: Monitor) -> Cursor:
        """Return the fit of the factor alone to the block's targets."""
        own = block.correlations[:, self.levels]
        solved = self.solve(own)
        correlations = np.zeros((len(own), len(self.others) + 1))
        explained = solved @ self._cross.T
        correlations[:, :-1] = block.correlations[:, self.others] - explained
        left = np.maximum(block.squared_norms - np.sum(solved * own, axis=1), 0)
        noise = _NOISE_SHARE * np.sqrt(block.squared_norms)
        source = Source(self.design, monitor)
        targets = Block(correlations, left, noise).targets(source)
        return Cursor(FactorState(source, len(own), 1), targets, 0)

    def complete(self, record: Record, correlations: Array) -> Record:
        """Return a target's fit of the others, with the levels' coefficients last."""
        features, coefs = record["features"], record["coefs"]
        left = correlations[None, self.levels] - coefs @ self._cross[features]
        [own] = self.solve(left)
        penalty = own**2 @ self._penalties[self.levels]
        return record | {
            "features": np.append(self.others[features], self.levels),
            "coefs": np.append(coefs, own),
            "deviances": max(record["deviances"] - penalty, 0),
            "degrees": record["degrees"] + self.degrees,
        }


class AbsorbingMoves(Moves):
    """Two fits in which `term` has no columns: one without it, and one within it."""

    def __init__(
        self,
        without: GroupMoves,
        within: GroupMoves,
        term: int,
        factor: Factor,
        block: Block,
    ) -> None:
        self._without, self._within, self._term = without, within, term
        self._factor, self._block = factor, block
        self.n_terms, self.n_rows = without.n_terms, without.n_rows
        self.n_samples = without.n_samples
        self.move_to([])

    def own_ranks(self) -> Array:
        ranks = self._without.own_ranks()
        ranks[self._term] = self._factor.rank
        return ranks

    def _with_own(self, changes: Changes, place: int, sign: int) -> Changes:
        """Insert the factor's own addition, or with a negative sign its removal."""
        gain = max(self._without.objective - self._within.objective, 0)
        rank = self._within.rank + self._factor.rank - self._without.rank
        if sign > 0 and not rank:
            return changes
        own = self._term, self._term, -sign * gain, sign * rank
        return Changes._make(
            np.insert(field, place, value, axis=0)
            for field, value in zip(changes, own, strict=True)
        )

    def additions(self, count: int) -> Iterator[Changes]:
        for changes in self._current.additions(count):
            place = np.count_nonzero(changes.entering < self._term)
            is_in = self._term in self.active
            yield changes if is_in else self._with_own(changes, int(place), 1)

    def removals(self) -> Changes:
        changes = self._current.removals()
        if self._term not in self.active:
            return changes
        return self._with_own(changes, self.active.index(self._term), -1)

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        for moves in self._without, self._within:
            moves.move_to([term for term in terms if term != self._term])
        self.active, is_in = list(terms), self._term in terms
        self._current = self._within if is_in else self._without
        self.rank = self._current.rank + self._factor.rank * is_in
        self._measure()
        return True

    def polish(self) -> None:
        self._current.polish()
        self._measure()

    def _measure(self) -> None:
        self.objective = self._current.objective
        self.exact_objective = self._current.exact_objective
        self.deviance = sum(record["deviances"] for record in self.records())

    def records(self) -> list[Record]:
        records = self._current.records()
        if self._term not in self.active:
            return records
        return list(map(self._factor.complete, records, self._block.correlations))
