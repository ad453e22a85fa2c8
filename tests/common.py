"""Estimators and data that many tests share."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ols import (
    AOLS,
    FOLS,
    GALS,
    GALSR,
    GAP,
    GOLS,
    IGALSR,
    IOLSR,
    OLSR,
    BackwardOLS,
    BestSubset,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    SwapOLS,
)
from sklearn_ols.datasets import make_sparse_problem

RULES = {
    "ols": OrthogonalLeastSquares,
    "gols": GOLS,
    "olsr": OLSR,
    "iolsr": IOLSR,
    "swap": SwapOLS,
}
SOLVERS = {
    "fols": FOLS,
    "aols": AOLS,
    "projection": partial(OrthogonalLeastSquares, solver="projection"),
}
REGRESSORS = RULES | SOLVERS
ANALYSIS = {"gap": GAP, "gals": GALS, "galsr": GALSR, "igalsr": IGALSR}
EVERY = REGRESSORS | ANALYSIS | {"cv": GreedyCV, "ic": GreedyIC, "sel": GreedySelector}
EVERY |= {"exact": BestSubset, "backward": BackwardOLS, "stepwise": Stepwise}


def each(estimators):
    return pytest.mark.parametrize("make", estimators.values(), ids=estimators)


def correlated(seed=0, n=40, p=25, n_targets=None):
    """A noisy problem with offsets, on which the rules disagree."""
    X, y, _ = make_sparse_problem(
        n, p, min(6, p), n_targets=n_targets, coherence=0.4, snr=4, random_state=seed
    )
    return X + np.linspace(-0.2, 0.2, p), y + 0.5


def counts(n, seed=0):
    """Integer weights, with zeros among them."""
    return np.random.default_rng(seed).permutation(np.arange(n) % 4)


def output(model, X):
    return (getattr(model, "predict", None) or model.transform)(X)


def assert_same_model(model, expected, rtol=1e-8):
    assert_array_equal(model.support_, expected.support_)
    scale = abs(expected.coef_).max()
    assert_allclose(model.coef_, expected.coef_, rtol=rtol, atol=rtol * scale)
    assert_allclose(model.intercept_, expected.intercept_, rtol=rtol, atol=rtol * scale)


def peak_bytes(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
