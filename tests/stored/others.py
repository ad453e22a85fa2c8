"""The public objects other than estimators that each release stores, and their values.

This file runs under every release, so it asks which names that one has.
"""

import numpy as np
from matplotlib import pyplot as plt

import sklearn_ols as ols
from sklearn_ols import operators, plotting, theory

SHOWN = {
    "Solution": "coef active rss n_iter stop_reason",
    "SolutionPath": "sizes rss supports coefs intercepts feature_names deviance gaps",
    "PathDisplay": "sizes coefs rss",
    "ScoresDisplay": "scores feature_names",
    "SelectionCurveDisplay": "candidates scores best_index",
    "SetsDisplay": "named_sets scores",
    "EffectsDisplay": "effects label",
    "ContributionsDisplay": "baseline contributions names label title",
    "Huber": "epsilon",
    "NegativeBinomial": "theta",
    "Quantile": "level",
    "Tweedie": "power",
}


def others():
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((12, 5)), rng.standard_normal((12, 2))
    y = Y[:, 0]
    yield ols.pursuit(X, y, n_nonzero_coefs=2)
    yield ols.pursuit(X, 1j * Y, method="iolsr", n_nonzero_coefs=3)
    yield (path := ols.OLSR(3).path(X, y))
    yield ols.SwapOLS(2).path(X, Y)
    yield operators.FiniteDifference((2, 3))
    yield operators.FourierSampling(np.arange(6) < 3)
    yield plotting.PathDisplay(sizes=path.sizes, coefs=path.coefs, rss=path.rss)
    yield plotting.SelectionCurveDisplay(
        candidates=path.sizes, scores=path.rss, best_index=1
    )
    yield from (ols.pursuit, ols.pursuit_gram, theory.ols_flops)
    if hasattr(ols, "BestSubset"):
        yield ols.pursuit(X, y, method="exact", n_nonzero_coefs=2)
        yield ols.BestSubset(2).path(X, y)
        yield ols.BackwardOLS(1, feature_groups=list("aabbc")).path(X, y)
        yield ols.GreedyLogisticRegression(2).path(X, np.arange(12) % 3)
    if hasattr(plotting, "ScoresDisplay"):
        yield plotting.ScoresDisplay(scores=[0.5, 0.1], feature_names=["a", "b"])
        yield plotting.SetsDisplay(named_sets=[["a", "b"]], scores=[[2.0, 1.0]])
    if hasattr(ols, "GreedyRegressor"):
        losses = ols.losses
        yield from (losses.Huber(2), losses.NegativeBinomial(3))
        yield from (losses.Quantile(0.4), losses.Tweedie(1.2))
        yield ols.GreedyGLM(2, family="huber").path(X, y)
        model = ols.GreedyRegressor(3, degree=1, criterion=0.1).fit(X, y)
        yield undrawn(plotting.EffectsDisplay.from_estimator(model))
        yield undrawn(plotting.ContributionsDisplay.from_estimator(model, X[0]))


def undrawn(display):
    """A display without its figure, whose pickle is matplotlib's to keep."""
    plt.close(display.figure_)
    values = vars(display).items()
    return type(display)(**{key: value for key, value in values if key[-1] != "_"})


def values_of(stored):
    """What a user can read off an object, in plain arrays."""
    if hasattr(stored, "matvec"):
        return {"matrix": stored @ np.eye(stored.shape[1])}
    if callable(stored):
        return {"name": stored.__name__}
    names = SHOWN[type(stored).__name__].split()
    return {name: getattr(stored, name) for name in names if hasattr(stored, name)}
