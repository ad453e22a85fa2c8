"""Summaries on awkward tables, beside statsmodels on the columns in plain units."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.preprocessing import OneHotEncoder

from sklearn_ols import (
    AdditiveModel,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
    GreedySelector,
    OrthogonalLeastSquares,
)
from sklearn_ols.inference import refit
from tests.tables import each_library

FAMILIES = "gaussian", "binomial", "multinomial", "poisson", "gamma"


def problem(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2))
    score = X @ [0.8, -0.5]
    if family == "gaussian":
        y = score + rng.normal(size=400)
        return X, y, OrthogonalLeastSquares(2), sm.OLS(y, sm.add_constant(X))
    if family == "multinomial":
        y = np.digitize(score + rng.logistic(size=400), [-1, 1])
        return X, y, GreedyLogisticRegression(2), sm.MNLogit(y, sm.add_constant(X))
    y, model, theirs = {
        "binomial": (
            (score > rng.logistic(size=400)) * 1,
            GreedyLogisticRegression(2),
            sm.families.Binomial(),
        ),
        "poisson": (rng.poisson(np.exp(score)), GreedyGLM(2), sm.families.Poisson()),
        "gamma": (
            rng.gamma(2, np.exp(score)),
            GreedyGLM(2, family="gamma"),
            sm.families.Gamma(sm.families.links.Log()),
        ),
    }[family]
    return X, y, model, sm.GLM(y, sm.add_constant(X), theirs)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e15, 0), (1e12, 1.7e15)])
@pytest.mark.parametrize("family", FAMILIES)
def test_units_and_offsets_do_not_matter(family, scale, offset, cov_type):
    X, y, model, peer = problem(family)
    expected = peer.fit(cov_type=cov_type, tol=1e-13, disp=False)
    X = X * [scale, 1] + [offset, 0]
    found = refit(model.fit(X, y), X, y, cov_type=cov_type)
    for name in "params", "bse":
        slopes = np.asarray(getattr(found, name))[1:].T * [scale, 1]
        assert_allclose(slopes, getattr(expected, name)[1:].T, rtol=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_very_skewed_amounts_reach_the_optimum(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 2))
    y = rng.gamma(0.2, np.exp(X[:, 0]))
    found = refit(GreedyGLM(2, family="gamma").fit(X, y), X, y)
    design = sm.add_constant(X)
    assert_allclose(design.T @ (y / np.exp(design @ found.params) - 1), 0, atol=1e-3)


def test_overdispersed_counts_get_quasi_poisson_errors():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    y = rng.negative_binomial(1, 1 / (1 + np.exp(1 + X[:, 0])))
    with pytest.warns(UserWarning, match="scaled by that dispersion"):
        found = refit(GreedyGLM(2).fit(X, y), X, y)
    expected = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit(scale="X2")
    assert_allclose(found.bse, expected.bse, rtol=1e-5)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("family", ["poisson", "tweedie", "negative_binomial"])
def test_a_zero_that_is_predicted_as_next_to_zero_changes_nothing(
    family, cov_type, rng
):
    X = rng.standard_normal((1000, 2))
    y = rng.poisson(np.exp(X @ [1, 0.5]))
    model = GreedyGLM(2, family=family).fit(X, y)
    expected = refit(model, X, y, cov_type=cov_type)
    found = refit(model, np.vstack([X, [-200, 0]]), np.append(y, 0), cov_type=cov_type)
    assert_allclose(found.params, expected.params, atol=1e-6)
    # The row is one more degree of freedom for an estimated dispersion.
    assert_allclose(found.bse, expected.bse, rtol=1e-3)
    assert_allclose(pickle.loads(pickle.dumps(found)).bse, found.bse)


@pytest.mark.parametrize("edges", [[0], [-0.5, 0.5]])
def test_one_warning_names_the_column_that_separates(edges):
    X, y, model, _ = problem("binomial" if len(edges) == 1 else "multinomial")
    X = pd.DataFrame(X, columns=["dose", "age"])
    with pytest.warns(ConvergenceWarning, match="'dose'.* separate") as caught:
        refit(model.fit(X, y), X, np.digitize(X["dose"], edges))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("baseline", "left_out"), [("last", "c"), ("first", "a"), ({"site": "b"}, "b")]
)
@pytest.mark.parametrize("encoder", [None, OneHotEncoder()])
def test_the_baseline_is_a_level_and_never_the_gaps(baseline, left_out, encoder):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": ["a", "b", "c"] * 40 + [None] * 2})
    y = X["site"].map({"a": 1, "b": 3, "c": 7}).fillna(20) + rng.normal(size=122)
    model = AdditiveModel(OrthogonalLeastSquares(1), categorical=encoder).fit(X, y)
    found = refit(FrozenEstimator(model), X, y, baseline=baseline)
    assert len(found.params) == 4
    assert_allclose(found.params["const"], y[X["site"] == left_out].mean())


def test_a_column_called_const_keeps_its_name():
    X, y, model, peer = problem("gaussian")
    X = pd.DataFrame(X, columns=["const", "age"])
    found = refit(model.fit(X, y), X, y).params
    assert_allclose(found[["intercept", "const", "age"]], peer.fit().params)


@pytest.mark.parametrize("seed", range(5))
def test_very_skewed_amounts_reach_the_optimum_under_weights(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(60, 2)), rng.uniform(0.1, 5, 60)
    y = rng.gamma(0.2, 1e9 * np.exp(X[:, 0]))
    found = refit(GreedyGLM(2, family="gamma").fit(X, y), X, y, weights)
    design = sm.add_constant(X)
    slopes = design.T @ (weights * (y / np.exp(design @ found.params) - 1))
    assert_allclose(slopes, 0, atol=1e-3)


def test_overdispersed_rates_get_quasi_poisson_errors():
    rng = np.random.default_rng(0)
    X, exposure = rng.normal(size=(200, 2)), rng.uniform(1, 9, 200)
    y = rng.negative_binomial(1, 1 / (1 + exposure * np.exp(X[:, 0])))
    data = X, y / exposure, exposure
    with pytest.warns(UserWarning, match="scaled by that dispersion"):
        found = refit(GreedyGLM(2).fit(*data), *data)
    peer = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), exposure=exposure)
    assert_allclose(found.bse, peer.fit(scale="X2").bse, rtol=1e-5)


@pytest.mark.parametrize("wrap", [lambda m: m, AdditiveModel, GreedySelector, GreedyIC])
@pytest.mark.parametrize(("fitted", "held_out"), [("abc", "abb"), ("abb", "abc")])
def test_other_rows_may_lack_or_add_a_class(fitted, held_out, wrap):
    X, codes, model, _ = problem("multinomial")
    model = wrap(model).fit(X, np.array(list(fitted))[codes])
    y = np.array(list(held_out))[codes]
    with pytest.warns(UserWarning, match="The refit is of the latter"):
        found = refit(model, X, y)
    expected = sm.MNLogit(y, sm.add_constant(X[:, model.support_])).fit(disp=False)
    assert_allclose(np.ravel(found.params), np.ravel(expected.params), rtol=1e-5)


@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson"])
def test_one_warning_names_the_level_that_has_one_outcome(family):
    X, y, model, _ = problem(family)
    site = np.where((y == 0) & (X[:, 1] > 1), "rare", np.where(X[:, 1] > 0, "x", "y"))
    table = pd.DataFrame({"dose": X[:, 0], "site": site})
    model = AdditiveModel(model).fit(table, y)
    with pytest.warns(ConvergenceWarning, match="'site_rare'.* separate") as caught:
        refit(model, table, y)
    assert len(caught) == 1


@each_library
@pytest.mark.parametrize("baseline", ["first", "last"])
def test_of_one_level_and_gaps_the_level_is_the_baseline(convert, baseline):
    X = pd.DataFrame({"site": ["a"] * 20 + [None] * 4})
    y = np.arange(24.0)
    model = AdditiveModel(OrthogonalLeastSquares(1)).fit(convert(X), y)
    found = refit(model, convert(X), y, baseline=baseline).params
    assert_allclose(found[["const", "site_missing"]], [9.5, 12])


def test_a_dummy_and_a_column_of_one_name_are_told_apart():
    X, y, *_ = problem("gaussian")
    table = pd.DataFrame({"a": np.where(X[:, 0] > 0, "b", "a"), "a_b": X[:, 1]})
    found = refit(AdditiveModel(OrthogonalLeastSquares(2)).fit(table, y), table, y)
    assert found.params.index.is_unique
    assert len(found.params) == 3


@pytest.mark.parametrize("family", FAMILIES)
def test_the_results_keep_the_index_of_the_rows(family):
    X, y, model, _ = problem(family)
    X = pd.DataFrame(X, index=np.arange(400)[::-1] * 2)
    found = refit(model.fit(X, y), X, y)
    by_row = (
        found.resid_misclassified if family == "multinomial" else found.fittedvalues
    )
    assert by_row.index.equals(X.index)


def test_robust_errors_are_in_the_users_units_by_any_name():
    X, y, model, _ = problem("gaussian")
    X = X * [100, 1] + 7
    found = refit(model.fit(X, y), X, y, cov_type="HC3")
    expected = sm.OLS(y, sm.add_constant(X)).fit()
    for name in "HC0_se", "HC3_se", "cov_HC3":
        assert_allclose(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma"])
def test_leverages_do_not_depend_on_units(family):
    X, y, model, peer = problem(family)
    X = X * [1e12, 1] + [1.7e15, 0]
    found = pickle.loads(pickle.dumps(refit(model.fit(X, y), X, y))).get_influence()
    expected = peer.fit(tol=1e-13).get_influence()
    assert_allclose(found.hat_matrix_diag, expected.hat_matrix_diag, rtol=1e-5)


def test_amounts_too_small_for_statsmodels_are_refused():
    X, y, model, _ = problem("gamma")
    with pytest.raises(ValueError, match="smaller units"):
        refit(model.fit(X, y), X, 1e-20 * y)


@pytest.mark.parametrize("baseline", ["first", "last"])
@pytest.mark.parametrize("cov_type", ["HC2", "HC3"])
def test_errors_that_a_lone_row_leaves_undefined_are_refused(cov_type, baseline, rng):
    X = pd.DataFrame({"site": ["z"] + ["a", "b"] * 50})
    y = 3.0 * (X["site"] == "a") + rng.normal(size=101)
    model = AdditiveModel(OrthogonalLeastSquares(1)).fit(X, y)
    with pytest.raises(ValueError, match=r"one row alone decides .* 'site_z'"):
        refit(model, X, y, baseline=baseline, cov_type=cov_type)
    with pytest.warns(UserWarning, match=r"too small, as one row .* 'site_z'"):
        found = refit(model, X, y, baseline=baseline, cov_type="HC1")
    assert np.isfinite(found.bse).all()


@pytest.mark.parametrize(
    "encoder",
    [
        OneHotEncoder(min_frequency=10, handle_unknown="infrequent_if_exist"),
        OneHotEncoder(max_categories=4),
    ],
)
def test_the_baseline_holds_where_rare_levels_are_merged(encoder, rng):
    X = pd.DataFrame({"t": [*"aaA", *"bcd" * 30]}).replace("A", "rare")
    y = X["t"].map({"b": 1, "c": 3, "d": 6}).fillna(0) + 0.01 * rng.standard_normal(93)
    model = AdditiveModel(OrthogonalLeastSquares(1), categorical=encoder).fit(X, y)
    params = refit(model, X, y, baseline={"t": "b"}).params
    assert_allclose(params[["const", "t_c", "t_d"]], [1, 2, 5], atol=0.01)
    with pytest.raises(ValueError, match="gives 't' the level 'a'"):
        refit(model, X, y, baseline={"t": "a"})


def test_row_labels_in_another_order_are_refused(rng):
    X = pd.DataFrame({"x": rng.random(50)})
    y, weights = 2 * X["x"] + 0.01 * rng.standard_normal(50), 1 + X["x"]
    model = OrthogonalLeastSquares(1).fit(X, y)
    with pytest.raises(ValueError, match="X and y have the same row labels"):
        refit(model, X, y[::-1])
    with pytest.raises(ValueError, match="X and sample_weight have the same row"):
        refit(model, X, y, weights[::-1])
    assert_allclose(refit(model, X, y[::-1].loc[X.index]).params["x"], 2, atol=0.02)


@pytest.mark.parametrize("method", ["summary", "summary2"])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_names_stay_text_in_html(method, n_classes, rng):
    X = pd.DataFrame({"<b>dose</b>": rng.random(300), "f": ["<none>", "a", "b"] * 100})
    y, inner = pd.Series(rng.random(300), name="<u>y"), OrthogonalLeastSquares(2)
    if n_classes:
        y = "<i>" + (y * n_classes).astype(int).astype(str)
        inner = GreedyLogisticRegression(2)
    results = refit(AdditiveModel(inner).fit(X, y), X, y)
    for own in results, pickle.loads(pickle.dumps(results)):
        summary = getattr(own, method)()
        html = summary._repr_html_()
        assert "&lt;b&gt;dose" in html
        assert not re.search("<b>|<none>|<u>|<i>", html)
        assert "f_<none>" in summary.as_text()
