"""An idle twin is not vouched for because of a gap, a rare class or a curve."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from sklearn_ols import ConfidentSelector

N_DRAWS, MAX_FALSE = 40, 5  # at a rate of 5%, more has a chance of 1.4%


def twins(rng, n=2000):
    X = rng.standard_normal((n, 6))
    X[:, 1] = 0.7 * X[:, 0] + 0.71 * X[:, 1]
    return X


def gaps_after_y(rng, share=0.1):
    X = twins(rng)
    y = X[:, 0] + rng.standard_normal(len(X))
    X[rng.random(len(X)) < share, 0] = np.nan
    return X, y


def gaps_in_a_factor(rng):
    X = twins(rng)
    y = (X[:, 0] > 0) + 0.5 * rng.standard_normal(len(X))
    levels = np.where(rng.random(len(X)) < 0.2, None, np.where(X[:, 0] > 0, "hi", "lo"))
    return pd.DataFrame(X).astype({0: object}).assign(f=levels)[["f", 1, 2, 3]].rename(
        columns=str
    ), y


def rare_class_and_flag(rng):
    X = rng.standard_normal((3000, 6))
    X[:, 0] = rng.uniform(20, 80, 3000)
    X[:, 1] = X[:, 0] > 65
    return X, rng.random(3000) < expit(-4 + 0.1 * (X[:, 0] - 50))


def rare_class_and_skewed_twin(rng):
    X = twins(rng, 3000)
    X[:, 1] = np.exp(X[:, 1])
    return X, np.where(rng.random(3000) < expit(-3.5 + 1.5 * X[:, 0]), "ill", "well")


def parabola(rng):
    X = twins(rng, 500)
    X[:, 1] = abs(X[:, 0]) + 0.5 * X[:, 1]
    return X, X[:, 0] + X[:, 0] ** 2 + rng.standard_normal(500)


def logarithm_with_gaps(rng):
    X = twins(rng, 1000)
    y = X[:, 0] + 0.5 * rng.standard_normal(1000)
    X[:, 0] = np.where(rng.random(1000) < 0.1, np.nan, np.exp(X[:, 0]))
    return X, y


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        gaps_after_y,
        gaps_in_a_factor,
        rare_class_and_flag,
        rare_class_and_skewed_twin,
        parabola,
        logarithm_with_gaps,
    ],
)
def test_the_first_column_alone_is_vouched_for(draw):
    found = [
        ConfidentSelector().fit(*draw(np.random.default_rng(seed))).sets_
        for seed in range(N_DRAWS)
    ]
    assert sum(any(0 not in own for own in sets) for sets in found) <= MAX_FALSE
    assert sum(any(0 in own for own in sets) for sets in found) >= N_DRAWS - 2


def test_it_warns_where_few_rows_have_no_gap(rng):
    with pytest.warns(UserWarning, match=r"Only \d+ of the 2000 rows .* columns \[0\]"):
        assert ConfidentSelector().fit(*gaps_after_y(rng, 0.6)).sets_[0].tolist() == [0]
    X = rng.standard_normal((400, 4))
    y = X[:, 0] + X[:, 1] + 0.1 * rng.standard_normal(400)
    X[:200, 0] = X[200:, 1] = np.nan
    with pytest.warns(UserWarning, match="Only 0 of the 400 rows"):
        assert ConfidentSelector().fit(X, y).sets_ == []


def test_the_plain_test_names_a_curved_column(rng):
    with pytest.warns(UserWarning, match=r"columns \[0\] are curved"):
        ConfidentSelector(robust=False).fit(*parabola(rng))


def test_a_few_cases_among_many_columns_are_not_fitted_away():
    """A model that separates them has no residual left to be tested by."""
    n_false = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((120, 1)) + 0.6 * rng.standard_normal((120, 60))
        latent = X[:, :5] @ rng.choice([-0.8, 0.8], 5) + rng.logistic(size=120)
        sets = ConfidentSelector().fit(X, latent > np.quantile(latent, 0.9)).sets_
        n_false += any(own.min() >= 5 for own in sets)
    assert n_false <= 3


@pytest.mark.slow
def test_several_curves_among_skewed_twins():
    X, n_false, n_true = scale(load_breast_cancer().data), 0, 0
    for seed in range(N_DRAWS):
        rng = np.random.default_rng(seed)
        true = rng.choice(30, 5, replace=False)
        effects = scale(X[:, true] * rng.choice([-1, 1], 5) + scale(X[:, true] ** 2))
        y = 0.4 * effects.sum(axis=1) + rng.standard_normal(len(X))
        are_true = [np.isin(s, true).any() for s in ConfidentSelector().fit(X, y).sets_]
        n_false, n_true = n_false + (not all(are_true)), n_true + sum(are_true)
    assert n_false <= MAX_FALSE
    assert n_true > 1.5 * N_DRAWS
