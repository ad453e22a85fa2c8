"""The terms of a model with their coefficients, and their values on a table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import softmax

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.dask_graphs import map_to_array
from sklearn_ols._data.frames import Column, Frame, frame_like, select_columns
from sklearn_ols._terms.factors import (
    Field,
    LevelSet,
    Line,
    Logarithm,
    Ramp,
    Term,
    TermReader,
)
from sklearn_ols._terms.offsets import offset_values
from sklearn_ols._terms.tally import find_gaps
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

# From the columns that a formula reads and their length, a row of values for each row.
Reading = Callable[[Mapping[int, Column], int], Array]
_FACTORS = {"ramp": Ramp, "line": Line, "logarithm": Logarithm, "levels": LevelSet}
_PLAIN_FIELDS = "coefs", "intercepts", "link", "bounds", "n_offsets"
_NAMES = {kind: name for name, kind in _FACTORS.items()}


@dataclass
class Formula:
    """An *output* is a target, a class among several, or the second of two classes.

    Attributes
    ----------
    fields : dict of Field
        The columns that the terms read, by their numbers in the fit.
    coefs : ndarray of shape (n_outputs, n_terms)
    intercepts : ndarray of shape (n_outputs,)
    link : {"identity", "log", "logit", "softmax"}
    bounds : ndarray of shape (2, n_outputs), or None
        The lowest and the highest score that a prediction may have.
    n_offsets : int
        So many terms at the end were not chosen: they are the exposure and the offset.
    """

    fields: dict[int, Field]
    terms: list[Term]
    coefs: Array
    intercepts: Array
    link: str
    bounds: Array | None = None
    n_offsets: int = 0

    def with_offsets(self, offsets: Iterable[tuple[str, int, Field]]) -> "Formula":
        """Add a term of coefficient 1 for each parameter, with its column and field."""
        terms, fields = [*self.terms], dict(self.fields)
        for parameter, j, field in offsets:
            terms.append(Term.of(Logarithm(j) if parameter == "exposure" else Line(j)))
            fields[j] = field._replace(fill=np.nan)
        count, fields = len(terms) - len(self.terms), dict(sorted(fields.items()))
        coefs = np.hstack([self.coefs, np.ones((len(self.coefs), count))])
        return replace(self, fields=fields, terms=terms, coefs=coefs, n_offsets=count)

    @property
    def n_chosen(self) -> int:
        return len(self.terms) - self.n_offsets

    @cached_property
    def offsets(self) -> dict[int, str]:
        """For the column of each, whether it is the "exposure" or the "offset"."""
        return {
            factor.column: "offset" if isinstance(factor, Line) else "exposure"
            for [factor] in self.terms[self.n_chosen :]
        }

    def powers(self, n_columns: int) -> Array:
        """Return that of each column in each chosen term. A level has none."""
        powers = np.zeros((self.n_chosen, n_columns), np.int64)
        for own, term in zip(powers, self.terms, strict=False):
            np.add.at(own, [f.column for f in term if isinstance(f, Line)], 1)
        return powers

    @cached_property
    def reader(self) -> TermReader:
        return TermReader(self.terms, self.fields)

    def read(self, table: Any, positions: Mapping[int, int]) -> dict[int, Column]:
        """Return the columns of a checked table in memory, given where each stands."""
        frame, columns = Frame(table), {}
        for j, field in self.fields.items():
            column = columns[j] = frame.read(positions[j], field.kind, field.unit)
            if j in self.offsets:
                offset_values(self.offsets[j], field.name, column.values)
            if field.kind == CATEGORIES:
                continue
            if (n_gaps := len(find_gaps(column))) and not field.has_gaps:
                warn(
                    f"Column {field.name!r} of X has {n_gaps} gap(s), but had none in "
                    "the fit. They are predicted as a typical value."
                )
        return columns

    def values(self, columns: Mapping[int, Column], n_rows: int) -> Array:
        """Return each term's values, one a column."""
        out = np.empty((n_rows, len(self.terms)))
        for rows, values in self.reader.blocks(columns, n_rows):
            out[rows] = values.T
        return out

    def scores(self, columns: Mapping[int, Column], n_rows: int) -> Array:
        """Return each output's scores, one a column, within the bounds."""
        scores = self.reader.multiply(self.coefs.T, columns, n_rows) + self.intercepts
        return scores if self.bounds is None else scores.clip(*self.bounds)

    def means(self, columns: Mapping[int, Column], n_rows: int) -> Array:
        """Return each target's prediction, or each class's probability."""
        scores = self.scores(columns, n_rows)
        if self.link in ("logit", "softmax"):
            return softmax(scores * [0, 1] if self.link == "logit" else scores, axis=1)
        return np.exp(scores) if self.link == "log" else scores

    def apply(
        self,
        function: Reading,
        width: int,
        table: Any,
        positions: Mapping[int, int],
    ) -> Any:
        """Return a function such as `scores` of a checked table; lazily for Dask's."""
        if not is_dask(table):
            return self._apply(function, positions, table)
        table, places = self._narrowed(table, positions)
        return map_to_array(partial(self._apply, function, places), table, width)

    def apply_as_frame(
        self,
        function: Reading,
        names: list[str],
        table: Any,
        positions: Mapping[int, int],
    ) -> Any:
        """Do the same, and return a frame of the table's library."""
        if not is_dask(table):
            return frame_like(table, names, self._apply(function, positions, table))
        table, places = self._narrowed(table, positions)
        job = partial(self.apply_as_frame, function, names, positions=places)
        return table.map_partitions(job, meta=dict.fromkeys(names, float))

    def _narrowed(
        self, table: Any, positions: Mapping[int, int]
    ) -> tuple[Any, dict[int, int]]:
        """Dask then reads no other column."""
        table = select_columns(table, [positions[j] for j in self.fields] or [0])
        return table, {j: place for place, j in enumerate(self.fields)}

    def _apply(
        self,
        function: Reading,
        positions: Mapping[int, int],
        table: Any,
    ) -> Array:
        return function(self.read(table, positions), table.shape[0])

    def to_plain(self) -> dict[str, Any]:
        """Return the fields for a pickle, which is to name no private class."""
        return {
            "fields": {j: field._asdict() for j, field in self.fields.items()},
            "terms": [[(_NAMES[type(f)], *f) for f in term] for term in self.terms],
            **{n: getattr(self, n) for n in _PLAIN_FIELDS},
        }

    @staticmethod
    def from_plain(stored: dict[str, Any]) -> "Formula":
        """Undo `to_plain`."""
        fields = {j: Field(**field) for j, field in stored["fields"].items()}
        terms = [
            Term(_FACTORS[name](*rest) for name, *rest in term)
            for term in stored["terms"]
        ]
        return replace(Formula(**stored), fields=fields, terms=terms)
