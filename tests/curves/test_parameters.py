import pickle
import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import softmax
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_ols import (
    AdditiveModel,
    GreedyClassifier,
    GreedyRegressor,
    GreedySelector,
    OrthogonalLeastSquares,
)
from tests.curves.common import people, targets

X, SCORE = people(1000)
Y = targets(SCORE)
Y["both"] = np.column_stack([Y["positive"], 100 * np.exp(X["idle"] / 3) + Y["amount"]])
NEW, NEW_SCORE = people(2000, seed=1)


def model_for(name, *size, **options):
    is_class = name in ("two", "three")
    return (GreedyClassifier if is_class else GreedyRegressor)(*size, **options)


def fitted(name, *size, **options):
    return model_for(name, *size, **options).fit(X, Y[name])


@pytest.mark.parametrize("name", Y)
@pytest.mark.parametrize("terms", ["curves", "linear"])
def test_the_attributes_are_the_model(name, terms):
    model = fitted(name, terms=terms)
    values = model.transform(X)
    assert model.get_feature_names_out().tolist() == model.terms_.tolist()
    assert len(set(model.terms_)) == values.shape[1] == model.coef_.shape[-1]
    scores = values @ model.coef_.T + model.intercept_
    if is_classifier(model):
        scores = scores * [0, 1] if name == "two" else scores
        assert_allclose(model.predict_proba(X), softmax(scores, axis=1))
        return
    means, y = np.exp(scores) if model.link_ == "log" else scores, Y[name]
    if terms == "curves":
        assert 0 <= values.min() <= values.max() <= 1
        means = means.clip(y.min(axis=0), y.max(axis=0))
    assert_allclose(model.predict(X), means, atol=1e-9)


def test_linear_terms_are_least_squares_on_whole_columns():
    model = fitted("amount", terms="linear")
    peer = AdditiveModel(
        OrthogonalLeastSquares(
            int(model.support_.sum()), include=[*X.columns[model.support_]]
        )
    )
    peer.fit(X, Y["amount"])
    assert model.support_.tolist()[:4] == [True] * 4
    assert sum(name.startswith("city") for name in model.terms_) == 6
    assert_allclose(model.predict(NEW), peer.predict(NEW))
    with pytest.warns(UserWarning, match="never saw"):
        expected = peer.predict(NEW.assign(city="Chur"))
    assert_allclose(model.predict(NEW.assign(city="Chur")), expected)


@pytest.mark.parametrize(
    ("loss", "name", "family"),
    [
        ("poisson", "count", sm.families.Poisson()),
        ("gamma", "positive", sm.families.Gamma(sm.families.links.Log())),
    ],
)
@pytest.mark.parametrize("terms", ["curves", "linear"])
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")  # all dummies
def test_other_losses_come_close_to_their_own_refit(loss, name, family, terms):
    model = fitted(name, loss=loss, terms=terms)
    refit = sm.GLM(Y[name], sm.add_constant(model.transform(X)), family).fit()
    assert model.link_ == "log"
    assert refit.deviance <= family.deviance(Y[name], model.predict(X)) * 1.01
    assert family.deviance(Y[name], model.predict(X)) < 1.02 * refit.deviance


@pytest.mark.parametrize("name", ["amount", "three", "both"])
@pytest.mark.parametrize("n_estimators", [1, 3])
def test_limits_hold_over_all_targets_classes_and_fits(name, n_estimators):
    for size in 1, 5:
        model = fitted(name, size, n_estimators=n_estimators)
        assert len(model.terms_) == size
    assert model.score(X, Y[name]) > 0.6
    for count in 1, 3:
        model = fitted(name, max_features=count, n_estimators=n_estimators)
        assert model.support_.sum() == count
        model.predict(X.loc[:, model.support_])


@pytest.mark.parametrize("name", ["amount", "three"])
@pytest.mark.parametrize(
    "options", [{}, {"terms": "linear"}, {"max_features": 3}, {"n_nonzero_coefs": 3}]
)
def test_an_included_column_has_a_term_however_idle(name, options):
    model = fitted(name, include=["idle", 6], **options)
    assert (model.feature_importances_[5:] > 0).all()
    assert model.support_[:5].any()
    assert model.support_.sum() <= options.get("max_features", 7)


