"""
The phase transition of OLSR and IOLSR
======================================

Without noise, a method recovers nearly every vector up to some number of non-zeros,
and nearly none a little beyond it. Leibovitz and Giryes (Fig. 1(a)) claim that this
limit is higher for :class:`~sklearn_ols.OLSR` and :class:`~sklearn_ols.IOLSR` than for
OMP, Subspace Pursuit and basis pursuit.

The matrix is Gaussian with unit columns, and the coefficients are normal. A trial
succeeds if the squared relative error is at most 1e-4, and we bisect for the largest k
at which half of the trials do. The paper has 400 measurements and 50 trials; by default
we use 50 and 20. Plain OLS and :class:`~sklearn_ols.SwapOLS` are our additions.
"""

# %%
from bisect import bisect_left

import matplotlib.pyplot as plt
import numpy as np
from baselines import METHODS, STYLES
from simulation import FULL_TRIALS, one_thread, print_table, run_trials

N_SAMPLES, N_TRIALS = (400, 50) if FULL_TRIALS else (50, 20)
SHAPES = np.arange(1, 10) / 10 if FULL_TRIALS else np.array([0.1, 0.2, 0.4, 0.6, 0.8])
NAMES = ("SwapOLS", "IOLSR", "OLSR", "OLS", "OMP", "Subspace Pursuit", "Basis pursuit")


def largest_recoverable_size(name, n_features):
    def mostly_fails(k):
        trials = run_trials({name: METHODS[name]}, N_TRIALS, N_SAMPLES, n_features, k)
        return np.mean(trials[name]["relative_error"] ** 2 <= 1e-4) < 0.5

    # The sizes start at 1, so the position of the first failure is the size before it.
    return bisect_left(range(1, N_SAMPLES - 1), True, key=mostly_fails)


with one_thread():
    limits = {
        name: [
            largest_recoverable_size(name, round(N_SAMPLES / shape)) / N_SAMPLES
            for shape in SHAPES
        ]
        for name in NAMES
    }
print_table("Non-zeros per measurement at the transition", "n / p", SHAPES, limits)

fig, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
for name, limit in limits.items():
    ax.plot(SHAPES, limit, label=name, **STYLES[name])
ax.set(
    title=f"Recovery succeeds below each line (n = {N_SAMPLES})",
    xlabel="Measurements per feature, n / p",
    ylabel="Non-zeros per measurement, k / n",
)
ax.legend()
plt.show()

# %%
# Higher is better. OLSR and IOLSR lie on or above every baseline. Basis pursuit trails
# when measurements are scarce, and catches up as the matrix nears a square. With so few
# trials, gaps of a few hundredths are noise.
