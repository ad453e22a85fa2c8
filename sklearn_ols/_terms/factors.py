"""Factors, which each read one column of a raw table, and the terms made of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.frames import Column
from sklearn_ols._utils.typing import Array

_BLOCK_ENTRIES = 2**16  # of the values that are worked out at once, so within a cache


class Field(NamedTuple):
    """What a model knows of a column. A number's gap counts as `fill`.

    The `unit` is a column's own, or TEXT for levels that are no numbers.
    """

    name: str
    kind: str
    unit: str = ""
    fill: float = 0.0
    has_gaps: bool = False


class Ramp(NamedTuple):
    """It is 0 at `start` and 1 at `end`, straight between them, and flat beyond."""

    column: int
    start: float
    end: float


class Line(NamedTuple):
    """The number itself."""

    column: int


class Logarithm(NamedTuple):
    """That of an exposure."""

    column: int
    is_logarithm: bool = True  # or as a tuple it would equal a Line


class LevelSet(NamedTuple):
    """Whether a row is `inside` some levels, or outside. None is the level of a gap.

    A level that the fit never saw is in no set.
    """

    column: int
    levels: tuple[Any, ...]
    inside: bool


Factor = Ramp | Line | Logarithm | LevelSet


class Term(tuple[Factor, ...]):
    """A product of factors, in the order of their columns."""

    __slots__ = ()

    @staticmethod
    def of(*factors: Factor) -> "Term":
        return Term(sorted(factors, key=lambda factor: factor.column))

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(factor.column for factor in self))

    def without(self, factor: Factor) -> "Term":
        return Term(other for other in self if other is not factor)


def ramp_values(numbers: Array, start: Any, end: Any) -> Array:
    """Return those of one ramp, or of a column of them on as many rows of numbers."""
    values = numbers.clip(np.minimum(start, end), np.maximum(start, end))
    values -= start
    values *= 1 / (end - start)
    return values


def set_values(factor: LevelSet, column: Column, rows: slice = slice(None)) -> Array:
    """Return those of a set of levels, or of a number's gaps, as booleans."""
    if column.kind != CATEGORIES:
        return np.isnan(column.values[rows]) == factor.inside
    return _lookup(factor, column)[column.values[rows]]


def _lookup(factor: LevelSet, column: Column) -> Array:
    members = set(factor.levels)
    found = [level in members for level in (*column.levels.tolist(), None)]
    return np.array(found) == factor.inside


class TermReader:
    """Works out some terms on any rows: each factor once, and all ramps together."""

    def __init__(self, terms: Sequence[Term], fields: Mapping[int, Field]) -> None:
        factors = list(dict.fromkeys(factor for term in terms for factor in term))
        ramps = [factor for factor in factors if isinstance(factor, Ramp)]
        lines = [factor for factor in factors if isinstance(factor, Line | Logarithm)]
        self._logs = [
            i for i, f in enumerate(lines, len(ramps)) if type(f) is Logarithm
        ]
        self._sets = [factor for factor in factors if isinstance(factor, LevelSet)]
        sources = [ramp.column for ramp in ramps] + [line.column for line in lines]
        self._numeric = sorted(set(sources))
        self._fills = np.array([fields[j].fill for j in self._numeric])[:, None]
        self._sources = np.searchsorted(self._numeric, sources)
        self._starts = np.array([ramp.start for ramp in ramps])[:, None]
        self._ends = np.array([ramp.end for ramp in ramps])[:, None]
        # Each term's factors among those; a short term is padded with the row of ones.
        places = {factor: i for i, factor in enumerate((*ramps, *lines, *self._sets))}
        self._places = np.full((max(map(len, terms), default=1), len(terms)), -1)
        for t, term in enumerate(terms):
            self._places[: len(term), t] = [places[factor] for factor in term]

    def blocks(
        self, columns: Mapping[int, Column] | Sequence[Column], n_rows: int
    ) -> Iterator[tuple[slice, Array]]:
        """Yield some rows at a time, and their values with a row for each term."""
        n_ramps, n_numeric = len(self._starts), len(self._sources)
        n_factors = n_numeric + len(self._sets)
        lookups = [_lookup(factor, columns[factor.column]) for factor in self._sets]
        step = max(_BLOCK_ENTRIES // (n_factors + 1), 1024)
        for top in range(0, n_rows, step):
            rows = slice(top, min(top + step, n_rows))
            factors = np.empty((n_factors + 1, rows.stop - top))
            if n_numeric:
                numbers = np.array(
                    [columns[j].values[rows] for j in self._numeric], float
                )
                np.copyto(numbers, self._fills, where=np.isnan(numbers))
                numbers.take(
                    self._sources, axis=0, out=factors[:n_numeric], mode="clip"
                )
                ramps = factors[:n_ramps]
                ramps[:] = ramp_values(ramps, self._starts, self._ends)
                for i in self._logs:
                    np.log(factors[i], out=factors[i])
            for i, factor in enumerate(self._sets):
                column = columns[factor.column]
                if column.kind == CATEGORIES:
                    factors[n_numeric + i] = lookups[i][column.values[rows]]
                else:
                    factors[n_numeric + i] = set_values(factor, column, rows)
            factors[-1] = 1
            values = factors[self._places[0]]
            for places in self._places[1:]:
                values *= factors[places]
            yield rows, values

    def multiply(
        self,
        coefs: Array,
        columns: Mapping[int, Column] | Sequence[Column],
        n_rows: int,
    ) -> Array:
        """Return the values times coefficients that have a row for each term."""
        out = np.empty((n_rows, coefs.shape[1]))
        for rows, values in self.blocks(columns, n_rows):
            out[rows] = values.T @ coefs
        return out
