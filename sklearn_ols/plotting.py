"""Displays of a path and of the curve that chose a size. They need matplotlib."""

from textwrap import fill
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_ols import AdditiveModel, GreedyCV, GreedyIC, GreedySelector, SolutionPath
from sklearn_ols._parameters import ParameterError, check_integer
from sklearn_ols._selection.criteria import CRITERIA
from sklearn_ols._typing import MatrixLike

__all__ = ["PathDisplay", "SelectionCurveDisplay"]

_SIZE_LABEL, _RSS_LABEL = "Number of features", "Residual sum of squares"
_LOSS_LABELS = {"mse": "mean squared error", "deviance": "mean deviance"}
_LABEL_WIDTH = 14  # characters, beside the low axes


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib, which the extra 'plot' of sklearn-ols installs."
        ) from error
    return pyplot


def _check_target(target: int | None, n_targets: int) -> int:
    if target is None and n_targets == 1:
        return 0
    if target is None or check_integer("target", target, 0) >= n_targets:
        raise ParameterError(
            f"The 'target' parameter must pick one of the {n_targets} targets."
        )
    return target


class PathDisplay:
    """The coefficients and the residual of a path, against the size.

    Create one with :meth:`from_estimator` or :meth:`from_path`.

    Parameters
    ----------
    sizes : array-like of shape (n_sizes,)
        The sizes.
    coefs : array-like of shape (n_sizes, n_features)
        The coefficients at each size.
    rss : array-like of shape (n_sizes,)
        The residual sum of squares at each size.
    feature_names : array-like of shape (n_features,), default=None
        The names for the legend; None means "x0", "x1" and so on.
    feature_groups : array-like of shape (n_features,), default=None
        A label for each feature. A group has one colour, and one entry in the legend.
    loss_name : str, default="Residual sum of squares"
        What `rss` is, for its axis.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        A line for each feature that is ever selected, from the smallest model up.
    rss_line_ : matplotlib Line2D
        The line of the residual sum of squares.
    axes_ : ndarray of two matplotlib Axes
        Those of the coefficients and of the residual.
    figure_ : matplotlib Figure
        The figure.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import OrthogonalLeastSquares
    >>> from sklearn_ols.plotting import PathDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> display = PathDisplay.from_estimator(OrthogonalLeastSquares(3), X, y)
    >>> [line.get_label() for line in display.lines_]
    ['bmi', 's5', 'bp']
    """

    # For pickles from before there were these.
    feature_groups: ArrayLike | None = None
    loss_name = _RSS_LABEL

    def __init__(
        self,
        *,
        sizes: ArrayLike,
        coefs: ArrayLike,
        rss: ArrayLike,
        feature_names: ArrayLike | None = None,
        feature_groups: ArrayLike | None = None,
        loss_name: str = _RSS_LABEL,
    ) -> None:
        self.sizes = sizes
        self.coefs = coefs
        self.rss = rss
        self.feature_names = feature_names
        self.feature_groups = feature_groups
        self.loss_name = loss_name

    def plot(self, ax: Any = None, *, max_labels: int = 10) -> Self:
        """Draw the path.

        Parameters
        ----------
        ax : pair of matplotlib Axes, default=None
            Those for the coefficients and for the residual. None makes a figure.
        max_labels : int, default=10
            How many features to colour and name, in order of entry. The rest are grey.

        Returns
        -------
        display : PathDisplay
            This display.
        """
        max_labels = check_integer("max_labels", max_labels, 0)
        coefs = np.asarray(self.coefs)
        names = [f"x{i}" for i in range(coefs.shape[1])]
        if self.feature_names is not None:
            names = np.asarray(self.feature_names).tolist()
        if len(names) != coefs.shape[1]:
            raise ParameterError(
                f"'feature_names' has {len(names)} names for {coefs.shape[1]} features."
            )
        if ax is None:
            _, ax = _pyplot().subplots(
                2, sharex=True, height_ratios=(2, 1), layout="constrained"
            )
        if np.shape(ax) != (2,):
            raise ParameterError("The 'ax' parameter must be a pair of Axes.")
        self.axes_, self.figure_ = np.asarray(ax), ax[0].figure
        top, bottom = ax

        order = np.argsort(self.sizes)
        is_selected = coefs[order] != 0
        features = np.flatnonzero(is_selected.any(axis=0))
        features = features[is_selected.argmax(axis=0)[features].argsort(kind="stable")]
        terms: list[Any] = list(range(len(names)))
        if self.feature_groups is not None:
            names = terms = np.asarray(self.feature_groups).tolist()
        top.axhline(0, color="black", linewidth=0.6)
        self.lines_, first_lines = [], dict[Any, Any]()
        for feature in features:
            label = str(names[feature]).replace("$", r"\$")  # a name is not a formula
            style: dict[str, Any] = {"label": label, "marker": "."}
            if terms[feature] in first_lines:
                style["color"] = first_lines[terms[feature]].get_color()
            elif len(first_lines) >= max_labels:
                style.update(color="0.75", marker="", linewidth=1, zorder=1)
            self.lines_ += top.plot(self.sizes, coefs[:, feature], **style)
            if len(first_lines) < max_labels:
                first_lines.setdefault(terms[feature], self.lines_[-1])
        if first_lines:
            top.legend(
                handles=list(first_lines.values()),
                title="In order of entry" if order[0] == 0 else "Last to leave first",
                loc="upper left",
                bbox_to_anchor=(1, 1),
                frameon=False,
            )
        top.set_ylabel("Coefficient")

        (self.rss_line_,) = bottom.plot(self.sizes, self.rss, color="black", marker=".")
        bottom.xaxis.set_inverted(order[0] != 0)  # so that the search runs to the right
        size_label = _SIZE_LABEL if self.feature_groups is None else "Number of groups"
        bottom.set(xlabel=size_label, ylabel=fill(self.loss_name, _LABEL_WIDTH))
        bottom.locator_params(axis="x", integer=True)
        return self

    @classmethod
    def from_path(
        cls,
        path: SolutionPath,
        *,
        target: int | None = None,
        feature_names: ArrayLike | None = None,
        ax: Any = None,
        max_labels: int = 10,
    ) -> Self:
        """Draw a path that has been computed.

        Parameters
        ----------
        path : SolutionPath
            The result of a sparse regressor's ``path`` method.
        target : int, default=None
            Which target to draw, or which row of a classifier's `coef_`, if there
            are several.
        feature_names : array-like of shape (n_features,), default=None
            Names in place of the path's own.
        ax : pair of matplotlib Axes, default=None
            Those for the coefficients and for the residual. None makes a figure.
        max_labels : int, default=10
            How many features to colour and name.

        Returns
        -------
        display : PathDisplay
            The display.
        """
        rss = path.rss.reshape(len(path.sizes), -1)
        coefs = path.coefs.reshape(len(rss), -1, path.coefs.shape[-1])
        target = _check_target(target, coefs.shape[1])
        return cls(
            sizes=path.sizes,
            coefs=coefs[:, target],
            rss=np.broadcast_to(rss, coefs.shape[:2])[:, target],
            loss_name=_RSS_LABEL if path.deviance is None else "Deviance",
            feature_names=path.feature_names
            if feature_names is None
            else feature_names,
            feature_groups=path.feature_groups,
        ).plot(ax, max_labels=max_labels)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: MatrixLike,
        y: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        **options: Any,
    ) -> Self:
        """Compute a sparse regressor's path, and draw it.

        Parameters
        ----------
        estimator : sparse regressor
            It need not be fitted, and is left unchanged.
        X : matrix of shape (n_samples, n_features)
            The data. A data frame gives the features their names.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights.
        **options : dict
            The keyword arguments of :meth:`from_path`.

        Returns
        -------
        display : PathDisplay
            The display.
        """
        if not hasattr(estimator, "path"):
            raise ParameterError(
                "The 'estimator' parameter must be a sparse regressor, with a path "
                f"method. Got {estimator!r}."
            )
        return cls.from_path(estimator.path(X, y, sample_weight), **options)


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
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.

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
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure.

        Returns
        -------
        display : SelectionCurveDisplay
            This display.
        """
        if ax is None:
            _, ax = _pyplot().subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        candidates, scores = np.asarray(self.candidates), np.asarray(self.scores)
        ridges = (
            np.zeros(len(scores)) if self.ridges is None else np.asarray(self.ridges)
        )
        is_chosen, values = ridges == ridges[self.best_index], np.unique(ridges)
        self.lines_ = []
        for shade, ridge in zip(np.linspace(0, 0.9, len(values)), values, strict=True):
            style: dict[str, Any] = (
                {"marker": "."}
                if ridge == ridges[self.best_index]
                else {"linewidth": 1, "alpha": 0.7}
            )
            if self.ridges is not None:
                style |= {
                    "color": _pyplot().cm.viridis(shade),
                    "label": f"ridge={ridge:.2g}",
                }
            self.lines_ += ax.plot(
                candidates[ridges == ridge], scores[ridges == ridge], **style
            )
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
            ax.set_xlabel(_SIZE_LABEL)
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
        ax : matplotlib Axes, default=None
            Where to draw. None makes a figure.

        Returns
        -------
        display : SelectionCurveDisplay
            The display.
        """
        check_is_fitted(estimator)
        if isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        while isinstance(estimator, GreedySelector | AdditiveModel):
            estimator = estimator.estimator_
        if isinstance(estimator, GreedyIC):
            curves = estimator.criterion_.reshape(len(estimator.sizes_), -1)
            scores = curves[:, _check_target(target, curves.shape[1])]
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
        target = _check_target(target, len(chosen))
        loss = next(name for name in _LOSS_LABELS if f"mean_test_{name}" in results)
        length = len(results[f"mean_test_{loss}"]) // len(chosen)
        results = {
            name: column[target * length :][:length] for name, column in results.items()
        }
        n_splits = sum(name.startswith("split") for name in results)
        param_name = "tol" if "tol" in results else "n_nonzero_coefs"
        return cls(
            candidates=results[param_name],
            scores=results[f"mean_test_{loss}"],
            best_index=int(chosen[target] % length),
            spread=results[f"std_test_{loss}"] / np.sqrt(max(n_splits - 1, 1)),
            spread_name="standard error",
            ridges=results.get("ridge"),
            param_name=param_name,
            score_name=f"Held-out {_LOSS_LABELS[loss]}",
        ).plot(ax)
