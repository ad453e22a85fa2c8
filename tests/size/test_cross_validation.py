import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.pipeline import make_pipeline

from sklearn_ols import GOLS, IOLSR, GreedyCV, GreedySelector, OrthogonalLeastSquares
from sklearn_ols.datasets import make_sparse_problem
from tests.common import RULES, assert_same_model, correlated, counts, each, peak_bytes

PATH_EXACT = {name: make for name, make in RULES.items() if name != "swap"}
SPLITTERS = {
    "int": 4,
    "shuffle": ShuffleSplit(3, test_size=0.3, random_state=0),
    "time": TimeSeriesSplit(2, test_size=8),
    "bootstrap": [(np.arange(45) % 30, np.arange(30, 40))],
    "masks": [(np.arange(40) % 3 > 0, np.arange(40) % 3 == 0)],
}


@each(PATH_EXACT)
@pytest.mark.parametrize("cv", SPLITTERS.values(), ids=SPLITTERS)
@pytest.mark.parametrize("n_targets", [None, 2])
@pytest.mark.filterwarnings("ignore:The best size")
def test_errors_equal_those_of_a_grid_search(make, cv, n_targets):
    X, y = correlated(n_targets=n_targets)
    model = GreedyCV(make(), cv=cv, max_nonzero_coefs=12, n_iter_no_change=None)
    grid = GridSearchCV(
        make(),
        {"n_nonzero_coefs": range(1, 13)},
        cv=cv,
        scoring="neg_mean_squared_error",
    )
    results, expected = model.fit(X, y).cv_results_, grid.fit(X, y).cv_results_
    assert_array_equal(pd.DataFrame(results)["n_nonzero_coefs"], range(13))
    assert_allclose(results["mean_test_mse"][1:], -expected["mean_test_score"])
    assert_allclose(results["std_test_mse"][1:], expected["std_test_score"])
    assert_allclose(results["split0_test_mse"][1:], -expected["split0_test_score"])
    assert_same_model(model, grid.best_estimator_)


@each(RULES)
@pytest.mark.parametrize("stopping", ["size", "residual"])
def test_weights_repeat_rows_in_fits_and_losses(make, stopping):
    X, y = correlated(n=60)
    weights, groups = counts(60), np.arange(60) % 3

    def fit(X, y, weights, groups):
        cv = [(groups != g, groups == g) for g in range(3)]
        return GreedyCV(make(), cv=cv, stopping=stopping).fit(X, y, weights)

    weighted = fit(X, y, weights, groups)
    X, y, groups = (a.repeat(weights, axis=0) for a in (X, y, groups))
    repeated = fit(X, y, None, groups)
    assert_same_model(weighted, repeated)
    for column, values in repeated.cv_results_.items():
        assert_allclose(weighted.cv_results_[column], values)


@each(PATH_EXACT)
def test_residual_stopping_takes_the_first_entry_that_meets_the_threshold(make):
    X, y = correlated(n=60)
    model = GreedyCV(
        make(), stopping="residual", cv=3, max_nonzero_coefs=15, n_iter_no_change=None
    ).fit(X, y)

    def first_model(rows, threshold):
        path = make(15).path(X[rows], y[rows])
        i = next(
            (i for i, rss in enumerate(path.rss) if rss / len(rows) <= threshold), -1
        )
        return path.coefs[i], path.intercepts[i]

    results = model.cv_results_
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        for tol, error in zip(
            results["tol"], results[f"split{fold}_test_mse"], strict=True
        ):
            coef, intercept = first_model(train, tol / 60)
            assert_allclose(
                error, mean_squared_error(y[test], X[test] @ coef + intercept)
            )
    assert model.tol_ == results["tol"][np.argmin(results["mean_test_mse"])]
    assert_allclose(model.coef_, first_model(np.arange(60), model.tol_ / 60)[0])
    assert model.stop_reason_ == "tol"
    assert not hasattr(model.set_params(stopping="size").fit(X, y), "tol_")


