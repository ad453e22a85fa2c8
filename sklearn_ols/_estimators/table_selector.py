"""What the selectors share: their limits, and handing on a table's columns."""

from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.frames import is_frame, labels_of, select_columns
from sklearn_ols._estimators.base import Estimator, find_columns
from sklearn_ols._estimators.planning import resolve_include
from sklearn_ols._terms.table import check_table, header_of
from sklearn_ols._utils.parameters import ParameterError, check_integer
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


def check_limits(selector: Any, n_terms: int) -> tuple[int, int | None]:
    """Return the fewest terms that a selector is to keep, and the most if it says."""
    smallest = check_integer(
        "min_features_to_select", selector.min_features_to_select, 0
    )
    largest = selector.n_features_to_select
    if largest is None:
        return smallest, None
    if isinstance(largest, float | np.floating) and 0 < largest <= 1:
        return smallest, max(int(largest * n_terms), smallest, 1)
    largest = check_integer("n_features_to_select", largest, 1)
    if smallest > largest:
        raise ParameterError(
            f"min_features_to_select={smallest} exceeds n_features_to_select={largest}."
        )
    return smallest, largest


class TableSelector(SelectorMixin, Estimator):
    """A selector that takes a table as it comes, and marks columns in `support_`."""

    support_: Array
    include: Any
    _labels: list[str] | None

    def _start(self, X: Any) -> tuple[Any, tuple[int, ...]]:
        """Check X, note its columns, and return it with those that are forced."""
        header = header_of(X := check_table(X))
        validate_data(self, header, skip_check_array=True)
        names = getattr(self, "feature_names_in_", None)
        is_labelled = names is None and is_frame(header)
        self._labels = list(map(str, labels_of(header))) if is_labelled else None
        return X, resolve_include(self.include, self.n_features_in_, names)

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected columns.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            The data, as for `fit`. Of a frame, it reads only those columns, by name.

        Returns
        -------
        X_selected : data frame or ndarray of shape (n_samples, n_selected_features)
            Those columns, untouched and in the order of the fit. Dask's stay lazy.
        """
        kept = self.get_support(indices=True).tolist()
        positions = find_columns(
            self, column_names(self), kept, table := check_table(X)
        )
        if not kept:
            warn("No features were selected, so the table has no columns left.")
        return select_columns(X if is_dask(X) else table, [*positions.values()])

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = False, True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def column_names(selector: TableSelector) -> list[str]:
    """Return a name for each column of the fit."""
    if hasattr(selector, "feature_names_in_"):
        return selector.feature_names_in_.tolist()
    return selector._labels or [f"x{j}" for j in range(selector.n_features_in_)]
