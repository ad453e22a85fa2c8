"""The moves of a penalised deviance.

A read of X gives a pool of candidates, a quadratic model estimates the moves among
them, and Newton's method fits those that the search then tries.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_ols._likelihood import screening
from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._likelihood.newton import (
    Newton,
    Point,
    damped_factor,
    invert_factor,
    null_component,
)
from sklearn_ols._likelihood.panels import Panel
from sklearn_ols._likelihood.quadratic import Quadratic, best_on_quadratic
from sklearn_ols._likelihood.ranks import ExactRanks, Ranks
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._search.criteria import rank_charges
from sklearn_ols._search.models import SOUND, UNBOUNDED, UNCONVERGED, Record
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._search.plan import Members, Plan
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

_MAX_POOL, _MIN_POOL = 64, 8  # terms
_MAX_UNSCREENED_COLUMNS = 256
_MAX_JOINT = 32  # candidates for an exchange of several terms at once
_POOL_ENTRIES = 2**24  # of their columns, once there are the fewest
# An exchange next to never helps unless its estimate makes up for all but this share of
# what the removal costs. A fold asks for more, and tries fewer.
_NEAR_MISS, _HASTY_NEAR_MISS, _HASTY_CHECKS = 0.15, 0.02, 2
# With more, swaps and trials take most of a fold's time, and hardly change its errors.
_MAX_THOROUGH_COEFS = 50
_MIN_HASTY_ROWS = 100  # on fewer, the estimates are too poor for a fold to cut corners
_GOOD_START = 1.05  # times the last objective: no other start is then worth a look
_EXACT_SHARE = 1e-12  # of the empty model's deviance
MAX_TERM_COEFS = 2000  # a term's blocks are dense, and take its cube in time
# A factor with more coefficients is first judged by a cheap estimate of its gain, which
# may be this much too low.
_MAX_UNSCREENED_COEFS, _SCREENING_SLACK = 60, 1.4
# At an optimum the next step is tiny. One that still moves a score this far has no end.
_RUNAWAY_STEP = 0.1
_ANCHOR = 1e-9  # a ridge, which gives them an end and leaves the deviance as it is
_RUNAWAY_SHARE = 0.2  # of the largest, for a term to be named
_WEAK_RIDGE_SHARE = 1e-6  # of the total weight
_IDLE_SCORE = 1e-9


class _Pool(NamedTuple):
    """A model, and the quadratic about it for some outside terms, in the order of X."""

    active: list[int]
    optimum: Point
    terms: list[int]
    quadratic: Quadratic


class DevianceMoves(Moves):
    """Each model is fitted on its standardised columns, after that of an intercept.

    Attributes
    ----------
    optimum : Point
        The current fit.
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
    ) -> None:
        self._columns, self._loss, self._plan = columns, loss, plan
        self._monitor, self._first = monitor, int(plan.fit_intercept)
        self._members = members = Members(plan.owners(len(columns.factors)))
        self._is_usable = np.bincount(members.owners, columns.factors) > 0
        n_coefs = members.widths * loss.n_scores
        if plan.groups is not None:
            self._is_usable &= n_coefs <= MAX_TERM_COEFS
        kind = ExactRanks if plan.rule.picks_size else Ranks
        self._ranks = kind(columns, members, loss.weights, self._is_usable)
        self._wide_factors = [
            term
            for term in np.flatnonzero(n_coefs > _MAX_UNSCREENED_COEFS).tolist()
            if members.widths[term] > 2 and columns.design.are_disjoint(members[term])
        ]
        self.n_terms, self.n_rows = len(members.widths), columns.n_rows
        self.n_samples = counts.sum()
        if loss.has_unit_dispersion and plan.rule.picks_size:
            self.saturated = -2 * loss.saturated_log_likelihood()
            self.inflation = loss.inflation(counts)
        self.n_scores = loss.n_scores
        self._is_hasty = plan.is_fold and self.n_rows >= _MIN_HASTY_ROWS
        if self._is_hasty:
            self.n_checks = _HASTY_CHECKS
        self.has_unit_dispersion = loss.has_unit_dispersion

        self._null_coefs = np.tile(loss.null_scores(), (self._first, 1))
        null_scores = self._null_coefs.T @ np.ones((self._first, columns.n_rows))
        _, self._null_curvature = loss.derivatives(null_scores)
        self.exact_objective = _EXACT_SHARE * loss.deviance(null_scores)
        if plan.fit_intercept and loss.is_constant():
            self.exact_objective = inf
        self._newton = Newton(
            loss, plan.ridge, plan.fit_intercept, self.exact_objective, monitor
        )
        self._pool: _Pool | None = None
        # Among so few columns, screening takes as long as the estimates that it spares.
        self._takes_all = columns.is_small and (
            len(members.owners) * self.n_scores <= _MAX_UNSCREENED_COLUMNS
        )
        # The terms among which the last exchanges were made, and whether those are all.
        self._known: tuple[Array, bool] | None = None
        self._coefs: dict[tuple[int, ...], Array] = {}  # of the models visited
        self._settled: set[tuple[int, ...]] = (
            set()
        )  # and those whose last step is taken
        if not self._fit([], inf):
            raise ValueError("The deviance of y overflows. Rescale y or the weights.")

    def own_ranks(self) -> Array:
        return self._ranks.alone(np.arange(self.n_terms))

    def rank_of(self, terms: list[int]) -> int:
        return self._ranks.together(terms)

    def try_rank(self, terms: list[int]) -> int:
        return self.rank_of(terms)

    def pearson(self) -> float:
        scores = self.optimum.panel.scores(self.optimum.coefs + self.optimum.step)
        statistic = self._loss.pearson(scores)
        return self.deviance if statistic is None else statistic

    def has_optimum(self) -> bool:
        return abs(self.optimum.panel.scores(self.optimum.step)).max() <= _RUNAWAY_STEP

    def polish(self) -> None:
        if optimum := self._newton.minimise(self.optimum, is_final=True):
            self._become(self.active, optimum)

    def _anchored(self) -> Array:
        """Return large coefficients that do not depend on the way to this model."""
        newton = Newton(self._loss, _ANCHOR, bool(self._first), 0, self._monitor)
        panel = self.optimum.panel
        optimum = newton.minimise(newton.start(panel, [self._empty_start(len(panel))]))
        assert optimum is not None
        return optimum.coefs + optimum.step

    def _may_drift(self) -> bool:
        """Return whether columns may be dependent, with no ridge to hold them."""
        plan = self._plan
        is_weak = plan.ridge < _WEAK_RIDGE_SHARE * self._loss.weights.sum()
        return plan.polish and is_weak and bool(plan.forced or plan.groups)

    def _least_norm(self, coefs: Array) -> Array:
        """Return the smallest coefficients that give the same scores.

        The dummies of a factor add up to the intercept, so the deviance is flat in one
        direction. Newton's steps divide rounding errors by the damping there, and move
        along it by about 1e-5, differently on each processor.
        """
        panel = self.optimum.panel
        drift = null_component(
            panel.hessian(ScalarCurvature(self._loss.weights)), coefs
        )
        # Columns that are only nearly dependent need their large coefficients.
        is_idle = abs(panel.scores(drift)).max() < _IDLE_SCORE
        return coefs - drift if is_idle else coefs

    def _runaways(self) -> Array:
        """Return the features whose coefficients move the scores most at each step."""
        optimum, features = self.optimum, self._members.of(self.active)
        owners, reaches = self._members.owners[features], np.zeros(self.n_terms)
        for term in self.active:
            step = (
                optimum.step * np.append([False] * self._first, owners == term)[:, None]
            )
            reaches[term] = np.ptp(optimum.panel.scores(step), axis=1).max()
        terms = np.flatnonzero(reaches >= _RUNAWAY_SHARE * reaches.max())
        return self._members.of(terms[np.argsort(-reaches[terms], kind="stable")])

    def additions(self, count: int) -> Iterator[Changes]:
        wants_all = self._plan.rule.picks_size
        self._known, hopeless = None, [] if wants_all else self._hopeless([])
        # Slopes are cheap, but blind to what a column shares with the model.
        for is_thorough in (False, True)[wants_all:]:
            terms, is_all = self._candidates(is_thorough, hopeless)
            yield from self._additions_among(terms)
            if is_all:
                break
        if not self._plan.is_fold:  # whose path need not reach what plainly fits noise
            yield from self._additions_among(np.array(hopeless, np.intp))

    def _additions_among(self, terms: Array) -> Iterator[Changes]:
        if len(terms):
            gains = self._quadratic(terms).gains()
            changes = Changes.adding(
                terms, gains, self._ranks.beside(terms, self.active)
            )
            helps = (gains > TIE_MARGIN * self.objective) & (changes.ranks > 0)
            yield changes.take(helps & self._has_room(changes))

    def _hopeless(self, free: list[int]) -> list[int]:
        """Return the wide factors that cannot pay for their rank, even in an exchange.

        They would take most of the time of a pool.
        """
        terms = [
            t for t in self._wide_factors if self._is_usable[t] and t not in self.active
        ]
        if not terms:
            return []
        rank = self.rank - self._ranks.alone(free).max(initial=0)
        ranks = np.append(self.rank, rank + self._ranks.alone(terms))
        price = self.has_unit_dispersion * self.n_scores
        factors, sums = rank_charges(ranks, self.n_samples, self._first, price)
        gains = np.append(0, _SCREENING_SLACK * self._screen(True)[terms])
        objectives = self.objective - gains
        costs = np.maximum(factors * objectives, objectives + sums)
        return np.array(terms)[costs[1:] > costs[0]].tolist()

    def _screen(self, is_thorough: bool) -> Array:
        """Return each term's sum of about what its columns would gain one by one."""
        if is_thorough:
            scores = screening.gains(self._columns, self.optimum, self._plan.ridge)
        else:
            scores = screening.slopes(self._columns, self.optimum, self._plan.ridge)
        return np.bincount(self._members.owners, scores)

    def removals(self) -> Changes:
        terms = np.array(self.active, np.intp)
        losses = self._quadratic(terms[:0]).losses(
            self._members.widths[terms], self._first
        )
        return Changes.removing(terms, losses, self._ranks.beside(terms, self.active))

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        """They keep to a pool while it serves, as a new one takes two reads."""
        if self._is_hasty and self.optimum.coefs.size > _MAX_THOROUGH_COEFS:
            return
        if self._known is not None:
            known, is_all = self._known
            yield from self._exchanges_among(np.setdiff1d(known, self.active), free)
            if is_all:
                return
        terms, is_all = self._candidates(True, self._hopeless(free))
        self._known = np.union1d(terms, self.active).astype(np.intp), is_all
        yield from self._exchanges_among(terms, free)

    def _exchanges_among(self, terms: Array, free: list[int]) -> Iterator[Changes]:
        if not len(terms):
            return
        active, quadratic = np.array(self.active), self._quadratic(terms)
        is_free = np.array([term in free for term in self.active])
        widths = self._members.widths[active]
        gains = quadratic.exchange_gains(widths, self._first)
        losses = quadratic.losses(widths, self._first)[is_free].repeat(len(terms))
        ranks = self._ranks.alone(terms) - self._ranks.alone(active[is_free])[:, None]
        changes = Changes(
            active[is_free].repeat(len(terms))[:, None],
            np.tile(terms, len(free))[:, None],
            -np.nan_to_num(gains[is_free]).ravel(),
            ranks.ravel(),
        )
        slack = _HASTY_NEAR_MISS if self._is_hasty else _NEAR_MISS
        is_near = (changes.objectives < slack * losses) | (changes.ranks < 0)
        yield changes.take(is_near & self._has_room(changes))

        n_fixed = len(active) - len(free)
        is_plain = self.n_scores == 1 and self._plan.groups is None
        if is_plain and is_free[n_fixed:].all() and not self._is_hasty:
            known = self.optimum.panel, quadratic.pool
            terms = terms[
                np.sort(screening.largest(np.nan_to_num(gains).max(axis=0), _MAX_JOINT))
            ]
            columns = self._columns.panel(np.append(active, terms), self._first, *known)
            chosen = best_on_quadratic(
                self.optimum,
                columns,
                self._plan.ridge * (np.arange(len(columns)) >= self._first),
                self._first + n_fixed,
                self._monitor,
            )
            is_chosen = np.bincount(chosen, minlength=len(columns))[self._first :] > 0
            leaving = active[~is_chosen[: len(active)]]
            entering = terms[is_chosen[len(active) :]]
            if len(leaving) == len(entering) > 0:
                yield Changes(leaving[None], entering[None], *np.zeros((2, 1), np.intp))

    def _has_room(self, changes: Changes) -> Array:
        """Leave out a group that would use up the rows: even a ridge makes it slow."""
        is_single = self._ranks.alone(changes.entering[:, 0]) <= 1
        return is_single | (self._first + self.rank + changes.ranks < self.n_rows)

    def _candidates(self, is_thorough: bool, barred: list[int]) -> tuple[Array, bool]:
        """Return the terms for a pool, and whether those are all that there are."""
        members, is_open = self._members, self._is_usable.copy()
        is_open[self.active + barred] = False
        terms, room = np.flatnonzero(is_open), _POOL_ENTRIES / self.n_rows
        if self._columns.design.is_table:  # whose pool takes no memory
            room = inf
        if (
            self._takes_all
            or len(terms) <= _MIN_POOL
            or (len(terms) <= _MAX_POOL and members.widths[terms].sum() <= room)
        ):
            return terms, True
        # By chance, a group's total has a deviation that grows as this root.
        scores = self._screen(is_thorough) / np.sqrt(members.widths)
        terms = terms[screening.largest(scores[terms], _MAX_POOL)]
        count = max(_MIN_POOL, np.searchsorted(members.widths[terms].cumsum(), room))
        return np.sort(terms[:count]), False

    def _quadratic(self, terms: Array) -> Quadratic:
        last = self._pool
        if last and last.optimum is self.optimum and last.terms == terms.tolist():
            return last.quadratic
        pool = self._columns.pool(self._members.of(terms), self.optimum.panel)
        widths = self._members.widths[terms]
        quadratic = Quadratic(self.optimum, pool, widths, self._plan.ridge)
        if self._plan.is_fold and self._plan.ridge:  # so that a visit needs no Hessian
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
        known = (
            []
            if self._pool is None
            else [self._pool.optimum.panel, self._pool.quadratic.pool]
        )
        panel = self._columns.panel(self._members.of(terms), self._first, *known)
        if (earlier := self._coefs.get(tuple(terms))) is not None:
            start, solve = self._newton.start(panel, [earlier]), None
            if tuple(terms) in self._settled and start.objective < to_beat:
                self._become(terms, self._newton.accept(start))
                return True
        else:
            start, solve = self._start(terms, panel)
        optimum = self._newton.minimise(start, to_beat, solve)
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
        if self._is_hasty:
            is_large = optimum.coefs.size > _MAX_THOROUGH_COEFS
            self.n_trials = _HASTY_CHECKS if is_large else type(self).n_trials

    def _empty_start(self, n_columns: int) -> Array:
        coefs = np.zeros((n_columns, self.n_scores))
        coefs[: self._first] = self._null_coefs
        return coefs

    def _start(
        self, terms: list[int], panel: Panel
    ) -> tuple[Point, Callable[[Array], Array] | None]:
        """Return where to start, and a guess at the inverse Hessian if there is one."""
        start, empty = partial(self._newton.start, panel), self._empty_start(len(panel))
        if self._pool is None:
            return start([empty]), None
        active, optimum, candidates, quadratic = self._pool
        kept = [term for term in active if term in terms]
        leaving = [place for place, term in enumerate(active) if term not in terms]
        entering = terms[len(kept) :]
        if terms[: len(kept)] != kept or len(leaving) > 1 or len(entering) > 1:
            return start([empty]), None
        left = right = len(optimum.coefs)
        for place in leaving:
            widths = self._members.widths[active[: place + 1]].tolist()
            left, right = self._first + sum(widths[:-1]), self._first + sum(widths)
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
        if not self._plan.ridge or self._plan.is_fold:  # which has no use for them
            return self.n_scores * (self._first + self.rank)
        penalties = self.optimum.penalties.ravel()
        hessian = self.optimum.panel.hessian(self._null_curvature)
        root = invert_factor(damped_factor(hessian, penalties))
        return len(penalties) - penalties @ (root**2).sum(axis=0)

    def records(self) -> list[Record]:
        """Return the model in the units of X."""
        optimum, loss, first = self.optimum, self._loss, self._first
        is_moving = not self.has_optimum()
        coefs = optimum.coefs if is_moving else optimum.coefs + optimum.step
        if is_moving and self._plan.rule.picks_size:
            coefs = self._anchored()
        if self._may_drift():
            coefs = self._least_norm(coefs)
        features = self._members.of(self.active)
        raw = coefs[first:] * self._columns.factors[features, None]
        means = self._columns.design.means[features]
        doubt = SOUND if optimum.has_converged else UNCONVERGED
        if is_moving and not self._plan.ridge and len(features):
            doubt = UNBOUNDED
        return [
            {
                "features": features,
                "coefs": raw @ loss.contrasts.T,
                "intercepts": loss.contrasts @ (coefs[:first].sum(0) - means @ raw),
                "degrees": self._degrees() - first,
                "objectives": optimum.objective,
                "deviances": loss.deviance(optimum.panel.scores(coefs)),
                "diagnostics": doubt,
                "runaways": self._runaways() if doubt == UNBOUNDED else features[:0],
            }
        ]
