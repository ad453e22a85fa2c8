"""The generalised linear models inside our wrappers, and inside scikit-learn's."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
    GreedySelector,
)
from sklearn_ols._likelihood.newton import Newton
from sklearn_ols.inference import refit
from sklearn_ols.plotting import PathDisplay, SelectionCurveDisplay
from tests.common import assert_same_model, counts
from tests.likelihood.oracles import (
    MODELS,
    each_family,
    mean_deviance,
    objective,
    problem,
)
from tests.matrix_kinds import KINDS


@each_family
def test_the_errors_are_those_of_a_grid_search(family):
    X, y = problem(family, p=5)
    estimator = MODELS[family](search="forward")
    model = GreedyCV(estimator, ridges=[0.1, 10], cv=3).fit(X, y)
    search = GridSearchCV(
        estimator,
        {"ridge": [0.1, 10], "n_nonzero_coefs": range(6)},
        scoring=lambda *arguments: -mean_deviance(family, *arguments),
        cv=3,
    ).fit(X, y)
    expected = -search.cv_results_["mean_test_score"].reshape(6, 2).T.ravel()
    assert_allclose(model.cv_results_["mean_test_deviance"], expected, rtol=1e-8)
    assert_same_model(model, search.best_estimator_)
    assert_same_model(clone(model.estimator_).fit(X, y), model)
    assert (
        is_classifier(model)
        == hasattr(model, "predict_proba")
        == is_classifier(estimator)
    )


@each_family
@pytest.mark.parametrize("kind", ["sparse", "dask"])
def test_folds_of_other_matrices_with_weights_and_threads(family, kind):
    X, y = problem(family, n=50, p=4)
    model = GreedyCV(MODELS[family](), cv=2)
    expected = clone(model).fit(X, y, counts(50)).cv_results_["mean_test_deviance"]
    model.set_params(n_jobs=2).fit(KINDS[kind](X), y, counts(50))
    assert_allclose(model.cv_results_["mean_test_deviance"], expected, rtol=1e-7)


@each_family
def test_a_search_in_rounds_ends_early_and_changes_no_error(family):
    X, y = problem(family, n=400, p=300)
    estimator = MODELS[family](search="forward")
    auto, rounds = (
        GreedyCV(estimator, n_iter_no_change=n, cv=3).fit(X, y) for n in ("auto", 2)
    )
    curve = rounds.cv_results_["mean_test_deviance"]
    assert_allclose(auto.cv_results_["mean_test_deviance"][: len(curve)], curve)
    assert len(auto.cv_results_["n_nonzero_coefs"]) < 100
    assert sorted(auto.active_[:4]) == [0, 1, 2, 3]


@pytest.mark.parametrize("family", ["binary", "multinomial"])
@pytest.mark.parametrize("ridge", [0, 1.0])
@pytest.mark.filterwarnings("ignore:The features separate")
def test_a_class_that_is_missing_from_a_fold(family, ridge):
    X, y = problem(family, p=5)
    rows = np.argsort(y != 0, kind="stable")[np.count_nonzero(y == 0) - 20 :]
    model = GreedyCV(MODELS[family](ridge=ridge), cv=KFold(3)).fit(X[rows], y[rows])
    assert np.isfinite(model.cv_results_["mean_test_deviance"]).all()
    assert np.isfinite(model.predict_proba(X)).all()


@each_family
def test_the_criterion_keeps_the_true_features(family):
    estimator, n_right = MODELS[family](search="forward"), 0
    for seed in range(20):
        X, y = problem(family, seed, n=400, p=12, n_true=2, shared=0)
        n_right += sorted(GreedyIC(estimator).fit(X, y).active_) == [0, 1]
    assert n_right >= 17


@pytest.mark.parametrize("family", ["binary", "multinomial", "poisson"])
def test_aic_is_that_of_statsmodels(family):
    X, y = problem(family)
    model = GreedyIC(MODELS[family](ridge=0, search="forward"), criterion="aic").fit(
        X, y
    )
    assert_allclose(model.criterion_.min(), refit(model, X, y).aic)


def test_overdispersed_counts_warn_until_the_dispersion_is_given(rng):
    X = rng.standard_normal((500, 20))
    y = 8 * rng.poisson(np.exp(X[:, 3] / 2))
    with pytest.warns(UserWarning, match=r"y varies [678]\.?\d* times"):
        assert GreedyIC(GreedyGLM()).fit(X, y).active_.tolist() == [3]
    assert GreedyIC(GreedyGLM(), noise_variance=1).fit(X, y).n_nonzero_coefs_ > 1
    assert GreedyIC(GreedyGLM(), noise_variance=8).fit(X, y).active_.tolist() == [3]


@each_family
def test_noise_gives_the_empty_model(family, rng):
    X, y = problem(family)
    model = GreedyIC(MODELS[family](), noise_variance=3).fit(rng.permutation(X), y)
    assert not model.support_.any()
    assert len(set(model.predict(X))) == 1
    assert_same_model(clone(model.estimator_).fit(X, y), model)


@each_family
def test_a_selector_passes_y_on_as_it_is(family):
    X, y = problem(family, p=6)
    selector = GreedySelector(MODELS[family](), n_features_to_select=2).fit(X, y)
    assert_array_equal(selector.active_, MODELS[family](2).fit(X, y).active_)
    chosen = GreedySelector(MODELS[family]()).fit(X, y)
    expected = GreedyCV(MODELS[family]()).fit(X, y)
    assert_allclose(
        *(m.cv_results_["mean_test_deviance"] for m in (chosen.estimator_, expected))
    )


def test_what_the_wrappers_refuse():
    X, y = problem("binary")
    with pytest.raises(ValueError, match="needs an estimator that has a 'tol'"):
        GreedyCV(GreedyLogisticRegression(), stopping="residual").fit(X, y)
    with pytest.raises(ValueError, match="which is for classification"):
        GreedySelector(GreedyLogisticRegression(), target="regression").fit(X, y)


def test_a_table_of_categories_to_a_summary(rng):
    table = pd.DataFrame(rng.standard_normal((600, 3)), columns=["age", "b", "c"])
    table["town"] = rng.choice(list("pqr"), 600)
    is_ill = table["age"] + 2 * (table["town"] == "q") > rng.logistic(size=600)
    y = is_ill.map({True: "ill", False: "healthy"})
    model = AdditiveModel(GreedyIC(GreedyLogisticRegression())).fit(
        table[:300], y[:300]
    )
    assert table.columns[model.support_].tolist() == ["age", "town"]
    assert model.classes_.tolist() == ["healthy", "ill"]
    assert model.score(table[300:], y[300:]) > 0.7
    expected = sm.Logit.from_formula(
        "y ~ C(town, Treatment('r')) + age", table.assign(y=1 * is_ill)[300:]
    ).fit(disp=False)
    found = refit(model, table[300:], y[300:])
    assert_allclose(np.sort(found.tvalues), np.sort(expected.tvalues), rtol=1e-5)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_refit_has_the_models_family(family):
    X, y = problem(family)
    model = MODELS[family](3, ridge=0).fit(X, y)
    found = refit(model, X, y).params[1:]
    assert_allclose(found, model.coef_[model.support_], rtol=1e-4)


@pytest.mark.parametrize(
    "wrap", [lambda model: model, GreedyCV, GreedyIC, AdditiveModel]
)
def test_calibration_and_grid_searches(wrap):
    X, y = problem("binary", p=4)
    model = wrap(GreedyLogisticRegression(4, search="forward"))
    assert CalibratedClassifierCV(model, cv=2).fit(X, y).score(X, y) > 0.7
    name = next(name for name in model.get_params() if name.endswith("ridge"))
    search = GridSearchCV(model, {name: [1e6, 1]}, cv=2, scoring="neg_log_loss")
    assert search.fit(X, y).best_params_ == {name: 1}


@each_family
def test_the_displays_speak_of_the_deviance(family):
    X, y = problem(family, p=5)
    path, row = MODELS[family](3).path(X, y), 2 * (family == "multinomial")
    display = PathDisplay.from_path(path, target=row)
    assert display.axes_[1].get_ylabel() == "Deviance"
    assert_array_equal(display.rss_line_.get_ydata(), path.deviance)
    expected = np.atleast_2d(path.coefs[-1])[
        row, int(display.lines_[-1].get_label()[1:])
    ]
    assert display.lines_[-1].get_ydata()[-1] == expected
    model = AdditiveModel(
        GreedyCV(MODELS[family](search="forward"), ridges="auto", cv=2)
    )
    curve = SelectionCurveDisplay.from_estimator(model.fit(X, y))
    assert curve.ax_.get_ylabel() == "Held-out mean deviance"
    plt.close("all")


@pytest.mark.parametrize("how", ["dict", "balanced", "survey"])
def test_weights_on_a_rare_class_let_no_noise_in(how):
    option = {"dict": {1: 20}, "balanced": "balanced"}.get(how)
    estimator = GreedyLogisticRegression(class_weight=option, search="forward")
    model = GreedyIC(estimator, weight_type="frequency" if option else "precision")
    n_right = 0
    for rng in map(np.random.default_rng, range(20)):
        X = rng.standard_normal((800, 10))
        y = 1.2 * X[:, 0] > rng.logistic(3, size=800)
        n_right += model.fit(X, y, None if option else 1 + 19 * y).active_.tolist() == [
            0
        ]
    assert n_right >= 17


@pytest.mark.parametrize("n_levels", [40, 90])
def test_a_noise_factor_of_many_levels_seldom_passes_the_criterion(n_levels):
    model, n_kept = AdditiveModel(GreedyIC(GreedyLogisticRegression())), 0
    for rng in map(np.random.default_rng, range(20)):
        table = pd.DataFrame({"a": rng.standard_normal(300)})
        table["id"] = pd.Categorical(rng.integers(n_levels, size=300))
        n_kept += model.fit(table, table["a"] > rng.standard_normal(300)).support_[1]
    assert n_kept <= 2


def test_a_refit_is_of_the_classes_that_are_present():
    X, y = problem("multinomial")
    model = GreedyLogisticRegression(2).fit(X, y)
    with pytest.warns(UserWarning, match=r"are \[0, 1, 2\], but y has \[1, 2\]"):
        found = refit(model, X[y > 0], y[y > 0])
    columns = sm.add_constant(X[y > 0][:, model.support_])
    assert_allclose(found.llf, sm.Logit(y[y > 0] - 1, columns).fit(disp=False).llf)
    with pytest.raises(ValueError, match=r"are \[0, 1, 2\], but y has \[5, 6, 7\]"):
        refit(model, X, y + 5)


@pytest.mark.parametrize("family", ["gamma", "binary"])
@pytest.mark.parametrize("step", [6, pytest.param(1, marks=pytest.mark.slow)])
def test_an_idle_text_column_does_not_worsen_the_search(family, step, rng):
    """Each column of breast cancer from the others, at three sizes."""
    table, ratios = load_breast_cancer(as_frame=True).data, []
    for name, size in product(table.columns[::step], (3, 5, 8)):
        X, y = table.drop(columns=name), table[name]
        y = y > y.median() if family == "binary" else y.clip(lower=y[y > 0].min())
        text = X.assign(text=rng.choice(list("abcd"), len(X)))
        beside = AdditiveModel(MODELS[family](size)).fit(text, y).estimator_
        plain = MODELS[family](size).fit(X, y)
        dummies = pd.get_dummies(text, dtype=float).to_numpy()
        ratios.append(objective(beside, dummies) / objective(plain, X.to_numpy()))
    assert max(ratios) < 1 + 1e-6


@each_family
def test_groups_that_only_work_together_are_found(family, rng):
    """Neither helps alone, so no single swap leads to them. A kick does."""
    n = 400
    shared, signal = 8 * rng.standard_normal((n, 2)), rng.standard_normal((n, 2))
    scores = signal.sum(axis=1)
    decoys = scores[:, None] + 2 * rng.standard_normal((n, 6))
    X = np.hstack([decoys, shared + signal, shared])
    y = {
        "binary": 2 * scores > rng.logistic(size=n),
        "multinomial": np.digitize(2 * scores + rng.logistic(size=n), [-1, 1]),
        "poisson": rng.poisson(np.exp(scores / 2)),
        "gamma": rng.gamma(5, np.exp(scores / 2)),
    }[family]
    model = MODELS[family](2, feature_groups=np.arange(10) // 2, ridge=1e-3).fit(X, y)
    assert sorted(model.active_groups_) == [3, 4]


@pytest.mark.parametrize("n_levels", [300, 800])
def test_a_criterion_fits_no_idle_factor_that_all_but_names_the_rows(
    rng, monkeypatch, n_levels
):
    X, y = problem("poisson", n=700)
    table = pd.DataFrame(X).add_prefix("x")
    idle = {
        name: np.char.add("s", rng.integers(n_levels, size=700).astype(str))
        for name in "ab"
    }
    model = AdditiveModel(GreedyIC(GreedyGLM()))
    expected = model.fit(table, y).predict(table)
    widths, start = [], Newton.start
    monkeypatch.setattr(
        Newton, "start", lambda s, p, *a: widths.append(len(p)) or start(s, p, *a)
    )
    table = table.assign(**idle)
    assert_allclose(model.fit(table, y).predict(table), expected)
    assert max(widths) == 11


def test_a_criterion_keeps_such_a_factor_if_it_matters(rng):
    codes = rng.integers(200, size=700)
    table = pd.DataFrame(
        {"x": rng.standard_normal(700), "site": [f"s{code}" for code in codes]}
    )
    y = rng.poisson(np.exp(1.5 + rng.normal(0, 0.7, 200)[codes]))
    selector = GreedySelector(AdditiveModel(GreedyIC(GreedyGLM())))
    assert "site" in selector.fit(table, y).get_feature_names_out()
