"""Ramps, sets of levels and their products, as the terms of a raw table."""

from collections.abc import Iterator, Mapping
from copy import copy
from math import inf
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from sklearn_ols._data.cells import CATEGORIES, unit_of_levels
from sklearn_ols._data.frames import Column
from sklearn_ols._data.rows import Rows
from sklearn_ols._terms.factors import (
    Factor,
    Field,
    LevelSet,
    Ramp,
    Term,
    TermReader,
    ramp_values,
    set_values,
)
from sklearn_ols._terms.generated import GeneratedTerms
from sklearn_ols._terms.grids import Grid, Knots, Levels
from sklearn_ols._terms.reading import read_columns
from sklearn_ols._terms.table import (
    check_table,
    header_of,
    read_rows,
    take_rows,
    with_offsets,
)
from sklearn_ols._terms.tally import find_gaps
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array

# A search reads one row in five, within these bounds. A wide table gets fewer.
_ROWS_A_DRAWN, _MIN_ROWS, _MAX_ROWS, _MAX_CELLS = 5, 12_000, 100_000, 2**24
_SLOPE_RATIO = 2  # between two ramps: beyond it, they are not worth a try as one
_PRODUCT_CHARGE = 0.7  # the degrees of freedom that it takes to choose a parent


class Unread(NamedTuple):
    """It stands for X, as curves are no matrix until they are chosen."""

    shape: tuple[int, int]
    is_indexable: bool = False
    header: None = None


