"""For each term of the chosen model, a set of terms that every rival must draw on.

The true model is adequate with the stated probability. A set that meets every adequate
model then meets that one, and so holds a term that matters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._inference.adequacy import AdequacyTest, RobustVariance
from sklearn_ols._inference.assumptions import LinearProblem
from sklearn_ols._inference.rivals import Rivals
from sklearn_ols._inference.significance import SignificanceSearch
from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import FactorState
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._least_squares.groups import GroupMoves
from sklearn_ols._least_squares.problem import DataProblem
from sklearn_ols._least_squares.solve import Found, group_blocks, with_enough_digits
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
from sklearn_ols._utils.warnings import warn

_MAX_WIDTH = 500  # every test of a model factorises each group outside it
_MAX_ROUNDS, _BEND_LEVEL = 6, 1e-3
_CLOSE_SHARE, _MAX_CLOSE = 0.25, 10  # of a lead's gain, that a close term takes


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
        with Monitor(fitter.plan.verbose, None, "set") as monitor:
            problem = self._linear_problem(fitter, monitor)

            def find(search: SignificanceSearch, test: AdequacyTest) -> Fit:
                chosen = search.best_model() if problem.has_enough_rows else []
                report = _find(search, chosen, test, self)
                search.visit(chosen)
                models = Models.of(search.record())
                # Of the fitter that was given, which has no bends.
                is_own = models.features < fitter.design.n_features
                models = models._replace(
                    features=models.features[is_own],
                    coefs=models.coefs[is_own],
                    sizes=is_own.sum(keepdims=True),
                )
                return Fit(fitter, models, self, Stop(search.size), report)

            return self._with_search(problem.fitter, monitor, find)

    def _linear_problem(
        self, fitter: LeastSquaresFitter, monitor: Monitor
    ) -> LinearProblem:
        """Search, and adapt the problem to the model, until neither changes."""
        problem, n_rounds = LinearProblem(fitter), 0
        robust = replace(self, is_robust=True)
        survey = partial(_survey, n_columns=fitter.n_terms)
        while True:
            chosen, relevant = robust._with_search(problem.fitter, monitor, survey)
            if problem.drop_gaps(relevant, monitor):
                continue
            n_rounds += 1
            is_over = n_rounds > _MAX_ROUNDS or not problem.has_enough_rows
            if is_over or not problem.follow(chosen, [*relevant], monitor):
                break
        problem.warn_of_lost_rows()
        bends = [term for term in chosen if term >= fitter.n_terms and term in relevant]
        if bends and not self.is_robust:  # whose theorem allows no choice of terms by y
            names = problem.names([problem.column_of(term) for term in bends])
            warn(
                f"The effects of the columns {names} are curved, so sets may be false. "
                "robust=True allows for curves."
            )
        if problem.has_enough_rows:
            has_bend = max(relevant, default=0) >= fitter.n_terms
            problem.settle_bends(self.is_robust and has_bend)
        return problem

    def _with_search(
        self,
        fitter: LeastSquaresFitter,
        monitor: Monitor,
        job: Callable[[SignificanceSearch, AdequacyTest], Found],
    ) -> Found:
        problem, forced = fitter.problem, tuple(fitter.plan.forced_terms)
        members = _members(problem, fitter.plan)
        blocks = group_blocks(problem, members, 0.0, monitor)

        def run(state: type[FactorState]) -> Found:
            moves, test = moves_with_test(
                problem, members, blocks, self, state, monitor
            )
            return job(SignificanceSearch(moves, forced, self.level, monitor), test)

        return with_enough_digits(run)


def _survey(
    search: SignificanceSearch, test: AdequacyTest, n_columns: int
) -> tuple[list[int], dict[int, list[int]]]:
    """Return the chosen terms, and all relevant ones, each with a model that has it.

    Those are the forced, the chosen and their stand-ins. A bend must also be beyond
    doubt, so that linear data are left as they are.
    """
    chosen = search.best_model()
    relevant = dict.fromkeys([*search.forced, *chosen], chosen)
    for lead in chosen:
        others = [term for term in chosen if term != lead]
        for term in _Claim(search, chosen, lead, 0).stand_ins():
            relevant.setdefault(term, [*others, term])
    for bend in [term for term in relevant if term >= n_columns]:
        search.visit([term for term in relevant[bend] if term != bend])
        if test.tests([bend])[0] > _BEND_LEVEL:
            del relevant[bend]
    return chosen, relevant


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

    def stand_ins(self) -> list[int]:
        """Return the terms that could do much of the lead's work."""
        order = np.argsort(-self._nearness, kind="stable")[:_MAX_CLOSE]
        return list(order[self._nearness[order] * TIE_MARGIN > _CLOSE_SHARE].tolist())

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
