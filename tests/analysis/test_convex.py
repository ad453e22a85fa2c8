"""The convex start, beside the planted signal and the empty start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_ols import GALSR, IGALSR
from sklearn_ols.datasets import make_cosparse_problem, shepp_logan
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask
from tests.common import each

each_rule = each({"galsr": GALSR, "igalsr": IGALSR})
STEPS = np.repeat([1.0, 4.0, 2.0, 2.5], 15)
GAUSSIAN = np.random.default_rng(0).standard_normal((20, 60))


@each_rule
# The image has 610 edges, and ten lines give 601 numbers, which is the default limit.
@pytest.mark.parametrize(
    ("n_lines", "limit"), [(10, {"sparsity": 750}), (10, {"tol": 0}), (12, {})]
)
@pytest.mark.slow
def test_an_image_is_exact_from_few_lines(make, n_lines, limit):
    image = shepp_logan(64).ravel()
    X, D = (
        FourierSampling(radial_mask((64, 64), n_lines)),
        FiniteDifference((64, 64), circular=True),
    )
    model = make(D, init="convex", **limit).fit(X, X @ image)
    assert_allclose(model.coef_, image, atol=1e-10)
    assert_array_equal(model.support_, abs(D @ image) > 1e-9)
    assert model.stop_reason_ == "exact_fit"
    if "sparsity" in limit:
        assert abs(make(D, **limit).fit(X, X @ image).coef_ - image).max() > 0.1


@each_rule
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_any_operator_serves(make, seed, convert):
    X, y, coef, operator = make_cosparse_problem(80, 120, 144, 104, random_state=seed)
    model = make(convert(operator), tol=0, init="convex").fit(X, y)
    assert_allclose(model.coef_, coef, atol=1e-9)
    assert model.cosupport_.sum() == 104


@each_rule
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_units_precision_an_intercept_and_several_targets(make, scale, dtype):
    signals = scale * np.array([STEPS, STEPS[::-1], np.ones(60)])
    X, Y = GAUSSIAN.astype(dtype), (GAUSSIAN @ signals.T + 7 * scale).astype(dtype)
    model = make(init="convex", fit_intercept=True).fit(X, Y)
    assert_allclose(model.coef_, signals, rtol=1e-4)
    assert model.support_.sum(axis=1).tolist() == [3, 3, 0]


@each_rule
def test_where_no_fit_is_exact_the_exchanges_go_on_to_a_local_optimum(make):
    y = GAUSSIAN @ (STEPS + 0.01 * np.cos(np.arange(60)))
    model = make(sparsity=3, init="convex").fit(GAUSSIAN, y)
    assert np.flatnonzero(model.support_).tolist() == [14, 29, 44]
    assert model.stop_reason_ == "size"
    assert_allclose(model.coef_, make(sparsity=3).fit(GAUSSIAN, y).coef_)


@pytest.mark.parametrize("limit", [{"sparsity": 0}, {"tol": 1e9}, {"tol": 0.3}])
def test_a_limit_that_few_rows_meet_keeps_no_more(limit):
    found = IGALSR(init="convex", **limit).fit(GAUSSIAN, GAUSSIAN @ STEPS)
    expected = IGALSR(**limit).fit(GAUSSIAN, GAUSSIAN @ STEPS)
    assert_array_equal(found.support_, expected.support_)
    assert found.support_.sum() < 3


@each_rule
def test_under_noise_the_start_is_empty(make, rng):
    noise = 0.3 * rng.standard_normal(20)
    settings = {"sparsity": 5, "noise_norm": np.linalg.norm(noise)}
    data = GAUSSIAN, GAUSSIAN @ STEPS + noise
    found, expected = make(init="convex", **settings), make(**settings)
    assert_array_equal(found.fit(*data).coef_, expected.fit(*data).coef_)
