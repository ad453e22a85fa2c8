"""The paths under which pickles name our classes and functions.

A public object is pickled by its public path, so that private modules can move. Its
class keeps its true `__module__`, by which editors and `inspect` find the source.
Releases 0.1.0 and 0.2.0 named private modules, and those that are gone live on here,
with just what a pickle asks of them.
"""

import sys
from collections import namedtuple
from importlib import import_module
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any


def new_instance(path: str) -> Any:
    """Return an empty object of a public class, such as "plotting.PathDisplay"."""
    module, _, name = f"sklearn_ols.{path}".rpartition(".")
    return object.__new__(getattr(import_module(module), name))


def _reduce_by_public_path(instance: Any, protocol: int) -> tuple[Any, ...]:
    reduced: Any = object.__reduce_ex__(instance, protocol)
    if (path := _PUBLIC_PATHS.get(type(instance))) is None:  # a user's subclass
        return reduced
    return new_instance, (path,), *reduced[2:]


_PUBLIC_PATHS: dict[type, str] = {}


def _fields(names: str) -> type:
    """Return a stand-in for a tuple, with today's names for the fields still needed."""
    return namedtuple("Stored", names, rename=True)


_MODELS_0_1 = _fields("sizes features coefs deviances n_iter reasons _ _")
_MODELS_0_2 = _fields("features coefs sizes _ _ deviances n_iter reasons _ _ _ _ _")

# By module: the public names that it had, and stand-ins for private classes.
_OLD_MODULES: dict[str, tuple[list[str], dict[str, type]]] = {
    # 0.1.0
    "_driver": ([], {}),
    "_driver.path": (["SolutionPath"], {}),
    "_driver.pursuit": (["pursuit", "pursuit_gram"], {}),
    "_driver.solution": (["Solution"], {}),
    "_driver.models": ([], {"Models": _MODELS_0_1}),
    # 0.2.0
    "_model": ([], {}),
    "_model.models": ([], {"Models": _MODELS_0_2}),
    "_input": ([], {}),
    "_glm": ([], {}),
    "_input.columns": ([], {"Encoder": SimpleNamespace}),
    "_glm.space": ([], {"Doubts": _fields("_ _")}),
}


def publish(module_name: str, names: list[str]) -> None:
    """Make objects pickle as members of a public module."""
    public = vars(sys.modules[module_name])
    for name in names:
        if isinstance(public[name], FunctionType):
            public[name].__module__ = module_name
        elif isinstance(public[name], type):
            _PUBLIC_PATHS[public[name]] = f"{module_name}.{name}".partition(".")[2]
            public[name].__reduce_ex__ = _reduce_by_public_path
    if module_name == "sklearn_ols":
        # Pickles name this function too, so it has a path that will never change.
        new_instance.__module__, new_instance.__qualname__ = module_name, "_new"
        public["_new"] = new_instance
        for path, (moved, stand_ins) in _OLD_MODULES.items():
            old = sys.modules[f"{module_name}.{path}"] = ModuleType(path)
            vars(old).update({name: public[name] for name in moved}, **stand_ins)
