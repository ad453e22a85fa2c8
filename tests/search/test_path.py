from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import PolynomialFeatures

from sklearn_ols import GOLS, IOLSR, OrthogonalLeastSquares, SwapOLS
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols.datasets import make_sparse_problem
from tests.brute_force import LeastSquares
from tests.common import REGRESSORS, RULES, correlated, counts, each
from tests.systems import lorenz


@each({name: make for name, make in REGRESSORS.items() if name != "swap"})
@pytest.mark.parametrize("shape", [(40, 25), (24, 40)])
@pytest.mark.parametrize("include", [[], [7, 2]])
@pytest.mark.parametrize(
    ("n_targets", "shared"), [(None, False), (2, False), (2, True)]
)
def test_each_entry_is_a_fresh_fit(make, shape, include, n_targets, shared):
    X, y = correlated(2, *shape, n_targets)
    weights = counts(len(X))
    options = {"include": include, "shared_support": shared}
    path = make(12, **options).path(X, y, weights)
    assert_array_equal(path.sizes, range(len(include), 13))
    for i, size in enumerate(path.sizes):
        model = make(size or 1, tol=None if size else 1e9, **options).fit(X, y, weights)
        assert_array_equal(path.supports[i], model.active_)
        assert_allclose(path.coefs[i], model.coef_, rtol=1e-8)
        assert_allclose(path.intercepts[i], model.intercept_, rtol=1e-8)
        assert_allclose(path.rss[i], model.rss_)


@each(RULES)
@pytest.mark.parametrize("stop", ["size", "tol", "exact_fit"])
def test_a_path_ends_at_the_fit(make, stop):
    X, y, _ = make_sparse_problem(
        60, 50, 8, values="sign", coherence=0.3, random_state=1
    )
    model = make(
        5 if stop == "size" else 30, tol=0.2 * y @ y if stop == "tol" else None
    )
    path = model.path(X, y)
    assert not hasattr(model, "n_features_in_")
    assert model.fit(X, y).stop_reason_ == stop
    assert_array_equal(path.sizes, range(model.n_nonzero_coefs_ + 1))
    assert_array_equal([len(support) for support in path.supports], path.sizes)
    assert_allclose(path.coefs[-1], model.coef_)


def test_the_swap_path_falls_and_holds_least_squares_fits():
    X, y = correlated()
    path, oracle = SwapOLS(12).path(X, y), LeastSquares(X, y)
    assert (np.diff(path.rss) < 0).all()
    assert_allclose(path.rss, [oracle.rss(support) for support in path.supports])


def test_a_target_with_a_short_path_keeps_its_last_model():
    X, y = correlated()
    path = IOLSR(4).path(X, np.column_stack([y, 3 * X[:, 5]]))
    assert path.coefs.shape == (5, 2, 25)
    assert_allclose(path.coefs[1:, 1, 5], 3)


def test_a_path_that_stops_short_warns_once():
    with pytest.warns(UserWarning, match="stopped at 4") as caught:
        assert OrthogonalLeastSquares(9).path(*correlated(p=4)).sizes[-1] == 4
    assert len(caught) == 1


@each(
    {name: make for name, make in RULES.items() if name != "swap"}
    | {"L=3": partial(GOLS, L=3)}
)
@pytest.mark.parametrize("shape", [(30, 8), (12, 30)])
@pytest.mark.parametrize("seed", range(8))
def test_entries_are_fresh_fits_when_the_path_reaches_the_rank(make, shape, seed):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal(shape), rng.standard_normal(shape[0])
    path = make(min(shape[0] - 1, shape[1])).path(X, y)
    for size, support in zip(path.sizes[1:], path.supports[1:], strict=True):
        assert_array_equal(support, make(size).fit(X, y).active_)


def test_a_trace_that_runs_downward_gives_a_falling_path():
    sizes, ones = np.array([3, 2, 1]), np.ones(3)
    features, zeros = np.array([4, 5, 6, 4, 6, 6]), np.zeros(3, int)
    traced = Models(features, features, sizes, sizes, ones, 1 / sizes, *[zeros] * 4)
    path = Path.from_trace(traced)
    assert_array_equal(path.sizes, sizes)
    assert [list(s) for s in path.models.supports()] == [[4, 5, 6], [4, 6], [6]]


def test_a_target_that_runs_out_of_digits_does_not_spoil_the_paths_after_it():
    states, slopes = lorenz(0, noise=0)
    X = PolynomialFeatures(3, include_bias=False).fit_transform(states)
    together, alone = (SwapOLS(11).path(X, y).rss for y in (slopes, slopes["y'"]))
    assert_allclose(together[:, 1], alone, rtol=1e-6)
