"""Survival data: how they are read, and how predictions of them are judged and made."""

from typing import Any

import numpy as np

from sklearn_ols._data.cells import DURATION, NUMBERS, as_numbers, kind_of, time_unit
from sklearn_ols._data.frames import Frame, is_frame
from sklearn_ols._data.rows import check_weights
from sklearn_ols._utils.typing import Array

OUTCOME = np.dtype([("event", bool), ("time", np.float64)])


def is_survival(y: Any) -> bool:
    """Return whether y is a record array, which no other loss takes."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def read_outcomes(y: Any, n_rows: int) -> Array:
    """Return a record array of whether each row had its event, and its time."""
    columns: dict[Any, Array] = {}
    if is_survival(y):
        columns = {name: y[name] for name in y.dtype.names}
    elif is_frame(y):
        frame = Frame(y)
        columns = {name: frame.values(j) for j, name in enumerate(frame.labels)}
    flags = [name for name, values in columns.items() if _are_flags(values)]
    if len(columns) != 2 or len(flags) != 1:
        found = {name: str(values.dtype) for name, values in columns.items()}
        raise ValueError(
            "The Cox loss needs a y of two columns, as a record array or a frame: one "
            "of booleans without gaps, which say whether the event happened, and one "
            f"of times. Got {found or type(y).__name__}."
        )
    events = columns.pop(flags[0])
    if events.shape != (n_rows,):
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: X has "
            f"{n_rows} and y has the shape {events.shape}."
        )
    outcomes = np.empty(n_rows, OUTCOME)
    outcomes["event"], outcomes["time"] = events, read_times(*columns.popitem())
    return outcomes


def _are_flags(values: Array) -> bool:
    if values.dtype == object:
        return all(isinstance(value, bool | np.bool_) for value in values.flat)
    return values.dtype == bool


def read_times(name: Any, values: Array) -> Array:
    """Return numbers as they are, and durations in days."""
    kind = kind_of(values, name)
    if kind not in (NUMBERS, None) and (
        values.dtype.kind not in "mO" or time_unit(values) != DURATION
    ):
        raise ValueError(
            f"The times {name!r} must be numbers or durations, counted from each row's "
            f"start. They are {kind}."
        )
    times = as_numbers(values, name).astype(np.float64)
    for cause, is_bad in ("missing", ~np.isfinite(times)), ("negative", times < 0):
        if is_bad.any():
            raise ValueError(
                f"{is_bad.sum()} of the times {name!r} are {cause}, the first at the "
                f"position {is_bad.argmax()}."
            )
    return times


def concordance(y: Any, risks: Array, sample_weight: Any = None) -> float:
    """Return Harrell's C: the share of pairs whose earlier event has the higher risk.

    A row that is censored at the time of an event has outlived it. Equal risks count
    half.
    """
    outcomes = read_outcomes(y, len(risks))
    weights = check_weights(sample_weight, len(risks))
    weights = np.ones(len(risks)) if weights is None else weights
    ends = 2 * np.unique(outcomes["time"], return_inverse=True)[1] + ~outcomes["event"]
    ranks = np.unique(risks, return_inverse=True)[1]
    events, span = weights * outcomes["event"], ends.max() + 1

    def count_pairs(groups: Array, earlier: Array, later: Array) -> float:
        """Sum over the pairs within each group, given the weights in each role."""
        order = np.argsort(keys := groups * span + ends, kind="stable")
        keys, totals = keys[order], np.append(0, later[order].cumsum())
        last = keys.searchsorted((groups[order] + 1) * span)
        first = keys.searchsorted(keys, "right")
        return float(earlier[order] @ (totals[last] - totals[first]))

    if not (total := count_pairs(0 * ranks, events, weights)):
        raise ValueError("The concordance needs an event that another row outlived.")
    agreeing = count_pairs(ranks, events, weights) / 2
    # Two unequal ranks share their bits down to one, which only the higher has.
    for bit in range(int(ranks.max()).bit_length()):
        has_bit = (ranks >> bit) & 1
        groups = ranks >> (bit + 1)
        agreeing += count_pairs(groups, events * has_bit, weights * (1 - has_bit))
    return agreeing / total


def survival_curves(baseline: Array, risks: Any, times: Any) -> Any:
    """Return each row's chance to outlive each time.

    The `baseline` has a row of times, and one of the hazards up to them at a risk of 1.
    """
    times = read_times("times", np.ravel(times))
    hazards = np.append(0, baseline[1])[baseline[0].searchsorted(times, "right")]
    return np.exp(-risks[:, None] * hazards)
