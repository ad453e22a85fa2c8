"""Raw tables, as people have them."""

import json
import os
import pickle
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder, SplineTransformer

from sklearn_ols import (
    GOLS,
    AdditiveModel,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    StepwiseGLM,
    StepwiseLogisticRegression,
)
from sklearn_ols.inference import refit
from tests.common import counts, peak_bytes

each_library = pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"]
)


@pytest.fixture
def houses(rng):
    n = 300
    table = {
        "area": rng.uniform(40, 200, n),
        "town": rng.choice(["$a$", "b", "c", "d"], n).tolist(),
        "noise": rng.standard_normal(n),
        "garden": rng.random(n) < 0.5,
        "door": rng.choice(["red", "green", "blue"], n).tolist(),
        "country": ["one"] * n,
    }
    effects = (
        pd.Series(table["town"]).map({"$a$": 0, "b": 3, "c": -2, "d": 1}).to_numpy()
    )
    return table, 0.05 * table["area"] + effects + 2 * table[
        "garden"
    ] + 0.5 * rng.standard_normal(n)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "frames/birthwt",
        "frames/cars93",
        "glm_frames/airbags",
        "glm_frames/birthwt",
        "glm_frames/visits",
    ],
)
@pytest.mark.parametrize(
    "read",
    [pd.read_csv, pl.read_csv, dd.read_csv, lambda path: pl.read_csv(path).to_arrow()],
    ids=["pandas", "polars", "dask", "arrow"],
)
@pytest.mark.usefixtures("reference")
def test_the_moves_of_rs_step(name, read):
    path = Path(os.environ["SKLEARN_OLS_REFERENCE_DATA"], name)
    table = read(path.with_suffix(".csv"))
    answers = json.loads(path.with_suffix(".json").read_text("utf-8"))
    make = {None: Stepwise, "poisson": partial(StepwiseGLM, dispersion=1)}.get(
        answers.get("family"), StepwiseLogisticRegression
    )
    loss, tolerance = ("rss", 1e-9) if make is Stepwise else ("deviance", 1e-7)
    for run in answers["step"]:
        search = make(**{key: run[key] for key in ("direction", "start", "criterion")})
        X = table.drop(columns="y") if hasattr(table, "iloc") else table.drop(["y"])
        model = AdditiveModel(search).fit(X, table["y"])
        steps = pd.DataFrame(model.steps_)
        assert (
            list(steps.action.map({"add": "+ ", "remove": "- "}) + steps.term)
            == run["moves"]
        )
        assert sorted(model.feature_names_in_[model.active_]) == sorted(run["terms"])
        assert_allclose(
            getattr(model.estimator_, f"{loss}_"), run[loss], rtol=tolerance
        )


@each_library
@pytest.mark.parametrize(
    "estimator",
    [
        GreedyIC(),
        Stepwise(criterion="bic"),
        OrthogonalLeastSquares(3),
        GreedyCV(rule="1se"),
    ],
)
def test_whole_columns_are_selected_and_fitted(houses, convert, estimator):
    table, y = houses
    model = AdditiveModel(estimator).fit(convert(table), y)
    assert list(model.feature_names_in_[model.support_]) == ["area", "town", "garden"]
    assert list(model.coef_names_[:3]) == ["area", "town_$a$", "town_b"]
    expected = smf.ols(
        "y ~ area + town + garden", pd.DataFrame(table).assign(y=y)
    ).fit()
    reordered = convert(dict(reversed(table.items())))
    assert_allclose(
        pickle.loads(pickle.dumps(model)).predict(reordered), expected.fittedvalues
    )
    assert len(pickle.dumps(model)) < 8000
    used = {name: table[name] for name in ("garden", "town", "area")}
    unused = {"noise": [np.nan] * 300, "door": [np.inf] * 300, "more": ["a"] * 300}
    for given in used, unused | used:
        assert_allclose(model.predict(convert(given)), expected.fittedvalues)
    with pytest.raises(ValueError, match="no column 'town'"):
        model.predict(convert({k: v for k, v in table.items() if k != "town"}))
    assert model.n_iter_ == model.estimator_.n_iter_
    assert_allclose(model.coef_[0], expected.params["area"])
    assert len(model.coef_) == len(model.coef_names_)


