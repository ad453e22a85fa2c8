"""The fits that each release stores. Add to the end only: files match by position."""

from datetime import date, timedelta

import numpy as np

import sklearn_ols as ols
from sklearn_ols import losses
from sklearn_ols.operators import FiniteDifference, FourierSampling
from tests.common import ANALYSIS, SOLVERS, correlated


def cases():
    """Yield an unfitted estimator, X and y."""
    X, y = correlated(n=20, p=8)
    Y = np.column_stack([y, y**2])
    rules = ols.OrthogonalLeastSquares, ols.GOLS, ols.OLSR, ols.IOLSR, ols.SwapOLS
    for make in (*rules, *SOLVERS.values()):
        yield make(3, include=[1]), X, y
        yield make(2), X, Y
    yield ols.GreedyCV(cv=3), X, y
    yield ols.GreedyCV(ols.IOLSR(), stopping="residual", cv=3), X, y
    yield ols.GreedyIC(), X, y
    yield ols.GreedySelector(cv=3), X, y
    yield ols.GreedySelector(ols.GOLS(), n_features_to_select=2), X, y > y.mean()
    for make in ANALYSIS.values():
        yield make(sparsity=2), X, y
    yield ols.GALS(np.eye(8), sparsity=2), X, Y
    sampling = FourierSampling(np.arange(8) < 3)
    model = ols.GALSR(FiniteDifference(8, circular=True), sparsity=2)
    yield model, sampling, sampling @ X[0]
    yield ols.BestSubset(3, n_best=2, ridge=0.5), X, y
    groups = np.arange(8) // 2
    yield ols.BackwardOLS(2, feature_groups=groups), X, y
    yield ols.Stepwise(), X, y
    yield ols.SwapOLS(2, positive=True), X, y
    yield ols.GreedyCV(ridges=[0, 1], cv=3), X, y
    table = np.array([[x, "abc"[i % 3]] for i, x in enumerate(X[:, 0])], object)
    yield ols.AdditiveModel(ols.OrthogonalLeastSquares(2)), table, y
    labels = np.array(["low", "middle", "high"])[y.argsort().argsort() // 7]
    yield ols.GreedyLogisticRegression(2), X, labels
    yield ols.GreedyGLM(2, family="gamma", feature_groups=groups), X, np.exp(y)
    yield ols.GreedyCV(ols.GreedyLogisticRegression(), cv=3), X, y > y.mean()
    yield ols.NonlinearSelector(2), X, y
    yield ols.StepwiseLogisticRegression(1), X, labels
    yield ols.StepwiseGLM(2, family="gamma"), X, np.exp(y)
    yield ols.BestSubset(2, feature_groups=groups), X, y
    yield ols.GreedyCV(scoring="neg_mean_absolute_error", cv=3), X, y
    yield ols.GALSR(sparsity=2, init="convex"), X, y
    yield ols.ConfidentSelector(), X, y + 10 * X[:, 0]
    # An array, as the pickle of a frame need not open under another pandas.
    raw = np.column_stack([X.astype(object), labels])
    raw[::7, 0] = raw[::9, -1] = None
    yield ols.AdditiveModel(ols.BestSubset(3, include=[0])), raw, y
    yield ols.AdditiveModel(ols.StepwiseGLM(2, family="gamma")), raw, np.exp(y)
    yield ols.GreedySelector(ols.AdditiveModel(), n_features_to_select=3), raw, y
    yield ols.NonlinearSelector(2, interactions=True), raw, y
    yield ols.ConfidentSelector(robust=False), raw, y
    yield ols.GreedyRegressor(criterion=0.5), raw, np.exp(y)
    yield ols.GreedyRegressor(terms="linear", include=[0, 8]), raw, y
    yield ols.GreedyClassifier(criterion=1, n_estimators=2), raw, labels
    yield ols.GreedySelector(ols.GreedyClassifier(), min_features_to_select=2), X, y > 0
    counts, exposed = np.exp(y).round(), np.column_stack([raw, np.arange(1, 21)])
    model = ols.GreedyGLM(2, family=losses.Tweedie(1.2), exposure=9)
    yield ols.AdditiveModel(model), exposed, counts
    yield ols.StepwiseGLM(1, family=losses.NegativeBinomial(), offset=0), X, counts
    yield ols.GreedyGLM(2, family=losses.Huber(2)), X, y
    yield ols.GreedyRegressor(loss=losses.Quantile(0.4), criterion=1, offset=1), raw, y
    outcomes = np.rec.fromarrays([X[:, 3] < 0.3, np.exp(y)])
    yield ols.GreedyGLM(2, family="cox"), X, outcomes
    yield ols.GreedyRegressor(terms="polynomial", criterion=2), raw, Y
    yield ols.GreedyRegressor(2, loss="cox", criterion=1), raw, outcomes
    days = [date(2020, 1, 1) + timedelta(int(rank)) for rank in y.argsort().argsort()]
    dated = np.column_stack([days, raw])
    yield ols.GreedyRegressor(2, monotonic_cst=[1] + [0] * 9), dated, y
