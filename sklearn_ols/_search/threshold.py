"""The rule that keeps the terms which pay a price, and so picks its own size.

A term's *merit* is what it gains, in units of the dispersion, for each degree of
freedom that it is charged. Noise has a merit of about 1.
"""

from math import inf

import numpy as np

from sklearn_ols._search.models import CRITERION, EXACT_FIT, SIZE
from sklearn_ols._search.moves import Changes
from sklearn_ols._search.plan import Pricing
from sklearn_ols._search.search import Search
from sklearn_ols._search.traits import SWAP
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

# A term may be worth more once others are in. So the search goes on until so many terms
# in a row have not paid even this share of the price.
_PATIENCE, _DISCOUNT = 2, 0.9
# Terms that are equal on the rows are held apart by a tiny ridge alone, so their
# estimates lose more digits than those of other searches.
_TIE_MARGIN = 1e-6
# A larger model takes several terms at a step, if they are nearly as good as the best.
_TERMS_A_COMPANION, _MAX_BATCH, _COMPANION_SHARE = 4, 4, 0.5
_LEAST_EXCHANGE = 0.5  # of the price: a smaller gain is noise
_MANY_TERMS = 5  # that pay the strict price: there are then likely to be weaker ones
_SEPARATED_SHARE = 0.4  # of the deviance at the start
_MAX_DOUBTFUL = 18  # terms: a larger model is no mere detour to a few lines


def threshold(search: Search) -> None:
    """Search at the strict price, and go on at the lenient one if lines will not do."""
    pricing, moves = search.stop.pricing, search.moves
    assert pricing is not None
    start, rank, objective = moves.active, moves.rank, moves.objective
    judge = _Judge(search, pricing)
    moves.move_to(moves.head_start())
    judge.advance(pricing.strict)
    grown, price = moves.active, pricing.strict
    may_relax = pricing.lenient < price
    if may_relax and search.size > _MAX_DOUBTFUL and judge.is_rich(price):
        price = pricing.lenient
    else:
        judge.settle(price)
        judge.simplify(price)
        if may_relax and judge.is_rich(price):
            moves.move_to(grown)
            price = pricing.lenient
    if price < pricing.strict:
        judge.advance(price)
        judge.settle(price)

    fees = pricing.entry + price * moves.n_scores * (moves.rank - rank)
    pays = moves.is_exact() or objective - moves.objective >= fees * moves.dispersion()
    if not pays and len(start) >= search.stop.at_least:
        moves.move_to(start)
    for record in search.record():
        if record["reasons"] != EXACT_FIT:
            record["reasons"] = SIZE if search.size >= search.limit else CRITERION


def _first_least(values: Array) -> int:
    """Return the place of the least, or of the first that ties with it."""
    least = values.min()
    return int(np.argmax(values <= least + _TIE_MARGIN * abs(least)))


