"""Whether a selector reads whole numbers as amounts or as classes."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyIC,
    GreedyLogisticRegression,
    GreedySelector,
)
from sklearn_ols.inference import refit


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("n_days", [60, 200])
def test_many_whole_days_are_amounts(dtype, n_days):
    rng = np.random.default_rng(0)
    y = rng.integers(1, n_days + 1, 400)
    X = np.column_stack([y + 5 * rng.normal(size=400), y // 30, y % 30 > 15])
    selector = GreedySelector(n_features_to_select=1).fit(X, y.astype(dtype))
    assert selector.target_type_ == "regression"


AMOUNTS = {
    "nullable": lambda y: pd.Series(y, dtype="Int64"),
    "unsigned": lambda y: y.astype(np.uint8),
    "objects": lambda y: y.astype(object),
    "polars": pl.Series,
    "decimals": lambda y: pl.Series(y / 10).cast(pl.Decimal(10, 2)),
    "dask": da.from_array,
    "column": lambda y: y[:, None],
    "two targets": lambda y: np.column_stack([y, 200 - y]),
    "years": lambda y: 1900 + y // 4,
    "prices": lambda y: 50 * (y // 8),
    "mostly zero": lambda y: np.maximum(y - 120, 0),
}


@pytest.mark.parametrize("form", AMOUNTS)
@pytest.mark.parametrize("has_text", [False, True])
def test_amounts_are_amounts_in_any_form(form, has_text):
    rng = np.random.default_rng(0)
    y = rng.integers(1, 201, 400)
    X = pd.DataFrame({"near": y + 5 * rng.normal(size=400), "late": y % 30 > 15})
    X["month"] = [f"m{month}" for month in y // 30] if has_text else y // 30
    selector = GreedySelector(n_features_to_select=1).fit(X, AMOUNTS[form](y))
    assert selector.target_type_ == "regression"


def test_dozens_of_numbered_classes_are_still_classes():
    rng = np.random.default_rng(0)
    y = np.arange(780) % 26
    X = 3 * rng.normal(size=(26, 5))[y] + rng.normal(size=(780, 5))
    selector = GreedySelector(n_features_to_select=2).fit(X, y)
    assert selector.target_type_ == "classification"


CLASSIFIERS = {
    "plain": GreedyLogisticRegression(1),
    "cv": GreedyCV(GreedyLogisticRegression()),
    "ic": GreedyIC(GreedyLogisticRegression()),
    "table": AdditiveModel(GreedyLogisticRegression(1)),
    "selector": GreedySelector(GreedyLogisticRegression(1)),
}


@pytest.mark.parametrize("kind", [int, str])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_thousands_of_classes_are_refused(name, kind):
    X = np.random.default_rng(0).normal(size=(6000, 3))
    with pytest.raises(ValueError, match="2000 classes"):
        CLASSIFIERS[name].fit(X, (np.arange(6000) % 2000).astype(kind))


def test_a_selector_refuses_a_label_for_each_of_many_rows():
    X = np.random.default_rng(0).normal(size=(60_000, 2))
    with pytest.raises(ValueError, match="60000 classes"):
        GreedySelector().fit(X, np.arange(60_000).astype(str))


def test_labels_of_mixed_types_are_refused():
    y = np.array([1, "a"] * 5, object)
    with pytest.raises(ValueError, match=r"mixes \['int', 'str'\]"):
        GreedyLogisticRegression().fit(np.eye(10), y)


@pytest.mark.parametrize("kind", ["m8[D]", "M8[D]"])
@pytest.mark.parametrize("convert", [np.asarray, pd.Series, lambda y: y.astype(object)])
def test_dates_and_durations_are_no_classes(kind, convert):
    y = convert((np.arange(100) % 25).astype(kind))
    with pytest.raises(ValueError, match="Convert them to numbers"):
        GreedySelector().fit(np.eye(100), y)


@pytest.mark.skipif(not hasattr(np.dtypes, "StringDType"), reason="needs NumPy 2")
@pytest.mark.parametrize("model", [*CLASSIFIERS.values(), GreedySelector()], ids=str)
def test_labels_may_be_strings_of_any_length(model, rng):
    X = rng.normal(size=(200, 1))
    y = np.where(X[:, 0] > rng.logistic(size=200), "yes", "no")
    labels = y.astype(np.dtypes.StringDType())
    found = refit(model.fit(X, labels), X, labels).params
    assert_allclose(found, refit(model.fit(X, y), X, y).params)
