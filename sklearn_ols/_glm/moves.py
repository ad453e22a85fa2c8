"""The moves of a penalised deviance.

A read of X gives a pool of candidates, a quadratic model estimates the moves among
them, and Newton's method fits those that the search then tries.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_ols._fitting.criteria import row_counts
from sklearn_ols._fitting.models import SOUND, UNBOUNDED, UNCONVERGED, Record
from sklearn_ols._fitting.plan import Members, Plan
from sklearn_ols._glm import screening
from sklearn_ols._glm.columns import Columns
from sklearn_ols._glm.curvature import ScalarCurvature
from sklearn_ols._glm.families import Family
from sklearn_ols._glm.newton import Newton, Optimum, damped_factor
from sklearn_ols._glm.quadratic import Quadratic, best_on_quadratic
from sklearn_ols._parallel import Monitor
from sklearn_ols._parameters import TIE_MARGIN, ParameterError
from sklearn_ols._search.moves import Changes, Moves
from sklearn_ols._typing import Array

_MAX_POOL, _MIN_POOL = 64, 8  # terms
_POOL_ENTRIES = 2**24  # of their columns, once there are the fewest
_EXACT_SHARE = 1e-12  # of the empty model's deviance
_MAX_GROUP_COEFS = 2000  # a group's blocks are dense, and take its cube in time
_DEPENDENT_SHARE = 1e-9  # of a group's largest eigenvalue
# At an optimum the next step is tiny. One that still moves a score this far has no end.
_RUNAWAY_STEP = 0.1


class _Pool(NamedTuple):
    """A model, and the quadratic about it for some outside terms, in the order of X."""

    active: list[int]
    optimum: Optimum
    terms: list[int]
    quadratic: Quadratic


class DevianceMoves(Moves):
    """Each model is fitted on its standardised columns, after that of an intercept.

    Attributes
    ----------
    optimum : Optimum
        The current fit.
    """

    # The quadratic model errs most where one column nearly separates the classes.
    n_trials, n_checks = 5, 10
    is_cheap = False

    def __init__(
        self, columns: Columns, family: Family, plan: Plan, monitor: Monitor
    ) -> None:
        self._columns, self._family, self._plan = columns, family, plan
        self._monitor, self._first = monitor, int(plan.fit_intercept)
        self._members = members = Members(plan.owners(len(columns.factors)))
        self._is_usable = np.bincount(members.owners, columns.factors) > 0
        self._ranks = np.where(members.widths > 1, -1, self._is_usable)  # -1: not known
        self.n_terms, self.n_rows = len(members.widths), columns.n_rows
        self.n_samples = row_counts(family.weights).sum()
        self.n_scores = family.n_scores
        self.has_unit_dispersion = family.has_unit_dispersion
        self._refuse_wide_groups()

        self._ones = np.ones((self._first, columns.n_rows))
        self._null_coefs = np.tile(family.null_scores(), (self._first, 1))
        null_scores = self._null_coefs.T @ self._ones
        _, self._null_curvature = family.derivatives(null_scores)
        self.exact_objective = _EXACT_SHARE * family.deviance(null_scores)
        if plan.fit_intercept and np.ptp(family.y) == 0:
            self.exact_objective = inf
        self._newton = Newton(
            family, plan.ridge, plan.fit_intercept, self.exact_objective, monitor
        )
        self._pool: _Pool | None = None
        # The terms among which the last exchanges were made, and whether those are all.
        self._known: tuple[Array, bool] | None = None
        self._coefs: dict[tuple[int, ...], Array] = {}  # of the models visited
        if not self._fit([], inf):
            raise ValueError("The deviance of y overflows. Rescale y or the weights.")

    def _refuse_wide_groups(self) -> None:
        widest, groups = self._members.widths.argmax(), self._plan.groups
        n_coefs = self._members.widths[widest] * self.n_scores
        if groups is not None and n_coefs > _MAX_GROUP_COEFS:
            raise ParameterError(
                f"The group or column {groups.labels.tolist()[widest]!r} has "
                f"{n_coefs} coefficients, but this model takes at most "
                f"{_MAX_GROUP_COEFS} in one. Merge its rare levels, or encode it with "
                "TargetEncoder."
            )

    def _ranks_of(self, terms: Array | list[int]) -> Array:
        terms = np.asarray(terms, np.intp)
        for term in terms[self._ranks[terms] < 0]:
            columns = self._columns.read(self._members[term])
            gram = ScalarCurvature(self._family.weights).cross(columns, columns)
            values = np.linalg.eigvalsh(gram)
            self._ranks[term] = (values > _DEPENDENT_SHARE * values[-1]).sum()
        return self._ranks[terms]

    def own_ranks(self) -> Array:
        return self._ranks_of(np.arange(self.n_terms))

    def rank_of(self, terms: list[int]) -> int:
        """Groups count in full, even where one overlaps another."""
        return int(self._ranks_of(terms).sum())

    def additions(self, count: int) -> Iterator[Changes]:
        self._known = None
        # Slopes are cheap, but blind to what a column shares with the model.
        for is_thorough in False, True:
            terms, is_all = self._candidates(is_thorough)
            if len(terms):
                gains = self._quadratic(terms).gains()
                changes = Changes.adding(terms, gains, self._ranks_of(terms))
                helps = gains > TIE_MARGIN * self.objective
                yield changes.take(helps & self._has_room(changes))
            if is_all:
                return

    def removals(self) -> Changes:
        terms = np.array(self.active, np.intp)
        losses = self._quadratic(terms[:0]).losses(
            self._members.widths[terms], self._first
        )
        return Changes.removing(terms, losses, self._ranks_of(terms))

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        """They keep to a pool while it serves, as a new one takes two reads."""
        if self._known is not None:
            known, is_all = self._known
            yield from self._exchanges_among(np.setdiff1d(known, self.active), free)
            if is_all:
                return
        terms, is_all = self._candidates(is_thorough=True)
        self._known = np.union1d(terms, self.active).astype(np.intp), is_all
        yield from self._exchanges_among(terms, free)

    def _exchanges_among(self, terms: Array, free: list[int]) -> Iterator[Changes]:
        if not len(terms):
            return
        active, quadratic = np.array(self.active), self._quadratic(terms)
        is_free = np.array([term in free for term in self.active])
        gains = quadratic.exchange_gains(self._members.widths[active], self._first)
        ranks = self._ranks_of(terms) - self._ranks_of(active[is_free])[:, None]
        changes = Changes(
            active[is_free].repeat(len(terms))[:, None],
            np.tile(terms, len(free))[:, None],
            -np.nan_to_num(gains[is_free]).ravel(),
            ranks.ravel(),
        )
        yield changes.take(self._has_room(changes))

        n_fixed = len(active) - len(free)
        if self.n_scores == 1 and self._plan.groups is None and is_free[n_fixed:].all():
            columns = np.vstack([self.optimum.columns, quadratic.pool])
            chosen = best_on_quadratic(
                self.optimum,
                columns,
                self._newton.penalties(len(columns))[:, 0],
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
        is_single = self._ranks[changes.entering[:, 0]] <= 1
        return is_single | (self._first + self.rank + changes.ranks < self.n_rows)

    def _candidates(self, is_thorough: bool) -> tuple[Array, bool]:
        """Return the terms for a pool, and whether those are all that there are."""
        members, ridge, is_open = (
            self._members,
            self._plan.ridge,
            self._is_usable.copy(),
        )
        is_open[self.active] = False
        terms, room = np.flatnonzero(is_open), _POOL_ENTRIES / self.n_rows
        if len(terms) <= _MIN_POOL or (
            len(terms) <= _MAX_POOL and members.widths[terms].sum() <= room
        ):
            return terms, True
        if is_thorough:
            penalties = self._newton.penalties(len(self.optimum.coefs))[:, 0]
            scores = screening.gains(self._columns, self.optimum, penalties, ridge)
        else:
            scores = screening.slopes(self._columns, self.optimum, ridge)
        # By chance, a group's total has a deviation that grows as this root.
        scores = np.bincount(members.owners, scores) / np.sqrt(members.widths)
        terms = terms[screening.largest(scores[terms], _MAX_POOL)]
        count = max(_MIN_POOL, np.searchsorted(members.widths[terms].cumsum(), room))
        return np.sort(terms[:count]), False

    def _quadratic(self, terms: Array) -> Quadratic:
        pool = self._columns.read(self._members.of(terms))
        widths = self._members.widths[terms]
        quadratic = Quadratic(self.optimum, pool, widths, self._plan.ridge)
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
        columns, starts = self._near_pool(terms) or self._afresh(terms)
        if (earlier := self._coefs.get(tuple(terms))) is not None:
            starts = [earlier]
        optimum = self._newton.minimise(columns, *starts, to_beat=to_beat)
        if optimum is None or optimum.objective >= to_beat:
            return False
        self._become(terms, optimum)
        return True

    def _become(self, terms: list[int], optimum: Optimum) -> None:
        self.active, self.optimum, self.rank = list(terms), optimum, self.rank_of(terms)
        self.objective, self._coefs[tuple(terms)] = optimum.objective, optimum.coefs
        penalties = self._newton.penalties(len(optimum.coefs))
        self.deviance = self.objective - np.vdot(penalties, optimum.coefs**2)

    def _afresh(self, terms: list[int]) -> tuple[Array, list[Array]]:
        """Return the columns of a model, and the empty model's coefficients on them."""
        columns = np.vstack([self._ones, self._columns.read(self._members.of(terms))])
        coefs = np.zeros((len(columns), self.n_scores))
        coefs[: self._first] = self._null_coefs
        return columns, [coefs]

    def _near_pool(self, terms: list[int]) -> tuple[Array, list[Array]] | None:
        """Return the same, with better starts, for one move from the pool's model."""
        if self._pool is None:
            return None
        active, optimum, candidates, quadratic = self._pool
        kept = [term for term in active if term in terms]
        leaving = [place for place, term in enumerate(active) if term not in terms]
        entering = terms[len(kept) :]
        if terms[: len(kept)] != kept or len(leaving) > 1 or len(entering) > 1:
            return None
        left = right = len(optimum.coefs)
        for place in leaving:
            widths = self._members.widths[active[: place + 1]].tolist()
            left, right = self._first + sum(widths[:-1]), self._first + sum(widths)
        new, starts = optimum.columns[:0], []
        for term in entering:
            if term not in candidates:
                return None
            new = quadratic.columns_of(place := candidates.index(term))
            starts.append(quadratic.solution(place, range(left, right)))
        columns, coefs = (
            np.concatenate([old[:left], old[right:], more])
            for old, more in (
                (optimum.columns, new),
                (optimum.coefs, np.zeros((len(new), self.n_scores))),
            )
        )
        # What is left after a removal may be far worse than the empty model.
        return columns, [*(starts or self._afresh(terms)[1]), coefs]

    def resume(self, terms: list[int], coefs: Array) -> None:
        """Become a model that other moves on the same data have fitted."""
        self._coefs[tuple(terms)] = coefs
        self.move_to(terms)

    def _degrees(self) -> float:
        """Count them under the empty model's weights, as separation would hide some."""
        if not self._plan.ridge:
            return self.n_scores * (self._first + self.rank)
        columns = self.optimum.columns
        penalties = self._newton.penalties(len(columns)).ravel()
        hessian = self._null_curvature.cross(columns, columns)
        root = np.linalg.inv(damped_factor(hessian, penalties))
        return len(penalties) - penalties @ (root**2).sum(axis=0)

    def records(self) -> list[Record]:
        """Return the model in the units of X."""
        optimum, family, first = self.optimum, self._family, self._first
        is_moving = abs(optimum.step.T @ optimum.columns).max() > _RUNAWAY_STEP
        coefs = optimum.coefs if is_moving else optimum.coefs + optimum.step
        features = self._members.of(self.active)
        raw = coefs[first:] * self._columns.factors[features, None]
        means = self._columns.design.means[features]
        doubt = SOUND if optimum.has_converged else UNCONVERGED
        if is_moving and not self._plan.ridge and len(features):
            doubt = UNBOUNDED
        return [
            {
                "features": features,
                "coefs": raw @ family.contrasts.T,
                "intercepts": family.contrasts @ (coefs[:first].sum(0) - means @ raw),
                "degrees": self._degrees() - first,
                "objectives": optimum.objective,
                "deviances": family.deviance(coefs.T @ optimum.columns),
                "doubts": doubt,
                "targets": 0,
            }
        ]
