"""Every kind of matrix gives the dense answer, under every rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from sklearn_ols import (
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    pursuit,
    pursuit_gram,
)
from tests.brute_force import LeastSquares
from tests.common import RULES, assert_same_model, correlated, counts, each, peak_bytes
from tests.matrix_kinds import KINDS, as_operator

OTHERS = {name: kind for name, kind in KINDS.items() if name != "dense"}
each_kind = pytest.mark.parametrize("kind", OTHERS.values(), ids=OTHERS)


def holey(n_targets=None, seed=0):
    X, y = correlated(seed, n_targets=n_targets)
    return np.where(abs(X) < 0.1, 0, X), y


@each(RULES)
@each_kind
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("n_targets", [None, 3, 20])
def test_same_model_as_dense(make, kind, intercept, n_targets):
    X, y = holey(n_targets)
    model = make(6, fit_intercept=intercept, include=[20], n_jobs=2)
    weights = counts(len(X)) / 3
    expected = make(**model.get_params()).fit(X, y, weights)
    assert_same_model(model.fit(kind(X), y, weights), expected)
    assert_allclose(model.rss_, expected.rss_)
    assert_allclose(np.asarray(model.predict(kind(X))), expected.predict(X))


@each(RULES)
@each_kind
def test_same_path_and_size_as_dense(make, kind):
    X, y = holey()
    assert_allclose(make(6).path(kind(X), y).coefs, make(6).path(X, y).coefs)
    model, expected = (GreedyCV(make(), cv=3).fit(A, y) for A in (kind(X), X))
    assert_same_model(model, expected)
    for column, values in expected.cv_results_.items():
        assert_allclose(model.cv_results_[column], values)
    assert_same_model(GreedyIC(make()).fit(kind(X), y), GreedyIC(make()).fit(X, y))


@each_kind
def test_the_accurate_route_on_every_kind(kind, rng):
    X = np.vander(np.linspace(1, 2, 50), 9)
    y, weights = rng.standard_normal(50), counts(50)
    model = OrthogonalLeastSquares(7).fit(kind(X), y, weights)
    oracle = LeastSquares(X, y, weights)
    assert list(model.active_) == oracle.ols(7)
    assert_allclose(model.coef_, oracle.fit(model.active_)[0], rtol=1e-6)


@each_kind
@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("is_X_complex", [True, False])
def test_complex_data_in_every_kind(kind, method, is_X_complex):
    (X, y), (X_imag, y_imag) = holey(), holey(seed=1)
    X, y = X + 1j * X_imag if is_X_complex else X, y + 1j * y_imag
    solution = pursuit(kind(X), y, method=method, n_nonzero_coefs=6)
    expected = pursuit(X.astype(complex), y, method=method, n_nonzero_coefs=6)
    assert_allclose(solution.coef, expected.coef)


@each_kind
def test_selector_keeps_the_kind(kind):
    X, y = holey()
    selector = GreedySelector(cv=3).fit(kind(X), y > y.mean())
    expected = GreedySelector(cv=3).fit_transform(X, y > y.mean())
    assert expected.shape[1] > 0
    selected = selector.transform(kind(X))
    assert_allclose(np.asarray(selected @ np.eye(expected.shape[1])), expected)


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("n_targets", [None, 2, 30])
@pytest.mark.parametrize("factor", [0, 1j])
@pytest.mark.parametrize("shared", [False, True])
def test_gram_gives_what_the_data_give(method, n_targets, factor, shared):
    X, y = correlated(n_targets=n_targets)
    X = X + factor * correlated(1)[0]
    options = {"method": method, "n_nonzero_coefs": 6, "shared_support": shared}
    products = X.conj().T @ X, X.conj().T @ y, np.sum(y**2, axis=0)
    solution, expected = pursuit_gram(*products, **options), pursuit(X, y, **options)
    assert_allclose(solution.coef, expected.coef)
    assert_allclose(solution.rss, expected.rss)


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_gram_sees_exact_fits_and_dependent_columns(method, dtype, rng):
    X = rng.standard_normal((30, 6))
    X = np.hstack([X, X[:, :3] - X[:, 3:] / 3]).astype(dtype)
    y = X[:, 1] - 2 * X[:, 2]
    exact = pursuit_gram(X.T @ X, y @ X, y @ y, method=method, n_nonzero_coefs=8)
    assert (set(exact.active), exact.stop_reason) == ({1, 2}, "exact_fit")
    y = rng.standard_normal(30).astype(dtype)
    with pytest.warns(UserWarning, match="stopped at 6 features"):
        pursuit_gram(X.T @ X, y @ X, y @ y, method=method, n_nonzero_coefs=8)


def test_a_sparse_matrix_is_never_made_dense(rng):
    n, p, nnz = 20_000, 50_000, 500_000
    positions = rng.integers(n, size=nnz), rng.integers(p, size=nnz)
    X = sparse.csr_array((rng.standard_normal(nnz), positions), (n, p))
    y = X[:, :10].sum(axis=1) + 1
    model, peak = peak_bytes(
        lambda: OrthogonalLeastSquares(20).fit(X, y, counts(n) + 1)
    )
    assert sorted(model.active_) == list(range(10))
    assert peak < n * p * 8 / 50


@pytest.mark.parametrize("shape", [(1000, 8000), (40_000, 200)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_dense_matrix_is_never_copied(shape, order, rng):
    X = np.asarray(rng.standard_normal(shape), order=order)
    y = X[:, :20].sum(axis=1) + 1e-3 * rng.standard_normal(len(X))
    weights = counts(len(X))
    model, peak = peak_bytes(lambda: OrthogonalLeastSquares(20).fit(X, y, weights))
    assert peak < X.nbytes / 2  # a quarter is the 16-bit copy
    expected = LeastSquares(X[:, :20], y, weights).fit(range(20))[0]
    assert_allclose(model.coef_[:20], expected, rtol=1e-12)


class Cosines(LinearOperator):
    """A fast transform that counts the vectors it is applied to."""

    def __init__(self, n):
        super().__init__(np.float64, (n, n))
        self.n_calls = 0

    def _matvec(self, x):
        self.n_calls += 1
        return fft.idct(x, norm="ortho", axis=0)

    def _rmatvec(self, y):
        self.n_calls += 1
        return fft.dct(y, norm="ortho", axis=0)


@pytest.mark.parametrize("intercept", [True, False])
def test_offered_column_norms_spare_the_scan(intercept, rng):
    y = rng.standard_normal(500)
    scanned, offering = Cosines(500), Cosines(500)
    offering.column_norms = 1.0
    model = OrthogonalLeastSquares(10, fit_intercept=intercept)
    expected = OrthogonalLeastSquares(**model.get_params()).fit(scanned, y)
    assert_same_model(model.fit(offering, y), expected)
    assert offering.n_calls < 30 < 500 < scanned.n_calls


def test_offered_norms_are_checked_and_corrected_for_means_and_weights():
    X, y = correlated()
    X[:, 3] += 1e6
    operator = as_operator(X)
    operator.column_norms = np.linalg.norm(X, axis=0)
    for weights in (None, counts(40)):
        model = OrthogonalLeastSquares(6, include=[3]).fit(operator, y, weights)
        assert_array_equal(
            model.active_, LeastSquares(X, y, weights, forced=[3]).ols(6)
        )
    operator.column_norms = [1, 2]
    with pytest.raises(ValueError, match="column_norms"):
        pursuit(operator, y)
