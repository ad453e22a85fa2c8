"""The swap search: a local search for the best subset of each size.

A descent makes swaps until none helps. Descents start from three kinds of model, and
`_Incumbents` keeps the best result of each size:

1. the incumbent one size up or down, after a removal or an addition (sweeps);
2. the models of OLS, OLSR and IOLSR, and any `starts` that the search was given;
3. the incumbent with one outside term forced in, and held while the others adapt to it
   (kicks). This finds terms that only work as a pair.

Where moves are not cheap, it descends from the `starts` and forward selection alone.
"""

from copy import copy
from math import inf

from sklearn_ols._search.rules import iolsr, ols, olsr
from sklearn_ols._search.search import Search
from sklearn_ols._utils.parameters import TIE_MARGIN

# The compiled twin reads these constants too.
_KICK_BUDGET, _MIN_KICKS, _MAX_KICKS = 1e7, 8, 256  # the budget is in products
WINDOW = 4  # where descents are costly, they keep to so many sizes around the target
# However small the problem, a kick takes Python as long as this many products.
_INTERPRETER_COST = _KICK_BUDGET / 24


def count_kicks(size: int, n_terms: int, least_cost: float = 0.0) -> int:
    """Return how many outside terms to try. A kick costs about size^2 * n_terms."""
    count = int(_KICK_BUDGET / max(size**2 * n_terms, least_cost))
    return min(max(count, _MIN_KICKS), _MAX_KICKS)


def swap(search: Search) -> None:
    """Leave the search at the best model that it finds of the size to return."""
    moves, incumbents, bottom = search.moves, _Incumbents(search), search.size
    quiet = copy(search)
    quiet.tracing = False
    incumbents.offer()
    # Where a descent is dear, forward selection gets one only if it is in the lead.
    enter = incumbents.challenge if incumbents.window else incumbents.offer
    while not search.is_done() and search.grow(search.size + 1):
        if search.size >= search.limit - incumbents.window:
            enter()
    enter()

    largest = min(incumbents.target, moves.n_terms - 1)
    for size in range(
        0 if incumbents.window == inf else incumbents.target, largest + 1
    ):
        if size > bottom and not incumbents.is_final():
            for start in search.starts(size):
                moves.move_to(start)
                search.shrink(size)
                search.grow(size)
                incumbents.challenge()
    if not incumbents.window:
        incumbents.visit(incumbents.target)
        incumbents.challenge()
    if moves.is_cheap:
        for rule in ols, olsr, iolsr:
            if not incumbents.is_final():
                moves.move_to(search.forced)
                rule(quiet)
                incumbents.challenge()
        incumbents.improve()

    for size in range(bottom, incumbents.target if search.tracing else 0):
        if incumbents.visit(size):
            search.record()
    incumbents.visit(incumbents.target)


def descend(search: Search, seen: set[frozenset[int]], held: int | None = None) -> None:
    """Swap until that does not help, or leads where an earlier descent has been."""
    moves = search.moves
    while not moves.is_exact() and frozenset(start := moves.active) not in seen:
        search.monitor.check()
        seen.add(frozenset(start))
        free = [term for term in start[len(search.forced) :] if term != held]
        to_beat = search.own_cost() * (1 - TIE_MARGIN)
        # A fit without a finite optimum gains a little at each visit.
        barred = seen if moves.n_trials else set()
        if free and any(
            search.make_first(search.admissible(changes), to_beat, barred)
            for changes in moves.exchanges(free)
        ):
            search.n_iter += len(set(moves.active) - set(start))


class _Incumbents:
    """The best model found at each size.

    Attributes
    ----------
    target : int
        The size to return: the smallest that ends the search, or else the largest.
    window : float
        How far from there other sizes are worth a descent.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._moves = search, search.moves
        self.target, self.window = search.size, inf
        if not search.tracing and search.stop.tol is None:
            self.window = WINDOW if self._moves.is_cheap else 0
        self._terms: dict[int, list[int]] = {}
        self._costs: dict[int, float] = {}
        self._satisfying: set[int] = set()
        self._optimal: set[int] = set()
        # What is yet to be tried on an incumbent, with its size.
        self._pending: set[tuple[str, int]] = set()
        self._seen: set[frozenset[int]] = set()

    def is_final(self) -> bool:
        return self.target in self._optimal

    def visit(self, size: int) -> bool:
        """Go to the incumbent of a size, and return True, if there is one."""
        return size in self._terms and self._moves.move_to(self._terms[size])

    def challenge(self) -> bool:
        """Descend from the current model, and `offer` the result."""
        descend(self._search, self._seen)
        return self.offer()

    def offer(self) -> bool:
        """Keep the current model, and return True, if it is the best of its size."""
        search, size, cost = self._search, self._search.size, self._search.own_cost()
        is_optimal = self._moves.is_optimal()
        is_satisfied = is_optimal or search.is_satisfied()
        if is_satisfied == (size in self._satisfying):
            if not cost < self._costs.get(size, inf) * (1 - TIE_MARGIN):
                return False
        elif not is_satisfied:
            return False
        self._terms[size], self._costs[size] = self._moves.active, cost
        self._pending |= {("grow", size), ("shrink", size), ("kick", size)}
        self._satisfying |= {size} if is_satisfied else set()
        self._optimal |= {size} if is_optimal else set()
        allowed = {size for size in self._terms if size <= search.limit}
        self.target = min(allowed & self._satisfying, default=max(allowed))
        return True

    def improve(self) -> None:
        """Sweep and kick until neither helps."""
        self._sweep()
        # Under `tol`, a better model one size down may be enough.
        while self._kick(self.target) or (
            self.target in self._satisfying and self._kick(self.target - 1)
        ):
            self._sweep()

    def _take(self, job: str, size: int) -> bool:
        """Go to an incumbent, and return True, if the job is yet to be tried on it."""
        if self.is_final() or (job, size) not in self._pending:
            return False
        self._pending.remove((job, size))
        return self.visit(size)

    def _sweep(self) -> None:
        """Pass the incumbents up and down the sizes until none improves."""
        search = self._search
        has_improved = self.target > len(search.forced)
        while has_improved:
            has_improved = False
            top = search.plan.rule.largest_size(self.target, 1)
            top = int(min(top, self.target + self.window))
            bottom = int(max(len(search.forced), self.target - self.window))
            for size in range(bottom, top):
                if self._take("grow", size) and search.grow(size + 1):
                    has_improved |= self.challenge()
            for size in range(top, bottom, -1):
                if self._take("shrink", size):
                    search.shrink(size - 1)
                    has_improved |= self.challenge()

    def _kick(self, size: int) -> bool:
        """Force outside terms into an incumbent in turn; return whether it helped."""
        search, moves = self._search, self._moves
        if size < len(search.forced) + 2 or not self._take("kick", size):
            return False
        count = count_kicks(size, moves.n_terms, _INTERPRETER_COST)
        if (changes := next(search.additions(count), None)) is None:
            return False
        for place, _ in search.best_first(changes, count):
            term = int(changes.entering[place, 0])
            moves.move_to([*self._terms[size], term])
            search.shrink(size, term)
            search.grow(size)
            descend(search, set(), term)
            if self.challenge():
                return True
        return False
