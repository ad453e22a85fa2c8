"""
The phantom under noise
=======================

The measurements lie on 30 radial lines, and carry noise of 3% of their norm. Given that
norm as ``noise_norm``, the estimators fit the data only that closely.

Total variation (TV) has a weight to tune in its place. It gets the best of four here,
judged against the true image, which favours it.
"""

# %%
import numpy as np
from reconstruction import FULL_TRIALS, psnr, reconstruct, show, total_variation

from sklearn_ols import GALS, GALSR, GAP
from sklearn_ols.datasets import shepp_logan
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask

image = shepp_logan(256 if FULL_TRIALS else 128)
differences = FiniteDifference(image.shape, circular=True)
sparsity = round(1.2 * np.count_nonzero(differences @ image.ravel()))

X = FourierSampling(radial_mask(image.shape, 30))
clean = X @ image.ravel()
noise_norm = 0.03 * np.linalg.norm(clean)
noise = np.random.default_rng(0).standard_normal(len(clean))
y = clean + noise_norm * noise / np.linalg.norm(noise)


def tv(mu):
    return total_variation(X, y, differences, mu=mu, n_iter=50)


def greedy(estimator, bound):
    return estimator(differences, sparsity=sparsity, noise_norm=bound).fit(X, y).coef_


best_mu = max((100, 200, 400, 800), key=lambda mu: psnr(image, tv(mu)))
print(f"TV's best weight: {best_mu}")
pictures = reconstruct(
    image,
    {
        "Zero-filling": lambda: X.T @ y,
        "TV": lambda: tv(best_mu),
        "GAP": lambda: greedy(GAP, noise_norm),
        "GALS": lambda: greedy(GALS, noise_norm),
        "GALSR": lambda: greedy(GALSR, noise_norm),
        "GALS, no bound": lambda: greedy(GALS, 0),
    },
)
show(image, X.mask, pictures, max_error=0.1)

# %%
# Without the bound, the image has to explain the noise too. ``noise_norm="auto"`` does
# not help here: with fewer measurements than pixels, no residual reveals the noise.
