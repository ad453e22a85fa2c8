"""Polynomial terms, beside the stored matrix of `PolynomialFeatures`."""

import pickle
import sqlite3
from fractions import Fraction

import dask
import dask.dataframe as dd
import numpy as np
import onnxruntime
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import PolynomialFeatures

from sklearn_ols import (
    GreedyClassifier,
    GreedyIC,
    GreedyRegressor,
    GreedySelector,
    SwapOLS,
)
from sklearn_ols._data.rows import Rows
from sklearn_ols._fit import fit
from sklearn_ols._terms.polynomials import PolynomialTerms
from sklearn_ols.export import to_onnx, to_sql
from sklearn_ols.plotting import EffectsDisplay
from tests.common import peak_bytes
from tests.losses.common import each_loss, problem
from tests.systems import NARX_TERMS, lorenz, narx


def polynomial(*size, **options):
    return GreedyRegressor(*size, terms="polynomial", **options)


@given(
    st.integers(0, 2**32 - 1),
    st.integers(2, 5),
    st.integers(1, 4),
    st.sampled_from([None, "counts", "precisions"]),
)
def test_the_picks_are_those_on_the_stored_matrix(seed, n_columns, degree, kind):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, n_columns)) + rng.choice([0, 2], n_columns)
    expansion = PolynomialFeatures(degree, include_bias=False)
    stored = expansion.fit_transform(X)
    true = rng.choice(stored.shape[1], 2, replace=False)
    y = (stored / stored.std(axis=0))[:, true].sum(axis=1) + 0.1 * rng.normal(size=300)
    weights = kind and (
        rng.integers(3, size=300) if kind == "counts" else rng.random(300)
    )

    size = min(4, stored.shape[1])
    parts = SwapOLS(size)._parts()._replace(terms=PolynomialTerms(None, degree))
    found, expected = fit(Rows(X, y, weights), *parts).models, SwapOLS(size)
    expected.fit(stored, y, weights)
    assert_allclose(found.dense(stored.shape[1], float)[0], expected.coef_, atol=1e-7)

    model = polynomial(degree=degree).fit(X, y, weights)
    weight_type = "precision" if kind == "precisions" else "frequency"
    peer = GreedyIC(SwapOLS(), weight_type=weight_type).fit(stored, y, weights)
    assert_array_equal(model.powers_, expansion.powers_[peer.support_])
    assert_allclose(model.transform(X), stored[:, peer.support_])
    assert_allclose(model.predict(X), peer.predict(stored), atol=1e-7)


def test_a_narx_system_is_found_exactly_in_nine_draws_of_ten():
    draws = (narx(seed, 10, 1000) for seed in range(10))
    found = [{*polynomial(degree=3).fit(*draw).terms_} == NARX_TERMS for draw in draws]
    assert sum(found) >= 9


@pytest.mark.slow
def test_a_hundred_thousand_candidates_are_never_stored():
    X, y = narx(0, 42, 2000)
    model, peak = peak_bytes(lambda: polynomial(degree=3).fit(X, y))
    assert {*model.terms_} == NARX_TERMS
    assert peak < 250e6
    assert len(pickle.dumps(model)) < 10_000


def test_too_many_candidates_are_refused_at_once_with_their_number(rng):
    with pytest.raises(MemoryError, match="42,084,793,750 monomials of 1000 columns"):
        polynomial(degree=4).fit(rng.random((20, 1000)), rng.random(20))


def test_a_cubic_in_calendar_years_keeps_its_digits():
    years = pd.DataFrame({"year": np.arange(1950, 2021)})
    t = years["year"] - 1985
    y = 3 + t / 2 - t**2 / 16 + t**3 / 256
    model = polynomial(degree=3).fit(years, y)
    c = Fraction(1985)
    exact = [
        3 - c / 2 - c**2 / 16 - c**3 / 256,
        Fraction(1, 2) + c / 8 + 3 * c**2 / 256,
    ]
    exact += [-Fraction(1, 16) - 3 * c / 256, Fraction(1, 256)]
    assert_allclose([model.intercept_, *model.coef_], [*map(float, exact)], rtol=1e-10)
    assert_allclose(model.predict(years), y, atol=1e-6)
    # The printed equation, too, must have enough of them.
    right = (
        model.summary().splitlines()[-1].removeprefix("y = ").replace(" year", "*year")
    )
    assert_allclose(years.astype(float).eval(right.replace("^", "**")), y, atol=0.1)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_the_lorenz_equations_come_out_exactly(noise, seed):
    model = polynomial(degree=3, min_gain=1e-3).fit(*lorenz(seed, noise))
    assert model.terms_.tolist() == ["x", "y", "z", "x * y", "x * z"]
    expected = [[-10, 10, 0, 0, 0], [28, -1, 0, 0, -1], [0, 0, -8 / 3, 1, 0]]
    assert_array_equal(model.coef_ != 0, np.not_equal(expected, 0))
    assert_allclose(model.coef_, expected, rtol=0.03, atol=0.15)
    assert model.summary().splitlines()[-3].startswith("x' = ")