@pytest.mark.parametrize("stopping", ["size", "residual"])
def test_one_standard_error_rule(stopping):
    X, y = correlated(5, n=50)
    lowest, simple = (
        GreedyCV(stopping=stopping, rule=rule).fit(X, y) for rule in ("min", "1se")
    )
    folds = np.array([lowest.cv_results_[f"split{i}_test_mse"] for i in range(5)])
    best = folds[:, lowest.best_index_]
    is_close = folds.mean(axis=0) <= best.mean() + best.std(ddof=1) / 5**0.5
    assert simple.best_index_ == np.flatnonzero(is_close)[0] < lowest.best_index_


@pytest.mark.parametrize("patience", [1, 3, 10])
@pytest.mark.parametrize("include", [[], [50, 51]])
def test_early_ending_cuts_the_full_curve(patience, include):
    X, y, _ = make_sparse_problem(200, 60, 25, values="sign", snr=5, random_state=0)
    regressor = OrthogonalLeastSquares(include=include)
    full = GreedyCV(regressor, n_iter_no_change=None).fit(X, y).cv_results_
    model = GreedyCV(regressor, n_iter_no_change=patience).fit(X, y)
    curve = model.cv_results_["mean_test_mse"]
    assert full["n_nonzero_coefs"][[0, -1]].tolist() == [len(include), 60]
    assert len(curve) == np.argmin(curve) + patience + 1
    assert_allclose(curve, full["mean_test_mse"][: len(curve)])


@pytest.mark.parametrize("seed", range(5))
def test_there_is_no_silent_cap(seed):
    X, y, coef = make_sparse_problem(
        300, 60, 25, values="sign", snr=5, random_state=seed
    )
    assert GreedyCV().fit(X, y).support_[coef != 0].all()


@pytest.mark.parametrize("stopping", ["size", "residual"])
def test_pure_noise_usually_selects_nothing(stopping, rng):
    X, Y = rng.standard_normal((100, 50)), rng.standard_normal((40, 100))
    sizes = [GreedyCV(stopping=stopping).fit(X, y).n_nonzero_coefs_ for y in Y]
    assert np.mean(np.equal(sizes, 0)) > 0.5


def test_a_best_size_at_the_cap_warns():
    with pytest.warns(ConvergenceWarning, match="max_nonzero_coefs") as caught:
        GreedyCV(max_nonzero_coefs=1).fit(*correlated())
    assert [warning.filename for warning in caught] == [__file__]


def test_folds_whose_paths_end_at_different_sizes():
    X, y = correlated(n=20)
    results = (
        GreedyCV(cv=TimeSeriesSplit(3), n_iter_no_change=None).fit(X, y).cv_results_
    )
    assert results["n_nonzero_coefs"][-1] == 14
    assert len(set(results["split0_test_mse"][4:])) == 1
    assert "split19_test_mse" in GreedyCV(cv=LeaveOneOut()).fit(X, y).cv_results_


def test_folds_without_weight():
    X, y = correlated()
    assert (
        "split3_test_mse"
        not in GreedyCV(cv=4).fit(X, y, np.arange(40) >= 10).cv_results_
    )
    with pytest.raises(ValueError, match="training fold"):
        GreedyCV(cv=4).fit(X, y, np.arange(40) < 10)


def test_threads_and_progress_change_nothing(capsys):
    X, y = correlated()
    threaded = GreedyCV(n_jobs=2, verbose=True).fit(X, y).cv_results_
    assert "path" in capsys.readouterr().err
    assert_array_equal(
        pd.DataFrame(threaded), pd.DataFrame(GreedyCV().fit(X, y).cv_results_)
    )


@pytest.mark.parametrize("make", [GreedyCV, GreedySelector])
@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_the_splitter(make, routing):
    X, y = correlated()
    groups = np.arange(40) % 7
    expected = GreedyCV(cv=list(GroupKFold(3).split(X, y, groups))).fit(X, y)
    with config_context(enable_metadata_routing=routing):
        key = "groups" if routing else f"{make.__name__.lower()}__groups"
        model = make_pipeline(make(cv=GroupKFold(3))).fit(X, y, **{key: groups})[0]
    results = getattr(model.estimator_, "cv_results_", None) or model.cv_results_
    assert_array_equal(results["mean_test_mse"], expected.cv_results_["mean_test_mse"])


