"""The least-squares swap search, on the quadratic model of a likelihood.

About the coefficients b, with half the Hessian H and minus half the slope g, the
objective is that of least squares with the Gram matrix H and the products Hb + g: the
working response and weights. That search has sweeps and kicks, and so can change
several terms at once, at no cost in refits.
"""

import numpy as np

from sklearn_ols._data.gram import GramDesign
from sklearn_ols._least_squares.problem import Block, Problem
from sklearn_ols._least_squares.solve import solve
from sklearn_ols._likelihood.newton import Point, damped_factor, invert_factor
from sklearn_ols._likelihood.panels import Panel
from sklearn_ols._losses.curvature import ScalarCurvature
from sklearn_ols._search.plan import Groups, Plan, Stop
from sklearn_ols._search.traits import SWAP
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

# The working response has no finite norm where weights vanish, and any will do that the
# search cannot use up. So the residual is taken to be this many times the objective.
_RESIDUAL_FACTOR = 10


def swap_linearised(
    optimum: Point, panel: Panel, owners: Array, ridge: float, size: int
) -> Array:
    """Return the best `size` terms of a panel that begins with the optimum's columns.

    `owners` has each column's term, or -1 for one that stays in any case.
    """
    curvature, coefs = optimum.curvature, optimum.coefs
    gram = panel.hessian(ScalarCurvature(curvature.weights))
    slopes = panel.correlate(optimum.residuals)
    if curvature.n_scores > 1:
        # Classes share one weight a row, and become targets that share one support.
        root = class_factor(optimum, ridge)
        coefs, slopes = coefs @ root, slopes @ invert_factor(root).T
    products = (gram[:, : len(coefs)] @ coefs + slopes).T.copy()
    gram += np.diag(ridge * (np.arange(len(gram)) >= panel.first))
    norms = np.sum(coefs.T * products[:, : len(coefs)], axis=1)
    norms += _RESIDUAL_FACTOR * optimum.objective / len(norms)

    design = GramDesign(gram)
    # A group pays a share of the residual for its rank, so the rows grow with that.
    design.n_rows = _RESIDUAL_FACTOR * len(curvature.weights)
    noise = design.relative_noise * norms**0.5
    problem = Problem(design, Block(products, norms, noise))
    forced, owners = np.flatnonzero(owners < 0), owners.copy()
    owners[forced] = -1 - np.arange(len(forced))  # each is a term of its own
    groups = Groups(*np.unique(owners, return_inverse=True))
    plan = Plan(
        SWAP,
        forced=tuple(forced.tolist()),
        groups=groups if len(groups.labels) < len(owners) else None,
        shared_support=True,
        polish=False,
    )
    with Monitor() as quiet:
        models = solve(problem, plan, Stop(len(forced) + size), quiet, False)
    return owners[models.supports()[0]]


def class_factor(optimum: Point, ridge: float) -> Array:
    """Return a root of the classes' mean curvature, relative to the rows' weights.

    Slopes that are divided by it let a rare class count as it would in a fit.
    """
    curvature = optimum.curvature
    ones = np.ones((1, len(curvature.weights)))
    penalties = np.full(curvature.n_scores, ridge)
    factor = damped_factor(curvature.cross(ones, ones), penalties)
    return factor / np.sqrt(curvature.weights.sum() + ridge)
