"""A table of numbers and codes, against the dense matrix of its dummies."""

import pickle
from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.preprocessing import SplineTransformer

from sklearn_ols import (
    IOLSR,
    OLSR,
    AdditiveModel,
    BackwardOLS,
    BestSubset,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    SwapOLS,
)
from sklearn_ols._data import table as table_module
from sklearn_ols._data import table_products
from sklearn_ols._data.bands import Bands
from sklearn_ols._data.rows import Rows
from sklearn_ols._likelihood import candidates, columns, moves
from sklearn_ols._terms.table import TableTerms
from sklearn_ols.inference import refit
from tests.common import REGRESSORS, counts, each, peak_bytes
from tests.tables import dummies, each_library, messy

MODELS = {
    "ols": (OrthogonalLeastSquares(4), lambda y: y),
    "olsr": (OLSR(3, ridge=5.0), lambda y: np.column_stack([y, y[::-1]])),
    "iolsr": (IOLSR(3, shared_support=True), lambda y: np.column_stack([y, y**2])),
    "swap": (SwapOLS(3, fit_intercept=False), lambda y: y),
    "backward": (BackwardOLS(3), lambda y: y),
    "stepwise": (Stepwise(), lambda y: y),
    "logistic": (GreedyLogisticRegression(3), lambda y: y > 2),
    "classes": (GreedyLogisticRegression(3), lambda y: np.digitize(y, [1, 2, 4])),
    "poisson": (GreedyGLM(3, fit_intercept=False), lambda y: abs(y).round()),
    "gamma": (GreedyGLM(3, family="gamma", ridge=0), lambda y: np.exp(y / 3)),
}


def never_dense(patch):
    patch.setattr(columns, "_MAX_DENSE_ENTRIES", -1)
    patch.setattr(table_module.TableDesign, "columns", None)


@given(
    seed=st.integers(0, 1000),
    centre=st.booleans(),
    is_weighted=st.booleans(),
    is_whole=st.booleans(),
)
@pytest.mark.usefixtures("loops")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=20)
def test_every_product_is_that_of_the_dummies(seed, centre, is_weighted, is_whole):
    (frame, _), rng = messy(seed), np.random.default_rng(seed)
    weights = rng.random(150) * (counts(150) > 0) if is_weighted else None
    matrix = TableTerms().read(Rows(frame, None, weights)).X
    X, _ = dummies(frame, weights)
    assert_allclose(matrix.to_array(), X)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_products, "_BLOCK_ENTRIES", 1)
        patch.setattr(table_products, "_MIN_BLOCK_ROWS", 64)
        patch.setattr(table_module, "_MAX_WHOLE", 1024 * is_whole)
        patch.setattr(table_module, "_MAX_KEPT_ROWS", 150 * (seed % 2))
        whole = matrix.design(weights, centre)
        in_fold = (1.0 if weights is None else weights) * (rng.random(150) < 0.8)
        for design in whole, whole.reweighted(in_fold):
            w = np.ones(150) if design.weights is None else design.weights
            A = np.sqrt(w)[:, None] * (X - centre * np.average(X, 0, w))
            norms, vectors = np.linalg.norm(A, axis=0), rng.standard_normal((6, 150))
            some = rng.permutation(X.shape[1])[:7].tolist()

            def check(found, expected, norms=norms):
                assert_allclose(found / norms, expected / norms, rtol=1e-9, atol=1e-9)

            check(design.scan(vectors), vectors @ A)
            check(design.squared_norms, norms**2)
            check(design.read_correlations(vectors), vectors @ A)
            check(design.read_columns(some).T, A[:, some], norms[some])
            design.gram(some, gram := np.empty((7, len(norms))))
            check(gram / norms[some, None], (A[:, some] / norms[some]).T @ A)
            [block] = design.gram_blocks([np.array(some)])
            check(block, A[:, some].T @ A[:, some], np.outer(norms[some], norms[some]))
            coefs = rng.standard_normal((6, 7)) / norms[some]
            rss, products = design.residual(some, coefs, vectors)
            residuals = vectors - coefs @ A[:, some].T
            assert_allclose(rss, np.sum(residuals**2, axis=1))
            check(products, residuals @ A[:, some], norms[some])


