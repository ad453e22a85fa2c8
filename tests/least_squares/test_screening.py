"""Screening on a 16-bit copy saves time, and never changes what a rule chooses."""

import warnings
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import PolynomialFeatures

from sklearn_ols import IOLSR, OLSR, GreedyCV, OrthogonalLeastSquares, SwapOLS
from sklearn_ols._data import dense, screening
from tests.brute_force import LeastSquares
from tests.common import RULES, assert_same_model, counts, each
from tests.least_squares.test_degenerate import degenerate

EXACT_RULES = {name: make for name, make in RULES.items() if name != "swap"}
TYPES = ["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "?"]


@contextmanager
def screened(is_on, guesses=True):
    with (
        patch.object(dense.DenseDesign, "is_worth_screening", lambda *_: is_on),
        patch.object(screening, "_CACHED_ENTRIES", 0 if guesses else np.inf),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        yield


def awkward(rng, kind, n, p):
    X = rng.standard_normal((n, p))
    half = p // 2
    if kind == "ties":
        X[:, half : 2 * half] = -2 * X[:, :half]
    elif kind == "near ties":
        X[:, half : 2 * half] = X[:, :half] + 1e-5 * X[:, half : 2 * half]
    elif kind == "outliers":
        X[rng.integers(n, size=p), np.arange(p)] *= 10 ** rng.uniform(0, 4, p)
    elif kind == "nearly dependent":
        X = X[:, :4] @ rng.standard_normal((4, p)) + 10 ** rng.uniform(-5, -2) * X
    elif kind == "smooth":
        X = X.cumsum(axis=1).cumsum(axis=1)
    y = X[:, rng.choice(p, 5)] @ rng.standard_normal(5)
    y += 10 ** rng.uniform(-4, 0) * y.std() * rng.standard_normal(n)
    return X * 10 ** rng.uniform(-20, 20, p), y


@each(EXACT_RULES)
@given(
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(
        ["plain", "ties", "near ties", "outliers", "nearly dependent", "smooth"]
    ),
    n=st.integers(40, 300),
    p=st.sampled_from([30, 333, 1500]),
    is_weighted=st.booleans(),
    include=st.sampled_from([[], [3, 1]]),
    guesses=st.booleans(),
)
def test_the_choices_are_the_same(
    make, seed, kind, n, p, is_weighted, include, guesses
):
    X, y = awkward(np.random.default_rng(seed), kind, n, p)
    weights = counts(n) if is_weighted else None
    with screened(False):
        expected = make(10, include=include).fit(X, y, weights)
    with screened(True, guesses):
        model = make(10, include=include).fit(X, y, weights)
    assert_array_equal(model.active_, expected.active_)
    assert_allclose(model.rss_, expected.rss_, rtol=1e-7)
    assert_allclose(model.coef_, expected.coef_, rtol=1e-5)


@each(RULES)
@given(seed=st.integers(0, 2**32), n=st.integers(2, 12), p=st.integers(2, 40))
def test_degenerate_problems(make, seed, n, p):
    X, y = degenerate(np.random.default_rng(seed), n, p)
    with screened(True):
        model = make(6).fit(X, y)
    with screened(False):
        expected = make(6).fit(X, y)
    oracle, active = LeastSquares(X, y), list(model.active_)
    slack = 1e-9 * oracle.rss([]) + 1e-25 * y @ y
    assert abs(np.sum((y - model.predict(X)) ** 2) - oracle.rss(active)) <= slack
    assert not active or np.linalg.matrix_rank(oracle.X[:, active], 1e-9) == len(active)
    if make is SwapOLS:
        assert oracle.best_single_swap(active) >= model.rss_ - 10 * slack
    else:
        assert abs(model.rss_ - expected.rss_) <= slack


@each(EXACT_RULES)
@pytest.mark.parametrize("kind", ["plain", "outliers", "smooth"])
@pytest.mark.filterwarnings("ignore:The row.* lie so far out")
def test_folds_and_paths_are_the_same(make, kind, rng):
    X, y = awkward(rng, kind, 300, 7500)
    model = GreedyCV(make(), cv=3, max_nonzero_coefs=8)
    results = []
    for is_on in True, False:
        with screened(is_on):
            results.append(model.fit(X, y, counts(300)).cv_results_["mean_test_mse"])
    assert_allclose(*results, rtol=1e-6)


@pytest.mark.usefixtures("loops")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(2, 700),
    p=st.integers(1, 300),
    count=st.integers(1, 40),
    order=st.sampled_from("CF"),
)
def test_every_product_is_within_its_bound(seed, n, p, count, order):
    rng = np.random.default_rng(seed)
    X = rng.standard_cauchy((n, p)) * 10 ** rng.uniform(-30, 30, p)
    X[:, 0] = np.arange(n) % 2  # rounds the same way in every row
    design = dense.DenseDesign(np.asarray(X, order=order), rng.random(n), True)
    design.scan(np.zeros((1, n)))
    columns = design.read_columns(range(p))
    vectors = columns[rng.integers(p, size=count)]  # the largest sums there are
    vectors[0] = rng.standard_normal(n)
    out = np.empty((count, p))
    design.screen().correlate(vectors, out)
    bounds = np.outer(np.linalg.norm(vectors, axis=1), design.screen().errors)
    assert (abs(out - vectors @ columns.T) <= bounds).all()
    assert (design.screen().errors < 4e-4 * np.linalg.norm(columns, axis=1)).all()


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("is_on", [True, False])
def test_every_type_is_read_in_place(dtype, order, is_on, rng):
    X = rng.integers(-100, 100, (150, 1001)).astype(dtype, order=order)
    y = X[:, :4] @ (1 / (X[:, :4].std(axis=0) + 1))
    y += rng.standard_normal(150)
    with screened(is_on):
        model = IOLSR(6).fit(X, y)
    assert_same_model(model, IOLSR(6).fit(X.astype(">f8"), y), rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"include": [5, 900]}, {"tol": 6.0}])
def test_swaps_in_pools_keep_their_promises(options):
    X = load_breast_cancer().data
    X, y = PolynomialFeatures(3, include_bias=False).fit_transform(X[:, 1:21]), X[:, 0]
    with screened(True):
        model = SwapOLS(12, **options).fit(X, y)
        path = SwapOLS(12, **options).path(X, y)
    active, forced = list(model.active_), options.get("include", [])
    assert active[: len(forced)] == forced
    for make in OrthogonalLeastSquares, OLSR, IOLSR:
        assert model.rss_ <= make(len(active), include=forced).fit(X, y).rss_ * (
            1 + 1e-9
        )
    for leaving in active[len(forced) :]:
        rest = [feature for feature in active if feature != leaving]
        best = OrthogonalLeastSquares(len(active), include=rest).fit(X, y)
        assert best.rss_ >= model.rss_ * (1 - 1e-7)
    oracle = LeastSquares(X, y)
    assert_array_equal(path.supports[-1], active)
    assert_array_equal([len(support) for support in path.supports], path.sizes)
    assert_allclose(path.rss, [oracle.rss(s) for s in path.supports], rtol=1e-7)
