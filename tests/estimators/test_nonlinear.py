"""`NonlinearSelector`, beside brute force and on planted effects."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import norm, rankdata
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_ols import (
    AdditiveModel,
    ConfidentSelector,
    GreedyIC,
    GreedyRegressor,
    NonlinearSelector,
)
from tests.common import counts, peak_bytes
from tests.tables import each_library, messy


def coarse_table(rng, n=400):
    """Its numbers have so few values that each gets a bin, and no level is rare."""
    X = pd.DataFrame(rng.integers(9, size=(n, 5)) ** 2.0).rename(columns=str)
    X["1"] = X["0"] + rng.integers(2, size=n) * (X["0"] < 30) * 100
    X["flag"], X["town"] = rng.random(n) < 0.3, rng.choice(list("abcde"), n)
    X["region"] = X["town"].map(dict(zip("abcde", "xxyyy", strict=True)))
    y = np.sin(X["0"]) + X["2"] / 50 + (X["town"] == "b") + rng.normal(size=n)
    is_lost = rng.random(n) < 0.2
    return X.assign(**{"3": X["3"].mask(is_lost)}), y + is_lost


def shapes(column):
    if column.dtype.kind != "f":
        return pd.get_dummies(column).to_numpy(float)
    z = norm.ppf((rankdata(column, nan_policy="omit") - 0.5) / column.count())
    lines = np.nan_to_num([z, *(np.maximum(z - knot, 0) for knot in (-1, 0, 1))])
    return np.column_stack([*lines, column.isna()])


def forward(X, Y, size):
    """Return the columns that lower GCV most in turn, and the shares that they add."""

    def fit(columns):
        A = np.hstack([np.ones((len(Y), 1)), *(shapes(X.iloc[:, j]) for j in columns)])
        coefs, _, rank, _ = np.linalg.lstsq(A, Y, rcond=1e-9)
        return np.sum((Y - A @ coefs) ** 2), rank

    chosen, (total, rank) = [], fit([])
    left = [total]
    for _ in range(size):
        fits = {j: fit([*chosen, j]) for j in range(X.shape[1])}
        fits = {j: own for j, own in fits.items() if own[1] > rank}
        chosen.append(min(fits, key=lambda j: fits[j][0] / (len(Y) - fits[j][1]) ** 2))
        rss, rank = fits[chosen[-1]]
        left.append(rss)
    return chosen, -np.diff(left) / total


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["amounts", "targets", "two classes", "classes"])
def test_it_is_forward_selection_of_broken_lines_and_dummies(kind, seed):
    X, y = coarse_table(rng := np.random.default_rng(seed))
    Y = y.to_numpy()
    if kind == "targets":
        y = np.column_stack([y, 1e6 * (X["4"] / 20 + rng.normal(size=400))])
        Y = y / y.std(axis=0)
    elif kind != "amounts":
        y = pd.qcut(y, 2 if kind == "two classes" else 4).astype(str)
        Y = pd.get_dummies(y).to_numpy(float)
    selector = NonlinearSelector(6).fit(X, y)
    chosen, shares = forward(X, Y, 6)
    assert selector.active_.tolist() == chosen
    assert_allclose(selector.scores_, shares, rtol=1e-7)
    assert (selector.target_type_ == "classification") == kind.endswith("classes")
    assert selector.n_iter_ == 6


def assert_same_choice(found, expected):
    assert_array_equal(found.active_, expected.active_)
    assert_allclose(found.scores_, expected.scores_, rtol=1e-7, atol=1e-12)


def with_a_pair(seed=0, n=600):
    X, y = messy(seed, n)
    return X, y + 3 * np.sign(X["x"] - 1e4) * np.where(X["flag"], 1, -0.43)


@each_library
@pytest.mark.parametrize("interactions", [False, True])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_every_library_gives_one_choice_and_gets_its_columns_back(
    convert, is_weighted, interactions
):
    X, y = with_a_pair()
    weights = counts(600) if is_weighted else None
    expected = NonlinearSelector(interactions=interactions).fit(X, y, weights)
    selector = NonlinearSelector(interactions=interactions)
    kept = selector.fit_transform(table := convert(X), y, sample_weight=weights)
    assert_same_choice(selector, expected)
    assert type(kept) is type(table)
    names = getattr(kept, "column_names", kept.columns)
    assert list(names) == X.columns[expected.support_].tolist()


@example(13, 13, True)  # the rows are used up before the pairs are screened
@given(st.integers(0, 1000), st.integers(5, 300), st.booleans())
def test_order_units_and_repeats_do_not_matter(seed, n, interactions):
    rng = np.random.default_rng(seed)
    X = np.where(rng.random((n, 5)) < 0.1, np.nan, rng.normal(size=(n, 5)))
    y = np.nan_to_num(X[:, 0] * X[:, 1] + abs(X[:, 2])) + rng.normal(size=n)
    weights = counts(n, seed)
    rows = rng.permutation(np.arange(n).repeat(weights))
    selector = NonlinearSelector(min_features_to_select=0, interactions=interactions)
    expected = pickle.loads(pickle.dumps(selector.fit(X, y, weights)))
    assert_same_choice(selector.fit(1e9 + np.exp(X[rows]), 1e-9 * y[rows]), expected)


def test_a_large_shuffled_dask_frame_gives_nearly_the_same_scores(rng):
    table = pd.DataFrame(rng.normal(size=(20_000, 4)), columns=list("abcy"))
    table["y"] += table["a"] ** 2 + 0.3 * np.sin(2 * table["c"])
    expected = NonlinearSelector(2).fit(table[list("abc")], table["y"])
    lazy = dd.from_pandas(table, 3).shuffle("b")
    found = NonlinearSelector(2).fit(lazy[list("abc")], lazy["y"])
    assert found.active_.tolist() == expected.active_.tolist() == [0, 2]
    assert_allclose(found.scores_, expected.scores_, rtol=0.01)


def test_a_dask_array_and_empty_partitions(rng):
    X = rng.normal(size=(300, 4))
    y = X[:, 2] ** 2 + rng.normal(size=300)
    lazy = da.from_array(X, ((100, 0, 200), (2, 2)))
    assert_same_choice(
        found := NonlinearSelector(2).fit(lazy, y), NonlinearSelector(2).fit(X, y)
    )
    assert_array_equal(found.transform(lazy).compute(), X[:, found.support_])


EFFECTS = {
    "valley": lambda x: 0.3 * x**2,
    "wave": lambda x: 0.4 * np.sin(2 * x),
    "top percent": lambda x: 2.0 * (x > 2.33),
    "bottom percent": lambda x: 2.0 * (x < -2.33),
}


@pytest.mark.parametrize("shape", EFFECTS)
def test_an_effect_of_any_shape_is_found_among_many_columns(rng, shape):
    X = rng.normal(size=(4000, 200))
    y = EFFECTS[shape](X[:, :3]).sum(axis=1) + rng.normal(size=4000)
    assert NonlinearSelector(3).fit(X, y).support_[:3].all()


def test_near_copies_and_idle_categories_are_passed_over(rng):
    X = pd.DataFrame(rng.normal(size=(5000, 8))).rename(columns=str)
    X[["5", "6", "7"]] = X[["0"]].to_numpy() + 0.05 * X[["5", "6", "7"]]
    X = X.assign(
        **{
            f"f{j}": pd.Categorical(rng.choice(list("abcdefghijklmnopq"), 5000))
            for j in range(9)
        }
    )
    y = X["0"] + 0.05 * X[list("1234")].sum(axis=1) + 0.2 * rng.normal(size=5000)
    assert NonlinearSelector(5).fit(X, y).support_[1:5].all()


@pytest.mark.parametrize(("n_levels", "rows_each"), [(200, 8), (400, 10), (4, 8)])
def test_a_category_of_small_levels_is_found(rng, n_levels, rows_each):
    site = np.arange(n_levels).repeat(rows_each)
    X = pd.DataFrame(
        {"noise": rng.normal(size=len(site)), "site": [f"s{i}" for i in site]}
    )
    y = 3 * np.cos(site * 2) + rng.normal(size=len(site))
    assert NonlinearSelector().fit(X, y).active_[0] == 1


@pytest.mark.parametrize("form", ["amounts", "classes", "three classes", "text"])
def test_exclusive_or_takes_interactions(rng, form):
    X = pd.DataFrame(rng.normal(size=(2000, 100))).rename(columns=str)
    y = np.sign(X["7"] * X["42"]) + rng.normal(size=2000)
    if form == "text":
        X["7"] = np.where(X["7"] > 0, "up", "down")
    elif form != "amounts":
        y = pd.qcut(y, 2 if form == "classes" else 3).astype(str)
    assert not NonlinearSelector(2).fit(X, y).support_[[7, 42]].all()
    selector = NonlinearSelector(2, interactions=True).fit(X, y)
    assert selector.active_.tolist() == [7, 42]
    assert selector.scores_[0] == selector.scores_[1] > 0.05
    assert NonlinearSelector(interactions=True).fit(X, y).support_[[7, 42]].all()


def test_a_pair_needs_room_for_its_new_columns(rng):
    X = rng.normal(size=(2000, 6))
    y = 2 * np.sign(X[:, 0] * X[:, 1]) + 0.3 * X[:, 2] + rng.normal(size=2000)
    assert NonlinearSelector(1, interactions=True).fit(X, y).active_.tolist() == [2]
    selector = NonlinearSelector(2, interactions=True, include=[1]).fit(X, y)
    assert selector.active_.tolist() == [1, 0]


def test_the_automatic_size_keeps_the_signal_and_a_bounded_share_of_noise():
    shares = []
    for rng in map(np.random.default_rng, range(20)):
        X = rng.normal(size=(1000, 100))
        y = 0.4 * abs(X[:, :8]).sum(axis=1) + rng.normal(size=1000)
        support = NonlinearSelector().fit(X, y).support_
        assert support[:8].all()
        shares.append(support[8:].sum() / support.sum())
    assert 0.1 < np.mean(shares) < 0.45


def test_the_limits_and_forced_columns():
    X, y = messy(n=300)
    assert NonlinearSelector(0.5).fit(X, y).support_.sum() == 3
    assert NonlinearSelector(min_features_to_select=7).fit(X, y).support_.all()
    selector = NonlinearSelector(3, include=["flag", 3]).fit(X, y)
    assert selector.active_[:2].tolist() == [6, 3]
    assert selector.scores_[:2].max() < 0.05 < selector.scores_[2]


@pytest.mark.parametrize("n", [1, 2, 6, 40])
def test_the_number_is_kept_once_the_rows_or_the_variance_are_used_up(rng, n):
    X = rng.normal(size=(n, 30))
    for y in rng.normal(size=n), 1.0 * (X[:, 3] > 0), np.ones(n):
        if n == 1:
            with pytest.warns(UserWarning, match="Only 0 of the 30 columns"):
                assert not NonlinearSelector(25).fit(X, y).support_.any()
        else:
            selector = NonlinearSelector(25).fit(X, y)
            assert selector.support_.sum() == len(selector.scores_) == 25
            assert 0 <= selector.scores_.sum() <= 1 + 1e-9


def test_constants_and_identifiers_are_kept_only_by_name(rng):
    X = pd.DataFrame({"x": rng.normal(size=50), "one": 1, "none": np.nan})
    X["name"] = [f"n{i}" for i in range(50)]
    with pytest.warns(UserWarning, match="Only 1 of the 4 columns"):
        assert NonlinearSelector(3).fit(X, X["x"]).active_.tolist() == [0]
    selector = NonlinearSelector(3, include=["name", "one"]).fit(X, X["x"])
    assert selector.active_.tolist() == [3, 1, 0]


def test_survey_weights_in_whole_numbers_warn():
    X, y = messy()
    with pytest.warns(UserWarning, match="as frequencies"):
        NonlinearSelector().fit(X, y, np.full(len(y), 500))


def test_whole_numbers_are_read_as_the_other_selector_reads_them(rng):
    codes = np.arange(600) % 4
    X = rng.normal(size=(600, 3))
    ratings = NonlinearSelector().fit(X + codes[:, None], codes)
    classes = NonlinearSelector().fit(X + 3 * np.eye(4, 3)[codes], codes)
    assert (ratings.target_type_, classes.target_type_) == (
        "regression",
        "classification",
    )


BAD_FITS = {
    "infinity in the column 'x'": lambda s, X, y: s.fit(X.assign(x=np.inf), y),
    "not a sparse matrix": lambda s, X, y: s.fit(sparse.eye_array(len(y)), y),
    "y contains NaN": lambda s, X, y: s.fit(X, np.where(y > 2, np.nan, y)),
    "inconsistent numbers": lambda s, X, y: s.fit(X, y[1:]),
    "Negative values": lambda s, X, y: s.fit(X, y, -np.ones(len(y))),
    "'include' names 'z'": lambda s, X, y: s.set_params(include=["z"]).fit(X, y),
    "more than n_features_to_select": lambda s, X, y: s.set_params(
        include=[0, 1, 2]
    ).fit(X, y),
    "'interactions' parameter": lambda s, X, y: s.set_params(interactions=2).fit(X, y),
    "'target' parameter": lambda s, X, y: s.set_params(target="class").fit(X, y),
    "which the model uses": lambda s, X, y: s.transform(X[["flag"]]),
}


@pytest.mark.parametrize("message", BAD_FITS)
def test_bad_input_is_named_and_leaves_the_fit_whole(message):
    X, y = messy()
    selector = NonlinearSelector(2).fit(X, y)
    before = selector.transform(X)
    with pytest.raises((ValueError, TypeError), match=message):
        BAD_FITS[message](selector, X, y)
    pd.testing.assert_frame_equal(selector.transform(X[X.columns[::-1]]), before)


def test_it_takes_about_a_byte_a_cell_and_pickles_small(rng):
    X = rng.normal(size=(20_000, 500))
    X.flags.writeable = False
    selector, peak = peak_bytes(lambda: NonlinearSelector(3).fit(X, X[:, 0]))
    assert peak < 1.7 * X.size
    assert len(pickle.dumps(selector)) < 2000


def test_it_is_tuned_ahead_of_a_booster(rng):
    X, y = messy(n=400)
    X = X.drop(columns="when").astype({"town": "category"})
    pipeline = make_pipeline(
        NonlinearSelector(), HistGradientBoostingRegressor(max_iter=20)
    )
    grid = {"nonlinearselector__n_features_to_select": [1, 4]}
    search = GridSearchCV(pipeline.set_output(transform="pandas"), grid, cv=2).fit(X, y)
    names = search.best_estimator_[-1].feature_names_in_
    assert names.tolist() == ["x", "gappy", "town", "door"]


SPECIAL = {
    "a code": lambda rng: np.where(rng.random(4000) < 0.02, 50, 100 * rng.random(4000)),
    "two hours": lambda rng: np.where((h := rng.integers(24, size=4000)) == 17, 8, h),
    "a code in the tail": lambda rng: rng.choice([*range(60), 97, 98, 99], 4000),
}


@pytest.mark.parametrize(
    ("draw", "value"), [*zip(SPECIAL.values(), [50, 8, 98], strict=True)], ids=SPECIAL
)
def test_the_strongest_effect_may_sit_on_one_value(rng, draw, value):
    X = rng.standard_normal((4000, 10))
    X[:, 9] = draw(rng)
    spike = (X[:, 9] == value) / np.std(X[:, 9] == value)
    y = spike + 0.6 * X[:, :4].sum(axis=1) + rng.standard_normal(4000)
    assert NonlinearSelector(3).fit(X, y).active_[0] == 9


@pytest.mark.parametrize("gappy", ["number", "text"])
def test_a_slope_that_flips_where_another_column_has_a_gap(rng, gappy):
    X = pd.DataFrame(rng.standard_normal((2000, 12))).add_prefix("x")
    is_gap = rng.random(2000) < 0.5
    other = X["x7"] if gappy == "number" else pd.Series(rng.choice([*"ab"], 2000))
    X["x7"] = other.mask(is_gap)
    y = np.where(is_gap, -1, 1) * X["x2"] + rng.standard_normal(2000)
    selector = NonlinearSelector(2, interactions=True).fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["x2", "x7"]


@pytest.mark.parametrize("idle", [1.0, np.nan])
@pytest.mark.parametrize(
    "model",
    [
        NonlinearSelector(),
        AdditiveModel(GreedyIC()),
        GreedyRegressor(),
        ConfidentSelector(),
    ],
    ids=repr,
)
def test_constant_and_empty_columns_are_not_counted_as_tests(rng, model, idle):
    X = rng.standard_normal((300, 12))
    y = 0.2 * X.sum(axis=1) + rng.standard_normal(300)
    expected = model.fit(X, y).support_
    padded = np.hstack([X, np.full((300, 1000), idle)])
    assert_array_equal(model.fit(padded, y).support_[:12], expected)
    assert expected.any()
