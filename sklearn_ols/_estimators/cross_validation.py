"""Choosing the size, or the residual threshold, by cross-validation."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import inf
from numbers import Integral
from typing import Any, Self
from warnings import catch_warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import ConvergenceWarning, UndefinedMetricWarning

from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._estimators.base import all_or_nothing
from sklearn_ols._estimators.routing import (
    SplitterMixin,
    make_splits,
    split_params,
)
from sklearn_ols._estimators.size_chooser import Request, SizeChooser
from sklearn_ols._estimators.task import Task
from sklearn_ols._search.path import trace_in_rounds
from sklearn_ols._size.curves import SizeCurves, choose
from sklearn_ols._size.early_stopping import EarlyStopping
from sklearn_ols._size.folds import (
    Errors,
    candidate_thresholds,
    scores_of,
)
from sklearn_ols._size.ridges import choose_ridge, stack, trace_ridges
from sklearn_ols._size.rounds import Rounds
from sklearn_ols._size.row_order import shuffled_gain
from sklearn_ols._size.scoring import Scorer
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_integer,
    check_n_jobs,
    check_nonnegative,
    check_option,
    check_verbose,
)
from sklearn_ols._utils.typing import Array, MatrixLike
from sklearn_ols._utils.warnings import warn

_FIRST_TOL_ROUND = 16  # sizes, about one read of X
_NOTABLE_EXCESS = 1.1  # of one held-out error over another


class GreedyCV(SplitterMixin, SizeChooser):
    """A sparse model whose size is chosen by cross-validation.

    It traces one path a fold, so it costs a few fits and not one for each size. The
    errors are those that :class:`~sklearn.model_selection.GridSearchCV` finds over
    `n_nonzero_coefs`, except around a swap search, whose path can find other
    subsets than a fit of each size does. Rows are held out by weight, so it also works
    on linear operators and Dask arrays, which scikit-learn's splitters cannot index.

    Around a classifier it is a classifier, and a number of folds is stratified. Around
    that or :class:`GreedyGLM` the error is the mean deviance: the columns of
    `cv_results_` end in ``_deviance``, and `deviance_` stands in for `rss_`.

    Parameters
    ----------
    estimator : sparse model, default=None
        The sparse model; None means :class:`OrthogonalLeastSquares`. Its
        `n_nonzero_coefs` and `tol` are overridden. ``GOLS(prune=False)`` is refused.
    ridges : list of float, "auto" or None, default=None
        Values of the estimator's `ridge` to cross-validate together with the size;
        None keeps its own. "auto" is the best choice for prediction. It tries from next
        to no shrinkage to a strong one. Without `scoring`, it takes the smallest model
        within 2% of the lowest error, and on large data skips hopeless values.
    scoring : str or callable, default=None
        A scikit-learn scorer, such as ``"roc_auc"``, whose best mean then chooses the
        size and the ridge in place of the error. It gets the held-out rows' weights.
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
        super().__setstate__(
            {"ridge_": 0.0} | state if "estimator_" in state else state
        )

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
        with all_or_nothing(self):
            routed = split_params(self, groups, params)
            matrix, y, sample_weight, *values = as_matrix(X).align(
                y, sample_weight, *routed.values()
            )
            routed = dict(zip(routed, values, strict=True))
            request = Request(
                lambda task: make_splits(
                    self.cv,
                    matrix,
                    task.fitter.data.y,
                    routed,
                    are_classes=is_classifier(task.estimator),
                )
            )
            self._fit(matrix, y, sample_weight, request)
        return self

    def _default_cap(self, task: Task) -> int:
        check_option("stopping", self.stopping, ("size", "residual"))
        check_option("rule", self.rule, ("min", "1se"))
        if isinstance(self.n_iter_no_change, str):
            check_option("n_iter_no_change", self.n_iter_no_change, ("auto",))
        elif self.n_iter_no_change is not None:
            check_integer("n_iter_no_change", self.n_iter_no_change, 1)
        if self.size_per_target and self.stopping == "residual":
            raise ParameterError(
                "'size_per_target' cannot be combined with stopping='residual', under "
                "which the targets share a threshold."
            )
        if self.stopping == "residual" and not hasattr(task.estimator, "tol"):
            raise ParameterError(
                "stopping='residual' needs an estimator that has a 'tol', which "
                f"{type(task.estimator).__name__} has not."
            )
        for name in "ridges", "scoring":
            if getattr(self, name) is not None and (
                self.size_per_target or self.stopping == "residual"
            ):
                raise ParameterError(
                    f"{name!r} cannot be combined with 'size_per_target' or with "
                    "stopping='residual'."
                )
        return task.fitter.n_terms

    def _choose(self, task: Task, sizes: range, request: Request) -> None:
        assert request.splits is not None
        ridges = self._ridges(task)
        if ridges is not None:
            task.set_ridge(ridges[0])
        scorer = None
        quietly: AbstractContextManager[Any] = nullcontext()
        if self.scoring is not None:
            scorer = Scorer(self.scoring, task.estimator, task.fitter, task.snapshot)
            # The empty model, which every path has, predicts one class.
            quietly = catch_warnings(action="ignore", category=UndefinedMetricWarning)
        with Monitor(check_verbose(self.verbose), unit="path") as monitor, quietly:
            n_jobs = check_n_jobs(self.n_jobs)
            rounds = Rounds(task.fitter, request.splits(task), n_jobs, monitor, scorer)
            rounds.summarise(sizes[-1])
            patience: int | EarlyStopping
            if isinstance(self.n_iter_no_change, str):
                patience = EarlyStopping(task.fitter, sizes[-1], rounds.n_folds)
            else:
                patience = self.n_iter_no_change or len(sizes)
            if ridges is None:
                errors = rounds.until_settled(
                    sizes, patience, per_target=self.size_per_target
                )
            else:
                may_skip = isinstance(self.ridges, str) and scorer is None
                by_ridge = trace_ridges(rounds, ridges, sizes, patience, may_skip)
                ridges, grid = [*by_ridge], [*by_ridge.values()]

        self.__dict__.pop("tol_", None)
        if ridges is not None:
            self._choose_ridge(task, grid, ridges, sizes[0])
        elif self.stopping == "size":
            self._choose_size(task, errors, sizes[0])
        else:
            self._choose_tol(task, errors, sizes)
        self.ridge_ = task.fitter.plan.ridge
        if self.cv is None or isinstance(self.cv, Integral):
            own = errors if ridges is None else grid[ridges.index(self.ridge_)]
            self._warn_of_order(task, rounds, own)
        if isinstance(patience, EarlyStopping) and (
            ridges is None or self.ridge_ == ridges[0]
        ):
            patience.warn_if_in_doubt("n_iter_no_change=None tries every size.")

    def _warn_of_order(self, task: Task, rounds: Rounds, errors: list[Errors]) -> None:
        chosen = task.models.n_terms - len(task.fitter.plan.forced_terms)
        if self.scoring is not None:  # the check goes by errors, and so by their choice
            curves = SizeCurves.of(errors, task.fitter, 0, False)
            chosen = np.full_like(chosen, choose(curves.test[0], self.rule))
        per_target = self.size_per_target
        with Monitor() as monitor:
            gain = shuffled_gain(
                task.fitter, rounds, errors, chosen, per_target, self.n_jobs, monitor
            )
        if gain is not None:
            kind = "Stratified" * is_classifier(task.estimator)
            warn(
                "The rows seem to be sorted, and the folds take them in that order. "
                f"Shuffled folds give the chosen model an error of {gain[0]:.3g}, and "
                f"another size {gain[1]:.3g}. To predict rows like these, pass "
                f"cv={kind}KFold(shuffle=True). To predict new sites, persons or "
                f"periods, pass cv={kind}GroupKFold() with their groups, or "
                f"cv={kind}KFold() to keep these folds."
            )

    def _ridges(self, task: Task) -> list[float] | None:
        """Return the values to try, rising."""
        if self.ridges is None:
            return None
        if isinstance(self.ridges, str):
            check_option("ridges", self.ridges, ("auto",))
            return task.fitter.ridge_grid()
        if np.ndim(self.ridges) != 1 or not np.size(self.ridges):
            raise ParameterError(
                "The 'ridges' parameter must be None, 'auto' or a list of numbers. "
                f"Got {self.ridges!r}."
            )
        return sorted(
            {check_nonnegative("ridges", r) for r in np.asarray(self.ridges).tolist()}
        )

    def _choose_ridge(
        self, task: Task, grid: list[list[Errors]], ridges: list[float], smallest: int
    ) -> None:
        table = stack(grid)
        sizes = len(task.fitter.plan.forced_terms) + np.arange(table.shape[2])
        is_allowed = sizes >= min(smallest, sizes[-1])
        table, sizes = table[:, :, is_allowed], sizes[is_allowed]
        losses = stack(grid, "losses")[:, :, is_allowed]
        is_guarded = isinstance(self.ridges, str) and self.scoring is None
        index, entry = choose_ridge(losses, self.rule, is_guarded)
        task.set_ridge(ridges[index])
        curves = SizeCurves.of(grid[index], task.fitter, smallest, False)
        entry = self._fit_best(
            task, curves, np.array([min(entry, len(curves.sizes) - 1)])
        ).item()
        self.best_index_ = index * len(sizes) + entry
        candidates = {
            "ridge": np.repeat(ridges, len(sizes)),
            "n_nonzero_coefs": np.tile(sizes, len(ridges)),
        }
        self._report(task, candidates, np.hstack(list(table)), np.hstack(list(losses)))

    def _choose_size(self, task: Task, errors: list[Errors], smallest: int) -> None:
        curves = SizeCurves.of(errors, task.fitter, smallest, self.size_per_target)
        entries = self._fit_best(task, curves, curves.choose(self.rule))
        n_curves, n_sizes = len(entries), len(curves.sizes)
        candidates = {"n_nonzero_coefs": np.tile(curves.sizes, n_curves)}
        self.best_index_ = n_sizes * np.arange(n_curves) + entries
        if self.size_per_target and task.fitter.data.y.ndim == 2:
            candidates = {"target": np.arange(n_curves).repeat(n_sizes)} | candidates
        else:
            self.best_index_ = self.best_index_.item()
        self._report(task, candidates, np.hstack(list(curves.test)), curves.losses[0])

    def _fit_best(self, task: Task, curves: SizeCurves, entries: Array) -> Array:
        """Fit at the entries, or at others if the folds do not speak for that fit."""
        task.fit_at_sizes(curves.sizes[entries])
        if not curves.vouch_for(task.models, entries):
            best = entries
            entries = curves.choose(self.rule, task.path(int(curves.sizes[-1])))
            if curves.excess(entries, best) > _NOTABLE_EXCESS:
                warn(
                    "At the size that the folds prefer, the fit to all rows is far "
                    "worse than theirs, so another size was chosen. The search finds "
                    "the signal only by chance here: SwapOLS may do better.",
                    ConvergenceWarning,
                )
            task.fit_at_sizes(curves.sizes[entries])
        return entries

    def _choose_tol(self, task: Task, errors: list[Errors], sizes: range) -> None:
        """Fit the first model on each target's path that meets the best threshold."""
        thresholds = candidate_thresholds(errors)
        table = np.array([fold.by_threshold(thresholds) for fold in errors])
        self.best_index_ = choose(table, self.rule)
        self._report(
            task, {"tol": thresholds * task.fitter.weights.sum()}, table, table
        )
        self.tol_ = float(self.cv_results_["tol"][self.best_index_])
        trace_in_rounds(
            partial(task.fit_first_to_meet, self.tol_, sizes[0]),
            lambda is_settled, size: 0 if is_settled else inf,
            sizes[0] + _FIRST_TOL_ROUND,
            sizes[-1],
        )

    def _report(
        self, task: Task, candidates: dict[str, Array], errors: Array, losses: Array
    ) -> None:
        """Set `cv_results_` from a row of errors and of losses for each fold."""
        tables = {task.fitter.error_name: errors}
        if self.scoring is not None:
            tables["score"] = scores_of(losses)
        self.cv_results_ = candidates
        for name, table in tables.items():
            self.cv_results_ |= {
                f"mean_test_{name}": table.mean(axis=0),
                f"std_test_{name}": table.std(axis=0),
                **{f"split{i}_test_{name}": row for i, row in enumerate(table)},
            }
