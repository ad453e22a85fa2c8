"""From a user's arguments to a checked `Plan`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn_ols._losses.families import make_loss
from sklearn_ols._search.criteria import WEIGHT_TYPES
from sklearn_ols._search.plan import SOLVERS, Plan, Stepping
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
    check_verbose,
)

# The parameters that are fields of a plan, and how to check each.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "fit_intercept": check_flag,
    "shared_support": check_flag,
    "positive": check_flag,
    "prune": check_flag,
    "ridge": check_nonnegative,
    "solver": partial(check_option, options=SOLVERS),
    "weight_type": partial(check_option, options=WEIGHT_TYPES),
    "n_best": partial(check_integer, minimum=1),
    "max_time": lambda name, value: (
        None if value is None else check_nonnegative(name, value)
    ),
    "n_jobs": lambda name, value: check_n_jobs(value),
    "verbose": lambda name, value: check_verbose(value),
}
# Whether a stepwise search may add, and whether it may remove.
_DIRECTIONS = {
    "both": (True, True),
    "forward": (True, False),
    "backward": (False, True),
}


def make_plan(rule: Rule, given: Any) -> Plan:
    """Check the settings that `given` has as attributes. Others keep their defaults."""
    defaults = Plan._field_defaults
    settings = {
        name: check(name, value)
        for name, check in _CHECKS.items()
        if (value := getattr(given, name, defaults[name])) is not defaults[name]
    }
    step = check_integer("L", getattr(given, "L", 1), 1)
    stepping = _stepping(given) if rule.picks_size else None
    plan = Plan(
        rule, step=step if rule.takes_step else 1, stepping=stepping, **settings
    )
    has_groups = getattr(given, "feature_groups", None) is not None
    if plan.solver != "auto" and (plan.positive or has_groups):
        raise ParameterError("'positive' and 'feature_groups' need solver='auto'.")
    if plan.positive and not rule.takes_signs:
        allowed = " or ".join(repr(other.name) for other in RULES if other.takes_signs)
        raise ParameterError(
            f"'positive' needs the method {allowed}, not {rule.name!r}."
        )
    return plan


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
    if not hasattr(given, "dispersion"):
        return None
    loss = make_loss("family", given.family)
    if (dispersion := given.dispersion) is None:
        return None if loss.has_unit_dispersion else "pearson"
    if loss.variance_power is None:
        raise ParameterError(
            f"'dispersion' cannot be combined with {loss.asked_as}, which has none to "
            "set. Leave it None."
        )
    if isinstance(dispersion, str):
        return check_option("dispersion", dispersion, ("pearson",))
    return check_positive("dispersion", dispersion)
