"""Tables as people save them give the same model, or a message that names the cause."""

import io
from datetime import datetime
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ols import (
    AdditiveModel,
    GreedyClassifier,
    GreedyCV,
    GreedyGLM,
    GreedyLogisticRegression,
    GreedyRegressor,
    GreedySelector,
    NonlinearSelector,
    OrthogonalLeastSquares,
)
from tests.tables import each_library, each_table_model, outcome

N = 300
RNG = np.random.default_rng(0)
DAYS, OTHER = RNG.permutation(2000)[:N], RNG.standard_normal(N)
WHEN = pd.Series(pd.Timestamp("2018") + pd.to_timedelta(DAYS, "D"))
AMOUNTS = pd.Series(1000.0 * DAYS + RNG.random(N).round(2) + 1000)
Y = DAYS / 500 + OTHER + 0.3 * RNG.standard_normal(N)
one_column = lambda: AdditiveModel(OrthogonalLeastSquares(1))  # noqa: E731
each_predictor = pytest.mark.parametrize("make", [one_column, GreedyRegressor])


def table(values):
    return pd.DataFrame({"it": values, "other": OTHER})


def saved(frame, **options):
    text = frame.to_csv(index=False, **options)
    return pd.read_csv(io.StringIO(text), sep=options.get("sep", ","))


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


@each_table_model
@pytest.mark.parametrize(
    "dates",
    [
        WHEN,
        WHEN.where(OTHER < 1),
        WHEN + pd.to_timedelta(DAYS, "s"),
        WHEN.dt.tz_localize("America/New_York"),
        WHEN.dt.to_period("M"),
    ],
    ids=["days", "gaps", "seconds", "zone", "months"],
)
def test_iso_dates_are_dates(make, dates):
    X, text = table(dates), saved(table(dates))
    model, expected = make().fit(text, Y), outcome(make().fit(X, Y), X)
    assert model.support_.all()
    assert_allclose(outcome(model, text), expected, atol=1e-8)
    assert_allclose(outcome(model, X), expected, atol=1e-8)


@each_library
@each_predictor
def test_iso_dates_in_every_library_and_in_one_row(convert, make):
    X = table(WHEN).sort_values("it")
    text = X.assign(it=" " + X["it"].astype(str))
    model = make().fit(convert(text.reset_index(drop=True)), Y[X.index])
    expected = make().fit(X, Y[X.index]).predict(X)
    assert_allclose(model.predict(X), expected, atol=1e-8)
    assert_allclose(np.asarray(model.predict(convert(text[:1]))), expected[:1])


def test_a_few_dates_stay_the_levels_of_a_linear_model():
    X = pd.DataFrame({"it": [f"2020-0{month}-01" for month in 1 + DAYS % 4]})
    y = (DAYS % 4 == 2) + 0.1 * OTHER
    with pytest.warns(
        UserWarning, match="'it' .* 4 categories, yet they are all dates"
    ):
        assert len(one_column().fit(X, y).coef_) == 4
    assert len(one_column().fit(X.astype("category"), y).coef_) == 4
    assert "from 2020-" in GreedyRegressor().fit(X, y).terms_[0]


