"""The display of one prediction, step by step."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols._data.frames import as_one_row
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._estimators.formula_model import read_columns_of
from sklearn_ols._formula.names import show_cell, show_number
from sklearn_ols._utils.parameters import check_integer
from sklearn_ols.plotting._common import (
    DOWN,
    UP,
    as_text,
    chosen_output,
    effect_label,
    first_bars,
    pyplot,
    shortened,
)


@fill_docstrings
class ContributionsDisplay:
    """A bar for each effect, leading from the baseline to one row's score.

    Create one with :meth:`from_estimator`.

    Parameters
    ----------
    baseline : float
        The mean score of the training rows.
    contributions : array-like of shape (n_effects,)
        What each effect adds, the largest first.
    names : list of str
        Each effect's columns, with the row's values in them.
    label : str, default="Effect"
        What the values are.
    title : str, default=""
        The prediction that the score leads to.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars, from the top down.
    $axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import GreedyRegressor
    >>> from sklearn_ols.plotting import ContributionsDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = GreedyRegressor(3).fit(X, y)
    >>> sorted(ContributionsDisplay.from_estimator(model, X.iloc[0]).names)
    ['bmi = 32.1', 'bp = 101', 's5 = 4.86']
    """

    def __init__(
        self,
        *,
        baseline: float,
        contributions: ArrayLike,
        names: list[str],
        label: str = "Effect",
        title: str = "",
    ) -> None:
        self.baseline = baseline
        self.contributions = contributions
        self.names = names
        self.label = label
        self.title = title

    def plot(self, ax: Any = None, *, max_effects: int = 12) -> Self:
        """Draw the bars.

        Parameters
        ----------
        $ax
        max_effects : int, default=12
            How many effects to name. The rest share one grey bar.

        $returns_display
        """
        count = check_integer("max_effects", max_effects, 0)
        steps = np.asarray(self.contributions, float).tolist()
        names = [as_text(shortened(name, 60)) for name in self.names]
        names, steps = first_bars(names, steps, count, "more effects")
        colors = [UP if step > 0 else DOWN for step in steps]
        colors[count:] = ["0.7"] * len(steps[count:])
        if ax is None:
            size = 8, 0.33 * len(steps) + 1.9
            _, ax = pyplot().subplots(figsize=size, layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        totals, places = (
            self.baseline + np.cumsum([0, *steps]),
            np.arange(len(steps) + 2),
        )
        self.bars_ = ax.barh(places[1:-1], steps, 0.65, totals[:-1], color=colors)
        ax.vlines(totals, places[:-1], places[1:], color="0.4", linewidth=0.8, zorder=0)
        ax.plot(totals[[0, -1]], places[[0, -1]], "o", color="0.2")
        texts = ["+" * (step > 0) + show_number(step, 3) for step in steps]
        texts = [show_number(totals[0]), *texts, show_number(totals[-1])]
        rights = np.maximum([totals[0], *totals], [*totals, totals[-1]])
        for text, right, place in zip(texts, rights, places, strict=True):
            ax.annotate(
                text,
                (right, place),
                (6, 0),
                textcoords="offset points",
                va="center",
                size="small",
            )
        width = np.ptp(totals) or 1
        ax.set_xlim(totals.min() - 0.05 * width, totals.max() + 0.18 * width)
        ax.set_yticks(places, ["baseline", *names, "score"])
        ax.set(ylim=(places[-1] + 0.6, -0.6), xlabel=self.label)
        ax.set_title(as_text(self.title), loc="left")
        ax.spines[["top", "right"]].set_visible(False)
        return self

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        row: Any,
        *,
        target: Any = None,
        ax: Any = None,
        max_effects: int = 12,
    ) -> Self:
        """Draw how a fitted model comes to its prediction for a row.

        Parameters
        ----------
        model : GreedyRegressor or GreedyClassifier
            The model.
        row : data frame of one row, series, or array-like of shape (n_features,)
            The row.
        target : int, str or class label, default=None
            Which of several targets or classes. None means the row's likeliest class.
        $ax
        max_effects : int, default=12
            How many effects to name. The rest share one grey bar.

        $returns_display
        """
        model, _ = chosen_output(model, target, is_optional=True)
        formula, effects = model._formula, model._effects
        columns, n_rows = read_columns_of(model, as_one_row(row))
        if n_rows != 1:
            raise ValueError(f"'row' must be one row, but has {n_rows}.")
        [means] = formula.means(columns, 1)
        if target is None and formula.link == "softmax":
            target = model.classes_[means.argmax()]
        _, output = chosen_output(model, target)
        steps = effects.contributions(formula, formula.values(columns, 1).T)[
            :, output, 0
        ]
        cells = {
            j: f"{f.name} = {show_cell(columns[j], f)}"
            for j, f in formula.fields.items()
        }
        order = np.argsort(-abs(steps), kind="stable")[
            : np.count_nonzero(effects.spreads[:, output])
        ]
        title = f"Prediction: {show_number(means[output])}"
        if hasattr(model, "classes_"):
            place = output + (formula.link == "logit")
            title = f"Probability of {model.classes_[place]}: {means[place]:.1%}"
        display = cls(
            baseline=float(effects.baselines(formula)[output]),
            contributions=steps[order],
            names=[", ".join(cells[j] for j in effects.columns[i]) for i in order],
            label=effect_label(model, output),
            title=title,
        )
        return display.plot(ax, max_effects=max_effects)
