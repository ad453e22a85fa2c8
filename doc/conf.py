"""Sphinx settings. The build needs no network."""

import re
from inspect import Signature, signature

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from scipy.sparse.linalg import LinearOperator
from sphinx_gallery.sorting import ExplicitOrder

import sklearn_ols

SKLEARN = "https://scikit-learn.org/stable"

project = "sklearn-ols"
copyright = "the sklearn-ols developers"
release = sklearn_ols.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
smartquotes = False  # they would turn default="auto" into something that is not Python

autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "subsection_order": ExplicitOrder(
        ["../examples/usage", "../examples/analysis", "../examples/papers"]
    ),
    "within_subsection_order": "FileNameSortKey",
    "ignore_pattern": r"(^|[/\\])(?!plot_)\w+\.py$",  # the helper modules
    "backreferences_dir": "generated/backreferences",
    "doc_module": ("sklearn_ols",),
    "capture_repr": (),
    "download_all_examples": False,
    "abort_on_example_error": True,
}

html_math_renderer = "mathml"
html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["custom.css"]
html_show_sourcelink = False
html_sidebars = {"benchmarks": [], "claims": []}
html_theme_options = {"header_links_before_dropdown": 6, "show_toc_level": 2}


def link_to_scikit_learn(app, env, node, text):
    """Form the addresses by rule, as intersphinx would have to fetch an inventory.

    Inherited docstrings also cite sections of its user guide, which stay plain text.
    """
    target, is_in_docstring = node["reftarget"], node["refdoc"].startswith("generated/")
    if node["reftype"] == "term" and is_in_docstring:
        page = f"glossary.html#term-{re.sub(r'[^A-Za-z0-9_]+', '-', target)}"
    elif target.startswith("sklearn.") and node["reftype"] in ("class", "func", "obj"):
        page = f"modules/generated/{target}.html"
    else:
        return text if is_in_docstring and node["refdomain"] == "std" else None
    return nodes.reference("", "", text, internal=False, refuri=f"{SKLEARN}/{page}")


def write_mathml(translator, node):
    """Browsers set MathML by themselves, so the pages need no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(
        f'<div class="formula">{mathml}</div>' if is_block else mathml
    )
    raise nodes.SkipNode


def show_public_signature(app, what, name, obj, options, arguments, returns):
    """Results have no public constructor, and SciPy's __new__ hides an operator's."""
    if obj in (sklearn_ols.Solution, sklearn_ols.SolutionPath):
        return "", None
    if what == "class" and issubclass(obj, LinearOperator):
        _, *parameters = signature(obj.__init__).parameters.values()
        return str(Signature([p.replace(annotation=p.empty) for p in parameters])), None
    return None


def setup(app):
    app.connect("autodoc-process-signature", show_public_signature, priority=100)
    app.connect("missing-reference", link_to_scikit_learn)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
