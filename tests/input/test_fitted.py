"""Awkward data that must simply work. Any warning fails these tests."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import BestSubset, GreedyCV, GreedyIC, OrthogonalLeastSquares
from sklearn_ols.datasets import make_sparse_problem
from tests.brute_force import LeastSquares
from tests.common import (
    ANALYSIS,
    REGRESSORS,
    RULES,
    assert_same_model,
    correlated,
    counts,
    each,
)
from tests.matrix_kinds import KINDS

CHOOSERS = {"cv": lambda k: GreedyCV(), "ic": lambda k: GreedyIC()}
REGRESSORS = REGRESSORS | {"exact": BestSubset}
SPARSE_MODELS = REGRESSORS | CHOOSERS
ALL_MODELS = SPARSE_MODELS | {
    name: lambda k, make=make: make(sparsity=k, fit_intercept=True)
    for name, make in ANALYSIS.items()
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@each(SPARSE_MODELS)
@pytest.mark.parametrize("y_unit", [1e-40, 1.0, 1e40])
def test_units_do_not_matter(make, y_unit, rng):
    X, y = correlated()
    units = 10.0 ** rng.permutation(np.linspace(-12, 12, X.shape[1]))
    plain, scaled = make(6).fit(X, y), make(6).fit(X * units, y * y_unit)
    assert_array_equal(scaled.support_, plain.support_)
    assert_allclose(scaled.coef_ * units / y_unit, plain.coef_, rtol=1e-9)


@each(ALL_MODELS)
@pytest.mark.parametrize("offset", [1.7e9, 1e14])
def test_huge_offsets_do_not_matter(make, offset):
    X, y = correlated()
    X = np.round(X * 1000)
    plain, shifted = make(6).fit(X, y), make(6).fit(X + offset, y)
    assert_array_equal(shifted.support_, plain.support_)
    assert_allclose(shifted.coef_, plain.coef_, rtol=1e-7)


@each_kind
@pytest.mark.parametrize("weights", [None, counts(40)], ids=["plain", "weighted"])
def test_a_timestamp_column_in_every_kind_of_matrix(kind, weights):
    X, y = correlated()
    X = np.round(X * 1000)
    plain = OrthogonalLeastSquares(6).fit(X, y, weights)
    X[:, plain.active_[:2]] += 1.7e9
    shifted = OrthogonalLeastSquares(6).fit(kind(X), y, weights)
    assert_array_equal(shifted.active_, plain.active_)
    assert_allclose(shifted.coef_, plain.coef_, rtol=1e-9)
    assert_allclose(shifted.rss_, plain.rss_, rtol=1e-9)


def test_outliers_in_the_sampled_rows_cost_no_digits(rng):
    X = rng.standard_normal((80_000, 3))
    X[::10_000, 0] = 1e6
    y = X @ [1e-4, 1, 1] + rng.standard_normal(len(X))
    weights = np.where(X[:, 0] > 1e5, 1e-14, 1)
    model = OrthogonalLeastSquares(3).fit(X, y, weights)
    assert_allclose(
        model.coef_, LeastSquares(X, y, weights).fit(range(3))[0], rtol=1e-9
    )


@each(REGRESSORS)
def test_order_does_not_matter(make, rng):
    X, y = correlated()
    rows, columns = rng.permutation(40), rng.permutation(25)
    plain, shuffled = make(6).fit(X, y), make(6).fit(X[rows][:, columns], y[rows])
    assert_allclose(shuffled.coef_, plain.coef_[columns], rtol=1e-9)


def redundant(rng):
    """Columns of rank 7 once centred: three plain ones, then five dummies."""
    X = rng.standard_normal((60, 3))
    dummies = np.eye(5)[np.arange(60) % 5]
    constants = np.ones((60, 3)) * [0, 0.1, 1e9 / 3]
    copies = np.column_stack([X[:, 0], -7 * X[:, 1], X[:, 0] + X[:, 2] / 3 + 5])
    return np.hstack([constants, X, dummies, copies]), rng.standard_normal(60)


@each(REGRESSORS)
@each_kind
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_redundant_columns_are_never_selected(make, kind, dtype, rng):
    X, y = redundant(rng)
    with pytest.warns(ConvergenceWarning, match="stopped at 7 features") as caught:
        model = make(12).fit(kind(X.astype(dtype)), y)
    assert len(caught) == 1
    assert model.stop_reason_ == "rank"
    assert_allclose(model.rss_, LeastSquares(X[:, 3:], y).rss(range(11)), rtol=1e-6)
    assert abs(model.coef_).max() < 10


@each(REGRESSORS)
def test_redundant_forced_features_stay_at_zero(make, rng):
    X, y = redundant(rng)
    model = make(5, include=[1, 3, 11]).fit(X, y)
    assert list(model.active_[:3]) == [1, 3, 11]
    assert (model.n_nonzero_coefs_, model.stop_reason_) == (5, "size")
    assert_array_equal(model.coef_[[1, 3, 11]] != 0, [False, True, False])
    assert_allclose(model.rss_, np.sum((y - model.predict(X)) ** 2))


@each(REGRESSORS)
def test_limits_out_of_reach_warn_once(make):
    X, y = correlated(p=5)
    for model in (make(9), make(10**30), make(9, tol=1e-9)):
        with pytest.warns(ConvergenceWarning, match="n_nonzero_coefs=") as caught:
            model.fit(X, np.column_stack([y, y**2]))
        assert len(caught) == 1
        assert caught[0].filename == __file__
        assert list(model.stop_reason_) == ["rank", "rank"]
        assert model.support_.all()


@each({name: make for name, make in RULES.items() if name != "olsr"})
def test_a_tol_out_of_reach_warns(make):
    with pytest.warns(ConvergenceWarning, match="tol=0"):
        assert make(tol=0).fit(*correlated(p=5)).n_nonzero_coefs_ == 5


@each(SPARSE_MODELS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("seed", range(5))
def test_an_exact_fit_keeps_only_what_contributes(make, dtype, seed):
    X, _, coef = make_sparse_problem(
        100, 40, 8, values="sign", coherence=0.3, random_state=seed
    )
    X = X.astype(dtype)
    model = make(39).fit(X, X @ coef.astype(dtype) + dtype(2))
    assert model.stop_reason_ == "exact_fit"
    assert_array_equal(model.support_, coef != 0)


@pytest.mark.slow
@each(REGRESSORS)
@each_kind
def test_coefficients_over_eight_decades_are_all_found(make, kind, rng):
    X = rng.standard_normal((60, 80))
    coef = np.zeros(80)
    coef[::9] = np.logspace(0, -8, 9)
    model = make(20).fit(kind(X), X @ coef)
    assert model.stop_reason_ == "exact_fit"
    assert_allclose(model.coef_, coef, rtol=1e-6)


@each(ALL_MODELS)
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9 / 3])
def test_a_constant_target_gives_the_empty_model(make, value):
    X, _ = correlated()
    model = make(3).fit(X, np.full(len(X), value))
    assert not model.support_.any()
    assert_allclose(model.predict(X), value)


@each(REGRESSORS)
def test_a_loose_tol_gives_the_empty_model(make):
    X, y = correlated()
    model = make(3, tol=1e6).fit(X, y)
    assert (model.n_nonzero_coefs_, model.n_iter_, model.stop_reason_) == (0, 0, "tol")
    assert_allclose(model.predict(X), y.mean())


@each(REGRESSORS)
def test_extreme_shapes(make, rng):
    assert_allclose(make().fit([[1], [2], [4]], [3, 5, 9]).coef_, [2])
    assert_allclose(make().fit([[1, 2]], [3]).predict([[5, 5]]), [3])
    assert_allclose(make(fit_intercept=False).fit([[0, 2]], [3]).coef_, [0, 1.5])
    X, y = rng.standard_normal((6, 3000)), rng.standard_normal(6)
    model = make().fit(X, y)
    assert model.stop_reason_ == "exact_fit"
    assert_allclose(model.predict(X), y)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unaligned(X):
    out = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    out[...] = X
    return out


def messy_coo(X):
    rows, columns = np.indices(X.shape).reshape(2, -1)[:, ::-1]
    halves = np.tile(X[rows, columns] / 2, 2)
    return sparse.coo_array((halves, (np.tile(rows, 2), np.tile(columns, 2))), X.shape)


def messy_csc(X):
    n, p = X.shape
    indices = np.tile(np.arange(n)[::-1], 2 * p).astype(np.int64)
    data = np.tile(X[::-1] / 2, (2, 1)).T.ravel()
    return sparse.csc_array((data, indices, 2 * n * np.arange(p + 1)), X.shape)


FORMS = {
    "int": lambda X: X.astype(np.int16),
    "float16": lambda X: X.astype(np.float16),
    "big-endian": lambda X: X.astype(">f8"),
    "tagged order": lambda X: X.astype(X.dtype.newbyteorder().newbyteorder()),
    "object": lambda X: X.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(np.repeat(X, 2, 0), 3, 1)[::2, ::3],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "read-only": read_only,
    "list": lambda X: X.tolist(),
    "pandas": pd.DataFrame,
    "nullable": lambda X: pd.DataFrame(X).astype("Int64"),
    "arrow": lambda X: pd.DataFrame(X).astype("float64[pyarrow]"),
    "polars": pl.DataFrame,
    "sparse int": lambda X: sparse.csr_array(X.astype(int)),
    "lil": sparse.lil_matrix,
    "dok": sparse.dok_array,
    "bsr": sparse.bsr_array,
    "messy coo": messy_coo,
    "messy csc": messy_csc,
}


@each(ALL_MODELS)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_form_of_the_data_does_not_matter(make, form):
    X, y = correlated()
    X = np.round(X * 20)
    model, expected = make(5).fit(form(X), read_only(y)), make(5).fit(X, y)
    assert_same_model(model, expected)
    assert_allclose(model.predict(form(X)), expected.predict(X), atol=1e-9)


@each(RULES)
def test_booleans(make):
    X, y = correlated()
    assert_same_model(
        make(4).fit(X > 0, y > 0), make(4).fit(1.0 * (X > 0), 1.0 * (y > 0))
    )


@each(ALL_MODELS)
def test_float32_stays_float32(make):
    X, y = (a.astype(np.float32) for a in correlated())
    model = make(5).fit(X, y)
    assert model.coef_.dtype == model.intercept_.dtype == np.float32
    assert model.predict(X).dtype == np.float32
    assert_same_model(model, make(5).fit(X.astype(float), y.astype(float)), rtol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.int8])
def test_memory_maps(tmp_path, dtype, rng):
    X = rng.integers(-9, 9, (3000, 1500)).astype(dtype)
    y = X[:, :5].sum(axis=1) + rng.standard_normal(3000)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = OrthogonalLeastSquares(8).fit(X.astype(float), y)
    assert_same_model(OrthogonalLeastSquares(8).fit(mapped, y), expected, rtol=1e-6)


def test_sparse_input_is_not_tidied_in_place():
    X, y = correlated()
    given, before = messy_csc(X), messy_csc(X)
    GreedyCV().fit(given, y, counts(40)).predict(given)
    assert_array_equal(given.indices, before.indices)
    assert_array_equal(given.data, before.data)


@each(REGRESSORS)
@each_kind
def test_integer_weights_repeat_rows(make, kind):
    X, y = correlated()
    weights = read_only(counts(len(X)))
    weighted = make(6).fit(kind(X), y, weights)
    repeated = make(6).fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_same_model(weighted, repeated)
    assert_allclose(weighted.rss_, repeated.rss_)


@each(RULES)
@pytest.mark.parametrize("spare", [0, 1, 2, 4])
def test_weights_repeat_rows_near_saturation(make, spare):
    """The step that completes the span is a tie, which rounding must not break."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X, y, weights = rng.random((15, 30)), rng.random(15), counts(15, seed)
        k = np.count_nonzero(weights) - 1 - spare
        repeated = make(k).fit(X.repeat(weights, axis=0), y.repeat(weights))
        assert_array_equal(make(k).fit(X, y, weights).support_, repeated.support_)


