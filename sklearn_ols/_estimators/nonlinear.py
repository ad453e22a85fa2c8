"""Feature selection ahead of trees and other flexible models."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.table_selector import TableSelector
from sklearn_ols._fit import Parts
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._losses.targets import TARGETS, as_numbers
from sklearn_ols._search.criteria import MAX_PLAIN_FREQUENCY
from sklearn_ols._search.plan import Plan
from sklearn_ols._size.base import Fit
from sklearn_ols._size.column_count import ColumnCount
from sklearn_ols._terms.binned import BinnedTerms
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
    $verbose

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
        return self._fit(Rows(X, y, sample_weight))

    def _parts(self) -> Parts:
        target = check_option("target", self.target, TARGETS)
        loss = SquaredError(partial(as_numbers, target=target, merge_two=True))
        verbose = check_verbose(self.verbose)
        plan = Plan(fit_intercept=True, shared_support=True, verbose=verbose)
        size = ColumnCount(
            check_flag("interactions", self.interactions),
            at_least=self.min_features_to_select,
            at_most=self.n_features_to_select,
        )
        return Parts(loss, BinnedTerms(self.include), plan, size)

    def _store(self, result: Fit) -> None:
        self._store_selection(result, [*result.report])
        self.active_ = np.array([*result.report], np.int64)
        self.scores_ = np.array([*result.report.values()])
        self.n_iter_ = int(result.models.n_iter[0])
        has_classes = result.fitter.rows.labels is not None
        self.target_type_ = "classification" if has_classes else "regression"
        smallest, size = result.size.bounds(self.n_features_in_)
        if len(self.active_) < (wanted := size or smallest):
            warn(
                f"Only {len(self.active_)} of the {self.n_features_in_} columns of X "
                f"can be selected, short of {wanted}. Constant columns and identifiers "
                "never are."
            )
        counts = result.fitter.counts()
        if counts.sum() > MAX_PLAIN_FREQUENCY * np.count_nonzero(counts):
            warn(
                "NonlinearSelector takes whole-number weights as frequencies, and so "
                f"counts {counts.sum():g} samples. Unless each row was really seen "
                "that often, divide the weights by their mean."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
