"""Non-negative coefficients, against SciPy's NNLS and exhaustive search."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path
from sklearn.model_selection import KFold

from sklearn_ols import (
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    SwapOLS,
    pursuit,
    pursuit_gram,
)
from tests.common import assert_same_model, correlated, counts, each
from tests.least_squares.test_ridge import augmented
from tests.matrix_kinds import KINDS

SIGNED = {"ols": OrthogonalLeastSquares, "swap": SwapOLS}


def spikes(seed, p, k):
    """Spikes at least three samples apart, blurred by a Gaussian of width 2."""
    rng = np.random.default_rng(seed)
    X = np.exp(-0.5 * (np.subtract.outer(np.arange(-6, p + 6), np.arange(p)) / 2) ** 2)
    support = np.sort(rng.choice(p - 2 * k, k, replace=False)) + 2 * np.arange(k)
    y = X[:, support] @ rng.uniform(0.5, 2, k)
    return X, y + 0.02 * rng.standard_normal(len(y)), support


def nnls_rss(X, y, support):
    return nnls(X[:, list(support)], y)[1] ** 2


@each(SIGNED)
@given(
    seed=st.integers(0, 1000),
    k=st.integers(2, 12),
    shape=st.sampled_from([(40, 25), (15, 30)]),
    ridge=st.sampled_from([0, 2.0]),
    include=st.sampled_from([[], [4, 0]]),
    intercept=st.booleans(),
)
def test_coefficients_are_those_of_nnls_on_the_support(
    make, seed, k, shape, ridge, include, intercept
):
    X, y = correlated(seed, *shape)
    weights = counts(len(y))
    model = make(
        k, positive=True, ridge=ridge, include=include, fit_intercept=intercept
    ).fit(X, y, weights)
    active, oracle = model.active_, augmented(X, y, ridge, weights, intercept)
    assert list(active[: len(include)]) == include
    assert len(active) == k or model.stop_reason_ in ("signs", "exact_fit")
    assert (model.coef_[active[len(include) :]] > 0).all()
    if len(active):
        scales = (
            np.sqrt(weights @ (X - intercept * np.average(X, 0, weights)) ** 2)
            * oracle.scales
        )
        assert_allclose(
            (model.coef_ * scales)[active],
            nnls(oracle.X[:, active], oracle.y)[0],
            atol=1e-8,
        )
    assert_allclose(model.rss_, weights @ (y - model.predict(X)) ** 2, atol=1e-12)


@each(SIGNED)
@pytest.mark.parametrize("seed", range(5))
def test_without_a_limit_it_is_nnls(make, seed):
    X, y, _ = spikes(seed, 60, 8)
    model = make(60, positive=True, fit_intercept=False).fit(X, y)
    assert model.stop_reason_ == "signs"
    assert_allclose(model.rss_, nnls(X, y)[1] ** 2, rtol=1e-8)


@pytest.mark.slow
def test_swaps_find_the_exhaustive_optimum():
    n_optimal = 0
    for seed in range(20):
        X, y, _ = spikes(seed, 20, 4)
        best = min(nnls_rss(X, y, subset) for subset in combinations(range(20), 4))
        n_optimal += SwapOLS(4, positive=True, fit_intercept=False).fit(
            X, y
        ).rss_ < best * (1 + 1e-8)
    assert n_optimal >= 18


def test_swaps_recover_spikes_and_beat_the_convex_peers():
    n_recovered, rss = 0, []
    for seed in range(20):
        X, y, support = spikes(seed, 300, 15)
        solution = pursuit(X, y, method="swap", n_nonzero_coefs=15, positive=True)
        n_recovered += sorted(solution.active) == list(support)
        lasso = lars_path(X, y, method="lasso", positive=True, max_iter=60)[2].T
        kept = next(coef for coef in lasso if np.count_nonzero(coef) >= 15).nonzero()[0]
        rss.append(
            [
                solution.rss,
                nnls_rss(X, y, np.argsort(-nnls(X, y)[0])[:15]),
                nnls_rss(X, y, kept),
            ]
        )
    assert n_recovered >= 14
    assert np.mean(rss, axis=0).argmin() == 0


@each(SIGNED)
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_of_matrix(make, kind):
    X, Y = correlated(n_targets=2)
    assert_same_model(*(make(4, positive=True).fit(A, Y) for A in (kind(X), X)))


@each(SIGNED)
def test_paths_limits_and_wrappers(make):
    X, y, support = spikes(1, 40, 4)
    path = make(6, positive=True).path(X, y)
    assert_array_equal(path.sizes, range(7))
    assert_allclose(path.coefs[-1], make(6, positive=True).fit(X, y).coef_)
    by_tol = make(tol=path.rss[4], positive=True).fit(X, y)
    assert (by_tol.stop_reason_, by_tol.n_nonzero_coefs_) == ("tol", 4)
    with pytest.warns(ConvergenceWarning, match="tol=0"):
        make(tol=0, positive=True).fit(X, y)
    exact = make(20, positive=True).fit(X, X[:, support].sum(axis=1))
    assert (sorted(exact.active_), exact.stop_reason_) == (list(support), "exact_fit")
    for wrapper in GreedyCV(cv=KFold(3), max_nonzero_coefs=12), GreedyIC():
        assert (
            wrapper.set_params(estimator=make(positive=True))
            .fit(X[::-1], y[::-1])
            .coef_.min()
            == 0
        )
    assert GreedySelector(make(3, positive=True)).fit(X, y).support_.sum() == 3


def test_the_gram_function_and_what_is_refused():
    X, Y = correlated(n_targets=2)
    y, options = Y[:, 0], {"positive": True, "n_nonzero_coefs": 4}
    assert_allclose(
        pursuit_gram(X.T @ X, y @ X, y @ y, **options).coef,
        pursuit(X, y, **options).coef,
    )
    for message, job in {
        "'ols' or 'swap'": lambda: pursuit(X, y, method="iolsr", **options),
        "real data": lambda: pursuit(X, 1j * y, **options),
        "shared_support": lambda: pursuit(X, Y, shared_support=True, **options),
        "solver": lambda: OrthogonalLeastSquares(solver="fols", **options).fit(X, y),
    }.items():
        with pytest.raises(ValueError, match=f"'positive'.*{message}"):
            job()


@each(SIGNED)
@given(seed=st.integers(0, 1000), size=st.integers(1, 3), is_forced=st.booleans())
def test_groups_are_the_best_under_nnls(make, seed, size, is_forced):
    X, y = correlated(seed, 200, 10)
    groups = np.array([0, 0, 0, 1, 2, 2, 3, 4, 4, 4])
    X, y = X - X.mean(axis=0), y - y.mean()

    def rss(terms):
        return (
            nnls_rss(X, y, np.flatnonzero(np.isin(groups, terms))) if terms else y @ y
        )

    model = make(size, positive=True, feature_groups=groups, include=[4] * is_forced)
    chosen = model.fit(X, y).active_groups_.tolist()
    assert len(chosen) == size or model.stop_reason_ == "signs"
    assert model.coef_.min() >= 0
    assert_allclose(model.rss_, rss(chosen))
    assert_allclose(model.rss_, np.sum((y - model.predict(X)) ** 2))
    if make is SwapOLS:  # ten coefficients are charged a tenth at most
        subsets = [s for s in combinations(range(5), size) if 2 in s or not is_forced]
        assert model.rss_ <= min(map(rss, subsets)) * (199 / 189) ** 2
