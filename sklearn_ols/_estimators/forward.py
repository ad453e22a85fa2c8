"""Forward selection: OLS with its recursions, and GOLS."""

from numpy.typing import ArrayLike

from sklearn_ols._estimators.regressor import SparseRegressor
from sklearn_ols._search import traits


class OrthogonalLeastSquares(SparseRegressor):
    """Forward selection by Orthogonal Least Squares (OLS).

    Each step adds the feature that lowers the residual sum of squares most once
    all coefficients are refitted. Orthogonal Matching Pursuit instead adds the one
    most correlated with the residual, which is a poorer choice among correlated
    features and depends on their units.

    Parameters
    ----------
    $size
    solver : {"auto", "fols", "aols", "projection"}, default="auto"
        How the gains are computed. All solvers select the same features unless the
        data are nearly singular.

        - "auto" reads X a few times in all, and moves to an orthogonal basis
          when digits run out. The others are for study, and are slower.
        - "fols" is the recursion of :class:`FOLS`.
        - "aols" is the recursion of :class:`AOLS`.
        - "projection" is classical OLS, with an n_samples x n_samples projector.
    $positive
    $groups
    $terms
    $running

    Attributes
    ----------
    $attributes
    $active_groups

    See Also
    --------
    IOLSR : Takes back choices that later ones make redundant.
    GreedyCV : Chooses the size by cross-validation.

    $hashemi_vikalo

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import OrthogonalLeastSquares
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = OrthogonalLeastSquares(3).fit(X, y)
    >>> model.active_
    array([2, 8, 3])
    >>> round(model.score(X, y), 2)
    0.48
    """

    _rule = traits.OLS

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        solver: str = "auto",
        positive: bool = False,
        feature_groups: ArrayLike | None = None,
        tol: float | None = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        shared_support: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            n_nonzero_coefs,
            tol=tol,
            ridge=ridge,
            fit_intercept=fit_intercept,
            include=include,
            shared_support=shared_support,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.solver = solver
        self.positive = positive
        self.feature_groups = feature_groups


class FOLS(OrthogonalLeastSquares):
    """Fast OLS: :class:`OrthogonalLeastSquares` with ``solver="fols"``.

    It updates every feature's correlation and remaining norm from one product with
    X a step, so it costs about what Orthogonal Matching Pursuit does. It keeps
    nothing of size n_nonzero_coefs x n_features. When its digits run out it starts
    again on an orthogonal basis.

    Parameters
    ----------
    $size
    $terms
    $running

    Attributes
    ----------
    $attributes

    $leibovitz_giryes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import FOLS
    >>> FOLS(3).fit(*load_diabetes(return_X_y=True)).active_
    array([2, 8, 3])
    """

    solver = "fols"
    __init__ = SparseRegressor.__init__


class AOLS(OrthogonalLeastSquares):
    """Accelerated OLS: :class:`OrthogonalLeastSquares` with ``solver="aols"``.

    At every step it projects each feature away from an orthogonal basis of the
    selected ones. That is faster than classical OLS, and slower than :class:`FOLS`.

    Parameters
    ----------
    $size
    $terms
    $running

    Attributes
    ----------
    $attributes

    $hashemi_vikalo

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import AOLS
    >>> AOLS(3).fit(*load_diabetes(return_X_y=True)).active_
    array([2, 8, 3])
    """

    solver = "aols"
    __init__ = SparseRegressor.__init__


class GOLS(SparseRegressor):
    """Generalized OLS: add several features a step, then prune.

    Each step scores the features once and adds the `L` best. After at most
    `n_nonzero_coefs` steps the model is too large, but likely to hold the right
    features, and backward elimination brings it down to size. Beyond that size it
    never grows to the rank of X, where every feature would fit equally well.

    Parameters
    ----------
    $size
    L : int, default=2
        How many features a step adds. With 1 this is forward selection.
    prune : bool, default=True
        Whether to remove the least useful features down to `n_nonzero_coefs` or,
        under `tol` alone, for as long as it stays met. Without it the model has
        up to ``L * n_nonzero_coefs`` features, as in the paper.
    $terms
    $running

    Attributes
    ----------
    $attributes

    $hashemi_vikalo

    Examples
    --------
    >>> from sklearn_ols import GOLS
    >>> from sklearn_ols.datasets import make_sparse_problem
    >>> X, y, coef = make_sparse_problem(128, 256, 45, random_state=0)
    >>> model = GOLS(45, L=2).fit(X, y)
    >>> bool((model.support_ == (coef != 0)).all())
    True
    """

    _rule = traits.GOLS

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        L: int = 2,
        prune: bool = True,
        tol: float | None = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        shared_support: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            n_nonzero_coefs,
            tol=tol,
            ridge=ridge,
            fit_intercept=fit_intercept,
            include=include,
            shared_support=shared_support,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.L = L
        self.prune = prune
