"""
OLS beside OMP on correlated columns
====================================

Orthogonal Matching Pursuit (OMP) adds the column that is most correlated with what the
model has not yet explained. Orthogonal Least Squares (OLS) adds the one that improves
the fit most. The two differ where columns are correlated, as the 30 measurements of the
Wisconsin breast cancer data are. Here each measurement is predicted from the other 29.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import scale

from sklearn_ols import OrthogonalLeastSquares

# sphinx_gallery_thumbnail_number = 2

cancer = load_breast_cancer()
table = scale(cancer.data)  # for OMP: OLS selects the same features in any units
searches = {"OLS": OrthogonalLeastSquares, "OMP": OrthogonalMatchingPursuit}


def held_out_error(search, size, target):
    """Return the share of one measurement's variance that stays unexplained."""
    X, y = np.delete(table, target, axis=1), table[:, target]
    folds = KFold(shuffle=True, random_state=0)
    predictions = cross_val_predict(search(n_nonzero_coefs=size), X, y, cv=folds)
    return np.mean((y - predictions) ** 2)


_, (left, right) = plt.subplots(ncols=2, figsize=(9, 3.4), layout="constrained")
sizes, target = range(1, 11), list(cancer.feature_names).index("mean fractal dimension")
for name, search in searches.items():
    errors = [held_out_error(search, size, target) for size in sizes]
    left.plot(sizes, errors, "o-", label=name)
left.set(xlabel="Number of features", ylabel="Held-out error", ylim=0)
left.set_title("One target: the fractal dimension")
left.legend()

ols, omp = ([held_out_error(s, 5, j) for j in range(30)] for s in searches.values())
excess = np.sort(100 * (np.divide(omp, ols) - 1))
right.bar(range(30), excess, color=np.where(excess > 0, "C0", "C1"))
right.set(xticks=[], xlabel="Targets, from OMP's best to its worst")
right.set(ylabel="OMP's error above OLS's, in %", title="All 30 targets, five features")
plt.show()
print(f"OMP's error is {excess[0]:+.0f}% to {excess[-1]:+.0f}% above that of OLS.")

# %%
# A column that is nearly a combination of the chosen ones has little left to correlate
# with, so OMP overlooks it even where that little is just what the model lacks. These
# data have many such columns.
_, ax = plt.subplots(layout="constrained")
image = ax.imshow(np.corrcoef(table.T), cmap="RdBu_r", vmin=-1, vmax=1)
ax.set(xlabel="Measurement", ylabel="Measurement")
plt.colorbar(image, label="Correlation")
plt.show()
