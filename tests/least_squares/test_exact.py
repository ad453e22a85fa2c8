"""The exact search. A false certificate is the worst fault that it can have."""

import warnings
from contextlib import contextmanager
from itertools import combinations, count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import (
    BestSubset,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    SwapOLS,
    pursuit,
    pursuit_gram,
)
from sklearn_ols._least_squares.exact import board, proof, reduction, search, subspace
from sklearn_ols._search.traits import OLS
from sklearn_ols._utils import memory
from tests.brute_force import LeastSquares
from tests.common import assert_same_model, correlated, counts
from tests.matrix_kinds import KINDS
from tests.precise import all_subsets

FAMILIES = ["plain", "powers", "near copies", "dummies", "nearly exact", "wide", "ties"]
# The settings under which each walk is the one that runs.
WALKS = {
    "tree": [(proof, "_SUBSET_TIME", 1e9)],
    "perspective": [
        (proof, "_SUBSET_TIME", 1e9),
        (subspace, "_MIN_PERSPECTIVE_FEATURES", 0),
        (subspace, "_MIN_INDEPENDENCE", 1e-3),
    ],
    "enumeration": [(proof.Proof, "_attempt", lambda *_: False)],
    "threads": [(proof, "_SUBSET_TIME", 1e9), (proof, "_MIN_THREADED_TIME", -1)],
}


N_JOBS = {"threads": 2, "enumeration": 2}
each_walk = pytest.mark.parametrize("walk", WALKS)


