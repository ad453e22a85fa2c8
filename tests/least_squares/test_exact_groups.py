"""The exact search among groups, beside a fit of every subset."""

import warnings
from itertools import combinations, count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import AdditiveModel, BestSubset, GreedyCV, GreedySelector, SwapOLS
from sklearn_ols._least_squares.exact import board, proof, search
from sklearn_ols._search.traits import OLS
from tests.common import correlated
from tests.tables import dummies, each_library, messy


def awkward_table(rng, n):
    """It has nested factors, a level of one row, gaps, a sum and a copy."""
    town = rng.permutation(np.arange(n) % 6)
    X = pd.DataFrame(
        rng.normal(size=(n, 3)) + rng.normal(size=(n, 1)), columns=[*"abc"]
    )
    X = X.assign(
        town=[f"t{i}" for i in town],
        region=[f"r{i // 2}" for i in town],
        rare=["lone", *rng.choice(["p", "q"], n - 1)],
        total=X.a + X.b,
        gappy=X.c.mask(np.arange(n) % 5 == 1),
    )
    effects = rng.normal(size=(8, 2)) * (rng.random((8, 1)) < 0.5)
    codes = X.apply(
        lambda column: column.factorize()[0] % 3 if column.dtype.kind != "f" else column
    )
    return X, codes.fillna(2).to_numpy() @ effects + rng.normal(size=(n, 2))


def all_costs(A, groups, Y, size, weights=None, forced=(), ridge=0, intercept=True):
    """Return the GCV and RSS of every subset of groups that leaves a spare row."""
    w = np.ones(len(Y)) if weights is None else weights
    n = w.sum() if not (w % 1).any() else np.count_nonzero(w)
    A, Y = (
        (M - intercept * np.average(M, axis=0, weights=w)) * np.sqrt(w)[:, None]
        for M in (A, Y.reshape(len(Y), -1))
    )
    norms = np.linalg.norm(A, axis=0)
    A, groups = A[:, norms > 1e-9] / norms[norms > 1e-9], groups[norms > 1e-9]
    found = {}
    for rest in combinations(sorted({*groups} - {*forced}), size - len(forced)):
        B = A[:, np.isin(groups, [*forced, *rest])]
        stacked = np.vstack([B, np.sqrt(ridge / w.sum()) * np.eye(B.shape[1])])
        padded = np.vstack([Y, np.zeros((B.shape[1], Y.shape[1]))])
        coefs, _, rank, _ = np.linalg.lstsq(stacked, padded, rcond=1e-9)
        if ridge or rank < np.count_nonzero(w) - intercept:
            objective = np.sum((padded - stacked @ coefs) ** 2)
            cost = objective / max(n - intercept - rank, 1) ** 2
            found[frozenset([*forced, *rest])] = cost, np.sum((Y - B @ coefs) ** 2)
    return found


