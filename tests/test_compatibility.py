"""The two promises: stored models load, and the public names stay."""

import importlib
import inspect
import pickle
import re
import subprocess
import sys
from copy import copy
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from numpydoc.docscrape import NumpyDocString
from scipy.sparse.linalg import LinearOperator
from sklearn.base import BaseEstimator, clone

from sklearn_ols import GOLS, ConfidentSelector
from sklearn_ols._data.table_products import Part
from sklearn_ols._search.models import Models
from sklearn_ols._terms.encoder import Encoder
from tests.common import EVERY, correlated, each, output
from tests.stored.cases import cases
from tests.stored.others import others, values_of

STORED = sorted(Path(__file__).with_name("stored").glob("*.pickle"))
SIGNATURES = (STORED[0].parent / "signatures.txt").read_text("utf-8").splitlines()
# The analysis model under noise keeps only half the digits.
REFIT_TOLERANCE = 1e-6
# The released ones gave wrong models; see doc/upgrading.rst.
CORRECTED_DEFAULTS = {
    "GreedyCV": {"n_iter_no_change": "auto"},
    "GreedyIC": {"criterion": "bonferroni"},
}
MODULES = [
    "",
    ".datasets",
    ".export",
    ".inference",
    ".losses",
    ".metrics",
    ".operators",
    ".plotting",
    ".theory",
]
PUBLIC = {
    f"sklearn_ols{suffix}.{name}": getattr(module, name)
    for suffix in MODULES
    for module in [importlib.import_module(f"sklearn_ols{suffix}")]
    for name in module.__all__
}
CALLABLES = {name: value for name, value in PUBLIC.items() if callable(value)}
RESULTS = ("sklearn_ols.Solution", "sklearn_ols.SolutionPath")


def assert_same_output(found, expected, tolerance):
    if expected.dtype.kind == "f":
        assert_allclose(found, expected, atol=tolerance)
    else:
        assert_array_equal(found, expected)


def assert_same_state(old, new):
    """Parameters and fitted attributes, through the estimators inside."""
    if isinstance(new, BaseEstimator | Encoder):
        assert type(old) is type(new)
        old, new = vars(old), vars(new)
    elif is_dataclass(new):
        assert type(old) is type(new)
        old, new = ([getattr(o, f.name) for f in fields(o)] for o in (old, new))
    if isinstance(new, Part):
        # Version 0.2.0 kept no mean of a numeric column, and says so with a NaN.
        is_known = new.is_factor | ~np.isnan(old.means)
        assert old._replace(means=None) == new._replace(means=None)
        assert_allclose(old.means[is_known], new.means[is_known])
    elif isinstance(new, dict):
        if "_encoders" in new and "feature_importances_" not in old:
            # They take the training rows, which a model of 0.3.0 did not keep.
            new = {key: new[key] for key in new.keys() - {"feature_importances_"}}
        assert old.keys() == new.keys()
        # A later search may take other steps, and a selector the corrected default.
        for key in new.keys() - {"n_iter_", "n_iter_no_change"}:
            assert_same_state(old[key], new[key])
    elif isinstance(new, list | tuple):
        for pair in zip(old, new, strict=True):
            assert_same_state(*pair)
    elif isinstance(new, LinearOperator):
        assert_allclose(old @ np.eye(old.shape[1]), new @ np.eye(new.shape[1]))
    elif np.asarray(new).dtype.kind == "f":
        assert_allclose(old, new, rtol=REFIT_TOLERANCE, atol=1e-12)
    else:
        assert_array_equal(old, new)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_the_pickles_of_every_release_predict_print_clone_and_refit(path):
    stored = pickle.loads(path.read_bytes())
    for (model, X, expected, _), (fresh, _, y) in zip(stored, cases(), strict=False):
        assert type(model) is type(fresh)
        assert_same_output(output(model, X), expected, 1e-12)
        assert repr(clone(model)) == repr(model)
        if isinstance(model, ConfidentSelector) and X.dtype == object:
            # 0.3.0 kept the rows in which a gap hides the last column's effect.
            is_full = np.not_equal(X[:, -1], None)
            right = clone(model).fit(X[is_full], y[is_full])
            assert_same_state(right, model.fit(X, y))
            continue
        assert_same_state(model, clone(model).fit(X, y))
        assert_same_output(output(model.fit(X, y), X), expected, REFIT_TOLERANCE)


