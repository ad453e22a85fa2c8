"""Checks on scalar arguments, and errors that name the argument."""

from collections.abc import Collection
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np

# Gains, losses and errors this close, relatively, count as equal: rounding stays well
# below it, so that the order of the rows cannot break a tie.
TIE_MARGIN = 1e-9
TOL_SLACK = 1e-11  # lets an RSS that was reported earlier serve as `tol`

_FLAGS = bool, np.bool_


# Under huge coefficients, rounding in X could explain any residual. No fit counts as
# exact for that if it leaves more than this share of the norm of y.
MAX_EXACT_SHARE = 1e-3


class ParameterError(ValueError, TypeError):
    """An argument of the wrong type or value; both, as in scikit-learn."""


class ColumnError(ValueError):
    """A fault in one column. Its arguments are "X" or "y", and the column."""


class TooSmallError(ColumnError):
    """The column's squares underflow."""

    def __str__(self) -> str:
        name, column = self.args
        return (
            f"Input {name} has values too small in the column {column!r}: all are "
            "below 1e-75. Rescale it."
        )


class NotFiniteError(ColumnError):
    """The column's norm is not finite."""

    def __str__(self) -> str:
        name, column = self.args
        remedy = " AdditiveModel and GreedySelector take a table with gaps."
        return (
            f"Input {name} contains NaN or infinity, or values too large, in the "
            f"column {column!r}: its weighted norm must be below 1e75."
        ) + remedy * (name == "X")


def _refuse(name: str, wanted: str, value: object) -> ParameterError:
    return ParameterError(f"The {name!r} parameter must be {wanted}. Got {value!r}.")


def _is_integer(value: Any) -> bool:
    # The first test spares the common case the slow one.
    return type(value) is int or (
        isinstance(value, Integral) and type(value) is not bool
    )


def check_integer(name: str, value: Any, minimum: int) -> int:
    """Return `value` if it is an integer of at least `minimum`."""
    if not _is_integer(value) or value < minimum:
        raise _refuse(name, f"an integer of at least {minimum}", value)
    return int(value)


def check_nonnegative(name: str, value: Any) -> float:
    """Return `value` if it is a finite number of at least zero."""
    if (
        isinstance(value, bool)
        or not (type(value) is float or isinstance(value, Real))
        or not isfinite(value)
        or value < 0
    ):
        raise _refuse(name, "a finite number of at least 0", value)
    return float(value)


def check_positive(name: str, value: Any) -> float:
    """Return `value` if it is a finite number above zero."""
    if not check_nonnegative(name, value):
        raise _refuse(name, "above 0", value)
    return float(value)


def check_probability(name: str, value: Any) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise _refuse(name, "a number above 0 and below 1", value)
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is a boolean."""
    if not isinstance(value, _FLAGS):
        raise _refuse(name, "True or False", value)
    return bool(value)


def check_option(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise _refuse(name, "one of " + ", ".join(map(repr, options)), value)
    return value


def check_verbose(value: Any) -> bool:
    """Return whether to show progress; scikit-learn's integer levels count too."""
    if isinstance(value, _FLAGS):
        return bool(value)
    return check_integer("verbose", value, 0) > 0


def check_n_jobs(value: Any) -> int | None:
    """Return `value` if joblib gives it a meaning."""
    if value is None:
        return None
    if not _is_integer(value) or value == 0:
        raise _refuse("n_jobs", "None or an integer other than 0", value)
    return int(value)
