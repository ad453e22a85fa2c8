"""What the default model finds, and what does not spoil it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss, mean_squared_error

from sklearn_ols import GreedyClassifier, GreedyRegressor
from tests.curves.common import people, targets

X, SCORE = people(3000)
Y, TRAIN, TEST = targets(SCORE), slice(1500), slice(1500, None)
CODED = X.assign(joined=X["joined"].astype(int)).astype(
    {"city": "category", "colour": "category"}
)


@pytest.mark.parametrize("name", Y)
def test_a_few_terms_predict_as_well_as_a_booster_and_skip_idle_columns(name):
    y, has_classes = Y[name], Y[name].dtype.kind == "U"
    ours = (GreedyClassifier if has_classes else GreedyRegressor)().fit(
        X[TRAIN], y[TRAIN]
    )
    peer = (
        HistGradientBoostingClassifier if has_classes else HistGradientBoostingRegressor
    )
    peer = peer(max_iter=40, max_depth=3, learning_rate=0.2).fit(CODED[TRAIN], y[TRAIN])
    method, loss = (
        ("predict_proba", log_loss) if has_classes else ("predict", mean_squared_error)
    )
    losses = [
        loss(y[TEST], getattr(m, method)(x[TEST]))
        for m, x in ((ours, X), (peer, CODED))
    ]
    assert losses[0] < losses[1]
    assert len(ours.terms_) <= 25
    assert ours.support_[:5].all()
    assert ours.feature_importances_[5:].sum() < 0.05
    assert_allclose(ours.feature_importances_.sum(), 1)


@pytest.mark.parametrize("noise", [0, 1e-6, 0.01, 0.3, 3])
def test_two_straight_lines_get_at_most_three_terms_in_nine_draws_of_ten(noise):
    sizes = []
    for seed in range(100, 130):
        rng = np.random.default_rng(seed)
        X = (rng.normal if seed % 2 else rng.uniform)(
            size=((200, 1000)[seed % 3 > 0], 8)
        )
        y = (
            2 * X[:, 0]
            - X[:, 1]
            + noise * rng.normal(size=len(X))
            + 20 * (seed % 4 == 0)
        )
        model = GreedyRegressor().fit(X, y)
        sizes.append(len(model.terms_))
        assert noise > 0.3 or model.support_[:2].all()
    assert np.mean(np.array(sizes) <= 3) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(50, 3), (1000, 10), (300, 300)])
@pytest.mark.parametrize("terms", ["curves", "linear"])
def test_pure_noise_gets_no_term_in_nine_draws_of_ten(shape, terms):
    sizes = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=shape), rng.normal(size=shape[0])
        model = (GreedyClassifier if seed % 2 else GreedyRegressor)(terms=terms)
        sizes.append(len(model.fit(X, y > 0.5 if seed % 2 else y).terms_))
    assert np.mean(np.array(sizes) == 0) >= 0.9


def test_a_rare_level_is_shrunk_and_a_common_one_hardly():
    rng = np.random.default_rng(0)
    level = np.repeat(["usual", "common", "rare"], [1488, 500, 12])
    noise = pd.Series(rng.normal(size=2000))
    y = (level == "rare") * 1.5 - (level == "common") * 1.5 + noise
    y -= noise.groupby(level).transform("mean")
    model = GreedyRegressor().fit(pd.DataFrame({"level": level}), y)
    usual, common, rare = model.predict(pd.DataFrame({"level": pd.unique(level)}))
    assert 0.1 < rare - usual < 1.2
    assert_allclose(common - usual, -1.5, rtol=0.03)


def error_of(model, y):
    return mean_squared_error(y[TEST], model.predict(X[TEST]))


@pytest.mark.parametrize("value", [1e4, -1e9, 1e70])
@pytest.mark.parametrize("name", ["amount", "positive"])
def test_one_wild_cell_does_not_spoil_the_model(name, value):
    y = Y[name]
    clean = error_of(GreedyRegressor().fit(X[TRAIN], y[TRAIN]), y)
    wild_X, wild_y = X[TRAIN].copy(), y[TRAIN].copy()
    wild_X.loc[7, "age"], wild_y[7] = value, value if name == "amount" else abs(value)
    assert error_of(GreedyRegressor().fit(wild_X, y[TRAIN]), y) < 1.1 * clean
    with pytest.warns(UserWarning, match=r"positions \[7\] lie so far"):
        assert error_of(GreedyRegressor().fit(X[TRAIN], wild_y), y) < 1.1 * clean


def test_the_mean_of_a_target_with_many_zeros_is_kept():
    rng = np.random.default_rng(0)
    y = (rng.random(len(X)) < 0.08) * rng.gamma(2, np.exp(SCORE / 3))
    model = GreedyRegressor(link="identity").fit(X, y)
    assert_allclose(
        np.mean(model.transform(X) @ model.coef_ + model.intercept_), y.mean()
    )
    # Predictions below the lowest y are raised to it.
    assert y.mean() <= model.predict(X).mean() < 1.05 * y.mean()


@pytest.mark.parametrize("name", ["amount", "positive"])
def test_far_rows_get_sane_predictions_unless_the_terms_are_linear(name):
    y, far = Y[name], X.assign(age=1e12, income=-1e30, member=True)
    model = GreedyRegressor().fit(X, y)
    edge = X.assign(age=X["age"].max(), income=X["income"].min(), member=True)
    assert_allclose(model.predict(far), model.predict(edge))
    assert y.min() <= model.predict(far).min() <= model.predict(far).max() <= y.max()
    trend = GreedyRegressor(terms="linear").fit(X, y)
    assert trend.predict(X.assign(age=1e4)).min() > y.max()


def test_the_link_is_that_under_which_the_effects_add_up():
    noise = np.random.default_rng(0).normal(size=len(X))
    assert GreedyRegressor().fit(X, SCORE + 5 + 0.1 * noise).link_ == "identity"
    assert GreedyRegressor().fit(X, np.exp(SCORE + 0.1 * noise)).link_ == "log"
    assert GreedyRegressor().fit(X, np.exp(SCORE) - 1).link_ == "identity"


def test_units_and_the_order_of_rows_and_columns_do_not_matter():
    y, order = Y["positive"], np.random.default_rng(0).permutation(len(X))
    expected = GreedyRegressor().fit(X, y).predict(X)
    other = X.assign(age=X["age"] * 1e-12, income=X["income"] + 1e9).iloc[:, ::-1]
    model = GreedyRegressor().fit(other.iloc[order], 1e6 * y[order])
    assert_allclose(model.predict(other) / 1e6, expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["positive", "two", "three"])
def test_whole_weights_act_as_repeated_rows(name):
    y, counts = Y[name], np.random.default_rng(0).integers(0, 3, len(X))
    make = GreedyRegressor if name == "positive" else GreedyClassifier
    rows = np.arange(len(X)).repeat(counts)
    weighted, repeated = make().fit(X, y, counts), make().fit(X.iloc[rows], y[rows])
    assert weighted.terms_.tolist() == repeated.terms_.tolist()
    assert_allclose(weighted.coef_, repeated.coef_, rtol=1e-5)
    assert_allclose(
        weighted.feature_importances_, repeated.feature_importances_, rtol=1e-5
    )


@pytest.mark.parametrize("name", ["amount", "two"])
def test_the_scale_of_other_weights_does_not_matter(name):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(X))
    make = GreedyRegressor if name == "amount" else GreedyClassifier
    first, second = (make().fit(X, Y[name], scale * weights) for scale in (1e-3, 1e3))
    assert_allclose(first.coef_, second.coef_, rtol=1e-6)


def test_large_whole_weights_warn():
    with pytest.warns(UserWarning, match="survey weights"):
        GreedyRegressor(3).fit(X, Y["amount"], np.full(len(X), 500))


def test_a_small_table_gets_a_strong_line_or_else_a_warning():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20, 4))
    model = GreedyRegressor().fit(X, X[:, 1] + 0.2 * rng.normal(size=20))
    assert model.support_.tolist() == [False, True, False, False]
    X = rng.normal(size=(60, 40))
    with pytest.warns(ConvergenceWarning, match="a ridge regression on all columns"):
        GreedyRegressor().fit(X, X.sum(axis=1))


def test_a_ramp_is_not_left_in_two_pieces():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.integers(20, 35, (500, 1))
        y = X[:, 0].clip(25, 30) + rng.normal(0, 0.3, 500)
        assert "x0 from 25 to 30" in GreedyRegressor().fit(X, y - 30).terms_


@pytest.mark.parametrize("seed", range(4))
def test_a_set_of_levels_that_separates_few_rows_is_kept(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((60, 3))).add_prefix("x")
    X["person"] = pd.Categorical(people := np.arange(60) % 20)
    assert GreedyClassifier().fit(X, people < 10).score(X, people < 10) == 1
