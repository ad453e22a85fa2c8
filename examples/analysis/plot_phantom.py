"""
The phantom from a few radial lines
===================================

An MR scanner measures an image's Fourier transform, here along a few lines through the
origin. The Shepp-Logan phantom is piecewise constant, so its differences are sparse,
and that is enough to recover it exactly.

:class:`~sklearn_ols.GALS` and :class:`~sklearn_ols.GALSR` may free a fifth more
differences than the image has, as in Leibovitz and Giryes.
:class:`~sklearn_ols.IGALSR` is not told a size. The baselines are zero-filling, which
sets the missing frequencies to zero, and total variation (TV) by PyLops.
"""

# %%
import numpy as np
from reconstruction import FULL_TRIALS, psnr, reconstruct, show, total_variation

from sklearn_ols import GALS, GALSR, IGALSR
from sklearn_ols.datasets import shepp_logan
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask

N_LINES, FEWER_LINES = 15, 12
SIZE = 256 if FULL_TRIALS else 128

image = shepp_logan(SIZE)
differences = FiniteDifference(image.shape, circular=True)
n_jumps = np.count_nonzero(differences @ image.ravel())
sparsity = round(1.2 * n_jumps)

X = FourierSampling(radial_mask(image.shape, N_LINES))
y = X @ image.ravel()
print(f"{image.size} pixels, {n_jumps} non-zero differences, {len(y)} measurements")

pictures = reconstruct(
    image,
    {
        "Zero-filling": lambda: X.T @ y,
        "TV": lambda: total_variation(X, y, differences),
        "GALS": lambda: GALS(differences, sparsity=sparsity).fit(X, y).coef_,
        "GALSR": lambda: GALSR(differences, sparsity=sparsity).fit(X, y).coef_,
        "IGALSR": lambda: IGALSR(differences, tol=0).fit(X, y).coef_,
    },
)
show(image, X.mask, pictures, max_error=0.2)

# %%
# Replacement repairs the wrong choices of GALS. The result is exact to rounding, where
# the iterative TV solver only comes close.
#
# Near the limit
# --------------
# GALSR needs its spare rows: given the true number of jumps, it stops at a local
# minimum. And with a few lines less, recovery breaks down abruptly. Starting from
# a convex fit, rather than from nothing, moves that limit and saves most of the time.
tight = GALSR(differences, sparsity=n_jumps).fit(X, y)
print(f"{N_LINES} lines, GALSR at the true size: {psnr(image, tight.coef_):.1f} dB")

X = FourierSampling(radial_mask(image.shape, FEWER_LINES))
y = X @ image.ravel()
convex = GALSR(differences, sparsity=sparsity, init="convex")
print(f"{FEWER_LINES} lines:")
pictures = reconstruct(
    image,
    {
        "TV": lambda: total_variation(X, y, differences),
        "GALSR": lambda: GALSR(differences, sparsity=sparsity).fit(X, y).coef_,
        "Convex start": lambda: convex.fit(X, y).coef_,
    },
)
show(image, X.mask, pictures, max_error=0.2)
