"""Folds from one pass of products, and the scan of ridges, beside plain fits."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import KFold, ShuffleSplit

from sklearn_ols import IOLSR, GreedyCV, OrthogonalLeastSquares
from sklearn_ols._data import dense, screening
from sklearn_ols._data.screening import ScreenedCopy
from sklearn_ols._data.summaries import SummaryFold
from sklearn_ols._least_squares import fitter
from sklearn_ols._size.early_stopping import EarlyStopping
from tests.common import assert_same_model, counts

SIZE = 8


@pytest.fixture
def summarised(monkeypatch):
    """Let small data be summarised, and list the folds that are."""
    folds, scan = [], SummaryFold.scan
    monkeypatch.setattr(fitter, "_MIN_SUMMARISED_ENTRIES", 0)
    monkeypatch.setattr(SummaryFold, "scan", lambda f, v: folds.append(f) or scan(f, v))
    return folds


def tall(rng, noise=1.0):
    X = rng.standard_normal((400, 3)) @ rng.standard_normal((3, 12))
    X += rng.standard_normal(X.shape) + np.arange(12)
    return X, X[:, :4] @ [3.0, -2, 1, 0.5] + noise * rng.standard_normal(400)


def assert_errors_of_plain_fits(model, X, y, weights=None, rtol=1e-8):
    weights = np.ones(len(X)) if weights is None else weights
    for fold, (train, test) in enumerate(model.cv.split(X)):
        for size in range(1, SIZE + 1):
            plain = clone(model.estimator).set_params(n_nonzero_coefs=size)
            plain.fit(X[train], y[train], weights[train])
            squares = (plain.predict(X[test]) - y[test]) ** 2
            expected = np.average(squares, 0, weights[test]).mean()
            found = model.cv_results_[f"split{fold}_test_mse"][size]
            assert_allclose(found, expected, rtol=rtol)


def search(estimator=None, cv=None):
    estimator = estimator or OrthogonalLeastSquares()
    return GreedyCV(estimator, cv=cv or KFold(3), max_nonzero_coefs=SIZE, rule="1se")


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"fit_intercept": False}, {"ridge": 3.0}, {"include": [9]}]
)
def test_the_errors_are_those_of_plain_fits(
    rng, summarised, options, is_weighted, is_lazy
):
    (X, y), weights = tall(rng), counts(400) if is_weighted else None
    given = da.from_array(X, (150, 7)) if is_lazy else X
    model = search(OrthogonalLeastSquares(**options)).fit(given, y, weights)
    assert len(summarised) == 3
    if "include" in options:  # whose results begin at size 1
        model.cv_results_ = {k: np.append(0, v) for k, v in model.cv_results_.items()}
    assert_errors_of_plain_fits(model, X, y, weights)


def test_several_targets_and_another_rule(rng, summarised):
    X, y = tall(rng)
    Y = np.column_stack([y, X[:, 5] + rng.standard_normal(400)])
    assert_errors_of_plain_fits(search(IOLSR()).fit(X, Y), X, Y)
    assert summarised


@pytest.mark.parametrize("trouble", ["twins", "no noise", "outlier", "offset"])
def test_data_that_cost_digits(rng, summarised, trouble, monkeypatch):
    # The outlier's error must count, as it does in the plain fits.
    monkeypatch.setattr("sklearn_ols._size.cross_validation._MAX_REPEATS", 0)
    X, y = tall(rng, 1e-6 if trouble == "no noise" else 1.0)
    if trouble == "twins":
        X[:, 11] = X[:, 0] + 1e-6 * (y + rng.standard_normal(400))
    X[0, 2] *= 1e9 if trouble == "outlier" else 1
    X[:, 1] += 1e9 * (trouble == "offset")
    assert_errors_of_plain_fits(search().fit(X, y), X, y, rtol=1e-5)


def test_folds_that_overlap(rng, summarised):
    X, y = tall(rng)
    model = search(cv=ShuffleSplit(3, test_size=0.4, random_state=0)).fit(X, y)
    assert_errors_of_plain_fits(model, X, y)


@pytest.mark.parametrize("seed", range(3))
def test_skipped_ridges_would_not_have_won(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((80, 5)) @ rng.standard_normal((5, 300))
    X += rng.standard_normal(X.shape)
    y = X[:, :5].sum(axis=1) + 2 * rng.standard_normal(80)
    monkeypatch.setattr(EarlyStopping, "is_costly", lambda *args: False)
    every = GreedyCV(ridges="auto").fit(X, y)
    monkeypatch.setattr(EarlyStopping, "is_costly", lambda *args: True)
    some = GreedyCV(ridges="auto").fit(X, y)
    assert len(set(some.cv_results_["ridge"])) < len(set(every.cv_results_["ridge"]))
    assert_same_model(some, every, rtol=0.01)


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize(
    "options", [{}, {"ridges": [0, 30]}, {"estimator": IOLSR()}, {"scoring": "r2"}]
)
def test_folds_in_step_read_less_for_the_same_errors(rng, monkeypatch, options, n_jobs):
    X = rng.standard_normal((200, 6)) @ rng.standard_normal((6, 600))
    X += rng.standard_normal(X.shape)
    y = X[:, :5].sum(axis=1) + rng.standard_normal(200)
    reads, read = [], ScreenedCopy._read
    monkeypatch.setattr(ScreenedCopy, "_read", lambda *a: reads.append(1) or read(*a))
    monkeypatch.setattr(dense, "_MIN_SCREENED_ENTRIES", 0)
    monkeypatch.setattr(dense, "_MIN_SCREENED_FEATURES", 0)
    model = GreedyCV(max_nonzero_coefs=15, rule="1se", n_jobs=n_jobs, **options)
    apart, n_apart = clone(model).fit(X, y), len(reads)
    monkeypatch.setattr(screening, "_CACHED_ENTRIES", 0)
    model.fit(X, y)
    assert len(reads) - n_apart < n_apart / 2
    for name, expected in apart.cv_results_.items():
        assert_allclose(model.cv_results_[name], expected, rtol=1e-9)
