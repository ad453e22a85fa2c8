"""
GOLS against OLS, OMP, basis pursuit and the Lasso
==================================================

:class:`~sklearn_ols.GOLS` adds L features at a step. Hashemi and Vikalo (Fig. 6 to 8)
claim that it recovers more supports than OLS and OMP, that it beats the convex methods
when the coefficients are normal but not when they are ±1, and that it is faster than
OLS.

The matrix is 128 x 256 and Gaussian, and there is no noise. Every method ends with k
features: GOLS prunes its surplus, and the convex methods keep their k largest
coefficients. The paper solves those with CVX and gives no penalty for the Lasso. We use
SciPy's ``linprog``, and scikit-learn's LARS with a penalty near zero, so the two nearly
coincide. Being slow, they see only the first few problems unless
``SKLEARN_OLS_FULL_TRIALS=1`` is set, and their curves are rough.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from baselines import METHODS, STYLES
from simulation import FULL_TRIALS, one_thread, print_table, run_trials, stack

KS = range(2, 65, 2) if FULL_TRIALS else range(10, 61, 10)
N_GREEDY_TRIALS, N_CONVEX_TRIALS = (1000, 1000) if FULL_TRIALS else (50, 10)
GREEDY = ("GOLS, L=2", "GOLS, L=4", "GOLS, L=6", "OLS", "OMP")
CONVEX = ("Basis pursuit", "Lasso")


def simulate(names, n_trials, values):
    methods = {name: METHODS[name] for name in names}
    options = {"values": values, "normalize": False}
    with one_thread():
        return stack(
            [run_trials(methods, n_trials, 128, 256, k, **options) for k in KS]
        )


def compare(values, title):
    trials = simulate(GREEDY, N_GREEDY_TRIALS, values)
    trials |= simulate(CONVEX, N_CONVEX_TRIALS, values)
    panels = {
        "Exact recovery rate": {n: t["exact"].mean(1) for n, t in trials.items()},
        "Partial recovery rate": {n: t["partial"].mean(1) for n, t in trials.items()},
        "Median time (ms)": {
            n: 1e3 * np.median(t["seconds"], 1) for n, t in trials.items()
        },
    }
    fig, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
    for ax, (label, curves) in zip(axes, panels.items(), strict=True):
        for name, curve in curves.items():
            ax.plot(KS, curve, label=name, **STYLES[name])
        ax.set(xlabel="Non-zeros k", ylabel=label)
        print_table(label, "k", KS, curves)
    axes[2].set_yscale("log")
    fig.suptitle(title)
    fig.legend(handles=axes[0].lines, loc="outside lower center", ncols=len(trials))
    return trials


# %%
# Normal coefficients (Fig. 6)
# ----------------------------
# A few large coefficients stand out and are found first, which suits a greedy search.
# GOLS leads, as claimed.

normal = compare("normal", "Normal coefficients")

# %%
# GOLS takes fewer steps than OLS, as the paper says, but here that saves no time. The
# paper's recursions pay to score all features at each step. Ours keeps the scores up to
# date, and pays for each feature that it adds. GOLS adds at least as many as OLS,
# and many more when it fails to find an exact fit.

steps = {name: normal[name]["n_iter"].mean(1) for name in GREEDY}
print_table("Mean steps", "k", KS, steps, ".1f")
slowdown = {
    name: np.median(trials["seconds"], 1) / np.median(normal["OLS"]["seconds"], 1)
    for name, trials in normal.items()
}
print_table("Time over that of OLS", "k", KS, slowdown, ".1f")

# %%
# Coefficients of ±1 and ±3 (Fig. 7)
# ----------------------------------
# With two magnitudes, GOLS and the convex methods fail at about the same size.

pam = compare("pam", "Coefficients of ±1 and ±3")

# %%
# Coefficients of ±1 (Fig. 8)
# ---------------------------
# Equal magnitudes are the hardest case for a greedy search, and the convex methods win.

sign = compare("sign", "Coefficients of ±1")
plt.show()