@each_library
def test_a_new_level_predicts_as_the_average_one(houses, convert):
    table, y = houses
    model = AdditiveModel(OrthogonalLeastSquares(3)).fit(convert(table), y, counts(300))
    row = {name: [values[0]] * 300 for name, values in table.items()}
    average = np.average(
        model.predict(convert(row | {"town": table["town"]})), weights=counts(300)
    )
    with pytest.warns(UserWarning, match=r"'town'.*\['z', None\]") as caught:
        predicted = model.predict(
            convert(row | {"town": ["z", None] * 150, "door": ["new"] * 300})
        )
    assert len(caught) == 1
    assert_allclose(predicted, average)


@each_library
def test_missing_values(houses, convert):
    table, y = houses
    table["door"][:60] = [None] * 60
    table["garden"] = [None, *table["garden"][1:].tolist()]
    y[:60] += 5
    model = AdditiveModel().fit(convert(table), y)
    assert {"door_missing", "garden_missing"} <= set(model.coef_names_)
    assert model.score(convert(table), y) > 0.97
    table["area"] = [None] * 9 + table["area"][9:].tolist()
    frame = (
        pd.DataFrame(table).astype({"garden": str}).fillna({"door": "", "garden": ""})
    )
    frame = frame.assign(y=y, gap=frame.area.isna(), area=frame.area.fillna(0))
    expected = smf.ols("y ~ area + gap + town + garden + door", frame).fit()
    model = AdditiveModel(OrthogonalLeastSquares(4)).fit(convert(table), y)
    assert list(model.coef_names_[:2]) == ["area", "area_missing"]
    assert_allclose(model.predict(convert(table)), expected.fittedvalues)
    imputing = AdditiveModel(numeric=SimpleImputer()).fit(convert(table), y)
    assert imputing.support_[0]
    assert "area_missing" not in imputing.coef_names_


def test_rare_numbered_and_ordered_levels(houses):
    table, y = houses
    table["town"][0] = "only in the first fold"
    frame = pd.DataFrame(table)
    expected = AdditiveModel().fit(frame, y).predict(frame)
    frame["town"] = pd.Categorical(
        pd.factorize(frame.town)[0] * 10, [40, 30, 20, 10, 0, 7], ordered=True
    )
    assert_allclose(
        AdditiveModel(GreedyCV(max_nonzero_coefs=6)).fit(frame, y).predict(frame),
        expected,
        atol=0.3,
    )
    assert AdditiveModel(GreedyIC()).fit(frame, y).score(frame, y) > 0.97


def test_include_transformers_and_what_is_refused(houses):
    table, y = houses
    frame = pd.DataFrame(table)
    model = AdditiveModel(OrthogonalLeastSquares(3, include=["door", 2])).fit(frame, y)
    assert list(model.active_[:2]) == [4, 2]
    with pytest.raises(ValueError, match=r"'town'.*GOLS cannot select groups"):
        AdditiveModel(GOLS(2)).fit(frame, y)
    assert (
        len(
            AdditiveModel(GOLS(2), categorical=OrdinalEncoder())
            .fit(frame, y)
            .coef_names_
        )
        == 6
    )
    curved = AdditiveModel(GreedyIC(), numeric=SplineTransformer(6)).fit(
        frame, y + 3 * np.cos(frame.noise)
    )
    assert sorted(curved.active_) == [0, 1, 2, 3]
    grid = GridSearchCV(AdditiveModel(), {"estimator__rule": ["min", "1se"]}, cv=2)
    assert grid.fit(frame, y).best_score_ > 0.95
    by_site = AdditiveModel(GreedyCV(cv=GroupKFold(3))).fit(
        frame, y, groups=np.arange(300) % 3
    )
    assert "split3_test_mse" not in by_site.estimator_.cv_results_


@each_library
def test_a_selector_keeps_whole_columns(houses, convert):
    table, y = houses
    for target in y, np.where(y > np.median(y), "dear", "cheap"):
        selector = GreedySelector(AdditiveModel(), n_features_to_select=2).fit(
            convert(table), target
        )
        kept = selector.transform(convert(dict(reversed(table.items()))))
        assert (
            list(kept.columns)
            == list(selector.get_feature_names_out())
            == ["area", "town"]
        )
        assert list(kept["town"]) == table["town"]


