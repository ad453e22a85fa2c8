"""Stepwise likelihood models, beside a search that fits every move by statsmodels."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import (
    AdditiveModel,
    GreedySelector,
    Stepwise,
    StepwiseGLM,
    StepwiseLogisticRegression,
)
from sklearn_ols.inference import refit
from tests.common import counts
from tests.tables import dummies, each_library

N = 240
FAMILIES = {
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "quasi": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "gaussian": sm.families.Gaussian(),
    "multinomial": None,
}


def make(family, **settings):
    if family.endswith("nomial"):
        return StepwiseLogisticRegression(**settings)
    if family == "gaussian":
        return Stepwise(**settings)
    own = {"quasi": {"dispersion": "pearson"}, "gamma": {"family": "gamma"}}
    return StepwiseGLM(**own.get(family, {}), **settings)


def problem(family, seed=0):
    """It has a decoy, which a search has to remove, and two factors that overlap."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(N, 4)), columns=[*"abcd"])
    town = rng.integers(6, size=N)
    X["d"] = X.a + X.b + 0.7 * X.d
    X["town"] = [f"t{i}" for i in town]
    X["coast"] = np.where(town < 2, "north", rng.choice(["east", "west"], N))
    score = (0.6 * (X.a + X.b) + 0.12 * X.c + 0.5 * (town % 3 == 0)).to_numpy()
    return X, {
        "binomial": 1 * (1.5 * score > rng.logistic(size=N)),
        "multinomial": np.digitize(1.5 * score + rng.logistic(size=N), [-0.7, 1]),
        "poisson": rng.poisson(np.exp(score)),
        "quasi": rng.poisson(np.exp(1 + score) * rng.gamma(2, size=N)),
        "gamma": rng.gamma(3, np.exp(score)),
        "gaussian": score + rng.normal(size=N),
    }[family]


def brute_force(X, y, family, criterion, start):
    """Yield each move's term, its criterion or p-value, and the deviance after it."""
    A, groups = dummies(X)

    @cache
    def fit(terms):
        B = np.column_stack([np.ones(N), A[:, np.isin(groups, [*terms])]])
        basis = np.linalg.svd(B, full_matrices=False)[0][:, : np.linalg.matrix_rank(B)]
        if family == "multinomial":
            found = sm.MNLogit(y, basis).fit(disp=False, tol=1e-12)
            return -2 * found.llf, found.params.size, found
        found = sm.GLM(y, basis, FAMILIES[family]).fit(tol=1e-13)
        return found.deviance, basis.shape[1], found

    every = frozenset(range(X.shape[1]))
    full, is_quasi = fit(every)[2], family in ("quasi", "gamma")
    scale = full.pearson_chi2 / full.df_resid if is_quasi else 1

    def score(terms):
        deviance, d, found = fit(terms)
        charges = {"aic": 2 * d, "aicc": 2 * d * N / (N - d - 1), "bic": np.log(N) * d}
        if family == "gaussian":
            return N * np.log(deviance / N) + charges[criterion]
        return (deviance / scale if is_quasi else -2 * found.llf) + charges[criterion]

    def p_value(smaller, larger):
        gain, df = fit(smaller)[0] - fit(larger)[0], fit(larger)[1] - fit(smaller)[1]
        if is_quasi:
            return stats.f.sf(gain / df / scale, df, full.df_resid)
        return stats.chi2.sf(gain, df)

    terms = every if start == "full" else frozenset()
    while True:
        if criterion == "pvalue":
            value, term = max(
                ((p_value(terms - {t}, terms), t) for t in terms), default=(0, 0)
            )
            if value <= 0.1:
                outside = ((p_value(terms, terms | {t}), t) for t in every - terms)
                value, term = min(outside, default=(1, 0))
                if value >= 0.05:
                    return
        else:
            value, term = min((score(terms ^ {t}), t) for t in every)
            if value >= score(terms):
                return
        terms ^= {term}
        yield X.columns[term], value, fit(terms)[0]


