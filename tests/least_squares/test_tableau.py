"""The paths of folds on their Gram matrices, beside brute force and plain fits."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import KFold

from sklearn_ols import AdditiveModel, GreedyCV, OrthogonalLeastSquares
from sklearn_ols._data.table import TableDesign
from sklearn_ols._least_squares import solve
from sklearn_ols._least_squares.compiled.states import PrecisionLost
from sklearn_ols._least_squares.compiled.tableau import Tableau
from sklearn_ols._least_squares.gram_path import trace_tableau
from sklearn_ols._search.plan import Members
from sklearn_ols._utils.parallel import Monitor
from tests.common import counts

N_ROWS = 60


def grouped(rng, n_targets):
    """Shuffled columns of seven terms. A factor's dummies depend on one another."""
    owners = rng.permutation(np.repeat(range(7), [1, 1, 1, 2, 3, 4, 20]))
    X = rng.standard_normal((N_ROWS, len(owners))) + rng.standard_normal((N_ROWS, 1))
    X[:, owners == 5] = np.eye(4)[np.arange(N_ROWS) % 4]
    X -= X.mean(axis=0)
    coefs = rng.standard_normal((len(owners), n_targets)) / (1 + owners[:, None])
    return X, X @ coefs + rng.standard_normal((N_ROWS, n_targets)), owners


def tableau_of(X, Y, owners, ridge=0.0):
    p = X.shape[1]
    charges = np.array([(1 - np.arange(p + 1) / N_ROWS) ** -2, np.zeros(p + 1)])
    products, norms, penalties = Y.T @ X, (Y**2).sum(axis=0), np.full(p, float(ridge))
    return Tableau(X.T @ X, products, norms, penalties, Members(owners), charges, None)


@given(st.integers(0, 10**6), st.sampled_from([0, 2]), st.integers(1, 2), st.booleans())
def test_each_move_is_that_of_brute_force(seed, ridge, n_targets, swaps):
    X, Y, owners = grouped(np.random.default_rng(seed), n_targets)
    p = len(owners)
    A = np.vstack([X, ridge**0.5 * np.eye(p)])
    B = np.vstack([Y, np.zeros((p, n_targets))])

    def fit(terms):
        """Return the cost, and the residuals."""
        columns = A[:, np.isin(owners, terms)]
        coefs, _, rank, _ = np.linalg.lstsq(columns, B, rcond=1e-10)
        residuals = B - columns @ coefs
        return np.sum(residuals**2) / (1 - rank / N_ROWS) ** 2, residuals

    path = trace_tableau(tableau_of(X, Y, owners, ridge), [1], 7, swaps, Monitor())
    terms = [1]
    assert len(path.terms) == 7
    for found, coefs, objectives in zip(*path, strict=True):
        assert sorted(found) == sorted(terms)
        assert_allclose(B - A @ coefs.T, residuals := fit(terms)[1], atol=1e-9)
        assert_allclose(objectives, (residuals**2).sum(axis=0))
        moves = [[*terms, new] for new in range(7) if new not in terms]
        while moves:
            terms = min(moves, key=lambda move: fit(move)[0])
            moves = [
                [new if term == old else term for term in terms]
                for old in terms[1:] * swaps
                for new in {*range(7)} - {*terms}
            ]
            moves = [move for move in moves if fit(move)[0] < fit(terms)[0]]


@pytest.mark.parametrize("gap", [1e-4, 1e-6, None])
def test_it_gives_up_on_a_nearly_dependent_column_or_an_exact_fit(rng, gap):
    X, noise = rng.standard_normal((N_ROWS, 3)), rng.standard_normal(N_ROWS)
    y = X[:, 0] + noise
    X[:, 1] = noise if gap is None else X[:, 0] + gap * (noise + X[:, 1])
    with pytest.raises(PrecisionLost):
        trace_tableau(tableau_of(X, y[:, None], np.arange(3)), [], 3, False, Monitor())


