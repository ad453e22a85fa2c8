"""Which families of candidates a step of the search scores, and their best offers.

A *parent* is a part of one of the model's terms, or the empty product. A *family* is a
parent times each factor of one grid. A family's merit mostly falls as the model grows.
So all wait in a queue by their last merit, and a step scores only those at its head.
"""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import count

import numpy as np

from sklearn_ols._kernels.curves import Histograms, Parent, Scanner
from sklearn_ols._terms.curves import CurveTerms
from sklearn_ols._terms.factors import Term
from sklearn_ols._terms.generated import ModelSoFar, Offer
from sklearn_ols._utils.parallel import ThreadPool
from sklearn_ols._utils.typing import Array

# A step scores so many products and half as many main effects, or at every few steps
# all of those. More predicts no better.
_BATCH, _MAIN_PERIOD = 10, 4
# A new family joins the queue by a rough merit, which may be this much too low.
_ROUGH_ALLOWANCE = 1.5
_MAX_KEPT = 5000  # tables of families, which on a wide table would fill the memory
_LEAST_ROWS = 10  # on either side of a factor, or a tenth of a smaller table
_MIN_THREADED_CELLS = 2**19  # rows times families: for less, a thread is slow to wake
_COLUMN_SHARE = 0.5  # at each step of a fit that is to be averaged
_MAIN = 0  # the number of the empty product

# Minus a merit, and the numbers of a parent and a grid. In a tie the first column wins.
Entry = tuple[float, int, int]


