"""The best subset, with a proof."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols._estimators.regressor import GroupRegressor
from sklearn_ols._search import traits
from sklearn_ols._search.models import SOUND
from sklearn_ols._size.base import Fit


class BestSubset(GroupRegressor):
    """The subset of features with the lowest residual, and a proof of that.

    It starts from the models of :class:`SwapOLS`, and rules out all other subsets by
    branch and bound or, where no bound helps, by a quick test of each. The time grows
    steeply with the size; see :ref:`best_subset` for what is within reach.

    Parameters
    ----------
    $size
    n_best : int, default=1
        How many of the best subsets to keep. Those with dependent columns do not count,
        but one group may depend on others.
    max_time : float or None, default=60.0
        The seconds after which it returns the best model so far, and warns with the
        gap. Only then can results differ between runs. The swap search at the start
        always runs to its end.
    feature_groups : array-like of shape (n_features,), default=None
        A label for each column. Of all subsets of `n_nonzero_coefs` groups, it proves
        the one with the lowest RSS / (n - d)², for n rows and d independent
        coefficients: generalised cross-validation. That is then the objective.
    $terms
    n_jobs : int, default=None
        The number of threads of the search, by joblib's convention. A proved result
        does not depend on it.
    verbose : bool, default=False
        Whether to show a progress bar, with the gap.

    Attributes
    ----------
    is_optimal_ : bool or ndarray of shape (n_targets,)
        Whether the search ended with a proof.
    gap_ : float or ndarray of shape (n_targets,)
        How far, as a share of the optimum, the objective can be above it: 0 with a
        proof, and infinite if time ran out and all features together fit exactly.
    best_subsets_ : ndarray of shape (n_best, `n_nonzero_coefs_`), or a list of them
        The best subsets, best first. Each has the forced features, and then the others
        in the order of X, as `active_` does. There may be fewer than `n_best`. With
        `feature_groups`, they list the labels of groups.
    best_rss_ : ndarray of shape (n_best,), or a list of them
        Their residual sums of squares. With `ridge` or groups, the order is the
        objective's.
    $attributes
    $active_groups

    See Also
    --------
    SwapOLS : Often finds the same subset, far sooner and without a proof.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import BestSubset
    >>> model = BestSubset(5, n_best=2).fit(*load_diabetes(return_X_y=True))
    >>> model.is_optimal_
    True
    >>> model.best_subsets_
    array([[1, 2, 3, 6, 8],
           [1, 2, 3, 4, 8]])
    """

    _rule = traits.EXACT

    is_optimal_: Any
    gap_: Any
    best_subsets_: Any
    best_rss_: Any

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        n_best: int = 1,
        max_time: float | None = 60.0,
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
            feature_groups=feature_groups,
            tol=tol,
            ridge=ridge,
            fit_intercept=fit_intercept,
            include=include,
            shared_support=shared_support,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.n_best = n_best
        self.max_time = max_time

    def _store(self, result: Fit) -> None:
        super()._store(result)
        fitter, models = result.fitter, result.models
        assert models.rankings is not None
        assert models.gaps is not None
        subsets, rss = map(list, zip(*models.rankings, strict=True))
        if (groups := fitter.plan.groups) is not None:
            subsets = [groups.labels[terms] for terms in subsets]
        is_single, is_proved = fitter.rows.y.ndim == 1, models.diagnostics == SOUND
        self.best_subsets_ = subsets[0] if is_single else subsets
        self.best_rss_ = rss[0] if is_single else rss
        self.is_optimal_ = bool(np.all(is_proved)) if is_single else is_proved
        self.gap_ = models.gaps.item() if is_single else models.gaps
