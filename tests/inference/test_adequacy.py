from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._inference.confident_sets import ConfidentSets, moves_with_test
from sklearn_ols._least_squares.compiled.states import BasisState, FactorState
from sklearn_ols._least_squares.problem import DataProblem
from sklearn_ols._least_squares.solve import group_blocks
from sklearn_ols._search.plan import Members
from sklearn_ols._utils.parallel import Monitor
from tests.inference import oracles

# Four numbers, a factor with a lone row, one nested in it, a pair, and a copy.
OWNERS = np.array([0, 1, 2, 3, 4, 4, 4, 4, 5, 5, 6, 6, 7])
STATES = pytest.mark.parametrize("state", [FactorState, BasisState])


def table(seed, n=50):
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(n, 6)) + 2 * rng.normal(size=(n, 1))
    codes = np.append(3, np.arange(n - 1) % 3)
    factors = np.eye(4)[codes], np.eye(2)[codes // 2]
    X = np.column_stack([numbers[:, :4], *factors, numbers[:, 4:], -numbers[:, 0]])
    noise = rng.normal(size=n) * (0.3 + abs(numbers[:, 1]))
    return X + 5, X @ (rng.normal(size=13) * (rng.random(13) < 0.3)) + noise


def examine(X, y, robust, state=FactorState, owners=OWNERS, level=0.05):
    problem = DataProblem(as_matrix(X).design(None, True), y[:, None])
    members, standard = Members(owners), ConfidentSets(level, robust, 1, 25)
    blocks = group_blocks(problem, members, 0.0, Monitor())
    return moves_with_test(problem, members, blocks, standard, state, Monitor())


@pytest.mark.parametrize("model", [[], [1], [2, 5], [6, 0, 4]])
def test_the_plain_tests_are_statsmodels_f_tests(model):
    X, y = table(0)
    moves, test = examine(X, y, robust=False)
    moves.move_to(model)
    p_values, levels, _ = test.tests(range(8))
    assert levels.sum() == pytest.approx(0.05)
    assert set(levels.nonzero()[0]) == set(
        oracles.term_tests(X, y, OWNERS, model, False)
    )
    for term in levels.nonzero()[0]:
        expected = oracles.f_test(X, y, OWNERS, model, term)
        assert p_values[term] == pytest.approx(expected, rel=1e-8)


@STATES
@given(
    seed=st.integers(0, 999),
    robust=st.booleans(),
    n=st.sampled_from([12, 50]),
    walk=st.lists(st.lists(st.integers(0, 7), max_size=5, unique=True), max_size=4),
)
def test_every_model_of_a_walk_is_judged_by_the_definition(
    state, seed, robust, n, walk
):
    X, y = table(seed, n)
    moves, test = examine(X, y, robust, state)
    for model in walk:
        moves.move_to(model)
        expected = oracles.term_tests(X, y, OWNERS, model, robust)
        found = test.tests(range(8)).T
        for term in range(8):
            assert found[term, :2] == pytest.approx(
                expected.get(term, (1, 0)), rel=1e-6
            )
        assert test.is_adequate() == oracles.is_adequate(X, y, OWNERS, model, robust)


@pytest.mark.slow
@STATES
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_enumeration_covers_every_adequate_model(seed, robust, state):
    X, y = table(seed)
    moves, test = examine(X, y, robust, state)
    found = test.completions(list(range(8)), 4)
    expected = oracles.adequate_models(X, y, OWNERS, 4, robust)
    assert found
    assert all(set(model) in expected for model in found)
    assert all(any(m >= set(own) for own in found) for m in expected if m)
    assert not any(b[: len(a)] == a for a, b in combinations(found, 2))
    assert moves.records()[0]["features"].size == 0


def test_the_true_model_is_rejected_at_most_at_the_level(rng):
    X, n_rejected = rng.normal(size=(40, 12)), 0
    for _ in range(1000):
        y = X[:, 0] + rng.normal(size=40)
        moves, test = examine(X, y, False, owners=np.arange(12), level=0.2)
        moves.move_to([0])
        n_rejected += not test.is_adequate()
    assert 150 < n_rejected <= 200 + 25  # two standard errors


@pytest.mark.slow
def test_columns_that_are_read_again_give_the_same_tests(rng):
    X = rng.normal(size=(2**20, 12))  # so long that only a few are held
    y = rng.normal(size=len(X)) * X[:, :3].sum(axis=1)
    moves, test = examine(X, y, True, owners=np.arange(12))
    first = test.tests(range(12))[2]
    expected = (X - X.mean(axis=0)).T ** 2 @ (y - y.mean()) ** 2 / len(X)
    assert first == pytest.approx(
        (expected / X.var(axis=0) / y.var()).clip(1), rel=1e-5
    )
    moves.move_to([0, 1])
    test.tests(range(12))
    moves.move_to([])
    assert test.tests(range(12))[2] == pytest.approx(first)


def test_a_term_that_does_not_exist_is_refused():
    _, test = examine(*table(0), True)
    with pytest.raises(IndexError, match="no term 8"):
        test.tests([8])
    with pytest.raises(IndexError, match="no term -1"):
        test.completions([-1], 1)