class _Judge:
    def __init__(self, search: Search, pricing: Pricing) -> None:
        self._search, self._moves = search, search.moves
        self._start = self._moves.deviance
        self._entry = pricing.entry
        self._least_gain = (
            pricing.min_gain and pricing.min_gain * self._moves.null_deviance()
        )
        # As for the swap search, a model that has come back down is a better one.
        self._most = min(SWAP.largest_size(search.limit, 1), self._moves.n_terms)

    def _merits(self, changes: Changes) -> Array:
        gains = abs(changes.objectives)
        degrees = self._moves.n_scores * np.maximum(abs(changes.ranks), 1)
        return (gains >= self._least_gain) * gains / degrees / self._moves.dispersion()

    def advance(self, price: float) -> None:
        """Add the terms of the highest merit, for as long as some pay."""
        search, moves, n_misses = self._search, self._moves, 0
        seen = set()
        while n_misses < _PATIENCE or search.size < search.stop.at_least:
            seen.add(frozenset(moves.active))
            count = min(1 + search.size // _TERMS_A_COMPANION, _MAX_BATCH)
            count = min(count if moves.takes_batches else 1, self._most - search.size)
            if count < 1 or (changes := next(search.additions(count), None)) is None:
                return
            merits = self._merits(changes)
            best = _first_least(-merits)
            places = [best]
            if count > 1:
                is_close = merits >= max(
                    _COMPANION_SHARE * merits[best], _DISCOUNT * price
                )
                places += [i for i in np.flatnonzero(is_close).tolist() if i != best]
            moves.move_to(moves.active + changes.entering[places, 0].tolist())
            if frozenset(moves.active) in seen:  # a constraint has undone the move
                return
            n_misses = 0 if merits[best] >= _DISCOUNT * price else n_misses + 1
            search.n_iter += len(places)
            if search.monitor.counts_features:
                search.monitor.reach(search.size)

    def settle(self, price: float) -> None:
        """Prune roughly, offer each term's place to another once, and prune."""
        self._prune(_DISCOUNT * price, self._most)
        self._exchange(price)
        size = self._search.size
        self._prune(price, self._search.limit)
        if size > self._search.limit:
            self._exchange(price)
        self._join(price)

    def _join(self, price: float) -> None:
        """Put one term in the place of two, where the second does not pay."""
        moves = self._moves
        for pair, joined in moves.joinable():
            before, objective, rank = moves.active, moves.objective, moves.rank
            if set(pair) <= set(before) and joined not in before:
                fee = price * moves.dispersion()
                moves.move_to([*(term for term in before if term not in pair), joined])
                if moves.objective - objective > fee * (rank - moves.rank):
                    moves.move_to(before)

    def simplify(self, price: float) -> None:
        """Take straight lines in the same columns, unless bends pay the entry fee.

        An early bend and its later corrections can hold each other in place.
        """
        moves = self._moves
        before, objective, rank = moves.active, moves.objective, moves.rank
        if (terms := moves.straightened()) != before and len(
            terms
        ) <= self._search.limit:
            dispersion = moves.dispersion()
            moves.move_to(terms)
            self._prune(price, self._search.limit)
            fees = self._entry + price * (rank - moves.rank)
            # Bends that fit noise hide some of it, so the lines' dispersion is the
            # truer.
            dispersion = np.clip(moves.dispersion(), dispersion, 2 * dispersion)
            if moves.objective - objective > fees * dispersion:
                moves.move_to(before)

    def is_rich(self, price: float) -> bool:
        """Return whether the terms that pay are many, or more than lines and levels.

        Classes that are nearly separated count too, as their gains are underrated.
        """
        if self._is_separated():
            return True
        changes = self._search.removals()
        paying = changes.leaving[self._merits(changes) >= price, 0].tolist()
        return len(paying) >= _MANY_TERMS or not all(map(self._moves.is_simple, paying))

    def _is_separated(self) -> bool:
        moves = self._moves
        is_low = moves.deviance < _SEPARATED_SHARE * self._start
        return moves.has_unit_dispersion and is_low

    def _prune(self, price: float, limit: int) -> None:
        """Drop the weakest terms by their estimates, and then check those.

        Where classes are nearly separated, a term may be worth far more than it seems.
        """
        search, moves = self._search, self._moves
        before, objective, rank = moves.active, moves.objective, moves.rank
        fee, dropped = price * moves.n_scores * moves.dispersion(), []
        was_separated = self._is_separated()
        while search.size > search.stop.at_least:
            search.monitor.check()
            merits = self._merits(changes := search.removals())
            if merits.min(initial=inf) >= (price if search.size <= limit else inf):
                break
            # Losses that leave a fit exact are rounding, and must not decide.
            losses = np.maximum(changes.objectives, moves.exact_objective)
            if (losses > changes.objectives).any():
                merits = self._merits(changes._replace(objectives=losses))
            dropped.append(int(changes.leaving[_first_least(merits), 0]))
            moves.drop(dropped[-1])
        moves.move_to(moves.active)
        is_wrong = moves.objective - objective > fee * (rank - moves.rank)
        # The idle terms among those dropped can hide that one did all the work.
        is_wrong |= was_separated and not self._is_separated()
        if dropped and is_wrong and moves.has_unit_dispersion and not self._least_gain:
            moves.move_to(before)
            for term in dropped:
                before, objective, rank = moves.active, moves.objective, moves.rank
                moves.move_to([other for other in before if other != term])
                pays = moves.objective - objective > fee * (rank - moves.rank)
                if pays and len(before) <= limit:
                    moves.move_to(before)
            if search.size > limit:
                self._prune(0, limit)

    def _exchange(self, price: float) -> None:
        search, moves = self._search, self._moves
        for term in moves.active[len(search.forced) :]:
            search.monitor.check()
            if term not in moves.active or moves.is_exact():
                continue
            fee = price * moves.n_scores * moves.dispersion()
            for changes in moves.exchanges([term]):
                costs = changes.objectives + fee * changes.ranks
                costs += _LEAST_EXCHANGE * fee * (changes.ranks >= 0)
                if costs.min(initial=0) < -TIE_MARGIN * moves.objective:
                    place = _first_least(costs)
                    to_beat = moves.objective - fee * changes.ranks[place]
                    moves.move_to(changes.apply(place, moves.active), to_beat)
                    break