CASES = [
    (family, criterion)
    for family in FAMILIES
    for criterion in ("aic", "aicc", "bic", "pvalue")
    if (family, criterion) != ("gaussian", "pvalue")  # whose tests are elsewhere
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("start", ["empty", "full"])
@pytest.mark.parametrize(("family", "criterion"), CASES)
def test_the_moves_and_their_values_are_those_of_brute_force(
    family, criterion, start, seed
):
    X, y = problem(family, seed)
    model = AdditiveModel(make(family, criterion=criterion, start=start)).fit(X, y)
    terms, values, deviances = zip(
        *brute_force(X, y, family, criterion, start), strict=True
    )
    assert model.steps_["term"] == list(terms)
    assert_allclose(model.steps_["criterion"], values, rtol=1e-5)
    assert_allclose([*model.steps_.values()][-1], deviances, rtol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_frequencies_repeat_rows_and_precisions_do_not(family):
    X, y = problem(family)
    weights = counts(N)
    rows = np.arange(N).repeat(weights)

    def steps(*data, **settings):
        model = AdditiveModel(make(family, criterion="bic", **settings)).fit(*data)
        return pd.DataFrame(model.steps_)

    pd.testing.assert_frame_equal(steps(X, y, weights), steps(X.iloc[rows], y[rows]))
    pd.testing.assert_frame_equal(
        steps(X, y, np.full(N, 0.5), weight_type="frequency")[:1],
        steps(
            pd.concat([X, X]),
            np.tile(y, 2),
            np.full(2 * N, 0.25),
            weight_type="frequency",
        )[:1],
    )
    if family != "poisson":  # for which a precision is an exposure
        found = steps(X, y, np.full(N, 1000), weight_type="precision")
        assert found["term"].tolist() == steps(X, y)["term"].tolist()


def test_exposures_are_offsets():
    X, y = problem("poisson")
    exposure = np.random.default_rng(0).integers(1, 90, N)
    y = np.random.default_rng(1).poisson(exposure * np.exp(0.3 * X.a - 3))
    model = StepwiseGLM(criterion="bic", weight_type="precision")
    model.fit(X[[*"abc"]], y / exposure, exposure)
    expected = sm.GLM(
        y, sm.add_constant(X.a), FAMILIES["poisson"], exposure=exposure
    ).fit()
    assert_allclose(
        [model.intercept_, *model.coef_], [*expected.params, 0, 0], rtol=1e-7
    )


def test_balanced_weights_let_no_more_noise_in():
    sizes = []
    for rng in map(np.random.default_rng, range(10)):
        model = StepwiseLogisticRegression(criterion="pvalue", class_weight="balanced")
        sizes.append(
            model.fit(
                rng.normal(size=(800, 10)), rng.random(800) < 0.08
            ).n_nonzero_coefs_
        )
    assert np.mean(sizes) < 1.2  # about 5% of the columns, and about half without care


def test_counts_that_deny_a_unit_dispersion_warn_unless_it_is_given():
    X, y = problem("quasi")
    with pytest.warns(UserWarning, match="dispersion='pearson'"):
        plain = AdditiveModel(StepwiseGLM()).fit(X, y)
    given = AdditiveModel(StepwiseGLM(dispersion=1)).fit(X, y)
    assert given.steps_["term"] == plain.steps_["term"]
    assert AdditiveModel(StepwiseGLM(dispersion=1e6)).fit(X, y).support_.sum() == 0


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_the_dispersion_of_wide_data_comes_from_the_current_model(rng, family):
    X = rng.normal(size=(150, 400))
    y = 1 + rng.poisson(np.exp(2 + 0.7 * X[:, 5]) * rng.gamma(4, size=150))
    model = StepwiseGLM(
        family=family, dispersion="pearson", criterion="pvalue", p_enter=1e-4
    )
    assert model.fit(X, y).active_.tolist() == [5]


@pytest.mark.parametrize("start", ["empty", "full"])
@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson"])
def test_the_search_goes_on_past_a_level_that_separates(family, start):
    X, y = problem(family)
    X["flag"] = np.where((y == 0) & (np.arange(N) % 2 == 0), "set", "clear")
    with pytest.warns(ConvergenceWarning, match=r"\['flag'\] separate") as caught:
        model = AdditiveModel(make(family, start=start)).fit(X, y)
    assert len(caught) == 1
    assert model.support_[-1]
    assert model.support_[[0, 1, 3]].any()


@pytest.mark.parametrize("start", ["empty", "full"])
@pytest.mark.parametrize("wrap", [lambda model: model, AdditiveModel])
def test_complete_separation_names_its_column_and_has_one_result(wrap, start):
    X = problem("binomial")[0][[*"abc"]]
    found = []
    for rows in slice(None), slice(None, None, -1):
        with pytest.warns(ConvergenceWarning, match=r"\['b'\] separate"):
            model = wrap(StepwiseLogisticRegression(start=start)).fit(
                X[rows], X.b[rows] > 0
            )
        found.append(model.coef_)
    assert model.active_.tolist() == [1]
    assert model.score(X, X.b > 0) == 1
    assert_allclose(*found, rtol=1e-6)


def test_a_nested_factor_and_a_sum_leave_first_and_at_no_cost():
    X, y = problem("binomial")
    X = X.assign(total=X.a + X.b, region=X.town.isin(["t0", "t1"]))
    steps = AdditiveModel(StepwiseLogisticRegression(start="full")).fit(X, y).steps_
    assert steps["term"][:2] == ["region", "total"]
    assert steps["deviance"][0] == steps["deviance"][1]


@each_library
@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_it_selects_and_is_refitted_on_any_table(family, convert):
    X, y = problem(family)
    expected = AdditiveModel(make(family)).fit(X, y)
    selector = GreedySelector(make(family)).fit(convert(X), y)
    assert selector.active_.tolist() == expected.active_.tolist()
    found = refit(pickle.loads(pickle.dumps(selector)), convert(X), y)
    assert_allclose(found.deviance, expected.estimator_.deviance_)


def test_the_limits_and_forced_terms():
    X, y = problem("binomial")
    inner = StepwiseLogisticRegression(2, include=["coast"], direction="backward")
    model = AdditiveModel(inner).fit(X, y)
    assert (model.support_.sum(), model.active_[0]) == (2, 5)
    assert model.estimator_.stop_reason_ == "size"
    selector = GreedySelector(
        make("binomial", criterion="bic"), min_features_to_select=5
    )
    assert selector.fit(X, y).support_.sum() == 5


def test_aicc_leaves_a_model_that_has_no_row_to_spare(rng):
    X = rng.normal(size=(12, 10))
    model = Stepwise(criterion="aicc", start="full").fit(
        X, 5 * X[:, 0] + rng.normal(size=12)
    )
    assert 0 in model.active_
    assert np.isfinite(model.steps_["criterion"]).all()
    assert model.n_nonzero_coefs_ < 5


@pytest.mark.parametrize("dispersion", ["deviance", 0, -1.0, True])
def test_a_bad_dispersion_is_refused(dispersion):
    with pytest.raises(ValueError, match="'dispersion'"):
        StepwiseGLM(dispersion=dispersion).fit(np.eye(3), np.ones(3))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_as_in_r_a_factor_that_a_later_one_spans_leaves_before_any_other(family):
    X, y = problem(family)
    idle = np.arange(N) % 12
    X = X.assign(region=[f"r{i // 6}" for i in idle], site=[f"s{i}" for i in idle])
    model = AdditiveModel(make(family, direction="backward", criterion="bic")).fit(X, y)
    assert model.steps_["term"][:2] == ["region", "site"]
