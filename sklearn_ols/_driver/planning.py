"""From a user's arguments to a checked `Plan`."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_ols._core.plan import Plan
from sklearn_ols._parameters import (
    ParameterError,
    check_flag,
    check_integer,
    check_nonnegative,
)
from sklearn_ols._typing import Array


def make_plan(
    method: str,
    n_features: int,
    size: Any,
    tol: Any,
    shared_support: Any,
    forced: tuple[int, ...] = (),
    **options: Any,
) -> Plan:
    """Check the limits that every rule shares, and fill in the default size."""
    if tol is not None:
        tol = check_nonnegative("tol", tol)
    if size is not None:
        size = check_integer("n_nonzero_coefs", size, 1)
        if len(forced) > size:
            raise ParameterError(
                f"'include' lists {len(forced)} features, which is more than "
                f"n_nonzero_coefs={size}. They count toward the size."
            )
    elif tol is None:
        size = max(n_features // 10, 1, len(forced))
    elif method == "olsr":
        raise ParameterError(
            "OLSR replaces features at a fixed size, so it needs 'n_nonzero_coefs' "
            "and cannot stop by 'tol' alone. IOLSR (method='iolsr') can."
        )
    shared_support = check_flag("shared_support", shared_support)
    return Plan(method, size, tol, forced, shared_support=shared_support, **options)


def resolve_include(
    include: Any, n_features: int, feature_names: Array | None
) -> tuple[int, ...]:
    """Return the indices of the features that `include` lists by index or name."""
    if include is None:
        return ()
    if isinstance(include, np.ndarray):
        include = include.tolist()
    if isinstance(include, str) or not isinstance(include, Iterable):
        include = [include]
    names = [] if feature_names is None else feature_names.tolist()
    index_of = {name: index for index, name in enumerate(names)}
    forced: dict[int, None] = {}
    for entry in include:
        if isinstance(entry, str):
            if entry not in index_of:
                cause = (
                    "is not a column of X" if index_of else "needs column names in X"
                )
                raise ParameterError(f"'include' names {entry!r}, which {cause}.")
            index = index_of[entry]
        elif isinstance(entry, Integral) and not isinstance(entry, bool):
            index = int(entry)
            if not 0 <= index < n_features:
                raise ParameterError(
                    f"'include' lists the index {index}, but the features of X are "
                    f"0 to {n_features - 1}."
                )
        else:
            raise ParameterError(
                f"'include' must list column indices or names. Got {entry!r}."
            )
        if index in forced:
            raise ParameterError(f"'include' lists the feature {entry!r} repeatedly.")
        forced[index] = None
    return tuple(forced)
