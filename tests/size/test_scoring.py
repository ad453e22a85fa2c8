"""`GreedyCV(scoring=...)`, beside `GridSearchCV`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import make_scorer, max_error
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyLogisticRegression,
    GreedySelector,
    OrthogonalLeastSquares,
)
from sklearn_ols.plotting import SelectionCurveDisplay
from tests.common import correlated, counts
from tests.matrix_kinds import KINDS
from tests.tables import each_library, messy

X, y = correlated(n=150, p=7)
X = pd.DataFrame(X, columns=[*"abcdefg"])
CLASSES = np.array(["low", "middle", "high"])[y.argsort().argsort() // 50]
OLS, LOGISTIC = OrthogonalLeastSquares(), GreedyLogisticRegression(search="forward")


def by_stakes(model, X, y, sample_weight=None):
    """A user's own scorer, which looks at a column of X."""
    return -np.average(abs(X["a"] * (model.predict(X) - y)), weights=sample_weight)


CASES = {
    "r2": (OLS, y),
    "neg_mean_absolute_error": (OLS, np.column_stack([y, y**2])),
    by_stakes: (OLS, y),
    "roc_auc": (LOGISTIC, np.where(y > 0.5, "yes", "no")),
    "precision": (LOGISTIC, y > 0.6),
    "neg_log_loss": (LOGISTIC, CLASSES),
    "f1_macro": (LOGISTIC, CLASSES),
    "neg_mean_gamma_deviance": (GreedyGLM(family="gamma", search="forward"), np.exp(y)),
}


def searched(inner, scoring, data, grid, cv=3):
    """Return the scores of fits that scikit-learn makes, a row for each fold."""
    results = GridSearchCV(inner, grid, scoring=scoring, cv=cv).fit(*data).cv_results_
    return np.array([results[f"split{i}_test_score"] for i in range(3)])


def own_scores(model):
    results = pd.DataFrame(model.cv_results_).query("n_nonzero_coefs > 0")
    return results.filter(regex="split.*score").to_numpy().T


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning:sklearn")
@pytest.mark.parametrize("scoring", CASES)
def test_the_scores_and_the_choice_are_those_of_a_grid_search(scoring):
    inner, target = CASES[scoring]
    model = GreedyCV(inner, scoring=scoring, cv=3).fit(X, target)
    expected = searched(inner, scoring, (X, target), {"n_nonzero_coefs": range(1, 8)})
    assert_allclose(own_scores(model), expected, rtol=1e-6)
    assert np.all(model.n_nonzero_coefs_ == 1 + expected.mean(axis=0).argmax())
    assert_allclose(
        model.cv_results_["mean_test_score"][1:], expected.mean(axis=0), 1e-6
    )
    assert_allclose(model.cv_results_["std_test_score"][1:], expected.std(axis=0), 1e-4)


def test_the_score_chooses_the_ridge_too():
    ridges, scoring = [0.0, 30.0, 300.0], "neg_median_absolute_error"
    model = GreedyCV(ridges=ridges, scoring=scoring, cv=3).fit(X, y)
    grid = [{"ridge": [ridge], "n_nonzero_coefs": range(1, 8)} for ridge in ridges]
    expected = searched(OLS, scoring, (X, y), grid)
    assert_allclose(own_scores(model), expected)
    ridge, size = divmod(expected.mean(axis=0).argmax(), 7)
    assert (model.ridge_, model.n_nonzero_coefs_) == (ridges[ridge], size + 1)
    assert model.cv_results_["mean_test_score"].argmax() == model.best_index_


def test_a_score_can_overrule_the_error_and_is_what_the_display_draws():
    def by_brevity(model, X, y):
        return -abs(model.n_nonzero_coefs_ - 2)

    assert GreedyCV().fit(X, y).n_nonzero_coefs_ > 2
    model = GreedyCV(scoring=by_brevity, n_jobs=2).fit(X, y)
    assert model.n_nonzero_coefs_ == 2
    display = SelectionCurveDisplay.from_estimator(model)
    assert display.scores.tolist() == [-2, -1, 0, -1, -2, -3, -4, -5]
    plt.close(display.figure_)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rule", ["min", "1se"])
def test_the_squared_error_as_a_score_changes_nothing(kind, rule):
    data = KINDS[kind](X.to_numpy()), y, counts(150)
    model = GreedyCV(scoring="neg_mean_squared_error", rule=rule, cv=2).fit(*data)
    results = model.cv_results_
    assert_allclose(results["mean_test_score"], -results["mean_test_mse"], rtol=1e-5)
    assert model.best_index_ == GreedyCV(rule=rule, cv=2).fit(*data).best_index_


@each_library
def test_a_raw_table(convert):
    table, target = messy()
    model = AdditiveModel(
        GreedyCV(LOGISTIC, scoring="roc_auc", cv=3, max_nonzero_coefs=7)
    )
    model.fit(convert(table), target > 3)
    grid = {"estimator__n_nonzero_coefs": [1]}
    expected = searched(AdditiveModel(LOGISTIC), "roc_auc", (table, target > 3), grid)
    assert_allclose(own_scores(model.estimator_)[:, :1], expected, atol=1e-3)


def test_a_size_without_a_score_is_passed_over():
    def by_size(model, X, y):
        if model.n_nonzero_coefs_ > 3:
            raise ValueError("too large")
        return model.n_nonzero_coefs_ or np.nan

    with pytest.warns(UserWarning, match="some sizes no score.*too large"):
        model = GreedyCV(scoring=by_size).fit(X, y)
    assert model.n_nonzero_coefs_ == 3
    assert np.isnan(model.cv_results_["mean_test_score"]).sum() == 5


def test_a_fold_without_any_score_is_refused():
    order = y.argsort()
    with pytest.raises(ValueError, match="gives no score in a fold"):
        GreedyCV(LOGISTIC, scoring="roc_auc", cv=KFold(3)).fit(
            X.iloc[order], y[order] > 0.5
        )


def test_a_scorer_that_takes_no_weights_warns_once():
    model = GreedyCV(scoring=make_scorer(max_error, greater_is_better=False))
    with pytest.warns(UserWarning, match="takes no sample_weight") as caught:
        model.fit(X, y, 1 + counts(150))
    assert len(caught) == 1


def test_what_a_score_cannot_choose_is_refused():
    for settings in {"size_per_target": True}, {"stopping": "residual"}:
        with pytest.raises(ValueError, match="'scoring' cannot be combined"):
            GreedyCV(scoring="r2", **settings).fit(X, y)
    with pytest.raises(ValueError, match="Put GreedyLogisticRegression"):
        GreedySelector(GreedyCV(scoring="accuracy")).fit(X, CLASSES)
    with pytest.raises(ValueError, match=r"'scoring'.*predict_proba"):
        GreedyCV(scoring="roc_auc").fit(X, y > 0.5)


@pytest.mark.parametrize("wrap", [AdditiveModel, GreedySelector])
def test_a_function_gets_the_users_own_rows_of_a_table(wrap):
    (frame, target), seen = messy(), []

    def score(model, rows, truth):
        seen.append(rows)
        return -np.mean((model.predict(rows) - truth) ** 2) - 0 * model.n_nonzero_coefs_

    found, expected = (
        wrap(GreedyCV(scoring=scoring, cv=KFold(3).split(frame))).fit(frame, target)
        for scoring in (score, None)
    )
    pd.testing.assert_frame_equal(seen[0], frame[:50])
    assert found.active_.tolist() == expected.active_.tolist()
