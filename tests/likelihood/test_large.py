"""The short cuts that only large data take, beside scikit-learn and dense fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax
from sklearn.preprocessing import scale

from sklearn_ols import GreedyGLM, GreedyLogisticRegression
from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.logistic import Logistic
from tests.common import assert_same_model, counts, peak_bytes
from tests.likelihood.oracles import logistic_peer


def classes(rng, X, n_classes):
    scores = X @ rng.standard_normal((X.shape[1], n_classes))
    return (softmax(scores, axis=1).cumsum(axis=1) < rng.random((len(X), 1))).sum(1)


@pytest.mark.parametrize("options", [{}, {"feature_groups": np.arange(600) // 2}])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3, None])
def test_sparse_columns_give_the_dense_fit(rng, n_classes, is_weighted, options):
    X = sparse.csr_array(sparse.random(2000, 600, 0.03, random_state=rng))
    dense, weights = X.toarray(), counts(2000) if is_weighted else None
    make, y = GreedyGLM, rng.poisson(np.exp(2 * dense[:, :5].sum(axis=1)))
    if n_classes:
        make, y = GreedyLogisticRegression, classes(rng, 5 * dense[:, :8], n_classes)
    found, expected = (make(4, **options).fit(A, y, weights) for A in (X, dense))
    assert_same_model(found, expected, rtol=1e-6)


def test_sparse_columns_are_never_dense(rng):
    X = sparse.csr_array(sparse.random(50_000, 200, 0.002, random_state=rng))
    y = rng.random(50_000) < 0.3 + X[:, :30].sum(axis=1)
    model = GreedyLogisticRegression(30, search="forward")
    _, peak = peak_bytes(lambda: model.fit(X, y))
    assert peak < 64 * 8 * 50_000  # the candidates alone


@pytest.mark.parametrize("ridge", [1e-3, 1.0])
@pytest.mark.parametrize(("n_classes", "size"), [(2, 25), (6, 8)])
def test_steps_that_reuse_a_hessian_end_at_the_optimum(rng, n_classes, size, ridge):
    X = scale(rng.standard_normal((3000, 30)) + rng.standard_normal((3000, 1)))
    y = classes(rng, X / 2, n_classes)
    model = GreedyLogisticRegression(size, ridge=ridge, search="forward").fit(X, y)
    peer = logistic_peer(ridge, solver="newton-cholesky", tol=1e-13)
    peer.fit(X[:, model.support_], y)
    assert_allclose(model.coef_[:, model.support_], peer.coef_, atol=1e-8)


@pytest.mark.parametrize("shift", [-200, -20, 0, 5, 30])
def test_the_deviance_of_many_rows_keeps_its_digits(rng, shift):
    margins = shift + rng.standard_normal(1003)
    loss = Logistic().on(Rows(None, np.ones(1003), np.full(1003, 3.0)))
    deviance, _ = loss.evaluate(margins[None])
    assert deviance == pytest.approx(6 * np.logaddexp(0, -margins).sum(), 1e-13, 0)
