"""The display of the curve that chose a size."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols import AdditiveModel, GreedyCV, GreedyIC, GreedySelector
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._size.criterion import CRITERIA
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols.plotting._common import (
    LOSS_LABELS,
    SIZE_LABEL,
    check_target,
    fitted,
    pyplot,
)


@fill_docstrings
class SelectionCurveDisplay:
    """The held-out error or information criterion by which a size was chosen.

    Create one with :meth:`from_estimator`.

    Parameters
    ----------
    candidates : array-like of shape (n_candidates,)
        The sizes, or the values of `tol`, simplest model first.
    scores : array-like of shape (n_candidates,)
        The curve; lower is better.
    best_index : int
        The chosen candidate.
    spread : array-like of shape (n_candidates,), default=None
        Half the height of a band around the curve.
    param_name : {"n_nonzero_coefs", "tol"}, default="n_nonzero_coefs"
        What the candidates are.
    score_name : str, default=None
        The label of the vertical axis.
    spread_name : str, default="standard deviation"
        What `spread` is, for the legend.
    ridges : array-like of shape (n_candidates,), default=None
        Each candidate's ridge. There is a curve for each value.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The curve of the chosen candidate.
    lines_ : list of matplotlib Line2D
        All curves.
    fill_between_ : matplotlib Artist or None
        Its band. For :class:`~sklearn_ols.GreedyCV`, that is the standard error of the
        "1se" rule.
    chosen_ : matplotlib Line2D
        The chosen point.
    $axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import GreedyIC
    >>> from sklearn_ols.plotting import SelectionCurveDisplay
    >>> model = GreedyIC().fit(*load_diabetes(return_X_y=True))
    >>> SelectionCurveDisplay.from_estimator(model).ax_.get_ylabel()
    'Bonferroni criterion'
    """

    # For pickles from before there were these.
    ridges: ArrayLike | None = None
    spread_name = "standard deviation"

    def __init__(
        self,
        *,
        candidates: ArrayLike,
        scores: ArrayLike,
        best_index: int,
        spread: ArrayLike | None = None,
        param_name: str = "n_nonzero_coefs",
        score_name: str | None = None,
        spread_name: str = "standard deviation",
        ridges: ArrayLike | None = None,
    ) -> None:
        self.candidates = candidates
        self.scores = scores
        self.best_index = best_index
        self.spread = spread
        self.param_name = param_name
        self.score_name = score_name
        self.spread_name = spread_name
        self.ridges = ridges

    def plot(self, ax: Any = None) -> Self:
        """Draw the curve.

        Parameters
        ----------
        $ax

        $returns_display
        """
        if ax is None:
            _, ax = pyplot().subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        candidates, scores = np.asarray(self.candidates), np.asarray(self.scores)
        ridges = np.asarray([0] * len(scores) if self.ridges is None else self.ridges)
        is_chosen, values = ridges == ridges[self.best_index], np.unique(ridges)
        self.lines_ = []
        for shade, ridge in zip(np.linspace(0, 0.9, len(values)), values, strict=True):
            is_own = ridges == ridge
            style: dict[str, Any] = {"linewidth": 1, "alpha": 0.7}
            if is_own[self.best_index]:
                style = {"marker": "."}
            if self.ridges is not None:
                style.update(
                    color=pyplot().cm.viridis(shade), label=f"ridge={ridge:.2g}"
                )
            self.lines_ += ax.plot(candidates[is_own], scores[is_own], **style)
        self.line_ = self.lines_[np.searchsorted(values, ridges[self.best_index])]
        self.fill_between_ = None
        if self.spread is not None:
            self.fill_between_ = ax.fill_between(
                candidates[is_chosen],
                (scores - self.spread)[is_chosen],
                (scores + self.spread)[is_chosen],
                color=self.line_.get_color(),
                alpha=0.2,
                linewidth=0,
                label=f"± one {self.spread_name}",
            )
        best = candidates[self.best_index]
        (self.chosen_,) = ax.plot(
            best, scores[self.best_index], "o", color="C3", label=f"Chosen: {best:.4g}"
        )
        if self.param_name == "tol":
            ax.set_xscale("log" if candidates.min() > 0 else "linear")
            ax.xaxis.set_inverted(True)  # so that models grow to the right
            ax.set_xlabel("tol (residual sum of squares)")
        else:
            ax.locator_params(axis="x", integer=True)
            ax.set_xlabel(SIZE_LABEL)
        ax.set_ylabel(self.score_name)
        if self.ridges is None:
            ax.legend()
        else:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return self

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, target: int | None = None, ax: Any = None
    ) -> Self:
        """Draw the curve of a fitted estimator.

        Parameters
        ----------
        estimator : GreedyCV, GreedyIC, GreedySelector or AdditiveModel
            Fitted. The last two must have chosen their size by one of the first two.
        target : int, default=None
            Whose curve to draw, if each target has a size of its own.
        $ax

        $returns_display
        """
        estimator = fitted(estimator)
        while isinstance(estimator, GreedySelector | AdditiveModel):
            estimator = estimator.estimator_
        if isinstance(estimator, GreedyIC):
            curves = estimator.criterion_.reshape(len(estimator.sizes_), -1)
            scores = curves[:, check_target(target, curves.shape[1])]
            return cls(
                candidates=estimator.sizes_,
                scores=scores,
                best_index=int(np.argmin(scores)),
                score_name=CRITERIA[estimator.criterion],
            ).plot(ax)
        if not isinstance(estimator, GreedyCV):
            raise ParameterError(
                "The 'estimator' parameter must have chosen its size with GreedyCV or "
                f"GreedyIC, but {estimator!r} has no such curve."
            )
        results, chosen = estimator.cv_results_, np.atleast_1d(estimator.best_index_)
        target = check_target(target, len(chosen))
        loss = next(name for name in LOSS_LABELS if f"mean_test_{name}" in results)
        length = len(results[f"mean_test_{loss}"]) // len(chosen)
        rows = slice(target * length, (target + 1) * length)
        results = {name: column[rows] for name, column in results.items()}
        n_splits = sum(name.startswith("split") and loss in name for name in results)
        param_name = "tol" if "tol" in results else "n_nonzero_coefs"
        return cls(
            candidates=results[param_name],
            scores=results[f"mean_test_{loss}"],
            best_index=int(chosen[target] % length),
            spread=results[f"std_test_{loss}"] / np.sqrt(max(n_splits - 1, 1)),
            spread_name="standard error",
            ridges=results.get("ridge"),
            param_name=param_name,
            score_name=f"Held-out {LOSS_LABELS[loss]}",
        ).plot(ax)
