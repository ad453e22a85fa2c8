"""
Denoising an image by coding its patches
========================================

A small patch of a photograph is close to a sum of a few cosine patterns, and noise is
not. So code each noisy patch until its residual is as small as the noise, and average
the patches where they overlap.

Every patch is one target of the same dictionary. :func:`~sklearn_ols.pursuit` codes
them all in one call, from one Gram matrix.
"""

# %%
import os
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.feature_extraction.image import (
    extract_patches_2d,
    reconstruct_from_patches_2d,
)
from sklearn.linear_model import orthogonal_mp_gram

from sklearn_ols import pursuit

SIDE, N_FREQUENCIES, SIGMA = 8, 16, 0.1

image = load_sample_image("china.jpg").mean(axis=2) / 255
if os.environ.get("SKLEARN_OLS_FULL_TRIALS") != "1":
    image = image[40:170, 120:250]
noisy = image + np.random.default_rng(0).normal(0, SIGMA, image.shape)

# An overcomplete cosine dictionary. The patches' means are kept apart from it.
angles = np.pi * np.arange(N_FREQUENCIES) / N_FREQUENCIES
waves = np.cos(np.outer(np.arange(SIDE) + 0.5, angles))
dictionary = np.kron(waves, waves)[:, 1:]
dictionary -= dictionary.mean(axis=0)
dictionary /= np.linalg.norm(dictionary, axis=0)  # only OMP needs this

patches = extract_patches_2d(noisy, (SIDE, SIDE)).reshape(-1, SIDE**2)
means = patches.mean(axis=1, keepdims=True)
Y = (patches - means).T
tol = SIDE**2 * (1.15 * SIGMA) ** 2  # a margin, so that little noise gets coded


def ols():
    return pursuit(dictionary, Y, tol=tol, n_jobs=-1).sparse_coef


def omp():
    # OMP takes an atom before it tests `tol`, so spare it the patches that need none.
    energies = (Y**2).sum(axis=0)
    busy = energies > tol
    codes = np.zeros((len(patches), dictionary.shape[1]))
    codes[busy] = orthogonal_mp_gram(
        dictionary.T @ dictionary,
        dictionary.T @ Y[:, busy],
        tol=tol,
        norms_squared=energies[busy],
    ).T
    return codes


pictures = {"Original": image, "Noisy": noisy}
print(f"{len(patches)} patches, {dictionary.shape[1]} atoms")
for name, code in {"OLS": ols, "OMP": omp}.items():
    start = perf_counter()
    codes = code()
    seconds = perf_counter() - start
    clean = (codes @ dictionary.T + means).reshape(-1, SIDE, SIDE)
    pictures[name] = reconstruct_from_patches_2d(clean, image.shape)
    n_atoms = (codes != 0).sum() / len(patches)
    print(f"{name}: {n_atoms:.2f} atoms a patch, in {seconds:.2f} s")

fig, axes = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
for ax, (name, picture) in zip(axes, pictures.items(), strict=True):
    error = np.mean((picture - image) ** 2)
    ax.imshow(picture, cmap="gray", vmin=0, vmax=1)
    ax.set_title(f"{name}, {-10 * np.log10(error):.1f} dB" if error else name)
    ax.set_axis_off()
plt.show()

# %%
# With so few atoms a patch, OLS and OMP give nearly the same picture. They differ in
# time.
