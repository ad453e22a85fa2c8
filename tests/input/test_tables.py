"""What each kind of column in a raw table becomes."""

import pickle
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)

from sklearn_ols import (
    AdditiveModel,
    BestSubset,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    SwapOLS,
)
from tests.tables import dummies, each_library, messy

DAYS = np.array([0, 31, 59, 90, 120, 151] * 3)  # the first days of months of 1970
STAMPS = pd.Series(DAYS.astype("M8[D]")).astype("M8[us]")
TIMES = {
    "stamps": STAMPS,
    "zone": STAMPS.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "periods": STAMPS.dt.to_period("M"),
    "period objects": STAMPS.dt.to_period("M").astype(object),
    "durations": STAMPS - STAMPS[0],
    "dates": STAMPS.dt.date,
    "arrow dates": STAMPS.dt.date.astype("date32[pyarrow]"),
    "timedeltas": pd.Series([timedelta(int(d)) for d in DAYS], dtype=object),
    "decimals": pd.Series([Decimal(int(d)) for d in DAYS]),
    "nullable": pd.Series(DAYS, dtype="Int64"),
    "sparse": pd.Series(DAYS, dtype="Sparse[float]"),
}
CODES = np.arange(30) % 3
WORDS = np.array(["u", "v", "w"])[CODES]
TEXTS = {
    "objects": WORDS.astype(object)[:, None],
    "unicode": WORDS[:, None],
    "bytes": WORDS.astype("S")[:, None],
    "lists": [[word] for word in WORDS.tolist()],
    "intervals": pd.DataFrame({"a": pd.IntervalIndex.from_breaks(range(4))[CODES]}),
    "cut": pd.DataFrame({"a": pd.cut(CODES, 3)}),
    "string": pd.DataFrame({"a": WORDS}, dtype="string"),
    "arrow string": pd.DataFrame({"a": WORDS}, dtype=pd.ArrowDtype(pa.string())),
    "arrow dictionary": pa.table({"a": pa.array(WORDS).dictionary_encode()}).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "enum": pl.DataFrame({"a": pl.Series(WORDS, dtype=pl.Enum(list("wvux")))}),
    "binary": pl.DataFrame({"a": pl.Series(WORDS).cast(pl.Binary)}),
    "pattern": pl.DataFrame({"^a$": WORDS, "a": np.zeros(30), "*": ["z"] * 30}),
    "chunks": pa.table(
        {"a": pa.chunked_array([WORDS[:2], WORDS[2:]]).dictionary_encode()}
    ),
    "view": pa.table({"a": pa.array(WORDS.tolist(), pa.string_view())}),
    "batch": pa.record_batch({"a": WORDS}),
}
if hasattr(np.dtypes, "StringDType"):
    TEXTS["StringDType"] = WORDS.astype("T")[:, None]


def one_column(size=1, **options):
    return AdditiveModel(OrthogonalLeastSquares(size), **options)


@pytest.mark.parametrize("column", TIMES.values(), ids=TIMES)
def test_times_are_numbers_in_days(column):
    frame = pd.DataFrame({"t": column})
    model = one_column().fit(frame, 2.0 * DAYS + 1)
    assert_allclose([*model.coef_, model.intercept_], [2, 1])
    frame = frame.where(pd.Series(DAYS > 0), axis=0)
    model = one_column().fit(frame, y := np.where(DAYS > 0, DAYS, -50))
    assert model.coef_names_.tolist() == ["t", "t_missing"]
    assert_allclose(model.predict(frame), y)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_times_of_other_libraries(make):
    for values, slope in (
        ([date(1970, 1, 1) + timedelta(int(d)) for d in DAYS], 1),
        ([timedelta(hours=int(d)) for d in DAYS], 24),
        ([time(0, 0, 0, int(d)) for d in DAYS], 864e8),
        ([Decimal(int(d)) for d in DAYS], 1),
    ):
        model = one_column().fit(make({"t": [*values, None]}), [*DAYS, 7])
        assert_allclose(model.coef_[0], slope)
    fitted = one_column().fit(pd.DataFrame({"t": TIMES["zone"]}), DAYS)
    assert_allclose(fitted.predict(make({"t": [date(1970, 1, 11)]})), 10)
    with pytest.raises(ValueError, match="'t' of X holds numbers, but held dates"):
        fitted.predict(make({"t": [1.5]}))
    assert_allclose(fitted.predict(make({"t": ["1970-01-11"]})), 10)
    with pytest.raises(ValueError, match="'t' of X holds '11/01/1970'"):
        fitted.predict(make({"t": ["11/01/1970"]}))


