"""Feature selection ahead of trees and other flexible models."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklearn_ols._data.rows import check_weights
from sklearn_ols._estimators.base import all_or_nothing
from sklearn_ols._estimators.planning import check_room_for_forced
from sklearn_ols._estimators.table_selector import TableSelector, check_limits
from sklearn_ols._losses.targets import TARGETS, as_labels, in_common_units, one_hot
from sklearn_ols._search.criteria import MAX_PLAIN_FREQUENCY, row_counts
from sklearn_ols._size.column_count import BinnedTable, Wanted, select_columns
from sklearn_ols._terms.bins import bin_table
from sklearn_ols._terms.table import read_rows
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import check_flag, check_option, check_verbose
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


class NonlinearSelector(TableSelector):
    """Select the columns that matter in any shape, for trees and other flexible models.

    It fits a curve to the ranks of each column of numbers, an effect to its gaps, and
    one to each common level of a category. Forward selection then adds the column that
    explains most of what the others leave, allowing for its number of coefficients. So
    a near copy of a chosen column is passed over. See :ref:`selecting`.

    Parameters
    ----------
    n_features_to_select : int or float, default=None
        How many columns to keep, or a fraction of them up to 1.0. None goes on while
        the next column passes a lenient test. That errs toward keeping too many: up to
        about 40% of them may be noise.
    min_features_to_select : int, default=1
        The fewest columns to keep.
    include : list of int or str, default=None
        Columns that are always kept, by index or by name. They count toward the number.
    interactions : bool, default=False
        Whether to look for pairs of columns that matter only together. Its time and
        memory grow with the square of the number of columns.
    $target
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    support_ : ndarray of bool of shape (`n_features_in_`,)
        The mask of the selected columns.
    active_ : ndarray of shape (n_selected_features,)
        Their indices in order of entry. `transform` keeps the order of X.
    scores_ : ndarray of shape (n_selected_features,)
        The share of the variance of `y` that each adds, in that order. For classes, it
        is that of their indicators. A pair's share is split between its new columns.
        Once the rows or the variance are used up, further columns get 0, and come in
        the order of what they tell alone.
    n_iter_ : int
        The columns and pairs that the search added.
    target_type_ : {"regression", "classification"}
        How `y` was read.
    n_features_in_ : int
        The number of columns seen during :term:`fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, defined only when they are all strings.

    See Also
    --------
    GreedySelector : Selects for a linear model.
    sklearn_ols.plotting.ScoresDisplay : Draws `scores_`.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn_ols import NonlinearSelector
    >>> X, y = make_friedman1(1000, n_features=50, noise=1.0, random_state=0)
    >>> NonlinearSelector(5).fit(X, y).get_support(indices=True)
    array([0, 1, 2, 3, 4])
    """

    active_: Array
    scores_: Array
    n_iter_: int
    target_type_: str

    def __init__(
        self,
        n_features_to_select: float | None = None,
        *,
        min_features_to_select: int = 1,
        include: ArrayLike | None = None,
        interactions: bool = False,
        target: str = "auto",
        verbose: bool = False,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.min_features_to_select = min_features_to_select
        self.include = include
        self.interactions = interactions
        self.target = target
        self.verbose = verbose

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the columns to keep.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            An array, or a pandas, polars, Arrow or Dask table, with numbers, text,
            categories or dates, and with any gaps.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Numeric targets or class labels. Several count alike, whatever their units.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. Whole numbers act as repeating the rows.

        $returns_self
        """
        with all_or_nothing(self):
            check_option("target", self.target, TARGETS)
            interactions = check_flag("interactions", self.interactions)
            verbose = check_verbose(self.verbose)
            X, forced = self._start(X)
            wanted = self._wanted(forced)
            rows, (y, weights) = read_rows(X, y, sample_weight)
            weights = check_weights(weights, rows.n_rows)
            counts = np.ones(rows.n_rows) if weights is None else _counts(weights)
            given = None if weights is None else counts
            table = BinnedTable(
                *bin_table(rows, given, weights, forced), weights, counts
            )
            Y = self._read_targets(table, y)
            total = None if self.n_features_to_select is None else wanted.largest
            with Monitor(verbose, total) as monitor:
                search = select_columns(table, Y, wanted, interactions, monitor)
            self.active_ = np.array([*search.gains], np.int64)
            self.scores_ = np.array([*search.gains.values()]) / (search.total or 1)
            self.support_ = np.bincount(self.active_, minlength=self.n_features_in_) > 0
            self.n_iter_ = search.n_iter
            if len(self.active_) < wanted.smallest:
                warn(
                    f"Only {len(self.active_)} of the {self.n_features_in_} columns of "
                    f"X can be selected, short of {wanted.smallest}. Constant columns "
                    "and identifiers never are."
                )
        return self

    def _wanted(self, forced: tuple[int, ...]) -> Wanted:
        smallest, size = check_limits(self, self.n_features_in_)
        if size is None:
            return Wanted(forced, smallest, self.n_features_in_)
        check_room_for_forced(len(forced), "n_features_to_select", size)
        return Wanted(forced, size, size)

    def _read_targets(self, table: BinnedTable, y: Any) -> Array:
        """Set `target_type_`, and return the numbers to explain, a column each."""
        n_rows, straight = len(table.counts), partial(table.matrix, is_straight=True)
        labels = as_labels(straight, n_rows, y, table.weights, self.target)
        self.target_type_ = "regression" if labels is None else "classification"
        if labels is None:
            return in_common_units(y, table.weights, n_rows).reshape(n_rows, -1)
        indicators = one_hot(labels)
        return indicators[:, 1:] if indicators.shape[1] == 2 else indicators

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _counts(weights: Array) -> Array:
    counts = row_counts(weights)
    if counts.sum() > MAX_PLAIN_FREQUENCY * np.count_nonzero(counts):
        warn(
            "NonlinearSelector takes whole-number weights as frequencies, and so "
            f"counts {counts.sum():g} samples. Unless each row was really seen that "
            "often, divide the weights by their mean."
        )
    return counts