class Families:
    """The proposer of one search. It keeps each family's histograms and last merit.

    `counts` says how often each row was seen. A search that is one of many to be
    averaged passes `rng`, and then sees only some of the columns at each step.
    """

    def __init__(
        self,
        terms: CurveTerms,
        counts: Array,
        n_threads: int,
        rng: np.random.Generator | None,
    ) -> None:
        self._terms, self._counts, self._rng = terms, counts, rng
        self._owners = [grid.column for grid in terms.grids]
        least_rows = min(max(counts.sum() // 10, 1), _LEAST_ROWS)
        self._scanner = Scanner(counts, least_rows)
        self._n_threads, self._threads = n_threads, ThreadPool(n_threads)
        self._numbers: dict[Term, int] = {}
        self._parents: dict[int, tuple[Term, Parent]] = {}
        self._tables: dict[tuple[int, int], Histograms] = {}
        self._queue: list[Entry] = []
        self._main_merits = [0.0] * len(self._owners)
        self._active: list[Term] = []
        self._next_number, self._n_steps = count(), 0
        self._add_parent(Term())

    def __call__(self, model: ModelSoFar) -> list[Offer]:
        keys = [None, *model.terms]
        self._scanner.look_at(
            keys, model.values, model.weights, model.residuals, model.root, model.ridge
        )
        if model.replaced is not None:
            return self._variants(model.replaced)
        is_open = self._open_grids(model.columns)
        has_changed = self._update_parents(model.terms)
        mains = [g for g, own in enumerate(is_open) if own]
        if not has_changed and self._n_steps % _MAIN_PERIOD and model.columns is None:
            mains = sorted(
                sorted(mains, key=self._main_merits.__getitem__)[: _BATCH // 2]
            )
        scored = self._scan([(_MAIN, g) for g in mains])
        for merit, _, g in scored:
            self._main_merits[g] = merit
        self._n_steps += 1
        closed: list[Entry] = []
        scored += self._scan(self._next_batch(is_open, closed))
        for entry in (*scored, *closed):
            if entry[1] != _MAIN:
                heappush(self._queue, entry)
        offers = self._best_offers(scored, model)
        if len(self._tables) > _MAX_KEPT + 2 * len(self._owners):
            self._forget_the_worst()
        return offers

    def _open_grids(self, columns: Array | None) -> list[bool]:
        if columns is None and self._rng is None:
            return [True] * len(self._owners)
        is_open = (
            np.ones(len(self._owners), bool)
            if columns is None
            else columns[self._owners]
        )
        if self._rng is not None:
            is_drawn = is_open & (self._rng.random(len(is_open)) < _COLUMN_SHARE)
            is_open = is_drawn if is_drawn.any() else is_open
        return is_open.tolist()

    def _next_batch(
        self, is_open: list[bool], closed: list[Entry]
    ) -> list[tuple[int, int]]:
        batch: list[tuple[int, int]] = []
        while self._queue and len(batch) < _BATCH:
            _, p, g = entry = heappop(self._queue)
            if p in self._parents:
                batch.append((p, g)) if is_open[g] else closed.append(entry)
        return batch

    def _update_parents(self, active: list[Term]) -> bool:
        """Queue the families of new parents. Return whether any term has left."""
        has_changed = active[: len(self._active)] != self._active
        if has_changed:
            wanted = {Term(), *(p for term in active for p in self._parts(term))}
            for parent in self._numbers.keys() - wanted:
                del self._parents[self._numbers.pop(parent)]
        for term in active if has_changed else active[len(self._active) :]:
            for parent in self._parts(term):
                if parent not in self._numbers:
                    p, taken = self._add_parent(parent), parent.columns
                    new = [(p, g) for g, j in enumerate(self._owners) if j not in taken]
                    for merit, _, g in self._scan(new, is_rough=True):
                        heappush(self._queue, (_ROUGH_ALLOWANCE * merit, p, g))
        self._active = active
        return has_changed

    def _parts(self, term: Term) -> list[Term]:
        parts = [*map(term.without, term)] if len(term) > 1 else []
        return [term, *parts] if len(term) < self._terms.degree else parts

    def _add_parent(self, parent: Term) -> int:
        p = self._numbers[parent] = next(self._next_number)
        self._parents[p] = parent, self._compile(parent)
        return p

    def _compile(self, parent: Term) -> Parent:
        terms = self._terms
        complexity = terms.parent_complexity(parent)
        return Parent(
            terms.values(parent),
            self._counts,
            complexity,
            terms.sign(parent),
            not parent,
        )

    def _scan(
        self, families: list[tuple[int, int]], is_rough: bool = False
    ) -> list[Entry]:
        """Score some families, a parent at a time."""
        n_parts = 1
        if len(self._counts) * len(families) >= _MIN_THREADED_CELLS:
            n_parts = self._n_threads
        jobs, tables = defaultdict(list), self._tables
        for place, family in enumerate(families):
            if family not in tables:
                tables[family] = Histograms(self._terms.grids[family[1]].source)
            jobs[family[0], place * n_parts // len(families)].append(family)

        def scan(own: list[tuple[int, int]]) -> list[Entry]:
            parent = self._parents[own[0][0]][1]
            merits = self._scanner.scan(
                parent, [tables[family] for family in own], is_rough
            )
            return [(-merit, p, g) for merit, (p, g) in zip(merits, own, strict=True)]

        found = (
            self._threads.map(scan, [*jobs.values()])
            if n_parts > 1
            else map(scan, jobs.values())
        )
        return [entry for entries in found for entry in entries]

    def _best_offers(self, scored: list[Entry], model: ModelSoFar) -> list[Offer]:
        """Return some that share no column. A ridge lets active terms gain again."""
        offers = []
        taken: set[int] = set()
        for _, p, g in sorted(entry for entry in scored if entry[0]):
            parent = self._parents[p][0]
            if taken.isdisjoint(columns := (*parent.columns, self._owners[g])):
                offer = self._offer(parent, g, self._tables[p, g])
                if offer.term not in model.terms:
                    offers.append(offer)
                    taken.update(columns)
            if len(offers) == model.n_offers:
                break
        return offers

    def _variants(self, term: Term) -> list[Offer]:
        """Return the best choice for each of a term's factors, there and by itself."""
        families = [(term.without(factor), factor) for factor in term]
        if len(term) == 2:
            families += [(Term(), factor) for factor in term]
        offers = []
        for parent, factor in families:
            p, g = self._numbers.get(parent, -1), self._terms.grid_of(factor)
            compiled = self._parents[p][1] if p >= 0 else self._compile(parent)
            table = self._tables.get((p, g)) or Histograms(self._terms.grids[g].source)
            if self._scanner.scan(compiled, [table])[0]:
                offers.append(self._offer(parent, g, table))
        return offers

    def _offer(self, parent: Term, g: int, table: Histograms) -> Offer:
        gain, coef, bins = self._scanner.best_of(table)
        factor = self._terms.grids[g].factor(bins, self._counts, not parent)
        return Offer(Term.of(*parent, factor), gain, coef)

    def _forget_the_worst(self) -> None:
        self._queue = sorted(
            entry for entry in self._queue if entry[1] in self._parents
        )
        best = {entry[1:] for entry in self._queue[: _MAX_KEPT // 4]}
        self._tables = {
            family: table
            for family, table in self._tables.items()
            if family in best or family[0] == _MAIN
        }