@pytest.mark.parametrize("X", TEXTS.values(), ids=TEXTS)
def test_any_kind_of_string_and_intervals_are_categories(X):
    y = np.array([5.0, -1, 2])[CODES]
    assert_allclose(one_column().fit(X, y).predict(X), y)
    selector = GreedySelector(
        AdditiveModel(), n_features_to_select=1, target="regression"
    )
    assert selector.fit_transform(X, y).shape == (30, 1)


@pytest.mark.parametrize(
    "estimator", [GreedyIC(), Stepwise(), GreedyCV(), BestSubset(2)]
)
def test_an_identifier_is_never_selected(estimator, rng):
    frame = pd.DataFrame(rng.standard_normal((60, 2)), columns=["a", "b"])
    y = (frame.a + frame.b + 0.5 * rng.standard_normal(60)).to_numpy(copy=True)
    frame["name"] = [f"n{i}" for i in range(60)]
    assert sorted(AdditiveModel(estimator).fit(frame, y).active_) == [0, 1]
    frame.loc[1, "name"], y[1] = "n0", y[0]
    with pytest.warns(UserWarning, match="'name' of X is left out as an identifier"):
        model = AdditiveModel(estimator).fit(frame, y)
    assert sorted(model.active_) == [0, 1]
    assert b"n17" not in pickle.dumps(model)
    forced = AdditiveModel(SwapOLS(1, include=["name"])).fit(frame, y)
    assert_allclose(forced.predict(frame), y)


@each_library
def test_thousands_of_identifiers_under_a_likelihood(convert, rng):
    frame = pd.DataFrame({"id": [f"r{i}" for i in range(2100)], "a": rng.random(2100)})
    for model in GreedyLogisticRegression(1), GreedyGLM(1):
        y = frame.a.to_numpy() > rng.random(2100)
        assert AdditiveModel(model).fit(convert(frame), y).active_.tolist() == [1]


@pytest.mark.parametrize("levels", [("a", "b"), ("b", "a")])
@pytest.mark.parametrize(
    "options", [{"fit_intercept": False}, {"positive": True}, None]
)
def test_the_spelling_of_two_levels_does_not_matter(levels, options):
    frame, y = pd.DataFrame({"f": levels * 10}), np.array([8.0, 5] * 10)
    options = options or {"fit_intercept": False, "positive": True}
    for make in OrthogonalLeastSquares, SwapOLS:
        model = AdditiveModel(make(1, **options)).fit(frame, y)
        assert_allclose(model.predict(frame), y)


@pytest.mark.parametrize("degree", [3, 4])
@pytest.mark.parametrize(
    "estimator", [OrthogonalLeastSquares(1), SwapOLS(1), Stepwise()]
)
def test_a_group_keeps_a_column_that_is_nearly_dependent(degree, estimator, rng):
    years = np.arange(1990.0, 2021)
    frame = pd.DataFrame({"noise": rng.standard_normal(31), "year": years})
    y = np.polynomial.legendre.Legendre.basis(degree, [1990, 2020])(years)
    powers = PolynomialFeatures(degree, include_bias=False)
    model = AdditiveModel(estimator, numeric=powers).fit(frame, y)
    assert model.active_.tolist() == [1]
    assert model.score(frame, y) > 1 - 1e-6


def test_two_groups_that_are_nearly_the_same_are_both_fitted(rng):
    X = rng.standard_normal((50, 4))
    y, X[:, 2:] = X[:, 2] + X[:, 3], X[:, :2] + 1e-6 * X[:, 2:]
    assert SwapOLS(2, feature_groups=[0, 0, 1, 1]).fit(X, y).score(X, y) > 1 - 1e-9