@pytest.fixture(autouse=True, scope="module")
def poor_seeds():
    """So that the tree has to find the optimum itself, and threads start at once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "SWAP", OLS)
        patch.setattr(proof, "_MIN_THREADED_TIME", -1)
        yield


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [None, 2])
@given(
    seed=st.integers(0, 10_000),
    n=st.sampled_from([14, 25, 60]),
    size=st.integers(2, 5),
    weighting=st.sampled_from([None, "counts", "precisions"]),
    forced=st.sampled_from([(), (3,), (4, 0), (6,)]),
    ridge=st.sampled_from([0, 0, 2.0]),
    intercept=st.booleans(),
    is_shared=st.booleans(),
)
def test_the_best_subsets_are_those_of_brute_force(
    seed, n, size, weighting, forced, ridge, intercept, is_shared, n_jobs
):
    X, Y = awkward_table(rng := np.random.default_rng(seed), n)
    y = Y if is_shared else Y[:, 0]
    weights = {"counts": rng.integers(1, 4, n), "precisions": rng.random(n) + 0.1}.get(
        weighting
    )
    inner = BestSubset(
        size,
        n_best=3,
        include=forced,
        ridge=ridge,
        fit_intercept=intercept,
        shared_support=is_shared,
        n_jobs=n_jobs,
    )
    model = AdditiveModel(inner).fit(X, y, weights)
    A, groups = dummies(X, weights, intercept)
    expected = all_costs(A, groups, y, size, weights, forced, ridge, intercept)
    fitted = model.estimator_
    named = fitted.best_subsets_[0] if is_shared else fitted.best_subsets_
    subsets = [frozenset(X.columns.get_indexer(names)) for names in named]
    costs = [expected[subset][0] for subset in subsets]
    assert_allclose(costs, sorted(cost for cost, _ in expected.values())[:3], rtol=1e-8)
    assert np.all(fitted.is_optimal_)
    assert len(set(subsets)) == len(subsets)
    squares = (
        (y - model.predict(X)).T ** 2 * (1 if weights is None else weights)
    ).sum()
    assert_allclose([np.sum(fitted.rss_), squares], expected[subsets[0]][1], rtol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_a_path_proves_every_size_for_each_target(seed):
    X, Y = awkward_table(np.random.default_rng(seed), 40)
    A, groups = dummies(X)
    path = BestSubset(8, feature_groups=groups).path(A, Y)
    assert path.sizes.tolist() == list(range(9))
    assert not path.gaps.any()
    for size in range(1, 9):
        for y, support in zip(Y.T, path.supports[size], strict=True):
            costs = all_costs(A, groups, y, size)
            assert_allclose(
                costs[frozenset(groups[support])][0], min(costs.values())[0]
            )


@each_library
def test_a_raw_table_of_any_library_under_the_wrappers(convert):
    X, y = messy()
    costs = all_costs(*dummies(X), y, 3)
    selector = GreedySelector(BestSubset(3)).fit(convert(X), y)
    assert set(selector.active_) == min(costs, key=costs.get)
    model = AdditiveModel(GreedyCV(BestSubset(), cv=2)).fit(convert(X), y)
    assert model.support_[:3].all()


def test_groups_of_one_column_are_plain_columns():
    X, y = correlated(p=10)
    model = BestSubset(3, n_best=2, feature_groups=list("abcdefghij")).fit(X, y)
    expected = BestSubset(3, n_best=2).fit(X, y)
    assert_allclose(model.coef_, expected.coef_)
    assert (
        model.best_subsets_ == np.array(list("abcdefghij"))[expected.best_subsets_]
    ).all()


def test_an_exact_fit_has_no_idle_group_and_tol_takes_the_smallest():
    X, _ = awkward_table(np.random.default_rng(0), 50)
    y = X.c + 3 * (X.town == "t1")
    model = AdditiveModel(BestSubset(5)).fit(X, y)
    assert model.estimator_.active_groups_.tolist() == ["c", "town"]
    assert model.estimator_.stop_reason_ == "exact_fit"
    noisy = AdditiveModel(BestSubset(tol=0.1)).fit(X, y + 0.01 * np.cos(np.arange(50)))
    assert noisy.estimator_.active_groups_.tolist() == ["c", "town"]


def test_a_size_beyond_the_groups_or_the_rows_warns():
    X, Y = awkward_table(np.random.default_rng(0), 12)
    with pytest.warns(ConvergenceWarning, match="short of n_nonzero_coefs=9"):
        model = AdditiveModel(BestSubset(9)).fit(X, Y[:, 0])
    sizes = [k for k in range(1, 9) if all_costs(*dummies(X), Y[:, 0], k)]
    assert model.support_.sum() == sizes[-1] < 8


@pytest.mark.parametrize("n_ticks", [0, 3, 10, 30, 50])
def test_out_of_time_the_gap_is_true(n_ticks, monkeypatch):
    rng = np.random.default_rng(0)
    A, groups = (
        rng.normal(size=(150, 90)) + rng.normal(size=(150, 1)),
        np.arange(90) // 3,
    )
    y = A @ rng.normal(size=90) * 0.1 + rng.normal(size=150)
    best = BestSubset(5, feature_groups=groups, max_time=None).fit(A, y).rss_
    assert best <= SwapOLS(5, feature_groups=groups).fit(A, y).rss_ * (1 + 1e-9)
    ticks = count().__next__
    for module in board, proof, search:
        monkeypatch.setattr(module, "monotonic", ticks)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = BestSubset(5, feature_groups=groups, max_time=n_ticks).fit(A, y)
    assert (model.is_optimal_, len(caught)) == (False, 1)
    assert model.rss_ / best - 1 <= model.gap_ < np.inf
