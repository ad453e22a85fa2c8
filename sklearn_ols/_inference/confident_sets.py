"""For each term of the chosen model, a set of terms that every rival must draw on.

The true model is adequate with the stated probability. A set that meets every adequate
model then meets that one, and so holds a term that matters.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._inference.adequacy import AdequacyTest, RobustVariance
from sklearn_ols._inference.rivals import Rivals
from sklearn_ols._inference.significance import SignificanceSearch
from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import FactorState
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._least_squares.problem import DataProblem
from sklearn_ols._least_squares.solve import group_blocks, with_enough_digits
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import (
    FIRST_ROOM,
    Members,
    Plan,
    Stop,
    leave_out_or_refuse,
)
from sklearn_ols._size.base import Fit, Size
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

_MAX_WIDTH = 500  # every test of a model factorises each group outside it


@dataclass
class ConfidentSets(Size):
    """The size at which every term is significant.

    The fields say how a model is tested, how much larger a rival may be, and how large
    a set. It reports the sets, what their members would explain, the size of the
    largest rival, and whether all rivals were tried.
    """

    level: float
    is_robust: bool
    n_extra: int
    max_set_size: int

    def choose(self, fitter: Fitter) -> Fit:
        assert isinstance(fitter, LeastSquaresFitter)
        problem, plan = fitter.problem, fitter.plan
        members, forced = _members(problem, plan), tuple(plan.forced_terms)

        def find(state: type[FactorState]) -> Fit:
            moves, test = moves_with_test(
                problem, members, blocks, self, state, monitor
            )
            search = SignificanceSearch(moves, forced, self.level, monitor)
            chosen = search.best_model()
            findings = _find(search, chosen, test, self)
            search.visit(chosen)
            models = Models.of(search.record())
            return Fit(fitter, models, self, Stop(search.size), findings)

        with Monitor(plan.verbose, None, "set") as monitor:
            blocks = group_blocks(problem, members, 0.0, monitor)
            return with_enough_digits(find)


class _Claim:
    """A term of the chosen model, and those that can stand in for it.

    Attributes
    ----------
    members : list of int
        The lead comes first. It is empty once no useful claim is left.
    gains : ndarray of shape (n_terms,)
        What each term would gain in the lead's place.
    """

    def __init__(
        self, search: SignificanceSearch, chosen: list[int], lead: int, limit: int
    ) -> None:
        self.members, self._limit, self._is_settled = [lead], limit, False
        self._others = [term for term in chosen if term != lead]
        search.visit(chosen)
        beside = search.gains()
        search.visit(self._others)
        self.gains = search.gains()
        # How much of the lead's gain each term takes, in steps that rounding does not
        # tell apart. The last is for the filler, -1.
        step = TIE_MARGIN * (self.gains[lead] or search.total)
        self._nearness = np.append(np.round((self.gains - beside) / step), -np.inf)
        self._nearness[self._others] = -np.inf

    def settle(self, rivals: Rivals) -> None:
        """Take in terms until no rival can be found that has none of the members."""
        self._meet(rivals)
        while self.members and not (self._is_settled or rivals.is_exhaustive):
            self._is_settled = not rivals.seek(self._others, self.members)
            self._meet(rivals)

    def _meet(self, rivals: Rivals) -> None:
        while self.members and len(missed := rivals.missed_by(self.members)):
            nearness, self._is_settled = self._nearness[missed], False
            self.members = [*self.members, int(missed.flat[nearness.argmax()])]
            is_hopeless = np.isinf(nearness.max(axis=1)).any()
            if is_hopeless or len(self.members) > self._limit:
                self.members = []

    def tidy(self, rivals: Rivals) -> None:
        """Put the nearest members first, and drop those that are known to be idle."""
        twins = sorted(self.members[1:], key=lambda t: (-self._nearness[t], t))
        self.members[1:] = twins
        for member in self.members[:0:-1] if rivals.is_exhaustive else ():
            rest = [term for term in self.members if term != member]
            if not len(rivals.missed_by(rest)):
                self.members = rest


def _members(problem: DataProblem, plan: Plan) -> Members:
    owners, kept = plan.owners(problem.design.n_features), problem.design.varies
    widths = Members(owners, kept).widths
    for term in np.flatnonzero(widths > _MAX_WIDTH).tolist():
        limit = f"ConfidentSelector takes at most {_MAX_WIDTH}"
        leave_out_or_refuse(plan, term, widths[term], limit, True)
    return Members(owners, kept & (widths <= _MAX_WIDTH)[owners])


def moves_with_test(
    problem: DataProblem,
    members: Members,
    blocks: Blocks,
    settings: ConfidentSets,
    state: type[FactorState],
    monitor: Monitor,
) -> tuple[GroupMoves, AdequacyTest]:
    """Return the moves from the empty model, and the test of where they lead."""
    source, n_rows = problem.source(0.0, monitor), problem.design.n_rows
    targets = problem.all_targets().targets(source)
    cursor = Cursor(state(source, 1, FIRST_ROOM), targets, 0)
    variance = None
    if settings.is_robust:
        variance = RobustVariance(state(source, 1, FIRST_ROOM), targets)
    moves = GroupMoves(cursor, members, blocks, n_rows, n_rows)
    return moves, AdequacyTest(cursor, blocks, settings.level, variance)


def _find(
    search: SignificanceSearch,
    chosen: list[int],
    test: AdequacyTest,
    settings: ConfidentSets,
) -> tuple[list[Array], list[Array], int, bool]:
    max_size = len(chosen) + settings.n_extra
    rivals = Rivals(search, test, max_size)
    rivals.enumerate_if_cheap(chosen)
    # A set of most of the terms would tell nothing.
    limit = min(settings.max_set_size, max(2, len(search.candidates) // 2))
    claims = []
    for lead in chosen:
        claims.append(_Claim(search, chosen, lead, limit))
        claims[-1].settle(rivals)
        search.monitor.advance()
    # A rival that one claim has found may escape the others too.
    n_known = 0
    while n_known < (n_known := len(rivals.models)):
        for claim in claims:
            claim.settle(rivals)

    # No set holds another, as each has a lead that no other may have.
    claims = [claim for claim in claims if claim.members]
    claims.sort(key=lambda claim: -claim.gains[claim.members[0]])
    for claim in claims:
        claim.tidy(rivals)
    return (
        [np.array(claim.members, np.int64) for claim in claims],
        [claim.gains[claim.members] / search.total for claim in claims],
        rivals.max_size,
        rivals.is_exhaustive,
    )
