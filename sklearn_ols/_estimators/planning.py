"""From a user's arguments to a checked `Plan` and `Stop`."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_ols._data.frames import is_missing
from sklearn_ols._search.criteria import WEIGHT_TYPES
from sklearn_ols._search.plan import (
    DEFAULT_MAX_TIME,
    SOLVERS,
    Groups,
    Plan,
    Stepping,
    Stop,
)
from sklearn_ols._search.traits import RULES, Rule
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_flag,
    check_integer,
    check_n_jobs,
    check_nonnegative,
    check_option,
    check_positive,
    check_probability,
)
from sklearn_ols._utils.typing import Array

# Whether a stepwise search may add, and whether it may remove.
_DIRECTIONS = {
    "both": (True, True),
    "forward": (True, False),
    "backward": (False, True),
}


def make_plan(
    rule: Rule, given: Any, n_features: int, names: Array | None = None
) -> Plan:
    """Check the parameters that `given` has as attributes, other than the limits."""
    positive = check_flag("positive", getattr(given, "positive", False))
    groups = resolve_groups(getattr(given, "feature_groups", None), n_features, names)
    solver = check_option("solver", getattr(given, "solver", "auto"), SOLVERS)
    if solver != "auto" and (positive or groups is not None):
        raise ParameterError("'positive' and 'feature_groups' need solver='auto'.")
    if positive and not rule.takes_signs:
        allowed = " or ".join(repr(other.name) for other in RULES if other.takes_signs)
        raise ParameterError(
            f"'positive' needs the method {allowed}, not {rule.name!r}."
        )
    max_time = getattr(given, "max_time", DEFAULT_MAX_TIME)
    step = check_integer("L", getattr(given, "L", 1), 1)
    return Plan(
        rule,
        check_flag("fit_intercept", getattr(given, "fit_intercept", False)),
        resolve_include(getattr(given, "include", None), n_features, names),
        check_flag("shared_support", getattr(given, "shared_support", False)),
        check_nonnegative("ridge", getattr(given, "ridge", 0.0)),
        positive,
        groups,
        step if rule.takes_step else 1,
        check_flag("prune", getattr(given, "prune", True)),
        solver,
        check_n_jobs(getattr(given, "n_jobs", None)),
        check_integer("n_best", getattr(given, "n_best", 1), 1),
        None if max_time is None else check_nonnegative("max_time", max_time),
        _stepping(given) if rule.picks_size else None,
        check_option(
            "weight_type", getattr(given, "weight_type", "auto"), WEIGHT_TYPES
        ),
    )


def _stepping(given: Any) -> Stepping:
    direction = check_option("direction", given.direction, _DIRECTIONS)
    may_add, may_remove = _DIRECTIONS[direction]
    starts_full = not may_add
    if given.start is not None:
        starts_full = check_option("start", given.start, ("empty", "full")) == "full"
    if not (may_remove if starts_full else may_add):
        raise ParameterError(
            f"direction={direction!r} can make no move from start={given.start!r}."
        )
    stepping = Stepping(
        may_add,
        may_remove,
        starts_full,
        check_option("criterion", given.criterion, ("aic", "aicc", "bic", "pvalue")),
        check_probability("p_enter", given.p_enter),
        check_probability("p_remove", given.p_remove),
        _dispersion(given),
    )
    if direction == "both" and stepping.p_enter > stepping.p_remove:
        raise ParameterError(
            "'p_enter' must be at most 'p_remove', or a term could leave as it enters."
        )
    return stepping


def _dispersion(given: Any) -> float | str | None:
    if (dispersion := getattr(given, "dispersion", None)) is None:
        return "pearson" if getattr(given, "family", None) == "gamma" else None
    if isinstance(dispersion, str):
        return check_option("dispersion", dispersion, ("pearson",))
    return check_positive("dispersion", dispersion)


def make_stop(plan: Plan, given: Any, n_features: int, smallest: int = 1) -> Stop:
    """Check the limits that `given` has as attributes, and fill in the default."""
    size = given.n_nonzero_coefs
    tol = getattr(given, "tol", None)
    n_forced = len(plan.forced_terms)
    if tol is not None:
        tol = check_nonnegative("tol", tol)
    if size is not None:
        size = check_integer("n_nonzero_coefs", size, smallest)
        check_room_for_forced(n_forced, "n_nonzero_coefs", size)
    elif tol is None and not plan.rule.picks_size:
        size = max(plan.n_terms(n_features) // 10, 1, n_forced)  # as OMP does
    elif not plan.rule.stops_by_tol:
        raise ParameterError(
            f"{plan.rule.name.upper()} replaces features at a fixed size, so it needs "
            "'n_nonzero_coefs' and cannot stop by 'tol' alone. IOLSR "
            "(method='iolsr') can."
        )
    return Stop(size, tol)


def check_room_for_forced(n_forced: int, name: str, size: int) -> None:
    """Raise if the parameter `name` allows fewer features than are forced."""
    if n_forced > size:
        raise ParameterError(
            f"'include' lists {n_forced} features, which is more than {name}={size}. "
            "They count toward the size."
        )


def resolve_groups(
    labels: Any, n_features: int, names: Array | None = None
) -> Groups | None:
    """Number the groups by their first columns."""
    if labels is None:
        return None
    if (
        np.asarray(labels, object).ndim != 1
        or len(labels) != n_features
        or not all(isinstance(label, Hashable) for label in labels)
        or any(map(is_missing, labels))
    ):
        raise ParameterError(
            f"'feature_groups' must hold one label for each of the {n_features} "
            "columns of X, and none may be missing."
        )
    if hasattr(labels, "loc") and names is not None and set(labels.index) == set(names):
        labels = labels.loc[names]  # a series that is indexed by the columns
    labels = labels.tolist() if isinstance(labels, np.ndarray) else list(labels)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    is_mixed = len(set(map(type, numbers))) > 1
    return Groups(
        np.array(list(numbers), object if is_mixed else None),
        np.array([numbers[label] for label in labels]),
    )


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
