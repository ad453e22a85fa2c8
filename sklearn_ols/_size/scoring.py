"""A scikit-learn scorer on the held-out rows of a fold, for each model of a path."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import check_scoring, get_scorer

from sklearn_ols._data.frames import select_rows
from sklearn_ols._data.held_out import RowsMatrix
from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


class Scorer:
    """`snapshot` returns an estimator that has been given one model of each target."""

    def __init__(
        self,
        scoring: Any,
        estimator: Any,
        fitter: Fitter,
        snapshot: Callable[[Fitter, Models], Any],
    ) -> None:
        if not (isinstance(scoring, str) or callable(scoring)):
            raise ParameterError(
                "The 'scoring' parameter must be None, or the name of one scorer, or "
                f"one callable. Got {scoring!r}."
            )
        self._score = check_scoring(estimator, scoring)
        self._fitter, self._snapshot = fitter, snapshot
        self._y, self._weights = fitter.data.y, fitter.data.weights
        if hasattr(estimator, "classes_"):
            self._y = estimator.classes_[self._y]
        # Those of scikit-learn look at predictions alone, and so need no copy of X.
        self._needs_rows = not isinstance(self._score, type(get_scorer("r2")))

    def __call__(self, path: Path, rows: Array, monitor: Monitor) -> Array:
        """Return the score at each size, or NaN where there is none."""
        X, scores, failure = self._fitter.data.X, np.full(len(path.sizes), np.nan), None
        if self._needs_rows and X.is_indexable:
            test = select_rows(X.values if X.header is None else X.header, rows)
        else:
            test = RowsMatrix(X, rows, np.unique(path.models.features))
        for entry in range(len(scores)):
            monitor.check()
            models = path.pick(np.full(self._fitter.n_targets, entry))
            try:
                scores[entry] = self._call(
                    self._snapshot(self._fitter, models), test, rows
                )
            # As for the logarithm of a prediction below 0, or a regressor's chances.
            except (ValueError, AttributeError) as error:
                failure = error
        if not np.isfinite(scores).any():
            cause = failure or "as when its rows have one class"
            raise ValueError(
                f"The 'scoring' parameter gives no score in a fold of cv: {cause}"
            ) from failure
        return np.where(np.isfinite(scores), scores, np.nan)

    def _call(self, estimator: Any, X: Any, rows: Array) -> float:
        if (weights := self._weights) is not None:
            try:
                return self._score(
                    estimator, X, self._y[rows], sample_weight=weights[rows]
                )
            except TypeError as error:
                if "sample_weight" not in str(error):
                    raise
            self._weights = None
            warn("The scorer takes no sample_weight, so the held-out rows count alike.")
        return self._score(estimator, X, self._y[rows])
