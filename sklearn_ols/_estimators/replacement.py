"""Searches that take choices back: OLSR, IOLSR and the swap search."""

from numpy.typing import ArrayLike

from sklearn_ols._estimators.regressor import GroupRegressor, SparseRegressor
from sklearn_ols._search import traits


class OLSR(GroupRegressor):
    """OLS with replacement: select forward, then exchange features at that size.

    It adds one feature too many and removes the least useful, for as long as that
    lowers the residual. So it is never worse than forward selection. It needs a
    size: to stop by `tol` alone, use :class:`IOLSR`.

    Parameters
    ----------
    $size
    $groups
    $terms
    $running

    Attributes
    ----------
    $attributes
    $active_groups

    $leibovitz_giryes

    Examples
    --------
    >>> from sklearn_ols import OLSR
    >>> from sklearn_ols.datasets import make_sparse_problem
    >>> X, y, coef = make_sparse_problem(128, 256, 45, random_state=0)
    >>> model = OLSR(45).fit(X, y)
    >>> bool((model.support_ == (coef != 0)).all())
    True
    """

    _rule = traits.OLSR


class IOLSR(GroupRegressor):
    """Iterative OLS with replacement: reconsider the model at every step.

    After each addition it removes the least useful feature, if that is worth less
    than the new one. It can stop by size or by residual.

    Parameters
    ----------
    $size
    $groups
    $terms
    $running

    Attributes
    ----------
    $attributes
    $active_groups

    $leibovitz_giryes

    Examples
    --------
    >>> from sklearn_ols import IOLSR
    >>> from sklearn_ols.datasets import make_sparse_problem
    >>> X, y, coef = make_sparse_problem(128, 256, 45, random_state=0)
    >>> IOLSR(tol=0).fit(X, y).n_nonzero_coefs_
    45
    """

    _rule = traits.IOLSR


class SwapOLS(SparseRegressor):
    """A local search for the best subset.

    At every size it makes the best single swap until none helps, and it passes the
    best models up and down the sizes, some way past the one asked for. It also
    starts from the models of :class:`OrthogonalLeastSquares`, :class:`OLSR` and
    :class:`IOLSR`, and from its own best with one more feature forced in. So it is
    never worse than those three, and no single swap improves its model. It is
    deterministic, and it does not prove that the subset is the best; see
    :class:`BestSubset`. With `feature_groups` or `positive`, one more start is its own
    best model of single columns without signs. So a group that is never selected does
    not make the model worse.

    Parameters
    ----------
    $size
    $positive
    $groups
    $terms
    $running

    Attributes
    ----------
    $attributes
    $active_groups

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import OrthogonalLeastSquares, SwapOLS
    >>> X, y = load_diabetes(return_X_y=True)
    >>> SwapOLS(5).fit(X, y).rss_ < OrthogonalLeastSquares(5).fit(X, y).rss_
    True
    """

    _rule = traits.SWAP

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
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
        self.positive = positive
        self.feature_groups = feature_groups
