"""One effect on one set of axes: a curve, bars, or a surface."""

from typing import Any

import numpy as np

from sklearn_ols._data.cells import DATES, DURATION, TIME_OF_DAY
from sklearn_ols._formula.shapes import Axis
from sklearn_ols._utils.typing import Array
from sklearn_ols.plotting._common import DOWN, UP, as_text, shortened, wrapped

_MAX_PLACES, _LABEL_WIDTH = 10, 26  # for levels
_GAP_DISTANCE = 0.14  # of a column's range, from its end to the place of its gap
_HISTOGRAM_SHARE = 0.2  # of a panel's height


def draw_panel(
    ax: Any, axes: list[Axis], values: Array, label: str, limits: tuple[float, float]
) -> None:
    """`limits` are the lowest and the highest value of all panels."""
    axes = list(axes)
    for i, axis in enumerate(axes):
        if "labels" in axis:
            axes[i], values = _sorted_levels(axis, values, i)
    if len(axes) == 2:
        _draw_surface(ax, axes, values, label, max(-limits[0], limits[1]))
    elif "labels" in axes[0]:
        _draw_bars(ax, axes[0], values, label, limits)
    else:
        _draw_curve(ax, axes[0], values, label, limits)
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)


def _sorted_levels(axis: Axis, values: Array, i: int) -> tuple[Axis, Array]:
    """Keep the places that matter most to the rows, in the order of their effects."""
    by_level = np.moveaxis(values, i, 0).reshape(values.shape[i], -1)
    weights = np.array(axis["shares"]) * (by_level**2).mean(axis=1)
    kept = np.argsort(-weights, kind="stable")[:_MAX_PLACES]
    kept = kept[np.argsort(by_level[kept].mean(axis=1), kind="stable")]
    n_left = sum(map(len, axis["labels"])) - sum(len(axis["labels"][k]) for k in kept)
    changes = {name: [axis[name][k] for k in kept] for name in ("labels", "shares")}
    note = f"{n_left} more levels not shown" if n_left else ""
    return axis | changes | {"note": note}, values.take(kept, axis=i)


def _level_labels(axis: Axis) -> list[str]:
    labels = []
    for levels in axis["labels"]:
        ends = np.cumsum([len(level) + 2 for level in levels])
        count = max(int(ends.searchsorted(_LABEL_WIDTH)), 1)
        more = f", {len(levels) - count} more" if count < len(levels) else ""
        labels.append(
            as_text(shortened(", ".join(levels[:count]), _LABEL_WIDTH) + more)
        )
    return labels


def _draw_bars(
    ax: Any, axis: Axis, values: Array, label: str, limits: tuple[float, float]
) -> None:
    ax.barh(range(len(values)), values, 0.6, color=np.where(values > 0, UP, DOWN))
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(range(len(values)), _level_labels(axis))
    for place, share in enumerate(axis["shares"]):
        text = f" {share:.0%} of rows" if share >= 0.005 else " <1% of rows"
        ax.text(
            1,
            place,
            text,
            transform=ax.get_yaxis_transform(),
            va="center",
            size="x-small",
            color="0.4",
        )
    middle, reach = (len(values) - 1) / 2, max(len(values), 4) / 2
    ax.set(xlim=_padded(limits), ylim=(middle - reach, middle + reach), xlabel=label)
    ax.set_ylabel(axis["note"], size="x-small", color="0.4")


def _padded(limits: tuple[float, float]) -> tuple[float, float]:
    margin = 0.05 * (limits[1] - limits[0]) or 1
    return limits[0] - margin, limits[1] + margin


def _draw_curve(
    ax: Any, axis: Axis, values: Array, label: str, limits: tuple[float, float]
) -> None:
    points, shares, edges = axis["points"], axis["shares"], axis["edges"]
    ax.plot(points, values[: len(points)], color=DOWN, linewidth=2)
    ax.axhline(0, color="0.3", linewidth=0.8)
    lefts, width = edges[:-1], edges[1] - edges[0]
    if axis["has_gap"]:
        ax.plot(_gap_place(axis), values[-1], "o", color=DOWN)
        lefts = np.append(lefts, _gap_place(axis) - width / 2)
    # The histogram has a strip of its own, beneath the lowest effect.
    low, high = _padded(limits)
    strip = (high - low) * _HISTOGRAM_SHARE
    heights = strip * shares[: len(lefts)] / (shares.max() or 1)
    ax.bar(lefts, heights, width, low - strip, align="edge", color="0.82")
    ax.set(ylim=(low - strip, high), ylabel=label)
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    _mark_numbers(ax.xaxis, axis | {"name": ""})  # which the title has


def _gap_place(axis: Axis) -> float:
    return float(axis["points"][-1] + _GAP_DISTANCE * (np.ptp(axis["points"]) or 1))


def _mark_numbers(scale: Any, axis: Axis) -> None:
    """Set the ticks of an x or y axis: within the range, and then that of the gap."""
    from matplotlib import dates, ticker

    low, high, name = axis["points"][0], axis["points"][-1], axis["name"]
    last = high - axis["has_gap"] * (high - low) / 12
    if axis["unit"] in (*DATES, TIME_OF_DAY):
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        formatter = dates.ConciseDateFormatter(locator)
        shift = dates.date2num(np.datetime64("1970-01-01"))
        ticks = (
            locator.tick_values(*dates.num2date([low + shift, high + shift + 1e-4]))
            - shift
        )
        ticks = [tick for tick in ticks if low <= tick <= last] or [low]
        texts = formatter.format_ticks(np.add(ticks, shift))
        unit = formatter.get_offset() if axis["unit"] in DATES else ""
    else:
        ticks = ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        ticks = [tick for tick in ticks if low <= tick <= last]
        texts = [f"{tick + 0.0:.12g}" for tick in ticks]
        unit = "days" if axis["unit"] == DURATION else ""
    gap = [_gap_place(axis)] * axis["has_gap"]
    scale.set_ticks(ticks + gap, texts + ["missing"] * len(gap))
    scale.set_label_text(wrapped(", ".join(filter(None, [name, unit])), 36, 2))


def _draw_surface(
    ax: Any, axes: list[Axis], values: Array, label: str, reach: float
) -> None:
    if "labels" in axes[0]:  # whose names have more room on the left
        axes, values = axes[::-1], values.T
    edges = []
    for i, axis in enumerate(axes):
        if "labels" in axis:
            edges.append(np.arange(len(axis["labels"]) + 1) - 0.5)
            continue
        points = axis["points"]
        own = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
        if axis["has_gap"]:  # a strip of its own, after an empty one
            own = np.append(
                own, points[-1] + (_gap_place(axis) - points[-1]) * np.array([0.6, 1.4])
            )
            values = np.insert(values, -1, np.nan, axis=i)
        edges.append(own)
    mesh = ax.pcolormesh(
        *edges, values.T, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label=label)
    bar.ax.tick_params(labelsize="small")
    for axis, scale in zip(axes, (ax.xaxis, ax.yaxis), strict=True):
        if "labels" not in axis:
            _mark_numbers(scale, axis)
            continue
        labels = _level_labels(axis)
        is_crowded = scale is ax.xaxis and max(map(len, labels)) * len(labels) > 30
        slant = {"rotation": 30, "ha": "right"} if is_crowded else {}
        scale.set_ticks(range(len(labels)), labels, **slant)
        scale.set_label_text(
            wrapped(", ".join(filter(None, [axis["name"], axis["note"]])), 34, 2)
        )
