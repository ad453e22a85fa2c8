"""Balanced classes under cross-validation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyLogisticRegression,
    GreedySelector,
)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("wrap", [lambda model: model, AdditiveModel, GreedySelector])
def test_each_fold_balances_the_classes_of_its_own_rows(n_classes, is_weighted, wrap):
    rng = np.random.default_rng(0)
    y = rng.binomial(n_classes - 1, np.linspace(0.1, 0.7, 600))
    X = y[:, None] + rng.normal(size=(600, 1))
    given = rng.integers(1, 4, 600) if is_weighted else np.ones(600)
    inner = GreedyLogisticRegression(1, ridge=0, class_weight="balanced")
    model = wrap(GreedyCV(inner, cv=KFold(3))).fit(X, y, given)
    expected = []
    for train, test in KFold(3).split(X):
        weights = given / np.bincount(y[train], given[train])[y]
        chances = inner.fit(X[train], y[train], given[train]).predict_proba(X[test])
        expected.append(2 * log_loss(y[test], chances, sample_weight=weights[test]))
    results = getattr(model, "cv_results_", None) or model.estimator_.cv_results_
    assert_allclose(results["mean_test_deviance"][1], np.mean(expected), rtol=1e-5)
