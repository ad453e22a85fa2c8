"""A user's script, which mypy and pyright must accept."""

from typing import assert_type

import numpy as np

import sklearn_ols as ols
from sklearn_ols.plotting import PathDisplay, SelectionCurveDisplay

X = np.random.default_rng(0).standard_normal((50, 6))
y = X[:, 0] + X[:, 1] ** 2

model = ols.SwapOLS(2).fit(X, y)
assert_type(model, ols.SwapOLS)
print(model.coef_[model.support_], model.intercept_, model.active_, model.rss_)
print(model.n_nonzero_coefs_, model.n_iter_, model.stop_reason_, model.n_features_in_)
print(model.predict(X).mean(), model.path(X, y).coefs.shape)

best = ols.BestSubset(2).fit(X, y)
print(best.is_optimal_, best.gap_, best.best_subsets_, best.best_rss_)

search = ols.GreedyCV(ols.IOLSR(), ridges=[0, 1]).fit(X, y)
assert_type(search.ridge_, float)
print(search.coef_.shape, search.best_index_, search.cv_results_["mean_test_mse"])
print(ols.GreedyIC().fit(X, y).criterion_.argmin(), search.estimator_)
print(ols.GreedySelector(search).fit(X, y).support_.sum())

sets = ols.ConfidentSelector().fit(X, y)
print(sets.sets_[0].tolist(), sets.named_sets_[0][0].upper(), sets.is_exhaustive_)
print(ols.NonlinearSelector(2).fit(X, y).scores_.sum())

table = ols.AdditiveModel(ols.Stepwise()).fit(X, y)
print(table.steps_["term"], table.coef_names_.tolist(), table.support_.any())

classifier = ols.GreedyLogisticRegression(2).fit(X, y > 1)
assert_type(classifier.deviance_, float)
print(classifier.classes_[0], classifier.predict_proba(X)[:, 1])
print(ols.GreedyGLM(2).fit(X, np.exp(y)).active_.tolist())

signal = ols.GALS(sparsity=2).fit(X, y)
print(signal.cosupport_.sum(), signal.noise_norm_, signal.stop_reason_, signal.n_iter_)
print(ols.pursuit(X, y, n_nonzero_coefs=2).coef.T)

print(PathDisplay.from_estimator(model, X, y).lines_, model.get_params())
SelectionCurveDisplay.from_estimator(search).ax_.set_title("Sizes")
