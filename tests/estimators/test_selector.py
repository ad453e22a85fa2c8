import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer
from sklearn.datasets import load_digits, load_iris, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    StratifiedKFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

from sklearn_ols import (
    GOLS,
    IOLSR,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
)
from tests.brute_force import LeastSquares
from tests.common import RULES, correlated, each

X_WINE, LABELS = load_wine(return_X_y=True)
NAMES = load_wine().feature_names
FRAMES = {
    "pandas": pd.DataFrame(X_WINE, columns=NAMES),
    "polars": pl.DataFrame(X_WINE, schema=NAMES, orient="row"),
}


@each({name: make for name, make in RULES.items() if name != "swap"})
def test_classes_share_the_support_of_their_one_hot_coding(make):
    selector = GreedySelector(make(), n_features_to_select=3).fit(X_WINE, LABELS)
    oracle = LeastSquares(X_WINE, np.eye(3)[LABELS])
    expected = getattr(oracle, make._rule.name)(3)
    assert list(selector.active_) == expected
    assert_array_equal(selector.transform(X_WINE), X_WINE[:, sorted(expected)])


@pytest.mark.parametrize(
    ("y", "target", "expected"),
    [
        (LABELS, "auto", "classification"),
        (LABELS > 0, "auto", "classification"),
        (LABELS.astype(str), "auto", "classification"),
        (pd.Series(LABELS / 2, dtype="category"), "auto", "classification"),
        (pd.Series(LABELS, dtype="Int64"), "auto", "classification"),
        (pl.Series(LABELS.astype(str)), "auto", "classification"),
        (np.column_stack([LABELS, LABELS % 2]), "auto", "classification"),
        (np.arange(178) % 21, "auto", "regression"),
        (LABELS * 1.0, "auto", "classification"),
        (LABELS / 2, "auto", "regression"),
        (LABELS * 1.0, "classification", "classification"),
        (LABELS, "regression", "regression"),
    ],
)
def test_target_type(y, target, expected):
    assert GreedySelector(target=target).fit(X_WINE, y).target_type_ == expected


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_missing_labels_are_refused(missing):
    labels = np.array([*LABELS[1:].astype(str).tolist(), missing], object)
    with pytest.raises(ValueError, match="missing"):
        GreedySelector().fit(X_WINE, labels)


def test_continuous_labels_are_refused():
    with pytest.raises(ValueError, match="continuous"):
        GreedySelector(target="classification").fit(*correlated())


def test_where_the_size_comes_from():
    X, y = correlated()

    def size(estimator, **options):
        return GreedySelector(estimator, **options).fit(X, y).support_.sum()

    assert size(IOLSR(9), n_features_to_select=2) == 2
    assert size(IOLSR(), n_features_to_select=0.3) == 7
    assert size(IOLSR(tol=1e9), n_features_to_select=4) == 0
    assert size(IOLSR(tol=1e9), min_features_to_select=3) == 3
    assert size(IOLSR(9)) == 9
    assert size(IOLSR(tol=0.2)) == IOLSR(tol=0.2).fit(X, y).n_nonzero_coefs_
    assert size(GreedyIC()) == GreedyIC().fit(X, y).n_nonzero_coefs_
    assert size(None, cv=3) == GreedyCV(cv=3).fit(X, y).n_nonzero_coefs_
    assert size(GOLS(3, prune=False)) == 6


@pytest.mark.parametrize("estimator", [None, GreedyCV(cv=StratifiedKFold(5))])
def test_folds_are_stratified_for_classes(estimator):
    splits = list(StratifiedKFold(5).split(X_WINE, LABELS))
    expected = GreedyCV(OrthogonalLeastSquares(shared_support=True), cv=splits)
    expected.fit(X_WINE, np.eye(3)[LABELS])
    fitted = GreedySelector(estimator).fit(X_WINE, LABELS).estimator_
    assert_allclose(
        fitted.cv_results_["mean_test_mse"], expected.cv_results_["mean_test_mse"]
    )
    assert not isinstance(fitted.cv, list)


@pytest.mark.parametrize("library", FRAMES)
def test_names_pass_through_a_column_transformer(library):
    selector = GreedySelector(IOLSR(2, include=["ash"]))
    columns = ColumnTransformer(
        [("best", selector, NAMES[1:])], remainder="passthrough"
    )
    result = columns.set_output(transform=library).fit_transform(
        FRAMES[library], LABELS
    )
    assert isinstance(result, type(FRAMES[library]))
    oracle = LeastSquares(X_WINE[:, 1:], np.eye(3)[LABELS], forced=[1])
    expected = [f"best__{NAMES[1 + i]}" for i in sorted(oracle.iolsr(2))]
    assert list(result.columns) == [*expected, "remainder__alcohol"]