@each(EVERY)
def test_a_fitted_model_pickles_small_and_plain(make):
    stored = pickle.dumps(make().fit(*correlated(n=5000, p=10)))
    assert len(stored) < 4000
    assert set(re.findall(rb"sklearn_ols[.\w]*", stored)) == {b"sklearn_ols"}


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_the_results_operators_and_displays_of_every_release_open_whole(path):
    pairs = pickle.loads((path.parent / "objects" / path.name).read_bytes())
    for (stored, expected), fresh in zip(pairs, others(), strict=False):
        assert type(stored) is type(fresh)
        stored_again = pickle.dumps(stored)
        assert not re.search(rb"sklearn_ols[.\w]*\._", stored_again)
        for opened in stored, pickle.loads(stored_again):
            found = values_of(opened)
            assert found.keys() == values_of(fresh).keys()
            assert_equal({name: found[name] for name in expected}, expected)
            if hasattr(opened, "plot"):
                plt.close(opened.plot().figure_)
            elif not callable(opened):
                assert repr(opened) == repr(fresh)


@pytest.mark.slow
def test_an_old_path_opens_before_the_package_is_imported(tmp_path):
    for path in STORED:
        stored = path.parent / "objects" / path.name
        load = f"import pickle; pickle.load(open({str(stored)!r}, 'rb'))"
        subprocess.run([sys.executable, "-c", load], check=True, cwd=tmp_path)


@pytest.mark.parametrize("name", CALLABLES)
def test_the_source_of_public_objects_can_be_found(name):
    source = inspect.getsource(CALLABLES[name])
    assert re.search(rf"^(class|def) {name.rpartition('.')[2]}\b", source, re.MULTILINE)


@pytest.mark.parametrize("name", CALLABLES)
def test_public_objects_pickle_by_their_public_paths(name):
    value = CALLABLES[name]
    if ".operators." in name and isinstance(value, type):
        value = value(np.ones(3, bool) if "Fourier" in name else 3)
    elif isinstance(value, type):
        value = object.__new__(value)
    if name in RESULTS:
        value._models = Models(*[None] * 10)
    stored = pickle.dumps(value)
    assert not re.search(rb"sklearn_ols[.\w]*\._", stored)
    assert type(pickle.loads(stored)) is type(copy(value)) is type(value)


class Subclass(GOLS):
    pass


def test_a_users_subclass_pickles_as_itself():
    assert (
        repr(pickle.loads(pickle.dumps(Subclass(2)))) == "Subclass(n_nonzero_coefs=2)"
    )


def test_every_estimator_is_stored_at_a_release():
    assert {type(model) for model, _, _ in cases()} == {
        value
        for value in PUBLIC.values()
        if isinstance(value, type) and hasattr(value, "fit")
    }


def test_a_pickle_gets_the_default_of_a_parameter_that_it_lacks():
    model = GOLS(2, L=3)
    del model.prune
    assert pickle.loads(pickle.dumps(model)).get_params() == GOLS(2, L=3).get_params()


def breaks(released, current):
    """What a call written for the released function would find changed."""
    old, new = (dict(inspect.signature(f).parameters) for f in (released, current))
    corrected = CORRECTED_DEFAULTS.get(current.__name__, {})
    old |= {name: old[name].replace(default=corrected[name]) for name in corrected}
    found = [
        name
        for name, was in old.items()
        if name not in new
        or (new[name].kind, new[name].default) != (was.kind, was.default)
    ]
    positional = [name for name, was in old.items() if was.kind != was.KEYWORD_ONLY]
    if list(new)[: len(positional)] != positional:
        found.append("the order")
    return found + [n for n in new if n not in old and new[n].default is new[n].empty]


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_nothing_released_is_taken_away(line):
    name, bracket, parameters = line.partition("(")
    assert name in PUBLIC
    if bracket:
        assert not breaks(eval(f"lambda {parameters[:-1]}: None"), PUBLIC[name])


def test_the_signature_check_allows_new_keywords_alone():
    def released(a, b=1, *, c=2): ...

    assert not breaks(released, lambda a, b=1, *, new=0, c=2: None)
    assert breaks(released, lambda a, b=1: None) == ["c"]
    assert breaks(released, lambda a, b=1, *, c=3, d: None) == ["c", "d"]
    assert breaks(released, lambda a, new=0, b=1, *, c=2: None) == ["the order"]


@pytest.mark.parametrize("name", CALLABLES)
def test_docstrings_follow_the_signatures_and_have_examples(name):
    docstring = NumpyDocString(inspect.getdoc(CALLABLES[name]))
    assert any(">>>" in line for line in docstring["Examples"])
    if name not in RESULTS:
        documented = [
            part for entry in docstring["Parameters"] for part in entry.name.split(", ")
        ]
        assert documented == list(inspect.signature(CALLABLES[name]).parameters)
