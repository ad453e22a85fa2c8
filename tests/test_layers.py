"""The separation that doc/contributing.rst describes, read off the source."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sklearn_ols
from sklearn_ols._search.traits import RULES

ROOT = Path(sklearn_ols.__file__).parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for pattern in ("*.py", "*.pyx", "*.pxi")
    for path in ROOT.rglob(pattern)
}
IMPORTS = {
    name: set(re.findall(r"^ *from sklearn_ols\.([\w.]+) c?import", text, re.MULTILINE))
    for name, text in SOURCES.items()
}
LAYERS = [
    ["_utils"],
    ["_kernels"],
    ["_data", "_search"],
    ["_terms", "_losses"],
    ["_fitter"],
    ["_least_squares"],
    ["_likelihood", "_analysis"],
    ["_size"],
    ["_fit", "_formula"],
    ["_inference"],
    ["_estimators"],
]
LEVELS = {folder: level for level, layer in enumerate(LAYERS) for folder in layer}


def test_imports_point_down_and_never_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(SOURCES)
    for name, imported in IMPORTS.items():
        folder = name.split(".")[0]
        for other in {module.split(".")[0] for module in imported} - {folder}:
            if {folder, other} <= set(LEVELS):
                assert LEVELS[other] < LEVELS[folder], (name, other)


def test_no_code_tests_the_name_of_a_rule():
    names = "|".join(rule.name for rule in RULES)
    test = rf"""(==|!=| in [(\[{{]) ?["']({names})["']|plan\.rule (is|==|!=|in) """
    assert not [name for name, text in SOURCES.items() if re.search(test, text)]


def test_the_shared_search_knows_no_loss_and_no_matrix():
    imported = {m for n in SOURCES if n.startswith("_search.") for m in IMPORTS[n]}
    folders = {module.split(".")[0] for module in imported} & set(LEVELS)
    assert folders == {"_search", "_utils"}


# All that a wrapper may ask of the preset inside it.
PRESET_METHODS = {"_parts", "_store", "_copy_for", "_model"}


def test_no_wrapper_sets_the_parameters_of_another_estimator():
    assert [
        n for n, text in SOURCES.items() if re.search(r"\w\.set_params", text)
    ] == []


def is_self(node):
    return ast.unparse(node) in ("self", "super()")


@pytest.mark.parametrize("name", [n for n in SOURCES if n.startswith("_estimators.")])
def test_an_estimator_alone_sets_its_attributes_and_keeps_its_private_methods(name):
    nodes = list(ast.walk(ast.parse(SOURCES[name])))
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            # As in scikit-learn, the function that validates X sets n_features_in_.
            is_fitted = re.match("(?!n_features_in_).*[a-z]_$", node.attr)
            assert is_self(node.value) or not is_fitted, node.lineno
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "setattr":
            assert is_self(node.args[0]), node.lineno
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            method = node.func.attr
            if re.match("_(?!replace)[a-z]", method) and not is_self(node.func.value):
                assert method in defined | PRESET_METHODS, node.lineno


@pytest.mark.parametrize(
    "path", sorted(ROOT.rglob("*.pyx")), ids=lambda path: path.stem
)
def test_the_parts_of_a_compiled_module_define_no_constant_twice(path):
    """Cython would silently let the later one win."""
    texts = [p.read_text("utf-8") for p in path.parent.glob(f"{path.stem}.p[xy][dx]")]
    included = re.findall(r'^include "(.*)"', "".join(texts), re.MULTILINE)
    text = "".join(
        [*texts, *((path.parent / name).read_text("utf-8") for name in included)]
    )
    enums = re.findall(r"^cdef enum.*\n((?:    .*\n)+)", text, re.MULTILINE)
    names = re.findall(r"(?:^    |, )([A-Z_]+)\b", "".join(enums), re.MULTILINE)
    names += re.findall(r"^cdef \w+ ([A-Z_]+) =", text, re.MULTILINE)
    assert [name for name in set(names) if names.count(name) > 1] == []
