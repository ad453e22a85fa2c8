"""The moves of a penalised deviance.

A read of X gives a pool of candidates. A quadratic model about the current fit, which
is a least-squares problem, estimates the moves among them. Newton's method then fits
those that the search tries.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_ols._likelihood.candidates import Candidates, largest
from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._likelihood.linearised import swap_linearised
from sklearn_ols._likelihood.newton import Newton, Point, damped_factor, invert_factor
from sklearn_ols._likelihood.panels import Panel
from sklearn_ols._likelihood.quadratic import Quadratic
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.models import SOUND, UNBOUNDED, UNCONVERGED, Record
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Plan
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

# The linearised search takes so many candidates. It also bounds their columns, and the
# products in the Hessian of those.
_MAX_LINEARISED_TERMS, _MAX_LINEARISED_COLUMNS, _MAX_LINEARISED_WORK = 32, 150, 1e8
# An exchange next to never helps unless its estimate makes up for all but this share of
# what the removal costs. A fold asks for more, and tries fewer.
_NEAR_MISS, _FOLD_NEAR_MISS, _FOLD_CHECKS = 0.15, 0.02, 2
# With more, swaps and trials take most of a fold's time, and hardly change its errors.
_MAX_FOLD_COEFS = 50
_MIN_FOLD_ROWS = 100  # on fewer, the estimates are too poor for a fold to cut corners
_SCREENING_SLACK = 1.4  # a wide factor's screened gain may be this much too low
_MAX_PEARSON = 3  # times the objective: beyond that, a few rows make up most of it
_IDENTIFYING_SHARE = 0.25  # of the rows: so many levels all but identify them
_LEAST_WEIGHT = 1e-100
_GOOD_START = 1.05  # times the last objective: no other start is then worth a look
_MAX_MEAN_SCORE = 100  # with no intercept: beyond it, the risks could overflow
_RUNAWAY_SHARE = 0.2  # of the largest runaway step, for a term to be named


class _Pool(NamedTuple):
    """A model, and the quadratic about it for some outside terms, in the order of X."""

    active: list[int]
    optimum: Point
    terms: list[int]
    quadratic: Quadratic


class DevianceMoves(Moves):
    """Each model is fitted on its standardised columns, after that of an intercept.

    `is_final` says that one model is wanted, and not a whole path.

    Attributes
    ----------
    optimum : Point
        The current fit.
    first : int
        The number of columns of ones.
    searches_groups : bool
        Whether the least-squares search is also to try exchanges of several groups.
    """

    # The quadratic model errs most where one column nearly separates the classes.
    n_trials, n_checks = 5, 10
    is_cheap = False

    def __init__(
        self,
        columns: Columns,
        loss: Loss,
        counts: Array,
        plan: Plan,
        monitor: Monitor,
        is_final: bool,
    ) -> None:
        self._is_final = self.searches_groups = is_final
        # The deviance has no units, and so the ridge term must have none.
        plan = plan._replace(ridge=plan.ridge / loss.score_unit**2)
        self.columns, self._loss, self._plan = columns, loss, plan
        self._monitor, self.first = monitor, int(plan.fit_intercept)
        self._candidates = Candidates(columns, loss, plan)
        self.members = self._candidates.members
        self.n_terms, self.n_rows = len(self.members.widths), columns.n_rows
        self.n_samples = loss.n_observations(loss.y, counts)
        self.barred = self.members.owners[columns.barred].tolist()
        if loss.has_unit_dispersion and plan.rule.picks_size:
            self.saturated = -2 * loss.saturated_log_likelihood()
            self.inflation = loss.inflation(counts)
        self.n_scores = loss.n_scores
        self._cuts_corners = plan.is_fold and self.n_rows >= _MIN_FOLD_ROWS
        if self._cuts_corners:
            self.n_checks = _FOLD_CHECKS
        self.has_unit_dispersion = loss.has_unit_dispersion
        self.deviance_shows_noise = loss.deviance_shows_noise

        self.newton = Newton(loss, plan.ridge, plan.fit_intercept, monitor)
        self.exact_objective = max(self.newton.floor, loss.exact_deviance())
        self._pool: _Pool | None = None
        # The terms among which the last exchanges were made, and whether those are all.
        self._known: tuple[Array, bool] | None = None
        # The coefficients of the models visited, and which of them need no more steps.
        self._coefs: dict[tuple[int, ...], Array] = {}
        self._settled: set[tuple[int, ...]] = set()
        if not self._fit([], inf):
            raise ValueError("The deviance of y overflows. Rescale y or the weights.")

    def own_ranks(self) -> Array:
        return self._candidates.own_ranks(np.arange(self.n_terms))

    def rank_of(self, terms: list[int]) -> int:
        return self._candidates.joint_rank(terms)

    def try_rank(self, terms: list[int]) -> int:
        return self.rank_of(terms)

    def pearson(self) -> float:
        scores = self.optimum.panel.scores(self.optimum.coefs + self.optimum.step)
        statistic = self._loss.pearson(scores)
        return self.deviance if statistic is None else statistic

    def dispersion(self) -> float:
        if self._loss.variance_power is None and self.has_unit_dispersion:
            return self.inflation
        return super().dispersion()

    def has_optimum(self) -> bool:
        return not self.optimum.runs_away()

    def polish(self) -> None:
        if optimum := self.newton.minimise(self.optimum, reuses=0):
            self._become(self.active, optimum)

    def _runaways(self) -> Array:
        """Return the features whose coefficients move the scores most at each step."""
        optimum, features = self.optimum, self.members.of(self.active)
        owners, reaches = self.members.owners[features], np.zeros(self.n_terms)
        for term in self.active:
            is_own = np.append([False] * self.first, owners == term)
            step = optimum.step * is_own[:, None]
            reaches[term] = np.ptp(optimum.panel.scores(step), axis=1).max()
        terms = np.flatnonzero(reaches >= _RUNAWAY_SHARE * reaches.max())
        return self.members.of(terms[np.argsort(-reaches[terms], kind="stable")])

    def additions(self, count: int) -> Iterator[Changes]:
        is_stepwise = self._plan.rule.picks_size  # which must judge every term
        self._known, hopeless = None, [] if is_stepwise else self.hopeless([])
        for is_thorough in [True] if is_stepwise else [False, True]:
            barred = self.active + hopeless
            terms, is_all = self._candidates.pool(self.optimum, barred, is_thorough)
            yield from self._additions_among(terms)
            if is_all:
                break
        if self._plan.skips_noise:  # a narrower one may yet pass a test
            limit = self.n_rows * _IDENTIFYING_SHARE
            hopeless = [term for term in hopeless if self.members.widths[term] < limit]
        if not self._plan.is_fold:  # a fold skips all terms that plainly fit noise
            yield from self._additions_among(np.array(hopeless, np.intp))

    def _additions_among(self, terms: Array) -> Iterator[Changes]:
        if len(terms):
            gains = self._quadratic(terms).gains()
            ranks = self._candidates.added_ranks(terms, self.active)
            changes = Changes.adding(terms, gains, ranks)
            helps = (gains > TIE_MARGIN * self.objective) & (changes.ranks > 0)
            yield changes.take(helps & self._has_room(changes))

    def hopeless(self, free: list[int]) -> list[int]:
        """Return the wide factors that cannot pay for their rank, even in a swap."""
        terms = [t for t in self._candidates.wide_factors if t not in self.active]
        if not terms:
            return []
        gains = self._candidates.screen(self.optimum, True)[terms]
        # A factor with a level for most rows gains most of the total by chance. So the
        # slack applies to its F statistic, and the total is that of the estimates.
        total, weights = self.objective, self.optimum.curvature.weights
        if self.n_scores == 1:
            squares = self.optimum.residuals[0] ** 2 / weights.clip(min=_LEAST_WEIGHT)
            total = np.clip(squares.sum(), total, _MAX_PEARSON * total)
        more = _SCREENING_SLACK * gains
        shares = more / (more + (total - gains).clip(min=_LEAST_WEIGHT))
        freed = self._candidates.own_ranks(free).max(initial=0)
        pays = self._pay_for_ranks(terms, more, shares, freed)
        return np.array(terms)[~pays].tolist()

    def _pay_for_ranks(
        self, terms: Array | list[int], gains: Array, shares: Array, freed: int = 0
    ) -> Array:
        """Return whether terms lower the cost, once a removal has freed some rank.

        They gain so much, which is these shares of the objective.
        """
        ranks = self.rank + np.append(0, self._candidates.own_ranks(terms) - freed)
        factors, sums = self.rank_charges(ranks, self.first)
        scaled = factors * self.objective * (1 - np.append(0, shares))
        costs = np.maximum(scaled, self.objective - np.append(0, gains) + sums)
        return costs[1:] <= costs[0]

    def removals(self) -> Changes:
        terms = np.array(self.active, np.intp)
        widths = self.members.widths[terms]
        losses = self._quadratic(terms[:0]).losses(widths, self.first)
        ranks = self._candidates.added_ranks(terms, self.active)
        return Changes.removing(terms, losses, ranks)

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        """Try the last pool of candidates first, as a new one takes two reads of X."""
        if self._cuts_corners and self.optimum.coefs.size > _MAX_FOLD_COEFS:
            return
        if self._known is not None:
            known, is_all = self._known
            yield from self._exchanges_among(np.setdiff1d(known, self.active), free)
            if is_all:
                return
        barred = self.active + self.hopeless(free)
        terms, is_all = self._candidates.pool(self.optimum, barred, True)
        self._known = np.union1d(terms, self.active).astype(np.intp), is_all
        yield from self._exchanges_among(terms, free)

    def _exchanges_among(self, terms: Array, free: list[int]) -> Iterator[Changes]:
        if not len(terms):
            return
        active, quadratic = np.array(self.active), self._quadratic(terms)
        is_free = np.array([term in free for term in self.active])
        widths = self.members.widths[active]
        gains = np.nan_to_num(quadratic.exchange_gains(widths, self.first))
        losses = quadratic.losses(widths, self.first)[is_free].repeat(len(terms))
        own_ranks = self._candidates.own_ranks
        ranks = own_ranks(terms) - own_ranks(active[is_free])[:, None]
        leaving = active[is_free].repeat(len(terms))[:, None]
        entering = np.tile(terms, len(free))[:, None]
        rises = -gains[is_free].ravel()
        changes = Changes(leaving, entering, rises, ranks.ravel())
        slack = _FOLD_NEAR_MISS if self._cuts_corners else _NEAR_MISS
        is_near = (changes.objectives < slack * losses) | (changes.ranks < 0)
        yield changes.take(is_near & self._has_room(changes))

        if not self._cuts_corners and is_free[len(active) - len(free) :].all():
            best = largest(gains.max(axis=0), _MAX_LINEARISED_TERMS)
            yield from self._joint_exchanges(terms, best, ~is_free, quadratic)

    def _joint_exchanges(
        self, terms: Array, best: Array, is_forced: Array, quadratic: Quadratic
    ) -> Iterator[Changes]:
        """Yield the least-squares search's choices among the `best` of a pool's terms.

        The compiled search comes first, among single columns. So a group that is never
        selected cannot make the result worse. The search of groups is ten times as
        slow, and is kept for a final fit in which some group has a chance.
        """
        gains, terms = quadratic.gains()[best], terms[best]
        widths = self.members.widths[terms]
        room = min(_MAX_LINEARISED_COLUMNS, (_MAX_LINEARISED_WORK / self.n_rows) ** 0.5)
        stays = is_forced | (self.members.widths[self.active] > 1)
        singles = terms[widths == 1][: int(room)]
        if len(singles) and not stays.all():
            yield from self._linearised(stays, singles, quadratic.pool)
        if self.searches_groups and self._plan.groups is not None:
            has_room = len(self.optimum.panel) + widths.cumsum() <= room
            pays = (
                has_room
                & (widths > 1)
                & self._pay_for_ranks(terms, gains, gains / self.objective)
            )
            if pays.any() or (has_room.any() and (stays & ~is_forced).any()):
                yield from self._linearised(is_forced, terms[has_room], quadratic.pool)

    def _linearised(self, stays: Array, terms: Array, pool: Panel) -> Iterator[Changes]:
        """Yield the best exchange of the active terms, but for those that stay."""
        every = np.append(self.active, np.sort(terms))
        known = self.optimum.panel, pool
        panel = self.columns.panel(self.members.of(every), self.first, *known)
        # Each column's term, or -1 where that is to stay, as the intercept is.
        owners = every.copy()
        owners[: len(stays)][stays] = -1
        owners = owners.repeat(self.members.widths[every])
        owners = np.append(np.full(self.first, -1), owners)
        self._monitor.check()
        size = int(np.count_nonzero(~stays))
        chosen = swap_linearised(self.optimum, panel, owners, self._plan.ridge, size)
        is_chosen = np.zeros(self.n_terms, bool)
        is_chosen[chosen[chosen >= 0]] = True
        free, terms = np.sort(every[: len(stays)][~stays]), every[len(stays) :]
        leaving, entering = free[~is_chosen[free]], terms[is_chosen[terms]]
        if len(leaving) == len(entering) > 0:
            ranks = self._candidates.own_ranks
            added = np.array([ranks(entering).sum() - ranks(leaving).sum()])
            yield Changes(leaving[None], entering[None], np.zeros(1), added)

    def _has_room(self, changes: Changes) -> Array:
        """Leave out a group that would use up the rows: even a ridge makes it slow."""
        is_single = self._candidates.own_ranks(changes.entering[:, 0]) <= 1
        return is_single | (self.first + self.rank + changes.ranks < self.n_rows)

    def _quadratic(self, terms: Array) -> Quadratic:
        last = self._pool
        if last and last.optimum is self.optimum and last.terms == terms.tolist():
            return last.quadratic
        pool = self.columns.pool(self.members.of(terms), self.optimum.panel)
        widths = self.members.widths[terms]
        quadratic = Quadratic(self.optimum, pool, widths, self._plan.ridge)
        if self._plan.is_fold and self._plan.ridge:  # a return then needs no Hessian
            self._coefs[tuple(self.active)] = self.optimum.coefs + self.optimum.step
            self._settled.add(tuple(self.active))
        self._pool = _Pool(self.active, self.optimum, terms.tolist(), quadratic)
        return quadratic

    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        if to_beat == inf:
            self._known = None
        if terms == self.active:
            return True
        if self._pool is not None and terms == self._pool.active:
            self._become(terms, self._pool.optimum)
            return True
        return self._fit(terms, to_beat)

    def _fit(self, terms: list[int], to_beat: float) -> bool:
        last = self._pool
        known = [] if last is None else [last.optimum.panel, last.quadratic.pool]
        panel = self.columns.panel(self.members.of(terms), self.first, *known)
        if (earlier := self._coefs.get(tuple(terms))) is not None:
            start, solve = self.newton.start(panel, [earlier]), None
            if tuple(terms) in self._settled and start.objective < to_beat:
                self._become(terms, self.newton.accept(start))
                return True
        else:
            start, solve = self._start(terms, panel)
        optimum = self.newton.minimise(start, to_beat, solve)
        if optimum is None or optimum.objective >= to_beat:
            return False
        self._become(terms, optimum)
        return True

    def _become(self, terms: list[int], optimum: Point) -> None:
        self.active, self.optimum, self.rank = list(terms), optimum, self.rank_of(terms)
        self.objective = optimum.objective
        if tuple(terms) not in self._settled:
            self._coefs[tuple(terms)] = optimum.coefs
        self.deviance = optimum.deviance
        if self._cuts_corners:
            is_large = optimum.coefs.size > _MAX_FOLD_COEFS
            self.n_trials = _FOLD_CHECKS if is_large else type(self).n_trials

    def _start(
        self, terms: list[int], panel: Panel
    ) -> tuple[Point, Callable[[Array], Array] | None]:
        """Return where to start, and a guess at the inverse Hessian if there is one."""
        start = partial(self.newton.start, panel)
        empty = self.newton.empty_coefs(len(panel))
        if self._pool is None:
            return start([empty]), None
        active, optimum, candidates, quadratic = self._pool
        wanted = set(terms)
        kept = [term for term in active if term in wanted]
        leaving = [place for place, term in enumerate(active) if term not in wanted]
        entering = terms[len(kept) :]
        if terms[: len(kept)] != kept or len(leaving) > 1 or len(entering) > 1:
            return start([empty]), None
        left = right = len(optimum.coefs)
        for place in leaving:
            widths = self.members.widths[active[: place + 1]].tolist()
            left, right = self.first + sum(widths[:-1]), self.first + sum(widths)
        rest = np.zeros_like(empty)
        rest[:left] = optimum.coefs[:left]
        rest[left : left + len(optimum.coefs) - right] = optimum.coefs[right:]
        if entering and entering[0] in candidates:
            place = candidates.index(entering[0])
            coefs, solve = quadratic.solution(place, range(left, right))
            return start([coefs, rest], _GOOD_START * optimum.objective), solve
        # What is left after a removal may be far worse than the empty model.
        return start([rest, empty], _GOOD_START * optimum.objective), None

    def resume(self, terms: list[int], coefs: Array) -> None:
        """Become a model that other moves on the same data have fitted."""
        self._coefs[tuple(terms)] = coefs
        self.move_to(terms)

    def _degrees(self) -> float:
        """Count them under the empty model's weights, as separation would hide some."""
        if not self._plan.ridge or self._plan.is_fold:  # folds never use degrees
            return self.n_scores * (self.first + self.rank)
        penalties = self.optimum.penalties.ravel()
        hessian = self.optimum.panel.hessian(self.newton.null_curvature)
        root = invert_factor(damped_factor(hessian, penalties))
        return len(penalties) - penalties @ (root**2).sum(axis=0)

    def records(self) -> list[Record]:
        """Return the model in the units of X."""
        optimum, loss, first, plan = self.optimum, self._loss, self.first, self._plan
        is_moving = optimum.runs_away()
        if self._is_final and plan.polish:
            optimum, loss = self.newton.refine(optimum)
        coefs = optimum.coefs if is_moving else optimum.coefs + optimum.step
        if is_moving and plan.rule.picks_size:
            coefs = self.newton.anchored(optimum.panel)
        if plan.polish and (plan.forced or plan.groups):  # columns may be dependent
            coefs = self.newton.least_norm(optimum.panel, coefs)
        deviance = loss.deviance(optimum.panel.scores(coefs))
        record = self.record_of(self.active, coefs, optimum.objective, deviance)
        record["degrees"] = self._degrees() - first
        if is_moving and not plan.ridge and self.active:
            record |= {"diagnostics": UNBOUNDED, "runaways": self._runaways()}
        elif not optimum.has_converged:
            record["diagnostics"] = UNCONVERGED
        return [record]

    def record_of(
        self, terms: list[int], coefs: Array, objective: float, deviance: float
    ) -> Record:
        """Return a sound fit of these terms in the units of X, without its degrees."""
        features, loss = self.members.of(terms), self._loss
        raw = coefs[self.first :] * self.columns.factors[features, None]
        mean_scores = self.columns.design.means[features] @ raw
        intercept = coefs[: self.first].sum(0) - mean_scores
        if not loss.has_intercept:
            intercept = -mean_scores * (abs(mean_scores) > _MAX_MEAN_SCORE)
        return {
            "features": features,
            "coefs": raw @ loss.contrasts.T,
            "intercepts": loss.contrasts @ intercept,
            "degrees": np.nan,
            "objectives": objective,
            "deviances": deviance,
            "diagnostics": SOUND,
            "runaways": features[:0],
        }
