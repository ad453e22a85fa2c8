"""The base of the selectors that hand on a table's columns as they are."""

from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.frames import select_columns
from sklearn_ols._estimators.base import Preset, column_names, find_columns
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.table import check_table
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


class TableSelector(SelectorMixin, Preset):
    """A selector that takes a table as it comes, and marks columns in `support_`."""

    support_: Array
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
