"""
OLSR and IOLSR under noise, and their steps
===========================================

Leibovitz and Giryes claim that under noise :class:`~sklearn_ols.OLSR` and
:class:`~sklearn_ols.IOLSR` have smaller errors than other greedy methods (Fig. 1(b)),
in a number of steps close to that of OMP (Fig. 1(d)), and that IOLSR is usually the
better of the two.

The matrix is 200 x 600 and Gaussian with unit columns, the coefficients are normal, and
the noise has 1% of the norm of the signal. The oracle is least squares on the true
support. Plain OLS and :class:`~sklearn_ols.SwapOLS` are our additions to the paper's
methods.
"""

# %%
# Error against the oracle (Fig. 1(b))
# ------------------------------------
# All methods stay near the oracle while the vector is very sparse. The mean error leaps
# once a few trials fail outright, and replacement puts that off.

import matplotlib.pyplot as plt
import numpy as np
from baselines import METHODS, STYLES, fit_on_support
from simulation import (
    FULL_TRIALS,
    draw_problems,
    one_thread,
    print_table,
    run_trials,
    stack,
)

N_TRIALS = 1000 if FULL_TRIALS else 40
KS = range(10, 91, 10)
NAMES = ("SwapOLS", "IOLSR", "OLSR", "OLS", "OMP", "Subspace Pursuit")
NAMES += ("OMPR", "CGIHT", "ALPS")


def oracle_error(k):
    return np.mean(
        [
            np.linalg.norm(fit_on_support(X, y, coef != 0) - coef)
            for X, y, coef in draw_problems(N_TRIALS, 200, 600, k, snr=100)
        ]
    )


methods = {name: METHODS[name] for name in NAMES}
with one_thread():
    trials = stack([run_trials(methods, N_TRIALS, 200, 600, k, snr=100) for k in KS])
    oracle = np.array([oracle_error(k) for k in KS])
errors = {name: trials[name]["error"].mean(1) for name in NAMES}
excess = {name: error / oracle for name, error in errors.items()}
print_table("Mean error over that of the oracle", "k", KS, excess, ".1f")

fig, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
for name, error in errors.items():
    ax.semilogy(KS, error, label=name, **STYLES[name])
ax.semilogy(KS, oracle, "k:", label="Oracle")
ax.set(title="1% noise", xlabel="Non-zeros k", ylabel="Mean norm of the error")
_ = ax.legend()

# %%
# Steps (Fig. 1(d))
# -----------------
# OMP takes k steps. OLSR and IOLSR go on to k + 1 features before they drop one, and
# each replacement is one more step. IOLSR makes more of them.

steps = {name: trials[name]["n_iter"].mean(1) for name in ("IOLSR", "OLSR", "OMP")}
extra = {name: count / steps["OMP"] for name, count in steps.items()}
print_table("Mean steps over those of OMP", "k", KS, extra)

fig, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
for name, count in steps.items():
    ax.plot(KS, count, label=name, **STYLES[name])
ax.set(title="Steps, with replacements", xlabel="Non-zeros k", ylabel="Mean steps")
ax.legend()
plt.show()

# %%
# Is IOLSR usually better than OLSR?
# ----------------------------------
# We compare their residuals problem by problem. On easy problems they tie. IOLSR wins
# more often on the hard ones, where both are far from the oracle.

ratio = trials["IOLSR"]["rss"] / trials["OLSR"]["rss"]
ties = np.isclose(ratio, 1)
outcomes = {
    "IOLSR": ~ties & (ratio < 1),
    "Tie": ties,
    "OLSR": ~ties & (ratio > 1),
}
counts = {name: outcome.sum(1) for name, outcome in outcomes.items()}
print_table("Trials with the smaller residual", "k", KS, counts, "d")
print("In all:", ", ".join(f"{name} {n.sum()}" for name, n in counts.items()))

seconds = {name: np.median(trials[name]["seconds"], 1) for name in steps}
slowdown = {name: each / seconds["OLSR"] for name, each in seconds.items()}
print_table("Time over that of OLSR", "k", KS, slowdown, ".1f")
