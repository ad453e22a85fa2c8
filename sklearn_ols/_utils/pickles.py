"""The paths under which pickles name our classes and functions.

Public objects go by their public paths. Releases 0.1.0 and 0.2.0 named private modules,
and those that are gone live on here, with just what a pickle asks of them.
"""

import sys
from collections import namedtuple
from types import ModuleType, SimpleNamespace


def _fields(names: str) -> type:
    """Return a stand-in for a tuple, with today's names for the fields still needed."""
    return namedtuple("Stored", names, rename=True)


# By module: the public names that it had, and stand-ins for private classes.
_OLD_MODULES: dict[str, tuple[list[str], dict[str, type]]] = {
    # 0.1.0
    "_driver": ([], {}),
    "_driver.path": (["SolutionPath"], {}),
    "_driver.pursuit": (["pursuit", "pursuit_gram"], {}),
    "_driver.solution": (["Solution"], {}),
    "_driver.models": (
        [],
        {"Models": _fields("sizes features coefs deviances n_iter reasons _ _")},
    ),
    # 0.2.0
    "_model": ([], {}),
    "_model.models": (
        [],
        {
            "Models": _fields(
                "features coefs sizes _ _ deviances n_iter reasons _ _ _ _ _"
            )
        },
    ),
    "_input": ([], {}),
    "_glm": ([], {}),
    "_input.columns": ([], {"Encoder": SimpleNamespace}),
    "_glm.space": ([], {"Doubts": _fields("_ _")}),
}


def publish(module_name: str, names: list[str]) -> None:
    """Make objects print and pickle as members of a public module."""
    public = vars(sys.modules[module_name])
    for name in names:
        if callable(public[name]):
            public[name].__module__ = module_name
    if module_name == "sklearn_ols":
        for path, (moved, stand_ins) in _OLD_MODULES.items():
            old = sys.modules[f"{module_name}.{path}"] = ModuleType(path)
            vars(old).update({name: public[name] for name in moved}, **stand_ins)
