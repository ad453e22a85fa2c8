"""How one column of a raw table becomes parts of a matrix: numbers, or a factor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_ols._data.cells import CATEGORIES, NUMBERS
from sklearn_ols._data.frames import Column
from sklearn_ols._data.table_products import Band, Part
from sklearn_ols._terms.levels import is_left_out, level_names
from sklearn_ols._terms.tally import Tally, find_gaps
from sklearn_ols._terms.transformers import fit_transformer, run_transformer
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_SHOWN_LEVELS = 5
_NOTHING = Part(False, np.zeros(1))


@dataclass
class Encoder:
    """A column's outputs: itself, its dummies, or those of a transformer.

    Attributes
    ----------
    names : list of str
        A name for each output. A column with nothing to offer has one, which is zero.
    parts : list of Part
        What the outputs are. The last may mark the gaps in the others.
    levels : list
        For dummies, the levels in their order, with None for a gap. If there is one
        more than dummies, the first has none.
    transformer : transformer or None
    is_blank : bool
        Whether the column goes unread.
    """

    name: str
    kind: str
    names: list[str]
    parts: list[Part]
    levels: list[Any]
    transformer: Any = None
    is_blank: bool = False
    unit: str = ""

    @staticmethod
    def blank(name: str, kind: str) -> "Encoder":
        """Return the encoder of a column that is never to be selected."""
        return Encoder(name, kind, [name], [_NOTHING], [], is_blank=True)

    @staticmethod
    def default(name: str, tally: Tally, is_forced: bool, needs_all: bool) -> "Encoder":
        """Return the encoder of numbers as they are, or of categories as dummies.

        Of two levels one dummy says all, unless the model `needs_all` of them.
        """
        kind, levels, counts, weights, total, *_ = tally
        shares = weights / weights.sum()
        if not counts[:-1].any():
            return Encoder.blank(name, kind)
        if kind != CATEGORIES:
            mean = total / weights[0] if weights[0] else 0.0
            numbers = Part(False, np.array([mean]), bool(counts[-1]))
            return Encoder(name, kind, [name], [numbers], [])._marking_gaps(tally)

        if is_left_out(name, tally, is_forced):
            return Encoder.blank(name, kind)
        found = [*levels.tolist(), None]
        order = sorted(
            np.flatnonzero(counts).tolist(),
            key=lambda j: (found[j] is None, str(found[j]), repr(found[j])),
        )
        kept, first = [found[j] for j in order], len(order) == 2 and not needs_all
        dummies = Part(True, shares[order[first:]])
        return Encoder(name, kind, level_names(name, kept)[first:], [dummies], kept)

    @staticmethod
    def transforming(
        column: Column, tally: Tally, transformer: Any, y: Any, weights: Array | None
    ) -> tuple["Encoder", Band | None]:
        """Return the encoder that runs a copy of the transformer on a column.

        Gaps that the transformer cannot take get its mean outputs, and a dummy. Second
        come the outputs of the fit, if they are not those that `encode` would give.
        """
        name, kind, gaps = column.name, column.kind, find_gaps(column)
        if len(gaps) == len(column.values):
            return Encoder.blank(name, kind), None
        if kind == CATEGORIES:
            is_left_out(name, tally, is_forced=True)  # for its warnings
        fitted, names, parts, sees_gaps, outputs = fit_transformer(
            transformer, column, gaps, y, weights
        )
        if not names:
            return Encoder.blank(name, kind), None
        encoder = Encoder(name, kind, names, parts, [], fitted)
        return encoder if sees_gaps else encoder._marking_gaps(tally), outputs

    def _marking_gaps(self, tally: Tally) -> "Encoder":
        if tally.counts[-1]:
            share = tally.weights[-1:] / tally.weights.sum()
            self.parts.append(Part(True, share, n_marked=len(self.parts)))
            self.names.append(f"{self.name}_missing")
        return self

    def to_plain(self) -> dict[str, Any]:
        """Return the fields for a pickle, which is to name no private class."""
        return vars(self) | {"parts": list(map(tuple, self.parts))}

    @staticmethod
    def from_plain(stored: Any) -> "Encoder":
        """Undo `to_plain`, or take the encoder of version 0.2.0, which kept no mean."""
        if isinstance(stored, dict):
            return replace(Encoder(**stored), parts=[Part(*p) for p in stored["parts"]])
        parts = [Part(False, np.full(1, np.nan)) for _ in stored.names]
        if levels := list(getattr(stored, "codes", ())):
            parts = [Part(True, stored.shares)]
        kind = CATEGORIES if stored.is_categorical else NUMBERS
        return Encoder(
            stored.name, kind, stored.names, parts, levels, stored.transformer
        )

    def encode(self, column: Column) -> Band:
        """Return a vector for each part. What the fit never saw counts as average."""
        if self.is_blank:
            return [np.broadcast_to(0.0, len(column.values))]
        if self.levels:
            return [self._dummy_codes(column)]
        gaps, is_marked = find_gaps(column), bool(self.parts[-1].n_marked)
        parts = self.parts[: len(self.parts) - is_marked]
        if self.transformer is None:
            band, is_filled = [column.values], True
        else:
            band, is_filled = run_transformer(self.transformer, column, gaps, parts)
        if is_marked:
            band.append(np.ones(len(column.values), np.uint8))
            band[-1][gaps] = 0
        elif len(gaps) and is_filled:
            band = self._fill_new_gaps(band, len(gaps))
        return band

    def _fill_new_gaps(self, band: Band, count: int) -> Band:
        if np.isnan(self.parts[0].means).any():
            raise ValueError(
                f"Input X contains NaN in the column {self.name!r}, whose mean a model "
                "of version 0.2.0 does not know. Fit it again."
            )
        warn(
            f"Column {self.name!r} of X has {count} gap(s), but had none in the fit. "
            "They are predicted as the average value."
        )
        return [
            values if part.is_factor else np.where(np.isnan(values), part.means, values)
            for values, part in zip(band, self.parts, strict=True)
        ]

    def _dummy_codes(self, column: Column) -> Array:
        width = len(self.names)
        places = [*range(width)] if len(self.levels) == width else [width, 0]
        known = dict(zip(self.levels, places, strict=True))
        found = [*column.levels.tolist(), None]
        lookup = np.array([known.get(level, width + 1) for level in found])
        codes = lookup.astype(np.min_scalar_type(width + 1))[column.values]
        if codes.max(initial=0) > width:
            unseen = dict.fromkeys(column.values[codes > width].tolist())
            new = [found[j] for j in unseen]
            warn(
                f"Column {self.name!r} of X has {len(new)} level(s) that the fit never "
                f"saw, such as {new[:_SHOWN_LEVELS]}. They are predicted as the "
                "average level."
            )
        return codes
