"""The manual's snippet in which our search is the optimizer of pysindy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ols import GreedyIC, SwapOLS
from tests.systems import lorenz


@pytest.mark.slow
def test_our_search_is_an_optimizer(rng):
    pysindy = pytest.importorskip("pysindy")  # which needs a newer NumPy than we do
    x, y, z = (states := lorenz(0, noise=0)[0].to_numpy()).T
    slopes = np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])
    slopes += rng.standard_normal(slopes.shape)
    # The snippet begins.
    search = GreedyIC(SwapOLS(fit_intercept=False), size_per_target=True)
    sindy = pysindy.SINDy(
        pysindy.WrappedOptimizer(search), pysindy.PolynomialLibrary(3)
    )
    sindy.fit(states, t=0.01, x_dot=slopes)
    # The snippet ends.
    coefs = sindy.coefficients()
    assert_allclose(coefs[coefs != 0], [-10, 10, 28, -1, -1, -8 / 3, 1], atol=0.03)
