from math import comb, log

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import GreedyIC, OrthogonalLeastSquares
from sklearn_ols.datasets import make_sparse_problem
from tests.common import RULES, assert_same_model, correlated, counts, each


@each(RULES)
@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "ebic"])
def test_criteria_agree_with_statsmodels(make, criterion):
    X, y = correlated(n=60, p=12)
    model = GreedyIC(make(), criterion=criterion).fit(X, y)
    expected = []
    for support in make(12).path(X, y).supports:
        fit = sm.OLS(y, np.column_stack([np.ones(60), X[:, support]])).fit()
        if criterion == "ebic":
            expected.append(fit.bic + 2 * log(comb(12, len(support))))
        else:
            expected.append(fit.info_criteria(criterion))
    assert_allclose(model.criterion_, expected)
    assert model.n_nonzero_coefs_ == np.argmin(expected)


def test_known_variance_without_an_intercept():
    X, y = correlated(p=8)
    regressor = OrthogonalLeastSquares(8, fit_intercept=False)
    model = GreedyIC(regressor, criterion="aic", noise_variance=0.3).fit(X, y)
    residuals = y - regressor.path(X, y).coefs @ X.T
    likelihoods = norm.logpdf(residuals, scale=0.3**0.5).sum(axis=1)
    assert_allclose(model.criterion_, 2 * np.arange(9) - 2 * likelihoods)


def test_the_criteria_of_independent_targets_add_up():
    X, Y = correlated(p=8, n_targets=2)
    alone = sum(GreedyIC().fit(X, y).criterion_ for y in Y.T)
    assert_allclose(GreedyIC().fit(X, Y).criterion_, alone)


@pytest.mark.filterwarnings("ignore:The best size")
def test_five_features_among_2000_from_80_rows():
    """EBIC always has the five, and in over half of such problems nothing else."""
    sizes = []
    for seed in range(100):
        X, y, coef = make_sparse_problem(
            80, 2000, 5, values="sign", snr=10, random_state=seed
        )
        model = GreedyIC().fit(X, y)
        assert model.sizes_[-1] == 18  # 80 / log(80)
        assert model.support_[coef != 0].all()
        sizes.append(model.n_nonzero_coefs_)
    assert np.median(sizes) == 5


def test_a_choice_at_the_cap_warns():
    X, y, _ = make_sparse_problem(80, 2000, 5, snr=3, random_state=0)
    with pytest.warns(ConvergenceWarning, match="best size, 18"):
        GreedyIC(criterion="aic").fit(X, y)


def test_weights_are_frequencies():
    X, y = correlated(p=10)
    weights = counts(40)
    weighted = GreedyIC().fit(X, y, weights)
    repeated = GreedyIC().fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_same_model(weighted, repeated)
    assert_array_equal(weighted.sizes_, repeated.sizes_)
    assert_allclose(weighted.criterion_, repeated.criterion_)
    with pytest.warns(UserWarning, match="not whole numbers"):
        GreedyIC().fit(X, y, weights + 0.5)


def test_a_choice_close_to_saturation_warns():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((50, 48))
    with pytest.warns(ConvergenceWarning, match="features for 50 rows") as caught:
        GreedyIC().fit(X, 3 * X[:, 0] + rng.standard_normal(50))
    assert len(caught) == 1
