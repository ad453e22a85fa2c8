"""The base of every estimator that selects terms by a search rule, for any loss."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.base import Preset
from sklearn_ols._estimators.planning import make_plan
from sklearn_ols._fit import Parts, make_fitter
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._results import SolutionPath
from sklearn_ols._search.path import Path
from sklearn_ols._search.traits import Rule
from sklearn_ols._size.base import Fit, Limits
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.memory import advice_on_memory
from sklearn_ols._utils.typing import Array, MatrixLike


class SparseAttributes:
    """For type checkers: those that are `Any` are arrays or lists for a 2-D y."""

    coef_: Array
    intercept_: Any
    support_: Array
    active_: Any
    active_groups_: Any
    n_nonzero_coefs_: Any
    rss_: Any
    deviance_: float
    n_iter_: Any
    stop_reason_: Any


class SparseModel(SparseAttributes, Preset):
    """A subclass names its `_rule`. For another loss it overrides `_loss`."""

    _rule: Rule
    n_nonzero_coefs: int | None
    include: Any

    def fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Select features, and fit their coefficients.

        $fit_data

        $returns_self
        """
        return self._fit(Rows(X, y, sample_weight))

    def _loss(self) -> Loss:
        return SquaredError()

    def _limits(self) -> Limits:
        return Limits(self.n_nonzero_coefs, getattr(self, "tol", None))

    def _parts(self) -> Parts:
        terms = Terms(self.include, getattr(self, "feature_groups", None))
        return Parts(self._loss(), terms, make_plan(self._rule, self), self._limits())

    def _store(self, result: Fit) -> None:
        fitter, models = result.fitter, result.models
        n_features, dtype = fitter.rows.X.shape[1], fitter.result_dtype(models)
        self._store_columns(n_features, fitter.terms.feature_names)
        is_single = fitter.rows.y.ndim == 1

        def own(values: Array) -> Any:
            return values.item() if is_single else values

        which = 0 if is_single else slice(None)
        self.coef_ = models.dense(n_features, dtype)[which]
        self.intercept_ = models.intercepts.astype(dtype)[which]
        self.support_ = models.dense(n_features, bool, True)[which]
        self.active_ = models.features.copy() if is_single else models.supports()
        self.n_nonzero_coefs_, self.n_iter_ = own(models.n_terms), own(models.n_iter)
        self.stop_reason_ = own(models.stop_reasons())
        setattr(self, f"{fitter.deviance_name}_", own(models.deviances))
        self.__dict__.update(fitter.loss.attributes())
        self.__dict__.pop("active_groups_", None)
        if (groups := fitter.plan.groups) is not None:
            terms = map(fitter.plan.terms_of, models.supports())
            self.active_groups_ = [groups.labels[entered] for entered in terms][which]

    def _copy_for(self, result: Fit, *, with_size: bool = True) -> Self:
        """Return an unfitted copy, with a wrapper's changes as its parameters."""
        plan, own = result.fitter.plan, vars(self)
        changes = result.fitter.terms.as_parameters()
        if plan.shared_support:
            changes["shared_support"] = True
        if with_size:
            changes["n_nonzero_coefs"], changes["tol"] = result.limits[:2]
        if with_size and plan.ridge != own.get("ridge"):
            changes["ridge"] = plan.ridge
        twin = clone(self)
        vars(twin).update((name, changes[name]) for name in changes.keys() & own)
        return twin


class PathModel(SparseModel):
    """One that can be asked for any size, and so has a path."""

    def path(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> SolutionPath:
        """Return the model of every size up to the one that `fit` would stop at.

        For :class:`BackwardOLS` they run down to it. The sizes share their work, and
        the estimator is left unchanged. The entry of size k equals a fit with
        ``n_nonzero_coefs=k``, except for a swap search and where an exact fit is
        pruned.

        $fit_data

        Returns
        -------
        path : SolutionPath
            The sizes, supports, coefficients, and residual sums of squares or
            deviances.
        """
        loss, terms, plan, _ = self._parts()
        with advice_on_memory():
            fitter = make_fitter(Rows(X, y, sample_weight), loss, terms, plan)
            stop = self._limits().stop(fitter)
            with fitter.monitor(stop.size) as monitor:
                traced = fitter.search(stop, monitor, True)
        traced.warn_of_diagnostics(terms.names_of)
        traced.take(traced.last_rows()).warn_if_short(stop)
        path, dtype = Path.from_trace(traced), fitter.result_dtype(traced)
        labels = terms.groups and terms.names_of(np.arange(terms.n_columns))
        is_single, names = fitter.rows.y.ndim == 1, terms.column_names
        return SolutionPath(
            path,
            terms.n_columns,
            dtype,
            is_single,
            names,
            labels,
            loss.is_least_squares,
        )
