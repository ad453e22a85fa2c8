"""The other libraries, each as a function that returns the features it selects."""

import numpy as np
import spams
from abess import LinearRegression
from fastcan import FastCan
from sklearn.linear_model import OrthogonalMatchingPursuit

from benchmarks.measure import N_THREADS


def omp(X, y, k):
    return np.flatnonzero(OrthogonalMatchingPursuit(n_nonzero_coefs=k).fit(X, y).coef_)


def abess(X, y, k):
    model = LinearRegression(support_size=[k], thread=N_THREADS)
    return np.flatnonzero(model.fit(X, y).coef_)


def fastcan(X, y, k):
    return (
        FastCan(n_features_to_select=k, verbose=0).fit(X, y).get_support(indices=True)
    )


def spams_codes(X, Y, k):
    """SPAMS's "omp" is OLS. It wants unit-norm columns, and Fortran order."""
    return spams.omp(Y, X, L=k, numThreads=N_THREADS)
