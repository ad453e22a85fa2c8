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
from sklearn_ols._search import swap, traits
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
    assert SCHEDULES.keys() == COMPILED.keys() | {"backward", "stepwise", "threshold"}


@pytest.fixture(scope="class")
def from_nothing():
    """Python's swap search gets no start from its twin, and the same budget."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve, "_proposals", lambda *arguments: [])
        patch.setattr(swap, "_INTERPRETER_COST", 0)
        patch.setattr(swap, "WINDOW", 1000)
        yield


def in_order_of_x(models):
    order = np.lexsort((models.features, models.entry_rows()))
    return models._replace(features=models.features[order], coefs=models.coefs[order])


@pytest.mark.slow
@pytest.mark.usefixtures("from_nothing")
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
        lambda fitter: fitter.search(stop, Monitor(), False),
        lambda fitter: (
            Path.from_trace(fitter.search(Stop(size), Monitor(), True)).models
        ),
    ):
        expected, found = job(compiled), job(shared)
        if rule.is_costly:  # whose twins may find one subset in another order
            expected, found = map(in_order_of_x, (expected, found))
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


def count_disagreements():
    """On these problems, the descents, the sweeps and the kicks all decide some."""
    return sum(
        not np.array_equal(
            SwapOLS(size).fit(X, y).support_,
            SwapOLS(size, feature_groups=range(29)).fit(X, y).support_,
        )
        for X, y, size in cancer_cases(1)
    )


@pytest.mark.slow
@pytest.mark.usefixtures("from_nothing")
def test_the_swap_twins_agree_on_hard_problems():
    assert count_disagreements() == 0


@pytest.mark.slow
@pytest.mark.usefixtures("from_nothing")
@pytest.mark.parametrize(
    ("owner", "name"),
    [(swap, "descend"), (swap._Incumbents, "_sweep"), (swap._Incumbents, "_kick")],
)
def test_they_disagree_once_the_shared_rule_is_gutted(owner, name, monkeypatch):
    monkeypatch.setattr(owner, name, lambda *arguments: None)
    assert count_disagreements() >= 3


@pytest.mark.slow
@pytest.mark.usefixtures("from_nothing")
def test_they_disagree_once_the_compiled_rule_has_no_kicks(monkeypatch):
    count = swap.count_kicks  # which the compiled rule alone calls without a cost
    monkeypatch.setattr(
        swap, "count_kicks", lambda *given: count(*given) if len(given) == 3 else 1
    )
    assert count_disagreements() >= 3


@pytest.mark.slow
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
