"""Folds that take sorted rows in their order."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import KFold

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyLogisticRegression,
    GreedySelector,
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
    "own sizes": lambda X, y: GreedyCV(size_per_target=True).fit(
        X, np.column_stack([y, 100 * np.random.default_rng(0).normal(size=400)])
    ),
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


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "wrap", [AdditiveModel, lambda m: GreedySelector(AdditiveModel(m))]
)
def test_sorted_classes_warn_where_a_fold_never_sees_its_sites(n_classes, wrap):
    site = np.arange(30).repeat(12)
    y = np.random.default_rng(0).permutation(30)[site] % n_classes
    X = pd.DataFrame({"site": site.astype(str).astype(object) + "th"})
    model = wrap(GreedyCV(GreedyLogisticRegression(search="forward")))
    with pytest.warns(UserWarning, match="sorted.*StratifiedKFold"):
        model.fit(X, y)