class CurveTerms(GeneratedTerms):
    """Each term has factors of at most `degree` columns.

    Attributes
    ----------
    fields : dict of Field
    signs : ndarray
        For each column, 1 or -1 if its effect must rise or fall, and else 0.
    columns : Bands
        Each item is a list of the table's columns.
    sample : dict of Column
        The rows that a search reads.
    grids : list of Grid
    """

    def __init__(
        self,
        include: Any = None,
        degree: int = 2,
        monotonic_cst: Any = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        super().__init__(include)
        self.degree, self._monotonic_cst = degree, monotonic_cst
        self._rng = rng or np.random.default_rng(0)

    def read(self, rows: Rows) -> Rows:
        table = check_table(rows.X)
        self._read_header(header_of(table), table.shape[1])
        bands, values = read_rows(table, *rows.values())
        self.columns, _, found = read_columns(bands, _describe, max_date_levels=0)
        self.fields = {
            j: max(own, key=lambda field: field.unit)._replace(
                has_gaps=any(field.has_gaps for field in own)
            )
            for j, own in enumerate(found)
        }
        self.signs = _resolve_signs(self._monotonic_cst, self.fields, self.column_names)
        rows = rows.with_values(values, bands.n_rows)
        rows = with_offsets(rows, self.columns, self.offsets)
        return rows._replace(X=Unread((bands.n_rows, self.n_columns)))

    def focus(self, X: Any, counts: Array, classes: Array | None) -> Array:
        size = min(
            len(counts) // _ROWS_A_DRAWN, _MAX_CELLS // self.n_columns, _MAX_ROWS
        )
        rows = _draw(np.flatnonzero(counts), classes, max(size, _MIN_ROWS), self._rng)
        self.sample = take_rows(self.columns, rows, range(self.n_columns))
        self.grids: list[Grid] = []
        self._places: dict[tuple[int, type], int] = {}
        by_bins: dict[int, Grid] = {}
        for j, column in self.sample.items():
            for kind, grid in self._grids_of(j, column, counts[rows]):
                # A product with its own copy would pass for one with another column.
                first = by_bins.setdefault(crc32(grid.bins.data), grid)
                if first is grid or j in self.included or not grid.is_copy_of(first):
                    self._places[j, kind] = len(self.grids)
                    self.grids.append(grid)
        return rows

    def _grids_of(
        self, j: int, column: Column, counts: Array
    ) -> Iterator[tuple[type, Grid]]:
        if any(own.column == j for own in self.offsets):
            return
        if column.kind != CATEGORIES and not np.isnan(column.values).all():
            knots = Knots(j, column, counts, self.signs[j])
            self.fields[j] = self.fields[j]._replace(fill=knots.fill)
            if len(knots.knots) > 1:
                yield Ramp, knots
        if levels := Levels.of(j, column, counts, j in self.included):
            yield LevelSet, levels

    def additive(self) -> "CurveTerms":
        """Return a twin that forms no products."""
        twin = copy(self)
        twin.degree = 1
        return twin

    def grid_of(self, factor: Factor) -> int:
        """Return the place of a factor's grid."""
        return self._places[factor.column, type(factor)]

    def values(self, term: Term) -> Array:
        if not term:
            return np.ones(len(self.sample[0].values))
        values = self._factor_values(term[0])
        for factor in term[1:]:
            values *= self._factor_values(factor)
        return values

    def _factor_values(self, factor: Factor) -> Array:
        if isinstance(factor, LevelSet):
            return set_values(factor, self.sample[factor.column]).astype(np.float64)
        knots = self.grids[self.grid_of(factor)]
        assert isinstance(knots, Knots)
        assert isinstance(factor, Ramp)
        return ramp_values(knots.numbers, factor.start, factor.end)

    def reader(self, terms: list[Term]) -> TermReader:
        """Return what works out some terms on all rows."""
        return TermReader(terms, self.fields)

    def parent_complexity(self, parent: Term) -> float:
        """Return that of a parent's products, before the new factor's own charge."""
        return 1 + _PRODUCT_CHARGE * len(parent) + sum(map(self._charge, parent))

    def complexity(self, term: Term) -> float:
        return self.parent_complexity(Term(term[1:])) + self._charge(term[0])

    def _charge(self, factor: Factor) -> float:
        return self.grids[self.grid_of(factor)].charge(factor)

    def straighten(self, term: Term) -> list[Term]:
        return [Term.of(self.grids[self.grid_of(f)].straighten(f)) for f in term]

    def joins(self, coefs: Mapping[Term, float]) -> Iterator[tuple[Term, Term, Term]]:
        """Two ramps that meet at a knot, with like slopes, are about one ramp."""
        seen: dict[tuple[Term, int, float], tuple[Term, Ramp, float]] = {}
        for term, coef in coefs.items():
            for ramp in (factor for factor in term if isinstance(factor, Ramp)):
                parent, slope = term.without(ramp), coef / (ramp.end - ramp.start)
                for knot in ramp.start, ramp.end:
                    key = parent, ramp.column, knot
                    first, other, its_slope = seen.setdefault(key, (term, ramp, slope))
                    low, middle, _, high = sorted([*ramp[1:], *other[1:]])
                    is_alike = (
                        1 / _SLOPE_RATIO < slope / (its_slope or inf) < _SLOPE_RATIO
                    )
                    if is_alike and low < knot == middle < high:
                        ends = (low, high) if ramp.start < ramp.end else (high, low)
                        yield first, term, Term.of(*parent, Ramp(ramp.column, *ends))

    def sign(self, term: Term) -> int:
        for factor in term:  # the scanner offers no term whose factors disagree
            if isinstance(factor, Ramp) and (sign := self.signs[factor.column]):
                return int(sign if factor.start < factor.end else -sign)
        return 0

    def names_of(self, features: Array) -> Array:
        columns = self.columns_of(features).tolist()
        return np.array([self.fields[j].name for j in columns], object)


def _describe(column: Column) -> Field:
    has_gaps = bool(len(find_gaps(column)))
    unit = column.unit or unit_of_levels(column.levels)
    return Field(column.name, column.kind, unit, has_gaps=has_gaps)


def _draw(
    rows: Array, classes: Array | None, size: int, rng: np.random.Generator
) -> Array:
    """Return at most so many rows, rising. A rare class gets more than its share.

    That shifts a logistic model's intercept alone, which is fitted again on all rows.
    """
    if len(rows) <= size:
        return rows
    ranks = rng.random(len(rows))
    if classes is not None:
        ranks *= np.bincount(classes[rows])[classes[rows]]
    return rows[np.sort(np.argpartition(ranks, size)[:size])]


def _resolve_signs(
    given: Any, fields: Mapping[int, Field], names: Array | None
) -> Array:
    """Return each column's constraint, from a list of them or a dict by name."""
    if given is None:
        return np.zeros(len(fields), int)
    if isinstance(given, Mapping):
        known = [] if names is None else names.tolist()
        if unknown := [name for name in given if name not in known]:
            cause = "is not a column of X" if known else "needs column names in X"
            raise ParameterError(
                f"'monotonic_cst' names {unknown[0]!r}, which {cause}."
            )
        given = [given.get(name, 0) for name in known] or [0] * len(fields)
    signs = np.asarray(given, object)
    if signs.shape != (len(fields),) or any(s not in (-1, 0, 1) for s in signs):
        raise ParameterError(
            f"'monotonic_cst' must hold -1, 0 or 1 for each of the {len(fields)} "
            f"columns of X, or be a dict of those by name. Got {given!r}."
        )
    for j in np.flatnonzero(signs).tolist():
        if fields[j].kind == CATEGORIES:
            raise ParameterError(
                f"'monotonic_cst' constrains the column {fields[j].name!r}, which "
                "holds categories. They have no order: give them numbers that do."
            )
    return signs.astype(int)