def test_it_checks_what_it_is_given(rng):
    tableau = tableau_of(*grouped(rng, 1))
    tableau.add(0)
    for term in 0, -1, 7:
        with pytest.raises(IndexError):
            tableau.add(term)
    with pytest.raises(IndexError):
        tableau.swap_best([1])
    with pytest.raises(ValueError, match="contiguous"):
        tableau.write(np.zeros((1, 3)), np.zeros(1))


def table(rng, noise=1.0):
    """Towns lie within regions, and one has a single row."""
    towns = np.append(9, rng.integers(9, size=199))
    X = pd.DataFrame(rng.standard_normal((200, 3)) + 5, columns=[*"abc"])
    X = X.assign(town=pd.Categorical(towns), region=pd.Categorical(towns // 4))
    X["kind"] = rng.choice([*"uvw"], 200)
    y = X["a"] - X["b"] / 4 + np.sin(towns) + (X["kind"] == "u")
    return X, y.to_numpy() + noise * rng.standard_normal(200)


@pytest.fixture
def traced(monkeypatch):
    """The paths that a tableau has finished."""
    paths = []

    def spy(*arguments):
        paths.append(trace_tableau(*arguments))
        return paths[-1]

    monkeypatch.setattr(solve, "trace_tableau", spy)
    return paths


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("n_targets", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ridge": 1e-4},
        {"ridge": 20},
        {"fit_intercept": False},
        {"shared_support": True},
    ],
)
def test_the_folds_errors_are_those_of_the_shared_search(
    rng, monkeypatch, traced, options, n_targets, is_weighted
):
    (X, y), weights = table(rng), counts(200) if is_weighted else None
    y = y if n_targets == 1 else np.column_stack([y, X["c"] + rng.random(200)])
    search = GreedyCV(OrthogonalLeastSquares(include=["b"], **options), cv=KFold(3))
    model = AdditiveModel(search)
    found = clone(model).fit(X, y, weights).estimator_.cv_results_
    assert len(traced) >= 3
    monkeypatch.setattr(solve, "_suits_tableau", lambda *arguments: False)
    for name, expected in model.fit(X, y, weights).estimator_.cv_results_.items():
        assert_allclose(found[name], expected, rtol=1e-7)


def test_an_exact_fit_is_left_to_the_search_that_has_the_data(rng, traced):
    X, y = table(rng, noise=0)
    model = AdditiveModel(GreedyCV(cv=KFold(3))).fit(X[1:], y[1:])
    assert not traced
    assert_allclose(model.predict(X[1:]), y[1:], atol=1e-12)


@pytest.mark.parametrize(("n_folds", "n_summaries"), [(3, 3), (11, 0)])
def test_a_few_folds_are_scored_by_their_summaries(
    rng, monkeypatch, n_folds, n_summaries
):
    (X, y), weights = table(rng), counts(200)
    made, summary = [], TableDesign.summary
    monkeypatch.setattr(
        TableDesign, "summary", lambda *a: made.append(1) or summary(*a)
    )
    folds = [*KFold(n_folds).split(X)]
    model = AdditiveModel(GreedyCV(cv=folds)).fit(X, y, weights).estimator_
    assert len(made) == n_summaries
    train, test = folds[-1]
    plain = AdditiveModel(OrthogonalLeastSquares(3))
    plain.fit(X.iloc[train], y[train], weights[train])
    squares = (plain.predict(X.iloc[test]) - y[test]) ** 2
    found = model.cv_results_[f"split{n_folds - 1}_test_mse"][3]
    assert_allclose(found, np.average(squares, weights=weights[test]))


@pytest.mark.slow
def test_a_cluster_gives_the_same_errors(rng, client, traced):
    X, y = table(rng)
    model = AdditiveModel(GreedyCV(ridges=[0, 5], cv=KFold(3)))
    expected = model.fit(X, y).estimator_.cv_results_["mean_test_mse"]
    n_paths = len(traced)
    with client.as_current(), dask.config.set(scheduler=client):
        model.fit(dd.from_pandas(X, npartitions=3), y)
    assert_allclose(model.estimator_.cv_results_["mean_test_mse"], expected)
    assert len(traced) == 2 * n_paths
