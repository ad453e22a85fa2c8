import pickle
from pathlib import Path

import numpy as np

import sklearn_ols as ols
from sklearn_ols.operators import FiniteDifference, FourierSampling
from tests.common import ANALYSIS, REGRESSORS, correlated


def fitted_models():
    X, y = correlated(n=20, p=8)
    Y = np.column_stack([y, y**2])
    for make in REGRESSORS.values():
        yield make(3, include=[1]).fit(X, y), X
        yield make(2).fit(X, Y), X
    yield ols.GreedyCV(cv=3).fit(X, y), X
    yield ols.GreedyCV(ols.IOLSR(), stopping="residual", cv=3).fit(X, y), X
    yield ols.GreedyIC().fit(X, y), X
    yield ols.GreedySelector(cv=3).fit(X, y), X
    yield ols.GreedySelector(ols.GOLS(), n_features_to_select=2).fit(X, y > y.mean()), X
    for make in ANALYSIS.values():
        yield make(sparsity=2).fit(X, y), X
    yield ols.GALS(np.eye(8), sparsity=2).fit(X, Y), X
    sampling = FourierSampling(np.arange(8) < 3)
    model = ols.GALSR(FiniteDifference(8, circular=True), sparsity=2)
    yield model.fit(sampling, sampling @ X[0]), sampling


cases = []
for model, X in fitted_models():
    method = getattr(model, "predict", None) or model.transform
    cases.append((model, X, method(X), set(vars(model))))
with Path(__file__).with_name(f"{ols.__version__}.pickle").open("xb") as file:
    pickle.dump(cases, file, protocol=4)
