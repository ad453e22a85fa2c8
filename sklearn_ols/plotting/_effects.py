"""The display of a model's effects."""

from typing import Any, Self

import numpy as np

from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._estimators.formula_model import read_columns_of
from sklearn_ols._formula.effects import profile
from sklearn_ols._formula.names import effect_names
from sklearn_ols._formula.shapes import shape_of
from sklearn_ols._utils.parameters import ParameterError, check_integer
from sklearn_ols.plotting._common import chosen_output, effect_label, pyplot, wrapped
from sklearn_ols.plotting._panels import draw_panel

_N_COLUMNS, _PANEL_SIZE = 2, (4.4, 3.0)  # so that a page need not shrink the text


@fill_docstrings
class EffectsDisplay:
    """A panel for each effect of a model, the most important first.

    A number gets a curve over a histogram of its rows, with the effect of a gap apart.
    Levels get bars, with their shares of the rows. A pair gets a surface, which adds to
    the effects that its columns have alone. Create one with :meth:`from_estimator`.

    Parameters
    ----------
    effects : list of dict
        Each has a ``"name"``, its ``"share"`` of the importance, one or two ``"axes"``,
        and its ``"values"`` along those. An axis has a ``"name"``, and ``"points"`` or
        ``"labels"``.
    label : str, default="Effect"
        What the values are.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes
        One for each effect that is drawn.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import GreedyRegressor
    >>> from sklearn_ols.plotting import EffectsDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> display = EffectsDisplay.from_estimator(GreedyRegressor(3).fit(X, y))
    >>> sorted(effect["name"] for effect in display.effects)
    ['bmi', 'bp', 's5']
    """

    def __init__(self, *, effects: list[dict[str, Any]], label: str = "Effect") -> None:
        self.effects = effects
        self.label = label

    def plot(self, ax: Any = None, *, max_effects: int | None = None) -> Self:
        """Draw the panels.

        Parameters
        ----------
        $panels

        $returns_display
        """
        count = len(self.effects)
        if max_effects is not None:
            count = min(count, check_integer("max_effects", max_effects, 1))
        axes = np.ravel(_new_axes(count) if ax is None else ax)
        if max_effects is not None and len(axes) < count:
            raise ParameterError(f"'ax' has {len(axes)} axes for {count} effects.")
        shown = self.effects[: min(count, len(axes))]
        self.figure_, self.axes_ = axes[0].figure.figure, axes[: len(shown)]
        # All panels have one scale, so that their sizes can be compared.
        ends = [
            0.0,
            *(f(effect["values"]) for effect in shown for f in (np.min, np.max)),
        ]
        for own, effect in zip(self.axes_, shown, strict=True):
            draw_panel(
                own,
                effect["axes"],
                effect["values"],
                self.label,
                (min(ends), max(ends)),
            )
            title = f"{effect['name']} ({effect['share']:.0%})"
            own.set_title(wrapped(title, 36, 3), fontsize="medium", loc="left")
        if not self.effects:
            axes[0].set_title(
                "The model has no effect: it predicts a constant.", fontsize="medium"
            )
        return self

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any = None,
        *,
        target: Any = None,
        ax: Any = None,
        max_effects: int | None = None,
    ) -> Self:
        """Draw the effects of a fitted model.

        Parameters
        ----------
        model : GreedyRegressor or GreedyClassifier
            The model.
        X : data frame or array-like of shape (n_samples, n_features), default=None
            The rows for the histograms and the shares. None means the training rows.
        $output
        $panels

        $returns_display
        """
        model, output = chosen_output(model, target)
        formula, effects = model._formula, model._effects
        profiles = effects.profiles
        if X is not None:
            columns, n_rows = read_columns_of(model, X)
            shares = np.full(n_rows, 1 / n_rows)
            profiles = {j: profile(formula, j, columns[j], shares) for j in columns}
        names, spreads = (
            effect_names(effects.columns, formula.fields),
            effects.spreads[:, output],
        )
        panels = []
        for place in np.argsort(-spreads, kind="stable")[
            : np.count_nonzero(spreads)
        ].tolist():
            axes, values, held = shape_of(formula, effects, place, output, profiles)
            name = f"{names[place]}, at {held}" if held else names[place]
            share = float(spreads[place] / spreads.sum())
            panels.append(
                {"name": name, "share": share, "axes": axes, "values": values}
            )
        display = cls(effects=panels, label=effect_label(model, output))
        return display.plot(ax, max_effects=max_effects)


def _new_axes(count: int) -> Any:
    n_columns = min(max(count, 1), _N_COLUMNS)
    n_rows = max(-(-count // n_columns), 1)
    size = np.multiply(_PANEL_SIZE, (n_columns, n_rows))
    figure = pyplot().figure(figsize=size, layout="constrained")
    # In a subfigure, one panel's long labels take no room from the others.
    parts = figure.subfigures(n_rows, n_columns, squeeze=False).flat
    return [part.add_subplot() for part in parts[: max(count, 1)]]