FORMATS = "%d/%m/%Y", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%b %d, %Y", "%A, %d %B %Y"
SPELLINGS = {
    **{
        form: (WHEN.dt.strftime(form), "dates")
        for form in (*FORMATS, "%d%b%Y", "%b-%y")
    },
    "unknown date": (WHEN.astype(str).where(OTHER < 2, "unknown"), "dates .*'unknown'"),
    "durations": (
        (WHEN - WHEN.min() + pd.Timedelta("1h")).astype(str),
        "dates or times",
    ),
    "german": (AMOUNTS.map(german), "numbers"),
    "thousands": (AMOUNTS.map("{:,.0f}".format), "numbers"),
    "swiss": (AMOUNTS.map("CHF {:,.2f}".format).str.replace(",", "'"), "numbers"),
    "spaces": (AMOUNTS.map("{:,.0f} €".format).str.replace(",", "\xa0"), "numbers"),
    "accounts": (AMOUNTS.map("(${:,.2f})".format), "numbers"),
    "rupees": (AMOUNTS.map("₹{:.0f}".format), "numbers"),
    "units": (AMOUNTS.map("{:.0f} kg".format), "numbers"),
    "percent": ((AMOUNTS / 1e5).map("{:.1f} %".format), "numbers"),
    "few commas": (pd.Series(DAYS // 400 / 2).map(german), "numbers"),
    "few and a mark": (
        pd.Series(DAYS // 400).astype(str).where(OTHER < 1, " n/a"),
        "n/a",
    ),
    "n.a.": (AMOUNTS.astype(str).where(OTHER < 1, "n.a."), "numbers but for"),
}


@pytest.mark.filterwarnings("ignore:The search stopped|Only 1 of the 2")
@each_table_model
@pytest.mark.parametrize(("values", "what"), SPELLINGS.values(), ids=SPELLINGS)
def test_other_spellings_warn_by_name(make, values, what):
    with pytest.warns(UserWarning, match=f"'it' of X .* yet they are all .*{what}"):
        make().fit(saved(table(values), sep=";"), Y)


@pytest.mark.parametrize(
    "values",
    [
        [f"n{i}" for i in DAYS],
        [f"{i:05}" for i in DAYS],
        list(map(str, range(N))),
        [f"{i % 30}{'ABCDEF'[i % 6]}" for i in DAYS],
        [("5 mg", "10 mg", "20 mg")[i % 3] for i in DAYS],
        [("May", "June", "July", "March")[i % 4] for i in DAYS],
        [("18-24", "25-34", "35-44", "65+")[i % 4] for i in DAYS],
        [chr(i % 26 + 65 + 32 * (i % 7 > 3)) for i in DAYS],
    ],
)
def test_codes_and_labels_raise_no_warning(values):
    assert one_column().fit(table(values), OTHER).active_.tolist() == [1]


@each_predictor
def test_what_dask_has_turned_into_text(make):
    X = dd.from_pandas(table(WHEN.dt.date), npartitions=3)
    assert_allclose(make().fit(X, Y).predict(X), make().fit(table(WHEN), Y).predict(X))
    for digits in 0, 2:
        X = table([round(Decimal(amount), digits) for amount in AMOUNTS])
        with pytest.warns(UserWarning, match="'it' of X is left out, .* all numbers"):
            make().fit(dd.from_pandas(X, npartitions=3), Y)


@pytest.mark.parametrize(
    "make", [one_column, GreedyRegressor, GreedyCV, NonlinearSelector]
)
def test_a_point_between_thousands(make):
    X = saved(table([f"{3 * day:,}".replace(",", ".") for day in DAYS]))
    with pytest.warns(UserWarning, match="'it' of X has whole .* thousands='.'"):
        make().fit(X, Y)


@each_predictor
def test_a_file_with_another_separator(make):
    X = pd.read_csv(io.StringIO(table(AMOUNTS).to_csv(index=False, sep=";")))
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        make().fit(X, Y)
    assert "'it;other' of X seems to hold several" in str(caught[0].message)


@each_table_model
@pytest.mark.parametrize(
    ("values", "stray"), [(DAYS / 100, datetime(2024, 3, 1)), (WHEN, 45352)]
)
def test_a_cell_that_a_spreadsheet_has_converted_is_a_gap(make, values, stray):
    X, gappy = (
        table(pd.Series(values, dtype=object)),
        table(values).mask(np.eye(N, 2) > 0),
    )
    gappy["other"], X.loc[0, "it"], X.loc[1, "it"] = OTHER, stray, gappy["it"][1]
    with pytest.warns(UserWarning, match="'it' of X holds .* also 1 value"):
        model = make().fit(X, Y)
    assert_allclose(outcome(model, gappy), outcome(make().fit(gappy, Y), gappy))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
@each_predictor
def test_times_on_another_scale_are_refused(make, convert):
    zoned, y = WHEN.dt.tz_localize("America/New_York"), DAYS / 500
    for fitted, new, message in (
        (zoned, WHEN, "without a zone, but held a time with"),
        (WHEN, zoned, "with a zone, but held a time without"),
        (WHEN - WHEN[0], WHEN, "but held a duration"),
        (WHEN.dt.date, WHEN - WHEN[0], "a duration, but held a date"),
    ):
        model = make().fit(convert(table(fitted)), y)
        with pytest.raises(ValueError, match=f"'it' of X holds .*{message}"):
            model.predict(convert(table(new)))
    model = make().fit(convert(table(zoned)), y)
    elsewhere = convert(table(zoned.dt.tz_convert("Asia/Tokyo")))
    assert_allclose(model.predict(elsewhere), model.predict(table(zoned)))


@each_predictor
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_as_categories_and_then_plain(make, zone):
    dates = pd.Series((DAYS % 5).astype("M8[D]")).astype("M8[ns]").dt.tz_localize(zone)
    X, y = table(dates), 3.0 * (DAYS % 5 == 2) + 0.1 * RNG.standard_normal(N)
    model = make().fit(declared := X.astype({"it": "category"}), y)
    assert_array_equal(model.predict(X), model.predict(declared))
    assert model.score(X, y) > 0.9


CLASSIFIERS = [
    GreedyLogisticRegression,
    GreedyClassifier,
    GreedySelector,
    NonlinearSelector,
]


@pytest.mark.filterwarnings(
    "ignore:The least populated|The number of unique|.*rare level"
)
@pytest.mark.parametrize("make", CLASSIFIERS)
def test_y_gets_the_checks_of_x(make):
    X, words = table(DAYS), np.array(["yes", "no", "Yes", "yes "])
    with pytest.warns(
        UserWarning, match=r"y is fitted as 13 classes.*but for \['\?'\]"
    ):
        make().fit(X, np.where(OTHER > 1.5, "?", (DAYS % 12).astype(str)))
    with pytest.warns(UserWarning, match="y has the classes 'Yes' and 'yes'"):
        make().fit(X, words[DAYS % 4])
    # With no estimator, GreedySelector gives survival data to the Cox loss.
    model = make(OrthogonalLeastSquares()) if make is GreedySelector else make()
    with pytest.raises(ValueError, match=r"y holds records .*\['event', 'time'\]"):
        model.fit(X, np.rec.fromarrays([OTHER > 0, DAYS], names="event,time"))


@pytest.mark.parametrize("make", [GreedyRegressor, GreedyGLM])
def test_a_regressor_names_the_word_among_the_amounts(make):
    with pytest.raises(ValueError, match=r"all numbers but for \['\?'\]"):
        make().fit(table(DAYS), np.where(OTHER > 2, "?", DAYS.astype(str)))


CODES = DAYS // 200
DECLARED = {
    "frame": pd.DataFrame({"y": pd.Categorical(CODES)}),
    "dictionary": pa.array(CODES).dictionary_encode(),
    "chunks": pa.chunked_array([CODES[:9], CODES[9:]]).dictionary_encode(),
    "arrow table": pa.table({"y": pa.array(CODES).dictionary_encode()}),
    "fractions": pd.Categorical(CODES / 4),
    "qcut": pd.qcut(pd.Series(DAYS), 10),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataConversionWarning")
@pytest.mark.parametrize("y", DECLARED.values(), ids=DECLARED)
def test_a_y_that_is_declared_categorical_holds_classes(y):
    X = table(DAYS)
    for selector in GreedySelector(n_features_to_select=1), NonlinearSelector(1):
        assert selector.fit(X, y).target_type_ == "classification"
    for model in GreedyLogisticRegression(1), GreedyClassifier():
        assert len(model.fit(X, y).classes_) == 10
        assert model.score(X, y) == np.mean(model.predict(X) == np.ravel(y)) > 0.5


@each_table_model
@pytest.mark.parametrize(
    "pair",
    [
        ("No", "no"),
        ("M", "m"),
        ("caf\xe9", "cafe\u0301"),
        ("a b", "a\xa0b"),
        ("a", "a "),
    ],
)
def test_twin_levels(make, pair):
    X = table(np.array([*pair, "other"])[DAYS % 3])
    with pytest.warns(UserWarning, match="'it' of X has the levels .* fitted apart"):
        make().fit(X, OTHER + (DAYS % 3 == 2) + 0.1 * Y)


@pytest.mark.filterwarnings("ignore:The row|The value of y|The columns|Newton")
@pytest.mark.parametrize(
    "make",
    [OrthogonalLeastSquares, GreedyCV, GreedyGLM, GreedyRegressor, GreedySelector],
)
@pytest.mark.parametrize("which", ["last", "first"])
def test_a_row_of_totals(make, which, rng):
    rows = rng.random((60, 4))
    rows = np.vstack([rows.round(2), rows.sum(axis=0)])[:: 1 if which == "last" else -1]
    with pytest.warns(UserWarning, match=f"The {which} row of y, .* is the sum"):
        make().fit(rows[:, :3], rows[:, 3])


def test_few_cases_or_a_centred_y_are_no_totals(rng):
    X, y = rng.standard_normal((40, 3)), rng.standard_normal(40)
    for target in y - y.mean(), np.arange(40) % 39 == 0, [*[-1, 1] * 19, 1, 1]:
        assert OrthogonalLeastSquares(1).fit(X, target).n_nonzero_coefs_ == 1


@each_table_model
def test_an_arrow_dictionary_that_repeats_a_value(make):
    codes = pa.array(DAYS % 5, mask=OTHER > 1.5)
    column = pa.DictionaryArray.from_arrays(codes, ["a", "b", "a", None, "c"])
    X, decoded = (
        pa.table({"it": own, "other": OTHER})
        for own in (column, column.dictionary_decode())
    )
    y = OTHER + (DAYS % 5 == 1) + 0.1 * Y
    assert_allclose(
        outcome(make().fit(X, y), X), outcome(make().fit(decoded, y), decoded)
    )


ODD_NUMBERS = {
    "UInt128": lambda v: pl.from_pandas(table(v)).cast({"it": pl.UInt128}),
    "decimals": lambda v: table(
        pd.array(
            pa.array(v, from_pandas=True).cast(pa.decimal128(9, 2)),
            pd.ArrowDtype(pa.decimal128(9, 2)),
        )
    ),
    "sparse NaN": lambda v: table(v).astype(pd.SparseDtype(float, np.nan)),
    "sparse 1": lambda v: table(v).astype(pd.SparseDtype(float, 1.0)),
}


@pytest.mark.parametrize("convert", ODD_NUMBERS.values(), ids=ODD_NUMBERS)
def test_rare_types_of_numbers(convert):
    full = 1.0 * (DAYS // 400)
    gappy = np.where(OTHER > 1, np.nan, full)
    for make, values in (
        (GreedyCV, full),
        (AdditiveModel, gappy),
        (GreedyRegressor, gappy),
    ):
        expected = make().fit(table(values), Y).predict(table(values))
        assert_allclose(
            make().fit(convert(values), Y).predict(convert(values)), expected
        )
    assert GreedySelector().fit(convert(gappy), Y).support_.all()
    with pytest.raises(ValueError, match=r"NaN .* in the column 'it'"):
        GreedyCV().fit(convert(gappy), Y)


@pytest.mark.parametrize(
    "make", [GreedyCV, GreedySelector, AdditiveModel, GreedyRegressor]
)
@pytest.mark.parametrize(
    "X",
    [
        pl.DataFrame({"it": np.ones((N, 2)), "other": OTHER}),
        pl.DataFrame({"it": [{"a": 1}] * N, "other": OTHER}),
        pl.DataFrame({"it": [[1, 2]] * N, "other": OTHER}),
        pa.table({"it": [{"a": 1}] * N, "other": OTHER}),
        pa.table({"it": [[1, 2]] * N, "other": OTHER}),
    ],
)
def test_nested_columns_are_refused_by_name(make, X):
    with pytest.raises(TypeError, match="Column 'it' of X"):
        make().fit(X, Y)
