"""
Recovery when the columns are correlated
========================================

OMP ranks a column by its correlation with the residual, and is misled when columns
resemble each other. Leibovitz and Giryes (Fig. 1(c)) claim that the lead of
:class:`~sklearn_ols.OLSR` and :class:`~sklearn_ols.IOLSR` over other greedy methods
widens as the columns grow more alike.

The matrix is 100 x 300 and Gaussian. Each column gains μ times the next, five times
over, and is then normalised. There are 30 normal coefficients and no noise. Plain OLS
and :class:`~sklearn_ols.SwapOLS` are our additions to the paper's methods.
"""

# %%
import matplotlib.pyplot as plt
from baselines import METHODS, STYLES
from simulation import FULL_TRIALS, one_thread, print_table, run_trials, stack

N_TRIALS = 1000 if FULL_TRIALS else 100
MUS = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
NAMES = ("SwapOLS", "IOLSR", "OLSR", "OLS", "OMP", "Subspace Pursuit")
NAMES += ("OMPR", "CGIHT", "ALPS")

methods = {name: METHODS[name] for name in NAMES}
with one_thread():
    trials = stack(
        [run_trials(methods, N_TRIALS, 100, 300, 30, coherence=mu) for mu in MUS]
    )

fig, axes = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
panels = {"error": "Mean norm of the error", "exact": "Exact recovery rate"}
for ax, (score, label) in zip(axes, panels.items(), strict=True):
    curves = {name: trials[name][score].mean(1) for name in NAMES}
    for name, curve in curves.items():
        ax.plot(MUS, curve, label=name, **STYLES[name])
    ax.set(xlabel="Mixing of neighbouring columns, μ", ylabel=label)
    print_table(label, "mu", MUS, curves)
fig.legend(handles=axes[0].lines, loc="outside lower center", ncols=5)
plt.show()

# %%
# At μ = 0.2, neighbouring columns have a correlation of about 0.66. OMP and OLS then
# seldom find the support, while OLSR and IOLSR mostly do. With stronger mixing those
# fail too. SwapOLS, which scores every exchange of one feature for another, holds up.
