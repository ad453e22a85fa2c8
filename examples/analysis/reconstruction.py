"""Reconstructing images.

The total-variation baseline, and the table and figure that the image examples share.
"""

import os
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.sparsity import splitbregman

FULL_TRIALS = os.environ.get("SKLEARN_OLS_FULL_TRIALS") == "1"
EXACT_DB = 100


def total_variation(X, y, differences, *, mu=1e4, n_iter=400):
    """Minimise the l1 norm of the differences; `mu` is the weight of the data."""
    return splitbregman(
        pylops.aslinearoperator(X),
        y,
        [pylops.aslinearoperator(differences)],
        niter_outer=n_iter,
        niter_inner=1,
        mu=mu,
        epsRL1s=[1.0],
        lambdaRL1s=[10.0],
        tol=0,
        iter_lim=5,
    )[0]


def psnr(image, estimate):
    """Return the peak signal-to-noise ratio in decibels, for a peak of 1."""
    return -10 * np.log10(np.mean((estimate.ravel() - image.ravel()) ** 2))


def reconstruct(image, methods):
    """Run each method, print its quality and time, and return the pictures."""
    pictures = {}
    for name, method in methods.items():
        start = perf_counter()
        pictures[name] = method().reshape(image.shape)
        seconds = perf_counter() - start
        print(f"{name:18}{psnr(image, pictures[name]):6.1f} dB{seconds:7.1f} s")
    return pictures


def show(image, mask, pictures, max_error):
    """Draw the image and the pictures, above the mask and the pictures' errors."""
    n_columns = 1 + len(pictures)
    fig, (top, bottom) = plt.subplots(
        2, n_columns, figsize=(2.1 * n_columns + 0.6, 4.9), layout="constrained"
    )
    top[0].imshow(image, cmap="gray", vmin=0, vmax=1)
    top[0].set_title("Original")
    bottom[0].imshow(np.fft.fftshift(mask), cmap="gray")
    bottom[0].set_title(f"{mask.mean():.0%} of frequencies")
    for column, (name, picture) in enumerate(pictures.items(), start=1):
        decibels = psnr(image, picture)
        top[column].imshow(picture, cmap="gray", vmin=0, vmax=1)
        top[column].set_title(name)
        errors = bottom[column].imshow(
            abs(picture - image), cmap="magma", vmin=0, vmax=max_error
        )
        bottom[column].set_title(
            "Exact" if decibels > EXACT_DB else f"{decibels:.1f} dB"
        )
    for ax in (*top, *bottom):
        ax.set_axis_off()
    fig.colorbar(errors, ax=bottom, label="Absolute error", extend="max", shrink=0.9)
    plt.show()