def test_routed_groups_pass_by_a_splitter_that_ignores_them():
    X, y = correlated()
    params = {"groups": np.arange(40) % 7, "sample_weight": counts(40) + 1}
    with config_context(enable_metadata_routing=True):
        model = GreedyCV().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=False)
        fitted = cross_validate(
            model, X, y, cv=GroupKFold(2), params=params, return_estimator=True
        )["estimator"][0]
    train, _ = next(GroupKFold(2).split(X, y, params["groups"]))
    expected = GreedyCV().fit(X[train], y[train], params["sample_weight"][train])
    assert_same_model(fitted, expected)


def test_nested_parameters_can_be_searched():
    X, y = correlated()
    search = GridSearchCV(GreedyCV(GOLS(3, tol=1.0)), {"estimator__L": [2, 3]}, cv=2)
    best = search.fit(X, y).best_estimator_
    assert search.best_params_["estimator__L"] == best.estimator_.L
    assert (best.estimator_.tol, best.estimator.n_nonzero_coefs) == (None, 3)
    assert GreedyCV().set_params(estimator__include=[9]).fit(X, y).active_[0] == 9


@pytest.mark.parametrize("cv", [KFold(4), KFold(4, shuffle=True, random_state=0)])
@pytest.mark.parametrize("shape", [(200, 6000), (20_000, 60)])
@pytest.mark.parametrize("intercept", [True, False])
def test_folds_that_share_gram_columns(cv, shape, intercept):
    X, y, coef = make_sparse_problem(*shape, 5, coherence=0.3, snr=3, random_state=0)
    X[:, coef.argmax()] += 1e6 * intercept
    X[:, 0] = np.arange(len(X)) == 1  # all zero in one training fold
    weights = counts(len(X)) + 0.5
    regressor = IOLSR(fit_intercept=intercept)
    model = GreedyCV(regressor, cv=cv, n_iter_no_change=3, n_jobs=2).fit(X, y, weights)
    results = model.cv_results_
    regressor = IOLSR(results["n_nonzero_coefs"][-1], fit_intercept=intercept)
    for i, (train, test) in enumerate(cv.split(X)):
        path = regressor.path(X[train], y[train], weights[train])
        gaps = y[test, None] - X[test] @ path.coefs.T - path.intercepts
        expected = np.average(gaps**2, axis=0, weights=weights[test])
        assert_allclose(results[f"split{i}_test_mse"], expected, rtol=1e-6)


@pytest.mark.parametrize("shared", [False, True])
def test_the_empty_choice_has_limits_that_give_it_again(shared, rng):
    X, Y = rng.standard_normal((100, 50)), rng.standard_normal((100, 2))
    inner = GreedyCV(IOLSR(shared_support=shared), rule="1se").fit(X, Y).estimator_
    assert not inner.support_.any()
    totals = len(Y) * Y.var(axis=0)
    assert_allclose(inner.tol, totals.sum() if shared else totals.max())
    assert not inner.fit(X, Y).support_.any()


@pytest.mark.parametrize("make", [GreedyCV, GreedySelector])
def test_a_splitter_may_ask_for_groups_by_another_name(make):
    X, y = correlated()
    sites = np.arange(40) % 7
    expected = make(cv=GroupKFold(3)).fit(X, y, groups=sites)
    with config_context(enable_metadata_routing=True):
        model = make(cv=GroupKFold(3).set_split_request(groups="site"))
        assert_array_equal(model.fit(X, y, site=sites).active_, expected.active_)
        assert_array_equal(
            make_pipeline(model).fit(X, y, site=sites)[0].active_, expected.active_
        )
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        make().fit(X, y, site=sites)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_splits(rng):
    X, y = rng.standard_normal((2000, 10)), rng.standard_normal(2000)
    _, peak = peak_bytes(lambda: GreedyCV(cv=LeaveOneOut()).fit(X, y))
    assert peak < 10e6  # the splits alone would take 32 MB
