"""Guessing the next Gram columns saves reads of X, and never changes the model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sklearn_ols import OrthogonalLeastSquares, pursuit_gram
from sklearn_ols._data.dense import DenseDesign
from sklearn_ols.datasets import make_sparse_problem
from tests.common import RULES, counts

SHAPES = {"wide": (400, 8200), "tall": (30_000, 300)}
SIZE = 24


@pytest.fixture(scope="module", params=SHAPES.values(), ids=SHAPES)
def neighbours(request):
    """Columns like their neighbours, so that the best gains come in clusters."""
    X, _, coef = make_sparse_problem(*request.param, SIZE, random_state=0)
    X = lfilter([1], [1, -0.95], X, axis=1) + 1
    y = X @ coef
    return X, y + 0.1 * y.std() * np.random.default_rng(1).standard_normal(len(y))


@pytest.fixture
def fetched(monkeypatch):
    """The Gram columns that have been asked for, with screening off."""
    monkeypatch.setattr(DenseDesign, "is_worth_screening", lambda *_: False)
    columns, gram = [], DenseDesign.gram

    def spy(design, features, out):
        columns.extend(features)
        gram(design, features, out)

    monkeypatch.setattr(DenseDesign, "gram", spy)
    return columns


@pytest.mark.parametrize("is_weighted", [False, True])
def test_prefetching_fetches_fewer_columns(
    neighbours, is_weighted, fetched, monkeypatch
):
    X, y = neighbours
    weights = counts(len(y)) if is_weighted else None
    model = OrthogonalLeastSquares(SIZE).fit(X, y, weights)
    n_prefetched = len(fetched)
    fetched.clear()
    monkeypatch.setattr("sklearn_ols._data.dense._MAX_POOL", 0)
    plain = OrthogonalLeastSquares(SIZE).fit(X, y, weights)
    assert_array_equal(model.active_, plain.active_)
    assert_allclose(model.coef_, plain.coef_, rtol=1e-10)
    assert n_prefetched < 0.7 * len(fetched)


@pytest.mark.parametrize("neighbours", [SHAPES["tall"]], indirect=True)
@pytest.mark.parametrize("method", RULES)
def test_a_sketch_gives_the_model_of_the_whole_gram_matrix(neighbours, method):
    X, y = neighbours
    model = RULES[method](SIZE).fit(X, y)
    X, y = X - X.mean(axis=0), y - y.mean()
    expected = pursuit_gram(X.T @ X, y @ X, y @ y, method=method, n_nonzero_coefs=SIZE)
    assert_allclose(model.coef_, expected.coef, rtol=1e-8)


@pytest.mark.parametrize("neighbours", [SHAPES["tall"]], indirect=True)
def test_a_sketch_may_miss_the_few_rows_that_have_weight(neighbours):
    X, y = neighbours
    weights = np.zeros(len(y))
    weights[:40] = 1
    model = OrthogonalLeastSquares(SIZE).fit(X, y, weights)
    expected = OrthogonalLeastSquares(SIZE).fit(X[:40], y[:40])
    assert_array_equal(model.active_, expected.active_)


@pytest.mark.parametrize("neighbours", [SHAPES["tall"]], indirect=True)
def test_a_sketch_serves_a_later_target_from_its_first_step(neighbours):
    X, _ = neighbours
    supports = np.random.default_rng(2).permutation(X.shape[1])[:12].reshape(4, 3)
    Y = X[:, supports] @ [3.0, -2.0, 1.0]
    model = OrthogonalLeastSquares(3).fit(X, Y)
    centred = X - X.mean(axis=0)
    expected = pursuit_gram(
        centred.T @ centred, centred.T @ Y, len(Y) * Y.var(axis=0), n_nonzero_coefs=3
    )
    assert_allclose(model.coef_, expected.coef, rtol=1e-8)
