"""A formula as a table, by effect, in text and in HTML."""

from html import escape
from typing import Any, Self

import numpy as np

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._formula.effects import Effects
from sklearn_ols._formula.formula import Formula
from sklearn_ols._formula.names import effect_names, show_number, show_values, term_name
from sklearn_ols._terms.factors import LevelSet

_SUMS = {
    "identity": "the prediction",
    "log": "the logarithm of the prediction",
    "logit": "the log-odds of the class {!r}",
    "softmax": "each class's score, whose softmax is its probability",
}
_LEFT_SIDES = {
    "identity": "{}",
    "log": "log({})",
    "logit": "log-odds({})",
    "softmax": "score({})",
}
_DIGITS = 4
_STYLE = "padding:1px 8px;vertical-align:top;text-align:{}"
_BAR = "background:linear-gradient(90deg,#2f7fb855 {0:.0%},transparent {0:.0%})"


class Summary(str):
    """Text that shows as it is at a prompt, and as a table in a notebook."""

    _html: str

    def __new__(cls, text: str, html: str) -> Self:
        summary = super().__new__(cls, text)
        summary._html = html
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # a pickle is to name no private class


def summarise(
    formula: Formula, effects: Effects, outputs: list[Any], has_equations: bool
) -> Summary:
    """`outputs` has the name of each target or class that has a row of coefficients."""
    title = (
        f"{len(formula.terms)} term(s) in {len(effects.columns)} effect(s). They add "
        f"up to {_SUMS[formula.link].format(outputs[0])}."
    )
    heads = ["Coefficient"] if len(outputs) == 1 else [*map(str, outputs)]
    rows = [["Effect", "Share", *heads, "Term"]]
    rows.append(["intercept", "", *map(_show_coef, formula.intercepts), ""])
    shares, names = [0.0, 0.0], effect_names(effects.columns, formula.fields)
    for name, share, places in zip(
        names, effects.importances(), effects.members(formula), strict=True
    ):
        for place in places:
            is_first, term = place == places[0], formula.terms[place]
            start = [name, f"{share:.1%}"] if is_first else ["", ""]
            coefs = map(_show_coef, formula.coefs[:, place])
            rows.append([*start, *coefs, term_name(term, formula.fields)])
            shares.append(share * is_first)
    notes = _equations(formula, effects, outputs) if has_equations else []
    notes += _notes(formula)
    return Summary(_as_text(title, rows, notes), _as_html(title, rows, shares, notes))


def _show_coef(coef: float) -> str:
    return "+" * bool(coef > 0) + show_number(coef) if coef else "0"


def _equations(formula: Formula, effects: Effects, outputs: list[Any]) -> list[str]:
    """Terms that nearly cancel, as powers of years do, get more digits."""
    lines, names = [], [term_name(term, formula.fields) for term in formula.terms]
    for k, (output, coefs) in enumerate(zip(outputs, formula.coefs, strict=True)):
        spread = effects.spreads[:, k].max(initial=0)
        excess = abs(coefs * effects.means).max(initial=0) / (spread or np.inf)
        digits = min(_DIGITS + int(np.log10(max(excess, 1))), 17)
        right = show_number(formula.intercepts[k], digits)
        for name, term, coef in zip(names, formula.terms, coefs, strict=True):
            if coef:
                name = f"[{name}]" if isinstance(term[0], LevelSet) else name
                sign = "+" if coef > 0 else "-"
                right += f" {sign} {show_number(abs(coef), digits)} {name}"
        if not isinstance(output, str) and formula.link in ("identity", "log"):
            output = "y" if len(outputs) == 1 else f"y{output}"
        lines.append(f"{_LEFT_SIDES[formula.link].format(output)} = {right}")
    return lines


def _notes(formula: Formula) -> list[str]:
    """Return what else it takes to work out a prediction by hand."""
    notes = [
        f"A gap in {field.name} counts as {show_values([field.fill], field)[0]}."
        for field in formula.fields.values()
        if field.has_gaps and field.kind != CATEGORIES
    ]
    if formula.bounds is not None and formula.terms:
        ranges = np.exp(formula.bounds) if formula.link == "log" else formula.bounds
        texts = (" and ".join(map(show_number, own)) for own in ranges.round(12).T)
        notes.append(f"Predictions are kept between {'; '.join(texts)}.")
    return notes


def _as_text(title: str, rows: list[list[str]], notes: list[str]) -> str:
    rows = [[*map(_on_one_line, row)] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), term])
        for name, *numbers, term in rows
    ]
    return "\n".join([title, *map(str.rstrip, lines), *map(_on_one_line, notes)])


def _on_one_line(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _as_html(
    title: str, rows: list[list[str]], shares: list[float], notes: list[str]
) -> str:
    sides = ["left", *["right"] * (len(rows[0]) - 2), "left"]
    lines: list[str] = []
    for row, share in zip(rows, shares, strict=True):
        tag, styles = "td" if lines else "th", [*map(_STYLE.format, sides)]
        styles[1] += f";{_BAR.format(share / max(shares))}" if share else ""
        cells = zip(styles, map(escape, row), strict=True)
        lines.append("".join(f'<{tag} style="{s}">{text}</{tag}>' for s, text in cells))
    # A notebook would take the text between two dollar signs for a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" '
        'style="max-height:36em;overflow:auto">'
        f"<p>{escape(title)}</p><table><tr>{'</tr><tr>'.join(lines)}</tr></table>"
        f"<p>{'<br>'.join(map(escape, notes))}</p></div>"
    )
