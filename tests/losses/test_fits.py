"""Each loss under each search, beside statsmodels and brute force."""

import pickle
from itertools import combinations

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyRegressor,
    GreedySelector,
    StepwiseGLM,
)
from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.families import make_loss
from sklearn_ols.inference import refit
from tests.losses.common import each_loss, problem, reference_fit, tolerance


def params(model):
    return np.append(model.intercept_, model.coef_[model.support_])


@each_loss
@pytest.mark.parametrize("offset", [None, 5])
@pytest.mark.parametrize("make", [lambda **o: GreedyGLM(3, ridge=0, **o), StepwiseGLM])
def test_the_coefficients_are_those_of_other_libraries(name, offset, make):
    family, X, y = problem(name)
    model = make(family=family, offset=offset).fit(X, y)
    values = None if offset is None else X[:, offset]
    expected, _ = reference_fit(name, X[:, model.support_], y, values)
    assert model.support_[[0, 2]].all()
    assert_allclose(params(model), expected, atol=tolerance(name))
    found = np.asarray(refit(model, X, y).params)
    assert_allclose(found, expected[name == "cox" :], atol=10 * tolerance(name))


@each_loss
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 1))
def test_the_slope_is_that_of_the_deviance(name, seed):
    family, X, y = problem(name, 30, seed=seed)
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 4, 30) / rng.choice([1, 1.7])
    loss, rows = make_loss("family", family).read(Rows(X, y, weights, X[:, -1]))
    loss, scores, step = loss.on(rows), X[None, :, 0] / 2, 1e-6 * X[None, :, 3]
    change = loss.deviance(scores + step) - loss.deviance(scores - step)
    residuals, curvature = loss.derivatives(scores)
    assert_allclose(change, -4 * np.vdot(residuals, step), rtol=1e-4, atol=1e-9)
    assert curvature.weights.min() >= 0


@pytest.mark.slow
@each_loss
@pytest.mark.parametrize("seed", range(3))
def test_the_searches_agree_with_brute_force(name, seed):
    family, X, y = problem(name, 150, 5, seed)
    losses = {
        subset: reference_fit(name, X[:, subset], y)[1]
        for size in (1, 2, 3)
        for subset in combinations(range(5), size)
    }

    def assert_is_best(model, rivals):
        """The robust losses are searched at another width than the reference's."""
        own = losses[tuple(np.flatnonzero(model.support_).tolist())]
        slack = {"huber": 0.3, "quantile": 0.1}.get(name, 1e-6)
        assert own <= min(losses[subset] for subset in rivals) + slack

    before = set()
    for size in 1, 2, 3:
        subsets = [subset for subset in losses if len(subset) == size]
        assert_is_best(GreedyGLM(size, family=family, ridge=0).fit(X, y), subsets)
        forward = GreedyGLM(size, family=family, ridge=0, search="forward").fit(X, y)
        assert_is_best(forward, [subset for subset in subsets if before < {*subset}])
        before = {*forward.active_}


MODELS = {
    "glm": lambda family, **o: GreedyGLM(2, family=family, **o),
    "stepwise": lambda family, **o: StepwiseGLM(family=family, criterion="bic", **o),
    "backward": lambda family, **o: StepwiseGLM(
        family=family, direction="backward", criterion="pvalue", p_remove=0.01, **o
    ),
    "cv": lambda family, **o: GreedyCV(GreedyGLM(family=family, **o), rule="1se"),
    "ridges": lambda family, **o: GreedyCV(
        GreedyGLM(family=family, **o), ridges="auto"
    ),
    "ic": lambda family, **o: GreedyIC(GreedyGLM(family=family, **o)),
    "selector": lambda family, **o: GreedySelector(GreedyGLM(family=family, **o)),
    "additive": lambda family, **o: AdditiveModel(GreedyGLM(2, family=family, **o)),
    "curves": lambda family, **o: GreedyRegressor(loss=family, **o),
    "lines": lambda family, **o: GreedyRegressor(loss=family, terms="linear", **o),
    "tuned": lambda family, **o: GreedyRegressor(loss=family, criterion="cv", **o),
    "averaged": lambda family, **o: GreedyRegressor(loss=family, n_estimators=3, **o),
}


