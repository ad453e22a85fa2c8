"""A kind of term that the package lacks, generated from the model so far.

It needs no edit to a rule. The answers come from brute force.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sklearn_ols._data.rows import Rows
from sklearn_ols._fit import fit
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._losses.poisson import Poisson
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._search import traits
from sklearn_ols._search.plan import Plan, Stepping
from sklearn_ols._size.base import Limits
from sklearn_ols._size.cross_validation import CrossValidation
from sklearn_ols._terms.generated import GeneratedTerms


# The terms begin.
class Product(NamedTuple):
    columns: tuple[int, ...]
    name: str


class Products(GeneratedTerms):
    """Each column, and each term of the model times a further column."""

    def propose(self, model):
        for parent in [(), *(term.columns for term in model.terms)]:
            for j in range(self.n_columns):
                columns = tuple(sorted({*parent, j}))
                term = Product(columns, "*".join(self.column_names[[*columns]]))
                yield model.offer(term, self.values(term))

    def values(self, term):
        return self.X.values[:, term.columns].prod(axis=1)
        # The terms end.


RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(-1.5, 1.5, (600, 5)), columns=[*"abcde"])
SCORE = X.a + 0.8 * X.a * X.c + 0.7 * X.a * X.c * X.d
LOSSES = {
    SquaredError: (SCORE + 0.3 * RNG.normal(size=600), sm.families.Gaussian()),
    Logistic: (1 * (RNG.logistic(size=600) < 2 * SCORE), sm.families.Binomial()),
    Poisson: (RNG.poisson(np.exp(SCORE / 2 + 1)), sm.families.Poisson()),
}
BIC = Stepping(True, True, False, "bic", 0.05, 0.1)


def refit(names, y, family, weights=None):
    columns = [np.ones(len(X)), *map(X.eval, names)]
    return sm.GLM(y, np.column_stack(columns), family, var_weights=weights).fit(
        tol=1e-12
    )


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("rule", ["OLS", "OLSR", "IOLSR", "SWAP", "STEPWISE"])
def test_every_upward_rule_finds_a_product_of_three(rule, loss):
    (y, family), terms, weights = LOSSES[loss], Products(), np.arange(600) % 3
    plan = Plan(getattr(traits, rule), fit_intercept=True, stepping=BIC)
    models = fit(Rows(X, y, weights), loss(), terms, plan, Limits(3)).models
    names = terms.names_of(models.features).tolist()
    assert sorted(names) == ["a", "a*c", "a*c*d"]
    assert sorted(terms.columns_of(models.features)) == [0, 2, 3]
    expected = refit(names, y, family, weights + 1e-12)
    assert_allclose([*models.intercepts, *models.coefs], expected.params, atol=1e-5)
    assert_allclose(models.deviances, expected.deviance)


@pytest.mark.parametrize("loss", LOSSES)
def test_forward_selection_takes_the_best_of_what_is_offered(loss):
    (y, family), terms = LOSSES[loss], Products()
    models = fit(Rows(X, y), loss(), terms, Plan(fit_intercept=True), Limits(7)).models
    names = terms.names_of(models.features).tolist()
    for size, chosen in enumerate(names):
        parents = [set(), *({*name.split("*")} for name in names[:size])]
        offered = {"*".join(sorted({*p, j})) for p in parents for j in X}
        deviances = {
            name: refit([*names[:size], name], y, family).deviance
            for name in offered.difference(names[:size])
        }
        assert chosen == min(deviances, key=deviances.get)


@pytest.mark.parametrize(
    ("plan", "size", "y", "cause"),
    [
        (Plan(traits.BACKWARD), Limits(1), X.a, "cannot start from all terms"),
        (Plan(), CrossValidation(), X.a, "no fixed path"),
        (Plan(), Limits(1), X, "one target"),
    ],
)
def test_what_needs_fixed_terms_is_refused(plan, size, y, cause):
    with pytest.raises(ValueError, match=cause):
        fit(Rows(X, y), SquaredError(), Products(), plan, size)