@pytest.mark.slow
@each_library
@pytest.mark.parametrize(("model", "target"), MODELS.values(), ids=MODELS)
def test_every_search_and_loss_in_every_library(model, target, convert, monkeypatch):
    (frame, y), weights = messy(), counts(150) + 1
    frame = frame if model.fit_intercept else frame.drop(columns=["x", "when"])
    X, groups = dummies(frame, weights, model.fit_intercept)
    expected = clone(model).set_params(feature_groups=groups).fit(X, target(y), weights)
    never_dense(monkeypatch)
    found = AdditiveModel(model).fit(convert(frame), target(y), weights)
    assert_array_equal(found.estimator_.support_, expected.support_)
    # Without a ridge, a likelihood leaves open how dummies and intercept share a sum.
    gaps = found.coef_ - expected.coef_
    if getattr(model, "family", None) == "gamma":
        gaps[groups == 2] -= gaps[groups == 2].mean()
    assert_allclose(expected.coef_ + gaps, expected.coef_, rtol=1e-6, atol=1e-8)
    predictions = np.asarray(found.predict(convert(frame)))
    assert_allclose(predictions, expected.predict(X), rtol=1e-6, atol=1e-8)
    assert_allclose(
        found.score(convert(frame), target(y)), expected.score(X, target(y))
    )


@each(REGRESSORS | {"exact": BestSubset})
def test_the_searches_without_groups(make):
    frame, y = messy()
    frame = frame.drop(columns=["gappy", "town"])
    expected = make(3).fit(dummies(frame)[0], y)
    assert_allclose(AdditiveModel(make(3)).fit(frame, y).coef_, expected.coef_)


@pytest.mark.parametrize("name", ["ols", "classes"])
@pytest.mark.parametrize("cv", [3, KFold(4, shuffle=True, random_state=0)])
def test_folds_have_the_errors_of_the_dummies(name, cv, monkeypatch):
    (frame, y), (model, target) = messy(), MODELS[name]
    X, groups = dummies(frame)
    grouped = clone(model).set_params(feature_groups=groups)
    expected = GreedyCV(grouped, ridges=[0.1, 9], cv=cv).fit(X, target(y)).cv_results_
    never_dense(monkeypatch)
    chooser = GreedyCV(model, ridges=[0.1, 9], cv=cv, n_jobs=2)
    found = AdditiveModel(chooser).fit(frame, target(y)).estimator_.cv_results_
    for key, values in expected.items():
        assert_allclose(found[key], values, rtol=1e-6)


def test_a_pool_is_screened_from_the_codes(monkeypatch):
    frame, y = messy()
    expected = AdditiveModel(GreedyLogisticRegression(2)).fit(frame, y > 2)
    never_dense(monkeypatch)
    monkeypatch.setattr(candidates, "_MAX_POOL", 4)
    monkeypatch.setattr(candidates, "_MIN_POOL", 4)
    assert_allclose(clone(expected).fit(frame, y > 2).coef_, expected.coef_, rtol=1e-6)


@pytest.mark.parametrize("spelling", ["abcdef", "fedcba", "cafebd"])
@pytest.mark.filterwarnings("ignore:Column 'site' of X has 1 level")
def test_a_level_that_a_fold_lacks_is_the_average_level(spelling):
    frame = pd.DataFrame({"site": np.repeat(list(spelling), 20)})
    y = np.repeat([10.0, 0, 0, 0, 0, -10], 20) + np.tile([-0.1, 0.1], 60)
    model = AdditiveModel(GreedyCV(cv=KFold(6))).fit(frame, y)
    assert_allclose(model.estimator_.cv_results_["mean_test_mse"], 48.01)


