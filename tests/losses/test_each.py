"""What each loss must get right by itself."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import d2_pinball_score
from sklearn.model_selection import LeaveOneOut

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedySelector,
    StepwiseGLM,
)
from sklearn_ols._losses.survival import concordance
from sklearn_ols.inference import refit
from sklearn_ols.losses import Huber, NegativeBinomial, Quantile, Tweedie
from tests.losses.common import negative_binomial_fit, problem, survival
from tests.losses.test_fits import MODELS


@pytest.mark.parametrize("name", ["huber", "quantile"])
@pytest.mark.parametrize("kind", ["glm", "stepwise", "ridges", "ic", "curves", "lines"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e7, -1e9)])
def test_the_units_of_y_change_nothing(name, kind, scale, shift):
    family, X, y = problem(name)
    expected = MODELS[kind](family).fit(X, y).predict(X)
    found = MODELS[kind](family).fit(X, scale * y + shift).predict(X)
    assert_allclose((found - shift) / scale, expected, atol=1e-5)


@pytest.mark.parametrize("family", ["huber", "quantile"])
@pytest.mark.parametrize("kind", ["glm", "stepwise", "ic", "curves"])
@pytest.mark.filterwarnings("ignore:The search stopped at 1")  # on the ties
def test_exact_fits_ties_and_a_constant(family, kind, rng):
    X, model = rng.standard_normal((200, 4)), MODELS[kind](family)
    y = X[:, 0] - 2 * X[:, 2]
    assert_allclose(model.fit(X, y).predict(X), y, atol=1e-3)
    assert_allclose(model.fit(X, 0 * y + 3).predict(X), 3)
    ties = np.where(rng.random(200) < 0.8, 0, 1 + rng.random(200))
    assert abs(model.fit(X, ties).predict(X)).max() < 0.1


@pytest.mark.parametrize("make", [GreedyCV, GreedyIC])
def test_huber_finds_weak_effects_beside_a_strong_one_and_wild_values(make, rng):
    X = rng.standard_normal((400, 30))
    y = X[:, :4] @ [100, 0.4, 0.4, 0.4] + rng.standard_normal(400)
    y[::33] = 1e6
    model = make(GreedyGLM(family="huber", ridge=0)).fit(X, y)
    assert model.support_[:4].all()
    assert_allclose(model.scale_, 1, atol=0.15)


@pytest.mark.parametrize("level", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("kind", ["glm", "curves"])
def test_a_quantile_has_its_share_of_new_rows_below_it(level, kind, rng):
    X = rng.random((8000, 5))
    y = 3 * X[:, 0] + (0.2 + X[:, 1]) * rng.exponential(size=8000)
    model = MODELS[kind](Quantile(level)).fit(X[:4000], y[:4000])
    found = model.predict(X[4000:])
    assert_allclose(np.mean(y[4000:] < found), level, atol=0.025)
    expected = d2_pinball_score(y[4000:], found, alpha=level)
    assert_allclose(model.score(X[4000:], y[4000:]), expected)


def test_theta_is_that_of_maximum_likelihood_and_the_criterion_is_the_full_one():
    _, X, y = problem("negative_binomial")
    model = StepwiseGLM(family="negative_binomial").fit(X, y)
    exog = sm.add_constant(X[:, model.support_])
    fit, theta = negative_binomial_fit(exog, y, None)
    assert_allclose([model.theta_, model.deviance_], [theta, fit.deviance], rtol=1e-5)
    assert_allclose(model.steps_["criterion"][-1], fit.aic, rtol=1e-7)
    assert_allclose(model.score(X, y), 1 - fit.deviance / fit.null_deviance, rtol=1e-5)
    assert not hasattr(model.set_params(family="gamma").fit(X, y + 1), "theta_")


@pytest.mark.parametrize("kind", ["glm", "stepwise", "cv", "curves"])
def test_counts_that_vary_little_send_theta_to_infinity_quietly(kind, rng):
    X = rng.standard_normal((500, 4))
    y = rng.binomial(
        20, 0.1 * np.exp(0.4 * X[:, 0].clip(-3, 3) + 0.3 * np.tanh(X[:, 1]))
    )
    model = MODELS[kind]("negative_binomial").fit(X, y)
    assert model.theta_ == np.inf
    if kind == "glm":
        assert_allclose(model.coef_, MODELS[kind]("poisson").fit(X, y).coef_, atol=1e-7)
        assert_allclose(refit(model, X, y).params[1:], model.coef_[:2], atol=1e-2)


def test_tweedies_criteria_go_by_pearson_where_most_costs_are_zero():
    sizes = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((3000, 10))
        y = rng.gamma(0.7 * rng.poisson(0.05 * np.exp(0.7 * X[:, 0])), 1000)
        sizes.append(GreedyIC(GreedyGLM(family="tweedie")).fit(X, y).n_nonzero_coefs_)
    assert sizes.count(1) >= 13


@given(st.lists(st.tuples(st.booleans(), *3 * [st.integers(0, 5)]), max_size=25))
def test_the_concordance_counts_the_pairs(rows):
    events, times, risks, weights = np.array([(1, 0, 2, 1), (0, 1, 3, 1), *rows]).T
    outlives = (times > times[:, None]) | ((times == times[:, None]) & (events == 0))
    pairs = outlives * np.outer(events * weights, weights)
    expected = np.sum(pairs * (1 + np.sign(risks[:, None] - risks)) / 2) / pairs.sum()
    y = np.rec.fromarrays([events > 0, times])
    assert_allclose(concordance(y, risks, weights), expected)


def test_coxs_criteria_count_events_and_its_curves_are_breslows():
    _, X, y = problem("cox")
    model = StepwiseGLM(family="cox", criterion="bic").fit(X, y)
    peer = sm.PHReg(y["years"], X[:, model.support_], y["died"], ties="efron").fit()
    charge = np.log(y["died"].sum()) * (model.n_nonzero_coefs_ + 1)
    assert_allclose(model.steps_["criterion"][-1], charge - 2 * peer.llf, rtol=1e-7)
    risks, times = np.exp(X @ model.coef_), [0, 0.25, 1, 99]
    assert_allclose(model.predict(X), risks)
    met = [risks[y["years"] >= time].sum() for time in y["years"]]
    hazards = [np.sum(y["died"] / met, where=y["years"] <= time) for time in times]
    assert_allclose(model.predict_survival(X, times), np.exp(-np.outer(risks, hazards)))
    assert not hasattr(GreedyGLM(), "predict_survival")


@pytest.mark.parametrize("kind", ["glm", "ic", "additive", "curves", "averaged"])
def test_survival_curves_match_the_truth_and_pickle_small(kind, rng):
    X = rng.standard_normal((6000, 3)) + np.array([2000, 0, 0])  # as years are
    scores = 0.7 * (X[:, 0] - 2000) - 0.5 * X[:, 2]
    model = MODELS[kind]("cox").fit(X, survival(rng, scores, 8))
    expected = np.exp(-np.outer(np.exp(scores), [0.1, 1]))
    assert abs(model.predict_survival(X, [0.1, 1]) - expected).mean() < 0.02
    assert len(pickle.dumps(model)) < 20_000


@pytest.mark.parametrize("make", [GreedyCV, GreedyIC, GreedySelector, AdditiveModel])
def test_a_record_array_makes_cox_the_default(make):
    _, X, y = problem("cox")
    inner = GreedyGLM(family="cox")
    explicit = make(GreedyCV(inner) if make is AdditiveModel else inner).fit(X, y)
    assert_array_equal((model := make().fit(X, y)).support_, explicit.support_)
    assert model.fit(X, X[:, 4] + 0.01 * np.sin(np.arange(400))).support_[4]


def test_folds_with_one_row_or_no_event_still_judge(rng):
    X = rng.standard_normal((60, 4))
    y = survival(rng, 1.5 * X[:, 1])
    assert GreedyCV(GreedyGLM(family="cox"), cv=LeaveOneOut()).fit(X, y).active_[0] == 1


@pytest.mark.parametrize("kind", ["glm", "curves"])
def test_every_form_of_survival_data_and_only_the_order_of_the_times(kind):
    _, X, y = problem("cox")
    frame, model = pd.DataFrame(y)[["years", "died"]], MODELS[kind]("cox")
    expected, score = model.fit(X, y).predict(X), model.score(X, y)
    for other in (
        frame,
        pl.from_pandas(frame),
        frame.astype({"died": "boolean"}),
        frame.assign(years=pd.to_timedelta(frame["years"] ** 2, "D")),
    ):
        assert_allclose(model.fit(X, other).predict(X), expected)
        assert model.score(X, other) == score


Y = pd.DataFrame({"died": [True, False] * 10, "years": np.arange(20.0)})
REFUSED = {
    "at least 0, but y has -1": ("tweedie", np.arange(20) - 1),
    "at least 0, but y has -2": ("negative_binomial", np.arange(20) - 2),
    "needs an event": ("cox", Y.assign(died=False)),
    "1 of the times 'years' are missing, the first at the position 3": (
        "cox",
        Y.replace(3.0, np.nan),
    ),
    "'years' are negative": ("cox", Y.assign(years=Y["years"] - 1)),
    "must be numbers or durations": ("cox", Y.astype({"years": "M8[s]"})),
    "one of booleans.*'died': 'int64'": ("cox", Y.astype({"died": "int64"})),
    "Got Series": ("cox", Y["years"]),
    "inconsistent numbers": ("cox", Y[:10]),
    "use the loss 'cox'": ("huber", Y.to_records(index=False)),
    "'power' of Tweedie": (Tweedie(2), Y["years"]),
    "'theta'": (NegativeBinomial(-1), Y["years"]),
    "'epsilon'": (Huber(0), Y["years"]),
    "'level'": (Quantile(1), Y["years"]),
    "an object of sklearn_ols.losses": (Huber, Y["years"]),
}


@pytest.mark.parametrize("cause", REFUSED)
@pytest.mark.parametrize("kind", ["glm", "stepwise", "curves"])
def test_a_y_or_a_parameter_that_a_loss_cannot_take(cause, kind, rng):
    family, y = REFUSED[cause]
    with pytest.raises(ValueError, match=cause):
        MODELS[kind](family).fit(rng.random((20, 3)), y)


@pytest.mark.parametrize("name", ["huber", "quantile", "cox"])
def test_options_that_a_loss_has_no_use_for(name):
    family, X, y = problem(name)
    with pytest.raises(ValueError, match="'dispersion' cannot be combined"):
        StepwiseGLM(family=family, dispersion=2).fit(X, y)
    model = GreedyGLM(2, family=family).fit(X, y)
    for option, value in ("sample_weight", np.ones(400)), ("cov_type", "HC0"):
        with pytest.raises(ValueError, match=f"refit takes no '{option}'"):
            refit(model, X, y, **{option: value})
    assert "x2" in str(refit(model, X, y).summary())


@pytest.mark.parametrize("family", ["huber", "quantile"])
@pytest.mark.parametrize("kind", ["ic", "stepwise", "curves"])
def test_ratings_that_are_mostly_fitted_exactly_let_no_noise_in(family, kind, rng):
    X = rng.standard_normal((300, 10))
    X[:, 0] = rng.integers(2, size=300)
    y = 2 * X[:, 0] + rng.choice([-1, 0, 1], 300, p=[0.15, 0.7, 0.15])
    assert np.flatnonzero(MODELS[kind](family).fit(X, y).support_).tolist() == [0]
