"""Every cell of doc/combinations.rst: it works, or is refused by name."""

import re
from inspect import signature
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import is_classifier

import sklearn_ols as ols
from sklearn_ols.inference import refit

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 4))
SCORE = 0.8 * X[:, 0] + 0.5 * X[:, 2]
CLASSES, COUNTS = 1 * (RNG.logistic(size=400) < 2 * SCORE), RNG.poisson(np.exp(SCORE))
TABLE = pd.DataFrame(X, columns=[*"abcd"]).assign(
    b=list("wxyz") * 100, d=lambda table: table.d.mask(table.d > 1)
)


def cells():
    page = Path(__file__).parents[1] / "doc" / "combinations.rst"
    for line in page.read_text("utf-8").splitlines():
        entries = [
            re.sub(r".*?`+(.*\.)?|`", "", e.rstrip("`")) for e in line.split(", ")
        ]
        if ":header:" in line:
            columns = entries[1:]
        elif line.startswith("   :class:"):
            for column, answer in zip(columns, entries[1:], strict=True):
                yield entries[0], column, answer


def make(name, **options):
    kind = getattr(ols, name)
    takes_size = "n_nonzero_coefs" in signature(kind).parameters
    return kind(*[2] * takes_size, **options)


def y_for(model):
    if is_classifier(model):
        return CLASSES
    return COUNTS if hasattr(model, "family") else SCORE + np.cos(np.arange(400))


def fit(model, X=X, **data):
    return model.fit(X, y_for(model), **data).support_


def with_option(**options):
    return lambda name: fit(make(name, **options))


def inside(wrapper, X=X):
    return lambda name: wrapper(model := make(name)).fit(X, y_for(model)).support_


def on(X):
    return lambda name: fit(make(name), X)


def traced(name):
    path = (model := make(name)).path(X, y_for(model))
    return np.isin(range(4), path.supports[path.sizes.tolist().index(2)])


def refitted(name):
    results = refit((model := make(name)).fit(X, y_for(model)), X, y_for(model))
    return np.isin([f"x{j}" for j in range(4)], results.params.index)


def on_two_targets(name):
    y = y_for(model := make(name))
    return model.fit(X, np.column_stack([y, y])).support_.reshape(-1, 4).all(axis=0)


# By column: what returns a support, and a word that a refusal must have.
JOBS = {
    "feature_groups": (with_option(feature_groups=[0, 1, 2, 1]), "feature_groups"),
    "ridge": (with_option(ridge=1.0), "ridge"),
    "positive": (with_option(positive=True), "positive"),
    "tol": (with_option(tol=1.0), "tol"),
    "include": (with_option(include=[2]), "include"),
    "path": (traced, "path"),
    "Several targets": (on_two_targets, "y should be a 1d array"),
    "GreedyCV": (inside(ols.GreedyCV), "'estimator'"),
    "GreedyIC": (inside(ols.GreedyIC), "'estimator'"),
    "AdditiveModel": (inside(ols.AdditiveModel, TABLE), "'estimator'"),
    "GreedySelector": (inside(ols.GreedySelector), "'estimator'"),
    "refit": (refitted, "'model'"),
    "Text and gaps": (on(TABLE), "Column 'b'"),
    "Weights": (
        lambda name: fit(make(name), sample_weight=np.arange(400) % 2),
        "weight",
    ),
    "Sparse": (on(sparse.csr_array(X)), "sparse"),
    "Operator": (on(aslinearoperator(X)), "operator"),
    "Dask": (on(da.from_array(X, (200, -1))), "Dask"),
}


def test_the_page_has_a_cell_for_every_job():
    assert {column for _, column, _ in cells()} == JOBS.keys()


@pytest.mark.parametrize(("name", "column", "answer"), list(cells()))
def test_the_cell_is_true(name, column, answer):
    job, cause = JOBS[column]
    if answer == "yes":
        assert job(name)[[0, 2]].all()
    else:
        assert answer == "no"
        with pytest.raises((TypeError, ValueError, AttributeError), match=cause):
            job(name)
