"""Contributions, the summary, and the pictures."""

import pickle
import re
from html import unescape
from xml.etree import ElementTree

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib import pyplot as plt
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context

from sklearn_ols import GreedyClassifier, GreedyCV, GreedyRegressor
from sklearn_ols.plotting import ContributionsDisplay, EffectsDisplay
from tests.curves.common import AWKWARD, awkward, people, targets

X, SCORE = people(1500)
Y = targets(SCORE)
MODEL = GreedyRegressor().fit(X, Y["amount"])
CLASSIFIER = GreedyClassifier().fit(X, Y["three"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_an_effect_depends_on_its_columns_alone_and_is_zero_on_average():
    found = MODEL.explain(X)
    assert found.columns[0] == "baseline"
    assert_allclose(found.iloc[:, 1:].mean(), 0, atol=1e-12)
    assert (np.diff(found.iloc[:, 1:].std()) <= 0).all()
    moved = (MODEL.explain(X.assign(age=X["age"] + 5)) != found).any()
    assert moved.tolist() == ["age" in name for name in found]
    shares = found.iloc[:, 1:].std() / found.iloc[:, 1:].std().sum()
    for name, importance in zip(X, MODEL.feature_importances_, strict=True):
        own = [
            v / len(k.split(" * ")) for k, v in shares.items() if name in k.split(" * ")
        ]
        assert_allclose(importance, sum(own))


def test_contributions_come_in_the_library_of_the_table():
    table = X.set_axis(X.index * 2 + 7)
    expected = MODEL.explain(table)
    assert expected.index.equals(table.index)
    for other in pl.from_pandas(X), pa.table(X), dd.from_pandas(table, npartitions=3):
        found = MODEL.explain(other)
        assert type(found) is type(other)
        found = found.compute() if hasattr(found, "compute") else found.to_pandas()
        assert list(found) == list(expected)
        assert_allclose(found, expected, atol=1e-12)
    array = X.to_numpy(object)
    assert list(GreedyRegressor(1).fit(array, Y["amount"]).explain(array))[1] in (
        "x0",
        "x1",
    )


def test_several_classes_or_targets_get_a_frame_each():
    found = CLASSIFIER.explain(X)
    assert list(found) == ["low", "mid", "top"]
    sums = np.column_stack([frame.sum(axis=1) for frame in found.values()])
    assert_allclose(sums, CLASSIFIER.decision_function(X), atol=1e-12)
    y = pd.DataFrame({name: Y[name] for name in ("amount", "count")})
    assert list(GreedyRegressor(3).fit(X, y).explain(X)) == ["amount", "count"]
    assert list(GreedyRegressor(3).fit(X, y.to_numpy()).explain(X)) == [0, 1]


def test_a_column_named_baseline_keeps_an_effect_of_its_own():
    table = X[["age"]].rename(columns={"age": "baseline"})
    assert list(GreedyRegressor().fit(table, Y["amount"]).explain(table)) == [
        "baseline",
        "baseline_2",
    ]


def test_the_summary_is_enough_to_predict_by_hand():
    table = X[["age", "income", "city"]]
    model = GreedyRegressor(degree=1).fit(
        table, Y["amount"] + np.log(X["income"].fillna(9e4))
    )
    text = str(model.summary())
    total = np.full(len(X), float(re.search(r"intercept +(\S+)", text)[1]))
    table = table.fillna({"city": "missing"})
    fill = float(re.search(r"A gap in income counts as (\d+)", text)[1])
    for coef, name, rest in re.findall(r"([+-][\d.]+)  (\w+) (.*)", text):
        if rest.startswith("from"):
            start, end = map(float, rest.split()[1::2])
            values = np.clip((table[name].fillna(fill) - start) / (end - start), 0, 1)
        else:
            values = table[name].isin(re.findall(r"\w+", rest)) | table[name].isna()
        total += float(coef) * values
    scores = model.explain(X).sum(axis=1)
    assert_allclose(total, scores, atol=0.02)


def test_a_fitted_model_shows_its_effects_in_a_notebook():
    html = MODEL.summary()._repr_html_()
    assert MODEL._repr_mimebundle_()["text/html"].endswith(html)
    assert MODEL._repr_html_().endswith(html)
    assert "intercept" not in GreedyRegressor()._repr_html_()
    with config_context(display="text"):
        assert not hasattr(MODEL, "_repr_html_")
        assert list(MODEL._repr_mimebundle_()) == ["text/plain"]
    assert repr(MODEL.summary()) == pickle.loads(pickle.dumps(MODEL.summary()))


def test_awkward_names_stay_text_in_the_summary_and_the_pictures():
    table, y = awkward()
    model = GreedyRegressor().fit(table, y)
    html = model.summary()._repr_html_()
    root = ElementTree.fromstring(html)
    assert {element.tag for element in root.iter()} == {
        "div",
        "p",
        "table",
        "tr",
        "th",
        "td",
    }
    assert "mathjax_ignore" in root.get("class")
    assert "<script>alert" not in model._repr_html_()
    for name in AWKWARD:
        assert name in unescape(html)
        assert name in model.summary()
    for display in (
        EffectsDisplay.from_estimator(model),
        ContributionsDisplay.from_estimator(model, table[:1]),
    ):
        display.figure_.canvas.draw()  # which would fail on the formula $\nothing$
        texts = [text.get_text() for text in display.figure_.findobj(Text)]
        assert any(r"\$\nothing\$" in text for text in texts)


def panel(display, name):
    place = [effect["name"] for effect in display.effects].index(name)
    return display.axes_[place]


def test_the_panels_draw_the_contributions():
    display, found = EffectsDisplay.from_estimator(MODEL), MODEL.explain(X)
    assert [effect["name"] for effect in display.effects] == list(found)[1:]
    ax = panel(display, "age")
    assert_allclose(
        np.interp(X["age"], *ax.lines[0].get_data()), found["age"], atol=1e-12
    )
    heights = [bar.get_height() for bar in ax.patches]
    counts, _ = np.histogram(X["age"], len(heights))
    assert_allclose(heights / np.max(heights), counts / counts.max())

    ax = panel(display, "city")
    bars = {
        t.get_text(): b.get_width()
        for t, b in zip(ax.get_yticklabels(), ax.patches, strict=True)
    }
    by_city = found["city"].groupby(X["city"]).first()
    assert_allclose(bars["all others"], by_city["Bern"])
    assert_allclose(max(bars.values()), by_city["Zug"])
    assert any(
        t.get_text() == "2021" for t in panel(display, "joined").get_xticklabels()
    )

    [effect] = [e for e in display.effects if e["name"] == "income * member"]
    grid = pd.merge(
        pd.DataFrame({"income": effect["axes"][0]["points"]}),
        pd.DataFrame({"member": [False, True]}),
        how="cross",
    )
    rows = X.iloc[[0] * len(grid)].assign(**{k: v.to_numpy() for k, v in grid.items()})
    [mesh] = panel(display, "income * member").collections
    expected = MODEL.explain(rows)["income * member"]
    assert_allclose(
        np.sort(mesh.get_array().compressed())[[0, -1]],
        [expected.min(), expected.max()],
    )
    assert_allclose(effect["values"].ravel()[: len(grid)], expected, atol=1e-12)


def test_a_gaps_effect_stands_apart_and_other_rows_give_other_histograms():
    table = X[["income"]]
    model = GreedyRegressor().fit(table, Y["amount"] + 3 * X["income"].isna())
    [ax] = EffectsDisplay.from_estimator(model).axes_
    [x], [effect] = ax.lines[-1].get_data()
    assert x > ax.lines[0].get_xdata().max()
    assert_allclose(
        effect, model.explain(table[table["income"].isna()])["income"].iloc[0]
    )
    assert ax.get_xticklabels()[-1].get_text() == "missing"
    [ax] = EffectsDisplay.from_estimator(model, table[table["income"] < 2e4]).axes_
    assert ax.lines[0].get_xdata().max() < 2e4


@pytest.mark.parametrize(
    "options",
    [
        {"terms": "linear"},
        {"degree": 3, "criterion": 1.5},
        {"n_estimators": 3},
        {"min_gain": 1},
    ],
)
def test_every_kind_of_model_can_be_drawn(options):
    table = (
        X.assign(wait=X["joined"] - X["joined"].min(), town=np.arange(len(X)) % 40)
        .astype({"town": "category"})
        .drop(columns="joined")
    )
    model = GreedyRegressor(**options).fit(
        table, Y["amount"] + np.sin(table["town"].astype(int))
    )
    display = EffectsDisplay.from_estimator(model, max_effects=4)
    display.figure_.canvas.draw()
    assert len(display.effects) == model.explain(table).shape[1] - 1
    assert len(display.axes_) == min(4, len(display.effects))
    assert all(len(ax.get_yticklabels()) <= 11 for ax in display.axes_)
    ContributionsDisplay.from_estimator(model, table.iloc[0]).figure_.canvas.draw()


@pytest.mark.parametrize("row", [X.iloc[3], X[3:4], pl.from_pandas(X[3:4])], ids=type)
def test_the_bars_lead_from_the_baseline_to_the_prediction(row):
    display = ContributionsDisplay.from_estimator(MODEL, row, max_effects=2)
    first, _, last = display.bars_
    assert_allclose(first.get_x(), MODEL.explain(X)["baseline"].iloc[0])
    assert_allclose(last.get_x() + last.get_width(), MODEL.predict(X)[3])
    assert f"joined = {X['joined'][3]:%Y-%m-%d}" in display.names


def test_a_class_is_picked_by_its_label():
    display = ContributionsDisplay.from_estimator(CLASSIFIER, X[:1])
    chance, label = CLASSIFIER.predict_proba(X[:1]).max(), CLASSIFIER.predict(X[:1])[0]
    assert display.title == f"Probability of {label}: {chance:.1%}"
    _, axes = plt.subplots(1, 2)
    display = EffectsDisplay.from_estimator(CLASSIFIER, target="top", ax=axes)
    assert_array_equal(display.axes_, axes)
    assert display.label == "Score of top"


def test_the_displays_refuse_what_they_cannot_draw():
    with pytest.raises(ValueError, match=r"'target' .* \['low', 'mid', 'top'\]"):
        EffectsDisplay.from_estimator(CLASSIFIER)
    with pytest.raises(ValueError, match="one row, but has 2"):
        ContributionsDisplay.from_estimator(MODEL, X[:2])
    with pytest.raises(TypeError, match="must be a GreedyRegressor"):
        EffectsDisplay.from_estimator(GreedyCV().fit(X[["age"]], Y["amount"]))


@pytest.mark.parametrize("n_estimators", [1, 2])
def test_a_pickle_holds_only_the_levels_that_the_model_uses(n_estimators):
    rng = np.random.default_rng(0)
    names = np.array([f"secret{i:03}" for i in range(60)])
    codes = rng.integers(60, size=(3000, 2))
    table = pd.DataFrame(names[codes], columns=["used", "idle"]).add(["u", "i"])
    y = 5.0 * (codes[:, 0] < 3) + rng.normal(size=3000)
    model = GreedyRegressor(criterion=10, n_estimators=n_estimators).fit(table, y)
    assert set(re.findall(rb"secret\d+[ui]", pickle.dumps(model))) == {
        f"{name}u".encode() for name in names[:3]
    }
