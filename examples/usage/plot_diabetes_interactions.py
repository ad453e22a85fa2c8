"""
Selecting interactions in a pipeline
====================================

The diabetes data have 10 features, and 55 with their pairwise products. A grid search
chooses how many of those :class:`~sklearn_ols.GOLS` keeps, and how many it adds at
each step. With ``L=1`` it is plain forward selection. Orthogonal Matching Pursuit (OMP)
gets the same pipeline and the same folds.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression, OrthogonalMatchingPursuit
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from sklearn_ols import GOLS

diabetes = load_diabetes()
X_train, X_test, y_train, y_test = train_test_split(
    diabetes.data, diabetes.target, random_state=1
)


def with_interactions(regressor):
    products = PolynomialFeatures(interaction_only=True, include_bias=False)
    # Only OMP needs the scaler: GOLS selects the same features in any units.
    return Pipeline(
        [("products", products), ("scale", StandardScaler()), ("model", regressor)]
    )


sizes = {"model__n_nonzero_coefs": range(1, 13)}
searches = {
    "GOLS": GridSearchCV(with_interactions(GOLS()), sizes | {"model__L": [1, 2, 3]}),
    "OMP": GridSearchCV(with_interactions(OrthogonalMatchingPursuit()), sizes),
}

for label, search in searches.items():
    best = search.fit(X_train, y_train).best_estimator_
    names = best[:-1].get_feature_names_out(diabetes.feature_names)
    selected = [name.replace(" ", "*") for name in names[best[-1].coef_ != 0]]
    settings = [
        f"{name.removeprefix('model__')}={value}"
        for name, value in search.best_params_.items()
    ]
    print(f"{label}({', '.join(settings)})")
    print(f"  features:           {', '.join(selected)}")
    print(f"  cross-validated R2: {search.best_score_:.3f}")
    print(f"  held-out R2:        {search.score(X_test, y_test):.3f}")

full = with_interactions(LinearRegression()).fit(X_train, y_train)
print(f"Least squares on all {full[-1].n_features_in_} features")
print(f"  held-out R2:        {full.score(X_test, y_test):.3f}")

_, ax = plt.subplots(layout="constrained")
scores = searches["GOLS"].cv_results_["mean_test_score"].reshape(3, -1)
for L, curve in enumerate(scores, start=1):
    ax.plot(range(1, 13), curve, "o-", label=f"GOLS, L={L}")
ax.plot(range(1, 13), searches["OMP"].cv_results_["mean_test_score"], "k:", label="OMP")
ax.set(xlabel="Number of features", ylabel="Cross-validated R²")
ax.legend()
plt.show()

# %%
# The test set has 111 rows, so a few hundredths of R² are within the noise. If the size
# is the only thing to tune, :class:`~sklearn_ols.GreedyCV` finds it from one path a
# fold.
