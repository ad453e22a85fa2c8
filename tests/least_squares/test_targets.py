"""Several targets, the shapes of results, and threads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from sklearn_ols import OrthogonalLeastSquares, pursuit
from sklearn_ols.datasets import make_sparse_problem
from tests.common import ANALYSIS, REGRESSORS, RULES, correlated, counts, each


@each(REGRESSORS)
@pytest.mark.parametrize("n_targets", [1, 3, 40])
def test_targets_are_fitted_independently(make, n_targets):
    X, Y = correlated(n_targets=n_targets)
    Y[:, -1] = X[:, 3] - X[:, 8] + 1
    weights = counts(len(X))
    model = make(5, n_jobs=2).fit(X, Y, weights)
    assert model.predict(X).shape == Y.shape
    for t, y in enumerate(Y.T):
        alone = make(5).fit(X, y, weights)
        for name in ("coef_", "intercept_", "rss_"):
            assert_allclose(getattr(model, name)[t], getattr(alone, name), atol=1e-10)
        for name in (
            "support_",
            "active_",
            "n_nonzero_coefs_",
            "n_iter_",
            "stop_reason_",
        ):
            assert_array_equal(getattr(model, name)[t], getattr(alone, name))


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("factor", [0, 1j])
def test_only_some_of_many_targets_need_the_accurate_route(method, factor, rng):
    X = np.vander(np.linspace(1, 2, 50), 9)
    X = X + factor * X[::-1] / 1e3
    Y = rng.standard_normal((50, 20)).astype(X.dtype)
    Y[:, ::3] = X[:, [2]]
    together = pursuit(X, Y, method=method, n_nonzero_coefs=6)
    for t, y in enumerate(Y.T):
        alone = pursuit(X, y, method=method, n_nonzero_coefs=6)
        assert_allclose(together.coef[t], alone.coef, rtol=1e-6)


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize(("p", "n_targets"), [(60, 700), (900, 40)])
def test_n_jobs_changes_no_bit(method, p, n_targets):
    X, Y, _ = make_sparse_problem(30, p, 4, n_targets=n_targets, snr=5, random_state=0)
    one, *others = (
        pursuit(X, Y, method=method, n_nonzero_coefs=4, n_jobs=n) for n in (1, 3, -1)
    )
    for other in others:
        assert_array_equal(other.coef, one.coef)


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("shape", [(301, 7001), (20_001, 107)])
def test_threads_and_layout_change_no_bit(shape):
    X, y, _ = make_sparse_problem(*shape, 10, snr=5, random_state=0)
    with threadpool_limits(1):
        expected = pursuit(X, y, n_nonzero_coefs=10)
    with threadpool_limits(2):
        for layout in (X, np.asfortranarray(X)):
            assert_array_equal(
                pursuit(layout, y, n_nonzero_coefs=10).coef, expected.coef
            )
    direct = np.linalg.lstsq(X[:, expected.active], y, rcond=None)[0]
    assert_allclose(expected.coef[expected.active], direct, rtol=1e-11)


def test_tol_bounds_the_sum_over_a_shared_support():
    X, Y = correlated(n_targets=3)
    total = OrthogonalLeastSquares(6, shared_support=True).fit(X, Y).rss_.sum()
    model = OrthogonalLeastSquares(tol=total, shared_support=True).fit(X, Y)
    assert list(model.n_nonzero_coefs_) == [6, 6, 6]


def test_solution():
    X, Y = correlated(n_targets=3)
    solution = pursuit(X, Y)
    assert_array_equal(solution.sparse_coef.toarray(), solution.coef)
    assert solution.sparse_coef.format == "csr"
    assert [len(active) for active in solution.active] == [2, 2, 2]  # 10% of 25
    assert_allclose(solution.rss, np.sum((Y - X @ solution.coef.T) ** 2, axis=0))
    single = pursuit(X.astype(np.complex64), Y[:, 0])
    assert (single.coef.shape, single.coef.dtype) == ((25,), np.complex64)
    assert (single.sparse_coef.shape, single.n_iter) == ((1, 25), 2)


@each(REGRESSORS | ANALYSIS)
@pytest.mark.parametrize(("n_targets", "unit"), [(None, "feature"), (3, "target")])
def test_progress_bar(make, n_targets, unit, capsys):
    X, y = correlated(n_targets=n_targets)
    size = {"sparsity" if make in ANALYSIS.values() else "n_nonzero_coefs": 3}
    make(**size).fit(X, y)
    assert capsys.readouterr().err == ""
    make(**size, verbose=True).fit(X, y)
    shown = capsys.readouterr().err
    assert "3/3" in shown
    assert unit in shown
