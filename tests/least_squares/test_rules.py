"""Each rule against its plain least-squares version."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ols import GOLS, IOLSR, OLSR, OrthogonalLeastSquares, SwapOLS, pursuit
from sklearn_ols.datasets import make_sparse_problem
from sklearn_ols.metrics import exact_recovery
from tests.brute_force import LeastSquares
from tests.common import REGRESSORS, RULES, SOLVERS, correlated, counts, each

seeds = st.integers(0, 10_000)


@pytest.mark.parametrize("name", [name for name in REGRESSORS if name != "swap"])
@given(
    seed=seeds,
    k=st.integers(2, 7),
    shape=st.sampled_from([(40, 12), (20, 30)]),
    intercept=st.booleans(),
    is_weighted=st.booleans(),
    forced=st.sampled_from([(), (3,), (9, 0)]),
    n_targets=st.sampled_from([None, None, 3]),
)
def test_selects_what_brute_force_does(
    name, seed, k, shape, intercept, is_weighted, forced, n_targets
):
    X, y = correlated(seed, *shape, n_targets)
    weights = counts(len(X)) * 0.7 if is_weighted else None
    model = REGRESSORS[name](
        k, fit_intercept=intercept, include=forced, shared_support=True
    ).fit(X, y, weights)

    oracle = LeastSquares(X, y, weights, intercept, forced)
    if k == len(forced):
        expected = list(forced)
    else:
        expected = getattr(oracle, "ols" if name in SOLVERS else name)(k)
    assert list(model.active_[0] if n_targets else model.active_) == expected
    coef, offset = oracle.fit(expected)
    assert_allclose(model.coef_, coef, rtol=1e-9, atol=1e-10)
    assert_allclose(model.intercept_, offset, rtol=1e-9, atol=1e-10)
    assert_allclose(np.sum(model.rss_), oracle.rss(expected), rtol=1e-10)


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("method", ["ols", "gols", "olsr", "iolsr"])
def test_both_sets_of_loops_match_brute_force(method):
    X, y = correlated(3, 70, 53)
    expected = getattr(LeastSquares(X, y), method)(11)
    assert list(RULES[method](11).fit(X, y).active_) == expected


@pytest.mark.parametrize("method", ["ols", "gols", "olsr", "iolsr"])
@pytest.mark.parametrize("kind", ["both", "X", "y"])
@pytest.mark.parametrize("seed", range(5))
def test_complex_data_match_brute_force(method, kind, seed):
    (X, y), (X_imag, y_imag) = correlated(seed), correlated(seed + 100)
    X = X + 1j * X_imag if kind != "y" else X
    y = y + 1j * y_imag if kind != "X" else y
    solution = pursuit(X, y, method=method, n_nonzero_coefs=7)
    oracle = LeastSquares(X, y, intercept=False)
    assert list(solution.active) == getattr(oracle, method)(7)
    assert_allclose(solution.coef, oracle.fit(solution.active)[0], atol=1e-10)
    assert_allclose(solution.rss, oracle.rss(solution.active))


@pytest.mark.parametrize("method", RULES)
def test_ill_conditioned_complex_data(method, rng):
    X = np.vander(np.exp(1j * np.linspace(0, 1, 60)), 9)
    y = rng.standard_normal((60, 2)) @ [1, 1j]
    solution = pursuit(X, y, method=method, n_nonzero_coefs=7)
    oracle = LeastSquares(X, y, intercept=False)
    assert np.linalg.cond(X[:, solution.active]) > 1e4
    assert_allclose(solution.coef, oracle.fit(solution.active)[0], rtol=1e-6)
    if method == "swap":
        assert oracle.best_single_swap(solution.active) > solution.rss * (1 - 1e-7)
    else:
        assert list(solution.active) == getattr(oracle, method)(7)


@pytest.mark.parametrize("L", [1, 3, 50])
@pytest.mark.parametrize("prune", [True, False])
@pytest.mark.parametrize("shape", [(40, 25), (12, 30)])
def test_gols_step_and_cap(L, prune, shape):
    X, y = correlated(1, *shape)
    model = GOLS(5, L=L, prune=prune).fit(X, y)
    assert list(model.active_) == LeastSquares(X, y).gols(5, L, prune)
    assert model.n_iter_ <= 5
    assert model.stop_reason_ == "size"


def test_gols_under_tol_prunes_while_it_is_met():
    X, y = correlated()
    oracle = LeastSquares(X, y)
    tol = 0.06 * oracle.rss([])
    model = GOLS(L=6, tol=tol).fit(X, y)
    assert model.stop_reason_ == "tol"
    assert model.rss_ <= tol < oracle.rss(oracle.without_worst(list(model.active_)))
    assert model.n_nonzero_coefs_ < 6 * model.n_iter_


@given(seed=seeds, k=st.integers(1, 9), forced=st.sampled_from([(), (4,)]))
def test_replacement_is_never_worse(seed, k, forced):
    X, y = correlated(seed, 25, 30)
    ols, olsr, iolsr, swap = (
        make(k, include=forced).fit(X, y)
        for make in (OrthogonalLeastSquares, OLSR, IOLSR, SwapOLS)
    )
    assert olsr.rss_ <= ols.rss_ * (1 + 1e-9)
    assert swap.rss_ <= min(ols.rss_, olsr.rss_, iolsr.rss_) * (1 + 1e-9)
    for model in (olsr, iolsr, swap):
        assert model.n_nonzero_coefs_ == k
        assert model.support_[list(forced)].all()


@given(
    seed=seeds,
    k=st.integers(1, 7),
    forced=st.sampled_from([(), (4,)]),
    n_targets=st.sampled_from([None, 2]),
)
def test_no_single_swap_improves_swap_ols(seed, k, forced, n_targets):
    X, y = correlated(seed, 25, 20, n_targets)
    model = SwapOLS(k, include=forced, shared_support=True).fit(X, y)
    oracle = LeastSquares(X, y, forced=forced)
    active = model.active_[0] if n_targets else model.active_
    assert_allclose(np.sum(model.rss_), oracle.rss(active))
    assert oracle.best_single_swap(active) >= oracle.rss(active) * (1 - 1e-8)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("is_complex", [False, True])
def test_swap_finds_the_best_subset_of_small_problems(seed, is_complex):
    X, y = correlated(seed, 20, 13)
    X = X + 1j * correlated(seed + 50, 20, 13)[0] if is_complex else X
    best = min(map(LeastSquares(X, y, intercept=False).rss, combinations(range(13), 4)))
    assert_allclose(pursuit(X, y, method="swap", n_nonzero_coefs=4).rss, best)


def test_swap_finds_a_pair_that_only_works_together(rng):
    X = rng.standard_normal((50, 80))
    y = rng.standard_normal(50)
    X[:, 70] = X[:, 60] + 0.02 * y + 0.002 * rng.standard_normal(50)
    assert set(IOLSR(2).fit(X, y).active_) != {60, 70}
    assert set(SwapOLS(2).fit(X, y).active_) == {60, 70}


@each({name: make for name, make in REGRESSORS.items() if name != "olsr"})
@pytest.mark.parametrize("seed", range(4))
def test_tol_is_met(make, seed):
    X, y = correlated(seed)
    tol = OrthogonalLeastSquares(7).fit(X, y).rss_
    model = make(tol=tol).fit(X, y)
    assert model.stop_reason_ == "tol"
    assert np.sum((y - model.predict(X)) ** 2) <= tol * (1 + 1e-10)
    if make not in (GOLS, IOLSR, SwapOLS):
        assert model.n_nonzero_coefs_ == 7
    if make is SwapOLS:
        assert model.n_nonzero_coefs_ <= min(
            7, IOLSR(tol=tol).fit(X, y).n_nonzero_coefs_
        )


@each(RULES)
def test_the_first_limit_met_stops_the_fit(make):
    X, y = correlated()
    by_size = make(2, tol=1e-9).fit(X, y)
    assert (by_size.n_nonzero_coefs_, by_size.stop_reason_) == (2, "size")
    by_tol = make(20, tol=0.3 * np.var(y) * len(y)).fit(X, y)
    assert by_tol.stop_reason_ == "tol"
    assert by_tol.n_nonzero_coefs_ < 10


def test_olsr_refuses_tol_alone():
    with pytest.raises(ValueError, match="IOLSR"):
        OLSR(tol=1.0).fit(*correlated())


def test_n_iter_counts_replacements():
    X, y, _ = make_sparse_problem(128, 256, 50, random_state=0)
    assert OrthogonalLeastSquares(50).fit(X, y).n_iter_ == 50
    assert OrthogonalLeastSquares(50, include=[1, 2]).fit(X, y).n_iter_ == 48
    assert OLSR(50).fit(X, y).n_iter_ > 51


@pytest.mark.parametrize("jitter", [1e-2, 1e-7])
def test_state_stays_accurate_over_thousands_of_replacements(rng, jitter):
    X = rng.standard_normal((400, 30)) @ rng.standard_normal((30, 500))
    X += 5 * jitter * rng.standard_normal(X.shape)
    y = rng.standard_normal(400)
    model = SwapOLS(180).fit(X, y)
    oracle = LeastSquares(X, y)
    assert model.n_iter_ > 2000
    assert_allclose(model.rss_, oracle.rss(model.active_), rtol=1e-7)
    assert_allclose(model.coef_, oracle.fit(model.active_)[0], rtol=1e-6)


@each(REGRESSORS)
def test_ties_go_to_the_lowest_index(make):
    X, y = correlated()
    model = make(5).fit(np.hstack([X, -3 * X]), y)
    assert model.active_.max() < X.shape[1]


# Rates from an independent prototype of the rules, over 200 problems each.
RATES = {
    (128, 256, 50, "normal", 0.0): (0.19, 0.97, 0.94, 0.92, 0.94, 0.94, 0.97),
    (128, 256, 30, "sign", 0.0): (0.07, 0.95, 0.97, 0.99, 0.81, 0.90, 0.96),
    (100, 300, 30, "normal", 0.2): (0.07, 0.94, 0.94, 0.87, 0.91, 0.91, 0.98),
}
METHODS = [("ols", 1), ("gols", 2), ("gols", 4), ("gols", 6)]
METHODS += [("olsr", 1), ("iolsr", 1), ("swap", 1)]


@pytest.mark.slow
@pytest.mark.parametrize("problem", RATES, ids=str)
def test_recovery_rates(problem):
    n, p, k, values, coherence = problem
    successes = []
    for seed in range(200):
        X, y, coef = make_sparse_problem(
            n, p, k, values=values, coherence=coherence, random_state=seed
        )
        solutions = (
            pursuit(X, y, method=m, L=L, n_nonzero_coefs=k) for m, L in METHODS
        )
        successes.append([exact_recovery(coef, s.coef) for s in solutions])
    rates, expected = np.mean(successes, axis=0), np.array(RATES[problem])
    pooled = (rates + expected) / 2
    three_errors = 3 * np.sqrt(2 * pooled * (1 - pooled) / 200)
    assert_array_equal(
        abs(rates - expected)[:-1] <= three_errors[:-1], True, str(rates)
    )
    # The prototype's swap search lacked the kicks, so ours may do better.
    assert rates[-1] >= expected[-1] - three_errors[-1]
