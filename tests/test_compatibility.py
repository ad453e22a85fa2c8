"""The two promises: stored models load, and the public names stay."""

import importlib
import inspect
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from numpydoc.docscrape import NumpyDocString
from sklearn.base import BaseEstimator, clone

STORED = sorted(Path(__file__).with_name("stored").glob("*.pickle"))
MODULES = ["", ".datasets", ".metrics", ".operators", ".plotting", ".theory"]
PUBLIC = {
    f"sklearn_ols{suffix}.{name}": getattr(module, name)
    for suffix in MODULES
    for module in [importlib.import_module(f"sklearn_ols{suffix}")]
    for name in module.__all__
}
CALLABLES = {name: value for name, value in PUBLIC.items() if callable(value)}
RESULTS = ("sklearn_ols.Solution", "sklearn_ols.SolutionPath")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_pickles_of_every_release_predict_as_they_did():
    classes = set()
    for path in STORED:
        for model, X, expected, attributes in pickle.loads(path.read_bytes()):
            method = getattr(model, "predict", None) or model.transform
            assert_allclose(method(X), expected, atol=1e-12)
            assert attributes <= set(vars(model))
            assert repr(clone(model)) == repr(model)
            classes.add(type(model))
    assert classes == {
        value
        for value in PUBLIC.values()
        if isinstance(value, type) and issubclass(value, BaseEstimator)
    }


def signature(name):
    if name in RESULTS or name not in CALLABLES:
        return name
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return f"{name}{inspect.Signature(bare)}"


def test_the_public_signatures_are_the_released_ones():
    """A name or a keyword may be added to the list; nothing in it may change."""
    released = Path(__file__).with_name("stored").joinpath("signatures.txt").read_text()
    assert list(map(signature, PUBLIC)) == released.splitlines()


@pytest.mark.parametrize("name", CALLABLES)
def test_docstrings_follow_the_signatures_and_have_examples(name):
    docstring = NumpyDocString(inspect.getdoc(CALLABLES[name]))
    assert any(">>>" in line for line in docstring["Examples"])
    if name not in RESULTS:
        documented = [
            part for entry in docstring["Parameters"] for part in entry.name.split(", ")
        ]
        assert documented == list(inspect.signature(CALLABLES[name]).parameters)
