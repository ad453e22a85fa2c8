"""Tables of every library and size, and awkward ones."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ols import GreedyClassifier, GreedyRegressor
from sklearn_ols._terms import curves, families
from tests.curves.common import people, targets

X, SCORE = people(1200)
Y = targets(SCORE)
LIBRARIES = {
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "categories": lambda X: X.astype({"city": "category"}),
    "objects": lambda X: X.astype({"member": int}).to_numpy(object),
    "dask": lambda X: dd.from_pandas(X, npartitions=3),
}


def outputs(model, X):
    return np.asarray(getattr(model, "predict_proba", model.predict)(X))


def model_for(name, **options):
    return (GreedyClassifier if name in ("two", "three") else GreedyRegressor)(
        **options
    )


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    ("name", "terms"),
    [("positive", "curves"), ("three", "curves"), ("amount", "linear")],
)
def test_every_library_gives_the_same_model(library, name, terms):
    expected, table = (
        model_for(name, terms=terms).fit(X, Y[name]),
        LIBRARIES[library](X),
    )
    model = model_for(name, terms=terms).fit(table, Y[name])
    assert_allclose(outputs(model, table), outputs(expected, X), rtol=1e-7, atol=1e-9)
    assert_allclose(model.score(table, Y[name]), expected.score(X, Y[name]))
    assert_allclose(np.asarray(model.transform(table)), expected.transform(X))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_single_row_is_predicted_as_among_others(library):
    model = GreedyRegressor().fit(X, Y["amount"])
    rows = [0, 1, X["income"].isna().argmax(), X["city"].isna().argmax()]
    alone = [model.predict(library(X.iloc[[row]]))[0] for row in rows]
    assert_allclose(alone, model.predict(X)[rows], rtol=1e-12)
    with pytest.raises(ValueError, match="infinity in the column 'age'"):
        model.predict(library(X[:1].assign(age=np.inf)))


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(curves, "_MIN_ROWS", 500)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["amount", "count", "two", "three"])
def test_a_large_table_is_searched_on_a_sample_and_fitted_on_all_rows(
    name, small_samples
):
    model = model_for(name).fit(X, Y[name])
    means = outputs(model, X).mean(axis=0)
    if hasattr(model, "classes_"):
        assert_allclose(
            means, (Y[name][:, None] == model.classes_).mean(axis=0), rtol=1e-3
        )
    else:
        assert_allclose(means, Y[name].mean(), rtol=1e-3)
    lazy = model_for(name).fit(LIBRARIES["dask"](X), Y[name])
    assert_allclose(lazy.coef_, model.coef_, rtol=1e-6)
    assert [*model_for(name, random_state=1).fit(X, Y[name]).terms_] != [*model.terms_]


def test_a_sample_keeps_the_rows_of_a_rare_class(small_samples):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2500, 3))
    y = (X[:, 1] > 1) & (rng.random(2500) < 0.1)
    model = GreedyClassifier().fit(X, y)
    assert model.support_.tolist() == [False, True, False]


def test_a_wild_row_outside_the_sample_is_found_too(small_samples):
    for row in range(4):
        y = np.where(np.arange(len(X)) == row, 1e6, Y["amount"])
        with pytest.warns(UserWarning, match=rf"positions \[{row}\]"):
            assert GreedyRegressor().fit(X, y).score(X, Y["amount"]) > 0.85


def test_threads_and_forgotten_histograms_change_no_digit(monkeypatch):
    expected = GreedyRegressor(n_jobs=1).fit(X, Y["positive"])
    monkeypatch.setattr(families, "_MIN_THREADED_CELLS", 0)
    assert_array_equal(
        GreedyRegressor(n_jobs=2).fit(X, Y["positive"]).coef_, expected.coef_
    )
    monkeypatch.setattr(families, "_MAX_KEPT", 0)
    assert_allclose(GreedyRegressor().fit(X, Y["positive"]).coef_, expected.coef_)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["positive", "three"])
def test_a_cluster_gives_the_same_model_and_lazy_predictions(
    name, client, small_samples
):
    frame = dd.from_pandas(X.assign(y=Y[name]), npartitions=4)
    table = frame.drop(columns="y")
    options = {"n_estimators": 2, "criterion": "cv", "cv": 2, "max_features": 4}
    with dask.config.set(scheduler=client), client.as_current():
        model = model_for(name, **options).fit(table, frame["y"])
        expected = model_for(name, **options).fit(X, Y[name])
        assert hasattr(model.predict(table), "compute")
        assert_allclose(outputs(model, table), outputs(expected, X), rtol=1e-6)
        assert_allclose(model.score(table, frame["y"]), expected.score(X, Y[name]))


def test_terms_are_named_in_the_users_units():
    rng, n = np.random.default_rng(0), 2000
    days = pd.to_timedelta(rng.integers(0, 10, n), "D")
    columns = {
        "day": pd.Timestamp("2024-03-01") + days,
        "wait": days / 4,
        "year": 100_000 + days.days / 100,
        "note": np.where(days.days > 4, None, "missing"),
        "size": np.where(days.days > 6, np.nan, rng.random(n)),
    }
    names = []
    for name, values in columns.items():
        y = np.isnan(values) if name == "size" else days.days > 4
        y = y + 0.01 * rng.normal(size=n)
        names += [*GreedyRegressor(1).fit(pd.DataFrame({name: values}), y).terms_]
    assert names == [
        "day from 2024-03-05 to 2024-03-06",
        "wait from 1 day to 1 day, 6:00:00",
        "year from 100000.04 to 100000.05",
        "note is 'missing'",
        "size is missing",
    ]


def test_an_unseen_level_goes_with_those_that_no_term_names():
    model = GreedyRegressor(4, degree=1).fit(X, Y["amount"])
    assert "city in {Basel, Zug}" in model.terms_
    assert_array_equal(
        model.predict(X.assign(city="Chur")), model.predict(X.assign(city="Bern"))
    )


def test_a_new_gap_counts_as_the_median_and_warns():
    model = GreedyRegressor().fit(X, Y["amount"])
    with pytest.warns(UserWarning, match="'age' of X has 1200 gap"):
        found = model.predict(X.assign(age=np.nan))
    assert_allclose(found, model.predict(X.assign(age=X["age"].median())), atol=0.02)


def test_errors_name_the_column():
    model = GreedyRegressor().fit(X, Y["amount"])
    for job in model.predict, lambda table: model.fit(table, Y["amount"]):
        with pytest.raises(ValueError, match="infinity in the column 'age'"):
            job(X.assign(age=np.inf))
    with pytest.raises(ValueError, match="no column 'age'"):
        model.predict(X.drop(columns="age"))
    with pytest.raises(ValueError, match="Column 'age' of X holds 'old'"):
        model.predict(X.assign(age="old"))


@pytest.mark.parametrize("terms", ["curves", "linear"])
def test_columns_with_nothing_to_offer_change_nothing(terms):
    ids = [f"id{i}" for i in range(len(X))]
    wide = X.assign(none=np.nan, one=1.0, text="a", blank=None, id=ids, copy=X["age"])
    model = GreedyRegressor(terms=terms, criterion=6).fit(wide, Y["amount"])
    assert not model.support_[7:].any()
    assert model.score(wide, Y["amount"]) > 0.7
    empty = GreedyRegressor(terms=terms).fit(wide.iloc[:, 7:12], Y["amount"])
    assert_allclose(empty.predict(wide), Y["amount"].mean())


@pytest.mark.parametrize("n_estimators", [1, 3])
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_y_or_a_single_row_gets_the_empty_model(value, n_estimators):
    for table in X, X[:1]:
        model = GreedyRegressor(n_estimators=n_estimators).fit(
            table, np.full(len(table), value)
        )
        assert model.transform(X).shape == (len(X), 0)
        assert_allclose(model.predict(X), value)


def test_separable_classes_get_finite_coefficients():
    model = GreedyClassifier().fit(X, X["member"])
    assert model.terms_.tolist() == ["member is True"]
    assert 5 < model.coef_.item() < 20