@contextmanager
def forced(walk):
    """Forces one walk, from poor seeds, so that it has to find the optimum itself."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "SWAP", OLS)
        for setting in WALKS[walk]:
            patch.setattr(*setting)
        yield


def hard(rng, family, p):
    n = p - 2 if family == "wide" else 30
    X = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    noise = 1.0
    if family == "powers":
        X = np.vander(rng.uniform(-9, -3, n), p + 1)[:, :-1]
    elif family == "near copies":
        X[:, 1::2] = X[:, :-1:2] + 10 ** rng.uniform(-7, -3) * X[:, 1::2]
    elif family == "dummies":
        X[:, :6] = np.hstack([np.eye(3)[rng.permutation(n) % 3] for _ in range(2)])
    elif family == "nearly exact":
        noise = 10 ** rng.uniform(-7, -3)
    elif family == "ties":
        X[:, -1], X[:, -2] = 2 * X[:, 0], 0
    signal = (
        X / (X.std(axis=0) + 1e-9) @ (rng.standard_normal(p) * (rng.random(p) < 0.5))
    )
    return X, signal + noise * rng.standard_normal(n)


@pytest.mark.slow
@each_walk
@given(
    seed=st.integers(0, 2**32),
    family=st.sampled_from(FAMILIES),
    p=st.integers(7, 9),
    k=st.integers(1, 6),
    n_best=st.sampled_from([1, 1, 4]),
    ridge=st.sampled_from([0, 0, 1e-6, 2]),
    include=st.sampled_from([[], [], [1]]),
    n_targets=st.sampled_from([1, 1, 2]),
)
def test_no_certificate_is_false(
    walk, seed, family, p, k, n_best, ridge, include, n_targets
):
    rng = np.random.default_rng(seed)
    X, y = hard(rng, family, p)
    Y = np.column_stack([y, rng.standard_normal(len(y))])[:, :n_targets]
    k = min(k, len(X) - 2)
    model = BestSubset(
        k,
        n_best=n_best,
        ridge=ridge,
        include=include,
        shared_support=True,
        n_jobs=N_JOBS.get(walk),
    )
    truth = all_subsets(X, Y, ridge=ridge)
    with forced(walk), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The search stopped at")
        path = model.fit(X, Y).path(X, Y)
    assert model.is_optimal_.all()
    assert not model.gap_.any()

    def best(size):
        return sorted(
            v for s, v in truth.items() if len(s) == size and set(include) <= set(s)
        )

    found = [truth[tuple(sorted(subset))] for subset in model.best_subsets_[0]]
    assert_allclose(found, best(model.n_nonzero_coefs_[0])[:n_best], rtol=1e-6)
    assert found[0] <= min(best(k), default=np.inf) * (1 + 1e-6)
    for size, supports in zip(path.sizes, path.supports, strict=True):
        assert_allclose(truth[tuple(sorted(supports[0]))], best(size)[0], rtol=1e-6)
    if not ridge:
        assert_allclose(sum(model.best_rss_), found, rtol=1e-5)


@pytest.mark.parametrize(
    ("n", "p", "k", "ridge"), [(60, 24, 4, 0), (14, 26, 4, 9), (20, 24, 4, 0)]
)
@pytest.mark.parametrize("seed", range(3))
@each_walk
def test_more_features(walk, n, p, k, ridge, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    y = rng.standard_normal(n)
    with forced(walk):
        model = BestSubset(k, n_best=3, ridge=ridge, n_jobs=N_JOBS.get(walk)).fit(X, y)
    Z, centred = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()
    subsets = np.array(list(combinations(range(p), k)))
    grams = (Z.T @ Z + ridge * np.eye(p))[subsets[:, :, None], subsets[:, None]]
    products = (centred @ Z)[subsets][..., None]
    gains = np.sum(products * np.linalg.solve(grams, products), axis=(1, 2))
    assert_array_equal(model.best_subsets_, subsets[np.argsort(-gains)[:3]])


@pytest.mark.parametrize("n_checks", [0, 3, 10, 30, 100])
@pytest.mark.parametrize("seed", range(3))
def test_the_gap_at_a_time_limit_bounds_the_optimum(n_checks, seed, monkeypatch):
    X, y = correlated(seed, n=70, p=38)
    y = np.random.default_rng(seed).permutation(y)
    optimum = BestSubset(12).fit(X, y).rss_
    ticks = count()  # a clock that the search itself drives
    for module in board, proof, search:
        monkeypatch.setattr(module, "monotonic", lambda: next(ticks))
    monkeypatch.setattr(search, "SWAP", OLS)
    monkeypatch.setattr(proof, "_GAP_SHARE", 1)
    monkeypatch.setattr(proof, "_SUBSET_TIME", 1)  # ticks are no seconds
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = BestSubset(12, max_time=n_checks).fit(X, y)
    assert optimum * (1 - 1e-9) <= model.rss_ <= optimum * (1 + model.gap_) * (1 + 1e-9)
    assert len(caught) == (not model.is_optimal_)
    loosest = model.rss_ / LeastSquares(X, y).rss(range(38)) - 1
    assert model.gap_ <= loosest * (1 + 1e-9 if n_checks < 30 else 0.7)
    assert n_checks or not model.is_optimal_


def test_a_path_out_of_time_has_gaps_and_warns(capsys):
    X, y = correlated(n=70, p=60)
    with pytest.warns(ConvergenceWarning, match="gap to the optimum is at most"):
        path = BestSubset(25, max_time=0, verbose=True).path(X, y)
    assert path.gaps[0] == 0 < path.gaps[-1] < np.inf
    assert "gap" in capsys.readouterr().err
    assert SwapOLS(2).path(X, y).gaps is None


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("by_gram", [True, False])
def test_every_kind_of_matrix_with_weights_and_targets(
    kind, intercept, by_gram, monkeypatch
):
    X, Y = correlated(p=8, n_targets=2)
    if by_gram:
        monkeypatch.setattr(reduction, "_MAX_COPIED_ENTRIES", 0)
    model = BestSubset(4, fit_intercept=intercept, include=[7]).fit(
        kind(X), Y, counts(40)
    )
    for t, y in enumerate(Y.T):
        truth = all_subsets(X, y, counts(40), intercept=intercept)
        best = min((s for s in truth if len(s) == 4 and 7 in s), key=truth.get)
        assert list(model.active_[t]) == [7, *best[:-1]]
        coef, offset = LeastSquares(X, y, counts(40), intercept).fit(best)
        assert_allclose(model.coef_[t], coef)
        assert_allclose([model.intercept_[t], model.rss_[t]], [offset, truth[best]])


def test_the_limits_of_the_other_regressors():
    X, y = correlated(p=12)
    path = BestSubset(12).path(X, y)
    by_tol = BestSubset(tol=path.rss[5]).fit(X, y)
    assert (by_tol.n_nonzero_coefs_, by_tol.stop_reason_) == (5, "tol")
    exact = BestSubset(9).fit(X, X[:, 3] - X[:, 8])
    assert (list(exact.active_), exact.stop_reason_) == ([3, 8], "exact_fit")
    assert not BestSubset(3).fit(X, np.ones(40)).support_.any()
    with pytest.warns(ConvergenceWarning, match="stopped at 12"):
        assert BestSubset(20).fit(np.hstack([X, X]), y).support_[:12].all()
    forced = BestSubset(4, include=[0, 12]).fit(np.hstack([X, X]), y)
    assert (list(forced.active_[:2]), forced.coef_[12]) == ([0, 12], 0)


def test_the_functions_and_the_wrappers():
    X, y = correlated(p=12)
    expected = BestSubset(5, fit_intercept=False).fit(X, y)
    options = {"method": "exact", "n_nonzero_coefs": 5}
    assert_allclose(pursuit(X, y, **options).coef, expected.coef_)
    assert_allclose(pursuit_gram(X.T @ X, y @ X, y @ y, **options).coef, expected.coef_)
    with pytest.raises(ValueError, match="real data"):
        pursuit(1j * X, y, **options)
    for chooser in GreedyCV, GreedyIC:
        model = chooser(BestSubset()).fit(X, y)
        assert model.is_optimal_
        assert_same_model(model, BestSubset(model.n_nonzero_coefs_).fit(X, y))
    assert GreedySelector(BestSubset(3)).fit(X, y > 0.5).support_.sum() == 3


def test_a_gram_matrix_beyond_the_memory_is_refused(monkeypatch, rng):
    monkeypatch.setattr(memory, "physical_memory", lambda: 1e9)
    X = rng.standard_normal((5, 20_000))
    with pytest.raises(
        MemoryError, match=r"exact search needs about 12\.8 GB.*SwapOLS"
    ):
        BestSubset(2).fit(X, X[:, 0])
