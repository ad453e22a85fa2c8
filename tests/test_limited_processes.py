"""Fits in a pool of processes, under joblib's settings, and with little memory."""

import multiprocessing
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ols import BestSubset, GreedyCV, SwapOLS, pursuit


def fit_with_two_jobs():
    X = np.random.default_rng(0).normal(size=(2000, 300))
    y = X[:, :3].sum(axis=1)
    Y = np.column_stack([y] * 8)
    return [
        GreedyCV(n_jobs=2).fit(X, y).coef_[:4],
        GreedyCV(n_jobs=-1, ridges=[0, 1], max_nonzero_coefs=9).fit(X, y).coef_[:4],
        SwapOLS(3, n_jobs=2).fit(X, Y).coef_[-1, :4],
        BestSubset(3, n_jobs=2).fit(X[:, :20], y).coef_[:4],
        pursuit(X, Y, n_nonzero_coefs=3, n_jobs=2).coef[-1, :4],
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"prefer": "processes"},
        {"backend": "loky", "n_jobs": 2},
        {"require": "sharedmem"},
    ],
)
def test_jobs_are_threads_whatever_joblib_prefers(settings):
    with joblib.parallel_config(**settings):
        assert_allclose(fit_with_two_jobs(), [[1, 1, 1, 0]] * 5)


@pytest.mark.slow
def test_jobs_are_quiet_in_a_pool_of_processes(capfd):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_allclose(pool.apply(fit_with_two_jobs), [[1, 1, 1, 0]] * 5)
    assert "loky" not in capfd.readouterr().err.lower()


WITH_LITTLE_MEMORY = """
import resource
import numpy as np
from sklearn_ols import BestSubset, OrthogonalLeastSquares

X = np.random.default_rng(0).standard_normal((4000, 10000))
y = X[:, :3].sum(axis=1) + X[:, 3:].mean(axis=1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 50_000_000, -1))
print(*sorted(OrthogonalLeastSquares(40).fit(X, y).active_[:3]))
try:
    BestSubset(3).fit(X, y)
except MemoryError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_fit_does_without_its_optional_copy_or_gives_advice():
    command = [sys.executable, "-c", WITH_LITTLE_MEMORY]
    chosen, refusal = subprocess.check_output(command, text=True).splitlines()
    assert chosen == "0 1 2"
    assert "SwapOLS needs far less" in refusal
