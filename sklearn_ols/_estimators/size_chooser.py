"""The base of the estimators that choose another one's size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator

from sklearn_ols._estimators.forward import OrthogonalLeastSquares
from sklearn_ols._estimators.planning import check_room_for_forced
from sklearn_ols._estimators.sparse_model import (
    SparseAttributes,
    SparseModel,
    start_task,
)
from sklearn_ols._estimators.task import Task
from sklearn_ols._estimators.wrapper import PredictingWrapper
from sklearn_ols._size.rounds import Splits
from sklearn_ols._utils.parameters import ParameterError, check_flag, check_integer
from sklearn_ols._utils.typing import MatrixLike
from sklearn_ols._utils.warnings import warn


def clone_model(estimator: Any) -> Any:
    """Return an unfitted copy of a sparse model, or the default one for None."""
    if estimator is None:
        return OrthogonalLeastSquares()
    if isinstance(estimator, FrozenEstimator):
        raise ParameterError(
            "The 'estimator' parameter cannot be a FrozenEstimator, as it has to be "
            "fitted here. To keep a fitted selection, freeze the whole selector."
        )
    if not isinstance(estimator, SparseModel):
        raise ParameterError(
            "The 'estimator' parameter must be None or one of the sparse models "
            "of sklearn_ols, such as OrthogonalLeastSquares, whose support is a set "
            f"of features. Got {estimator!r}."
        )
    return clone(estimator)


def refuse_unpruned(model: SparseModel) -> None:
    """Raise for a model whose size cannot be set."""
    if not getattr(model, "prune", True):
        raise ParameterError(
            "The 'estimator' parameter cannot be GOLS(prune=False) here, as its "
            "models exceed the size asked for. Use prune=True."
        )


class Request(NamedTuple):
    """What a chooser's caller adds to its parameters.

    `splits` makes the folds, if the chooser needs any. A choice at `max_size` is no
    cause for a warning.
    """

    splits: Callable[[Task], Splits] | None = None
    min_size: int = 0
    max_size: int | None = None


class SizeChooser(SparseAttributes, PredictingWrapper):
    """Fits a sparse model at the size that a subclass picks from its paths."""

    max_nonzero_coefs: int | None
    size_per_target: bool

    def _default_cap(self, task: Task) -> int:
        """Check the parameters, and return the largest size that makes sense."""
        raise NotImplementedError

    def _choose(self, task: Task, sizes: range, request: Request) -> None:
        """Fit the task at the best of the sizes."""
        raise NotImplementedError

    def _fit(self, X: MatrixLike, y: Any, weights: Any, request: Request) -> None:
        model = clone_model(self.estimator)
        refuse_unpruned(model)
        if not hasattr(model, "path"):
            raise ParameterError(
                f"The 'estimator' parameter cannot be {type(model).__name__} here, as "
                "it picks its own size. Use it by itself."
            )
        limits = model.get_params().keys() & {"n_nonzero_coefs", "tol"}
        task = start_task(model.set_params(**dict.fromkeys(limits)), X, y, weights)
        n_terms, plan = task.fitter.n_terms, task.fitter.plan
        if check_flag("size_per_target", self.size_per_target) and plan.shared_support:
            raise ParameterError(
                "'size_per_target' cannot be combined with an estimator that has "
                "shared_support=True, as one support has one size."
            )
        cap = self._default_cap(task)
        if self.max_nonzero_coefs is not None:
            cap = check_integer("max_nonzero_coefs", self.max_nonzero_coefs, 1)
            check_room_for_forced(len(plan.forced_terms), "max_nonzero_coefs", cap)
        smallest = min(max(request.min_size, len(plan.forced_terms)), n_terms)
        largest = max(min(cap, request.max_size or cap, n_terms), smallest)
        self._choose(task, range(smallest, largest + 1), request)

        self._adopt(model, lambda name: name.endswith("_"))
        if np.max(model.n_nonzero_coefs_) == cap < (request.max_size or n_terms):
            warn(
                f"The best size, {cap}, is the largest that was tried, so the curve "
                "may have no minimum there. Look at it, or set max_nonzero_coefs.",
                ConvergenceWarning,
            )


def fit_on_request(
    estimator: SizeChooser | SparseModel,
    X: MatrixLike,
    y: Any,
    weights: Any,
    request: Request,
) -> None:
    """Fit an estimator as a selector asks. A sparse model has its largest size set."""
    if isinstance(estimator, SizeChooser):
        estimator._fit(X, y, weights, request)
    else:
        start_task(estimator, X, y, weights).fit_at_least(request.min_size)
