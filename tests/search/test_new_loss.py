"""A loss that the package lacks, added as doc/contributing.rst says, gets every search.

The answers come from brute force over SciPy's own fits of that loss.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.stats import median_abs_deviation
from sklearn.model_selection import KFold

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
from sklearn_ols._data.rows import Rows
from sklearn_ols._fit import fit
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._search.plan import Plan
from sklearn_ols._search.traits import SWAP
from sklearn_ols._size.base import Limits
from sklearn_ols._size.cross_validation import CrossValidation
from sklearn_ols._terms.base import Terms
from sklearn_ols.inference import refit
from tests.brute_force import Rules, first_lowest

SEARCHES = OrthogonalLeastSquares, GOLS, OLSR, IOLSR, SwapOLS, BackwardOLS


# The loss begins.
class SoftL1(Loss):
    """Like squared error for residuals below `scale`, and like absolute error above."""

    has_unit_dispersion = False

    def __init__(self, scale=None):
        self.scale = scale

    def read(self, rows):
        _, rows = super().read(rows)
        return SoftL1(self.scale or median_abs_deviation(rows.y)), rows

    def attributes(self):
        return {"scale_": self.scale}

    def _half_deviances(self, scores):
        return self.scale * (np.hypot(self.scale, self.y - scores[0]) - self.scale)

    def _derivatives(self, scores):
        shares = self.scale / np.hypot(self.scale, self.y - scores[0])
        residuals = self.weights * shares * (self.y - scores)
        return residuals, ScalarCurvature(self.weights * shares**3)
        # The loss ends.


def robust(search, scale=1.0):
    return type(
        f"Robust{search.__name__}", (search,), {"_loss": lambda _: SoftL1(scale)}
    )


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


@pytest.mark.parametrize("units", [1e-6, 100, 1e9])
def test_an_estimated_parameter_follows_the_units_of_y(units, oracle):
    model, expected = (
        robust(SwapOLS, None)(3).fit(oracle.X, factor * oracle.y)
        for factor in (units, 1)
    )
    assert_allclose(model.scale_, units * median_abs_deviation(oracle.y))
    assert_allclose(model.coef_, units * expected.coef_, rtol=1e-6)


@pytest.mark.parametrize("size", [Limits(3), CrossValidation(cv=KFold(3))])
def test_it_gets_offsets(size, oracle, rng):
    offset, plan = 5 * rng.standard_normal(80), Plan(SWAP, fit_intercept=True)
    found, expected = (
        fit(rows, SoftL1(1.0), Terms(), plan, size).models
        for rows in (
            Rows(oracle.X, oracle.y + offset, offset=offset),
            Rows(oracle.X, oracle.y),
        )
    )
    assert_allclose(found.dense(8, float), expected.dense(8, float), atol=1e-8)
    assert_allclose(found.intercepts, expected.intercepts, atol=1e-8)


def test_refit_refuses_a_loss_that_it_does_not_know(oracle):
    for model in robust(SwapOLS)(2), AdditiveModel(GreedyIC(robust(SwapOLS)())):
        with pytest.raises(ValueError, match="refit does not know the loss SoftL1"):
            refit(model.fit(oracle.X, oracle.y), oracle.X, oracle.y)
