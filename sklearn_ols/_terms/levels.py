"""The levels of a categorical column: their names, and what may be wrong with them."""

from collections import Counter
from contextlib import suppress
from itertools import count, islice
from typing import Any

import numpy as np

from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_MAX_STRAY_WORDS = 5
# So few numbers may well be codes: beside a stray word or with decimals, and otherwise.
_MAX_MARKED_CODES, _MAX_CODES = 8, 20
_MIN_POSTCODES = 1000  # and so many whole numbers too
_DECORATION = str.maketrans("", "", ",%$€£ ")


def is_left_out(name: str, levels: Array, counts: Array, is_forced: bool) -> bool:
    """Return whether most rows are alone in their level, and warn of what seems amiss.

    The last of the counts is that of the gaps.
    """
    is_skipped = 2 * np.count_nonzero(counts == 1) > counts.sum() and not is_forced
    _warn_of_levels(name, levels[counts[:-1] > 0], counts, is_skipped)
    return is_skipped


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


def _warn_of_levels(name: str, levels: Array, counts: Array, is_skipped: bool) -> None:
    """Warn of the likeliest thing that the user has overlooked, if there is any."""
    n_rows = counts.sum()
    if (words := _stray_words(levels, n_rows)) is not None:
        fate = "is left out, for" if is_skipped else "is fitted as"
        stray = f" but for {words}" if words else ""
        warn(
            f"Column {name!r} of X {fate} {len(levels)} categories, yet they are all "
            f"numbers{stray}. If it holds measurements, make it numeric."
        )
    elif is_skipped:
        if counts.max() > 1:
            warn(
                f"Column {name!r} of X is left out as an identifier: most of its "
                f"{n_rows:.0f} rows are alone in their level. To fit it, merge its "
                "rare levels, or name it in 'include'."
            )
    elif twins := _twins(levels):
        warn(
            f"Column {name!r} of X has the levels {twins[0]!r} and {twins[1]!r}, which "
            "are fitted apart. If they mean the same, give them one type and spelling."
        )


def _stray_words(levels: Array, n_rows: float) -> list[Any] | None:
    """Return the few levels that are no numbers, if the rest seem measurements."""
    if len(levels) <= _MAX_MARKED_CODES:
        return None
    are_words = (level for level in levels if _as_number(level) is None)
    words = list(islice(are_words, _MAX_STRAY_WORDS + 1))
    n_numbers = len(levels) - len(words)
    if len(words) > _MAX_STRAY_WORDS or n_numbers <= _MAX_MARKED_CODES:
        return None
    texts = [str(level) for level in levels]
    are_whole = all(map(str.isdigit, texts))
    if not words and not any(isinstance(level, str) for level in levels):
        is_odd = len(levels) > max(_MAX_CODES, n_rows / 2)  # they were declared
    else:
        is_odd = not are_whole or (
            _MAX_CODES < n_numbers < _MIN_POSTCODES
            and not any(text.startswith("0") and len(text) > 1 for text in texts)
        )
    return words if is_odd and not (are_whole and len(levels) == n_rows) else None


def _twins(levels: Array) -> tuple[Any, Any] | None:
    """Return two levels that differ only in type, case, blanks or a number's form."""
    seen: dict[Any, Any] = {}
    for level in levels:
        is_bytes = isinstance(level, bytes)
        text = level.decode(errors="replace") if is_bytes else str(level)
        key: Any = " ".join(text.split())
        # The case of a letter or two tells codes and genotypes apart.
        key = key.casefold() if len(key) > 2 else key
        if len(key) < 16 and not key[:1].isalpha():
            with suppress(ValueError):
                key = float(key)
        if key in seen:
            return seen[key], level
        seen[key] = level
    return None


def _as_number(level: Any) -> float | None:
    try:
        return float(level.translate(_DECORATION) if isinstance(level, str) else level)
    except (TypeError, ValueError):
        return None
