"""The display of a path."""

from textwrap import fill
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ols import SolutionPath
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._utils.parameters import ParameterError, check_integer
from sklearn_ols._utils.typing import MatrixLike
from sklearn_ols.plotting._common import SIZE_LABEL, as_text, check_target, pyplot

_RSS_LABEL = "Residual sum of squares"
_LABEL_WIDTH = 14  # characters, beside the low axes


@fill_docstrings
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

        $returns_display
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
            _, ax = pyplot().subplots(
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
            style: dict[str, Any] = {"label": as_text(names[feature]), "marker": "."}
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
        size_label = SIZE_LABEL if self.feature_groups is None else "Number of groups"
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

        $returns_display
        """
        rss = path.rss.reshape(len(path.sizes), -1)
        coefs = path.coefs.reshape(len(rss), -1, path.coefs.shape[-1])
        target = check_target(target, coefs.shape[1])
        names = path.feature_names if feature_names is None else feature_names
        return cls(
            sizes=path.sizes,
            coefs=coefs[:, target],
            rss=np.broadcast_to(rss, coefs.shape[:2])[:, target],
            loss_name=_RSS_LABEL if path.deviance is None else "Deviance",
            feature_names=names,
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

        $returns_display
        """
        if not hasattr(estimator, "path"):
            raise ParameterError(
                "The 'estimator' parameter must be a sparse regressor, with a path "
                f"method. Got {estimator!r}."
            )
        return cls.from_path(estimator.path(X, y, sample_weight), **options)
