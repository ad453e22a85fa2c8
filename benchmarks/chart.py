"""A section's figures as a picture: a panel for each column, and a bar for each row."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, GREY, ORANGE = "#2f7fb8", "#a6a6a6", "#e8821e"


@dataclass
class Chart:
    """Bars from zero. They are grey for `peers`, and orange beyond a `limit`."""

    values: dict[str, dict[str, float]]  # by row, and then by panel
    label: str
    pattern: str = "{:.2f}"
    peers: Collection[str] = ()
    limit: float | None = None
    has_one_scale: bool = True
    _scale_note = ""

    def save(self, path: Path) -> None:
        table = pd.DataFrame.from_dict(self.values, orient="index", dtype=float)
        table = table.loc[list(self.values)].dropna(axis=1, how="all")
        figure = Figure(figsize=(7.5, 0.27 * len(table) + 1.2), layout="constrained")
        [axes] = figure.subplots(1, table.shape[1], sharey=True, squeeze=False)
        for ax, (title, column) in zip(axes, table.items(), strict=True):
            self._draw(ax, column, table if self.has_one_scale else column)
            start = ax.transLimits.transform((0, 0))[0]
            ax.set_title(title, fontsize=10, loc="left", x=start)
            ax.tick_params(which="both", length=0, labelbottom=False)
            ax.spines[:].set_visible(False)
        axes[0].set_yticks(range(len(table)), table.index)
        axes[0].set_ylim(len(table) - 0.5, -0.5)
        figure.supxlabel(self.label + self._scale_note, fontsize=10)
        figure.savefig(path, dpi=110, bbox_inches="tight")

    def _draw(self, ax: Axes, column: pd.Series, scale: pd.Series) -> None:
        is_peer = column.index.isin(self.peers) | (column.name in self.peers)
        colours = np.where(is_peer, GREY, BLUE)
        if self.limit is not None:
            colours[column > self.limit] = ORANGE
            ax.axvline(self.limit, color="black", linewidth=0.8, linestyle="--")
        ax.barh(range(len(column)), column, color=colours)
        ax.set_xlim(0, 1.35 * max(np.nanmax(scale), self.limit or 0))
        for row, value in enumerate(column):
            _write(ax, row, value, self.pattern.format(value))


@dataclass
class SpeedChart(Chart):
    """Bars from 1 on a logarithmic scale, which are orange where the peer wins."""

    lower_bounds: Collection[str] = ()  # the rows in which the peer was stopped
    _scale_note = " (logarithmic scale)"

    def _draw(self, ax: Axes, column: pd.Series, scale: pd.Series) -> None:
        logs, colours = np.log(column), np.where(column < 1, ORANGE, BLUE)
        ax.barh(range(len(column)), logs, color=colours)
        ax.axvline(0, color="black", linewidth=0.8)
        low, high = np.log([min(np.nanmin(scale), 1), max(np.nanmax(scale), 1)])
        ax.set_xlim(low - 0.02 * (high - low), high + 0.3 * (high - low))
        for row, (name, ratio) in enumerate(column.items()):
            if name in self.lower_bounds:
                text = f"over {int(ratio)}"
            else:
                text = f"{ratio:.{2 if ratio < 1 else 1 if ratio < 9.95 else 0}f}"
            _write(ax, row, logs[name], text)


def _write(ax: Axes, row: int, end: float, text: str) -> None:
    """Label a bar on its right, or say that it is missing."""
    ax.annotate(
        "not run" if np.isnan(end) else text,
        (np.fmax(end, 0), row),
        xytext=(3, 0),
        textcoords="offset points",
        verticalalignment="center",
        fontsize=9,
        bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5},
    )
