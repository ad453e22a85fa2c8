from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ols.datasets import make_sparse_problem

EXAMPLES = Path(__file__).parents[1] / "examples" / "papers"


def load(module, name):
    return run_path(str(EXAMPLES / f"{module}.py"))[name]


@pytest.mark.slow
def test_measurements_needed_follow_the_slope_of_hashemi_and_vikalo():
    measurements_needed = load("simulation", "measurements_needed")
    ks = np.arange(5, 31, 5)
    needed = [measurements_needed(0.95, 10, 256, k, n_targets=40) for k in ks]
    slope, _ = np.polyfit(ks * np.log(256), needed, 1)
    assert slope == pytest.approx(0.756, rel=0.15)


@pytest.mark.parametrize("name", ["OMP", "Subspace Pursuit", "Basis pursuit", "Lasso"])
def test_baseline_recovers_a_very_sparse_vector(name):
    X, y, coef = make_sparse_problem(60, 120, 8, normalize=False, random_state=0)
    estimate, _ = load("baselines", "METHODS")[name](X, y, 8)
    assert_allclose(estimate, coef, atol=1e-10)
