"""The compiled scanner, against a refit for every candidate."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ols._kernels.curves import (
    Histograms,
    Parent,
    Scanner,
    Source,
    place_in_bins,
)

LEAST_ROWS = 3


def checks(count):
    """The choice of the loops holds for all examples alike."""
    return settings(
        max_examples=count, suppress_health_check=[HealthCheck.function_scoped_fixture]
    )


class Problem:
    """Weighted ridge regression on an intercept and some of 40 random terms."""

    def __init__(self, seed, ridge):
        self.rng = rng = np.random.default_rng(seed)
        self.n, self.ridge = 150, ridge
        self.terms = np.vstack([np.ones(self.n), rng.random((40, self.n))])
        self.y, self.counts = rng.normal(size=self.n), 1.0 * rng.integers(0, 3, self.n)
        self.parent = rng.random(self.n) * (rng.random(self.n) < 0.8)
        self.scanner = Scanner(self.counts, LEAST_ROWS)
        self.reweigh()

    def reweigh(self):
        self.weights = self.counts * self.rng.uniform(0.2, 2, self.n)

    def refit(self, values):
        roots = np.sqrt(self.weights)
        ridge = np.sqrt(self.ridge) * np.eye(len(values))[1:]
        A = np.vstack([values.T * roots[:, None], ridge])
        b = np.append(self.y * roots, np.zeros(len(ridge)))
        coefs = np.linalg.lstsq(A, b, rcond=None)[0]
        return coefs, np.sum((b - A @ coefs) ** 2), A.T @ A

    def look_at(self, keys):
        self.values = self.terms[keys]
        coefs, self.objective, gram = self.refit(self.values)
        residuals = self.weights * (self.y - coefs @ self.values)
        root = np.linalg.inv(np.linalg.cholesky(gram)).copy()
        self.scanner.look_at(
            keys, self.values, self.weights, residuals, root, self.ridge
        )

    def models(self):
        """Terms enter, leave and come back, and then the weights change."""
        for keys in (
            [0],
            [0, 1],
            [0, *range(1, 20)],
            [0, 5, 30],
            [0, 1, 5, *range(20, 41)],
        ):
            self.look_at(keys)
            yield
        self.reweigh()
        self.look_at([0, 1, 5])
        yield

    def outcome(self, factor):
        """Return the gain and the coefficient of the parent times a factor."""
        coefs, objective, _ = self.refit(np.vstack([self.values, self.parent * factor]))
        return self.objective - objective, coefs[-1]

    def has_rows(self, *sides):
        return min(self.counts @ (s & (self.parent > 0)) for s in sides) >= LEAST_ROWS


@checks(6)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 2.0]), st.sampled_from([1, 1e9]))
def test_each_ramps_gain_is_that_of_a_refit(loops, seed, ridge, stretch):
    problem = Problem(seed, ridge)
    x = problem.rng.normal(size=problem.n).round(1)
    x[x.argmax()] *= stretch
    knots = np.unique(np.quantile(x, np.linspace(0, 1, 6), method="nearest"))
    bins, positions = place_in_bins(x, knots)
    # High charges leave one pair of knots, and a sign one of its two ramps.
    tables = {}
    for a, b in combinations(range(len(knots)), 2):
        charges = np.where(np.isin(range(len(knots)), [a, b]), 0, 1e30)
        tables[a, b] = Histograms(Source(bins, positions, knots, charges, 0))
    parent = Parent(problem.parent, problem.counts, 2.0, 0, False)
    for step, _ in enumerate(problem.models()):
        # Each family misses some steps, and must then catch up.
        due = [pair for i, pair in enumerate(tables) if (i + step) % 3]
        merits = problem.scanner.scan(parent, [tables[pair] for pair in due])
        for (a, b), merit in zip(due, merits, strict=True):
            if not problem.has_rows(x > knots[a], x <= knots[b - 1]):
                assert merit < 1e-20
                continue
            rising = np.clip((x - knots[a]) / (knots[b] - knots[a]), 0, 1)
            outcomes = [problem.outcome(rising), problem.outcome(1 - rising)]
            gain, coef, found = problem.scanner.best_of(tables[a, b])
            assert found[:2] == (a, b)
            assert_allclose([gain, 2 * merit], max(outcomes)[0], rtol=1e-6, atol=1e-10)
            assert_allclose(coef, outcomes[found[2]][1], rtol=1e-5, atol=1e-8)


@checks(15)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 2.0]), st.integers(2, 9))
def test_the_best_set_is_the_best_refit_of_the_singles_and_prefixes(
    loops, seed, ridge, n
):
    problem = Problem(seed, ridge)
    bins = problem.rng.integers(0, n, problem.n).astype(np.uint16)
    table = Histograms(Source(bins, None, None, np.zeros(n), 0))
    parent = Parent(problem.parent, problem.counts, 1.0, 0, False)
    for _ in problem.models():
        problem.scanner.scan(parent, [table])
        gain, coef, (inside, _) = problem.scanner.best_of(table)
        assert_allclose((gain, coef), problem.outcome(np.isin(bins, inside)), rtol=1e-6)
        residuals = problem.y - problem.refit(problem.values)[0] @ problem.values
        sums, squares = (
            np.bincount(bins, problem.weights * problem.parent * v, n)
            for v in (residuals, problem.parent)
        )
        order = [k for k in np.argsort(sums / (squares + ridge + 1e-300)) if squares[k]]
        sets = [
            np.isin(bins, s) for i in range(len(order)) for s in (order[i], order[:i])
        ]
        gains = [
            problem.outcome(side)[0]
            for own in sets
            if problem.has_rows(own, ~own)
            for side in (own, ~own)
        ]
        assert_allclose(gain, max(gains), rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("parent_sign", [0, 1, -1])
def test_a_sign_admits_only_ramps_that_keep_it(sign, parent_sign):
    problem = Problem(3, 1.0)
    x, knots = problem.rng.random(problem.n), np.linspace(0, 1, 6)
    table = Histograms(Source(*place_in_bins(x, knots), knots, np.zeros(6), sign))
    problem.look_at([0, 1])
    parent = Parent(problem.parent, problem.counts, 1.0, parent_sign, False)
    [merit] = problem.scanner.scan(parent, [table])
    gains = [0]
    for a, b in combinations(knots, 2):
        if not problem.has_rows(x > a, x <= b - 0.2):
            continue
        rising = np.clip((x - a) / (b - a), 0, 1)
        for way, factor in (1, rising), (-1, 1 - rising):
            gain, coef = problem.outcome(factor)
            if way * sign * coef > 0 and parent_sign * coef >= 0:
                gains.append(gain)
    assert_allclose(merit, max(gains))


def test_numbers_beyond_the_knots_are_at_their_ends():
    bins, positions = place_in_bins(
        np.array([-5, 0, 0.5, 1, 2, 9]), np.array([0, 1, 3.0])
    )
    assert_array_equal(bins, [0, 0, 1, 1, 2, 2])
    assert_array_equal(positions, [1, 1, 0.5, 1, 0.5, 1])


def test_the_scanner_refuses_other_rows_than_its_own():
    problem, bins = Problem(0, 0.0), np.zeros(5, np.uint16)
    with pytest.raises(IndexError):
        Source(bins + 2, None, None, np.zeros(2), 0)
    problem.look_at([0])
    parent = Parent(problem.parent, problem.counts, 1.0, 0, False)
    with pytest.raises(ValueError, match="other rows"):
        problem.scanner.scan(
            parent, [Histograms(Source(bins, None, None, np.zeros(2), 0))]
        )
