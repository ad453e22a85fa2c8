"""The ridge term, against scikit-learn's and against brute force."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

from sklearn_ols import (
    GOLS,
    IOLSR,
    BestSubset,
    GreedyCV,
    GreedyIC,
    OrthogonalLeastSquares,
    SwapOLS,
    pursuit,
)
from sklearn_ols._data.dense import DenseDesign
from tests.brute_force import LeastSquares
from tests.common import REGRESSORS, RULES, assert_same_model, correlated, counts, each
from tests.least_squares.test_screening import screened
from tests.matrix_kinds import KINDS


def augmented(X, y, ridge, weights=None, intercept=True):
    """Plain least squares whose RSS is the objective."""
    plain = LeastSquares(X, y, weights, intercept)
    total = len(X) if weights is None else weights.sum()
    rows = np.vstack([plain.X, np.sqrt(ridge / total) * np.eye(X.shape[1])])
    return LeastSquares(rows, np.append(plain.y, np.zeros(X.shape[1])), intercept=False)


@each(REGRESSORS | {"exact": BestSubset})
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("shape", [(40, 25), (8, 14)])
def test_coefficients_are_those_of_ridge_on_the_standardised_support(make, kind, shape):
    X, Y = correlated(1, *shape, n_targets=2)
    X, weights = X * np.logspace(-3, 3, shape[1]), counts(len(X))
    model = make(7, ridge=3.0).fit(kind(X), Y, weights)
    for t, y in enumerate(Y.T):
        chosen = X[:, model.support_[t]]
        scaler = StandardScaler().fit(chosen, sample_weight=weights)
        expected = Ridge(3.0).fit(scaler.transform(chosen), y, weights)
        assert_allclose(
            model.coef_[t, model.support_[t]], expected.coef_ / scaler.scale_
        )
        residuals = y - expected.predict(scaler.transform(chosen))
        assert_allclose(model.predict(X)[:, t], y - residuals)
        assert_allclose(model.rss_[t], weights @ residuals**2)


@each(REGRESSORS)
@pytest.mark.parametrize("ridge", [0.01, 30])
@pytest.mark.parametrize("intercept", [True, False])
def test_choices_are_those_of_brute_force(make, ridge, intercept):
    X, y = correlated(2)
    model = make(8, ridge=ridge, fit_intercept=intercept).fit(X, y, counts(40))
    oracle, active = augmented(X, y, ridge, counts(40), intercept), list(model.active_)
    if make is SwapOLS:
        assert oracle.best_single_swap(active) > oracle.rss(active)
    else:
        assert active == getattr(oracle, model._rule.name)(8)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_the_accurate_route(kind, rng):
    X, y = np.vander(np.linspace(1, 2, 50), 9)[:, :-1], rng.standard_normal(50)
    model, oracle = IOLSR(7, ridge=1e-12).fit(kind(X), y), augmented(X, y, 1e-12)
    assert list(model.active_) == oracle.iolsr(7)
    assert_allclose(
        model.coef_ * X.std(axis=0) * 50**0.5, oracle.fit(model.active_)[0], 1e-6
    )


@each(RULES)
def test_screening_changes_nothing(make):
    X, y = correlated(n=60, p=150)
    with screened(True):
        model = make(6, ridge=5.0).fit(X, y)
    assert_same_model(model, make(6, ridge=5.0).fit(X, y))


@pytest.mark.parametrize(
    "make", [OrthogonalLeastSquares, GOLS, IOLSR, SwapOLS, BestSubset]
)
def test_tol_bounds_the_plain_rss(make):
    X, y = correlated()
    tol = OrthogonalLeastSquares(5, ridge=20.0).fit(X, y).rss_ * 1.01
    model = make(tol=tol, ridge=20.0).fit(X, y)
    assert model.stop_reason_ == "tol"
    assert model.n_nonzero_coefs_ <= 5 + (make is GOLS)  # which comes from above
    assert np.sum((y - model.predict(X)) ** 2) <= tol


def test_constant_columns_stay_out_and_complex_data_work():
    X, y = correlated(p=5)
    with pytest.warns(UserWarning, match="stopped at 5"):
        OrthogonalLeastSquares(6, ridge=1e4).fit(
            np.column_stack([X, np.full(40, 0.1)]), y
        )
    X = X + 1j * correlated(1, p=5)[0]
    solution = pursuit(X, y, n_nonzero_coefs=3, ridge=4.0)
    oracle = augmented(X, y, 4.0, intercept=False)
    assert_array_equal(solution.active, oracle.ols(3))
    assert_allclose(
        solution.coef * np.linalg.norm(X, axis=0), oracle.fit(solution.active)[0]
    )


@each(
    {name: make for name, make in RULES.items() if name != "swap"}
    | {"exact": BestSubset}
)
@pytest.mark.filterwarnings("ignore:The best size")
def test_the_errors_of_a_grid_over_ridge_and_size(make):
    X, y = correlated(p=12)
    ridges = [0, 0.5, 20]
    model = GreedyCV(make(), ridges=ridges, max_nonzero_coefs=8).fit(X, y)
    grid = GridSearchCV(
        make(),
        {"ridge": ridges, "n_nonzero_coefs": range(1, 9)},
        scoring="neg_mean_squared_error",
    ).fit(X, y)
    results = pd.DataFrame(model.cv_results_)
    ours = results[results.n_nonzero_coefs > 0].sort_values(
        ["n_nonzero_coefs", "ridge"]
    )
    assert_allclose(ours.mean_test_mse, -grid.cv_results_["mean_test_score"])
    assert_same_model(model, grid.best_estimator_)
    assert (
        model.ridge_ == grid.best_params_["ridge"] == results.ridge[model.best_index_]
    )


@each(RULES)
def test_the_simplest_model_within_one_standard_error(make):
    X, y = correlated(3, n=50)
    lowest, simple = (
        GreedyCV(make(), ridges=[0, 1, 10], rule=r).fit(X, y) for r in ("min", "1se")
    )
    results = pd.DataFrame(lowest.cv_results_)
    best = results.iloc[lowest.best_index_]
    close = results[results.mean_test_mse <= best.mean_test_mse + best.std_test_mse / 2]
    assert (
        simple.best_index_
        == close.sort_values(["n_nonzero_coefs", "mean_test_mse"]).index[0]
    )


def test_ridge_values_share_their_reads(monkeypatch, rng):
    X = rng.standard_normal((3000, 800))  # wider data share a 16-bit copy instead
    y = X[:, :10].sum(axis=1) + rng.standard_normal(3000)
    fetched = []
    gram = DenseDesign.gram
    monkeypatch.setattr(
        DenseDesign, "gram", lambda d, f, out: fetched.extend(f) or gram(d, f, out)
    )
    totals = []
    for ridges in [0, 1], np.linspace(0, 1, 10):
        GreedyCV(ridges=ridges, n_iter_no_change=5).fit(X, y)
        totals.append(len(fetched) - sum(totals))
    assert 0 < totals[1] < 1.2 * totals[0]


def test_auto_shrinks_many_weak_effects_and_not_a_few_strong_ones(rng):
    X = rng.standard_normal((2060, 1)) + rng.standard_normal((2060, 80))
    weak = X.mean(axis=1) + rng.standard_normal(2060)
    strong = X[:, 0] - X[:, 1] + 0.01 * X[::-1, 2]
    shrunk, plain = (GreedyCV(ridges=r).fit(X[:60], weak[:60]) for r in ("auto", None))
    assert shrunk.score(X[60:], weak[60:]) > plain.score(X[60:], weak[60:]) + 0.05
    assert GreedyCV(ridges="auto").fit(X[:60], strong[:60]).ridge_ < 0.1
    assert GreedyCV(IOLSR(ridge=3.0)).fit(X[:60], strong[:60]).ridge_ == 3


def test_criteria_count_effective_degrees_of_freedom():
    X, y = correlated(p=10)
    model, expected = GreedyIC(IOLSR(ridge=8.0), criterion="aic").fit(X, y), []
    path, Z = IOLSR(10, ridge=8.0).path(X, y), StandardScaler().fit_transform(X)
    for support, rss in zip(path.supports, path.rss, strict=True):
        squares = np.linalg.eigvalsh(Z[:, support].T @ Z[:, support])
        degrees = 1 + np.sum(squares / (squares + 8))
        expected.append(40 * np.log(2 * np.pi * rss / 40) + 40 + 2 * degrees)
    assert_allclose(model.criterion_, expected)
