"""The one function, on rows that have an offset, against statsmodels."""

import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sklearn_ols._data.rows import Rows
from sklearn_ols._fit import fit
from sklearn_ols._losses.gamma import Gamma
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._losses.poisson import Poisson
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._search.plan import Plan
from sklearn_ols._size.base import Limits
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.table import TableTerms

FAMILIES = {
    SquaredError: (sm.families.Gaussian(), lambda rng, s: rng.normal(s)),
    Logistic: (sm.families.Binomial(), lambda rng, s: 1 * (rng.logistic(s) > 0)),
    Poisson: (sm.families.Poisson(), lambda rng, s: rng.poisson(np.exp(s))),
    Gamma: (
        sm.families.Gamma(sm.families.links.Log()),
        lambda rng, s: rng.gamma(3, np.exp(s)),
    ),
}


@pytest.mark.parametrize("loss", FAMILIES)
@pytest.mark.parametrize("terms", [Terms, TableTerms])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_an_offset_is_part_of_every_score(loss, terms, is_lazy, rng):
    X, weights = rng.standard_normal((300, 5)), rng.uniform(0.5, 2, 300)
    offset, (family, draw) = 1 + X[:, 0], FAMILIES[loss]
    y = draw(rng, offset + X[:, 1] - X[:, 3])
    given = [da.from_array(a, 100) if is_lazy else a for a in (X, y, weights, offset)]
    models = fit(
        Rows(*given), loss(), terms(), Plan(fit_intercept=True), Limits(2)
    ).models
    assert sorted(models.features) == [1, 3]
    exog = sm.add_constant(X[:, models.features])
    expected = sm.GLM(y, exog, family, offset, var_weights=weights).fit(tol=1e-13)
    ours = np.append(models.intercepts, models.coefs)
    assert_allclose(ours, expected.params, atol=1e-6)
    assert_allclose(models.deviances, expected.deviance)


@pytest.mark.parametrize(
    ("offset", "cause"),
    [([0, 1], "one offset for each of the 3"), ([0, 1, np.nan], "NaN")],
)
def test_a_bad_offset_is_refused(offset, cause):
    with pytest.raises(ValueError, match=cause):
        fit(
            Rows(np.eye(3), [1, 2, 3], None, offset),
            Poisson(),
            Terms(),
            Plan(),
            Limits(),
        )
