"""The plainest terms, which are the columns of X or groups of them."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from sklearn_ols._data.cells import is_missing
from sklearn_ols._data.diagnostics import warn_of_frame
from sklearn_ols._data.frames import is_frame, labels_of
from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._data.rows import Rows
from sklearn_ols._search.plan import Groups
from sklearn_ols._terms.offsets import Offset, total_offset
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array


class Terms:
    """The candidates of one fit. All attributes are set by `read`.

    A *column* is one of the user's X. A *feature* is a column of the matrix that the
    terms make of X. A *term* is one or more features, which enter a model together.

    Attributes
    ----------
    n_columns : int
    column_names, feature_names : ndarray of str, or None
    included : tuple of int
        The columns that every model must have.
    forced : tuple of int
        A feature of each of those.
    groups : Groups or None
        None says that each feature is a term.
    named_offsets : dict
        The column that the user gave as "exposure" or "offset", by that name.
    offsets : list of Offset
    """

    can_grow = False
    n_columns: int
    column_names: Array | None = None
    feature_names: Array | None = None
    included: tuple[int, ...] = ()
    forced: tuple[int, ...] = ()
    groups: Groups | None = None

    def __init__(self, include: Any = None, feature_groups: Any = None) -> None:
        self.include, self.feature_groups = include, feature_groups
        self.named_offsets: dict[str, Any] = {}
        self.offsets: list[Offset] = []

    def with_offsets(self, **columns: Any) -> Self:
        """Name an exposure and an offset, unless they are None, and return self."""
        self.named_offsets = {k: v for k, v in columns.items() if v is not None}
        return self

    @property
    def barred(self) -> list[int]:
        """The features that are no candidates."""
        return [own.feature for own in self.offsets]

    def read(self, rows: Rows) -> Rows:
        """Check X, and return the rows with the matrix of the features in its place."""
        matrix = as_matrix(rows.X)
        self._read_header(matrix.header, matrix.shape[1])
        self.feature_names, self.forced = self.column_names, self.included
        self.groups = resolve_groups(
            self.feature_groups, self.n_columns, self.column_names
        )
        given = matrix.values
        if matrix.header is not None:
            warn_of_frame(given := matrix.header, self.forced, matrix.values)
        matrix, *values = matrix.align(*rows.values())
        rows = rows.with_values(values, matrix.shape[0])
        if self.offsets:
            self._refuse_grouped_offsets()
            offset = np.asarray(total_offset(self.offsets, matrix))
            rows = rows._replace(offset=offset)
        return rows._replace(X=matrix, given=given if matrix.is_indexable else None)

    def _refuse_grouped_offsets(self) -> None:
        for offset in self.offsets if self.groups is not None else ():
            assert self.groups is not None
            owners = self.groups.of_column
            if np.count_nonzero(owners == owners[offset.column]) > 1:
                raise ParameterError(
                    f"The {offset.parameter} {offset.label!r} is no candidate, so it "
                    "needs a label of its own in 'feature_groups'."
                )

    def _read_header(self, header: Any, n_columns: int) -> None:
        self.header, self.n_columns = header, n_columns
        if header is not None:
            # scikit-learn tells which labels count as names only by setting them.
            validate_data(holder := BaseEstimator(), header, skip_check_array=True)
            self.column_names = getattr(holder, "feature_names_in_", None)
        self.included = _find_columns(
            "include", self.include, n_columns, self.column_names
        )
        taken, self.offsets = {*self.included}, []
        for parameter, given in self.named_offsets.items():
            if not isinstance(given, str | Integral):
                raise ParameterError(
                    f"{parameter!r} must be the name or the index of a column of X. "
                    f"Got a {type(given).__name__}: add its values to X as a column."
                )
            [j] = _find_columns(parameter, given, n_columns, self.column_names)
            label = j if self.column_names is None else self.column_names[j]
            if j in taken:
                raise ParameterError(
                    f"The column {label!r} can be only one of 'include', 'exposure' "
                    "and 'offset'."
                )
            taken.add(j)
            self.offsets.append(Offset(parameter, label, j, j))

    def columns_of(self, features: Array) -> Array:
        """Return the columns that some features read, in order and once each."""
        return features

    def names_of(self, features: Array) -> Array:
        """Return what users call the term of each feature: a name, or else a number."""
        if self.groups is not None:
            return self.groups.labels[self.groups.of_column[features]]
        return features if self.column_names is None else self.column_names[features]

    def label_of(self, feature: int) -> Any:
        """Return the label of the column that a feature reads, or else its position."""
        [column, *_] = self.columns_of(np.array([feature])).tolist()
        return labels_of(self.header)[column] if is_frame(self.header) else column

    def feature_name(self, feature: int) -> Any:
        """Return what users call a feature itself, which may be one dummy of many."""
        return self.label_of(feature)

    def as_parameters(self) -> dict[str, Any]:
        """Return what must change for plain terms on the matrix to be these terms."""
        return {}


def resolve_groups(
    labels: Any, n_features: int, names: Array | None = None
) -> Groups | None:
    """Number the groups by their first columns."""
    if labels is None:
        return None
    if (
        np.asarray(labels, object).ndim != 1
        or len(labels) != n_features
        or not all(isinstance(label, Hashable) for label in labels)
        or any(map(is_missing, labels))
    ):
        raise ParameterError(
            f"'feature_groups' must hold one label for each of the {n_features} "
            "columns of X, and none may be missing."
        )
    if hasattr(labels, "loc") and names is not None and set(labels.index) == set(names):
        labels = labels.loc[names]  # a series that is indexed by the columns
    labels = labels.tolist() if isinstance(labels, np.ndarray) else list(labels)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    is_mixed = len(set(map(type, numbers))) > 1
    return Groups(
        np.array(list(numbers), object if is_mixed else None),
        np.array([numbers[label] for label in labels]),
    )


def _find_columns(
    name: str, include: Any, n_features: int, feature_names: Array | None
) -> tuple[int, ...]:
    """Return the indices of the features that a parameter lists by index or name."""
    if include is None:
        return ()
    if isinstance(include, np.ndarray):
        include = include.tolist()
    if isinstance(include, str) or not isinstance(include, Iterable):
        include = [include]
    names = [] if feature_names is None else feature_names.tolist()
    index_of = {name: index for index, name in enumerate(names)}
    forced: dict[int, None] = {}
    for entry in include:
        if isinstance(entry, str):
            if entry not in index_of:
                cause = (
                    "is not a column of X" if index_of else "needs column names in X"
                )
                raise ParameterError(f"{name!r} names {entry!r}, which {cause}.")
            index = index_of[entry]
        elif isinstance(entry, Integral) and not isinstance(entry, bool):
            index = int(entry)
            if not 0 <= index < n_features:
                raise ParameterError(
                    f"{name!r} lists the index {index}, but the features of X are "
                    f"0 to {n_features - 1}."
                )
        else:
            raise ParameterError(
                f"{name!r} must list column indices or names. Got {entry!r}."
            )
        if index in forced:
            raise ParameterError(f"{name!r} lists the feature {entry!r} repeatedly.")
        forced[index] = None
    return tuple(forced)
