import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_diabetes, load_iris
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_ols import ConfidentSelector
from sklearn_ols._inference import rivals
from tests.inference.oracles import adequate_models


def twins(seed, n=100, p=8, spread=0.3):
    """Columns in pairs, of which the first columns of two have effects."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p // 2)).repeat(2, axis=1) + spread * rng.normal(
        size=(n, p)
    )
    return X, X[:, 0] - 0.7 * X[:, 4] + rng.normal(size=n)


def sets_of(X, y, **options):
    return [own.tolist() for own in ConfidentSelector(**options).fit(X, y).sets_]


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(rivals, "_MAX_WORK", 0)


@pytest.fixture
def table(rng):
    n, region = 400, rng.choice(["north", "south", "east", "west"], 400)
    income = rng.normal(size=n)
    X = pd.DataFrame(
        {
            "id": [f"row {i}" for i in range(n)],
            "income": income,
            "region": region,
            "office": np.char.upper(region),
            "colour": rng.choice(list("abcdefghijkl"), n),
            "debt": np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
            "day": pd.date_range("2020-01-01", periods=n),
            "fixed": 1.0,
        }
    )
    return X, 2 * income + 2 * (region == "east") + 1.5 * X.debt.isna() + rng.normal(
        size=n
    )


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    robust=st.booleans(),
    n_extra=st.integers(0, 2),
    forced=st.sampled_from([(), (1,), (6,)]),
    has_factor=st.booleans(),
)
def test_the_sets_agree_with_brute_force(seed, robust, n_extra, forced, has_factor):
    X, y = twins(seed)
    frame, owners = pd.DataFrame(X), np.arange(8)
    if has_factor:  # a coarse twin of a true column
        codes = np.digitize(X[:, 4], [-1, 0, 1])
        frame[7], owners = codes.astype(str), np.append(owners, [7, 7, 7])
        X = np.column_stack([X[:, :7], np.eye(4)[codes]])
    model = ConfidentSelector(robust=robust, n_extra=n_extra, include=forced or None)
    model.fit(frame, y)
    models = adequate_models(X, y, owners, model.max_model_size_, robust, forced)
    assert model.is_exhaustive_
    assert model.sets_ or forced == (1,)
    for members in model.sets_:
        assert all(rival & {*members} for rival in models)
        for member in members[1:]:  # none can be spared
            assert any(rival & {*members} == {member} for rival in models)
        assert not {*members} & {*forced}
    leads = [members[0] for members in model.sets_]
    assert model.get_support(indices=True).tolist() == sorted([*leads, *forced])


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.slow
def test_the_search_finds_the_rivals_that_matter(robust, no_enumeration):
    for seed in range(15):
        X, y = twins(seed)
        model = ConfidentSelector(robust=robust).fit(X, y)
        models = adequate_models(X, y, np.arange(8), model.max_model_size_, robust)
        assert not model.is_exhaustive_
        assert len(model.sets_) == 2
        assert all(rival & {*members} for rival in models for members in model.sets_)


@pytest.mark.parametrize("p", [10, 600])
def test_a_twin_that_wins_by_chance_is_reported_with_the_true_column(p):
    draws = [sets_of(*twins(seed, 200, p, spread=0.03)) for seed in range(20)]
    assert sum({members[0] for members in found} != {0, 4} for found in draws) >= 5
    # Now and then, as the level allows, chance rules out one of a pair.
    assert sum(sorted(map(sorted, found)) == [[0, 1], [4, 5]] for found in draws) >= 18


@pytest.mark.parametrize("case", ["even", "uneven", "binary", "none"])
@pytest.mark.slow
def test_few_draws_have_a_false_set(case):
    n_false = n_true = 0
    for seed in range(100):
        X, y = twins(seed, 150, 120)
        noise = y - (signal := X[:, 0] - 0.7 * X[:, 4])
        y = {
            "uneven": signal + noise * X[:, 9] ** 2,
            "binary": y > 0,
            "none": noise,
        }.get(case, y)
        true = set() if case == "none" else {0, 4}
        are_true = [bool(true & {*members}) for members in sets_of(X, y)]
        n_false, n_true = n_false + (not all(are_true)), n_true + sum(are_true)
    assert n_false <= 9  # the level, and two standard errors
    assert n_true >= 100 or case == "none"


def test_uneven_noise_fools_only_the_plain_test(rng):
    X = rng.standard_t(2, (200, 5))
    draws = [rng.normal(size=200) * X[:, 0] for _ in range(50)]
    assert sum(bool(sets_of(X, y, robust=False)) for y in draws) > 15
    assert sum(bool(sets_of(X, y)) for y in draws) <= 5


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_raw_table_gives_sets_of_whole_columns(table, convert):
    X, y = table
    model = ConfidentSelector().fit(convert(X), y)
    assert model.named_sets_ == [["income"], ["region", "office"], ["debt"]]
    assert model.get_feature_names_out().tolist() == ["income", "region", "debt"]
    pd.testing.assert_frame_equal(model.transform(X), X[["income", "region", "debt"]])
    assert len(pickle.dumps(model)) < 2000


def test_a_wide_factor_competes_by_its_significance(rng):
    codes, X = rng.integers(100, size=2000), pd.DataFrame(rng.normal(size=(2000, 100)))
    y = 0.25 * rng.normal(size=100)[codes] + rng.normal(size=2000)
    X = X.assign(site=[f"site {code}" for code in codes]).rename(columns=str)
    assert sets_of(X, y) == [[100]]


def test_a_factor_too_wide_to_test_is_named(rng):
    X = pd.DataFrame({"x": rng.normal(size=3000), "zip": np.arange(3000) % 600})
    X["zip"] = X["zip"].map("z{}".format)
    y = X.x + rng.normal(size=3000)
    with pytest.warns(UserWarning, match="'zip' has 600 coefficients.*left out"):
        assert sets_of(X, y) == [[0]]
    with pytest.raises(ValueError, match="'zip' has 600 coefficients"):
        sets_of(X, y, include=["zip"])


def test_an_included_column_is_adjusted_for(table):
    model = ConfidentSelector(include=["office"]).fit(*table)
    assert model.named_sets_ == [["income"], ["debt"]]
    assert model.get_feature_names_out().tolist() == ["income", "office", "debt"]


def test_the_scores_are_shares_of_the_variance():
    X, y = twins(0, 200, spread=0.03)
    model = ConfidentSelector().fit(X, y)

    def score(*columns):
        return LinearRegression().fit(X[:, columns], y).score(X[:, columns], y)

    other = model.sets_[1][0]
    expected = [score(other, j) - score(other) for j in model.sets_[0]]
    assert model.set_scores_[0] == pytest.approx(expected)
    assert model.set_scores_[0][0] > model.set_scores_[1][0]


def test_a_set_above_the_limit_is_no_claim(rng):
    X = rng.normal(size=(100, 20))
    X[:, :6] = X[:, :1]
    y = 2 * X[:, 0] + X[:, 10] + rng.normal(size=100)
    assert sets_of(X, y, max_set_size=6) == [[0, 1, 2, 3, 4, 5], [10]]
    assert sets_of(X, y, max_set_size=5) == [[10]]
    assert sets_of(X[:, :11], y) == [[10]]  # six are over half of them


def test_any_two_labels_give_the_same_sets():
    X, y = twins(0, 400)
    expected, names = sets_of(X, 1.0 * (y > 0)), np.where(y > 0, "yes", "no")
    assert len(expected) == 2
    for labels in y > 0, names, pd.Series(names, dtype="category"), 3 - 5 * (y > 0):
        assert sets_of(X, labels) == expected


@pytest.mark.parametrize("p", [8, 300])
def test_units_order_and_types_change_nothing(p, rng):
    X, y = twins(1, 200, p)
    expected, rows = sets_of(X, y), rng.permutation(200)
    assert len(expected) == 2
    assert sets_of(X * np.logspace(-9, 15, p), 1e-20 * y) == expected
    assert sets_of(X[rows] + 1.7e9, y[rows] + 1e6) == expected
    assert sets_of(np.asfortranarray(X, np.float32), y[:, None].tolist()) == expected
    assert sets_of(X.astype(object), y) == expected


def test_gaps_in_an_array_are_part_of_their_column():
    X, y = twins(0, 300)
    X[::3, 7], y[::3] = np.nan, y[::3] + 5
    assert [7] in sets_of(X, y)


@pytest.mark.parametrize("p", [6, 400])
@pytest.mark.parametrize("robust", [False, True])
def test_exact_and_nearly_dependent_data(p, robust, rng):
    X = rng.normal(size=(80, p))
    assert sets_of(X, 2 * X[:, 1] - X[:, 3], robust=robust) == [[1], [3]]
    X[:, 5] = X[:, 1]
    assert sets_of(X, 2 * X[:, 1] - X[:, 3], robust=robust) == [[1, 5], [3]]
    X[:, 5] += 1e-7 * X[:, 3]
    y = 2 * X[:, 1] + X[:, 3] + 0.1 * rng.normal(size=80)
    found = sets_of(X, y, robust=robust)
    assert found
    assert all({1, 3} & {*members} for members in found)


@pytest.mark.parametrize("shape", [(1, 3), (2, 3), (3, 1), (4, 500), (30, 1)])
def test_tiny_or_constant_data_give_no_set(shape, rng):
    X = rng.normal(size=shape)
    assert sets_of(X, rng.normal(size=len(X))) == []
    assert sets_of(X, np.full(len(X), 0.1)) == []
    assert sets_of(0 * X, X[:, 0]) == []


def test_a_huge_n_extra_ends():
    assert sets_of(*twins(0, 30, 40), n_extra=10**9) == []


def test_it_is_tuned_inside_a_pipeline(capsys):
    X, y = load_diabetes(return_X_y=True)
    pipeline = make_pipeline(ConfidentSelector(verbose=True), LinearRegression())
    search = GridSearchCV(pipeline, {"confidentselector__level": [1e-4, 0.05]}, cv=5)
    assert search.fit(X, y).best_params_ == {"confidentselector__level": 0.05}
    assert search.score(X, y) > 0.49
    assert "set" in capsys.readouterr().err


X, Y = twins(0)
IRIS = load_iris(return_X_y=True)


@pytest.mark.parametrize(
    ("data", "params", "message"),
    [
        ((X, Y), {"sample_weight": np.ones(100)}, "takes no 'sample_weight'"),
        ((X, Y), {"groups": Y}, "takes no 'groups'"),
        ((X, np.column_stack([Y, Y])), {}, "one target, but y has 2"),
        ((X, ["a", "b", "c", "d"] * 25), {}, "two classes, but y has 4"),
        ((X, pd.Series([1, 2, 3, 4] * 25, dtype="category")), {}, "y has 4 classes"),
        (IRIS, {}, "y has 3 classes"),
        ((X, [*Y[1:], np.nan]), {}, "y contains NaN"),
        ((X, ["a", None] * 50), {}, "y contains NaN"),
        ((X, Y[1:]), {}, "inconsistent numbers"),
        ((np.where(X > 2, np.inf, X), Y), {}, "infinity in the column"),
        ((da.from_array(X), Y), {}, "no Dask collection"),
    ],
)
def test_what_it_cannot_do_is_refused_and_changes_nothing(data, params, message):
    model = ConfidentSelector().fit(X[:, :6], Y, sample_weight=None)
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(*data, **params)
    assert pickle.dumps(model) == before


def test_counts_are_amounts_and_doubtful_ones_warn():
    assert sets_of(X, (3 * Y).round().astype(int)) == sets_of(X, (3 * Y).round())
    with pytest.warns(UserWarning, match="may be classes"):
        sets_of(X, np.arange(100) % 3)


@pytest.mark.parametrize(
    "option",
    [
        {"level": 1},
        {"robust": "yes"},
        {"n_extra": -1},
        {"max_set_size": 0},
        {"include": [8]},
    ],
)
def test_a_bad_parameter_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        sets_of(X, Y, **option)


def test_diabetes64_gives_the_known_effects(reference):
    X, y, _ = reference("diabetes64")
    found = sets_of(X, y, robust=False)
    assert found[:2] == [[2], [8]] or found[:2] == [[8], [2]]
    assert [3] in found
