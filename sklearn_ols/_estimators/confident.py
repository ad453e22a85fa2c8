"""Feature selection at a stated error rate."""

from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.utils import ClassifierTags, Tags

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.base import all_or_nothing, column_names
from sklearn_ols._estimators.table_selector import TableSelector
from sklearn_ols._fit import Parts, fit
from sklearn_ols._inference.confident_sets import ConfidentSets
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._losses.targets import as_single_target
from sklearn_ols._search.plan import Plan
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.table import TableTerms, check_table, is_all_numbers
from sklearn_ols._utils.parameters import (
    NotFiniteError,
    ParameterError,
    check_flag,
    check_integer,
    check_probability,
    check_verbose,
)
from sklearn_ols._utils.typing import Array


class ConfidentSelector(TableSelector):
    """Find sets of columns, each of which holds at least one that matters.

    A column that a search selects is often only the twin of one that has an effect. So
    this reports, beside each, the columns that could take its place. Under the
    assumptions of :ref:`confidence`, the chance that any set holds no column with an
    effect is at most `level`. A column in no set may still matter.

    Parameters
    ----------
    level : float, default=0.05
        The error rate, for all sets together.
    robust : bool, default=True
        Whether to allow for noise that is larger in some rows than in others, as it is
        for two classes. Without it, the tests are exact for even, normal noise, and
        find more, but can be far too bold on real data.
    n_extra : int, default=1
        How many more columns the true model may have than the one that is chosen. More
        is safer where some effects are too weak to show, and finds less.
    max_set_size : int, default=25
        A larger set is not reported. Nor is one of over half the columns, unless it is
        a pair.
    include : list of int or str, default=None
        Columns to adjust for, by index or by name. They are in every model and in
        `support_`, and in no set.
    $verbose

    Attributes
    ----------
    sets_ : list of ndarray of int
        The columns of each set, with the strongest set first. A set starts with the
        column that fits best, and goes on with its nearest twins. Sets may overlap.
    named_sets_ : list of list of str
        The names of those columns.
    set_scores_ : list of ndarray of float
        For each of them, the share of the variance of `y` that it adds to the rest of
        the chosen model, in the place of its set's first column.
    support_ : ndarray of bool of shape (`n_features_in_`,)
        The mask of the first column of each set, and of those in `include`.
    max_model_size_ : int
        The most columns, beside `include`, that the true model is assumed to have.
    is_exhaustive_ : bool
        Whether every model up to that size was tried. If not, a search stood in.
    n_features_in_ : int
        The number of columns seen during :term:`fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, defined only when they are all strings.

    See Also
    --------
    GreedySelector : Selects the columns that predict best, and claims nothing of them.
    sklearn_ols.plotting.SetsDisplay : Draws the sets.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import ConfidentSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ConfidentSelector().fit(X, y).named_sets_
    [['bmi'], ['s5'], ['bp'], ['s3', 's1'], ['sex']]
    """

    sets_: list[Array]
    named_sets_: list[list[str]]
    set_scores_: list[Array]
    max_model_size_: int
    is_exhaustive_: bool

    def __init__(
        self,
        level: float = 0.05,
        *,
        robust: bool = True,
        n_extra: int = 1,
        max_set_size: int = 25,
        include: ArrayLike | None = None,
        verbose: bool = False,
    ) -> None:
        self.level = level
        self.robust = robust
        self.n_extra = n_extra
        self.max_set_size = max_set_size
        self.include = include
        self.verbose = verbose

    def fit(self, X: Any, y: ArrayLike, **params: Any) -> Self:
        """Find the sets.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            An array, or a pandas, polars or Arrow table, with numbers, text, categories
            or dates, and with any gaps.
        y : array-like of shape (n_samples,)
            Amounts, or the labels of two classes.
        **params : dict
            All are refused, also `sample_weight`: the tests count each row once.

        $returns_self
        """
        _refuse_unsupported(X, params)
        rows = Rows(check_table(X), y)
        try:
            if is_all_numbers(rows.X):  # which are read faster without an encoding
                with all_or_nothing(self):
                    parts = self._parts()._replace(terms=Terms(self.include))
                    self._store(fit(rows, *parts))
                return self
        except NotFiniteError as error:  # looking for gaps first would cost a read
            if error.args[0] != "X":
                raise
        return self._fit(rows)

    def _parts(self) -> Parts:
        loss = SquaredError(partial(as_single_target, user="ConfidentSelector"))
        plan = Plan(fit_intercept=True, verbose=check_verbose(self.verbose))
        size = ConfidentSets(
            check_probability("level", self.level),
            check_flag("robust", self.robust),
            check_integer("n_extra", self.n_extra, 0),
            check_integer("max_set_size", self.max_set_size, 1),
        )
        return Parts(loss, TableTerms(self.include), plan, size)

    def _store(self, result: Fit) -> None:
        self.sets_, self.set_scores_, size, self.is_exhaustive_ = result.report
        self.max_model_size_ = size
        leads = [members[0] for members in self.sets_]
        self._store_selection(result, [*result.fitter.terms.included, *leads])
        names = column_names(self)
        self.named_sets_ = [[names[j] for j in members] for members in self.sets_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


def _refuse_unsupported(X: Any, params: dict[str, Any]) -> None:
    for name, value in params.items():
        if name != "sample_weight":
            raise ParameterError(f"ConfidentSelector.fit takes no {name!r}.")
        if value is not None:
            raise ParameterError(
                "ConfidentSelector takes no 'sample_weight', as its tests count each "
                "row once. Repeat the rows that were seen several times."
            )
    if is_dask(X):
        raise TypeError(
            "ConfidentSelector takes no Dask collection, as each of its many tests "
            "would be a pass over the rows. Call X.compute() first."
        )