def test_ten_thousand_levels_stay_sparse(rng):
    n = 100_000
    shops = rng.integers(10_000, size=n)
    frame = pd.DataFrame(
        {
            "x": rng.standard_normal(n),
            "shop": shops.astype(str),
            "id": np.arange(n).astype(str),
            "z": rng.random(n),
        }
    )
    y = frame.x + rng.standard_normal(10_000)[shops] + 0.3 * rng.standard_normal(n)
    model, peak = peak_bytes(
        lambda: AdditiveModel(GreedyCV(cv=3, rule="1se")).fit(frame, y)
    )
    assert peak < 5e8
    assert sorted(model.active_) == [0, 1]
    within = frame.assign(y=y)[["x", "y"]].pipe(
        lambda t: t - t.groupby(shops).transform("mean")
    )
    assert_allclose(
        model.estimator_.coef_[0], within.x @ within.y / (within.x @ within.x)
    )


@pytest.mark.parametrize("weights", [None, counts(150)])
@pytest.mark.parametrize("wrap", [lambda model: model, GreedySelector])
def test_a_refit_is_the_model_of_the_chosen_columns(houses, weights, wrap):
    table, y = houses
    frame = pd.DataFrame(table)
    model = wrap(AdditiveModel(GreedyIC(level=1e-3))).fit(frame[:150], y[:150])
    results = refit(model, frame[150:], y[150:], weights)
    rows = (
        frame.assign(y=y)[150:]
        .assign(w=1 if weights is None else weights)
        .query("w > 0")
    )
    expected = smf.wls(
        "y ~ area + C(town, Treatment('d')) + garden", rows, weights=rows.w
    ).fit()
    assert list(results.params.index) == [
        "const",
        "area",
        "town_$a$",
        "town_b",
        "town_c",
        "garden",
    ]
    assert_allclose(np.sort(results.tvalues), np.sort(expected.tvalues))
    assert "town_b" in str(results.summary())


def test_a_refit_of_an_array_without_an_intercept(rng):
    X, y = rng.standard_normal((50, 6)), rng.standard_normal(50)
    model = OrthogonalLeastSquares(2, fit_intercept=False).fit(X, y)
    results = refit(model, X, y)
    assert_array_equal(results.params.index, [f"x{j}" for j in sorted(model.active_)])
    assert_allclose(results.params, model.coef_[model.support_])
    with pytest.raises(ValueError, match="one target"):
        refit(model, X, X)


def test_columns_with_numbers_for_labels_may_come_in_any_order(houses):
    frame = pd.DataFrame(houses[0]).set_axis(range(10, 70, 10), axis=1)
    model = AdditiveModel(Stepwise()).fit(frame, houses[1])
    assert_allclose(
        model.predict(frame[[30, 20, 10, 40, 50, 60]]), model.predict(frame)
    )


def test_numbers_that_came_as_text_warn(houses):
    table, y = houses
    frame = pd.DataFrame(table | {"area": ["?", *table["area"][1:]]})
    with pytest.warns(UserWarning, match=r"'area' .* all numbers but for \['\?'\]"):
        AdditiveModel(Stepwise()).fit(frame, y)


def test_errors_say_what_to_do(houses):
    table, y = houses
    frame = pd.DataFrame(table)
    with pytest.raises(ValueError, match="AdditiveModel around the whole model"):
        GreedyCV(AdditiveModel()).fit(frame, y)
    with pytest.raises(ValueError, match="use GreedyLogisticRegression"):
        AdditiveModel().fit(frame, frame["town"])
    with pytest.raises(TypeError, match="collect"):
        AdditiveModel().fit(pl.LazyFrame(table), y)
    with pytest.raises(ValueError, match="pass the last step"):
        refit(make_pipeline(AdditiveModel()).fit(frame, y), frame, y)
    with pytest.raises(ValueError, match="one label for each"):
        Stepwise(feature_groups=[[0], [1, 2]]).fit(frame[["area", "noise"]], y)


def test_groups_in_a_series_go_by_name(houses):
    frame = pd.DataFrame(houses[0])[["area", "noise", "garden"]]
    groups = pd.Series({"garden": "g", "area": "a", "noise": "g"})
    model = OrthogonalLeastSquares(1, feature_groups=groups).fit(frame, houses[1])
    assert (model.active_groups_.tolist(), model.active_.tolist()) == (["a"], [0])


def test_stepwise_warns_where_it_keeps_noise(rng):
    X, y = rng.standard_normal((40, 100)), rng.standard_normal(40)
    with pytest.warns(ConvergenceWarning, match="38 coefficients for 40 rows"):
        Stepwise(criterion="bic").fit(X, y)
    with pytest.warns(UserWarning, match="Set weight_type"):
        Stepwise().fit(X[:, :5], y, rng.integers(100, 900, 40))
