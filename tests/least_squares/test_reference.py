"""Answers from R's leaps and from NIST, on public data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ols import BackwardOLS, BestSubset, OrthogonalLeastSquares, SwapOLS

REAL = ["diabetes", "diabetes64", "eyedata", "hitters", "meatspec", "riboflavin1000"]
NIST = ["longley", "filip", *(f"wampler{i}" for i in range(1, 6))]


def assert_reproduces(entries, X, y, weights=None, **options):
    for entry in entries:
        model = OrthogonalLeastSquares(entry["k"], **options).fit(X, y, weights)
        assert sorted(model.active_) == entry["support"]
        assert_allclose(model.rss_, entry["rss"], rtol=1e-6, atol=1e-20 * y @ y)


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("name", REAL + NIST)
def test_forward_path(reference, name):
    X, y, answers = reference(name)
    assert_reproduces(answers["forward"], X, y)


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("solver", ["fols", "aols", "projection"])
def test_forward_path_of_the_other_solvers(reference, name, solver):
    X, y, answers = reference(name)
    assert_reproduces(answers["forward"][-1:], X, y, solver=solver)


@pytest.mark.parametrize("name", ["diabetes64", "hitters"])
def test_weighted_and_forced_paths(reference, name):
    X, y, answers = reference(name)
    weighted, forced = answers["weighted"], answers["force_in"]
    assert_reproduces(weighted["forward"], X, y, weighted["weights"])
    assert_reproduces(forced["forward"], X, y, include=forced["columns"])


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize(
    ("name", "digits"),
    [("longley", 11), ("filip", 7), ("wampler1", 8.5), ("wampler5", 5.5)],
)
def test_certified_coefficients(reference, name, digits):
    X, y, answers = reference(name)
    model = OrthogonalLeastSquares(X.shape[1]).fit(X, y)
    certified = answers["certified"]
    assert_allclose(
        np.append(model.intercept_, model.coef_),
        np.append(certified["intercept"], certified["coef"]),
        rtol=10**-digits,
    )


@pytest.mark.parametrize("name", REAL + NIST)
def test_swap_finds_every_best_subset(reference, name):
    X, y, answers = reference(name)
    for entry in answers["best_subset"]:
        rss = SwapOLS(entry["k"]).fit(X, y).rss_
        assert_allclose(rss, entry["rss"], rtol=1e-6, atol=1e-20 * y @ y)


@pytest.mark.parametrize("name", REAL + NIST)
def test_every_best_subset_is_proved(reference, name):
    X, y, answers = reference(name)
    for entry in answers["best_subset"]:
        model = BestSubset(entry["k"], max_time=None).fit(X, y)
        assert model.is_optimal_
        assert_allclose(model.rss_, entry["rss"], rtol=1e-6, atol=1e-20 * y @ y)


@pytest.mark.slow
def test_a_best_subset_that_swaps_miss(reference):
    X, y, _ = reference("riboflavin1000")
    model = BestSubset(4, max_time=None, n_jobs=2).fit(X, y)
    assert list(model.active_) == [605, 845, 911, 981]
    assert model.is_optimal_


@pytest.mark.parametrize("name", REAL + NIST)
def test_backward_path(reference, name):
    X, y, answers = reference(name)
    if "backward" not in answers:
        with pytest.raises(ValueError, match="cannot determine"):
            BackwardOLS().fit(X, y)
        return
    for entry in answers["backward"]:
        model = BackwardOLS(entry["k"]).fit(X, y)
        assert sorted(model.active_) == entry["support"]
        assert_allclose(model.rss_, entry["rss"], rtol=1e-6, atol=1e-20 * y @ y)
