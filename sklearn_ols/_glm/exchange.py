"""The swap search of least squares, on a quadratic model of the deviance."""

import numpy as np

from sklearn_ols._designs.gram import GramDesign
from sklearn_ols._fitting import rules
from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._glm.newton import Optimum
from sklearn_ols._least_squares.problem import Block, Problem
from sklearn_ols._parallel import Monitor
from sklearn_ols._typing import Array


def best_on_quadratic(
    optimum: Optimum, columns: Array, penalties: Array, n_fixed: int, monitor: Monitor
) -> Array:
    """Return as many of the columns as are active, which come first among them.

    The first `n_fixed` stay. Several columns may change at once, which single swaps
    cannot do. There must be one score.
    """
    coefs = optimum.coefs[:, 0]
    gram = optimum.curvature.cross(columns, columns)
    products = gram[:, : len(coefs)] @ coefs + columns @ optimum.residuals[0]
    gram += np.diag(penalties)
    # The working response has no finite norm where weights vanish, and any will do
    # that the model cannot use up.
    norm = np.array([coefs @ products[: len(coefs)] + 10 * optimum.objective])
    design = GramDesign(gram)
    problem = Problem(
        design, Block(products[None], norm, design.relative_noise * norm**0.5)
    )
    plan = Plan(rules.SWAP, forced=tuple(range(n_fixed)), polish=False)
    monitor.check()
    with Monitor() as quiet:
        return problem.search(plan, Stop(len(coefs)), quiet).features
