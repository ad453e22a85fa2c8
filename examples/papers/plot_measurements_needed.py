"""
How many measurements OLS needs
===============================

Hashemi and Vikalo prove that OLS recovers k non-zeros among p from
:math:`O(k \\log p)` random measurements. For p = 256 they fit a line to the number
that gives 95% recovery without noise (their Fig. 2), and another to the number that
gives 90% at a signal-to-noise ratio of 100 k (Fig. 3).

For each k, we bisect on the number of measurements and fit the same kind of line. The
logarithm is natural. The need is not quite linear in k, so a slope depends a little
on the range of k: ours is 5 to 30.
"""

# %%
# Normal coefficients, as in the paper, without and with noise; then coefficients of
# equal magnitude, which the paper's lines do not cover.

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import linregress
from simulation import (
    FULL_TRIALS,
    measurements_needed,
    ols_recovery_rate,
    one_thread,
    print_table,
)

from sklearn_ols.theory import empirical_samples, required_samples

P = 256
KS = np.arange(5, 31, 5)
# Sharing a matrix between vectors saves time and leaves the expected rate as it is.
N_MATRICES, N_TARGETS = (1000, 1) if FULL_TRIALS else (10, 40)


def need(rate, k, **options):
    return measurements_needed(rate, N_MATRICES, P, k, n_targets=N_TARGETS, **options)


with one_thread():
    needed = {
        "No noise, 95%": [need(0.95, k) for k in KS],
        "SNR 100 k, 90%": [need(0.90, k, snr=100 * k) for k in KS],
        "Values ±1, 95%": [need(0.95, k, values="sign") for k in KS],
    }
print_table("Measurements needed", "k", KS, needed, "d")
print()

paper_lines = [("Fig. 2", 0.7558, 19.4798), ("Fig. 3", 1.6907, 3.8750)]
paper_lines.append(paper_lines[0])
k_log_p = KS * np.log(P)

fig, axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
for ax, name, (figure, slope, intercept) in zip(axes, needed, paper_lines, strict=True):
    fit = linregress(k_log_p, needed[name])
    print(
        f"{name}: n = {fit.slope:.3f} k ln p + {fit.intercept:.1f}, "
        f"R^2 = {fit.rvalue**2:.3f}; the slope is {fit.slope / slope - 1:+.0%} "
        f"from that of {figure}"
    )
    ax.plot(KS, needed[name], "o", color="tab:blue", label="Measured")
    ax.plot(KS, fit.slope * k_log_p + fit.intercept, label=f"Slope {fit.slope:.2f}")
    ax.plot(KS, slope * k_log_p + intercept, "k--", label=f"{figure}: {slope:.2f}")
    ax.set(title=name, xlabel="Non-zeros k")
    ax.legend(loc="upper left")
axes[0].set_ylabel("Measurements n")
plt.show()

# %%
# The noiseless line reproduces. The steeper noisy one does not: with the ratio of norms
# that the paper defines, the noise is too weak to raise the slope. Coefficients of
# equal magnitude double it.
#
# Recovery on the paper's lines
# -----------------------------
# :func:`~sklearn_ols.theory.empirical_samples` gives those lines. Reading 100 k as a
# ratio of energies does not explain Fig. 3 either: the rate then falls short of 90%.


def rate_on_line(k, **options):
    n = empirical_samples(P, k, noisy="snr" in options)
    return ols_recovery_rate(N_MATRICES, n, P, k, n_targets=N_TARGETS, **options)


with one_thread():
    rates = {
        "Fig. 2": [rate_on_line(k) for k in KS],
        "Fig. 2, Bernoulli": [rate_on_line(k, matrix="bernoulli") for k in KS],
        "Fig. 2, values ±1": [rate_on_line(k, values="sign") for k in KS],
        "Fig. 3": [rate_on_line(k, snr=100 * k) for k in KS],
        "Fig. 3, energies": [rate_on_line(k, snr=np.sqrt(100 * k)) for k in KS],
    }
print_table("Exact recovery rate", "k", KS, rates)

# %%
# The proven bound
# ----------------
# :func:`~sklearn_ols.theory.required_samples` inverts the paper's Theorem III.5. It
# asks for more measurements than there are features, so it is no guide to practice.

bound = np.array([required_samples(P, k) for k in KS])
line = np.array([empirical_samples(P, k) for k in KS])
rows = {"Theorem III.5": bound, "Line of Fig. 2": line, "Ratio": bound / line}
print_table("Measurements for 95% recovery", "k", KS, rows, ".0f")
