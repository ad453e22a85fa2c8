"""A scikit-learn scorer on the held-out rows of a fold, for each model of a path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer

from sklearn_ols._data.frames import select_rows
from sklearn_ols._data.rows import Rows
from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

FOR_SCORER = "scorer__"  # what its metadata begin with, among those of the splitter


@dataclass
class Scorer:
    """`predictor` returns the estimator to score, given a model of each target."""

    score: Callable[..., float]
    predictor: Callable[[Fitter, Models], Any]
    takes_weights: bool = True
    _failure: str | None = None

    @property
    def needs_given_rows(self) -> bool:
        """scikit-learn's scorers look at predictions alone, and need no copy of X."""
        return not isinstance(self.score, type(get_scorer("r2")))

    def __call__(
        self, fitter: Fitter, path: Path, indices: Array, monitor: Monitor
    ) -> Array:
        """Return a column of each size's score on some rows, NaN where it has none."""
        rows = fitter.rows.take(indices)
        if self.needs_given_rows and fitter.rows.given is not None:
            rows = rows._replace(X=select_rows(fitter.rows.given, indices))
        else:
            features = np.union1d(path.models.features, fitter.terms.barred)
            rows.X.keep(features.astype(np.intp))
        metadata = {
            name.removeprefix(FOR_SCORER): np.asarray(values)[indices]
            if np.shape(values)[:1] == fitter.weights.shape
            else values
            for name, values in (fitter.rows.metadata or {}).items()
            if name.startswith(FOR_SCORER)
        }
        scores, failure = np.full(len(path.sizes), np.nan), None
        for entry in range(len(scores)):
            monitor.check()
            models = path.pick(np.full(fitter.n_targets, entry))
            try:
                scores[entry] = self._score(
                    self.predictor(fitter, models), rows, metadata
                )
            # As for the logarithm of a prediction below 0, or a regressor's chances.
            except (ValueError, AttributeError) as error:
                failure = error
        if not np.isfinite(scores).any():
            cause = failure or "as when its rows have one class"
            raise ValueError(
                f"The 'scoring' parameter gives no score in a fold of cv: {cause}"
            ) from failure
        if not np.isfinite(scores[1:]).all():  # many have none for a constant model
            self._failure = str(failure or "the score is not finite")
        return np.where(np.isfinite(scores), scores, np.nan)[:, None]

    def warn_of_failures(self) -> None:
        """Warn if some model had no score."""
        if self._failure is not None:
            warn(
                "The 'scoring' parameter gives some sizes no score, so they cannot be "
                f"chosen, however good they are. The cause: {self._failure}"
            )

    def _score(self, predictor: Any, rows: Rows, metadata: dict[str, Any]) -> float:
        y = rows.y if rows.labels is None else rows.labels
        score = partial(self.score, predictor, rows.X, y, **metadata)
        if rows.weights is not None and self.takes_weights:
            try:
                return score(sample_weight=rows.weights)
            except TypeError as error:
                if "sample_weight" not in str(error):
                    raise
            self.takes_weights = False
            warn("The scorer takes no sample_weight, so the held-out rows count alike.")
        return score()
