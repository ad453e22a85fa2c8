"""Groups, backward and stepwise searches, against plain least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from sklearn_ols import (
    IOLSR,
    OLSR,
    BackwardOLS,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    SwapOLS,
)
from sklearn_ols._least_squares import solve
from tests.brute_force import LeastSquares, Rules
from tests.common import assert_same_model, correlated, counts, each
from tests.least_squares.test_ridge import augmented
from tests.matrix_kinds import KINDS

GROUPED = {
    "ols": OrthogonalLeastSquares,
    "olsr": OLSR,
    "iolsr": IOLSR,
    "swap": SwapOLS,
    "backward": BackwardOLS,
}


def factors(seed, n=90, nested=False):
    """Full dummies of factors, a block of correlated columns, and single ones."""
    rng = np.random.default_rng(seed)
    codes = [rng.permutation(n) % levels for levels in (6, 3, 4)]
    if nested:
        codes[1] = codes[0] // 2
    blocks = [np.eye(c.max() + 1)[c] for c in codes]
    blocks += [
        rng.standard_normal((n, 1)) + rng.standard_normal((n, d)) for d in (3, 1, 2, 1)
    ]
    X = np.hstack(blocks)
    y = X @ (rng.standard_normal(X.shape[1]) * (rng.random(X.shape[1]) < 0.4))
    groups = np.repeat(np.arange(7), [block.shape[1] for block in blocks])
    return X, y + rng.standard_normal(n), groups


class GCV(Rules):
    """The rules of brute_force.py, on groups."""

    def __init__(self, oracle, groups, n, forced=()):
        self.oracle, self.groups, self.n, self.forced = oracle, groups, n, forced
        self.n_features = groups.max() + 1

    def columns(self, support):
        return np.flatnonzero(np.isin(self.groups, support))

    def rss(self, support):
        columns = self.columns(support)
        rank = (
            np.linalg.matrix_rank(self.oracle.X[:, columns], 1e-9)
            if len(columns)
            else 0
        )
        return self.oracle.rss(columns) / (self.n - 1 - rank) ** 2

    def backward(self, k):
        support = list(range(self.n_features))
        while len(support) > k:
            support = self.without_worst(support)
        return support


@each(GROUPED)
@given(
    seed=st.integers(0, 1000),
    k=st.integers(1, 4),
    ridge=st.sampled_from([0, 5.0]),
    is_forced=st.booleans(),
)
def test_choices_and_fits_are_those_of_brute_force(make, seed, k, ridge, is_forced):
    X, y, groups = factors(seed)
    weights = counts(90) + 1
    model = make(k, feature_groups=groups, ridge=ridge, include=[7] * is_forced).fit(
        X, y, weights
    )
    oracle = GCV(
        augmented(X, y, ridge, weights), groups, weights.sum(), (1,) * is_forced
    )
    chosen = list(model.active_groups_)
    if make is SwapOLS:
        assert (
            oracle.best_single_swap(chosen)
            >= oracle.rss(chosen)
            <= oracle.rss(oracle.iolsr(k)) * (1 + 1e-9)
        )
    else:
        assert sorted(chosen) == sorted(getattr(oracle, model._rule.name)(k))
    assert model.n_nonzero_coefs_ == k
    assert_array_equal(model.support_, np.isin(groups, chosen))
    assert_allclose(model.rss_, weights @ (y - model.predict(X)) ** 2, rtol=1e-9)
    penalty = ridge * np.sum(
        model.coef_**2 * np.diag(np.cov(X.T, fweights=weights, ddof=0))
    )
    assert_allclose(
        model.rss_ + penalty, oracle.oracle.rss(oracle.columns(chosen)), rtol=1e-9
    )


@pytest.mark.parametrize("seed", range(10))
def test_nested_factors(seed):
    X, y, groups = factors(seed, nested=True)
    y += 5 * X[:, 6]
    oracle = GCV(LeastSquares(X, y), groups, 90)
    model = IOLSR(3, feature_groups=groups).fit(X, y)
    assert sorted(model.active_groups_) == sorted(oracle.iolsr(3))
    forced = Stepwise(feature_groups=groups, include=[6], start="full").fit(X, y)
    assert_allclose(forced.rss_, oracle.oracle.rss(np.flatnonzero(forced.support_)))


@each(GROUPED | {"stepwise": Stepwise})
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("is_tabulated", [True, False])
def test_every_kind_of_matrix_and_several_targets(
    make, kind, is_tabulated, monkeypatch
):
    X, y, groups = factors(0, n=50)
    Y = np.column_stack([y, y[::-1] + 3 * X[:, 0]])
    model = make(2, feature_groups=groups)
    expected = [make(2, feature_groups=groups).fit(X, y).coef_ for y in Y.T]
    monkeypatch.setattr(solve, "_MAX_TABULATED", 1024 * is_tabulated)
    assert_allclose(model.fit(kind(X), Y).coef_, expected, atol=1e-9)


@each(GROUPED)
@pytest.mark.filterwarnings("ignore:The best size")
def test_paths_and_wrappers(make):
    X, y, groups = factors(3)
    labels = np.array(list("gfedcba"))[groups]
    path = make(3, feature_groups=labels).path(X, y)
    assert_array_equal(path.sizes, [7, 6, 5, 4, 3] if make is BackwardOLS else range(4))
    for size, coefs in zip(path.sizes, path.coefs, strict=True):
        if size:
            assert_allclose(
                X @ coefs - (X @ coefs).mean(),
                make(size, feature_groups=labels).fit(X, y).predict(X) - y.mean(),
                atol=1e-9,
            )
    model = GreedyCV(make(feature_groups=labels), cv=3).fit(X, y)
    grid = GridSearchCV(
        make(feature_groups=labels),
        {"n_nonzero_coefs": range(1, 8)},
        cv=3,
        scoring="neg_mean_squared_error",
    )
    assert_allclose(
        model.cv_results_["mean_test_mse"][1:],
        -grid.fit(X, y).cv_results_["mean_test_score"],
    )
    model = GreedyIC(make(feature_groups=labels), criterion="bic").fit(X, y)
    kept = sm.add_constant(X[:, model.coef_ != 0])
    assert_allclose(model.criterion_.min(), sm.OLS(y, kept).fit().bic)
    selector = GreedySelector(
        make(feature_groups=labels), n_features_to_select=0.3
    ).fit(X, y)
    assert len(set(labels[selector.support_])) == 2


@pytest.mark.parametrize("n_levels", [30, 97, 100])
def test_a_factor_of_noise_is_not_favoured(n_levels):
    n_wins = 0
    for rng in map(np.random.default_rng, range(100)):
        X = np.hstack(
            [
                np.eye(n_levels)[rng.permutation(100) % n_levels],
                rng.standard_normal((100, 4)),
            ]
        )
        model = OrthogonalLeastSquares(1, feature_groups=[0] * n_levels + [1, 2, 3, 4])
        n_wins += model.fit(X, rng.standard_normal(100)).active_groups_[0] == 0
    assert n_wins < 5


@each(GROUPED | {"stepwise": Stepwise})
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"ridge": 4.0}])
@pytest.mark.parametrize("seed", range(3))
def test_an_absorbed_factor_gives_the_same_model(make, options, seed, monkeypatch):
    X, y, groups = factors(seed, nested=seed == 2)
    y, weights = y + X[:, :6] @ np.arange(6), counts(90)
    options = {} if make is Stepwise and "ridge" in options else options
    expected = make(3, feature_groups=groups, **options).fit(X, y, weights)
    monkeypatch.setattr(solve, "_MIN_ABSORBED", 6)
    model = make(3, feature_groups=groups, **options).fit(
        sparse.csr_array(X), y, weights
    )
    assert model.support_[0]
    assert_array_equal(model.support_, expected.support_)
    assert_allclose(model.predict(X), expected.predict(X), atol=1e-8)
    assert_allclose(model.rss_, expected.rss_)


def test_the_limits_of_backward_elimination():
    X, y = correlated(p=10)
    path = BackwardOLS(1).path(X, y)
    by_tol = BackwardOLS(tol=path.rss[6]).fit(X, y)
    assert (by_tol.n_nonzero_coefs_, by_tol.stop_reason_) == (path.sizes[6], "tol")
    exact = BackwardOLS(7).fit(X, X[:, 2] - X[:, 5])
    assert (list(exact.active_), exact.stop_reason_) == ([2, 5], "exact_fit")
    assert_same_model(
        BackwardOLS(3).fit(np.hstack([X, X]), y),
        BackwardOLS(3).fit(np.hstack([X, 0 * X]), y),
    )
    with pytest.warns(ConvergenceWarning, match="tol=0"):
        assert BackwardOLS(tol=0).fit(X, y).support_.all()
    with pytest.raises(ValueError, match=r"8 sample.*'ridge'.*SwapOLS"):
        BackwardOLS(2).fit(X[:8], y[:8])
    assert BackwardOLS(9, ridge=1.0).fit(X[:8], y[:8]).n_nonzero_coefs_ == 9


@given(
    seed=st.integers(0, 1000),
    direction=st.sampled_from(["both", "forward", "backward"]),
    levels=st.sampled_from([(0.05, 0.1), (0.3, 0.3)]),
)
def test_f_tests_agree_with_a_loop_over_statsmodels(seed, direction, levels):
    X, y = correlated(seed, n=30, p=9)
    groups = np.array([0, 0, 1, 2, 3, 3, 4, 5, 6])

    def fit(terms):
        return sm.OLS(
            y, np.column_stack([np.ones(30), X[:, np.isin(groups, list(terms))]])
        ).fit()

    def p_value(terms, term):
        return fit(terms | {term}).compare_f_test(fit(terms - {term}))[1]

    terms, expected = set(range(7)) if direction == "backward" else set(), []
    while True:
        worst = max(((p_value(terms, t), t) for t in terms), default=(0, None))
        best = min(
            ((p_value(terms, t), t) for t in set(range(7)) - terms), default=(1, None)
        )
        if direction != "forward" and worst[0] > levels[1]:
            expected.append(("remove", *worst[::-1]))
        elif direction != "backward" and best[0] < levels[0]:
            expected.append(("add", *best[::-1]))
        else:
            break
        terms ^= {expected[-1][1]}
    model = Stepwise(
        criterion="pvalue",
        direction=direction,
        p_enter=levels[0],
        p_remove=levels[1],
        feature_groups=groups,
    )
    steps = pd.DataFrame(model.fit(X, y).steps_)
    assert list(zip(steps.action, steps.term, strict=True)) == [
        move[:2] for move in expected
    ]
    assert_allclose(steps.criterion, [move[2] for move in expected], rtol=1e-6)
    assert_allclose(model.rss_, fit(terms).ssr)


def test_the_limits_of_stepwise_selection():
    X, y = correlated(p=10)
    free = Stepwise().fit(X, y)
    assert free.stop_reason_ == "criterion"
    assert_allclose(
        free.steps_["criterion"][-1],
        40 * np.log(free.rss_ / 40) + 2 * (free.n_nonzero_coefs_ + 1),
    )
    for start in "empty", "full":
        capped = Stepwise(2, start=start).fit(X, y)
        assert (capped.n_nonzero_coefs_, capped.stop_reason_) == (2, "size")
    assert list(Stepwise(start="full").fit(X, X[:, 4]).active_) == [4]
    assert_array_equal(GreedySelector(Stepwise()).fit(X, y).support_, free.support_)
    assert (
        GreedySelector(Stepwise(), min_features_to_select=9).fit(X, y).support_.sum()
        == 9
    )
    for chooser in GreedyCV, GreedyIC:
        with pytest.raises(ValueError, match="picks its own size"):
            chooser(Stepwise()).fit(X, y)
    with pytest.raises(ValueError, match="no move"):
        Stepwise(direction="forward", start="full").fit(X, y)
