"""Effects: all the terms of one column, or of one set of columns, taken together.

Single terms predict, but another sample would give others. Their sum is what repeats.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.frames import Column
from sklearn_ols._formula.formula import Formula
from sklearn_ols._terms.factors import LevelSet
from sklearn_ols._terms.tally import Tally
from sklearn_ols._utils.typing import Array

_N_BARS, _TAIL_SHARE = (
    24,
    0.005,
)  # of a histogram, and of the rows that it may leave out


class Profile(NamedTuple):
    """Where a column's rows lie.

    `marks` are the edges of a histogram, or else the levels that the model names. Each
    bar or level has one of the `shares`. The last is of the gaps, or of all other
    levels.
    """

    marks: list[Any]
    shares: list[float]


class Effects(NamedTuple):
    """What the training rows show of a formula's effects, the most important first.

    Attributes
    ----------
    columns : list of tuple of int
        Those of each effect.
    means : ndarray of shape (n_terms,)
    spreads : ndarray of shape (n_effects, n_outputs)
        The standard deviations of the contributions.
    profiles : dict of Profile
    """

    columns: list[tuple[int, ...]]
    means: Array
    spreads: Array
    profiles: dict[int, Profile]

    @staticmethod
    def of(formula: Formula, sample: Mapping[int, Column], weights: Array) -> "Effects":
        """Measure them on some rows."""
        shares, n_rows = weights / weights.sum(), len(weights)
        blocks = formula.reader.blocks(sample, n_rows)
        means = sum(values @ shares[rows] for rows, values in blocks)
        columns = [*dict.fromkeys(term.columns for term in formula.terms)]
        profiles = {j: profile(formula, j, sample[j], shares) for j in formula.fields}
        draft = Effects(columns, np.asarray(means), np.empty(0), profiles)
        variances = np.zeros((len(columns), len(formula.coefs)))
        for rows, values in formula.reader.blocks(sample, n_rows):
            variances += draft.contributions(formula, values) ** 2 @ shares[rows]
        order = np.argsort(-_relative(np.sqrt(variances)), kind="stable")
        return draft._replace(
            columns=[columns[i] for i in order], spreads=np.sqrt(variances[order])
        )

    def baselines(self, formula: Formula) -> Array:
        """Return each output's mean score."""
        return formula.intercepts + formula.coefs @ self.means

    def contributions(self, formula: Formula, values: Array) -> Array:
        """Return them by effect, output and row, from the values by term and row."""
        out = np.empty((len(self.columns), len(formula.coefs), values.shape[1]))
        centred = values - self.means[:, None]
        for own, places in zip(out, self.members(formula), strict=True):
            np.dot(formula.coefs[:, places], centred[places], out=own)
        return out

    def explain(
        self, formula: Formula, output: int, columns: Mapping[int, Column], n_rows: int
    ) -> Array:
        """Return one output's baseline, and then its contributions, one a column."""
        one = replace(formula, coefs=formula.coefs[[output]])
        out = np.full((n_rows, 1 + len(self.columns)), self.baselines(formula)[output])
        for rows, values in formula.reader.blocks(columns, n_rows):
            out[rows, 1:] = self.contributions(one, values)[:, 0].T
        return out

    def members(self, formula: Formula) -> list[list[int]]:
        """Return the places of each effect's terms."""
        places: dict[tuple[int, ...], list[int]] = {own: [] for own in self.columns}
        for place, term in enumerate(formula.terms):
            places[term.columns].append(place)
        return [*places.values()]

    def importances(self) -> Array:
        """Return each effect's share of the spreads."""
        return _relative(self.spreads)

    def column_importances(self, n_columns: int, offsets: Iterable[int]) -> Array:
        """Return those of the chosen columns. Those of one effect share it equally."""
        out = np.zeros(n_columns)
        for columns, share in zip(self.columns, self.importances(), strict=True):
            out[[*columns]] += share / len(columns)
        out[[*offsets]] = 0
        return out / (out.sum() or 1)

    def to_plain(self) -> dict[str, Any]:
        """Return the fields for a pickle, which is to name no private class."""
        return self._asdict() | {
            "profiles": {j: (*p,) for j, p in self.profiles.items()}
        }

    @staticmethod
    def from_plain(stored: dict[str, Any]) -> "Effects":
        """Undo `to_plain`."""
        profiles = {j: Profile(*fields) for j, fields in stored["profiles"].items()}
        return Effects(**stored)._replace(profiles=profiles)


def _relative(spreads: Array) -> Array:
    """Return shares that sum to 1, in which all outputs count alike."""
    shares = (spreads / spreads.sum(axis=0).clip(min=1e-300)).sum(axis=1)
    return shares / (shares.sum() or 1)


def profile(formula: Formula, j: int, column: Column, shares: Array) -> Profile:
    """Return that of a column, in whose rows these shares of the weight lie."""
    if column.kind == CATEGORIES:
        sets = (f for term in formula.terms for f in term if f.column == j)
        named = dict.fromkeys(
            v for f in sets if isinstance(f, LevelSet) for v in f.levels
        )
        seen = Tally.of(column, shares).weights.tolist()
        found = dict(zip([*column.levels.tolist(), None], seen, strict=True))
        own = [found.pop(level, 0.0) for level in named]
        return Profile([*named], [*own, sum(found.values())])
    is_gap = np.isnan(column.values)
    is_seen = ~is_gap & (shares > 0)
    numbers = column.values[is_seen].astype(np.float64)
    fill = formula.fields[j].fill
    low, high = _usual_range(numbers) if len(numbers) else (fill, fill)
    is_shown = (low <= numbers) & (numbers <= high)
    bars = ((numbers[is_shown] - low) * (_N_BARS / ((high - low) or 1))).astype(np.intp)
    heights = np.bincount(
        np.minimum(bars, _N_BARS - 1), shares[is_seen][is_shown], _N_BARS
    )
    edges = np.linspace(low, high, _N_BARS + 1)
    return Profile(edges.tolist(), [*heights.tolist(), float(shares @ is_gap)])


def _usual_range(numbers: Array) -> tuple[float, float]:
    """Return the range, but for a thin tail that would take up most of a picture."""
    count = int(_TAIL_SHARE * len(numbers))
    least, low, high, most = np.sort(numbers)[[0, count, -1 - count, -1]].tolist()
    reach = (high - low) / 2 or np.inf
    return least if low - least < reach else low, most if most - high < reach else high
