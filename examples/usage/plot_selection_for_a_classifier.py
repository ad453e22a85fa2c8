"""
Selecting features for a classifier
===================================

:class:`~sklearn_ols.GreedySelector` regresses the one-hot class labels on the features,
with one support for all classes. Here it picks 5 of the 30 features of the breast
cancer data for a logistic regression, beside three of scikit-learn's selectors.
Selection is repeated inside each fold, so the scores are not biased by it.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import (
    SelectFromModel,
    SelectKBest,
    SequentialFeatureSelector,
)
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ols import GreedySelector, SwapOLS

N_REPEATS = 10 if os.environ.get("SKLEARN_OLS_FULL_TRIALS") == "1" else 1
K = 5

X, y = load_breast_cancer(return_X_y=True)
classifier = LogisticRegression(solver="liblinear", random_state=0)
selectors = {
    "GreedySelector": GreedySelector(n_features_to_select=K),
    "GreedySelector(SwapOLS)": GreedySelector(SwapOLS(K)),
    "SequentialFeatureSelector": SequentialFeatureSelector(
        classifier, n_features_to_select=K, cv=3
    ),
    "SelectKBest": SelectKBest(k=K),
    "Lasso, largest coefficients": SelectFromModel(
        Lasso(alpha=0.01), max_features=K, threshold=-np.inf
    ),
    "All 30 features": "passthrough",
}
cv = RepeatedStratifiedKFold(n_splits=5, n_repeats=N_REPEATS, random_state=0)

fig, (left, right) = plt.subplots(
    1, 2, figsize=(9, 3.4), sharey=True, layout="constrained"
)
print(f"{'':28}{'accuracy':>16}{'pipeline fit':>15}")
for name, selector in selectors.items():
    pipeline = make_pipeline(StandardScaler(), selector, classifier)
    results = cross_validate(pipeline, X, y, cv=cv)
    mean, spread = results["test_score"].mean(), results["test_score"].std()
    milliseconds = 1000 * np.median(results["fit_time"])
    print(f"{name:28}{mean:7.3f} +- {spread:.3f}{milliseconds:12.0f} ms")
    color = "tab:blue" if name.startswith("Greedy") else "tab:gray"
    left.errorbar(mean, name, xerr=spread, fmt="o", color=color)
    right.plot(milliseconds, name, "o", color=color)
left.set(xlabel="Held-out accuracy, ± one standard deviation")
right.set(xlabel="Time to fit the pipeline (ms)", xscale="log")
left.invert_yaxis()
right.grid(axis="y", alpha=0.3)
plt.show()

# %%
# ``SelectKBest`` scores each feature alone, so it takes several that say the same
# thing. ``SequentialFeatureSelector`` avoids that by refitting the classifier for every
# candidate. ``GreedySelector`` avoids it at the cost of about one fit, but it sees only
# linear effects. On these data no selection beats keeping all the features.
