"""Problems for the generalised linear models, and fits of them by scikit-learn."""

from functools import partial

import numpy as np
import pytest
from sklearn.linear_model import GammaRegressor, LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss, mean_tweedie_deviance
from sklearn.preprocessing import StandardScaler

from sklearn_ols import GreedyGLM, GreedyLogisticRegression

MODELS = {
    "binary": GreedyLogisticRegression,
    "multinomial": GreedyLogisticRegression,
    "poisson": GreedyGLM,
    "gamma": partial(GreedyGLM, family="gamma"),
}
each_family = pytest.mark.parametrize("family", MODELS)


def problem(family, seed=0, n=120, p=10, n_true=4, shared=0.8):
    """Correlated columns in several units, of which the first few matter."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + shared * rng.standard_normal((n, 1))
    effects = rng.uniform(0.6, 1, (n_true, 3)) * (-1) ** np.add.outer(
        range(n_true), range(3)
    )
    scores = X[:, :n_true] @ effects
    y = {
        "binary": lambda: (1.5 * scores[:, 0] > rng.logistic(size=n)).astype(int),
        "multinomial": lambda: (scores + rng.gumbel(size=(n, 3))).argmax(axis=1),
        "poisson": lambda: rng.poisson(np.exp(scores[:, 0] / 2)),
        "gamma": lambda: rng.gamma(3, np.exp(scores[:, 0] / 2)),
    }[family]()
    return X * np.geomspace(0.1, 10, p) + 1, y


def mean_deviance(family, model, X, y, weights=None):
    if family in ("binary", "multinomial"):
        return 2 * log_loss(
            y, model.predict_proba(X), sample_weight=weights, labels=model.classes_
        )
    power = 1 if family == "poisson" else 2
    return mean_tweedie_deviance(
        y, model.predict(X), sample_weight=weights, power=power
    )


def peer(family, X, y, features, ridge=1.0, weights=None, intercept=True):
    """Return the coefficients in the units of X, the intercept and the objective."""
    weights = np.ones(len(y)) if weights is None else weights
    X = X[:, list(features)]
    scaler = StandardScaler().fit(X, sample_weight=weights)
    means = scaler.mean_ * intercept
    scales = np.sqrt(scaler.var_ + (scaler.mean_ - means) ** 2)
    options = {"solver": "newton-cholesky", "tol": 1e-10, "fit_intercept": intercept}
    if family in ("binary", "multinomial"):
        model = logistic_peer(ridge, **options)
    else:
        make = PoissonRegressor if family == "poisson" else GammaRegressor
        model = make(alpha=ridge / weights.sum(), **options)
    X = (X - means) / scales
    model.fit(X, y, weights)
    deviance = weights.sum() * mean_deviance(family, model, X, y, weights)
    coefs = model.coef_ / scales
    return (
        coefs,
        model.intercept_ - coefs @ means,
        deviance + ridge * np.sum(model.coef_**2),
    )


def objective(model, X):
    return model.deviance_ + model.ridge * np.sum((model.coef_ * X.std(axis=0)) ** 2)


def logistic_peer(ridge, **options):
    """scikit-learn's model with this ridge. Its version 1.10 replaces C by alpha."""
    has_alpha = "alpha" in LogisticRegression().get_params()
    options |= {"alpha": ridge} if has_alpha else {"C": 1 / ridge}
    return LogisticRegression(**options)
