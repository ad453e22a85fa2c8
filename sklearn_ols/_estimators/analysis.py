"""The analysis (cosparse) regressors: GAP, GALS, GALSR and IGALSR."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._analysis.fit import AnalysisFit, check_operator, fit_analysis
from sklearn_ols._data.rows import Rows, check_data
from sklearn_ols._estimators.base import all_or_nothing, check_features
from sklearn_ols._estimators.planning import make_plan
from sklearn_ols._estimators.regressor import LinearModel
from sklearn_ols._search import traits
from sklearn_ols._search.models import RANK, STOP_REASONS
from sklearn_ols._search.plan import Stop
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_integer,
    check_nonnegative,
    check_option,
)
from sklearn_ols._utils.typing import Array, MatrixLike
from sklearn_ols._utils.warnings import warn

_INITS = "empty", "convex"


class AnalysisRegressor(LinearModel):
    """A linear model for which `operator @ coef_` is sparse."""

    _rule: ClassVar[traits.Rule]
    support_: Array
    cosupport_: Array
    n_iter_: Any
    stop_reason_: Any
    noise_norm_: Any

    def __init__(
        self,
        operator: MatrixLike = None,
        *,
        sparsity: int | None = None,
        cosparsity: int | None = None,
        tol: float | None = None,
        noise_norm: float | str = "auto",
        fit_intercept: bool = False,
        verbose: bool = False,
    ) -> None:
        self.operator = operator
        self.sparsity = sparsity
        self.cosparsity = cosparsity
        self.tol = tol
        self.noise_norm = noise_norm
        self.fit_intercept = fit_intercept
        self.verbose = verbose

    def fit(self, X: MatrixLike, y: ArrayLike) -> Self:
        """Find a cosupport, and the signal that is smallest on it and fits the data.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            The measurement matrix: dense, sparse or a linear operator.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The measurements. Several targets share the set-up.

        $returns_self
        """
        with all_or_nothing(self):
            data = check_data(check_features(self, X, reset=True), y)
            operator = check_operator(self.operator, data.X.shape[1])
            init = check_option("init", getattr(self, "init", "empty"), _INITS)
            plan, stop = make_plan(self._rule, self), self._stop(operator.shape[0])
            is_convex = init == "convex"
            fit = fit_analysis(
                data, operator, plan, stop, self._noise_norm(), is_convex
            )
            self._store(fit, data, operator.shape[0])
        return self

    def _noise_norm(self) -> float | None:
        if isinstance(self.noise_norm, str):
            check_option("noise_norm", self.noise_norm, ("auto",))
            return None
        return check_nonnegative("noise_norm", self.noise_norm)

    def _stop(self, n_rows: int) -> Stop:
        tol = None if self.tol is None else check_nonnegative("tol", self.tol)
        size = None
        if self.sparsity is not None and self.cosparsity is not None:
            raise ParameterError("Give at most one of 'sparsity' and 'cosparsity'.")
        if self.sparsity is not None:
            size = check_integer("sparsity", self.sparsity, 0)
        elif self.cosparsity is not None:
            size = n_rows - check_integer("cosparsity", self.cosparsity, 0)
            if size < 0:
                raise ParameterError(
                    f"The 'cosparsity' parameter is {self.cosparsity}, but the "
                    f"operator has only {n_rows} rows."
                )
        return Stop(size, tol)

    def _store(self, fit: AnalysisFit, data: Rows, n_rows: int) -> None:
        def per_target(values: Any) -> Any:
            values = np.asarray(values)
            if data.y.ndim == 2:
                return values
            return values.item() if values.ndim == 1 else values[0]

        signals, rows, n_iter, reasons = zip(*fit.recoveries, strict=True)
        supports = np.array([np.isin(np.arange(n_rows), free) for free in rows])
        self.coef_ = per_target(np.array(signals, fit.dtype))
        intercepts: Any = fit.intercepts.astype(fit.dtype)
        self.intercept_ = intercepts if data.y.ndim == 2 else intercepts[0]
        self.support_, self.cosupport_ = per_target(supports), per_target(~supports)
        self.n_iter_ = per_target(n_iter)
        self.stop_reason_ = per_target([STOP_REASONS[reason] for reason in reasons])
        self.noise_norm_ = per_target(fit.noise_norms)
        if not fit.is_feasible:
            warn(
                f"No signal fits y to within noise_norm={self.noise_norm}, so the "
                "model is a least-squares fit. noise_norm='auto' estimates the bound.",
                ConvergenceWarning,
            )
        elif RANK in reasons:
            warn(
                "The search stopped short of its size or tol, as no other row of the "
                "operator lowers the objective.",
                ConvergenceWarning,
            )


class ExchangingRegressor(AnalysisRegressor):
    """One that can take rows back, and so may start from a guess."""

    def __init__(
        self,
        operator: MatrixLike = None,
        *,
        sparsity: int | None = None,
        cosparsity: int | None = None,
        tol: float | None = None,
        noise_norm: float | str = "auto",
        fit_intercept: bool = False,
        verbose: bool = False,
        init: str = "empty",
    ) -> None:
        super().__init__(
            operator,
            sparsity=sparsity,
            cosparsity=cosparsity,
            tol=tol,
            noise_norm=noise_norm,
            fit_intercept=fit_intercept,
            verbose=verbose,
        )
        self.init = init


class GAP(AnalysisRegressor):
    """Greedy Analysis Pursuit: free the row on which the signal is largest.

    It looks for a signal that fits the measurements and for which
    ``operator @ coef_`` is sparse. It is to :class:`GALS` as Orthogonal Matching
    Pursuit is to OLS.

    Parameters
    ----------
    $analysis_parameters

    Attributes
    ----------
    $analysis_attributes

    $leibovitz_giryes

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import GAP
    >>> signal = np.repeat([1.0, 4.0, 2.0], 20)
    >>> X = np.random.default_rng(0).standard_normal((20, 60))
    >>> np.flatnonzero(GAP().fit(X, X @ signal).support_)
    array([19, 39])
    """

    _rule = traits.GAP


class GALS(AnalysisRegressor):
    """Greedy Analysis Least Squares: free the row that lowers the objective most.

    The objective is the squared norm of ``operator[cosupport_] @ coef_``, over the
    signals that fit the measurements to within `noise_norm`. The cosupport starts
    as all rows of the operator.

    Parameters
    ----------
    $analysis_parameters

    Attributes
    ----------
    $analysis_attributes

    $leibovitz_giryes

    Examples
    --------
    Change points of a series, given the norm of its noise:

    >>> import numpy as np
    >>> from sklearn_ols import GALS
    >>> noise = 0.1 * np.random.default_rng(0).standard_normal(60)
    >>> y = np.repeat([1.0, 4.0, 2.0], 20) + noise
    >>> model = GALS(noise_norm=np.linalg.norm(noise)).fit(np.eye(60), y)
    >>> np.flatnonzero(model.support_)
    array([19, 39])
    """

    _rule = traits.OLS


class GALSR(ExchangingRegressor):
    """GALS with replacement: select as :class:`GALS`, then exchange rows.

    It puts the least useful free row back into the cosupport and frees the best
    other one, for as long as that lowers the objective. It does best with a
    `sparsity` somewhat above the true one; rows that an exact fit does not need are
    dropped. Under `tol` alone it is GALS: use :class:`IGALSR`.

    Parameters
    ----------
    $analysis_parameters
    $init

    Attributes
    ----------
    $analysis_attributes

    $leibovitz_giryes

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols import GALSR
    >>> from sklearn_ols.datasets import shepp_logan
    >>> from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask
    >>> image = shepp_logan(64)
    >>> X = FourierSampling(radial_mask(image.shape, 18))
    >>> model = GALSR(FiniteDifference(image.shape, circular=True), sparsity=750)
    >>> np.allclose(model.fit(X, X @ image.ravel()).coef_, image.ravel())
    True
    """

    _rule = traits.GALSR


class IGALSR(ExchangingRegressor):
    """Iterative GALS with replacement: reconsider the cosupport at every step.

    This is the search of :class:`IOLSR` under the analysis model. With ``tol=0`` it
    needs no size: it stops by itself once the objective is zero.

    Parameters
    ----------
    $analysis_parameters
    $init

    Attributes
    ----------
    $analysis_attributes

    Examples
    --------
    >>> from sklearn_ols import IGALSR
    >>> from sklearn_ols.datasets import make_cosparse_problem
    >>> X, y, coef, operator = make_cosparse_problem(72, 120, 144, 98, random_state=0)
    >>> int(IGALSR(operator, tol=0).fit(X, y).cosupport_.sum())
    98
    """

    _rule = traits.IOLSR
