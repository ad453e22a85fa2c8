"""The record of a stepwise search."""

import numpy as np
import pandas as pd
import pytest

from sklearn_ols import AdditiveModel, Stepwise


def replayed(steps, terms):
    kept = set(terms)
    for action, term in zip(steps["action"], steps["term"], strict=True):
        assert (term in kept) == (action == "remove")
        getattr(kept, action)(term)
    return kept


def redundant():
    """A sum, a copy and a constant follow four free columns."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 4))
    X = np.column_stack([X, X[:, 0] + X[:, 1], X[:, 2], np.ones(100)])
    return X, X[:, 0] - X[:, 1] + rng.normal(size=100)


@pytest.mark.parametrize("criterion", ["aic", "bic", "pvalue"])
@pytest.mark.parametrize("include", [None, [4]])
@pytest.mark.parametrize("direction", ["backward", "both"])
def test_replaying_the_steps_gives_the_model(direction, include, criterion):
    model = Stepwise(
        direction=direction, start="full", include=include, criterion=criterion
    ).fit(*redundant())
    assert replayed(model.steps_, range(7)) == set(model.active_)


def test_so_it_does_for_each_of_several_targets():
    X, y = redundant()
    model = Stepwise(direction="backward").fit(X, np.column_stack([y, X[:, 3] + y]))
    for steps, active in zip(model.steps_, model.active_, strict=True):
        assert replayed(steps, range(7)) == set(active)


def test_and_for_a_table_with_nested_factors_and_an_identifier():
    X, y = redundant()
    town = np.arange(100) % 6
    table = pd.DataFrame(X, columns=list("abcdefg")).assign(
        town=[f"t{i}" for i in town],
        region=[f"r{i // 3}" for i in town],
        name=[f"n{i}" for i in range(100)],
    )
    model = AdditiveModel(Stepwise(direction="backward")).fit(table, y + town)
    assert replayed(model.steps_, table) == set(table.columns[model.support_])
