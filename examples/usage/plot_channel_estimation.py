"""
Sparse channel estimation
=========================

A radio signal reaches the receiver along a few paths, so the channel's impulse response
has few non-zero taps. An OFDM receiver sees the response at some pilot frequencies,
which gives a complex linear system. :func:`~sklearn_ols.pursuit` takes complex data.

There are 128 taps, 8 paths and 48 pilots among 512 subcarriers. The receiver knows the
noise level but not the number of paths, so the search stops by ``tol``.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

from sklearn_ols import pursuit
from sklearn_ols.metrics import relative_error

N_TRIALS = 2000 if os.environ.get("SKLEARN_OLS_FULL_TRIALS") == "1" else 100
N_TAPS, N_PATHS, N_PILOTS, N_SUBCARRIERS = 128, 8, 48, 512

rng = np.random.default_rng(0)
pilots = rng.choice(N_SUBCARRIERS, N_PILOTS, replace=False)
X = np.exp(-2j * np.pi * np.outer(pilots, np.arange(N_TAPS)) / N_SUBCARRIERS)


def complex_normal(size):
    return (rng.standard_normal(size) + 1j * rng.standard_normal(size)) / np.sqrt(2)


def estimate_a_channel(snr_db):
    """Return a random channel of unit energy, and each method's estimate of it."""
    channel = np.zeros(N_TAPS, complex)
    delays = rng.choice(N_TAPS, N_PATHS, replace=False)
    channel[delays] = complex_normal(N_PATHS)
    channel /= np.linalg.norm(channel)
    variance = 10 ** (-snr_db / 10)
    y = X @ channel + np.sqrt(variance) * complex_normal(N_PILOTS)

    tol = N_PILOTS * variance  # the expected squared norm of the noise
    oracle = np.zeros_like(channel)
    oracle[delays] = np.linalg.lstsq(X[:, delays], y, rcond=None)[0]
    return channel, {
        "Least squares": np.linalg.lstsq(X, y, rcond=None)[0],
        "OLS": pursuit(X, y, tol=tol).coef,
        "IOLSR": pursuit(X, y, method="iolsr", tol=tol).coef,
        "Known delays": oracle,
    }


fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
channel, estimates = estimate_a_channel(snr_db=20)
delays, found = np.flatnonzero(channel), np.flatnonzero(estimates["IOLSR"])
left.plot(abs(estimates["Least squares"]), color="0.7", label="Least squares")
left.vlines(delays, 0, abs(channel[delays]), color="black", label="Channel")
left.plot(found, abs(estimates["IOLSR"][found]), "o", color="tab:red", label="IOLSR")
left.set(xlabel="Delay (taps)", ylabel="Magnitude", title="One channel at 20 dB")
left.legend()

snrs = range(5, 36, 5)
trials = [[estimate_a_channel(snr) for _ in range(N_TRIALS)] for snr in snrs]
styles = ("k:", "C0o-", "C3d-", "k--")
print(f"{'SNR (dB)':14}", *(f"{snr:6}" for snr in snrs))
for name, style in zip(estimates, styles, strict=True):
    errors = [[relative_error(h, by[name]) for h, by in row] for row in trials]
    decibels = 10 * np.log10(np.mean(np.square(errors), axis=1))
    right.plot(snrs, decibels, style, label=name)
    print(f"{name:14}", *(f"{value:6.1f}" for value in decibels))
right.set(
    xlabel="SNR (dB)", ylabel="Mean squared error (dB)", title=f"{N_TRIALS} channels"
)
right.legend()
plt.show()

# %%
# With fewer pilots than taps, least squares spreads each path over all delays. The
# greedy searches stay within a few decibels of a receiver that is told the delays. The
# problem is easy enough that replacement adds nothing: the two curves coincide.
