"""How many independent columns the terms of a likelihood model have."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from sklearn_ols._likelihood.columns import Columns
from sklearn_ols._search.plan import Members
from sklearn_ols._utils.typing import Array

_DEPENDENT_SHARE = 1e-11  # of a column's squared norm
_MAX_TABULATED = 2048  # columns


class Ranks:
    """Groups count in full, even where one overlaps another."""

    def __init__(
        self, columns: Columns, members: Members, weights: Array, is_usable: Array
    ) -> None:
        self._columns, self._members, self._weights = columns, members, weights
        self._own = np.where(members.widths > 1, -1, 1) * is_usable  # -1: not known

    def alone(self, terms: Array | list[int]) -> Array:
        """Return the rank of each term by itself."""
        terms = np.asarray(terms, np.intp)
        for term in terms[self._own[terms] < 0]:
            self._own[term] = self._columns.rank(self._members[term], self._weights)
        return self._own[terms]

    def together(self, terms: list[int]) -> int:
        """Return the rank of their model."""
        return int(self.alone(terms).sum())

    def beside(self, terms: Array, active: list[int]) -> Array:
        """Return the rank that each term adds to the other active ones."""
        return self.alone(terms)


class ExactRanks(Ranks):
    """What terms share counts once, as tests and criteria need it to."""

    @cached_property
    def _gram(self) -> Array | None:
        design, factors = self._columns.design, self._columns.factors
        if design.n_features > _MAX_TABULATED:
            return None
        gram = np.empty((design.n_features, design.n_features))
        design.gram(range(design.n_features), gram)
        return gram * np.outer(factors, factors) / design.total_weight

    @cached_property
    def _may_overlap(self) -> bool:
        terms = np.flatnonzero(self._own).tolist()
        return self._gram is None or self._count(terms) < super().together(terms)

    def _count(self, terms: list[int]) -> int:
        if not len(features := self._members.of(terms)):
            return 0
        if self._gram is None:
            return self._columns.rank(features, self._weights)
        block = self._gram[np.ix_(features, features)]
        return dpstrf(block, _DEPENDENT_SHARE * len(block))[2] if block.any() else 0

    def together(self, terms: list[int]) -> int:
        return self._count(terms) if self._may_overlap else super().together(terms)

    def beside(self, terms: Array, active: list[int]) -> Array:
        ranks = self.alone(terms)
        if self._may_overlap:
            rank = self._count(active)
            for place, term in enumerate(terms.tolist()):
                # Among very many, a lone dependent column shows by its lack of gain.
                if self._gram is not None or ranks[place] > 1 or term in active:
                    ranks[place] = abs(self._count([*{*active} ^ {term}]) - rank)
        return ranks
