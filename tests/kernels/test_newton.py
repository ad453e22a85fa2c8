"""The loops of a Newton step, and those over sparse columns, beside plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_ols._data.rows import Rows
from sklearn_ols._kernels.passes import (
    SparseColumns,
    cholesky_solve,
    damped_cholesky,
    logistic,
    softmax,
    weighted_cross,
)
from sklearn_ols._likelihood.newton import damped_factor
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._losses.logistic import Logistic

pytestmark = pytest.mark.usefixtures("loops")
LENGTHS = [1, 7, 8, 37]  # about the widths of the vectors


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("scale", [0, 1e-9, 1, 30, 200])
def test_the_logistic_loss_keeps_its_digits(rng, n, scale):
    scores, signs = scale * rng.uniform(-3, 3, (1, n)), rng.choice([-1.0, 1], n)
    weights = rng.random(n)
    deviance, residuals, curvatures = logistic(scores, signs, weights)
    margins = signs * scores[0]
    misses, hits = 1 / (1 + np.exp(margins)), 1 / (1 + np.exp(-margins))
    assert_allclose(deviance, 2 * np.logaddexp(0, -margins) @ weights, rtol=2e-15)
    assert_allclose(residuals[0], signs * misses * weights, rtol=2e-15)
    assert_allclose(curvatures, hits * misses * weights, rtol=2e-15)


def test_the_logistic_loss_of_wild_scores():
    def deviance(score):
        return logistic(np.array([[score]]), np.ones(1), np.ones(1))[0]

    assert deviance(-1e200) == 2e200
    assert 0 <= deviance(1e200) < 1e-300
    assert deviance(-np.inf) == np.inf
    assert np.isnan(deviance(np.nan))


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("scale", [0, 1, 100])
def test_the_softmax_keeps_its_digits(rng, n, scale):
    outputs, codes = scale * rng.uniform(-3, 3, (4, n)), rng.integers(4, size=n)
    weights, is_own = rng.random(n), np.arange(4)[:, None] == codes
    odds = np.exp(outputs - outputs.max(axis=0))
    expected = odds / odds.sum(axis=0)
    misses, totals, gaps = softmax(outputs, codes.astype(float), weights)
    others = expected.sum(axis=0, where=~is_own)
    assert_allclose(outputs, expected, rtol=2e-15)
    assert_allclose(misses, weights * np.where(is_own, others, -expected), rtol=2e-15)
    assert_allclose(np.exp(-gaps) / totals, expected[codes, range(n)], rtol=2e-15)


@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("count", [0, 1, 2, 5, 9])
def test_weighted_products(rng, n, count):
    left, right, weights = rng.random((count, n)), rng.random((6, n)), rng.random(n)
    for other in left, right:
        assert_allclose(weighted_cross(left, weights, other), left * weights @ other.T)


@pytest.mark.parametrize("n", [0, 1, 5, 40])
def test_a_damped_factor_solves_its_system(rng, n):
    rows, penalties, vector = rng.random((n, 50)), rng.random(n), rng.random(n)
    gram = rows @ rows.T
    damped = gram + np.diag(penalties + 0.1 * gram.max(initial=0) + 2)
    factor = damped_cholesky(gram, penalties, 0.1, 2)
    assert_allclose(factor, np.linalg.cholesky(damped))
    assert_allclose(damped @ cholesky_solve(factor, vector), vector)
    assert damped_cholesky(np.ones((2, 2)), np.zeros(2), 0, 0) is None


def as_columns(values):
    X = sparse.csc_array(values.T)
    return SparseColumns(X.indptr.astype(np.int64), X.indices, X.data, X.shape[0])


@pytest.mark.parametrize("left", [[], [3], [5, 0, 2, 7, 1]])
def test_sparse_products(rng, left):
    values = rng.random((8, 21)) * (rng.random((8, 21)) < 0.3)
    values[0] = 0
    columns, vectors = as_columns(values), rng.random((2, 21))
    left, right = np.array(left, np.int64), np.array([7, 0, 4], np.int64)
    a, b, weights = values[left], values[right], vectors[0]
    assert_allclose(columns.products(left, vectors), vectors @ a.T)
    assert_allclose(columns.products(left, vectors, True), vectors @ a.T**2)
    assert_allclose(columns.cross(left, weights, left), a * weights @ a.T)
    assert_allclose(columns.cross(left, weights, right), a * weights @ b.T)
    coefs, sums = rng.random((len(left), 2)), vectors.copy()
    columns.add(left, coefs, sums)
    assert_allclose(sums, vectors + coefs.T @ a)


def test_the_loops_check_what_they_are_given():
    ones, columns, places = np.ones(3), as_columns(np.ones((2, 4))), np.arange(3)
    with pytest.raises(IndexError):
        SparseColumns(places, places, ones, 2)
    with pytest.raises(ValueError, match="follow one another"):
        SparseColumns(places[::-1], places, ones, 3)
    with pytest.raises(IndexError):
        columns.products(places, np.ones((1, 4)))
    with pytest.raises(ValueError, match="contiguous"):
        columns.cross(places[:2], ones, places[:2])
    with pytest.raises(ValueError, match="contiguous"):
        logistic(np.ones((1, 4)), ones, ones)
    with pytest.raises(ValueError, match="contiguous"):
        softmax(np.ones((2, 6))[:, :3], ones, ones)
    with pytest.raises(ValueError, match="contiguous"):
        weighted_cross(np.ones((2, 3)), ones, np.ones((2, 4)))


def unaligned(values):
    moved = np.frombuffer(b"\0" + values.tobytes(), offset=1).reshape(values.shape)
    assert not moved.flags.aligned
    return moved


def test_their_callers_take_unaligned_arrays_as_a_cluster_returns(rng):
    columns, weights = rng.random((3, 20)), rng.random(20)
    moved = unaligned(columns)
    hessian = ScalarCurvature(unaligned(weights)).cross(moved, moved)
    assert_allclose(hessian, columns * weights @ columns.T)
    factor = damped_factor(unaligned(hessian), unaligned(np.ones(3)))
    assert_allclose(factor @ factor.T, hessian + np.eye(3))
    loss = Logistic().on(Rows(None, np.ones(20, int), unaligned(weights)))
    expected = 2 * np.logaddexp(0, -columns[0]) @ weights
    assert_allclose(loss.deviance(moved[:1]), expected)
