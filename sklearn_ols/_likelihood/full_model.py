"""One linearisation for a whole path, where the rows far outnumber the coefficients.

About the fit of all terms, the objective is nearly that of least squares with half its
Hessian for a Gram matrix. That gives the model of each size with no pass over the data,
which is known as the least-squares approximation. The smallest models lie too far from
the full one for that, and get Newton's steps of their own.
"""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_ols._least_squares.compiled.states import PrecisionLost
from sklearn_ols._least_squares.compiled.tableau import Tableau
from sklearn_ols._least_squares.gram_path import trace_tableau
from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._likelihood.moves import DevianceMoves
from sklearn_ols._likelihood.newton import Point
from sklearn_ols._search.models import RANK, SIZE, Record
from sklearn_ols._search.plan import Members, Plan
from sklearn_ols._search.search import Search
from sklearn_ols._utils.typing import Array

_MIN_ROWS = 1000  # on fewer, the exact search takes a moment
_MAX_COEFS, _MAX_DENSE_ENTRIES = 600, 2**24
# For each coefficient, so that noise moves the full model's scores but little. The
# deviance is what counts where the classes are all but separated.
_MIN_ROWS_A_COEF, _MIN_DEVIANCE_A_COEF = 8, 6
_FOLD_SLACK = 0.5  # of those two, as a fold has fewer rows
_TERMS_A_SIZE = 6  # a search for a smaller share of the terms is quicker without it
# Of what noise gains in the full model: a step that promises less is not taken.
_SETTLED_SHARE = 0.01
_NEAR_SHARE = 1e-3  # of the objective: a model that a refit gains less for is near


class Estimate(NamedTuple):
    """Some terms, with the coefficients and the objective of the quadratic model."""

    terms: list[int]
    coefs: Array
    objective: float


def may_linearise(columns: Columns, plan: Plan, n_scores: int, size: int) -> bool:
    """Return whether the shape of a problem suits a search to this size."""
    design = columns.design
    n_coefs = (design.n_features + 1) * n_scores
    return (
        plan.rule.can_resume
        and design.allows_threads  # Dask's rows are to stay on the workers
        and _TERMS_A_SIZE * size >= plan.n_terms(design.n_features)
        and n_coefs <= _MAX_COEFS
        and columns.n_rows >= max(_MIN_ROWS, _MIN_ROWS_A_COEF * n_coefs)
        and (design.is_table or columns.n_rows * n_coefs <= _MAX_DENSE_ENTRIES)
    )


