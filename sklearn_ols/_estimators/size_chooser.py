"""The base of the regressors that choose another one's size."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._core.plan import Plan
from sklearn_ols._driver.problem import DataProblem
from sklearn_ols._driver.validation import Data
from sklearn_ols._estimators.forward import OrthogonalLeastSquares
from sklearn_ols._estimators.linear_model import LinearModel
from sklearn_ols._estimators.sparse_regressor import SparseRegressor
from sklearn_ols._parameters import ParameterError, check_integer
from sklearn_ols._typing import MatrixLike


def clone_regressor(estimator: Any) -> SparseRegressor:
    """Return an unfitted copy of a sparse regressor, or the default one for None."""
    if estimator is None:
        return OrthogonalLeastSquares()
    if not isinstance(estimator, SparseRegressor):
        raise ParameterError(
            "The 'estimator' parameter must be None or one of the sparse regressors "
            "of sklearn_ols, such as OrthogonalLeastSquares, whose support is a set "
            f"of features. Got {estimator!r}."
        )
    return clone(estimator)


def refuse_unpruned(regressor: SparseRegressor) -> None:
    """Raise for a regressor whose size cannot be set."""
    if not regressor._rule_options().get("prune", True):
        raise ParameterError(
            "The 'estimator' parameter cannot be GOLS(prune=False) here, as its "
            "models exceed the size asked for. Use prune=True."
        )


def adopt(wrapper: BaseEstimator, fitted: BaseEstimator, names: list[str]) -> None:
    """Make `fitted` the wrapper's `estimator_`, and show some of its attributes."""
    vars(wrapper).pop("feature_names_in_", None)
    wrapper.estimator_ = fitted
    for name in [*names, "n_features_in_", "feature_names_in_"]:
        if hasattr(fitted, name):
            setattr(wrapper, name, getattr(fitted, name))


class WrapperMixin(MetaEstimatorMixin):
    """Lets `estimator__<name>` be set while `estimator` is still None."""

    estimator: Any

    def set_params(self, **params: Any) -> Any:
        """Set the parameters of this estimator, and of the one that it wraps.

        Parameters
        ----------
        **params : dict
            Estimator parameters. Those of the form ``estimator__<name>`` go to
            `estimator`, or to :class:`OrthogonalLeastSquares` if that is None.

        Returns
        -------
        self : object
            This estimator.
        """
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", self.estimator) is None:
            params = {**params, "estimator": OrthogonalLeastSquares()}
        return super().set_params(**params)


class SizeChooser(WrapperMixin, LinearModel):
    """Fits a sparse regressor at the size that a subclass picks from its paths."""

    max_nonzero_coefs: int | None

    def _check(
        self, X: MatrixLike, y: Any, sample_weight: Any
    ) -> tuple[SparseRegressor, Data, Plan]:
        """Return the regressor to fit, the data, and the plan of the longest path."""
        regressor = clone_regressor(self.estimator)
        refuse_unpruned(regressor)
        cap = self.max_nonzero_coefs
        if cap is not None:
            cap = check_integer("max_nonzero_coefs", cap, 1)
        regressor.set_params(n_nonzero_coefs=None, tol=None)
        data, plan = regressor._check(X, y, sample_weight)
        if cap is not None and cap < len(plan.forced):
            raise ParameterError(
                f"'include' lists {len(plan.forced)} features, which is more than "
                f"max_nonzero_coefs={cap}."
            )
        n_features = regressor.n_features_in_
        return regressor, data, plan._replace(size=min(cap or n_features, n_features))

    def _fit_at_size(
        self, regressor: SparseRegressor, problem: DataProblem, data: Data, size: int
    ) -> None:
        if size == 0:
            # There is no size 0 to ask for, but the empty model meets this.
            regressor.set_params(n_nonzero_coefs=1, tol=float(np.finfo(float).max))
        else:
            regressor.set_params(n_nonzero_coefs=size)
        regressor._fit_problem(problem, regressor._plan(), data)

    def _adopt(self, regressor: SparseRegressor, size: int, cap: int | None) -> None:
        names = [name for name in vars(regressor) if name.endswith("_")]
        adopt(self, regressor, names)
        if size == cap and cap < self.n_features_in_:
            warnings.warn(
                f"The best size, {size}, is the largest that was tried, so the curve "
                "may have no minimum there. Look at it, or set max_nonzero_coefs.",
                ConvergenceWarning,
                stacklevel=3,
            )