@each_library
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"numeric": SimpleImputer(), "categorical": OneHotEncoder(drop="first")},
        {"numeric": SplineTransformer(3), "categorical": OneHotEncoder()},
    ],
)
def test_empty_and_constant_columns_are_never_selected(convert, options):
    frame, y = messy()
    frame = frame[["gappy", "town"]]
    idle = frame.assign(empty=np.nan, none=None, one=0.1, same="a", never=pd.NaT)
    with pytest.warns(ConvergenceWarning, match="stopped at 2 features"):
        model = one_column(3, **options).fit(convert(idle), y)
    expected = one_column(2, **options).fit(frame, y)
    assert_allclose(np.asarray(model.predict(convert(idle))), expected.predict(frame))
    nothing = AdditiveModel(GreedyIC(), **options).fit(convert(idle.iloc[:, 2:]), y)
    assert_allclose(np.asarray(nothing.predict(convert(idle))), y.mean())


@pytest.mark.parametrize("numeric", [None, SplineTransformer(4), StandardScaler()])
def test_a_gap_first_seen_at_prediction_is_the_average(numeric):
    frame, y = messy()
    model = one_column(numeric=numeric).fit(frame[["x"]], y)
    for gaps in [np.nan, 1e4], [None]:
        with pytest.warns(UserWarning, match="'x' of X has 1 gap"):
            assert_allclose(model.predict(pd.DataFrame({"x": gaps}))[0], y.mean())


def test_gaps_that_a_transformer_cannot_take_get_an_effect_of_their_own():
    frame, y = messy()
    X, is_gap = frame[["gappy"]], frame.gappy.isna().to_numpy()
    model = one_column(numeric=SplineTransformer(4)).fit(X, y)
    rest = one_column(numeric=SplineTransformer(4)).fit(X[~is_gap], y[~is_gap])
    assert_allclose(model.predict(X)[~is_gap], rest.predict(X[~is_gap]))
    assert_allclose(model.predict(X[is_gap]), y[is_gap].mean())


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize(
    "steps",
    [
        [SimpleImputer(), StandardScaler()],
        [SimpleImputer(add_indicator=True), FunctionTransformer(np.arcsinh)],
        [SimpleImputer(), PolynomialFeatures(2), PCA(2)],
    ],
)
def test_the_name_of_a_coefficient_holds_that_of_its_column(output, steps):
    frame, y = messy()
    frame, pipeline = frame[["gappy", "count"]], make_pipeline(*steps)
    expected = one_column(2, numeric=pipeline).fit(frame, y)
    with config_context(transform_output=output):
        in_context = one_column(2, numeric=pipeline).fit(frame, y)
    pipeline = clone(pipeline).set_output(transform=output)
    for model in in_context, one_column(2, numeric=pipeline).fit(frame, y):
        assert_allclose(model.predict(frame), expected.predict(frame))
        names = model.coef_names_
        assert len(set(names)) == len(model.coef_)
        assert all("gappy" in name or "count" in name for name in names)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["?", *map(str, np.arange(499) % 60 + 18)], r"all numbers but for \['\?'\]"),
        (["?", *(np.arange(499) % 12).tolist()], r"all numbers but for \['\?'\]"),
        ([str(18 + i % 60) for i in range(500)], "all numbers. If"),
        ([f"${i % 30},000" for i in range(500)], "all numbers. If"),
        ([1, "1", 2, "b"] * 125, "levels '1' and 1|levels 1 and '1'"),
        (["1.0", "1", "a", "b"] * 125, "levels '1.0' and '1'"),
        (["Paris", "paris ", "Rome", "Oslo"] * 125, "'Paris' and 'paris '"),
        ([True, "True", False, None] * 125, "levels True and 'True'"),
        ([b"one", "one", "two", "two"] * 125, "levels b'one' and 'one'"),
    ],
)
def test_numbers_as_text_and_twin_levels_warn(values, message, rng):
    frame = pd.DataFrame({"age": pd.Series(values, dtype=object)})
    with pytest.warns(UserWarning, match=f"'age' .*({message})"):
        names = one_column().fit(frame, rng.standard_normal(500)).coef_names_
    assert len(set(names)) == len(names) == frame.age.nunique(dropna=False)