@pytest.mark.parametrize("name", ["ols", "logistic"])
@pytest.mark.filterwarnings("ignore:Column .* of X has")
def test_levels_and_gaps_of_no_weight_are_as_if_never_seen(name):
    (frame, y), (model, target) = messy(), MODELS[name]
    frame = frame[["gappy", "town", "x"]]
    is_kept = ((frame.town != "b") & frame.gappy.notna()).to_numpy()
    model = AdditiveModel(clone(model).set_params(n_nonzero_coefs=3))
    weighted = clone(model).fit(frame, target(y), is_kept)
    dropped = clone(model).fit(frame[is_kept], target(y)[is_kept])
    method = "predict" if name == "ols" else "decision_function"
    assert_allclose(
        *(getattr(m, method)(frame) for m in (weighted, dropped)), atol=1e-7
    )


@pytest.mark.filterwarnings("ignore:Column .* of X has")
def test_a_gap_that_a_fold_lacks_is_the_average_value(rng):
    frame = pd.DataFrame({"a": np.arange(60.0)})
    y, frame.loc[:4, "a"] = frame.a + rng.standard_normal(60), np.nan
    split = [(np.arange(30, 60), np.arange(30))]
    model = AdditiveModel(OrthogonalLeastSquares(1))
    [score] = cross_val_score(
        model, frame, y, cv=split, scoring="neg_mean_squared_error"
    )
    results = AdditiveModel(GreedyCV(cv=split)).fit(frame, y).estimator_.cv_results_
    assert_allclose(results["mean_test_mse"][1], -score)


@pytest.mark.parametrize("model", [None, GreedyLogisticRegression(3)])
@pytest.mark.slow
def test_a_fit_takes_less_memory_than_the_frame(model, rng):
    n = 300_000
    frame = pd.DataFrame(rng.standard_normal((n, 24))).add_prefix("x")
    for count in 2, 3, 5, 8, 12, 20, 40, 80:
        frame[f"f{count}"] = pd.Categorical(rng.integers(count, size=n))
    y = frame.x0 + frame.x1 + frame.f80.cat.codes % 3 + rng.standard_normal(n)
    target = (y if model is None else y > 1).to_numpy()
    fitted, peak = peak_bytes(lambda: AdditiveModel(model).fit(frame, target))
    assert sorted(fitted.active_[:3]) == [0, 1, 31]
    assert peak < frame.memory_usage().sum()


@pytest.mark.filterwarnings("ignore:.* rare level")
def test_a_wide_factor_of_noise_is_never_in_a_pool(monkeypatch, rng):
    frame, y = messy(n=300)
    frame["noise"] = pd.Categorical(rng.integers(100, size=300))
    labels, widths = np.digitize(y, [1.5, 3]), []
    quadratic = moves.Quadratic

    def noting(optimum, pool, own, ridge):
        widths.extend(own.tolist())
        return quadratic(optimum, pool, own, ridge)

    monkeypatch.setattr(moves, "Quadratic", noting)
    for model in (
        GreedyLogisticRegression(3),
        GreedyCV(GreedyLogisticRegression(), cv=3),
    ):
        AdditiveModel(model).fit(frame, labels)
    assert max(widths) == 5
    labels = frame["noise"].cat.codes % 3  # and now it is all that matters
    assert AdditiveModel(GreedyLogisticRegression(1)).fit(frame, labels).support_[-1]


def test_a_factor_beyond_the_limit_is_left_out_with_a_warning(rng):
    n = 30_000
    frame = pd.DataFrame({"a": rng.standard_normal(n)})
    for name, count in ("zip", 3200), ("shop", 3100):
        frame[name] = pd.Categorical(rng.permutation(n) % count)
    y = frame.a + rng.standard_normal(n)
    with pytest.warns(UserWarning, match=r"'shop' has 3100 .* left out") as caught:
        model = AdditiveModel(GreedyCV(cv=2)).fit(frame, y)
    assert (model.active_.tolist(), len(caught)) == ([0], 1)
    logistic = partial(GreedyLogisticRegression, 1)
    with pytest.warns(UserWarning, match=r"'zip' has 3200 .* left out"):
        model = AdditiveModel(logistic()).fit(frame[["a", "zip"]], y > 0)
    assert model.active_.tolist() == [0]
    with pytest.raises(ValueError, match=r"'zip' has 3200 .* Merge"):
        AdditiveModel(logistic(include=["zip"])).fit(frame[["a", "zip"]], y > 0)


