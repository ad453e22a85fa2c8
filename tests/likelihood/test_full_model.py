"""Cross-validation on one linearisation, beside that of the exact search."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold, TimeSeriesSplit

from sklearn_ols import AdditiveModel, GreedyCV, GreedyGLM, GreedyLogisticRegression
from sklearn_ols._likelihood import fitter
from sklearn_ols._likelihood.full_model import FullModel
from tests.common import counts
from tests.likelihood.oracles import (
    MODELS,
    each_family,
    mean_deviance,
    objective,
    peer,
    problem,
)

N_ROWS, FOLDS = 1500, KFold(3)


@pytest.fixture
def traced(monkeypatch):
    """The lengths of the linearised paths."""
    lengths, trace = [], FullModel.trace

    def spy(*arguments):
        lengths.append(len(records := trace(*arguments)))
        return records

    monkeypatch.setattr(FullModel, "trace", spy)
    return lengths


@pytest.fixture
def assert_near_exact(monkeypatch, traced):
    def check(model, X, y, weights=None, n_paths=3):
        found = clone(model).fit(X, y, sample_weight=weights)
        assert np.count_nonzero(traced) == n_paths
        monkeypatch.setattr(fitter, "may_linearise", lambda *arguments: False)
        exact = clone(model).fit(X, y, sample_weight=weights)
        if isinstance(model, AdditiveModel):
            found, exact = found.estimator_, exact.estimator_
        ours, theirs = (m.cv_results_["mean_test_deviance"] for m in (found, exact))
        assert_allclose(ours[0], theirs[0], rtol=1e-3)
        is_good = theirs <= 1.05 * theirs.min()
        assert_allclose(ours[is_good], theirs[is_good], rtol=5e-3)
        # Where a model lacks strong effects, the two may differ in which it has.
        assert_allclose(ours, theirs, rtol=0.1)
        assert theirs[found.best_index_] <= 1.002 * theirs.min()

    return check


@each_family
@pytest.mark.parametrize(
    "options", [{}, {"search": "forward", "ridge": 0}, {"include": [8], "ridge": 30}]
)
def test_the_errors_are_near_those_of_exact_folds(assert_near_exact, family, options):
    model = GreedyCV(MODELS[family](**options), cv=FOLDS)
    assert_near_exact(model, *problem(family, n=N_ROWS))


@pytest.mark.parametrize(
    "family", ["tweedie", "negative_binomial", "huber", "quantile", "cox"]
)
def test_the_other_losses_gain_alike(assert_near_exact, rng, family):
    X, y = problem("poisson" if family[0] in "tn" else "gamma", n=N_ROWS)
    y = {"huber": 1e6 + np.log(y + 1), "quantile": np.log(y + 1)}.get(family, y)
    if family == "cox":
        y = np.rec.fromarrays([rng.random(N_ROWS) < 0.7, y])
    assert_near_exact(GreedyCV(GreedyGLM(family=family), cv=FOLDS), X, y)


@pytest.mark.parametrize(
    ("options", "cv", "n_paths"),
    [
        ({"class_weight": "balanced"}, {"cv": FOLDS, "n_jobs": 2}, 3),
        ({"fit_intercept": False}, {"cv": FOLDS}, 3),
        ({"feature_groups": np.arange(10) // 2}, {"cv": FOLDS}, 3),
        ({}, {"cv": TimeSeriesSplit(4)}, 4),
        ({}, {"cv": FOLDS, "ridges": [1, 100]}, 9),
    ],
)
def test_with_weights_groups_splitters_and_ridges(
    assert_near_exact, options, cv, n_paths
):
    (X, y), weights = problem("binary", n=N_ROWS), counts(N_ROWS)
    model = GreedyCV(GreedyLogisticRegression(**options), **cv)
    assert_near_exact(model, sparse.csr_array(X - 1), y, weights, n_paths)


def test_a_table_with_an_exposure_and_a_level_that_a_fold_lacks(assert_near_exact, rng):
    X, y = problem("poisson", n=N_ROWS)
    table = pd.DataFrame(X).add_prefix("x").assign(years=rng.uniform(1, 2, N_ROWS))
    table["kind"] = np.append(["rare"] * 9, rng.choice([*"abc"], N_ROWS - 9))
    y = rng.poisson(table["years"] * (y + (table["kind"] == "a") + 0.5))
    model = AdditiveModel(GreedyCV(GreedyGLM(exposure="years"), cv=FOLDS))
    assert_near_exact(model, table, y)


@each_family
def test_the_model_that_is_returned_is_an_exact_fit(family, traced, monkeypatch):
    X, y = problem(family, n=N_ROWS, p=14, n_true=9, shared=0.3)
    starts, start = [], FullModel.start
    monkeypatch.setattr(FullModel, "start", lambda *a: starts.append(start(*a)))
    model = GreedyCV(MODELS[family](), cv=FOLDS).fit(X, y).estimator_
    assert len(starts) == 1
    coefs, _, lowest = peer(family, X, y, model.active_)
    assert_allclose(model.coef_[..., model.active_], coefs, rtol=1e-5, atol=1e-8)
    assert_allclose(objective(model, X), lowest)
    assert sorted(clone(model).fit(X, y).active_) == sorted(model.active_)


def test_the_held_out_rows_do_not_flatter_noise(rng, traced):
    X, y = rng.standard_normal((1000, 50)), rng.integers(2, size=1000)
    model = GreedyCV(GreedyLogisticRegression(), cv=FOLDS, n_iter_no_change=None)
    results = model.fit(X, y).cv_results_
    assert traced == [51] * 3
    for fold, (train, test) in enumerate(FOLDS.split(X)):
        full = GreedyLogisticRegression(50).fit(X[train], y[train])
        expected = mean_deviance("binary", full, X[test], y[test])
        assert_allclose(results[f"split{fold}_test_deviance"][-1], expected, rtol=1e-3)


@pytest.mark.parametrize("case", ["few rows", "wide", "separated", "few sizes"])
def test_it_gives_way_to_the_exact_search(case, traced):
    n, p = {"few rows": (900, 10), "wide": (1000, 130)}.get(case, (1000, 30))
    X, y = problem("binary", n=n, p=p)
    y = X[:, 0] > 1 if case == "separated" else y
    cap = 4 if case == "few sizes" else None
    model = GreedyCV(GreedyLogisticRegression(), cv=FOLDS, max_nonzero_coefs=cap)
    model.set_params(rule="1se", n_iter_no_change=2)
    if case == "few sizes":
        y = problem("binary", n=n, p=p, n_true=1)[1]
    assert 0 in model.fit(X, y).active_
    assert not traced
