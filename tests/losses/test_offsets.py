"""An exposure or an offset travels with X, and always has the coefficient 1."""

import sqlite3

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyRegressor,
    GreedySelector,
    StepwiseGLM,
)
from sklearn_ols.export import to_onnx, to_sql
from sklearn_ols.inference import refit
from sklearn_ols.plotting import ContributionsDisplay, EffectsDisplay

RNG = np.random.default_rng(0)
X = pd.DataFrame({"town": RNG.choice([*"abc"], 600), "years": RNG.uniform(0.1, 9, 600)})
X["age"], X["prior"], X["idle"] = RNG.standard_normal((3, 600))
SCORES = np.log(X["years"]) + X["prior"]
Y = RNG.poisson(np.exp(SCORES + 0.5 * X["age"] + (X["town"] == "b")))
BOTH, NUMBERS = (
    {"exposure": "years", "offset": "prior"},
    X.assign(town=X["town"] == "b"),
)
MODELS = {
    "glm": (GreedyGLM(2, **BOTH), NUMBERS),
    "cv": (GreedyCV(GreedyGLM(**BOTH)), NUMBERS),
    "additive": (AdditiveModel(StepwiseGLM(start="full", **BOTH)), X),
    "curves": (GreedyRegressor(loss="poisson", **BOTH), X),
    "squares": (GreedyRegressor(**BOTH), X),
    "lines": (GreedyRegressor(loss="tweedie", terms="linear", **BOTH), X),
}
each_model = pytest.mark.parametrize(("model", "X"), MODELS.values(), ids=MODELS)


@each_model
def test_the_prediction_is_in_proportion_also_beyond_the_training_range(model, X):
    found = model.fit(X, Y).predict(X)
    other = X.assign(years=1000 * X["years"], prior=X["prior"] - 1)
    assert_allclose(model.predict(other), 1000 / np.e * found)
    assert_allclose(found.sum(), Y.sum(), rtol=0.02)
    for bad in 0, -1:
        with pytest.raises(ValueError, match=r"exposure 'years' must be .* above 0"):
            model.predict(X.assign(years=bad))


@each_model
def test_the_exports_read_them(model, X):
    expected = model.fit(X, Y).predict(X)
    X.to_sql("policies", database := sqlite3.connect(":memory:"))
    found = database.execute(to_sql(model, "policies", dialect="sqlite")).fetchall()
    database.close()
    assert_allclose(np.ravel(found), expected, rtol=1e-9)
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString())
    inputs = {
        own.name: X[[own.name]].to_numpy(object if "string" in own.type else float)
        for own in session.get_inputs()
    }
    assert_allclose(session.run(None, inputs)[0].ravel(), expected, rtol=1e-9)


def test_they_are_no_candidates_and_no_steps():
    model = AdditiveModel(StepwiseGLM(start="full", **BOTH)).fit(X, Y)
    assert model.steps_["term"] == ["idle"]
    exog = sm.add_constant(pd.get_dummies(X[["town", "age"]], dtype=float).iloc[:, :3])
    peer = sm.GLM(Y, exog, sm.families.Poisson(), X["prior"], X["years"]).fit()
    assert_allclose(model.predict(X), peer.mu, rtol=1e-7)
    results = refit(model, X, Y)
    assert_allclose(results.bse[exog.columns], peer.bse, rtol=1e-6)


def test_they_are_explained_and_drawn_but_are_no_terms():
    model = GreedyRegressor(3, loss="poisson", max_features=2, **BOTH).fit(X, Y)
    parts, scores = model.explain(X), np.log(model.predict(X))
    assert_allclose(parts.sum(axis=1), scores)
    assert_allclose(parts["years"], np.log(X["years"]) - np.log(X["years"]).mean())
    assert_allclose(
        model.transform(X) @ model.coef_ + model.intercept_ + SCORES, scores
    )
    assert not any("years" in term or "prior" in term for term in model.terms_)
    assert (model.feature_importances_ > 0).tolist() == [1, 0, 1, 0, 0]
    assert "+1  log(years)" in model.summary()
    plt.close(EffectsDisplay.from_estimator(model).figure_)
    plt.close(ContributionsDisplay.from_estimator(model, X.iloc[0]).figure_)


@pytest.mark.parametrize("terms", ["curves", "linear"])
def test_under_squared_error_an_offset_is_taken_off_y(terms):
    y = 10 * X["prior"] + X["age"] + np.sin(np.arange(600))
    table = X.assign(prior=10 * X["prior"])
    model = GreedyRegressor(terms=terms, offset="prior").fit(table, y)
    rest = X.drop(columns="prior")
    peer = GreedyRegressor(terms=terms).fit(rest, y - table["prior"])
    assert_allclose(
        model.predict(table), peer.predict(rest) + table["prior"], atol=1e-6
    )


@pytest.mark.parametrize("wrap", [lambda model: model, AdditiveModel])
@pytest.mark.parametrize(
    "scoring",
    [
        "neg_mean_poisson_deviance",
        lambda model, X, y: -mean_poisson_deviance(y, model.predict(X)),
    ],
)
def test_cross_validation_is_that_of_scikit_learn(wrap, scoring):
    inner = GreedyGLM(1, ridge=0, **BOTH)
    results = wrap(GreedyCV(inner, scoring=scoring)).fit(NUMBERS, Y).cv_results_
    expected = cross_val_score(inner, NUMBERS, Y, scoring=scoring, cv=KFold()).mean()
    assert_allclose(results["mean_test_score"][1], expected, rtol=1e-5)
    assert_allclose(results["mean_test_deviance"][1], -expected, rtol=1e-5)


@pytest.mark.parametrize("inner", [GreedyGLM, GreedyRegressor])
def test_a_selector_hands_them_on(inner):
    selector = GreedySelector(inner(**BOTH), n_features_to_select=2)
    pipeline = make_pipeline(selector, GreedyRegressor(loss="poisson", **BOTH))
    assert pipeline.fit(X, Y).score(X, Y) > 0.9
    assert selector.transform(X).columns.tolist() == ["town", "years", "age", "prior"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exposure": "prior"}, r"exposure 'prior' must be a finite number above 0"),
        ({"offset": "gappy"}, r"offset 'gappy' must be a finite number in every row"),
        ({"offset": "town"}, "'town' must hold numbers or durations"),
        ({"offset": "other"}, "'offset' names 'other', which is not a column"),
        ({"exposure": X["years"]}, "Got a Series: add its values to X"),
        ({"exposure": 1, "include": "years"}, "'years' can be only one of"),
    ],
)
@pytest.mark.parametrize(
    "make", [GreedyRegressor, lambda **o: AdditiveModel(GreedyGLM(**o))]
)
def test_bad_ones_are_refused_by_name(make, options, cause):
    with pytest.raises(ValueError, match=cause):
        make(**options).fit(X.assign(gappy=X["age"].mask(X["age"] > 2)), Y)


def test_what_they_cannot_be_combined_with():
    for model, y, cause in (
        (GreedyGLM(family="huber", exposure=1), Y, "needs a loss with a log link"),
        (GreedyRegressor(link="identity", exposure=1), Y, "needs a loss with a log"),
        (GreedyRegressor(offset=1), np.column_stack([Y, Y]), "take one target"),
        (GreedyGLM(offset=1, feature_groups=[*"aabcd"]), Y, "a label of its own"),
    ):
        with pytest.raises(ValueError, match=cause):
            model.fit(NUMBERS, y)
