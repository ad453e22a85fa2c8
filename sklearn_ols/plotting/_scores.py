"""The display of what each selected column adds."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols import NonlinearSelector
from sklearn_ols._estimators.base import column_names
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._utils.parameters import check_integer
from sklearn_ols.plotting._common import as_text, first_bars, fitted_as, pyplot


@fill_docstrings
class ScoresDisplay:
    """A bar for the share of the variance that each selected column adds.

    Create one with :meth:`from_estimator`.

    Parameters
    ----------
    scores : array-like of shape (n_selected_features,)
        The shares, in order of entry.
    feature_names : array-like of shape (n_selected_features,)
        The names of those columns.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars, from the top down.
    $axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import NonlinearSelector
    >>> from sklearn_ols.plotting import ScoresDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> display = ScoresDisplay.from_estimator(NonlinearSelector(3).fit(X, y))
    >>> display.feature_names
    ['bmi', 's5', 'bp']
    """

    def __init__(self, *, scores: ArrayLike, feature_names: ArrayLike) -> None:
        self.scores = scores
        self.feature_names = feature_names

    def plot(self, ax: Any = None, *, max_labels: int = 20) -> Self:
        """Draw the bars.

        Parameters
        ----------
        $ax
        max_labels : int, default=20
            How many columns to name. The rest share one grey bar.

        $returns_display
        """
        count = check_integer("max_labels", max_labels, 0)
        scores = np.asarray(self.scores).tolist()
        names = list(map(as_text, np.asarray(self.feature_names, object)))
        names, scores = first_bars(names, scores, count, "more")
        colors = ["C0" if place < count else "0.75" for place in range(len(scores))]
        if ax is None:
            _, ax = pyplot().subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        self.bars_ = ax.barh(range(len(scores)), scores, color=colors)
        ax.set_yticks(range(len(scores)), names)
        ax.yaxis.set_inverted(True)
        ax.set(xlabel="Share of the variance added", ylabel="In order of entry")
        return self

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None, max_labels: int = 20
    ) -> Self:
        """Draw the `scores_` of a fitted selector.

        Parameters
        ----------
        estimator : NonlinearSelector
            The selector.
        $ax
        max_labels : int, default=20
            How many columns to name. The rest share one grey bar.

        $returns_display
        """
        selector = fitted_as(estimator, NonlinearSelector)
        names = column_names(selector)
        chosen = [names[j] for j in selector.active_]
        display = cls(scores=selector.scores_, feature_names=chosen)
        return display.plot(ax, max_labels=max_labels)
