"""The terms of a likelihood search: their ranks, and which are worth a closer look."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._likelihood.linearised import class_factor
from sklearn_ols._likelihood.newton import Point, damped_factor, invert_factor
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._search.plan import Members, Plan
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

MAX_TERM_COEFS = 2000  # a term's blocks are dense, and take its cube in time
_MAX_POOL, _MIN_POOL = 64, 8  # terms
_POOL_ENTRIES = 2**24  # of their columns, once there are the fewest
# Among so few columns, screening takes as long as the estimates that it spares.
_MAX_UNSCREENED_COLUMNS = 256
_MAX_UNSCREENED_COEFS = 60  # a wider factor must first pass a cheap estimate
_MAX_TABULATED = 2048  # columns, for ranks to be read off their Gram matrix
# A column with less than these shares of its squared norm left counts as dependent. The
# sums of the screening keep fewer digits than a Gram matrix does.
_RANK_SHARE, _SCREENED_SHARE = 1e-11, 1e-8


class Candidates:
    """Overlapping groups count in full, except in a stepwise search, which tests ranks.

    Attributes
    ----------
    members : Members
    wide_factors : list of int
        The usable factors that would take most of the time of a pool.
    """

    def __init__(self, columns: Columns, loss: Loss, plan: Plan) -> None:
        self._columns, self._weights, self._plan = columns, loss.weights, plan
        self.members = members = Members(plan.owners(len(columns.factors)))
        self._is_usable = np.bincount(members.owners, columns.factors) > 0
        n_coefs = members.widths * loss.n_scores
        if plan.groups is not None:
            self._is_usable &= n_coefs <= MAX_TERM_COEFS
        self._ranks = np.where(members.widths > 1, -1, 1) * self._is_usable  # -1: open
        is_wide = (n_coefs > _MAX_UNSCREENED_COEFS) & (members.widths > 2)
        wide = np.flatnonzero(is_wide & self._is_usable).tolist()
        self.wide_factors = [t for t in wide if columns.design.are_disjoint(members[t])]
        self._takes_all = columns.is_small and n_coefs.sum() <= _MAX_UNSCREENED_COLUMNS

    def pool(
        self, optimum: Point, barred: list[int], is_thorough: bool
    ) -> tuple[Array, bool]:
        """Return the most promising terms, and whether those are all that there are."""
        widths, is_open = self.members.widths, self._is_usable.copy()
        is_open[barred] = False
        room = _POOL_ENTRIES / self._columns.n_rows
        if self._columns.design.is_table:  # whose pool takes no memory
            room = np.inf
        n_open = np.count_nonzero(is_open)
        fits_whole = n_open <= _MAX_POOL and widths[is_open].sum() <= room
        if self._takes_all or n_open <= _MIN_POOL or fits_whole:
            return np.flatnonzero(is_open), True
        scores = self.screen(optimum, is_thorough)
        if self._plan.groups is not None:
            # By chance, a group's total has a deviation that grows as this root.
            scores /= np.sqrt(widths)
        terms = largest(np.where(is_open, scores, -np.inf), _MAX_POOL)
        count = max(_MIN_POOL, np.searchsorted(widths[terms].cumsum(), room))
        return np.sort(terms[:count]), False

    def screen(self, optimum: Point, is_thorough: bool) -> Array:
        """Return each term's sum of about what its columns would gain one by one.

        Squared slopes take one read of X, but are blind to what a column shares with
        the model. A thorough screening allows for that, and takes two.
        """
        columns, ridge = self._columns, self._plan.ridge
        residuals = optimum.residuals
        if len(residuals) > 1:
            residuals = invert_factor(class_factor(optimum, ridge)) @ residuals
        if not is_thorough:
            slopes = columns.correlate(residuals)
            return self._by_term(np.einsum("ij,ij->j", slopes, slopes))
        weights, m = optimum.curvature.weights, optimum.curvature.n_scores
        if m == 1:
            factor = optimum.factor
        else:  # the scores share one curvature here
            hessian = optimum.panel.hessian(ScalarCurvature(weights))
            factor = damped_factor(hessian, optimum.penalties[:, 0])
        products = columns.correlate_with(residuals, optimum.panel, weights)
        products[m:] = invert_factor(factor) @ products[m:]
        squares, own = products**2, columns.squared_norms(weights)
        remaining = np.maximum(own - squares[m:].sum(axis=0), _SCREENED_SHARE * own)
        gains = squares[:m].sum(axis=0) / (remaining + ridge + np.finfo(float).tiny)
        return self._by_term(gains)

    def _by_term(self, gains: Array) -> Array:
        owners = self.members.owners
        return gains if self._plan.groups is None else np.bincount(owners, gains)

    def own_ranks(self, terms: Array | list[int]) -> Array:
        """Return the rank of each term by itself."""
        terms = np.asarray(terms, np.intp)
        for term in terms[self._ranks[terms] < 0] if self._plan.groups else ():
            self._ranks[term] = self._columns.rank(self.members[term], self._weights)
        return self._ranks[terms]

    def joint_rank(self, terms: list[int]) -> int:
        """Return the rank of their model."""
        if self._counts_overlaps:
            return self._exact_rank(terms)
        return int(self.own_ranks(terms).sum())

    def added_ranks(self, terms: Array, active: list[int]) -> Array:
        """Return the rank that each term adds to the other active ones."""
        ranks = self.own_ranks(terms)
        if self._counts_overlaps:
            rank = self._exact_rank(active)
            for place, term in enumerate(terms.tolist()):
                # Among very many, a lone dependent column shows by its lack of gain.
                if self._gram is not None or ranks[place] > 1 or term in active:
                    ranks[place] = abs(self._exact_rank([*{*active} ^ {term}]) - rank)
        return ranks

    @cached_property
    def _counts_overlaps(self) -> bool:
        if not self._plan.rule.picks_size:
            return False
        terms = np.flatnonzero(self._ranks).tolist()
        if self._gram is None:
            return True
        return self._exact_rank(terms) < self.own_ranks(terms).sum()

    @cached_property
    def _gram(self) -> Array | None:
        design, factors = self._columns.design, self._columns.factors
        if design.n_features > _MAX_TABULATED:
            return None
        gram = design.read_gram(range(design.n_features))
        return gram * np.outer(factors, factors) / design.total_weight

    def _exact_rank(self, terms: list[int]) -> int:
        if not len(features := self.members.of(terms)):
            return 0
        if self._gram is None:
            return self._columns.rank(features, self._weights)
        block = self._gram[np.ix_(features, features)]
        return dpstrf(block, _RANK_SHARE * len(block))[2] if block.any() else 0


def largest(scores: Array, count: int) -> Array:
    """Return the places of the largest scores, falling. In a tie the first wins."""
    last = np.partition(scores, -count)[-count] if len(scores) > count else -np.inf
    is_near = scores >= last - TIE_MARGIN * abs(last)
    places = np.flatnonzero(is_near & (scores > -np.inf))
    places = places[np.argsort(-scores[places], kind="stable")]
    ordered = scores[places]
    is_step = -np.diff(ordered, prepend=ordered[:1]) > TIE_MARGIN * abs(ordered)
    return places[np.lexsort((places, is_step.cumsum()))][:count]
