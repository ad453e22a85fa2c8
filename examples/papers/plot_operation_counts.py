"""
What the OLS recursions cost
============================

Hashemi and Vikalo count the operations of classical OLS, which keeps an n x n
projector, and of accelerated OLS (AOLS), which keeps an orthogonal basis. They claim
that AOLS needs 10 to 100 times fewer when the vector is very sparse, and that the
saving grows with the problem. This example draws their Fig. 1 from the counts, and
their Fig. 4 and 5 from the counts and from the clock.

Here X has n rows and p columns, and the vector has k non-zeros.
"""

# %%
# Operation counts (Fig. 1)
# -------------------------
# The count of OLS grows as :math:`p n^2 k` and that of AOLS as :math:`p n k^2`, so
# they meet when k is near n. For n = 64 the paper puts the crossing at k = 53. The
# sum in its own text puts it at 67, beyond the 64 steps that a fit can take.

from math import isqrt
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
from simulation import FULL_TRIALS, draw_problems, one_thread, print_table

from sklearn_ols import OrthogonalLeastSquares
from sklearn_ols.theory import aols_flops, ols_flops

fig, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
panels = [(256, (64, 128), 80), (2048, (1024, 2000), 500)]
for ax, (p, heights, max_k) in zip(axes, panels, strict=True):
    ks = range(1, max_k + 1)
    for n, color in zip(heights, ("tab:blue", "tab:orange"), strict=True):
        ols = [ols_flops(n, p, k) for k in ks]
        aols = [aols_flops(n, p, k) for k in ks]
        ax.semilogy(ks, ols, "--", color=color, label=f"OLS, n = {n}")
        ax.semilogy(ks, aols, color=color, label=f"AOLS, n = {n}")
        savings = ols[4] / aols[4], ols[9] / aols[9]
        print(f"{n} x {p}: OLS / AOLS is {savings[0]:.1f} at k = 5,", end=" ")
        print(f"{savings[1]:.1f} at k = 10")
    ax.set(title=f"p = {p}", xlabel="Non-zeros k", ylabel="Operations")
    ax.legend()

crossing = next(k for k in range(256) if aols_flops(64, 256, k) > ols_flops(64, 256, k))
print(f"64 x 256: AOLS first costs more at k = {crossing}")

# %%
# Counts and measured times (Fig. 4 and 5)
# ----------------------------------------
# The ``solver`` of :class:`~sklearn_ols.OrthogonalLeastSquares` picks the recursion:
# ``"projection"`` is classical OLS, ``"fols"`` is that of Leibovitz and Giryes, whose
# cost grows as :math:`p n k`, and ``"auto"`` is the default. All select the same
# features.

SOLVERS = ("projection", "aols", "fols", "auto")
N_TRIALS = 1000 if FULL_TRIALS else 3


def time_solvers(n, p, k):
    """Return each solver's median seconds, and whether their supports all agree."""
    seconds, agree = {solver: [] for solver in SOLVERS}, True
    for X, y, _ in draw_problems(N_TRIALS, n, p, k, normalize=False):
        supports = set()
        for solver in SOLVERS:
            model = OrthogonalLeastSquares(k, solver=solver, fit_intercept=False)
            start = perf_counter()
            model.fit(X, y)
            seconds[solver].append(perf_counter() - start)
            supports.add(frozenset(model.active_))
        agree &= len(supports) == 1
    return [np.median(seconds[solver]) for solver in SOLVERS], agree


def compare(title, variable, positions, shapes):
    with one_thread():
        seconds, agree = zip(*(time_solvers(*shape) for shape in shapes), strict=True)
    seconds = dict(zip(SOLVERS, np.transpose(seconds), strict=True))
    ols = np.array([ols_flops(*shape) for shape in shapes])
    aols = np.array([aols_flops(*shape) for shape in shapes])

    fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    fig.suptitle(title)
    left.semilogy(positions, ols, "o-", label="OLS")
    left.semilogy(positions, aols, "s-", label="AOLS")
    for solver, marker in zip(SOLVERS, "os^d", strict=True):
        label = f'solver="{solver}"'
        right.semilogy(positions, 1e3 * seconds[solver], marker=marker, label=label)
    left.set(xlabel=variable, ylabel="Operations")
    right.set(xlabel=variable, ylabel="Time of a fit (ms)")
    left.legend()
    right.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    ratios = {"AOLS, operations": ols / aols}
    for solver in SOLVERS[1:]:
        ratios[f"{solver}, time"] = seconds["projection"] / seconds[solver]
    print_table(f"{title}: gain over classical OLS", variable, positions, ratios, ".1f")
    print(f"All solvers select the same features: {all(agree)}")


ks = [2, 5, 10, 20, 30, 40]
compare("n = 128, p = 1024", "Non-zeros k", ks, [(128, 1024, k) for k in ks])

# %%
# In the count, the saving of AOLS shrinks as k grows, above, and grows with the
# problem, below. Little of it shows on the clock: a count ignores memory traffic, and
# the projector is applied by one large matrix product, which BLAS runs very well. The
# large gain comes from FOLS, which never projects the columns.

widths = [64, 128, 256, 512, 1024] + ([2048] if FULL_TRIALS else [])
shapes = [(p // 2, p, isqrt(p)) for p in widths]
compare("n = p / 2, k = sqrt(p)", "Features p", widths, shapes)
plt.show()
