"""Factors of hundreds of levels cost no dummies, whatever their levels are called."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import (
    IOLSR,
    AdditiveModel,
    BestSubset,
    ConfidentSelector,
    SwapOLS,
)
from sklearn_ols._least_squares import solve
from sklearn_ols._least_squares.exact import search
from tests.common import peak_bytes


@pytest.mark.parametrize("make", [SwapOLS, IOLSR])
def test_the_spelling_of_a_rare_level_changes_nothing(make, rng, monkeypatch):
    monkeypatch.delattr(solve, "BasisState")  # the slow arithmetic must not be needed
    shops, kinds = rng.integers(200, size=20_000), rng.integers(5, size=20_000)
    X = pd.DataFrame(rng.standard_normal((20_000, 4))).add_prefix("x")
    y = X["x0"] + np.sin(shops) + kinds + rng.standard_normal(20_000)
    X["shop"], predictions = pd.Categorical(shops), []
    for rare in "a", "z":
        X["kind"] = np.append(rare, np.array([*"jklmn"])[kinds[1:]])
        predictions.append(AdditiveModel(make(3)).fit(X, y).predict(X))
    assert_allclose(*predictions, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [AdditiveModel(BestSubset(3)), ConfidentSelector()], ids=repr
)
def test_no_dummy_is_formed(model, rng):
    n = 100_000
    X = pd.DataFrame(rng.standard_normal((n, 3))).add_prefix("x")
    X["shop"] = pd.Categorical(codes := rng.integers(300, size=n))
    y = X["x0"] + X["x1"] + np.sin(codes) + rng.standard_normal(n)
    X.loc[rng.random(n) < 0.1, ["x0", "x1"]] = np.nan
    model, peak = peak_bytes(lambda: model.fit(X, y))
    assert model.support_.tolist() == [True, True, False, True]
    assert peak < 0.2 * 8 * n * 300


@pytest.mark.parametrize("n_levels", [3, 1100])
def test_the_time_limit_holds_during_the_set_up_too(n_levels, rng, monkeypatch):
    monkeypatch.setattr(search, "_LEAST_GRACE", 0)
    X = pd.DataFrame(rng.standard_normal((4000, 5))).add_prefix("x")
    X["shop"] = pd.Categorical(rng.integers(n_levels, size=4000))
    y = X["x1"] + X["x3"] + rng.standard_normal(4000)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model = AdditiveModel(BestSubset(2, max_time=1e-9)).fit(X, y)
    assert sorted(model.active_) == [1, 3]
    assert (model.estimator_.is_optimal_, model.estimator_.gap_) == (False, 1)
