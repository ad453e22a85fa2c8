"""Curves that rise before they fall: the search must not end in the hump."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import GreedyCV, GreedyIC, SwapOLS
from sklearn_ols._size import early_stopping


def dense(rng, n, p):
    X = rng.standard_normal((n, p))
    return X, X.sum(axis=1) + 0.1 * rng.standard_normal(n)


def pairs(rng, n, p):
    X = rng.standard_normal((n, p))
    gaps = rng.standard_normal((n, 3))
    X[:, 3:6] = [1, -1, 1] * (X[:, :3] + 0.02 * gaps)
    return X, gaps.sum(axis=1) + X[:, 9] + 0.01 * rng.standard_normal(n)


def plain(rng, n, p):
    X = rng.standard_normal((n, p))
    return X, X[:, :5].sum(axis=1) + rng.standard_normal(n)


@pytest.fixture(params=["cheap", "costly"])
def cost(request, monkeypatch):
    if request.param == "costly":
        monkeypatch.setattr(early_stopping, "_CHEAP_WORK", 0)


@pytest.mark.slow
@pytest.mark.usefixtures("cost")
@pytest.mark.parametrize("truth", [dense, pairs, plain])
@pytest.mark.parametrize("shape", [(100, 60), (300, 200), (200, 400)])
@pytest.mark.parametrize("seed", range(3))
def test_the_choice_is_close_to_the_best_of_the_whole_curve(truth, shape, seed):
    X, y = truth(np.random.default_rng(seed), *shape)
    model, whole = GreedyCV().fit(X, y), GreedyCV(n_iter_no_change=None).fit(X, y)
    error = model.cv_results_["mean_test_mse"][model.best_index_]
    assert error <= 1.1 * whole.cv_results_["mean_test_mse"].min()


@pytest.mark.usefixtures("cost")
@pytest.mark.parametrize("truth", [dense, pairs])
@pytest.mark.parametrize(("n", "p"), [(100, 60), (300, 200)])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:At the size that the folds prefer")
def test_hidden_signal_is_fitted(truth, n, p, seed):
    X, y = truth(np.random.default_rng(seed), 2 * n, p)
    assert GreedyCV().fit(X[:n], y[:n]).score(X[n:], y[n:]) > 0.99


@pytest.mark.usefixtures("cost")
def test_a_criterion_finds_hidden_pairs_and_warns_of_many_small_effects(rng):
    X, y = pairs(rng, 700, 200)
    assert GreedyIC().fit(X[:300], y[:300]).score(X[300:], y[300:]) > 0.99
    with pytest.warns(ConvergenceWarning, match="all features fits far better"):
        GreedyIC().fit(*dense(rng, 300, 200))


def test_a_number_keeps_its_patience(rng):
    model = GreedyCV(n_iter_no_change=10).fit(*dense(rng, 100, 60))
    assert len(model.cv_results_["mean_test_mse"]) == model.best_index_ + 11 < 30


@pytest.mark.parametrize("make", [None, SwapOLS()])
def test_large_plain_data_end_early(make, rng):
    X, y = plain(rng, 2500, 1200)
    model = GreedyIC(make).fit(X, y)
    assert sorted(model.active_) == list(range(5))
    assert model.sizes_[-1] < 40
    assert GreedyCV(make).fit(X, y).cv_results_["n_nonzero_coefs"][-1] < 40


@pytest.mark.parametrize("chooser", [GreedyCV(), GreedyIC()])
def test_signal_beyond_the_budget_warns(chooser, monkeypatch, rng):
    monkeypatch.setattr(early_stopping, "_CHEAP_WORK", 0)
    monkeypatch.setattr(early_stopping, "_MAX_WORK", 0)
    with pytest.warns(ConvergenceWarning, match="residual shows signal"):
        chooser.fit(*dense(rng, 700, 500))