@pytest.mark.slow
@pytest.mark.parametrize("has_classes", [False, True])
def test_noise_gets_no_term_in_nine_draws_of_ten(has_classes):
    make, n_empty = GreedyClassifier if has_classes else GreedyRegressor, 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X, y = rng.random((300, 8)), rng.standard_normal(300)
        model = make(terms="polynomial", degree=3).fit(X, y > 0 if has_classes else y)
        n_empty += not len(model.terms_)
    assert n_empty >= 36


RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.standard_normal((900, 4)), columns=[*"abcd"])
TABLE["town"], TABLE["sex"] = RNG.choice([*"xyz"], 900), RNG.choice([*"fm"], 900)
SCORE = 2 * TABLE.a * TABLE.b + TABLE.a**2 + (TABLE.town == "y") + (TABLE.sex == "m")
TABLE["d"] = TABLE.d.mask(TABLE.d > 0.5)
SCORE += TABLE.d.isna()
Y = SCORE + 0.1 * RNG.standard_normal(900)


@pytest.mark.parametrize("criterion", ["auto", "bic", "cv", 12])
def test_a_raw_table(criterion):
    model = polynomial(criterion=criterion).fit(TABLE, Y)
    assert_allclose(model.predict(TABLE), SCORE, atol=0.06)
    assert model.terms_[:3].tolist() == ["a^2", "a * b", "d is missing"]
    assert model.powers_[:3, :2].tolist() == [[2, 0], [1, 1], [0, 0]]
    assert_allclose(model.explain(TABLE).sum(axis=1), model.predict(TABLE))
    # A level that it never saw is the average one.
    assert_allclose(model.predict(TABLE.assign(town="?")).mean(), Y.mean())


def test_it_is_drawn_and_exported():
    model = polynomial().fit(TABLE, Y)
    display = EffectsDisplay.from_estimator(model)
    lines = (line for ax in display.figure_.axes for line in ax.lines)
    assert max(len(line.get_xdata()) for line in lines) >= 50  # the parabola
    plt.close(display.figure_)
    TABLE.to_sql("rows", database := sqlite3.connect(":memory:"))
    found = database.execute(to_sql(model, "rows", dialect="sqlite")).fetchall()
    database.close()
    assert_allclose(np.ravel(found), model.predict(TABLE), atol=1e-9)
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString())
    inputs = {
        own.name: TABLE[[own.name]].to_numpy(object if "string" in own.type else float)
        for own in session.get_inputs()
    }
    assert_allclose(
        session.run(None, inputs)[0].ravel(), model.predict(TABLE), atol=1e-9
    )


def test_the_limits_and_forced_columns():
    assert polynomial(1).fit(TABLE, Y).terms_.tolist() == ["a * b"]
    assert polynomial(max_features=2).fit(TABLE, Y).terms_.tolist() == ["a^2", "a * b"]
    assert polynomial(2, include="c").fit(TABLE, Y).terms_.tolist() == ["c", "a * b"]
    assert len(polynomial(min_gain=0.1).fit(TABLE, Y).terms_) == 2
    selector = GreedySelector(polynomial(), min_features_to_select=2)
    assert selector.fit(TABLE, RNG.standard_normal(900)).support_.sum() >= 2
    assert not hasattr(
        polynomial().fit(TABLE, Y).set_params(terms="curves").fit(TABLE, Y), "powers_"
    )
    for option in {"n_estimators": 2}, {"monotonic_cst": {"a": 1}}:
        with pytest.raises(ValueError, match="combined with terms='polynomial'"):
            polynomial(**option).fit(TABLE, Y)


def test_a_table_with_no_number_or_with_nothing():
    assert (
        polynomial()
        .fit(TABLE[["town", "sex"]], SCORE - 2 * TABLE.a * TABLE.b)
        .support_.all()
    )
    assert not len(polynomial().fit(TABLE[["a"]] * np.nan, Y).terms_)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_classes(n_classes, rng):
    X, found = rng.standard_normal((2000, 5)), []
    scores = np.array([0 * X[:, 0], 2 * X[:, 0] * X[:, 1], X[:, 2] ** 2 - 2])[
        :n_classes
    ]
    for _ in range(5):
        y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=0)
        model = GreedyClassifier(terms="polynomial").fit(X, y)
        found.append(model.terms_.tolist())
    assert found.count(["x0 * x1", "x2^2"][: n_classes - 1]) >= 4
    assert " = " in model.summary()


@each_loss
def test_every_loss_beside_an_offset(name):
    family, X, y = problem(name, 800)
    model = polynomial(loss=family, offset=5).fit(X, y)
    assert model.terms_.tolist() == ["x0", "x2"]
    assert_allclose(model.coef_, [0.7, -0.5], atol=0.15)


@pytest.mark.slow
def test_on_a_cluster(client):
    expected, lazy = polynomial().fit(TABLE, Y), dd.from_pandas(TABLE, 3)
    with dask.config.set(scheduler=client):
        found = polynomial().fit(lazy, Y.to_numpy()).predict(lazy).compute()
    assert_allclose(found, expected.predict(TABLE))
