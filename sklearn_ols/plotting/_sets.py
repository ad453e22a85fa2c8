"""The display of the sets that each hold a column that matters."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols import ConfidentSelector
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._utils.parameters import ParameterError, check_integer
from sklearn_ols.plotting._common import as_text, fitted_as, pyplot

_INCHES_A_BAR, _GAP = 0.25, 0.7


@fill_docstrings
class SetsDisplay:
    """A block of bars for each set, with a bar for each of its columns.

    A bar is the share of the variance that its column adds as the set's only one in the
    model. The first column of a set is dark, and its twins are light. Create one with
    :meth:`from_estimator`.

    Parameters
    ----------
    named_sets : list of list of str
        The names in each set.
    scores : list of array-like
        The shares, in the same order.

    Attributes
    ----------
    bars_ : list of matplotlib BarContainer
        The bars of each set, from the top down.
    $axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import ConfidentSelector
    >>> from sklearn_ols.plotting import SetsDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> display = SetsDisplay.from_estimator(ConfidentSelector().fit(X, y))
    >>> display.named_sets[0]
    ['bmi']
    """

    def __init__(
        self, *, named_sets: Sequence[Sequence[Any]], scores: Sequence[ArrayLike]
    ) -> None:
        self.named_sets = named_sets
        self.scores = scores

    def plot(self, ax: Any = None, *, max_labels: int = 8) -> Self:
        """Draw the bars.

        Parameters
        ----------
        $ax
        max_labels : int, default=8
            How many columns of a set to name. The rest share the bar of their best.

        $returns_display
        """
        blocks = self._blocks(check_integer("max_labels", max_labels, 1))
        if ax is None:
            n_rows = sum(len(names) + _GAP for names, _ in blocks)
            size = 6.4, max(2.4, 1 + _INCHES_A_BAR * n_rows)
            _, ax = pyplot().subplots(figsize=size, layout="constrained")
        self.ax_, self.figure_, self.bars_ = ax, ax.figure, []
        ticks: list[float] = []
        for names, scores in blocks:
            places = (ticks[-1] + 1 + _GAP if ticks else 0) + np.arange(len(names))
            if ticks:
                ax.axhline(places[0] - (1 + _GAP) / 2, color="0.8", linewidth=0.8)
            colors = ["C0"] + [("C0", 0.4)] * (len(names) - 1)
            self.bars_.append(ax.barh(places, scores, color=colors))
            ticks += places.tolist()
        ax.set_yticks(ticks, [name for names, _ in blocks for name in names])
        ax.yaxis.set_inverted(True)
        ax.set_xlabel("Share of the variance added")
        title = "Each block holds a column that matters"
        ax.set_title(title if blocks else "No set was found")
        return self

    def _blocks(self, count: int) -> list[tuple[list[str], list[float]]]:
        if [*map(len, self.named_sets)] != [*map(np.size, self.scores)]:
            raise ParameterError(
                "'scores' must have one for each name in 'named_sets'."
            )
        blocks = []
        for members, shares in zip(self.named_sets, self.scores, strict=True):
            names, scores = list(map(as_text, members)), np.asarray(shares).tolist()
            if len(rest := scores[count:]) > 1:
                names[count:], scores[count:] = [f"{len(rest)} more"], [max(rest)]
            blocks.append((names, scores))
        return blocks

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, max_labels: int = 8
    ) -> Self:
        """Draw the sets of a fitted selector.

        Parameters
        ----------
        estimator : ConfidentSelector
            The selector.
        $ax
        max_labels : int, default=8
            How many columns of a set to name. The rest share the bar of their best.

        $returns_display
        """
        selector = fitted_as(estimator, ConfidentSelector)
        display = cls(named_sets=selector.named_sets_, scores=selector.set_scores_)
        return display.plot(ax, max_labels=max_labels)
