"""The shared rules against their compiled twins, and the swap search on groups."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer

from sklearn_ols import AdditiveModel, BestSubset, SwapOLS
from sklearn_ols._data.rows import Rows
from sklearn_ols._fit import make_fitter
from sklearn_ols._least_squares import solve
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._search import traits
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.run import SCHEDULES
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.parallel import Monitor
from tests.common import correlated, counts

COMPILED = {
    name: rule
    for name, rule in traits.METHODS.items()
    if rule.is_compiled and not rule.proves
}


def test_every_rule_for_features_has_a_shared_form():
    assert SCHEDULES.keys() == COMPILED.keys() | {"backward", "stepwise"}


@pytest.mark.parametrize("rule", COMPILED.values(), ids=COMPILED)
@given(
    seed=st.integers(0, 1000),
    shape=st.sampled_from([(40, 25), (24, 40)]),
    size=st.integers(2, 6),
    ridge=st.sampled_from([0, 3.0]),
    forced=st.sampled_from([(), (7, 2)]),
    n_targets=st.sampled_from([None, 2]),
    is_shared=st.booleans(),
    tol_share=st.sampled_from([None, 0.4]),
)
def test_with_each_column_a_group_the_result_is_the_compiled_one(
    rule, seed, shape, size, ridge, forced, n_targets, is_shared, tol_share
):
    X, y = correlated(seed, *shape, n_targets)
    data = Rows(X, y, counts(len(y)) + 1)
    plan = Plan(rule, True, (), is_shared, ridge, step=1 + rule.takes_step)
    singles = range(shape[1])
    stop = Stop(size, tol_share and tol_share * data.weights.sum() * y.var())
    compiled, shared = (
        make_fitter(data, SquaredError(), Terms(forced, groups), plan)
        for groups in (None, singles)
    )
    for job in (
        lambda fitter: fitter.fit(stop, Monitor()),
        lambda fitter: Path.from_trace(fitter.trace(Stop(size), Monitor())).models,
    ):
        expected, found = job(compiled), job(shared)
        if rule.is_costly:  # a local search may do better, in the size or else the fit
            assert (found.sizes <= expected.sizes).all()
            gaps = (found.objectives - expected.objectives) / y.var()
            gaps = np.where(found.sizes == expected.sizes, gaps, 0)
            assert gaps.reshape(-1, (is_shared and n_targets) or 1).sum(1).max() < 1e-8
            continue
        assert_array_equal(found.features, expected.features)
        assert_array_equal(found.reasons, expected.reasons)
        assert_allclose(found.coefs, expected.coefs, rtol=1e-7)
        assert_allclose(found.intercepts, expected.intercepts, rtol=1e-7)
        assert_allclose(found.deviances, expected.deviances, rtol=1e-9)


def cancer_cases(step):
    table = load_breast_cancer(as_frame=True).data
    for name in table.columns[::step]:
        for size in 3, 5, 8:
            yield table.drop(columns=name), table[name], size


def test_sweeps_and_kicks_find_the_optimum_without_the_compiled_start(monkeypatch):
    monkeypatch.setattr(solve, "_proposals", lambda *arguments: [])
    is_optimal = [
        SwapOLS(size, feature_groups=range(29)).fit(X, y).rss_
        <= BestSubset(size).fit(X, y).rss_ * (1 + 1e-9)
        for X, y, size in cancer_cases(2)
    ]
    assert np.mean(is_optimal) >= 0.9


def test_an_idle_text_column_costs_nothing(rng):
    for X, y, size in cancer_cases(3):
        table = X.assign(text=rng.choice(list("abcd"), len(X)))
        found = AdditiveModel(SwapOLS(size)).fit(table, y).estimator_
        assert found.rss_ <= SwapOLS(size).fit(X, y).rss_ * (1 + 1e-9)