def test_the_degree_is_the_most_columns_in_a_term():
    rng = np.random.default_rng(0)
    bits = rng.random((2000, 4)) < 0.6
    y = bits[:, :3].all(axis=1) + 0.1 * rng.normal(size=2000)
    for degree in 1, 2, 3:
        model = GreedyRegressor(degree=degree).fit(bits, y)
        assert max(name.count("*") for name in model.terms_) == degree - 1
    assert len(model.terms_) == 1


@pytest.mark.parametrize("terms", ["curves", "linear"])
def test_a_higher_criterion_or_least_gain_keeps_fewer_terms(terms):
    def size(**options):
        return len(fitted("amount", terms=terms, **options).terms_)

    assert size(criterion=0.1) > size() >= size(criterion="bic") > size(criterion=150)
    assert size(min_gain=0.1) < size()
    assert size(min_gain=0.9) == 0


def test_a_least_gain_keeps_a_model_of_exact_data_small():
    x = np.linspace(0, 3, 2000)[:, None]
    free, held = (
        GreedyRegressor(min_gain=g).fit(x, np.sin(x[:, 0])) for g in (0, 1e-2)
    )
    assert len(held.terms_) <= 5 < len(free.terms_)
    assert held.score(x, np.sin(x[:, 0])) > 0.97


@pytest.mark.parametrize(
    ("name", "terms"), [("amount", "curves"), ("three", "curves"), ("two", "linear")]
)
def test_cross_validation_chooses_a_number_that_gives_the_same_model(name, terms):
    model = fitted(name, criterion="cv", cv=3, terms=terms)
    assert_array_equal(
        model.coef_, fitted(name, criterion=model.criterion_, terms=terms).coef_
    )
    assert not hasattr(model.set_params(criterion=3).fit(X, Y[name]), "criterion_")


def test_groups_reach_the_splitter_so_that_copies_of_a_row_cannot_vouch_for_it():
    rng, groups = np.random.default_rng(0), np.tile(np.arange(100), 5)
    copies, y = rng.normal(size=(100, 4))[groups], rng.normal(size=100)[groups]
    model = GreedyRegressor(criterion="cv", cv=GroupKFold(3)).fit(
        copies, y, groups=groups
    )
    assert (
        model.criterion_
        > GreedyRegressor(criterion="cv", cv=3).fit(copies, y).criterion_
    )
    with pytest.raises(TypeError, match="criterion='cv'"):
        GreedyRegressor().fit(copies, y, groups=groups)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["amount", "three"])
def test_an_average_repeats_on_any_threads(name):
    one, many = fitted(name), fitted(name, n_estimators=8)
    assert_array_equal(many.coef_, fitted(name, n_estimators=8, n_jobs=2).coef_)
    assert_array_equal(one.coef_, fitted(name, n_jobs=2).coef_)
    assert fitted(name, n_estimators=8, random_state=1).terms_.tolist() != [
        *many.terms_
    ]


def test_an_average_predicts_real_data_better():
    X, y = load_breast_cancer(return_X_y=True)
    one, many = (
        cross_val_score(
            GreedyClassifier(n_estimators=n), X, y, scoring="neg_log_loss", cv=3
        )
        for n in (1, 16)
    )
    assert many.mean() > one.mean()


def test_each_target_gets_the_model_that_it_would_alone():
    both = fitted("both", link="identity").predict(X)
    for found, y in zip(both.T, Y["both"].T, strict=True):
        assert_allclose(found, GreedyRegressor(link="identity").fit(X, y).predict(X))


