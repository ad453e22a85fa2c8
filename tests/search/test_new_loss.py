"""A loss that the package lacks, added as doc/contributing.rst says, gets every search.

The answers come from brute force over SciPy's own fits of that loss.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from sklearn_ols import (
    GOLS,
    IOLSR,
    OLSR,
    AdditiveModel,
    BackwardOLS,
    BestSubset,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    SwapOLS,
)
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.curvature import ScalarCurvature
from tests.brute_force import Rules, first_lowest

SEARCHES = OrthogonalLeastSquares, GOLS, OLSR, IOLSR, SwapOLS, BackwardOLS


# The loss begins.
class SoftL1(Loss):
    """Like squared error for small residuals, and like absolute error for large."""

    has_unit_dispersion = False

    def _half_deviances(self, scores):
        return np.hypot(1, self.y - scores[0]) - 1

    def _derivatives(self, scores):
        roots = np.hypot(1, self.y - scores)
        slopes = self.weights * (self.y - scores) / roots
        return slopes, ScalarCurvature(self.weights / roots[0] ** 3)

    def _null_scores(self):
        return np.median(self.y, keepdims=True)


class SoftL1Mixin:
    def _loss(self):
        return SoftL1()
        # The loss ends.


def robust(search):
    return type(f"Robust{search.__name__}", (SoftL1Mixin, search), {})


class BruteForce(Rules):
    n_features = rank = 8

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.X = rng.standard_normal((80, 8)) + rng.standard_normal((80, 1))
        self.X[:, 5] = self.X[:, :3] @ [1, -1, 1] + rng.standard_normal(80)  # a decoy
        self.y = self.X[:, :3] @ [1, -1, 1] + 0.3 * rng.standard_t(2, 80)
        self._deviance = cache(self._deviance)

    def _deviance(self, support):
        A = np.column_stack([np.ones(80), self.X[:, sorted(support)]])
        start = np.linalg.lstsq(A, self.y, rcond=None)[0]
        fit = least_squares(
            lambda c: A @ c - self.y,
            start,
            lambda c: A.copy(),  # old releases of SciPy scale it in place
            loss="soft_l1",
            ftol=1e-14,
        )
        return 2 * fit.cost

    def rss(self, support):
        return self._deviance(frozenset(support))

    def swap(self, k):
        return min(combinations(range(8), k), key=self.rss)

    def backward(self, k):
        support = list(range(8))
        while len(support) > k:
            support = self.without_worst(support)
        return support


@pytest.fixture(scope="module", params=range(3))
def oracle(request):
    return BruteForce(request.param)


@pytest.mark.parametrize("search", SEARCHES)
def test_every_rule_makes_the_choice_of_brute_force(search, oracle):
    model = robust(search)(3).fit(oracle.X, oracle.y)
    expected = getattr(oracle, search._rule.name)(3)
    assert sorted(model.active_) == sorted(expected)
    assert_allclose(model.deviance_, oracle.rss(expected), rtol=1e-7)
    path = robust(search)(3).path(oracle.X, oracle.y)
    assert_allclose(path.deviance, [*map(oracle.rss, path.supports)], rtol=1e-7)


@pytest.mark.parametrize("start", ["empty", "full"])
def test_stepwise_selection_makes_the_moves_of_brute_force(start, oracle):
    def bic(support):
        return 80 * np.log(oracle.rss(support) / 80) + np.log(80) * (len(support) + 1)

    support, moved = set(range(8 * (start == "full"))), []
    while True:
        term = first_lowest({term: bic(support ^ {term}) for term in range(8)})
        if bic(support ^ {term}) >= bic(support):
            break
        support, moved = support ^ {term}, [*moved, term]
    model = robust(Stepwise)(criterion="bic", start=start).fit(oracle.X, oracle.y)
    assert model.steps_["term"] == moved
    assert_allclose(model.steps_["criterion"][-1], bic(support), rtol=1e-6)


@pytest.mark.parametrize("search", [IOLSR, SwapOLS, BackwardOLS])
def test_the_wrappers_and_groups_need_no_change(search, oracle):
    table = np.column_stack([oracle.X.astype(object), ["a", "b", "c", "d"] * 20])
    for chooser in GreedyCV(robust(search)(), cv=3), GreedyIC(robust(search)()):
        selector = GreedySelector(AdditiveModel(chooser), n_features_to_select=3)
        assert sorted(selector.fit(table, oracle.y).active_) == [0, 1, 2]


def test_what_needs_squared_error_is_refused(oracle):
    for model in robust(BestSubset)(2), robust(SwapOLS)(2, positive=True):
        with pytest.raises(ValueError, match="need squared error"):
            model.fit(oracle.X, oracle.y)
