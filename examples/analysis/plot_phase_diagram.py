"""
The phase diagram of the analysis pursuits
==========================================

How complex a signal can each method recover from a given number of measurements?
Following Leibovitz and Giryes, the signal has 120 entries, the operator is a random
tight frame of 144 rows, and the measurements are Gaussian and free of noise.

The signal lies in a subspace of dimension 120 minus the cosparsity. Each method is told
the cosparsity, and succeeds if its relative error is below 1e-6. The last panel runs
:class:`~sklearn_ols.GAP` on to a zero objective instead.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

from sklearn_ols import GALS, GALSR, GAP, IGALSR
from sklearn_ols.datasets import make_cosparse_problem
from sklearn_ols.metrics import relative_error

N_TRIALS, N_CELLS = (
    (50, 16) if os.environ.get("SKLEARN_OLS_FULL_TRIALS") == "1" else (6, 7)
)
N_FEATURES, N_ROWS = 120, 144
NAMES = ("GAP", "GALS", "GALSR", "IGALSR", "GAP, tol=0")
rng = np.random.default_rng(0)


def trial(delta, rho):
    """Return whether each method recovers one random signal."""
    n_samples = round(delta * N_FEATURES)
    cosparsity = N_FEATURES - max(1, round(rho * n_samples))
    X, y, coef, operator = make_cosparse_problem(
        n_samples, N_FEATURES, N_ROWS, cosparsity, random_state=rng
    )
    models = [
        *(rule(operator, cosparsity=cosparsity) for rule in (GAP, GALS, GALSR, IGALSR)),
        GAP(operator, tol=0),
    ]
    return [relative_error(coef, model.fit(X, y).coef_) < 1e-6 for model in models]


grid = (np.arange(N_CELLS) + 0.5) / N_CELLS
with threadpool_limits(1):  # the matrices are small
    rates = np.mean(
        [
            [[trial(delta, rho) for _ in range(N_TRIALS)] for delta in grid]
            for rho in grid
        ],
        axis=2,
    )

fig, axes = plt.subplots(1, 5, figsize=(11, 2.6), sharey=True, layout="constrained")
print("Share of all problems recovered")
for ax, name, rate in zip(axes, NAMES, np.moveaxis(rates, -1, 0), strict=True):
    cells = ax.imshow(rate, origin="lower", extent=(0, 1, 0, 1), vmin=0, vmax=1)
    ax.set(title=name, xticks=[0, 0.5, 1])
    print(f"{name:12}{rate.mean():.3f}")
fig.supxlabel("Measurements / signal length", fontsize="medium")
axes[0].set_ylabel("Dimension / measurements")
fig.colorbar(cells, ax=axes, label="Recovery rate", shrink=0.8)
plt.show()

# %%
# Replacement widens the region of success. So does letting GAP overshoot, as surplus
# free rows do no harm once the right ones are among them.
