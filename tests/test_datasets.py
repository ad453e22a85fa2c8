import tracemalloc

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_ols.datasets import make_cosparse_problem, make_sparse_problem, shepp_logan

each_generator = pytest.mark.parametrize(
    ("make", "sizes"),
    [(make_sparse_problem, (8, 12, 3)), (make_cosparse_problem, (8, 12, 15, 9))],
)


@pytest.mark.parametrize("size", [0, 1, 5, 12])
@pytest.mark.parametrize(("n_targets", "extra"), [(None, ()), (1, (1,)), (7, (7,))])
def test_sparse_problem_is_a_noiseless_linear_model(size, n_targets, extra):
    X, y, coef = make_sparse_problem(8, 12, size, n_targets=n_targets, random_state=0)
    assert (X.shape, y.shape, coef.shape) == ((8, 12), (8, *extra), (*extra, 12))
    assert X.dtype == np.float64
    assert X.flags.c_contiguous
    assert_allclose(norm(X, axis=0), 1)
    assert_array_equal(np.count_nonzero(coef, axis=-1), size)
    assert_allclose(y, X @ coef.T)


def test_supports_are_uniform():
    *_, coef = make_sparse_problem(1, 6, 3, n_targets=20_000, random_state=0)
    _, counts = np.unique(coef != 0, axis=0, return_counts=True)
    assert len(counts) == 20
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(
    ("values", "alphabet"), [("sign", [-1, 1]), ("pam", [-3, -1, 1, 3])]
)
def test_values_are_uniform_on_their_alphabet(values, alphabet):
    *_, coef = make_sparse_problem(1, 3000, 2000, values=values, random_state=0)
    found, counts = np.unique(coef[coef != 0], return_counts=True)
    assert_array_equal(found, alphabet)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_default_entries_and_values_are_normal():
    X, _, coef = make_sparse_problem(4, 3000, 2000, normalize=False, random_state=0)
    assert stats.kstest(2 * X.ravel(), stats.norm.cdf).pvalue > 1e-3
    assert stats.kstest(coef[coef != 0], stats.norm.cdf).pvalue > 1e-3


@pytest.mark.parametrize("normalize", [True, False])
def test_bernoulli_entries_are_fair_signs(normalize):
    X, *_ = make_sparse_problem(
        16, 500, 1, matrix="bernoulli", normalize=normalize, random_state=0
    )
    found, counts = np.unique(X, return_counts=True)
    assert_array_equal(found, [-0.25, 0.25])
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("shape", [(5, 1), (5, 3), (300, 400)])
def test_coherence_follows_the_recipe_of_the_paper(shape):
    expected, *_ = make_sparse_problem(*shape, 1, normalize=False, random_state=0)
    for _ in range(5):
        for i in range(shape[1] - 1):
            expected[:, i] += 0.2 * expected[:, i + 1]
    X, *_ = make_sparse_problem(*shape, 1, coherence=0.2, random_state=0)
    assert_allclose(X, expected / norm(expected, axis=0), atol=1e-14)


def test_coherence_keeps_the_variance_of_the_entries():
    X, *_ = make_sparse_problem(
        50_000, 8, 1, coherence=0.2, normalize=False, random_state=0
    )
    assert_allclose(norm(X, axis=0), 1, atol=0.02)
    assert X[:, 0] @ X[:, 1] == pytest.approx(0.66, abs=0.02)


def test_cancelled_columns_stay_zero():
    X, *_ = make_sparse_problem(
        1, 200, 1, matrix="bernoulli", coherence=1, random_state=0
    )
    assert_array_equal(np.unique(X), [-1, 0, 1])


@pytest.mark.parametrize("matrix", ["gaussian", "bernoulli"])
def test_matrix_is_never_copied(matrix):
    tracemalloc.start()
    try:
        X, *_ = make_sparse_problem(4000, 500, 5, matrix=matrix, coherence=0.2, snr=9)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.1 * X.nbytes


