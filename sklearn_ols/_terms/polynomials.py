"""Monomials of a table's numbers, in the user's units, and its factors whole."""

from copy import copy
from functools import partial
from math import comb
from typing import Any, Self

import numpy as np

from sklearn_ols._data.monomials import Basis, MonomialMatrix, Variables
from sklearn_ols._data.rows import Rows
from sklearn_ols._data.table_products import Band
from sklearn_ols._search.plan import Groups
from sklearn_ols._terms.factors import LevelSet, Line, Term
from sklearn_ols._terms.table import TableTerms
from sklearn_ols._utils.memory import require_memory
from sklearn_ols._utils.typing import Array

_BYTES_A_CANDIDATE = 1000  # for a search of a dozen terms


class PolynomialTerms(TableTerms):
    """A number's gap counts as its mean, and has a dummy that is a term of its own.

    Attributes
    ----------
    variables : list of int
        The column of each number that the monomials are made of.
    factors : list of int
        That of each factor, or of each number that has gaps.
    """

    def __init__(self, include: Any, degree: int) -> None:
        super().__init__(include)
        self.degree = degree

    def read(self, rows: Rows) -> Rows:
        rows = super().read(rows)
        self._encoded = rows.X.bands
        return rows._replace(X=self._matrix(np.ones(self.n_columns, bool)))

    def restricted(self, rows: Rows, columns: Array) -> tuple[Self, Rows]:
        """Return the terms of some columns alone, and the rows with their matrix."""
        twin = copy(self)
        return twin, rows._replace(
            X=twin._matrix(np.isin(range(self.n_columns), columns))
        )

    @property
    def barred(self) -> list[int]:
        return []  # as an exposure or an offset is no variable

    def _matrix(self, is_open: Array) -> MonomialMatrix:
        is_open[[own.column for own in self.offsets]] = False
        parts = [(j, part) for j, own in enumerate(self.encoders) for part in own.parts]
        is_open &= [not own.is_blank for own in self.encoders]
        places = [i for i, (j, _) in enumerate(parts) if is_open[j]]
        coded = [i for i in places if parts[i][1].is_factor]
        means = {i: parts[i][1].means[0] for i in places if i not in coded}
        self.variables = [parts[i][0] for i in means]
        self.factors = [parts[i][0] for i in coded]
        widths = [len(parts[i][1].means) for i in coded]

        # A matrix needs a column, so with no number there is a variable of zeros.
        n_numbers = max(len(means), 1)
        count = comb(n_numbers + self.degree, self.degree) - 1
        require_memory(
            float(min(count, 10**300)) * _BYTES_A_CANDIDATE,
            f"A search among the {count:,} monomials of {n_numbers} columns",
            "Lower the degree, or drop some columns.",
        )
        self._basis = Basis.of(n_numbers, self.degree, widths)
        edges = self._basis.edges
        firsts = dict(zip(self.factors, edges, strict=False))
        firsts |= {j: place for place, j in enumerate(self.variables)}
        self.forced = tuple(firsts[j] for j in self.included if j in firsts)
        self.groups = None
        if max(widths, default=1) > 1:
            owners = np.arange(count + len(widths)).repeat([1] * count + widths)
            self.groups = Groups(np.arange(owners[-1] + 1), owners)
        bands = self._encoded.map(partial(_variables, means, coded))
        return MonomialMatrix(self._basis, bands)

    def term_of(self, feature: int) -> Term:
        """Return a feature as a product of lines, or as the set of one level."""
        basis = self._basis
        if feature < basis.edges[0]:
            variables = basis.monomials[feature].tolist()
            return Term(Line(self.variables[v - 1]) for v in variables if v)
        place = int(np.searchsorted(basis.edges, feature, "right")) - 1
        levels = self.encoders[j := self.factors[place]].levels or [None]
        # Of two levels, the first has no dummy.
        return Term.of(LevelSet(j, (levels[feature - basis.edges[place + 1]],), True))

    def columns_of(self, features: Array) -> Array:
        columns = (j for f in features.tolist() for j in self.term_of(f).columns)
        return np.array(list(dict.fromkeys(columns)), np.int64)

    def names_of(self, features: Array) -> Array:
        return np.array([*map(self.label_of, features.tolist())], object)

    def feature_name(self, feature: int) -> Any:
        [factor, *_] = self.term_of(feature)
        name = self.label_of(feature)
        return f"{name}_{factor.levels[0]}" if isinstance(factor, LevelSet) else name


def _variables(means: dict[int, float], coded: list[int], band: Band) -> Variables:
    numbers = np.zeros((1 + max(len(means), 1), len(band[0])))
    numbers[0] = 1
    for own, (place, mean) in zip(numbers[1:], means.items(), strict=False):
        own[:] = band[place]
        own[np.isnan(own)] = mean
    return Variables(numbers, [band[place] for place in coded])
