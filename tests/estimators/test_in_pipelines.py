"""Our estimators of tables among scikit-learn's encoders, selectors and routing."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.metrics import make_scorer
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

from sklearn_ols import (
    AdditiveModel,
    ConfidentSelector,
    GreedyCV,
    GreedyLogisticRegression,
    GreedyRegressor,
    GreedySelector,
    NonlinearSelector,
    OrthogonalLeastSquares,
)

SELECTORS = {
    "linear": lambda: GreedySelector(n_features_to_select=3),
    "curves": lambda: GreedySelector(GreedyRegressor()),
    "nonlinear": lambda: NonlinearSelector(3),
    "confident": ConfidentSelector,
}
each_selector = pytest.mark.parametrize("make", SELECTORS.values(), ids=SELECTORS)


@pytest.fixture
def table(rng):
    """All but the first column have an effect."""
    days, codes, x = (
        rng.integers(999, size=400),
        rng.integers(3, size=400),
        rng.random(400),
    )
    X = pd.DataFrame({"idle": rng.random(400), "x": np.where(days % 9, x, np.nan)})
    X["when"] = pd.Timestamp("2020") + pd.to_timedelta(days, "D")
    X["town"] = pd.Categorical.from_codes(codes, [*"abc"])
    return X, 3 * x + days / 300 + codes + 0.3 * rng.standard_normal(400)


@pytest.mark.filterwarnings("ignore:.*(deprecated|identifier)")
@pytest.mark.parametrize("has_classes", [False, True])
@pytest.mark.parametrize(
    "encoder", [TargetEncoder(), make_pipeline(TargetEncoder(), StandardScaler())]
)
def test_an_encoder_that_reads_y_does_not_leak_it(encoder, has_classes, rng):
    X = pd.DataFrame({"x": rng.standard_normal(6000)})
    X["noise"] = pd.Categorical(rng.integers(1000, size=6000))
    y = 0.55 * X["x"] + rng.standard_normal(6000)
    y, inner = (y > 0, GreedyLogisticRegression(2)) if has_classes else (y, None)
    model = AdditiveModel(inner, categorical=encoder).fit(X[:3000], y[:3000])
    alone = AdditiveModel(GreedyLogisticRegression(1) if has_classes else None)
    best = alone.fit(X[["x"]][:3000], y[:3000]).score(X[["x"]][3000:], y[3000:])
    assert model.score(X[3000:], y[3000:]) > best - 0.01


@each_selector
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_chosen_container_keeps_the_types(make, convert, table):
    X, y = table
    out = clone(make().set_output(transform="pandas")).fit_transform(convert(X), y)
    assert_array_equal(out["when"], X["when"])
    assert out["town"].dtype == "category"
    with config_context(transform_output="polars"):
        out = make().fit_transform(convert(X), y)
    assert out.schema.dtypes() == [pl.Float64, pl.Datetime, pl.Categorical]


@each_selector
def test_what_a_selector_gave_goes_back_with_its_gaps(make, table):
    X, y = table
    selector = make().fit(X, y)
    back = pd.DataFrame(selector.inverse_transform(selector.transform(X)), columns=[*X])
    assert not back["idle"].any()
    pd.testing.assert_frame_equal(back.astype(X.dtypes).iloc[:, 1:], X.iloc[:, 1:])
    selector.fit(numbers := X[["idle", "x"]].assign(code=X["town"].cat.codes), y)
    back = selector.inverse_transform(selector.transform(numbers))
    assert_array_equal(back[:, 1], X["x"])


@pytest.mark.parametrize(
    "model", [AdditiveModel(OrthogonalLeastSquares(2)), GreedyRegressor()], ids=repr
)
@pytest.mark.parametrize(
    "select",
    [
        lambda m, **o: SelectFromModel(m, max_features=2, threshold=-np.inf, **o),
        lambda m, **o: RFE(m, n_features_to_select=2, **o),
    ],
)
def test_the_selectors_of_scikit_learn_go_by_the_columns(model, select, rng):
    X = rng.standard_normal((300, 5))
    y = X[:, 3] + 2 * X[:, 4] + 0.3 * rng.standard_normal(300)
    X[rng.random(X.shape) < 0.05] = np.nan
    selector = select(model, importance_getter="feature_importances_").fit(X, y)
    assert selector.get_support(indices=True).tolist() == [3, 4]


def test_the_importances_are_the_spreads_of_the_effects(table):
    X, y = table
    model = AdditiveModel(OrthogonalLeastSquares(3)).fit(X, y)
    spreads = [
        model.predict(X.iloc[[1] * 400].assign(**{name: X[name].array})).std()
        for name in X
    ]
    assert_allclose(model.feature_importances_, spreads / np.sum(spreads), atol=1e-9)
    results = AdditiveModel().fit(X, y).cv_results_
    assert results["n_nonzero_coefs"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("wrap", [lambda model: model, AdditiveModel, GreedySelector])
def test_a_scorer_gets_the_metadata_that_it_requests(wrap, rng):
    X, y, seen = rng.standard_normal((50, 3)), np.arange(50.0), []

    def metric(y, predictions, cost):
        seen.append(np.array_equal(cost, 2 * y))
        return -np.average((y - predictions) ** 2, weights=1 + cost)

    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(metric).set_score_request(cost=True)
        wrap(GreedyCV(scoring=scorer, cv=KFold(3))).fit(X, y, cost=2 * y)
    assert seen
    assert all(seen)


@pytest.mark.parametrize(
    "make",
    [
        lambda cv: AdditiveModel(GreedyCV(cv=cv)),
        lambda cv: GreedySelector(cv=cv),
        lambda cv: GreedySelector(AdditiveModel(GreedyCV(cv=cv))),
        lambda cv: GreedyRegressor(criterion="cv", cv=cv),
    ],
)
def test_a_generator_of_splits_fits_and_pickles(make, table):
    X, y = table
    model = pickle.loads(pickle.dumps(make(KFold(3).split(X)).fit(X, y)))
    assert_array_equal(model.support_, make(KFold(3)).fit(X, y).support_)


def test_which_pickles_hold_the_levels_of_an_unused_column(table, rng):
    X, y = table
    X["doctor"] = rng.choice(["Dr Amber", "Dr Birch", "Dr Cedar"], len(X))
    assert b"Birch" in pickle.dumps(AdditiveModel(OrthogonalLeastSquares(3)).fit(X, y))
    for model in (
        GreedyRegressor(),
        GreedyRegressor(terms="linear"),
        NonlinearSelector(),
    ):
        assert b"Birch" not in pickle.dumps(model.fit(X, y))
