"""A draw of y for each loss, and independent fits of chosen columns."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize_scalar
from scipy.stats import nbinom
from sklearn.linear_model import QuantileRegressor

from sklearn_ols.losses import Huber, NegativeBinomial, Quantile, Tweedie


def survival(rng, scores, digits=1):
    """The times are rounded, so that they have ties."""
    times, ends = rng.exponential(np.exp(-scores)), rng.exponential(2, len(scores))
    seen = np.minimum(times, ends).round(digits)
    return np.rec.fromarrays([times < ends, seen], names="died,years")


def wild(rng, scores):
    y = scores + 0.5 * rng.standard_normal(len(scores))
    return np.where(rng.random(len(y)) < 0.03, 300, y)


def overdispersed(rng, scores):
    return rng.poisson(np.exp(scores + 1) * rng.gamma(2, 1 / 2, len(scores)))


# By name: the family, and what draws y from the true scores.
LOSSES = {
    "tweedie": (Tweedie(1.4), lambda rng, z: rng.gamma(2 * rng.poisson(np.exp(z)), 30)),
    "negative_binomial": ("negative_binomial", overdispersed),
    "known theta": (NegativeBinomial(3.0), overdispersed),
    "huber": (Huber(1.5), wild),
    "quantile": (Quantile(0.7), wild),
    "cox": ("cox", survival),
}
each_loss = pytest.mark.parametrize("name", LOSSES)


def problem(name, n=400, p=6, seed=0):
    """Return the family, X and y. The columns 0 and 2 matter; the last is an offset."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    X[:, -1] *= 0.3
    family, draw = LOSSES[name]
    return family, X, draw(rng, 0.7 * X[:, 0] - 0.5 * X[:, 2] + X[:, -1])


def negative_binomial_fit(exog, y, offset):
    """Return the fit at the best theta, and that."""

    def fit(log_theta):
        family = sm.families.NegativeBinomial(alpha=np.exp(-log_theta))
        return sm.GLM(y, exog, family, offset).fit(tol=1e-13)

    def loss(log_theta):
        theta = np.exp(log_theta)
        return -nbinom.logpmf(y, theta, theta / (theta + fit(log_theta).mu)).sum()

    best = minimize_scalar(loss, (0, 1), tol=1e-9).x
    return fit(best), np.exp(best)


def reference_fit(name, X, y, offset=None):
    """Return the intercept and the coefficients, and the loss that a search lowers."""
    exog = np.column_stack([np.ones(len(X)), X])
    offset = np.zeros(len(X)) if offset is None else offset
    with warnings.catch_warnings(action="ignore"):
        if name == "cox":
            model = sm.PHReg(y["years"], X, y["died"], offset=offset, ties="efron")
            return np.append(0, (fit := model.fit()).params), -2 * fit.llf
        if name == "quantile":
            fit = QuantileRegressor(quantile=0.7, alpha=0).fit(X, y - offset)
            errors = y - offset - fit.predict(X)
            return np.append(fit.intercept_, fit.coef_), errors @ (0.7 - (errors < 0))
        if name == "huber":
            fit = sm.RLM(y - offset, exog, norm := sm.robust.norms.HuberT(1.5))
            fit = fit.fit(conv="coefs", tol=1e-12, maxiter=500)
            return fit.params, norm.rho(fit.resid / 0.5).sum()
        if name == "negative_binomial":
            fit, _ = negative_binomial_fit(exog, y, offset)
            return fit.params, -2 * fit.llf
        family = sm.families.Tweedie(var_power=1.4)
        if name == "known theta":
            family = sm.families.NegativeBinomial(alpha=1 / 3)
        fit = sm.GLM(y, exog, family, offset).fit(tol=1e-13)
    return fit.params, fit.deviance


def tolerance(name):
    """The corner of the pinball loss stays slightly rounded."""
    return 2e-3 if name == "quantile" else 1e-6
