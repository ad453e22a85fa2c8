"""The speed ratios as a bar chart."""

from matplotlib.figure import Figure

from benchmarks.measure import Ratios


def save_chart(ratios: Ratios, path: str) -> None:
    figure = Figure(figsize=(7, 0.3 * len(ratios) + 1), layout="constrained")
    ax = figure.subplots()
    labels = [name.replace(" / ", "  vs  ") for name in ratios]
    values = [ratio for ratio, _ in ratios.values()]
    colours = ["C0" if value >= 1 else "C1" for value in values]
    bars = ax.barh(labels, values, color=colours)
    ax.bar_label(bars, fmt="{:.2g}x", padding=3, bbox={"color": "white", "pad": 1})
    ax.axvline(1, color="black", linewidth=0.8, zorder=0)
    ax.invert_yaxis()
    ax.margins(x=0.1, y=0.02)
    ax.set_xlabel("The peer's time over ours: above 1 we are faster")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
