"""
A real MR slice
===============

Tissue is textured, so the differences of a real image are small rather than zero. This
is the MR slice in matplotlib's sample data, measured along radial lines without noise.
The greedy methods improve on zero-filling, but **total variation (TV) is the better
tool here**.
"""

# %%
import numpy as np
from matplotlib.cbook import get_sample_data
from reconstruction import FULL_TRIALS, reconstruct, show, total_variation

from sklearn_ols import GALS, GALSR
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask

N_LINES, SPARSITY = (60, 3000) if FULL_TRIALS else (30, 1000)

with get_sample_data("s1045.ima.gz") as file:
    image = np.frombuffer(file.read(), ">u2").reshape(256, 256).astype(float)
if not FULL_TRIALS:
    image = image.reshape(128, 2, 128, 2).mean(axis=(1, 3))
image /= image.max()

differences = FiniteDifference(image.shape, circular=True)
X = FourierSampling(radial_mask(image.shape, N_LINES))

# A scanner gives a complex spectrum. Only the frequencies of the mask are read.
y = X.from_kspace(np.fft.fft2(image, norm="ortho"))
n_jumps = np.count_nonzero(differences @ image.ravel())
print(f"{image.size} pixels, {n_jumps} non-zero differences, {len(y)} measurements")

pictures = reconstruct(
    image,
    {
        "Zero-filling": lambda: X.T @ y,
        "TV": lambda: total_variation(X, y, differences, n_iter=200),
        "GALS": lambda: GALS(differences, sparsity=SPARSITY).fit(X, y).coef_,
        "GALSR": lambda: GALSR(differences, sparsity=SPARSITY).fit(X, y).coef_,
    },
)
show(image, X.mask, pictures, max_error=0.2)

# %%
# There are more non-zero differences than measurements, so no cosupport is right. The
# greedy methods free the strongest edges and smooth everything else.
