from math import comb, log

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2, f, norm
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import GreedyCV, GreedyIC, OrthogonalLeastSquares, SwapOLS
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
        model = GreedyIC(criterion="ebic").fit(X, y)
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
        GreedyIC(criterion="ebic").fit(X, 3 * X[:, 0] + rng.standard_normal(50))
    assert len(caught) == 1


@pytest.mark.parametrize("include", [[], [3, 4]])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("variance", [None, 0.01])
def test_each_step_is_charged_the_critical_value_of_its_test(
    include, intercept, variance
):
    X, y = correlated(n=30, p=12)
    regressor = OrthogonalLeastSquares(12, include=include, fit_intercept=intercept)
    model = GreedyIC(regressor, level=0.1, noise_variance=variance).fit(X, y)
    rss, k = regressor.path(X, y).rss, model.sizes_[1:]
    levels, spare = 0.1 / (13 - k), 30 - k - intercept
    if variance is None:
        expected = 30 * (
            np.diff(np.log(rss)) + np.log1p(f.isf(levels, 1, spare) / spare)
        )
    else:
        expected = np.diff(rss) / variance + chi2.isf(levels, 1)
    assert_allclose(np.diff(model.criterion_), expected)


@pytest.mark.slow
@pytest.mark.parametrize("make", [OrthogonalLeastSquares, SwapOLS])
@pytest.mark.parametrize(
    ("n", "p", "k"),
    [
        (100, 20, 17),
        (20, 15, 0),
        (40, 36, 3),
        (100, 98, 5),
        (40, 1000, 3),
        (80, 2000, 5),
    ],
)
def test_the_default_finds_exactly_the_true_features(make, n, p, k):
    n_right = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((n, p))
        y = X[:, :k].sum(axis=1) + 0.5 * rng.standard_normal(n)
        n_right += sorted(GreedyIC(make()).fit(X, y).active_) == list(range(k))
    assert n_right >= 85


@pytest.mark.parametrize("n_copies", [1, 3])
def test_a_shared_support_keeps_the_level(n_copies, rng):
    regressor, n_wrong = OrthogonalLeastSquares(shared_support=True), 0
    for _ in range(200):
        X, Y = rng.standard_normal((60, 20)), rng.standard_normal((60, 2))
        n_wrong += GreedyIC(regressor).fit(X, np.tile(Y, n_copies)).support_.any()
    assert 2 <= n_wrong <= 20


def test_survey_weights_warn_and_are_precisions(rng):
    X = rng.standard_normal((300, 30))
    y = X[:, 0] - X[:, 1] + rng.standard_normal(300)
    weights = rng.integers(500, 3000, 300)
    with pytest.warns(UserWarning, match="weight_type='precision'"):
        GreedyIC().fit(X, y, weights)
    assert sorted(GreedyIC(weight_type="precision").fit(X, y, weights).active_) == [
        0,
        1,
    ]
    model = GreedyIC(criterion="bic", weight_type="precision").fit(X, y, weights / 7)
    expected = sm.WLS(y, sm.add_constant(X[:, model.active_]), weights / 7).fit()
    assert_allclose(model.criterion_.min(), expected.bic)


@pytest.mark.parametrize("make", [GreedyIC, GreedyCV])
def test_each_target_can_have_a_size_of_its_own(make, rng):
    X = rng.standard_normal((200, 20))
    Y = np.column_stack([1000 * X[:, 0], X[:, 1:7].sum(axis=1), np.zeros(200)])
    Y += [300, 0.3, 1] * rng.standard_normal((200, 3))
    model = make(size_per_target=True).fit(X, Y)
    alone = [make().fit(X, y) for y in Y.T]
    assert len({single.n_nonzero_coefs_ for single in alone}) == 3
    assert_allclose(model.coef_, [single.coef_ for single in alone])
    with pytest.raises(ValueError, match=r"size_per_target.*shared_support"):
        make(SwapOLS(shared_support=True), size_per_target=True).fit(X, Y)
