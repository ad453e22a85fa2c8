"""Choosing the size, or the residual threshold, by cross-validation."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring

from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.routing import SplitterMixin, score_requests
from sklearn_ols._estimators.sparse_model import SparseModel
from sklearn_ols._estimators.wrapper import SizeChooser, fitted_copy, fitted_predictor
from sklearn_ols._size.base import Fit
from sklearn_ols._size.cross_validation import CrossValidation
from sklearn_ols._size.scoring import Scorer
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_integer,
    check_n_jobs,
    check_nonnegative,
    check_option,
    check_verbose,
)
from sklearn_ols._utils.typing import Array, MatrixLike


class GreedyCV(SplitterMixin, SizeChooser):
    """A sparse model whose size is chosen by cross-validation.

    It traces one path a fold, so it costs a few fits and not one for each size. The
    errors are those that :class:`~sklearn.model_selection.GridSearchCV` finds over
    `n_nonzero_coefs`, except around a swap search, whose path can find other
    subsets than a fit of each size does. Rows are held out by weight, so it also works
    on linear operators and Dask arrays, which scikit-learn's splitters cannot index.

    Around a classifier it is a classifier, and a number of folds is stratified. Around
    that or :class:`GreedyGLM` the error is the mean deviance: the columns of
    `cv_results_` end in ``_deviance``, and `deviance_` stands in for `rss_`. From 1000
    rows on, those errors may be close estimates; see :ref:`linearised_folds`.

    Parameters
    ----------
    estimator : sparse model, default=None
        The sparse model; None means :class:`OrthogonalLeastSquares`. Its
        `n_nonzero_coefs` and `tol` are overridden. ``GOLS(prune=False)`` is refused.
    ridges : list of float, "auto" or None, default=None
        Values of the estimator's `ridge` to cross-validate together with the size;
        None keeps its own. "auto" is the best choice for prediction. It tries from next
        to no shrinkage to a strong one. Without `scoring`, it takes the smallest model
        whose error exceeds the lowest by at most 2%, and by less than an effect of
        three standard errors would gain. On large data it skips hopeless values.
    scoring : str or callable, default=None
        A scikit-learn scorer, such as ``"roc_auc"``, whose best mean then chooses the
        size and the ridge in place of the error. It gets the held-out rows' weights,
        and with metadata routing whatever its ``set_score_request`` asks for.
    stopping : {"size", "residual"}, default="size"
        What to cross-validate. With "residual" it is a threshold on the mean
        squared training residual: in each fold, and in the refit, the model is the
        first on the path that meets it. Several targets share one size or threshold.
    rule : {"min", "1se"}, default="min"
        Take the lowest mean held-out error, or the simplest model within one
        standard error of it: ``std_test_mse / sqrt(n_splits - 1)``.
    max_nonzero_coefs : int, default=None
        The largest size to try; None means no limit. A best size at this limit warns.
    n_iter_no_change : int, "auto" or None, default="auto"
        A number ends the search after that many sizes without a better held-out
        error, which can be too soon: a curve may rise before it falls. None goes on
        to `max_nonzero_coefs`. "auto" does too where that is cheap. Elsewhere it ends
        after 10 such sizes if the residual shows no signal, and warns if it does
        and going on would take long.
    size_per_target : bool, default=False
        Whether each target gets a size of its own. Otherwise one size minimises the
        mean of their errors, in which a target with larger units counts for more.
    cv : int, cross-validation generator or iterable, default=5
        The splits, as for :func:`~sklearn.model_selection.check_cv`. A split whose
        held-out rows have no weight is left out. A number of folds takes the rows in
        their order, and warns if they are sorted and that changes the choice much.
    n_jobs : int, default=None
        The number of threads over folds, by joblib's convention.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    estimator_ : sparse model
        The chosen model, fitted to all the data. The attributes from `coef_` on
        are its own.
    cv_results_ : dict of ndarray
        The columns of a data frame, simplest model first: ``n_nonzero_coefs`` or
        ``tol`` (in the units of `tol_`), ``mean_test_mse``, ``std_test_mse`` and
        ``split0_test_mse``, ... The errors are weighted, and averaged over targets.
        With `size_per_target`, each has its own rows, named in a column ``target``;
        with `ridges`, each value has, in a column ``ridge``. `scoring` adds
        ``mean_test_score``, ``std_test_score`` and ``split0_test_score``, ...
    best_index_ : int or ndarray of shape (n_targets,)
        The chosen row of `cv_results_`; with `size_per_target`, each target's.
    ridge_ : float
        The ridge of the chosen model.
    tol_ : float
        The chosen threshold times the total weight. Only for ``stopping="residual"``.
    $attributes

    See Also
    --------
    GreedyIC : Chooses the size from one path, by an information criterion.
    sklearn_ols.plotting.SelectionCurveDisplay : Draws `cv_results_`.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_ols import GreedyCV
    >>> X, y = make_regression(200, 50, n_informative=4, noise=1.0, random_state=0)
    >>> GreedyCV(rule="1se").fit(X, y).n_nonzero_coefs_
    4
    """

    cv_results_: dict[str, Array]
    best_index_: Any
    tol_: float
    ridge_: float

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        ridges: ArrayLike | str | None = None,
        scoring: Any = None,
        stopping: str = "size",
        rule: str = "min",
        max_nonzero_coefs: int | None = None,
        n_iter_no_change: int | str | None = "auto",
        size_per_target: bool = False,
        cv: Any = 5,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.ridges = ridges
        self.scoring = scoring
        self.stopping = stopping
        self.rule = rule
        self.max_nonzero_coefs = max_nonzero_coefs
        self.n_iter_no_change = n_iter_no_change
        self.size_per_target = size_per_target
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        # What was fitted before there was a ridge had none.
        defaults = {"ridge_": 0.0} if "estimator_" in state else {}
        super().__setstate__(defaults | state)

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Cross-validate, and refit the chosen model to all the data.

        The weights count in the fits and in the held-out errors.

        $fit_data
        $routed

        $returns_self
        """
        metadata = self._splitter_metadata(groups, params)
        return self._fit(Rows(X, y, sample_weight, metadata=metadata))

    def _size(self, **shared: Any) -> CrossValidation:
        stopping = check_option("stopping", self.stopping, ("size", "residual"))
        if isinstance(self.n_iter_no_change, str):
            check_option("n_iter_no_change", self.n_iter_no_change, ("auto",))
        elif self.n_iter_no_change is not None:
            check_integer("n_iter_no_change", self.n_iter_no_change, 1)
        self._refuse_combinations(by_residual := stopping == "residual")
        return CrossValidation(
            cv=self.cv,
            ridges=self._ridges(),
            scorer=self._scorer(),
            by_residual=by_residual,
            rule=check_option("rule", self.rule, ("min", "1se")),
            patience=self.n_iter_no_change,
            n_jobs=check_n_jobs(self.n_jobs),
            verbose=check_verbose(self.verbose),
            **shared,
        )

    def _refuse_combinations(self, by_residual: bool) -> None:
        if self.size_per_target and by_residual:
            raise ParameterError(
                "'size_per_target' cannot be combined with stopping='residual', under "
                "which the targets share a threshold."
            )
        if by_residual and not hasattr(self._inner(), "tol"):
            raise ParameterError(
                "stopping='residual' needs an estimator that has a 'tol', which "
                f"{type(self.estimator).__name__} has not."
            )
        for name in "ridges", "scoring":
            if getattr(self, name) is not None and (
                self.size_per_target or by_residual
            ):
                raise ParameterError(
                    f"{name!r} cannot be combined with 'size_per_target' or with "
                    "stopping='residual'."
                )

    def _ridges(self) -> list[float] | str | None:
        """Return None, "auto", or the values to try in rising order."""
        if self.ridges is None:
            return None
        if isinstance(self.ridges, str):
            return check_option("ridges", self.ridges, ("auto",))
        if np.ndim(self.ridges) != 1 or not np.size(self.ridges):
            raise ParameterError(
                "The 'ridges' parameter must be None, 'auto' or a list of numbers. "
                f"Got {self.ridges!r}."
            )
        values = np.asarray(self.ridges).tolist()
        return sorted({check_nonnegative("ridges", ridge) for ridge in values})

    def _scorer(self) -> Scorer | None:
        if self.scoring is None:
            return None
        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise ParameterError(
                "The 'scoring' parameter must be None, or the name of one scorer, or "
                f"one callable. Got {self.scoring!r}."
            )
        score = check_scoring(inner := self._inner(), self.scoring)
        takes_weights = score_requests(self).get("sample_weight", True) is True
        return Scorer(score, partial(fitted_predictor, inner), takes_weights)

    def _copy_for(self, result: Fit, **changes: Any) -> Self:
        return super()._copy_for(result, cv=getattr(result.size, "cv", self.cv))

    def _store(self, result: Fit) -> None:
        super()._store(result)
        self.ridge_ = result.fitter.plan.ridge
        self.__dict__.pop("tol_", None)
        if result.report is not None:
            self.cv_results_, self.best_index_, tol = result.report
            if tol is not None:
                self.tol_ = tol


def fitted_with_chooser(preset: Any, result: Fit) -> Any:
    """Return a `fitted_copy`, inside a GreedyCV if a selector cross-validated it."""
    if isinstance(preset, SparseModel) and isinstance(result.size, CrossValidation):
        preset = GreedyCV(preset)
    return fitted_copy(preset, result)
