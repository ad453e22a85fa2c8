"""The levels of a categorical column: their names, and what may be wrong with them."""

from collections import Counter
from itertools import count
from typing import Any

import numpy as np

from sklearn_ols._data.spelling import describe_twins, looks_like, twins
from sklearn_ols._search.criteria import MAX_COUNTED_LEVELS
from sklearn_ols._terms.tally import Tally
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_SEPARATORS = ";", "\t", "|"


def is_left_out(name: str, tally: Tally, is_forced: bool) -> bool:
    """Return whether most rows are alone in their level. Warn of what seems amiss."""
    rows, weights = tally.counts * (tally.weights > 0), tally.weights
    seen = weights if (weights == weights.round()).all() else rows
    is_identifier = _are_most_alone(seen) or (
        np.count_nonzero(rows) > MAX_COUNTED_LEVELS and _are_most_alone(rows)
    )
    is_skipped = bool(is_identifier) and not is_forced
    if fault := _fault(name, tally, rows, is_skipped):
        warn(f"Column {name!r} of X {fault}")
    return is_skipped


def _are_most_alone(counts: Array) -> bool:
    return bool(2 * np.count_nonzero(counts == 1) > counts.sum())


def _fault(name: str, tally: Tally, rows: Array, is_skipped: bool) -> str | None:
    """Return the likeliest thing that the user has overlooked, if there is any."""
    levels, n_rows = tally.levels[rows[:-1] > 0], rows.sum()
    for separator in _SEPARATORS:
        if separator in name and all(separator in str(level) for level in levels):
            return f"seems to hold several. Read its file with sep={separator!r}."
    if likeness := looks_like(levels, n_rows, tally.is_declared):
        return (
            f"{'is left out, for' if is_skipped else 'is fitted as'} {len(levels)} "
            f"categories, yet {likeness}. If it holds measurements, convert it."
        )
    if not is_skipped:
        return (
            f"has the levels {describe_twins(pair)}"
            if (pair := twins(levels))
            else None
        )
    if rows.max() > 1:
        return (
            f"is left out as an identifier: most of its {n_rows:.0f} rows are alone in "
            "their level. To fit it, merge its rare levels, or name it in 'include'."
        )
    return None


def level_names(name: str, levels: list[Any]) -> list[str]:
    """Return a name for the dummy of each level. No two are the same."""
    texts = ["missing" if level is None else str(level) for level in levels]
    counts = Counter(texts)
    return [
        f"{name}_{text if counts[text] == 1 or level is None else repr(level)}"
        for text, level in zip(texts, levels, strict=True)
    ]


def distinct(names: list[str]) -> list[str]:
    """Return the names, with a number after each that has been used before."""
    taken, seen, out = set(names), set(), []
    for name in names:
        if name in seen:
            name = next(n for i in count(2) if (n := f"{name}_{i}") not in taken)
        taken.add(name)
        seen.add(name)
        out.append(name)
    return out
