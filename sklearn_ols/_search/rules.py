"""The rules that go up or down a term at a time.

Each leaves the search at its final model. A replacement must lower the cost, and never
returns to a model that it has left, so every loop ends.
"""

from sklearn_ols._search.search import Search
from sklearn_ols._utils.parameters import TIE_MARGIN


def ols(search: Search) -> None:
    """Add the best term."""
    while not search.is_done():
        search.trace()
        if not search.grow(search.size + 1):
            return


def gols(search: Search) -> None:
    """Add the L best terms of one scoring, then prune."""
    moves, size = search.moves, search.size
    search.trace()
    # After as many steps as it has terms, a model of each size is within reach.
    while size < search.limit:
        size += 1
        if not search.is_satisfied():
            _add_batch(search)
        if search.size < size:
            break
        if search.tracing and size < search.limit:
            grown = moves.active
            search.shrink(size if search.plan.prune else search.size)
            search.record()
            moves.move_to(grown)
    if search.plan.prune:
        search.shrink(search.limit)
        if search.stop.size is None and not moves.is_exact():
            _shrink_while_satisfied(search)


def olsr(search: Search) -> None:
    """Go forward, then exchange between one size more and this one."""
    while not search.is_done():
        if search.tracing:
            before, n_iter = search.moves.active, search.n_iter
            _exchange_from_above(search)
            search.record()
            search.moves.move_to(before)
            search.n_iter = n_iter
        if not search.add_best():
            return
    _exchange_from_above(search)


def iolsr(search: Search) -> None:
    """After each addition, drop a term if that beats the model before."""
    seen: set[frozenset[int]] = set()
    while search.limit > len(search.forced) and not search.is_satisfied():
        search.trace()
        before = search.moves.active
        if not _replace(search, seen) and not len(before) < search.size <= search.limit:
            search.moves.move_to(before)
            return


def backward(search: Search) -> None:
    """From all terms, remove the least useful."""
    search.fill()
    while search.size > search.limit:
        search.trace()
        search.shrink(search.size - 1)
        search.n_iter += 1
    if search.stop.tol is not None:
        size = search.size
        _shrink_while_satisfied(search, search.tracing)
        search.n_iter += size - search.size


def _add_batch(search: Search) -> None:
    moves, step = search.moves, search.plan.step
    if (changes := next(search.additions(step), None)) is None:
        return
    search.n_iter += 1
    size = search.size
    for place, _ in search.best_first(changes, step):
        before, rank = moves.active, moves.rank
        moves.move_to(changes.apply(place, before))
        if moves.rank == rank or (len(before) > size and moves.is_ill_conditioned()):
            moves.move_to(before)
        elif moves.is_exact():
            return


def _shrink_while_satisfied(search: Search, tracing: bool = False) -> None:
    while search.size > len(search.forced) and search.is_satisfied():
        before = search.moves.active
        if tracing:
            search.record()
        search.shrink(search.size - 1)
        if not search.is_satisfied():
            search.moves.move_to(before)
            return


def _replace(search: Search, seen: set[frozenset[int]]) -> bool:
    """Add the best term, and drop another if that is better; return whether so."""
    moves, to_beat = search.moves, search.own_cost() * (1 - TIE_MARGIN)
    seen.add(frozenset(moves.active))
    if not search.add_best():
        return False
    return search.make_first(search.removals(moves.active[-1]), to_beat, seen)


def _exchange_from_above(search: Search) -> None:
    seen: set[frozenset[int]] = set()
    while search.size > len(search.forced) and not search.is_satisfied():
        before = search.moves.active
        if not _replace(search, seen):
            search.moves.move_to(before)
            return
