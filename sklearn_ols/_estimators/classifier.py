"""The methods of a classifier, from its scores on the scale of the log-odds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from sklearn_ols._data.arrays import by_blocks
from sklearn_ols._estimators.base import Estimator
from sklearn_ols._losses.labels import are_intervals
from sklearn_ols._utils.typing import Array, MatrixLike


class ScoresClasses(ClassifierMixin, Estimator):
    """`_scores` has one column for two classes, and else one for each."""

    classes_: Array
    _scores: Callable[[Any], Any]
    _score_by: Callable[[Callable[..., float], Any, Any, Any], float]

    def decision_function(self, X: MatrixLike) -> Any:
        """Return the linear scores of the classes.

        $new_data

        Returns
        -------
        scores : ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, the log-odds of the second.
        """
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: MatrixLike) -> Any:
        """Return the likeliest class.

        $new_data

        Returns
        -------
        y : ndarray of shape (n_samples,)
            A label for each row.
        """
        places = self._class_scores(X).argmax(axis=1)
        return by_blocks(self.classes_.take, places, self.classes_.dtype)

    def predict_log_proba(self, X: MatrixLike) -> Any:
        """Return the logarithms of the probabilities.

        $new_data

        Returns
        -------
        log_probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        scores = self._class_scores(X)
        scores = scores - scores.max(axis=1, keepdims=True)
        return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))

    def predict_proba(self, X: MatrixLike) -> Any:
        """Return the probability of each class.

        $new_data

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            In the order of `classes_`.
        """
        return np.exp(self.predict_log_proba(X))

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the accuracy of the predictions.

        $scored_data

        Returns
        -------
        score : float
            The weighted share of the rows that get their own label.
        """
        return self._score_by(_accuracy, X, y, sample_weight)

    def _class_scores(self, X: MatrixLike) -> Any:
        scores = self._scores(X)
        return (
            scores * np.arange(2, dtype=scores.dtype)
            if len(self.classes_) == 2
            else scores
        )


def _accuracy(y: Any, predicted: Array, sample_weight: Any) -> float:
    """scikit-learn takes no intervals or fractions for labels, even if declared so."""
    labels = np.asarray(predicted)
    if are_intervals(labels) or (labels.dtype.kind == "f" and (labels % 1).any()):
        return float(np.average(np.ravel(y) == labels, weights=sample_weight))
    return float(accuracy_score(y, predicted, sample_weight=sample_weight))
