"""Counts that vary more than Poisson's."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sklearn_ols import AdditiveModel, GreedyGLM, GreedyIC, GreedySelector
from sklearn_ols.inference import refit


def counts(shape=1.0):
    """Only the first of 30 columns matters. The smaller the shape, the more spread."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 30))
    return X, rng.poisson(np.exp(2 + 0.4 * X[:, 0]) * rng.gamma(shape, 1 / shape, 1000))


EXPOSURES = 1 + np.arange(1000) % 4 / 2
FORMS = {
    "plain": lambda X, y: GreedyIC(GreedyGLM()).fit(X, y),
    "ebic": lambda X, y: GreedyIC(GreedyGLM(), criterion="ebic").fit(X, y),
    "sparse": lambda X, y: GreedyIC(GreedyGLM()).fit(sparse.csr_array(X), y),
    "frequencies": lambda X, y: GreedyIC(GreedyGLM()).fit(X, y, np.arange(1000) % 2),
    "exposures": lambda X, y: GreedyIC(GreedyGLM(), weight_type="precision").fit(
        X, y / EXPOSURES, EXPOSURES
    ),
    "selector": lambda X, y: GreedySelector(GreedyIC(GreedyGLM())).fit(X, y),
    "table": lambda X, y: AdditiveModel(GreedyIC(GreedyGLM(search="forward"))).fit(
        pd.DataFrame(X).rename(columns=str).assign(town=list("abcde") * 200), y
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_criterion_estimates_the_dispersion_and_drops_the_noise(form):
    with pytest.warns(UserWarning, match="takes that for the dispersion"):
        assert FORMS[form](*counts()).active_.tolist() == [0]


def test_true_poisson_counts_raise_no_warning():
    assert GreedyIC(GreedyGLM()).fit(*counts(1e9)).active_.tolist() == [0]


def test_a_given_dispersion_is_kept():
    assert GreedyIC(GreedyGLM(), noise_variance=1).fit(*counts()).n_nonzero_coefs_ > 3


def test_a_refit_finds_noise_significant_no_more_often_than_its_level():
    X, y = counts()
    with pytest.warns(UserWarning, match="scaled by that dispersion"):
        found = refit(GreedyGLM(30).fit(X, y), X, y)
    assert (found.pvalues[2:] < 0.05).sum() <= 4  # of 29
