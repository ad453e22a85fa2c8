"""Data like our users': correlated, tall, integer or smooth. Each gives X, y and k."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from sklearn.datasets import (
    load_breast_cancer,
    load_diabetes,
    load_digits,
    load_sample_image,
)
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.preprocessing import PolynomialFeatures, scale


def _target(rng, X, n_true, noise):
    """Standardised columns with normal coefficients, and a share of noise."""
    columns = np.asarray(X)[:, rng.choice(X.shape[1], n_true, replace=False)]
    y = scale(columns.astype(float)) @ rng.standard_normal(n_true)
    return y + noise * y.std() * rng.standard_normal(len(y))


def _products(X, degree):
    return scale(PolynomialFeatures(degree, include_bias=False).fit_transform(X))


def frame(rng):
    X = pd.DataFrame(rng.standard_normal((1_000_000, 30))).add_prefix("x")
    return X, _target(rng, X, 10, 0.1), 10


def factors_wide(rng):
    X = rng.standard_normal((2000, 20)) @ rng.standard_normal((20, 10_000))
    X += 2 * rng.standard_normal(X.shape)
    return X, _target(rng, X, 50, 0.5), 50


def factors_tall(rng):
    X = rng.standard_normal((100_000, 10)) @ rng.standard_normal((10, 300))
    X += rng.standard_normal(X.shape)
    return X, _target(rng, X, 40, 0.5), 40


def digits(rng):
    X, y = load_digits(return_X_y=True)
    return _products(X, 2), y.astype(float), 100


def cancer(rng):
    X = load_breast_cancer().data
    return _products(X[:, 1:], 3), X[:, 0], 40


def genotypes(rng):
    rates = rng.uniform(0.05, 0.5, 40_000).astype(np.float32)
    X = np.zeros((2000, len(rates)), np.int8)
    for _ in range(2):
        X += rng.random(X.shape, np.float32) < rates
    return X, _target(rng, X, 20, 1), 30


def spectra(rng):
    X = gaussian_filter1d(rng.standard_normal((5000, 2000)), 40, axis=1)
    X = X / X.std() + 3 * rng.standard_normal((5000, 1))
    X += 0.001 * rng.standard_normal(X.shape)
    return X, _target(rng, X, 15, 0.001), 30


def diabetes(rng):
    X, y = load_diabetes(return_X_y=True)
    return _products(X, 5), y, 30


def photograph(rng):
    """One patch of a photograph, from 6000 others."""
    image = load_sample_image("china.jpg").mean(axis=2)
    patches = extract_patches_2d(image, (32, 32), max_patches=6001, random_state=0)
    patches = patches.reshape(len(patches), -1)
    return scale(patches[1:].T.copy()), patches[0], 40


# With the speed over OMP's that forward selection is to reach.
TUNED_ON = {
    frame: 3,
    factors_wide: 3,
    factors_tall: 2,
    digits: 2.5,
    cancer: 2.5,
    genotypes: 5,
    spectra: 1.5,
}
NOT_TUNED_ON = {diabetes: 1, photograph: 1}
TITLES = {
    digits: "Digits",
    cancer: "Breast cancer",
    diabetes: "Diabetes",
    photograph: "Photograph",
    frame: "Simulated data frame",
    factors_wide: "Simulated factors",
    factors_tall: "Simulated factors",
    genotypes: "Simulated genotypes",
    spectra: "Simulated spectra",
}
