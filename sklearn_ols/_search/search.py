"""What every rule shares: the limits, the measure of a model, and the record."""

from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from sklearn_ols._search.criteria import MAX_COUNTED_LEVELS
from sklearn_ols._search.models import TOL, Record, stop_reason
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN, ParameterError
from sklearn_ols._utils.typing import Array

_NEAR_TOL = 1e-3  # no unpolished deviance is further off than this share
_OPTIMISM = 1.3  # how far a gain may exceed its estimate, where those prove good
_EXCESS_WEIGHT = 1e-4  # enough to break a tie

# From a size, models that are worth a start at about that size.
Starts = Callable[[int], list[list[int]]]


class Search:
    """Some `Moves` under a `Plan` and a `Stop`. `FastSearch` is its compiled twin.

    It starts from the forced terms, unless the moves are at a model already. With
    `tracing`, a rule also records the model of each size on its way, and a later record
    of a size replaces an earlier one.
    """

    def __init__(
        self,
        moves: Moves,
        plan: Plan,
        stop: Stop,
        monitor: Monitor,
        tracing: bool,
        starts: Starts = lambda size: [],
    ) -> None:
        self.moves, self.plan, self.stop, self.monitor = moves, plan, stop, monitor
        self.tracing, self.starts = tracing, starts
        self.forced, self.n_iter = plan.forced_terms, 0
        self.limit = (
            moves.n_terms if stop.size is None else min(stop.size, moves.n_terms)
        )
        self.records: list[Record] = []
        groups = plan.groups
        self._has_widths = groups is not None and moves.n_terms < len(groups.of_column)
        if not moves.active:
            moves.move_to(self.forced)

    @property
    def size(self) -> int:
        return len(self.moves.active)

    def spare(self, ranks: Array | int) -> Array:
        """Return the residual degrees of freedom of models of some ranks."""
        return np.subtract(self.moves.n_samples - self.plan.fit_intercept, ranks)

    def charges(self, ranks: Array | int) -> tuple[Array | float, Array | float]:
        """Return the `rank_charges`, which are needed only if terms differ in width."""
        if not self._has_widths:
            return 1.0, 0.0
        return self.moves.rank_charges(ranks, self.plan.fit_intercept)

    def cost(self, objectives: Array | float, ranks: Array | int) -> Array:
        """Return the measure by which models are compared; see `charges`."""
        if not self._has_widths:
            return np.asarray(objectives)
        factors, sums = self.charges(ranks)
        return np.maximum(factors * objectives, objectives + sums)

    def own_cost(self) -> float:
        return float(self.cost(self.moves.objective, self.moves.rank))

    def costs_after(self, changes: Changes) -> Array:
        objectives = self.moves.objective + changes.objectives
        costs = self.cost(np.maximum(objectives, 0), self.moves.rank + changes.ranks)
        if self.moves.n_trials:
            # Estimates above the whole objective are wrong, but their order is of use.
            costs += _EXCESS_WEIGHT * np.minimum(objectives, 0)
        return costs

    def best_first(self, changes: Changes, count: int) -> list[tuple[int, float]]:
        """Return the places and costs of the best moves. In a tie the first wins."""
        costs, found = self.costs_after(changes), []
        # A tie is as wide as the rounding in a change, or else in a refit.
        factors, _ = self.charges(self.moves.rank + changes.ranks)
        sizes = costs if self.moves.n_trials else factors * changes.objectives
        lowered = costs - TIE_MARGIN * abs(sizes)
        for _ in range(min(count, len(costs))):
            place = int((lowered <= costs.min()).argmax())
            found.append((place, float(costs[place])))
            costs[place] = lowered[place] = inf
        return found

    def admissible(self, changes: Changes) -> Changes:
        """Leave out moves to a saturated model, where it would win for that alone."""
        moves, plan = self.moves, self.plan
        if plan.ridge or not (self._has_widths or plan.rule.picks_size):
            return changes
        ranks, n_rows = moves.rank + changes.ranks, moves.n_rows - plan.fit_intercept
        if ranks.max(initial=0) < n_rows:
            return changes
        # Counted rows are spare, as repeated rows would be, but not for an identifier.
        is_narrow = changes.ranks < MAX_COUNTED_LEVELS
        return changes.take(np.where(is_narrow, self.spare(ranks) >= 1, ranks < n_rows))

    def additions(self, count: int = 1) -> Iterator[Changes]:
        """Yield the batches of terms that may enter."""
        self.monitor.check()
        if not self.moves.is_exact():
            for changes in self.moves.additions(max(count, self.moves.n_trials)):
                if len((changes := self.admissible(changes)).ranks):
                    yield changes

    def removals(self, spared: int | None = None) -> Changes:
        """Return the terms that may leave, the last in X first."""
        active = np.array(self.moves.active, np.intp)
        places = np.argsort(-active)
        places = places[(places >= len(self.forced)) & (active[places] != spared)]
        return self.moves.removals().take(places)

    def attempt(self, terms: list[int], to_beat: float) -> bool:
        """Go to a model of these terms, and return True, if it costs less than that."""
        moves, before = self.moves, self.moves.active
        factor, total = self.charges(moves.rank_of(terms) if self._has_widths else 0)
        if not moves.move_to(terms, float(min(to_beat / factor, to_beat - total))):
            return False
        self.grow(len(terms))  # in place of any that a constraint has dropped
        if self.own_cost() < to_beat:
            return True
        moves.move_to(before)
        return False

    def make_best(self, changes: Changes) -> bool:
        """Make the best of some moves; return whether there was one.

        Where they are estimates, an addition must turn out to lower the objective.
        """
        moves, start, objective = self.moves, self.moves.active, self.moves.objective
        if not moves.n_trials:
            if count := len(changes.ranks):
                place = self.best_first(changes, 1)[0][0] if count > 1 else 0
                moves.move_to(changes.apply(place, start))
            return bool(count)
        ceiling = inf if changes.leaving.size else objective
        ranks, optimism, lowest = moves.rank + changes.ranks, _OPTIMISM, inf
        for place, _ in self.best_first(changes, moves.n_trials):
            estimate = float(changes.objectives[place])
            hope = objective + min(optimism * estimate, 0)
            if self.cost(max(hope, 0), ranks[place]) > lowest:
                continue
            limit = min(lowest, float(self.cost(ceiling, ranks[place])))
            if self.attempt(changes.apply(place, start), limit):
                lowest = self.own_cost() * (1 - TIE_MARGIN)
                if estimate < 0:  # as far as this estimate was off, the next may be
                    ratio = (moves.objective - objective) / estimate
                    optimism = max(optimism, _OPTIMISM * ratio**2)
        return lowest < inf

    def make_first(
        self, changes: Changes, to_beat: float, seen: set[frozenset[int]]
    ) -> bool:
        """Make the first good move that does beat a cost, to a model not yet seen."""
        moves, start = self.moves, self.moves.active
        for place, cost in self.best_first(changes, moves.n_checks):
            if cost >= to_beat and not moves.n_trials:
                break
            terms = changes.apply(place, start)
            if frozenset(terms) not in seen and self.attempt(terms, to_beat):
                return True
        return False

    def add_best(self) -> bool:
        """Add the best term; return whether there was one."""
        size, objective = self.size, self.moves.objective
        if not any(map(self.make_best, self.additions())):
            return False
        self.n_iter += 1
        if self.monitor.counts_features:
            self.monitor.reach(self.size)
        return self.size > size or self.moves.objective < objective

    def grow(self, size: int) -> bool:
        """Add terms up to a size; return whether it was reached."""
        while self.size < size and self.add_best():
            pass
        return self.size >= size

    def shrink(self, size: int, spared: int | None = None) -> None:
        """Remove the least useful terms down to a size."""
        while self.size > size and self.make_best(self.removals(spared)):
            self.monitor.check()

    def fill(self) -> None:
        """Add every term that has a column to offer."""
        moves, ranks = self.moves, self.moves.own_ranks()
        if not self.plan.ridge and ranks.sum() > moves.n_rows - self.plan.fit_intercept:
            raise ParameterError(
                f"The search starts from all {ranks.sum()} coefficients, which "
                f"{moves.n_rows} sample(s) cannot determine. Give BackwardOLS a "
                "'ridge', or search upward, as SwapOLS and start='empty' do."
            )
        moves.move_to(self.independent_terms())

    def independent_terms(self) -> list[int]:
        """Return the active terms, and each other that adds to those before it."""
        moves, terms, rank = self.moves, self.moves.active, self.moves.rank
        for term in np.flatnonzero(moves.own_ranks()).tolist():
            self.monitor.check()
            if term not in terms and (more := moves.try_rank([*terms, term])) > rank:
                terms, rank = [*terms, term], more
        return terms

    def reason(self) -> int:
        """Return why the search would end here."""
        moves, tol = self.moves, self.stop.tol
        if tol is None:
            return stop_reason(self.plan, self.stop, self.size, inf, moves.is_exact())
        if abs(moves.deviance - tol) < _NEAR_TOL * tol:
            moves.polish()
        return stop_reason(
            self.plan, self.stop, self.size, moves.deviance, moves.is_exact()
        )

    def is_satisfied(self) -> bool:
        return self.moves.is_exact() or (
            self.stop.tol is not None and self.reason() == TOL
        )

    def is_done(self) -> bool:
        """Return whether a limit has been reached."""
        return self.size >= self.limit or self.is_satisfied()

    def record(self) -> list[Record]:
        """Record each target's model, and return those records."""
        if self.plan.polish:
            self.moves.polish()
        way = {
            "n_iter": self.n_iter,
            "reasons": self.reason(),
            "group_counts": self.size,
            "terms": self.moves.active,
        }
        records = [
            {"targets": target} | record | way
            for target, record in enumerate(self.moves.records())
        ]
        self.records += records
        return records

    def trace(self) -> None:
        if self.tracing:
            self.record()

    def finish(self) -> list[Record]:
        """Drop what contributes nothing to an exact fit, and return all records."""
        moves = self.moves
        if moves.is_exact():
            self.trace()
        if self.plan.prune and moves.is_exact() and self.size > len(self.forced):
            moves.polish()
            changes = self.removals()
            order = np.argsort(changes.objectives, kind="stable")
            if not moves.n_trials:
                room = moves.exact_objective - moves.objective
                order = order[changes.objectives[order] <= room]

            def is_exact(terms: list[int]) -> bool:
                return moves.move_to(terms) and moves.is_exact()

            suspects = changes.leaving[order, 0].tolist()
            moves.move_to(without_idle(moves.active, suspects, is_exact))
        self.record()
        return self.records


def without_idle(
    terms: list[int], suspects: list[int], is_exact: Callable[[list[int]], bool]
) -> list[int]:
    """Return the terms of an exact fit, less the suspects that it can do without."""
    for suspect in suspects:
        if is_exact(rest := [term for term in terms if term != suspect]):
            terms = rest
    return terms