@pytest.mark.parametrize("how", ["merge", "set_index", "shuffle"])
@pytest.mark.slow
def test_the_rows_of_a_shuffled_dask_frame_stay_together(how, rng):
    frame = pd.DataFrame(rng.integers(-3, 4, (240, 2)), columns=["a", "b"])
    frame = frame.assign(key=rng.integers(12, size=240), site=rng.integers(3, size=240))
    frame["text"] = rng.choice(["u", "v", "w"], 240)
    frame["y"] = 2 * frame.a - frame.b + 3 * (frame.text == "v") + rng.random(240) / 1e6
    keys = dd.from_pandas(pd.DataFrame({"key": range(12), "extra": 1.0}), 3)
    lazy = dd.from_pandas(frame, 5)
    lazy = {
        "merge": lambda: lazy.merge(keys, on="key", broadcast=False),
        "set_index": lambda: lazy.set_index("key"),
        "shuffle": lambda: lazy.shuffle("key"),
    }[how]()
    X, y = lazy[["a", "b", "text"]], lazy["y"]
    model = AdditiveModel(GreedyCV(cv=GroupKFold(3)))
    model.fit(X, y, lazy["a"] + 4, groups=lazy["site"])
    assert_allclose(model.coef_[:2], [2, -1], atol=1e-6)
    assert model.score(X, y) > 1 - 1e-9
    assert_allclose(refit(model, X, y).params[["a", "b"]], [2, -1], atol=1e-6)
    assert GreedySelector(n_features_to_select=1).fit(X, y).active_.tolist() == [0]
    with pytest.raises(ValueError, match="cannot be matched"):
        model.fit(X, y.compute(), groups=lazy["site"])


def test_partitions_may_differ_in_their_levels_gaps_and_kinds():
    frame, y = messy()
    frame["maybe"] = pd.array([True, False] * 70 + [None] * 10, "boolean")
    frame = frame.assign(y=y).sort_values(["town", "gappy"], ignore_index=True)
    lazy = dd.from_pandas(frame, 6)
    frame, lazy = (t[(t.town != "a") | t.town.isna()] for t in (frame, lazy))
    assert 0 in lazy.map_partitions(len).compute().tolist()
    for options in {}, {"numeric": SplineTransformer(3, degree=2)}:
        expected, found = (
            AdditiveModel(OrthogonalLeastSquares(8), **options).fit(
                t.drop(columns="y"), t.y
            )
            for t in (frame, lazy)
        )
        assert_array_equal(found.coef_names_, expected.coef_names_)
        assert_allclose(found.predict(lazy).compute(), expected.predict(frame))


@pytest.mark.slow
def test_parquet_on_a_cluster_leaves_the_rows_there(client, tmp_path, monkeypatch):
    frame, y = messy(n=20_000)
    dd.from_pandas(frame.assign(y=y, label=y > 2), 4).to_parquet(tmp_path)
    lazy, received = dd.read_parquet(tmp_path), []
    compute = Bands.compute

    def noting(bands, results):
        received.append(compute(bands, results))
        return received[-1]

    monkeypatch.setattr(Bands, "compute", noting)
    X = lazy[list(frame.columns)]
    with dask.config.set(scheduler=client):
        model = AdditiveModel(GreedyIC()).fit(X, lazy["y"])
        assert len(pickle.dumps(received)) < len(frame)  # not a byte for each row
        predictions = model.predict(X).compute()
        logistic = AdditiveModel(GreedyLogisticRegression(1)).fit(X, lazy["label"])
        kept = GreedySelector(cv=2).fit(X, lazy["y"]).transform(X)
        assert isinstance(kept, dd.DataFrame)
    assert_allclose(predictions, clone(model).fit(frame, y).predict(frame))
    assert_allclose(logistic.coef_, clone(logistic).fit(frame, y > 2).coef_)
    assert list(kept.columns) == list(GreedySelector(cv=2).fit_transform(frame, y))
