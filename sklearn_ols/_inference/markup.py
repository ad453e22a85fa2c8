"""statsmodels writes names into HTML as they are. Here they are made to stay text."""

from copy import deepcopy
from functools import partial
from html import escape
from typing import Any


def keep_names_as_text(results: Any, names: list[Any]) -> None:
    """Make the summaries of some results escape their cells, if a name needs that."""
    if any(escape(str(name), quote=False) != str(name) for name in names):
        inner = getattr(results, "_results", results)
        for method in "summary", "summary2":
            if hasattr(inner, method):
                setattr(inner, method, partial(summarise, inner, method))


def summarise(results: Any, method: str, *arguments: Any, **options: Any) -> Any:
    """Return statsmodels' summary. Stored results name this function, so it stays."""
    summary = getattr(type(results), method)(results, *arguments, **options)
    summary.as_html = partial(_as_html, summary)
    return summary


def _as_html(summary: Any) -> str:
    twin = deepcopy(summary)
    for place, table in enumerate(twin.tables):
        if hasattr(table, "iloc"):
            twin.tables[place] = table.map(_text).rename(index=_text, columns=_text)
        else:
            for cell in (cell for row in table for cell in row):
                cell.data = _text(cell.data)
    return str(type(twin).as_html(twin))


def _text(value: Any) -> Any:
    return escape(value, quote=False) if isinstance(value, str) else value
