"""Random degenerate problems against brute force.

The Hypothesis profile "long" runs many more of them.
"""

import warnings

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from tests.brute_force import LeastSquares
from tests.common import REGRESSORS, SOLVERS, each
from tests.matrix_kinds import KINDS


def degenerate(rng, n, p):
    """Small integers give ties and exact dependence; powers of two keep them exact."""
    X = rng.integers(-2, 3, (n, p)) * (rng.random((n, p)) < rng.choice([0.4, 1]))
    for j in range(p):
        a, b = rng.integers(p, size=2)
        X[:, j] = [X[:, a], X[:, a] - X[:, b], np.full(n, b), X[:, j]][
            min(rng.integers(8), 3)
        ]
    X = X[np.where(rng.random(n) < 0.2, 0, np.arange(n))]
    y = X @ (rng.integers(-2, 3, p) * (rng.random(p) < 0.4))
    y = y + [0, rng.integers(-2, 3, n), rng.standard_normal(n)][rng.integers(3)]
    return X * 2.0 ** rng.integers(-40, 41, p), y * 2.0 ** rng.integers(-40, 41)


@each(REGRESSORS)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 12),
    p=st.integers(1, 12),
    k=st.integers(1, 13),
    intercept=st.booleans(),
    is_weighted=st.booleans(),
    kind=st.sampled_from(["dense", "dense", "tiled", "sparse", "operator"]),
)
@example(seed=987446788, n=4, p=3, k=10, intercept=True, is_weighted=True, kind="dense")
def test_degenerate_problems(make, seed, n, p, k, intercept, is_weighted, kind):
    rng = np.random.default_rng(seed)
    X, y = degenerate(rng, n, p)
    weights = np.append(1, rng.integers(0, 3, n - 1)) if is_weighted else np.ones(n)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model = make(k, fit_intercept=intercept).fit(KINDS[kind](X), y, weights)
    oracle, active = LeastSquares(X, y, weights, intercept), list(model.active_)
    slack = 1e-9 * oracle.rss([]) + 1e-25 * weights @ y**2

    assert len(set(active)) == len(active) <= min(k, oracle.rank)
    assert not active or np.linalg.matrix_rank(oracle.X[:, active], 1e-9) == len(active)
    assert abs(weights @ (y - model.predict(X)) ** 2 - oracle.rss(active)) <= slack
    assert abs(model.rss_ - oracle.rss(active)) <= slack
    assert len(caught) == (model.stop_reason_ == "rank")
    assert (model.stop_reason_ == "exact_fit") == (
        oracle.rss(active) <= 1e-9 * slack + 1e-25 * weights @ y**2
    )

    if model.stop_reason_ == "exact_fit":
        assert not active or oracle.rss(oracle.without_worst(active)) > 1e-6 * slack
    elif model.stop_reason_ == "rank":
        assert oracle.rss(active) <= oracle.rss(range(p)) + slack
    else:
        assert len(active) == k

    if make is REGRESSORS["swap"]:
        assert oracle.best_single_swap(active) >= model.rss_ - 10 * slack
    elif model.stop_reason_ != "exact_fit" and make in (
        REGRESSORS["ols"],
        *SOLVERS.values(),
    ):
        for size, feature in enumerate(active):
            costs = np.array([oracle.rss([*active[:size], i]) for i in range(p)])
            assert costs[feature] <= costs.min() + 2 * slack
            assert (costs[:feature] > costs[feature] + 1e-5 * slack).all()