def test_balanced_classes_are_predicted_alike_on_average():
    y = SCORE + np.random.default_rng(0).logistic(size=len(X)) > 4.5
    plain, balanced = (
        GreedyClassifier(class_weight=w).fit(X, y) for w in (None, "balanced")
    )
    assert_allclose(plain.predict_proba(X)[:, 1].mean(), y.mean())
    chances = balanced.predict_proba(X)[:, 1]
    assert_allclose(chances[y].mean() + chances[~y].mean(), 1)
    assert balanced.terms_.tolist() == plain.terms_.tolist()


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("weight", [1e-4, 30.5, 1e4])
def test_a_class_weight_moves_the_odds_and_keeps_noise_out(n_classes, weight):
    rng = np.random.default_rng(0)
    X, y = rng.random((600, 5)), rng.integers(n_classes, size=600)
    model = GreedyClassifier(class_weight={0: weight}).fit(X, y)
    assert not len(model.terms_)
    y[X[:, 0] + rng.normal(0, 0.3, 600) > 0.8] = 0
    chances = model.fit(X, y).predict_proba(X)
    assert model.support_.tolist() == [True] + [False] * 4
    weights = np.where(y == 0, weight, 1)
    assert_allclose(weights @ chances, np.bincount(y, weights), rtol=1e-3)


def test_it_is_a_step_of_a_pipeline_and_of_a_grid_search():
    steps = make_pipeline(GreedyRegressor(), Ridge()).set_output(transform="pandas")
    search = GridSearchCV(steps, {"greedyregressor__degree": [1, 2]}, cv=2).fit(
        X, Y["amount"]
    )
    assert search.best_params_ == {"greedyregressor__degree": 2}
    first, last = search.best_estimator_
    assert last.feature_names_in_.tolist() == first.terms_.tolist()


@pytest.mark.parametrize("name", ["amount", "three"])
@pytest.mark.parametrize("terms", ["curves", "linear"])
def test_a_selector_sets_the_most_columns_and_hands_them_on_untouched(name, terms):
    model = model_for(name, terms=terms)
    selector = GreedySelector(model, n_features_to_select=0.3).fit(X, Y[name])
    assert selector.estimator_.max_features == 2
    assert_array_equal(
        selector.estimator_.coef_, clone(selector.estimator_).fit(X, Y[name]).coef_
    )
    assert selector.transform(X).equals(X[["age", "city"]])
    assert sorted(selector.active_) == [0, 1]
    selector = GreedySelector(model, min_features_to_select=7).fit(X, Y[name])
    assert selector.support_.all()


@pytest.mark.parametrize(
    ("name", "options", "unit"),
    [
        ("amount", {}, "term"),
        ("three", {}, "search"),
        ("two", {"criterion": "cv"}, "fit"),
    ],
)
def test_progress_is_shown(name, options, unit, capsys):
    fitted(name, verbose=True, **options)
    assert re.search(rf"[1-9]\d*{unit}", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"terms": "trees"}, "'terms'"),
        ({"degree": 0}, "'degree'"),
        ({"terms": "linear", "degree": 2}, "degree=2 cannot"),
        ({"terms": "linear", "n_estimators": 2}, "n_estimators=2 cannot"),
        ({"loss": "hinge"}, "'loss'"),
        ({"loss": "gamma", "link": "identity"}, "link='identity' cannot"),
        ({"link": "log"}, "link='log' needs a y at least 0"),
        ({"loss": "poisson"}, "needs a y at least 0"),
        ({"criterion": "aic"}, "'criterion'"),
        ({"criterion": -1}, "'criterion'"),
        ({"min_gain": -1}, "'min_gain'"),
        ({"max_features": 1, "include": [0, 1]}, "more than max_features=1"),
        ({"include": "height"}, "'height', which is not a column"),
        ({"n_estimators": 0}, "'n_estimators'"),
    ],
)
def test_a_bad_parameter_is_named_and_leaves_the_model_whole(options, cause):
    model = fitted("amount", 3)
    before = model.predict(X)
    with pytest.raises(ValueError, match=cause):
        model.set_params(**options).fit(X, Y["amount"])
    assert_array_equal(model.predict(X), before)


def test_sparse_input_is_refused_with_advice():
    with pytest.raises(TypeError, match=r"not sparse X\. Make it dense"):
        GreedyClassifier().fit(sparse.eye(20, format="csr"), np.arange(20) % 2)


@pytest.mark.parametrize("name", ["amount", "three"])
def test_a_pickle_is_small_and_plain(name):
    model = fitted(name)
    stored = pickle.dumps(model)
    assert len(stored) < 10_000
    assert set(re.findall(rb"sklearn_ols[.\w]*", stored)) == {b"sklearn_ols"}
    assert_array_equal(pickle.loads(stored).predict(X), model.predict(X))