def test_every_target_meets_the_snr():
    X, y, coef = make_sparse_problem(8, 12, 3, n_targets=5, snr=4, random_state=0)
    signal = X @ coef.T
    assert_allclose(norm(signal, axis=0) / norm(y - signal, axis=0), 4)


@each_generator
def test_snr_only_adds_noise(make, sizes):
    X, signal, coef, *_ = make(*sizes, random_state=0)
    noisy_X, y, noisy_coef, *_ = make(*sizes, snr=30, random_state=0)
    assert_array_equal(noisy_X, X)
    assert_array_equal(noisy_coef, coef)
    assert norm(signal) / norm(y - signal) == pytest.approx(30)


@each_generator
@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_seed_decides_the_problem(make, sizes, seed):
    first, again, other = (make(*sizes, snr=5, random_state=seed(i)) for i in (0, 0, 1))
    for expected, same, different in zip(first, again, other, strict=True):
        assert_array_equal(same, expected)
        assert not np.allclose(different, expected)


@each_generator
@pytest.mark.parametrize("seed", [np.random.RandomState, np.random.default_rng])
def test_shared_random_state_moves_on(make, sizes, seed):
    rng = seed(0)
    first, second = (make(*sizes, random_state=rng)[0] for _ in range(2))
    assert not np.allclose(first, second)


@pytest.mark.parametrize("cosparsity", [0, 7, 19])
@pytest.mark.parametrize("n_rows", [20, 30])
def test_cosparse_problem(n_rows, cosparsity):
    X, y, coef, operator = make_cosparse_problem(
        12, 20, n_rows, cosparsity, random_state=0
    )
    assert (X.shape, operator.shape) == ((12, 20), (n_rows, 20))
    assert_allclose(operator.T @ operator, np.eye(20), atol=1e-14)
    assert np.count_nonzero(abs(operator @ coef) < 1e-12) == cosparsity
    assert_allclose(y, X @ coef)


@pytest.mark.parametrize(("size", "n_jumps"), [(64, 610), (128, 1266), (256, 2546)])
def test_phantom_has_few_jumps(size, n_jumps):
    image = shepp_logan(size)
    assert image.shape == (size, size)
    assert sum(np.count_nonzero(np.diff(image, axis=a)) for a in (0, 1)) == n_jumps


@pytest.mark.parametrize(
    ("x", "y", "intensity"),
    [
        (0.9, 0.9, 0.0),
        (0.0, 0.9, 1.0),
        (0.0, 0.35, 0.3),
        (0.0, -0.35, 0.2),
        (-0.33, 0.34, 0.0),  # The tip of the larger ventricle, which leans left.
        (0.33, 0.34, 0.2),
    ],
)
def test_phantom_is_upright(x, y, intensity):
    assert shepp_logan(201)[round(100 * (1 - y)), round(100 * (1 + x))] == intensity


@pytest.mark.parametrize(
    "bad",
    [
        {"n_samples": 0},
        {"n_features": 2.5},
        {"n_nonzero_coefs": -1},
        {"n_nonzero_coefs": 13},
        {"n_nonzero_coefs": 0, "snr": 10},
        {"n_targets": 0},
        {"matrix": "uniform"},
        {"values": "ones"},
        {"coherence": -0.1},
        {"normalize": "yes"},
        {"snr": 0},
        {"snr": np.nan},
        {"random_state": "seed"},
        {"random_state": -1},
    ],
    ids=str,
)
def test_sparse_problem_names_the_bad_argument(bad):
    good = {"n_samples": 8, "n_features": 12, "n_nonzero_coefs": 3}
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_sparse_problem(**good | bad)


@pytest.mark.parametrize(
    "bad",
    [{"n_rows": 11}, {"cosparsity": 12}, {"cosparsity": -1}, {"snr": -1}],
    ids=str,
)
def test_cosparse_problem_names_the_bad_argument(bad):
    good = {"n_samples": 8, "n_features": 12, "n_rows": 15, "cosparsity": 9}
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_cosparse_problem(**good | bad)


def test_phantom_refuses_a_single_pixel():
    with pytest.raises(ValueError, match="'size'"):
        shepp_logan(1)
