"""Two nonlinear dynamic systems, as tables."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

NARX_TERMS = {"y1", "u2", "y2^2", "u1^2", "y3 * u7 * u10"}


def narx(seed, n_lags, n_rows):
    """Return the lags of the output y and of the input u, and the output."""
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, n_rows + n_lags), np.zeros(n_rows + n_lags)
    for t in range(10, len(y)):
        y[t] = 0.5 + 0.5 * y[t - 1] + 0.8 * u[t - 2] + u[t - 1] ** 2
        y[t] += 0.3 * u[t - 7] * y[t - 3] * u[t - 10] - 0.05 * y[t - 2] ** 2
        y[t] += 0.05 * rng.standard_normal()
    lags = {
        f"{name}{lag}": values[n_lags - lag : -lag]
        for name, values in (("y", y), ("u", u))
        for lag in range(1, n_lags + 1)
    }
    return pd.DataFrame(lags), y[n_lags:]


def lorenz(seed, noise):
    """Return the noisy states, and their slopes by central differences."""

    def slopes(_, state):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    rng, times = np.random.default_rng(seed), np.arange(0, 20, 0.01)
    start = np.array([-8, 8, 27]) + rng.standard_normal(3)
    states = solve_ivp(slopes, (0, 20), start, t_eval=times, rtol=1e-9, atol=1e-9).y.T
    states += noise * rng.standard_normal(states.shape)
    X = pd.DataFrame(states, columns=[*"xyz"])
    return X[1:-1], ((X.shift(-1) - X.shift(1)) / 0.02).add_suffix("'")[1:-1]
