"""The bases of the selectors, which hand on a table's columns as they are."""

from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.frames import Frame, in_library, is_frame, select_columns
from sklearn_ols._estimators.base import Preset, column_names, find_columns
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.table import check_table, is_all_numbers
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


class ColumnSelector(SelectorMixin, Preset):
    """A selector that marks columns in `support_`, and keeps their types and gaps."""

    support_: Array
    _container: str | None = None  # what `set_output` was asked for

    def set_output(self, *, transform: str | None = None) -> Self:
        """Set the container that `transform` returns. Columns keep their types in it.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            None leaves the setting as it is.

        Returns
        -------
        self : object
            This selector.
        """
        if transform is not None:
            self._container = transform
        return super().set_output(transform=transform)

    def __sklearn_clone__(self) -> Self:
        return super().__sklearn_clone__().set_output(transform=self._container)

    def _library(self) -> str | None:
        """Return that of the frame which scikit-learn will make of the output."""
        container = self._container or get_config()["transform_output"]
        return container if container in ("pandas", "polars") else None

    def _hand_on(self, X: Any, positions: list[int]) -> Any:
        """scikit-learn would convert between libraries by way of an array."""
        kept, library = select_columns(X, positions), self._library()
        is_converted = library and positions and is_frame(kept) and not is_dask(kept)
        return in_library(kept, str(library)) if is_converted else kept

    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back in their places, with zeros in the others.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_selected_features)
            What `transform` gave, with any gaps, text and dates.

        Returns
        -------
        X_original : ndarray or sparse matrix of shape (n_samples, n_features)
            An array of objects, unless all values are numbers.
        """
        if (
            not (is_frame(X) or isinstance(X, np.ndarray))
            or len(X.shape) != 2
            or is_dask(X)
        ):
            return super().inverse_transform(X)
        kept, frame = self.get_support(indices=True), Frame(X)
        if X.shape[1] != len(kept):
            raise ValueError("X has a different shape than during fitting.")
        columns = [frame.values(j) for j in range(len(kept))]
        dtype = np.result_type(bool, *columns) if is_all_numbers(X) else object
        out = np.zeros((X.shape[0], len(self.support_)), dtype)
        for j, values in zip(kept, columns, strict=True):
            out[:, j] = list(values) if values.dtype.kind in "mM" else values
        return out

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_


class TableSelector(ColumnSelector):
    """A selector that takes a table as it comes."""

    include: Any

    def _store_selection(self, result: Fit, columns: list[int]) -> None:
        terms = result.fitter.terms
        self._store_table(terms)
        self.support_ = np.isin(np.arange(terms.n_columns), columns)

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
        table = check_table(X)
        positions = find_columns(self, column_names(self), kept, table)
        if not kept:
            warn("No features were selected, so the table has no columns left.")
        return self._hand_on(X if is_dask(X) else table, [*positions.values()])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = False, True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
