"""Ordinary inputs on which a plausible answer would be a wrong one."""

import multiprocessing
import subprocess
import sys

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold
from sklearn.utils.class_weight import compute_class_weight

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
)


def sites():
    rng = np.random.default_rng(0)
    X = np.repeat(np.eye(40), 10, axis=0)
    return X, X @ rng.normal(size=40) + 0.1 * rng.normal(size=400)


def test_sorted_rows_warn_and_the_advice_helps():
    X, y = sites()
    with pytest.warns(UserWarning, match="sorted.*shuffle=True.*GroupKFold"):
        GreedyCV().fit(X, y)
    shuffled = KFold(shuffle=True, random_state=0)
    assert GreedyCV(cv=shuffled).fit(X, y).score(X, y) > 0.9


SORTED_RELATIVES = {
    "sparse": lambda X, y: GreedyCV().fit(sparse.csr_array(X), y),
    "dask": lambda X, y: GreedyCV().fit(da.from_array(X, (200, -1)), y),
    "weights": lambda X, y: GreedyCV().fit(X, y, 1 + np.arange(400) % 3),
    "targets": lambda X, y: GreedyCV().fit(X, np.column_stack([y, -y])),
    "ridges": lambda X, y: GreedyCV(ridges="auto").fit(X, y),
    "residual": lambda X, y: GreedyCV(stopping="residual", rule="1se").fit(X, y),
    "selector": lambda X, y: GreedySelector().fit(X, y),
    "text": lambda X, y: AdditiveModel().fit(
        pd.DataFrame({"site": [f"s{i}" for i in X.argmax(axis=1)]}), y
    ),
    "gamma": lambda X, y: GreedyCV(GreedyGLM(family="gamma")).fit(X, np.exp(y)),
}


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("relative", SORTED_RELATIVES)
def test_sorted_rows_warn_in_every_form(relative):
    with pytest.warns(UserWarning, match="seem to be sorted"):
        SORTED_RELATIVES[relative](*sites())


@pytest.mark.filterwarnings("error")
def test_sorted_classes_do_not_warn_where_the_choice_is_good():
    X, y = sites()
    assert GreedyCV(GreedyLogisticRegression()).fit(X, y > 0).score(X, y > 0) > 0.95


@pytest.mark.filterwarnings("error")
def test_rows_in_random_order_do_not_warn():
    X, y = sites()
    rows = np.random.default_rng(0).permutation(400)
    assert GreedyCV().fit(X[rows], y[rows]).score(X, y) > 0.9


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("n_days", [60, 200])
def test_many_whole_days_are_amounts(dtype, n_days):
    rng = np.random.default_rng(0)
    y = rng.integers(1, n_days + 1, 400)
    X = np.column_stack([y + 5 * rng.normal(size=400), y // 30, y % 30 > 15])
    selector = GreedySelector(n_features_to_select=1).fit(X, y.astype(dtype))
    assert selector.target_type_ == "regression"


def test_a_criterion_estimates_the_dispersion_and_drops_the_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 30))
    y = rng.poisson(np.exp(2 + 0.4 * X[:, 0]) * rng.gamma(1, size=1000))
    with pytest.warns(UserWarning, match="takes that for the dispersion"):
        assert GreedyIC(GreedyGLM()).fit(X, y).active_.tolist() == [0]


def test_each_fold_balances_the_classes_of_its_own_rows():
    rng = np.random.default_rng(0)
    y = (rng.random(600) < np.linspace(0.02, 0.7, 600)) * 1
    X = y[:, None] + rng.normal(size=(600, 1))
    inner = GreedyLogisticRegression(1, ridge=0, class_weight="balanced")
    model = GreedyCV(inner, cv=KFold(3)).fit(X, y)
    expected = []
    for train, test in KFold(3).split(X):
        weights = compute_class_weight("balanced", classes=np.arange(2), y=y[train])
        chances = inner.fit(X[train], y[train]).predict_proba(X[test])
        expected.append(2 * log_loss(y[test], chances, sample_weight=weights[y[test]]))
    found = model.cv_results_["mean_test_deviance"][1]
    assert_allclose(found, np.mean(expected), rtol=1e-5)


@pytest.mark.parametrize("direction", ["backward", "both"])
def test_replaying_the_steps_gives_the_model(direction):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 4))
    X = np.column_stack([X, X[:, 0] + X[:, 1], X[:, 2]])
    y = X[:, 0] - X[:, 1] + rng.normal(size=100)
    model = Stepwise(direction=direction, start="full").fit(X, y)
    kept = set(range(6))
    for action, term in zip(model.steps_["action"], model.steps_["term"], strict=True):
        getattr(kept, action)(term)
    assert kept == set(model.active_)


def test_a_selector_leaves_a_frozen_model_alone():
    X, y = sites()
    model = OrthogonalLeastSquares(3).fit(X, y)
    before = model.coef_.copy()
    with pytest.raises(ValueError, match="rozen"):
        GreedySelector(FrozenEstimator(model)).fit(X, y[::-1])
    assert_array_equal(model.coef_, before)


def test_thousands_of_classes_are_refused():
    X = np.random.default_rng(0).normal(size=(6000, 3))
    with pytest.raises(ValueError, match="2000 classes"):
        GreedyLogisticRegression(1).fit(X, np.arange(6000) % 2000)


def fit_with_two_jobs():
    X = np.random.default_rng(0).normal(size=(2000, 300))
    return GreedyCV(n_jobs=2).fit(X, X[:, :3].sum(axis=1)).coef_[:4]


@pytest.mark.filterwarnings("error")
def test_jobs_are_threads_whatever_joblib_prefers():
    with joblib.parallel_config(prefer="processes"):
        assert_allclose(fit_with_two_jobs(), [1, 1, 1, 0])


def test_jobs_are_quiet_in_a_pool_of_processes(capfd):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_allclose(pool.apply(fit_with_two_jobs), [1, 1, 1, 0])
    assert "loky" not in capfd.readouterr().err.lower()


WITH_LITTLE_MEMORY = """
import resource
import numpy as np
from scipy.linalg import blas
from sklearn_ols import BestSubset, OrthogonalLeastSquares

X = np.random.default_rng(0).standard_normal((4000, 10000))
y = X[:, :3].sum(axis=1) + X[:, 3:].mean(axis=1)
blas.dgemm(1, X[:500] @ X[:500].T, X[:500])  # each BLAS takes its buffer
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 50_000_000, -1))
print(*sorted(OrthogonalLeastSquares(40).fit(X, y).active_[:3]))
try:
    BestSubset(3).fit(X, y)
except MemoryError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_fit_does_without_its_optional_copy_or_gives_advice():
    command = [sys.executable, "-c", WITH_LITTLE_MEMORY]
    chosen, refusal = subprocess.check_output(command, text=True).splitlines()
    assert chosen == "0 1 2"
    assert "SwapOLS needs far less" in refusal