def test_codes_raise_no_warning_and_names_are_distinct(rng):
    frame = pd.DataFrame(
        {
            "zip": [f"{i % 50:05}" for i in range(200)],
            "children": ["0", "1", "2", "3+"] * 50,
            "genes": ["Aa", "aa", "AA", "AA"] * 50,
            "x": ["missing", None, "a", "a"] * 50,
            "x_missing": rng.random(200),
        }
    )
    names = one_column().fit(frame, rng.standard_normal(200)).coef_names_
    assert len(set(names)) == len(names) == 61


def test_what_a_table_cannot_hold():
    for values, error, message in (
        ([1.0, np.inf, 2], ValueError, "infinity in the column 'a'"),
        ([[1], [2], [3]], TypeError, "'a' of X cannot be read"),
        ([1j, 2, 3], ValueError, "Complex data"),
    ):
        for model in one_column(), GreedySelector(n_features_to_select=1):
            with pytest.raises(error, match=message):
                model.fit(pd.DataFrame({"a": values}), [1.0, 2.5, 3])


@each_library
@pytest.mark.parametrize("columns", [slice(None), slice(2)], ids=["text", "gaps"])
@pytest.mark.parametrize("target", [lambda y: y, lambda y: np.where(y > 2, "hi", "lo")])
def test_a_bare_selector_returns_the_kept_columns_untouched(convert, columns, target):
    frame, y = messy()
    frame, size = frame.iloc[:, columns], 3 if columns.stop is None else 2
    before, table = frame.copy(), convert(frame)
    selector = GreedySelector(n_features_to_select=size).fit(table, target(y))
    X, groups = dummies(frame)
    grouped = OrthogonalLeastSquares(size, feature_groups=frame.columns[groups])
    chosen = GreedySelector(grouped).fit(X, target(y)).estimator_.active_groups_
    names = [name for name in frame if name in np.ravel(chosen)]
    assert selector.get_feature_names_out().tolist() == names
    kept, expected = selector.transform(table), convert(frame[names])
    assert type(kept) is type(table)
    if hasattr(kept, "compute"):
        kept, expected = kept.compute(), expected.compute()
    assert kept.equals(expected)
    pd.testing.assert_frame_equal(frame, before)


def test_a_selector_ahead_of_a_booster_where_one_fold_alone_has_a_gap():
    frame, y = messy()
    frame = frame[["x", "count"]].mask(np.eye(150, 2, dtype=bool))
    booster = HistGradientBoostingRegressor(max_iter=9)
    pipeline = make_pipeline(GreedySelector(n_features_to_select=1), booster)
    assert cross_val_score(pipeline, frame, y, cv=3, error_score="raise").min() > 0


def test_a_selector_transforms_the_array_that_it_has_fitted():
    frame, y = messy()
    X = frame[["count", "gappy"]].to_numpy()
    selector = GreedySelector(AdditiveModel(), n_features_to_select=1)
    assert_array_equal(selector.fit_transform(X, y), X[:, 1:])
    assert_array_equal(selector.inverse_transform(X[5:6, :1]), [[0, X[5, 0]]])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_tables_of_version_0_2_predict_the_same():
    path = Path(__file__).parents[1] / "stored" / "tables" / "0.2.0.pickle"
    columns, stored = pickle.loads(path.read_bytes())
    frame = pd.DataFrame(columns)
    for model, expected in stored:
        for opened in model, pickle.loads(pickle.dumps(model)):
            method = getattr(opened, "predict_proba", opened.predict)
            with pytest.warns(UserWarning, match="'town' of X has 1 level"):
                assert_allclose(method(frame), expected, rtol=1e-12)
            assert opened.coef_.shape[-1] == len(opened.coef_names_)
    with pytest.raises(ValueError, match=r"'area', whose mean .* Fit it again"):
        stored[0][0].predict(frame.assign(area=np.nan))