@each_loss
@pytest.mark.parametrize("kind", MODELS)
def test_every_estimator_finds_the_effects_beside_an_offset(name, kind):
    family, X, y = problem(name, 1200)
    model = MODELS[kind](family, offset=5).fit(X[:600], y[:600])
    model = pickle.loads(pickle.dumps(model))
    assert model.support_[0] or kind == "cv"
    if kind in ("glm", "stepwise", "backward", "ic", "additive"):
        assert model.active_.tolist() == [0, 2]
    if kind == "selector":
        assert_array_equal(model.transform(X)[:, -1], X[:, 5])
        model = model.estimator_
    found = model.predict(X[600:])
    found = found if name in ("huber", "quantile") else np.log(found)
    truth = X[600:] @ [0.7, 0, -0.5, 0, 0, 1]
    assert np.std(found - truth) < (0.9 if kind == "cv" else 0.35)
    assert model.score(X[600:], y[600:]) > (0.6 if name == "cox" else 0)


@each_loss
@pytest.mark.parametrize("kind", ["glm", "stepwise", "ic", "curves", "lines"])
def test_whole_weights_repeat_the_rows(name, kind):
    family, X, y = problem(name, 200)
    weights = np.arange(200) % 3
    rows, model = np.arange(200).repeat(weights), MODELS[kind](family)
    expected = model.fit(X[rows], y[rows]).predict(X)
    found = model.fit(X, y, sample_weight=weights).predict(X)
    assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


@each_loss
def test_groups_and_forced_columns_of_a_raw_table(name):
    family, X, y = problem(name, 600)
    table = pd.DataFrame(X[:, [0, 3, 4]], columns=["a", "b", "c"])
    table["band"] = pd.qcut(X[:, 2], 4, labels=[*"wxyz"])
    table["idle"] = pd.Categorical(np.arange(600) % 7)
    model = AdditiveModel(GreedyGLM(3, family=family, ridge=0, include="c")).fit(
        table, y
    )
    assert table.columns[model.support_].tolist() == ["a", "c", "band"]
    dummies = pd.get_dummies(table[["a", "c", "band"]], drop_first=True).to_numpy(float)
    expected = dummies @ reference_fit(name, dummies, y)[0][1:]
    found = model.predict(table)
    found = found if name in ("huber", "quantile") else np.log(found)
    assert np.std(found - expected) < 10 * tolerance(name)
    chosen = AdditiveModel(GreedyIC(GreedyGLM(family=family))).fit(table, y)
    assert table.columns[chosen.support_].tolist() == ["a", "band"]


@each_loss
@pytest.mark.parametrize("convert", [sparse.csr_array, lambda X: da.from_array(X, 150)])
def test_sparse_and_lazy_matrices(name, convert):
    family, X, y = problem(name)
    model = GreedyGLM(2, family=family, offset=5)
    expected = model.fit(X, y).predict(X)
    found = model.fit(convert(X), y).predict(convert(X))
    assert_allclose(np.asarray(found), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@each_loss
@pytest.mark.parametrize("kind", ["additive", "curves"])
def test_on_a_cluster(name, kind, client):
    family, X, y = problem(name)
    table, model = pd.DataFrame(X).add_prefix("x"), MODELS[kind](family, offset="x5")
    expected, lazy = model.fit(table, y).predict(table), dd.from_pandas(table, 3)
    with dask.config.set(scheduler=client):
        found = model.fit(lazy, y).predict(lazy).compute()
    assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@each_loss
def test_the_criteria_keep_noise_out(name):
    sizes = []
    for seed in range(15):
        family, X, y = problem(name, 300, 12, seed)
        model = GreedyIC(GreedyGLM(family=family, offset=11, search="forward"))
        sizes.append(model.fit(X, y).n_nonzero_coefs_)
    assert sizes.count(2) >= 12


def test_a_parameter_of_a_loss_is_tuned_and_the_given_object_stays_as_it_is():
    family, X, y = problem("huber")
    model = GreedyGLM(2, family=clone(family))
    search = GridSearchCV(model, {"family__epsilon": [1.0, 1000.0]}, cv=KFold(3))
    assert search.fit(X, y).best_params_ == {"family__epsilon": 1.0}
    assert vars(model.fit(X, y).family) == {"epsilon": 1.5}
    assert repr(pickle.loads(stored := pickle.dumps(model))) == repr(model)
    assert b"_losses" not in stored