@each(SPARSE_MODELS)
@pytest.mark.parametrize("n_ticks", [4, 675])
def test_float32_timestamps_lose_no_feature(make, n_ticks, rng):
    X = rng.standard_normal((200, 6)).astype(np.float32)
    X[:, 5] = 128 * rng.integers(n_ticks, size=200)  # float32's spacing at 1.7e9
    y = X[:, 5] / 100 + X[:, 0] + X[:, 1] / 2 + 0.1 * rng.standard_normal(200)
    expected = make(3).fit(X, y)
    X[:, 5] += np.float32(1.7e9)
    assert expected.support_[[0, 1, 5]].all()
    assert_allclose(make(3).fit(X, y).coef_, expected.coef_, rtol=1e-5)


@each(REGRESSORS)
def test_columns_of_rounding_errors_are_constant(make, rng):
    X, y = correlated(p=3)
    ones = rng.dirichlet(np.ones(7), len(X)).sum(axis=1)
    assert np.ptp(ones) > 0
    with pytest.warns(ConvergenceWarning, match="stopped at 3"):
        make(5).fit(np.column_stack([X, ones, 0 * y]), y)


def test_a_frame_of_sparse_columns():
    X, y = correlated()
    frame = pd.DataFrame(X).astype(pd.SparseDtype(float, 0.0))
    assert_same_model(*(OrthogonalLeastSquares(4).fit(A, y) for A in (frame, X)))