class FullModel:
    """The fit of all terms. That of a fold starts from the one of the `whole` rows.

    Attributes
    ----------
    is_sound : bool
        Whether its quadratic model can stand for the objective.
    """

    features: Array
    _point: Point

    def __init__(self, moves: DevianceMoves, whole: "FullModel | None" = None) -> None:
        self._columns, newton, first = moves.columns, moves.newton, moves.first
        if whole is None:
            self.features = moves.members.of(np.flatnonzero(moves.own_ranks()))
            coefs, solve = newton.empty_coefs(first + len(self.features)), None
        else:
            self.features = whole.features
            coefs, solve = whole._coefs_for(self._columns, first), whole._point.solve
        panel = self._columns.panel(self.features, first)
        start, n_coefs = newton.start(panel, [coefs]), coefs.size
        noise = n_coefs * start.objective / moves.n_rows
        point = newton.minimise(start, solve=solve, enough=_SETTLED_SHARE * noise)
        self._point, least = point or start, n_coefs * (_FOLD_SLACK if whole else 1)
        self.is_sound = (
            self._point.has_converged
            and moves.n_rows >= _MIN_ROWS_A_COEF * least
            and self._has_noise(moves, _MIN_DEVIANCE_A_COEF * least)
            and (newton.ridge > 0 or not self._point.runs_away())
        )

    def _has_noise(self, moves: DevianceMoves, least: float) -> bool:
        deviance = self._point.deviance
        # Weights must not pass for rows.
        deviance *= min(moves.n_samples / moves.newton.loss.weights.sum(), 1)
        return deviance >= least or not moves.has_unit_dispersion

    def _coefs_for(self, other: Columns, first: int) -> Array:
        """Return the same model on columns that are standardised on other rows."""
        own, features, coefs = self._columns, self.features, self._point.coefs.copy()
        raw, factors = (
            coefs[first:] * own.factors[features, None],
            other.factors[features],
        )
        coefs[:first] += (other.design.means - own.design.means)[features] @ raw
        coefs[first:] = raw / np.where(factors > 0, factors, np.inf)[:, None]
        return coefs

    def start(self, search: Search, moves: DevianceMoves) -> None:
        """Move a swap search to its full size, if the estimates there are near."""
        lowest, best = inf, None
        paths = [self._estimates(search, moves, swaps) for swaps in (False, True)]
        ends = {frozenset(path[-1].terms): path[-1] for path in paths if path}
        for estimate in ends.values():
            optimum, is_near = _refit(moves, estimate)
            cost = search.cost(optimum.objective, moves.rank_of(estimate.terms))
            if is_near and cost < lowest:
                lowest, best = float(cost), (estimate.terms, optimum.coefs)
        if best is not None:
            moves.resume(*best)
            moves.searches_groups = False  # the estimates have had their swaps
            search.n_iter = search.size - len(search.forced)

    def trace(self, search: Search, moves: DevianceMoves) -> list[Record]:
        """Return a fold's path. It refits the estimates until one proves to be near."""
        records: list[Record] = []
        is_near = False
        for estimate in self._estimates(search, moves, not search.plan.rule.is_nested):
            terms, coefs, objective = estimate
            if not is_near:
                optimum, is_near = _refit(moves, estimate)
                coefs, objective = optimum.coefs, optimum.objective
                is_near &= len(records) > 0
            deviance = objective - moves.newton.ridge * np.sum(
                coefs[moves.first :] ** 2
            )
            way = {"targets": 0, "n_iter": len(terms), "group_counts": len(terms)}
            way["reasons"] = SIZE if len(terms) == search.stop.size else RANK
            records.append(moves.record_of(terms, coefs, objective, deviance) | way)
        return records

    @cached_property
    def _hessian(self) -> Array:
        return self._point.panel.hessian(self._point.curvature)

    def _estimates(
        self, search: Search, moves: DevianceMoves, swaps: bool
    ) -> list[Estimate]:
        """Return those of each size, or none if the digits run out."""
        point, first, m = self._point, moves.first, moves.n_scores
        # The intercept is one more term, which is forced and counts for no size.
        intercept = [moves.n_terms] * first
        owners = np.array([*intercept, *moves.members.owners[self.features]], np.intp)
        members = Members(
            owners.repeat(m), self._hessian.diagonal() > 0, moves.n_terms + 1
        )
        ranks = np.append(moves.own_ranks(), 0)
        charges = np.empty((2, ranks.sum() + 1))
        charges[0], charges[1] = search.charges(np.arange(ranks.sum() + 1))

        # The intercept is measured from its present value, which may be large.
        origin = point.coefs * (np.arange(len(owners)) < first)[:, None]
        coefs, slope = (point.coefs - origin).ravel(), point.slope.ravel()
        penalties = point.penalties.ravel()
        products = self._hessian @ coefs + penalties * coefs + slope
        norms = np.array([point.objective + coefs @ (products + slope)])
        tableau = Tableau(
            self._hessian, products[None], norms, penalties, members, charges, ranks
        )
        forced, size = intercept + search.forced, first + search.limit
        try:
            path = trace_tableau(tableau, forced, size, swaps, search.monitor)
        except PrecisionLost:
            return []

        by_feature, found = np.zeros((len(moves.members.owners), m)), []
        for terms, own, [objective] in zip(*path, strict=True):
            own = own.reshape(-1, m) + origin
            by_feature[self.features] = own[first:]
            own = np.vstack([own[:first], by_feature[moves.members.of(terms[first:])]])
            found.append(Estimate(terms[first:], own, objective))
        return found


def _refit(moves: DevianceMoves, estimate: Estimate) -> tuple[Point, bool]:
    """Return about the optimum of its terms, and whether the estimate was near that."""
    newton, enough = moves.newton, _NEAR_SHARE * estimate.objective
    panel = moves.columns.panel(moves.members.of(estimate.terms), moves.first)
    starts = [estimate.coefs, newton.empty_coefs(len(panel))]
    start = newton.start(panel, starts, estimate.objective + enough)
    optimum = newton.minimise(start, enough=enough / 10) or start
    is_own = start.coefs is estimate.coefs
    return optimum, is_own and start.objective - optimum.objective <= enough
