"""
A first look
============

The Wisconsin breast cancer data hold 30 measurements of cell nuclei, many of which are
strongly correlated. One of them, the fractal dimension, says how ragged the outline of
a nucleus is. Which few of the others explain it?
"""

# %%
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ols import BestSubset, GreedyCV, OrthogonalLeastSquares

# sphinx_gallery_thumbnail_path = "images/beside_omp.png"

cancer = load_breast_cancer()
is_target = cancer.feature_names == "mean fractal dimension"
X, y = cancer.data[:, ~is_target], np.ravel(cancer.data[:, is_target])
names = cancer.feature_names[~is_target]
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

# %%
# Ask for five features. The columns need no scaling.
model = OrthogonalLeastSquares(n_nonzero_coefs=5).fit(X_train, y_train)
print("Five features, in the order in which they were chosen:")
for j in model.active_:
    print(f"  {model.coef_[j]:+10.5f} * {names[j]}")
print(f"R2 on held-out rows: {model.score(X_test, y_test):.3f}")

# %%
# Orthogonal Matching Pursuit (OMP) is scikit-learn's estimator for the same job.
omp = make_pipeline(StandardScaler(), OrthogonalMatchingPursuit(n_nonzero_coefs=5))
omp.fit(X_train, y_train)
print(f"With the five of OMP: {omp.score(X_test, y_test):.3f}")

# %%
# Are there five that fit the training rows better still? ``BestSubset`` finds the best
# of all, and proves it.
best = BestSubset(n_nonzero_coefs=5).fit(X_train, y_train)
print(f"With the best five: {best.score(X_test, y_test):.3f}")
print(f"  {', '.join(names[best.active_])} (proved: {best.is_optimal_})")

# %%
# To predict as well as possible, let cross-validation choose the number of features,
# and how much to shrink their coefficients.
tuned = GreedyCV(ridges="auto").fit(X_train, y_train)
print(f"With {tuned.n_nonzero_coefs_} by GreedyCV: {tuned.score(X_test, y_test):.3f}")
