"""
The phantom from fewer lines, and under more noise
==================================================

Leibovitz and Giryes compare GAP, GALS and GALSR as the number of radial lines grows
(Fig. 3(b)), and as the noise does (Fig. 3(c)). All are told the true number of jumps.

The first panel has an image of 64 x 64 by default, where the paper has 256 x 256. The
second has 64 x 64 and 10 lines, as in the paper, with one draw of the noise for its 10.
From so few lines nothing is recovered, so we also show 14.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from reconstruction import FULL_TRIALS, psnr

from sklearn_ols import GALS, GALSR, GAP
from sklearn_ols.datasets import shepp_logan
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask

LINES, NOISES = range(8, 21, 2), [0.001, 0.003, 0.01, 0.03, 0.1]
CEILING = 60  # decibels: above it, the picture is as good as exact


def quality(estimator, side, n_lines, noise=0.0, seed=0):
    image = shepp_logan(side)
    differences = FiniteDifference(image.shape, circular=True)
    X = FourierSampling(radial_mask(image.shape, n_lines))
    clean = X @ image.ravel()
    errors = np.random.default_rng(seed).standard_normal(len(clean))
    norm = noise * np.linalg.norm(clean)
    sparsity = np.count_nonzero(differences @ image.ravel())
    model = estimator(differences, sparsity=sparsity, noise_norm=norm)
    model.fit(X, clean + norm * errors / np.linalg.norm(errors))
    return min(psnr(image, model.coef_), CEILING)


side, seeds = (256, range(10)) if FULL_TRIALS else (64, range(1))
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for estimator, marker in (GAP, "x"), (GALS, "o"), (GALSR, "s"):
    by_lines = [quality(estimator, side, n_lines) for n_lines in LINES]
    [line] = left.plot(LINES, by_lines, marker=marker, label=estimator.__name__)
    print(f"{estimator.__name__} by lines:", np.round(by_lines, 1))
    for n_lines, style in (10, ":"), (14, "-"):
        by_noise = [
            np.mean([quality(estimator, 64, n_lines, noise, seed) for seed in seeds])
            for noise in NOISES
        ]
        right.semilogx(NOISES, by_noise, style, marker=marker, color=line.get_color())
        print(f"  by noise, {n_lines} lines:", np.round(by_noise, 1))
left.set(xlabel="Radial lines, no noise", ylabel=f"Quality in dB, up to {CEILING}")
right.set(
    xlabel="Norm of the noise over that of the data", title="14 lines, and 10 (dotted)"
)
left.legend()
plt.show()
