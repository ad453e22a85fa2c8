"""Levels, of a column or of y, that are likely not the categories they pass for."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from numbers import Number
from typing import Any

from sklearn_ols._data.cells import is_time
from sklearn_ols._utils.typing import Array

_MAX_STRAYS, _SAMPLED_LEVELS, _MIN_SHARE = 5, 200, 0.9
# So few numbers may well be codes: beside a word or with a unit, and otherwise.
_MAX_MARKED_CODES, _MAX_CODES = 8, 20
_MIN_POSTCODES = 1000  # and so many whole numbers too
_MAX_UNITS = 2  # as in "1 year" and "2 years"
_MAX_SHORT_TWINS = 3  # with more, the case of a letter or two is part of a code
_GAP_MARKS = re.compile(r"\W*(n\W?a|nan|null|none|missing|div/0|value)?\W*", re.I)
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$¢-¥₠-⃀]|USD|EUR|GBP|CHF|JPY|CNY|INR|[ACN]..D|[SND].K|kr|Rs)"
)
_NUMBER = re.compile(
    rf"[-+−(]?(?:{_CURRENCY}\.?\s?)?[-+−(]?[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+)?"  # noqa: RUF001
    rf"(?:[.,]?-|\s?%|\s?{_CURRENCY}|\s?(?P<unit>[°µ]?[^\W\d]{{1,6}}(?:/\w+)?\.?))?\)?"
)
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[^\W\d]*\.?"
_DAY = r"\d{1,4}(st|nd|rd|th)?"
_CLOCK = r"\d\d?:\d\d[\d:.]*(\s?[ap]m)?(\s?[a-z]{1,4})?(\s?[-+][\d:]+)?"
_DATE = re.compile(
    rf"([a-z]+,?\s)?(\d{{1,4}}([-/.])\s?\d\d?\3\s?\d{{1,4}}|{_MONTH}([-,/\s]*{_DAY}){{1,2}}"
    rf"|{_DAY}[-./\s]*{_MONTH}[-,/\s]*\d*)([,t\s]+{_CLOCK})?|(-?\d+ days? \+?)?{_CLOCK}"
    r"|(19|20)\d\d([-\s]?[qw]\d\d?|[-/](0\d|1[012]))|(q\d[-\s]?|\d\d?[-/])(19|20)\d\d",
    re.I,
)


def looks_like(levels: Array, n_rows: float, is_declared: bool) -> str | None:
    """Return, as a clause for a message, that the levels seem to be dates or numbers.

    Levels that are `is_declared` as categories need far stronger signs.
    """
    are_many = len(levels) > _MAX_MARKED_CODES
    if len(levels) <= 2 or (is_declared and not are_many):
        return None
    for what, is_one in ("dates or times", _is_date), ("numbers", _is_number):
        if (strays := _strays(levels, is_one)) is None:
            continue
        if what == "numbers":
            is_odd = _are_amounts(levels, strays, n_rows)
        else:
            is_odd = not is_declared or 2 * len(levels) > n_rows
        if is_odd:
            return f"they are all {what}" + (f" but for {strays}" if strays else "")
    return None


def _is_date(level: Any) -> bool:
    if isinstance(level, str):
        return bool(_DATE.fullmatch(level.strip()))
    return is_time(type(level))


def _is_number(level: Any) -> bool:
    if isinstance(level, str):
        return bool(_NUMBER.fullmatch(level.strip()))
    return isinstance(level, Number)


def _strays(levels: Array, is_one: Callable[[Any], bool]) -> list[Any] | None:
    """Return some levels that fail a test, if they are exceptions, and else None."""
    sample = levels[:_SAMPLED_LEVELS]
    limit = max(_MAX_STRAYS, int((1 - _MIN_SHARE) * len(sample)))
    strays = list(islice((level for level in sample if not is_one(level)), limit + 1))
    n_others = len(sample) - len(strays)
    if len(strays) > limit or n_others <= 2:
        return None
    if n_others <= _MAX_MARKED_CODES:
        are_gaps = all(_GAP_MARKS.fullmatch(str(stray)) for stray in strays)
        return strays if are_gaps else None
    return list(islice((level for level in levels if not is_one(level)), _MAX_STRAYS))


def _are_amounts(levels: Array, strays: list[Any], n_rows: float) -> bool:
    """Return whether levels that are numbers seem to be no codes or identifiers."""
    if not any(isinstance(level, str) for level in levels):
        return len(levels) > max(_MAX_CODES, n_rows / 2)
    texts = [str(level).strip() for level in levels]
    if all(map(str.isdecimal, texts)):
        lengths, numbers = set(map(len, texts)), list(map(int, texts))
        if any(text.startswith("0") and len(text) > 1 for text in texts):
            return False
        if len(levels) == n_rows:
            return len(lengths) > 1 and max(numbers) - min(numbers) >= 2 * n_rows
        return _MAX_CODES < len(levels) < _MIN_POSTCODES
    matches = filter(None, map(_NUMBER.fullmatch, texts[:_SAMPLED_LEVELS]))
    units = {match["unit"] for match in matches} - {None}
    are_many = len(levels) - len(strays) > _MAX_MARKED_CODES
    return len(units) <= _MAX_UNITS * are_many and "th" not in units


def twins(levels: Array) -> tuple[Any, Any] | None:
    """Return two levels that differ only in type, case, blanks or their encoding."""
    seen: dict[Any, tuple[Any, str]] = {}
    short = []
    for level in levels:
        text = _plain(level)
        key: Any = text.casefold()
        if len(key) < 16 and not key[:1].isalpha():
            with suppress(ValueError):
                key = float(key)
        first, first_text = seen.setdefault(key, (level, text))
        if first is level:
            continue
        if len(text) > 2 or text == first_text or not text.isalpha():
            return first, level
        # Case tells genotypes apart, and two lone letters that have no other level.
        if len(set(key)) > 1 or (len(key) == 1 and len(levels) > 2):
            short.append((first, level))
    return short[0] if 0 < len(short) <= _MAX_SHORT_TWINS else None


def _plain(level: Any) -> str:
    text = level.decode(errors="replace") if isinstance(level, bytes) else str(level)
    if not text.isascii():
        letters = unicodedata.normalize("NFKC", text)
        text = "".join(c for c in letters if unicodedata.category(c) != "Cf")
    return " ".join(text.split())


def describe_twins(pair: tuple[Any, Any]) -> str:
    """Return the end of a message about them, in which they do not look the same."""
    first, second = pair
    show = ascii if _plain(first) == _plain(second) else repr
    return (
        f"{show(first)} and {show(second)}, which are fitted apart. If they mean the "
        "same, give them one type and spelling."
    )
