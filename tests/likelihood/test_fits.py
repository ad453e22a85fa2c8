"""Logistic, Poisson and Gamma regression, against scikit-learn and statsmodels."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import GreedyGLM, GreedyLogisticRegression
from sklearn_ols._likelihood import candidates, newton
from sklearn_ols._losses import curvature
from tests.common import assert_same_model, counts, peak_bytes
from tests.likelihood.oracles import (
    MODELS,
    each_family,
    mean_deviance,
    objective,
    peer,
    problem,
)
from tests.matrix_kinds import KINDS


@each_family
@pytest.mark.parametrize("ridge", [1e-3, 1.0, 30.0])
@pytest.mark.parametrize("weights", [None, counts(120) / 2], ids=["plain", "weighted"])
@pytest.mark.parametrize("intercept", [True, False])
def test_coefficients_are_scikit_learns_on_the_support(
    family, ridge, weights, intercept
):
    X, y = problem(family)
    model = MODELS[family](3, ridge=ridge, fit_intercept=intercept, include=[7])
    model.fit(X, y, weights)
    coefs, intercepts, _ = peer(family, X, y, model.active_, ridge, weights, intercept)
    assert model.active_[0] == 7
    assert_array_equal(np.flatnonzero(model.support_), np.sort(model.active_))
    assert_allclose(model.coef_[..., model.active_], coefs, rtol=1e-6, atol=1e-7)
    assert_allclose(model.intercept_, intercepts, atol=1e-6)
    assert np.shape(model.intercept_) == np.shape(intercepts)
    total = len(y) if weights is None else weights.sum()
    assert_allclose(
        model.deviance_, total * mean_deviance(family, model, X, y, weights)
    )


@pytest.mark.parametrize("family", ["binary", "poisson", "gamma"])
def test_without_a_ridge_they_are_those_of_statsmodels(family):
    X, y = problem(family)
    model = MODELS[family](4, ridge=0).fit(X, y)
    theirs = {
        "binary": sm.families.Binomial(),
        "poisson": sm.families.Poisson(),
        "gamma": sm.families.Gamma(sm.families.links.Log()),
    }
    results = sm.GLM(y, sm.add_constant(X[:, model.active_]), theirs[family]).fit(
        tol=1e-13
    )
    ours = np.append(model.intercept_, model.coef_[..., model.active_])
    assert_allclose(ours, results.params, rtol=1e-6)
    assert_allclose(model.deviance_, results.deviance)


def test_an_exposure_as_a_weight_is_an_offset(rng):
    X, exposure = rng.standard_normal((200, 5)), rng.uniform(0.1, 3, 200)
    y = rng.poisson(exposure * np.exp(X[:, 1] - X[:, 3]))
    model = GreedyGLM(2, ridge=0).fit(X, y / exposure, exposure)
    results = sm.GLM(
        y, sm.add_constant(X[:, [1, 3]]), sm.families.Poisson(), exposure=exposure
    ).fit()
    assert_allclose(model.coef_[[1, 3]], results.params[1:])
    assert_allclose(model.deviance_, results.deviance)


def test_the_known_answers():
    X, y = load_breast_cancer(return_X_y=True)
    model = GreedyLogisticRegression(5, search="forward", ridge=1e-8).fit(X, y)
    assert model.active_.tolist() == [22, 24, 21, 10, 28]  # as R's step
    assert model.deviance_ == pytest.approx(79.0726, abs=1e-4)
    for load, k, bound in (
        (load_breast_cancer, 5, 109),
        (load_wine, 3, 59.3),
        (load_digits, 10, 1136),
    ):
        X, y = load(return_X_y=True)
        assert objective(GreedyLogisticRegression(k).fit(X, y), X) <= bound


@pytest.mark.slow
@each_family
@settings(max_examples=settings().max_examples // 10)
@given(seed=st.integers(0, 2**32 - 1), ridge=st.sampled_from([0.01, 1.0]))
def test_forward_selection_agrees_with_refits_of_every_candidate(family, seed, ridge):
    X, y = problem(family, seed, n=80, p=12)
    path = MODELS[family](4, search="forward", ridge=ridge).path(X, y)
    for *before, chosen in path.supports[1:]:
        objectives = {
            j: peer(family, X, y, [*before, j], ridge)[2]
            for j in range(12)
            if j not in before
        }
        assert objectives[chosen] <= min(objectives.values()) * (1 + 1e-6)


@pytest.mark.slow
@each_family
def test_swaps_find_the_optimum_of_small_problems(family):
    n_optimal = 0
    for seed in range(7):
        X, y = problem(family, seed, n=60, p=7, n_true=5, shared=3)
        swap, forward = (
            objective(MODELS[family](3, search=name, ridge=0.01).fit(X, y), X)
            for name in ("swap", "forward")
        )
        best = min(peer(family, X, y, c, 0.01)[2] for c in combinations(range(7), 3))
        assert best * (1 - 1e-8) <= swap <= forward * (1 + 1e-9)
        n_optimal += swap <= best * (1 + 1e-6)
    assert n_optimal >= 6


@each_family
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_matrix_with_pools(family, kind, monkeypatch):
    monkeypatch.setattr(candidates, "_MAX_POOL", 8)
    X, y = problem(family, n=50, p=16)
    expected = MODELS[family](2).fit(X, y, counts(50))
    model = MODELS[family](2).fit(KINDS[kind](X), y, counts(50))
    assert_same_model(model, expected, 1e-7)
    assert_allclose(model.predict(KINDS[kind](X)), expected.predict(X), rtol=1e-6)
    assert model.score(KINDS[kind](X), y) == pytest.approx(expected.score(X, y))


@each_family
def test_pools_find_the_true_features_among_many(family):
    X, y = problem(family, n=600, p=800)
    assert sorted(MODELS[family](4).fit(X, y).active_) == [0, 1, 2, 3]


def test_lazy_labels_and_probabilities():
    X, y = problem("multinomial")
    labels, lazy = np.array(["a", "b", "c"])[y], KINDS["dask"](X)
    model = GreedyLogisticRegression(2).fit(lazy, da.from_array(labels, 50))
    for method in "predict", "predict_proba", "decision_function":
        result = getattr(model, method)(lazy)
        assert isinstance(result, da.Array)
        assert result.compute() == pytest.approx(getattr(model, method)(X))


@pytest.mark.filterwarnings("ignore:.* rare level")
def test_a_sparse_matrix_is_never_made_dense(rng):
    n, p = 5000, 50_000
    X = sparse.csr_array(
        (np.ones(10**5), (rng.integers(n, size=10**5), rng.integers(p, size=10**5)))
    )
    X = sparse.hstack([rng.random((n, 1)) < 0.3, X]).tocsr()
    y = 3 * X[:, [0]].toarray().ravel() > rng.logistic(1, size=n)
    model, peak = peak_bytes(lambda: GreedyLogisticRegression(3).fit(X, y))
    assert model.active_[0] == 0
    assert peak < 0.1 * 8 * n * p


@each_family
def test_units_offsets_order_and_repeated_rows_do_not_matter(family, rng, monkeypatch):
    X, y = problem(family)
    weights, rows = counts(len(y)), rng.permutation(len(y))
    expected = MODELS[family](3).fit(X.repeat(weights, axis=0), y.repeat(weights))
    monkeypatch.setattr(curvature, "_BLOCK_ENTRIES", 1)  # nor do blocks of rows
    moved = (X + 1e6) * np.geomspace(1e-30, 1e30, X.shape[1])
    model = MODELS[family](3).fit(moved[rows], y[rows], weights[rows])
    assert_array_equal(model.active_, expected.active_)
    assert_allclose(model.deviance_, expected.deviance_, rtol=1e-6)


@each_family
def test_float32_is_kept_unless_an_offset_would_spoil_it(family):
    X, y = problem(family)
    for offset, dtype in (0, np.float32), (1e3, np.float64):
        assert (
            MODELS[family](2).fit((X + offset).astype(np.float32), y).coef_.dtype
            == dtype
        )


@each_family
def test_constant_and_duplicated_columns(family):
    X, y = problem(family, p=4)
    X = np.column_stack([np.full(len(y), 0.1), X, X, X[:, 0] + X[:, 0]])
    with pytest.warns(ConvergenceWarning, match="stopped at 4 features"):
        model = MODELS[family](8, ridge=0).fit(X, y)
    assert (sorted(model.active_), model.stop_reason_) == ([1, 2, 3, 4], "rank")
    forced = MODELS[family](2, include=[0]).fit(X, y)
    assert not forced.coef_[..., 0].any()


def test_class_weights_multiply_the_sample_weights():
    X, y = problem("multinomial")
    weights, labels = counts(len(y)), np.array(["a", "b", "c"])[y]
    totals = np.bincount(y, weights)
    for option, factors in (
        ({"b": 3}, np.array([1, 3, 1])),
        ("balanced", totals.mean() / totals),
    ):
        model = GreedyLogisticRegression(3, class_weight=option).fit(X, labels, weights)
        assert_same_model(
            model, GreedyLogisticRegression(3).fit(X, y, weights * factors[y])
        )


@each_family
@pytest.mark.parametrize("ridge", [0, 1.0])
def test_groups_enter_whole_and_noise_factors_do_not_win(family, ridge, rng):
    X, y = problem(family, n=150, p=5, n_true=2, shared=0)
    thirds = np.eye(3)[X[:, 0].argsort().argsort() // 50]
    X = np.hstack(
        [np.eye(150), np.eye(30)[rng.integers(30, size=150)], thirds, X[:, 1:]]
    )
    groups = ["id"] * 150 + ["noise"] * 30 + ["thirds"] * 3 + list("abcd")
    model = MODELS[family](2, feature_groups=groups, ridge=ridge).fit(X, y)
    assert sorted(model.active_groups_) == ["a", "thirds"]
    assert_array_equal(np.flatnonzero(model.support_), [180, 181, 182, 183])
    features = [180, 181, 182, 183][not ridge :]
    assert_allclose(objective(model, X), peer(family, X, y, features, ridge or 1e-9)[2])


@each_family
@pytest.mark.parametrize("ridge", [0, 1e-9])
def test_rounding_does_not_move_the_dummies_of_a_factor(family, ridge, rng):
    """Another order of the rows rounds otherwise, as another processor does."""
    X, y = problem(family, n=200, p=2, n_true=2)
    X = np.hstack([X, np.eye(4)[rng.integers(4, size=200)]])
    options = {"feature_groups": [0, 1, 2, 2, 2, 2], "ridge": ridge}
    expected = MODELS[family](3, **options).fit(X, y)
    # Of all the solutions, that of least norm on standardised columns has this.
    assert_allclose(expected.coef_[..., 2:] @ X[:, 2:].var(axis=0), 0, atol=1e-9)
    for _ in range(5):
        rows = rng.permutation(200)
        model = MODELS[family](3, **options).fit(X[rows], y[rows])
        assert_allclose(model.coef_, expected.coef_, atol=1e-8, rtol=0)


@each_family
def test_a_swap_of_groups_of_several_widths_mends_forward_selection(family, rng):
    X, y = problem(family, n=500, p=8, n_true=3, shared=0)
    sums = (X[:, :3] / X[:, :3].std(axis=0)) @ [1, -1, 1]
    X[:, 3] = sums + 0.9 * rng.standard_normal(500)  # a decoy
    options = {"feature_groups": [0, 0, 1, 2, 3, 3, 4, 5]}
    assert 2 in MODELS[family](2, search="forward", **options).fit(X, y).active_groups_
    assert sorted(MODELS[family](2, **options).fit(X, y).active_groups_) == [0, 1]


@each_family
def test_a_path_has_the_fit_of_each_size(family):
    X, y = problem(family)
    path = MODELS[family](4, search="forward").path(X, y)
    assert path.sizes.tolist() == [0, 1, 2, 3, 4]
    for k in path.sizes:
        model = MODELS[family](k, search="forward").fit(X, y)
        assert path.coefs[k].shape == model.coef_.shape
        assert_allclose(path.coefs[k], model.coef_, atol=1e-9)
        assert_allclose(path.intercepts[k], model.intercept_, atol=1e-9)
        assert_allclose(path.deviance[k], model.deviance_)
    assert (np.diff(MODELS[family](6, ridge=0).path(X, y).deviance) < 0).all()


@pytest.mark.parametrize("n_classes", [2, 3])
def test_separable_classes(n_classes, rng):
    X = rng.standard_normal((60, 8))
    y = np.digitize(X[:, 5], [-0.5, 0.5][: n_classes - 1])
    with pytest.warns(ConvergenceWarning, match="separate the classes"):
        model = GreedyLogisticRegression(4, ridge=0).fit(X, y)
    assert (model.active_.tolist(), model.stop_reason_) == ([5], "exact_fit")
    assert model.score(X, y) == 1
    assert np.isfinite(model.predict_log_proba(1e3 * X)).all()
    assert GreedyLogisticRegression(4).fit(X, y).stop_reason_ == "size"


@pytest.mark.parametrize("family", ["binary", "poisson"])
def test_a_level_with_only_zeros_warns_without_a_ridge(family):
    X, y = problem(family)
    X[:, 9] = (y == 0) & (np.arange(len(y)) < 60)
    with pytest.warns(ConvergenceWarning, match="no finite optimum"):
        model = MODELS[family](5, ridge=0).fit(X, y)
    assert -100 < model.coef_[..., 9] < -10


def test_a_class_of_one_row_or_of_no_weight():
    X, y = problem("multinomial")
    y[0] = 3
    assert GreedyLogisticRegression(3).fit(X, y).predict_proba(X)[0, 3] > 1 / len(y)
    model = GreedyLogisticRegression(3).fit(X, y, y != 3)
    expected = GreedyLogisticRegression(3).fit(X[1:], y[1:])
    assert_allclose(model.predict_proba(X)[:, :3], expected.predict_proba(X), atol=1e-9)


@pytest.mark.parametrize(
    ("family", "value"), [("poisson", 0), ("poisson", 3), ("gamma", 0.1)]
)
def test_a_constant_y_gives_the_empty_model(family, value, rng):
    X = rng.standard_normal((20, 3))
    model = MODELS[family](2).fit(X, np.full(20, value))
    assert (model.n_nonzero_coefs_, model.stop_reason_) == (0, "exact_fit")
    assert_allclose(model.predict(X), value, atol=1e-12)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_an_exact_fit_has_no_idle_feature(family, rng):
    X = rng.standard_normal((50, 6))
    X[:, 0] = X[:, 1] + X[:, 2] + 0.3 * X[:, 0]
    model = MODELS[family](5, ridge=0).fit(X, np.exp(0.3 * (X[:, 1] + X[:, 2])))
    assert (sorted(model.active_), model.stop_reason_) == ([1, 2], "exact_fit")


@pytest.mark.parametrize("family", ["poisson", "gamma"])
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_units_of_y_do_not_matter_without_a_ridge(family, scale):
    X, y = problem(family)
    model, expected = (MODELS[family](3, ridge=0).fit(X, s * y) for s in (scale, 1))
    assert_allclose(model.coef_, expected.coef_, atol=1e-8)


@each_family
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data(), seed=st.integers(0, 2**32 - 1))
@pytest.mark.filterwarnings("ignore:.* rare level")
def test_wild_data_end_in_a_finite_model_that_beats_the_empty_one(family, data, seed):
    rng = np.random.default_rng(seed)
    n, p = data.draw(st.integers(3, 25)), data.draw(st.integers(1, 12))
    X = rng.standard_cauchy((n, p)) ** 3 * (rng.random((n, p)) < rng.random())
    y = {
        "binary": np.arange(n) % 2,
        "multinomial": np.arange(n) % 3,
        "poisson": np.floor(rng.lognormal(0, 6, n)),
        "gamma": rng.lognormal(0, 6, n),
    }[family]
    options = {
        "ridge": data.draw(st.sampled_from([0, 1e-8, 1, 1e12])),
        "fit_intercept": data.draw(st.booleans()),
        "feature_groups": data.draw(st.sampled_from([None, np.arange(p) // 3])),
    }
    weights = data.draw(st.sampled_from([None, rng.lognormal(0, 8, n), 1 + counts(n)]))
    model, empty = (MODELS[family](k, **options).fit(X, y, weights) for k in (5, 0))
    assert np.isfinite(model.coef_).all()
    assert np.isfinite(model.intercept_).all()
    assert model.deviance_ <= empty.deviance_ * (1 + 1e-9)


def test_newton_steps_that_run_out_warn(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = GreedyGLM(1, include=[0]).fit(*problem("poisson"))
    assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (GreedyGLM(), [1, 2, -1, 0], "'poisson' needs a y at least 0, but y has -1"),
        (GreedyGLM(family="gamma"), [1, 2, 1, 0], "'gamma' needs a y above 0"),
        (GreedyGLM(family="normal"), [1, 2, 1, 0], "'family' parameter"),
        (GreedyGLM(search="exact"), [1, 2, 1, 0], "'search' parameter"),
        (GreedyGLM(-1), [1, 2, 1, 0], "'n_nonzero_coefs' parameter"),
        (GreedyGLM(ridge=-1), [1, 2, 1, 0], "'ridge' parameter"),
        (GreedyGLM(), np.ones((4, 2)), "1d array"),
        (GreedyGLM(), [1, np.nan, 1, 0], "y contains NaN"),
        (GreedyLogisticRegression(), ["a"] * 4, "one class: 'a'"),
        (GreedyLogisticRegression(), ["a", None, "b", "a"], "missing value"),
        (GreedyLogisticRegression(), pd.array([0, 1, None, 0]), "missing value"),
        (GreedyLogisticRegression(), [0.5, 1, 2, 1], "continuous"),
        (GreedyLogisticRegression(), [0, 1, 0], "X has 4 and y has 3"),
        (GreedyLogisticRegression(class_weight="auto"), [0, 1, 0, 1], "'balanced' or"),
        (GreedyLogisticRegression(class_weight={"1": 2}), [0, 1, 0, 1], "names .'1'."),
        (GreedyLogisticRegression(class_weight={1: -2}), [0, 1, 0, 1], "at least 0"),
    ],
)
def test_what_is_refused(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(4), y)
    assert not [name for name in vars(model) if name.endswith("_")]


def test_a_huge_group_is_refused_by_name():
    model = GreedyGLM(feature_groups=["id"] * 2001)
    with pytest.raises(ValueError, match="'id' has 2001 coefficients"):
        model.fit(sparse.eye(2001), np.arange(2001))


@each_family
def test_fits_repeat_exactly_and_pickle_small(family):
    X, y = problem(family, n=2000)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: MODELS[family](3).fit(X, y), range(2))
    assert_array_equal(first.coef_, second.coef_)
    assert len(pickle.dumps(first)) < 2000
