"""The terms of a raw table, which may be in memory or on Dask's workers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from sklearn_ols._data.arrays import check_shape, in_memory, is_dask, refuse_lazy
from sklearn_ols._data.bands import Bands
from sklearn_ols._data.cells import CATEGORIES, DURATION, NUMBERS
from sklearn_ols._data.dask_graphs import as_dask_frame, header_of_dask
from sklearn_ols._data.frames import Column, Frame, is_frame, select_columns, with_gap
from sklearn_ols._data.rows import Rows
from sklearn_ols._data.table import TableMatrix
from sklearn_ols._data.table_products import Band, Layout
from sklearn_ols._search.plan import Groups
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.encoder import Encoder
from sklearn_ols._terms.offsets import Offset
from sklearn_ols._terms.reading import read_columns
from sklearn_ols._terms.tally import Tally
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array


class TableTerms(Terms):
    """Each column of a raw table is encoded by itself, and its outputs are one term.

    Parameters
    ----------
    transformers : pair
        That for numbers and that for categories. Either may be None.
    needs_all_dummies : bool
        Whether two levels need two dummies, as they do without an intercept.
    refuses_groups : str or None
        The name of a model that can take only one output for each column.

    Attributes
    ----------
    columns : Bands
        Each item is a list of the table's columns.
    encoders : list of Encoder
    owners : ndarray
        The column that each feature comes from.
    """

    def __init__(
        self,
        include: Any = None,
        transformers: tuple[Any, Any] = (None, None),
        needs_all_dummies: bool = False,
        refuses_groups: str | None = None,
    ) -> None:
        super().__init__(include)
        self._transformers, self._needs_all_dummies = transformers, needs_all_dummies
        self._refuses_groups = refuses_groups

    def read(self, rows: Rows) -> Rows:
        table = check_table(rows.X)
        self._read_header(header_of(table), table.shape[1])
        bands, values = read_rows(table, *rows.values())
        rows = rows.with_values(values, bands.n_rows)
        columns, names, tallies = read_columns(bands, Tally.of, rows.weights)
        self.columns, rows = columns, with_offsets(rows, columns, self.offsets)
        fitted = [
            self._fit_encoder(columns, j, names[j], Tally.merge(tallies[j]), rows)
            for j in range(self.n_columns)
        ]
        self.encoders = [encoder for encoder, _ in fitted]
        self._group_outputs()
        starts = np.cumsum([0, *(len(encoder.parts) for encoder in self.encoders)])
        own_outputs = {
            place: values
            for start, (_, outputs) in zip(starts.tolist(), fitted, strict=False)
            for place, values in enumerate(outputs or (), start)
        }
        encode = partial(_encode, self.encoders, [*own_outputs])
        encoded = columns.map(encode, *own_outputs.values())
        # Encoded anew for a scorer, held-out rows would see their own y.
        given = None if bands.is_lazy or own_outputs else table
        return rows._replace(
            X=TableMatrix(_layout(self.encoders), encoded), given=given
        )

    def _fit_encoder(
        self, columns: Bands, j: int, name: str, tally: Tally, rows: Rows
    ) -> tuple[Encoder, Band | None]:
        transformer, outputs = self._transformers[tally.kind == CATEGORIES], None
        if transformer is None or any(own.column == j for own in self.offsets):
            is_forced = j in self.included
            encoder = Encoder.default(name, tally, is_forced, self._needs_all_dummies)
        else:
            column = _join(columns.collect(itemgetter(j)))
            encoder, outputs = Encoder.transforming(
                column, tally, transformer, rows.y, rows.weights
            )
        return replace(encoder, unit=tally.unit), outputs

    def _group_outputs(self) -> None:
        widths = [len(encoder.names) for encoder in self.encoders]
        self.owners = np.arange(self.n_columns).repeat(widths)
        self.forced = tuple(np.searchsorted(self.owners, self.included).tolist())
        self.offsets = [
            own._replace(feature=sum(widths[: own.column])) for own in self.offsets
        ]
        if max(widths) == 1:
            return
        if self._refuses_groups:
            raise ParameterError(
                f"Column {self.encoders[np.argmax(widths)].name!r} of X has several "
                f"outputs, but the 'estimator' {self._refuses_groups} cannot select "
                "groups. SwapOLS can."
            )
        names = self.column_names
        labels = np.arange(self.n_columns) if names is None else names.astype(str)
        self.groups = Groups(labels, self.owners)

    def columns_of(self, features: Array) -> Array:
        return np.array(list(dict.fromkeys(self.owners[features].tolist())), np.int64)

    def feature_name(self, feature: int) -> Any:
        return [name for encoder in self.encoders for name in encoder.names][feature]

    def as_parameters(self) -> dict[str, Any]:
        parameters: dict[str, Any] = {"include": [*self.forced]} if self.forced else {}
        parameters |= {own.parameter: own.feature for own in self.offsets}
        if self.groups is not None:
            parameters["feature_groups"] = self.groups.labels[self.owners]
        return parameters


def check_table(X: Any) -> Any:
    """Return X as a frame or a 2-D array, of any types and with any gaps."""
    refuse_lazy(X, "X")
    if is_dask(X):
        return as_dask_frame(X)
    if sparse.issparse(X) or hasattr(X, "matvec"):
        raise TypeError(
            "Input X must be a table or a dense array here, not a sparse matrix or an "
            "operator. Make it dense, or use GreedySelector or a regressor by itself."
        )
    if not is_frame(X):
        if np.ma.is_masked(X):
            X = np.where(X.mask, np.array(None), X.data)
        elif isinstance(X, list | tuple) and np.asarray(X, object).ndim == 2:
            # The numbers beside text must not become text.
            X = np.asarray(X, object if np.asarray(X).dtype.kind in "SU" else None)
        if not (isinstance(X, np.ndarray) and X.dtype.kind == "T" and X.ndim == 2):
            X = check_array(X, dtype=None, ensure_all_finite=False, input_name="X")
    check_shape(X.shape)
    return X


def header_of(X: Any) -> Any:
    """Return what scikit-learn can read the number and names of the columns from."""
    return header_of_dask(X) if is_dask(X) else X


def read_rows(X: Any, *row_values: Any) -> tuple[Bands, list[Any]]:
    """Return a checked table in bands, and the values of its rows in memory."""
    if is_dask(X):
        return Bands.of_partitions(X, *row_values)
    return Bands([X], [0, X.shape[0]]), [*map(in_memory, row_values)]


def encode_table(
    encoders: list[Encoder], X: Any, positions: dict[int, int]
) -> TableMatrix:
    """Return the matrix of a checked table, from the columns that matter alone.

    `positions` says, by the number of their encoders, where those stand in X.
    """
    if not is_dask(X):
        band = _encode_some(encoders, positions, X)
        return TableMatrix(_layout(encoders), Bands([band], [0, X.shape[0]]))
    # Dask then reads no other column either.
    X = select_columns(X, list(positions.values()) or [0])
    encode = partial(_encode_some, encoders, {j: i for i, j in enumerate(positions)})
    return TableMatrix(_layout(encoders), None, X, encode)


def take_rows(columns: Bands, rows: Array, which: Sequence[int]) -> dict[int, Column]:
    """Return some rows, which rise, of some columns, in memory."""
    is_taken = np.zeros(columns.n_rows, bool)
    is_taken[rows] = True
    parts = zip(*columns.collect(partial(_take, which), is_taken), strict=True)
    return {j: _join(list(own)) for j, own in zip(which, parts, strict=True)}


def with_offsets(rows: Rows, columns: Bands, offsets: list[Offset]) -> Rows:
    """Return the rows with what some columns of a table add to their scores."""
    if not offsets:
        return rows
    every, total = np.arange(columns.n_rows), np.zeros(columns.n_rows)
    found = take_rows(columns, every, [own.column for own in offsets])
    for own in offsets:
        if (column := found[own.column]).kind != NUMBERS and column.unit != DURATION:
            raise ValueError(
                f"The {own.parameter} {own.label!r} must hold numbers or durations, "
                f"but holds {column.unit or column.kind}."
            )
        total += own.checked(column.values)
    return rows._replace(offset=total)


def _take(which: Sequence[int], columns: list[Column], is_taken: Array) -> list[Column]:
    rows = slice(None) if is_taken.all() else np.flatnonzero(is_taken)
    return [columns[j]._replace(values=columns[j].values[rows]) for j in which]


def needs_encoding(X: Any) -> bool:
    """Return whether X is a frame whose types show that it holds more than numbers."""
    if not is_frame(X) or hasattr(type(X), "collect"):
        return False
    if is_dask(X):
        return any(dtype.kind not in "fiubc" for dtype in X.dtypes)
    frame = Frame(X)
    return not all(frame.holds_numbers(j) for j in frame.other_than_numbers())


def is_all_numbers(X: Any) -> bool:
    """Return whether a checked table in memory has only the types of numbers."""
    if is_frame(X):
        return not Frame(X).other_than_numbers()
    return X.dtype.kind in "fiubc"


def _layout(encoders: list[Encoder]) -> Layout:
    return Layout([part for encoder in encoders for part in encoder.parts])


def _join(columns: list[Column]) -> Column:
    """Return the bands of a column as one."""
    first = columns[0]
    if len(columns) == 1:
        return first
    if first.kind != CATEGORIES:
        return first._replace(values=np.concatenate([c.values for c in columns]))
    values = np.concatenate([with_gap(c.levels)[c.values] for c in columns])
    return Frame(values[:, None]).read(0, CATEGORIES)._replace(name=first.name)


def _encode(
    encoders: list[Encoder], places: list[int], columns: list[Column], *outputs: Array
) -> Band:
    """The parts at the `places` take the `outputs` as they are."""
    pairs = zip(encoders, columns, strict=True)
    band = [values for encoder, column in pairs for values in encoder.encode(column)]
    for place, values in zip(places, outputs, strict=True):
        band[place] = values
    return band


def _encode_some(encoders: list[Encoder], positions: dict[int, int], X: Any) -> Band:
    frame, zeros = Frame(X), np.broadcast_to(np.uint8(0), X.shape[0])
    band: Band = []
    for j, encoder in enumerate(encoders):
        if j in positions and not encoder.is_blank:
            band += encoder.encode(frame.read(positions[j], encoder.kind, encoder.unit))
        else:
            band += [zeros] * len(encoder.parts)
    return band