@pytest.mark.parametrize("library", FRAMES)
@pytest.mark.slow
def test_in_searches_with_two_processes(library):
    X = FRAMES[library]
    selector = GreedySelector().set_output(transform=library)
    pipeline = make_pipeline(selector, LinearDiscriminantAnalysis())
    grid = {"greedyselector__n_features_to_select": [1, 5, None]}
    search = GridSearchCV(pipeline, grid, n_jobs=2).fit(X, LABELS)
    assert search.best_score_ > 0.95
    assert set(search.best_estimator_[-1].feature_names_in_) <= set(NAMES)
    for chooser in (GreedyCV(), GreedyIC()):
        scores = cross_val_score(chooser, X, X_WINE[:, 0] + X_WINE[:, 2], n_jobs=2)
        assert_allclose(scores, 1)
        search = GridSearchCV(chooser, {"estimator": [GOLS(), IOLSR()]}, n_jobs=2)
        assert list(search.fit(X, 1.0 * LABELS).feature_names_in_) == NAMES


def amounts(signal, rng):
    """Whole numbers that follow a signal of unit variance."""
    return {
        "rating": np.clip(np.round(5.5 + 2 * signal), 1, 10).astype(int),
        "three stars": np.digitize(signal, [-0.5, 0.7]),
        "count": rng.poisson(np.exp(1 + 0.6 * signal)),
        "float count": 1.0 * rng.poisson(np.exp(0.5 + 0.7 * signal)),
    }


@pytest.mark.parametrize("n", [200, 5000])
@pytest.mark.parametrize("seed", range(10))
def test_ratings_and_counts_are_amounts(n, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 30))
    for y in amounts(X[:, :5].sum(axis=1) / 5**0.5, rng).values():
        selector = GreedySelector(n_features_to_select=5).fit(X, y)
        assert selector.target_type_ == "regression"
        assert sorted(selector.active_) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("load", [load_iris, load_wine, load_digits])
@pytest.mark.parametrize("dtype", [int, float])
def test_numbered_classes_are_classes(load, dtype):
    X, y = load(return_X_y=True)
    selector = GreedySelector(n_features_to_select=3)
    expected = selector.fit(X, y.astype(str)).active_
    assert_array_equal(selector.fit(X, y.astype(dtype)).active_, expected)


def test_many_numbered_classes_are_classes(rng):
    y = np.arange(1300) % 26
    X = rng.standard_normal((26, 4))[y] + rng.standard_normal((1300, 4))
    assert GreedySelector().fit(X, y).target_type_ == "classification"


@pytest.mark.parametrize(
    ("dtype", "reading"), [(int, "classification"), (float, "regression")]
)
def test_numbers_of_which_x_says_nothing_warn(dtype, reading):
    with pytest.warns(UserWarning, match="classes or amounts.*target="):
        selector = GreedySelector().fit(X_WINE, (np.arange(178) % 20).astype(dtype))
    assert selector.target_type_ == reading


@pytest.mark.parametrize("estimator", [None, GreedyIC(), IOLSR(7)])
def test_the_units_of_the_targets_do_not_matter(estimator, rng):
    X = rng.standard_normal((200, 20))
    Y = np.column_stack([X[:, 0], X[:, 1:7].sum(axis=1), np.full(200, 0.1)])
    Y[:, :2] += 0.3 * rng.standard_normal((200, 2))
    plain, scaled = (GreedySelector(estimator).fit(X, Y * u) for u in (1, [1e3, 1, 7]))
    assert plain.support_[:7].all()
    assert_array_equal(scaled.active_, plain.active_)


def test_the_splits_reach_a_chooser_that_has_none():
    X, y = correlated()
    fitted = GreedySelector(GreedyCV(), cv=TimeSeriesSplit(3)).fit(X, y).estimator_
    expected = GreedyCV(cv=TimeSeriesSplit(3)).fit(X, y)
    assert_allclose(
        pd.DataFrame(fitted.cv_results_), pd.DataFrame(expected.cv_results_)
    )


@pytest.mark.parametrize(
    "selector",
    [
        GreedySelector(GreedyIC(), cv=3),
        GreedySelector(IOLSR(2), cv=3),
        GreedySelector(GreedyCV(cv=4), cv=3),
    ],
)
def test_splits_that_go_unused_warn(selector):
    with pytest.warns(UserWarning, match="'cv'.* will go unused"):
        selector.fit(*correlated())


@pytest.mark.parametrize(
    "chooser",
    [GreedyIC(), GreedyCV(rule="1se"), GreedyCV(stopping="residual", rule="1se")],
)
def test_the_limits_bound_the_choice_of_a_chooser(chooser, rng):
    X = rng.standard_normal((200, 20))
    y = X[:, :3].sum(axis=1) + 0.5 * rng.standard_normal(200)

    def size(**limits):
        return GreedySelector(chooser, **limits).fit(X, y).support_.sum()

    assert size(n_features_to_select=6) == 3
    assert size(n_features_to_select=2) == 2
    assert size(min_features_to_select=5) == 5


@pytest.mark.parametrize("y", [X_WINE[:, 0] ** 2, LABELS])
def test_a_generator_of_splits_serves_once(y):
    selector = GreedySelector(GreedyCV(cv=KFold(3).split(X_WINE)))
    expected = GreedySelector(cv=KFold(3)).fit(X_WINE, y)
    assert_array_equal(selector.fit(X_WINE, y).active_, expected.active_)
    with pytest.raises(ValueError, match="generator serves one fit"):
        selector.fit(X_WINE, y)
