"""The log loss, for two classes or more."""

from collections.abc import Callable
from copy import copy
from math import inf
from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.special import expit, logit

from sklearn_ols._data.arrays import for_loops
from sklearn_ols._data.rows import Rows, check_targets
from sklearn_ols._kernels.passes import logistic, softmax
from sklearn_ols._losses.base import ABSENT_RATE, Derivatives, Link, Loss
from sklearn_ols._losses.curvature import ClassCurvature, ScalarCurvature
from sklearn_ols._losses.labels import check_classes, weigh_classes
from sklearn_ols._utils.typing import Array


class Logistic(Loss):
    """The score is the log-odds of the second class. With more, `read` switches."""

    link, target_type = Link("logit", logit, expit), "classification"
    contrasts = np.ones((1, 1))
    classes: Array

    def __init__(self, class_weight: Any = None) -> None:
        self.class_weight = class_weight

    def read(self, rows: Rows) -> tuple[Loss, Rows]:
        classes, codes = check_classes(rows.y)
        check_targets(codes, rows.X.shape[0])
        if len(classes) < 2:
            raise ValueError(
                "Input y needs two classes or more, but has one class: "
                f"{classes.tolist()[0]!r}."
            )
        loss = (Logistic if len(classes) == 2 else Multinomial)(self.class_weight)
        loss.classes = classes
        if len(classes) > 2:
            loss.contrasts = helmert(len(classes)).T
        return loss, rows._replace(y=codes, labels=classes[codes])

    def attributes(self) -> dict[str, Any]:
        return {"classes_": self.classes}

    def weigh(self, rows: Rows, counts: Array | None = None) -> Array | None:
        return weigh_classes(
            self.class_weight, self.classes, rows.y, rows.weights, counts
        )

    def apart(self, rows: Rows) -> list[Loss]:
        """Each of several classes stands against the rest."""
        if len(self.classes) == 2:
            return [self.on(rows)]
        binary = Logistic()
        binary.classes = np.arange(2)
        codes = ((rows.y == k).astype(np.intp) for k in range(len(self.classes)))
        return [binary.on(rows._replace(y=y)) for y in codes]

    def inflation(self, counts: Array) -> float:
        """This is the design effect of Rao and Scott."""
        shares = np.bincount(self.y, self.weights) / self.weights.sum()
        spreads = self.weights * (1 - 2 * shares[self.y] + shares @ shares)
        return spreads @ (self.weights / counts) / spreads.sum() if spreads.any() else 1

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import GLM, families

        codes = (target == self.classes[1]).astype(np.intp)
        return GLM(codes, exog, families.Binomial(), var_weights=weights)

    def _prepare(self) -> None:
        self._signs = 2.0 * self.y - 1
        self.weights = for_loops(self.weights)

    def _half_deviances(self, scores: Array) -> Array:
        margins = self._signs * scores[0]
        return np.log1p(np.exp(-abs(margins))) - np.minimum(margins, 0)

    def _deviance(self, scores: Array) -> float:
        return self._evaluate(scores)[0]

    def _derivatives(self, scores: Array) -> Derivatives:
        return self._evaluate(scores)[1]()

    def _evaluate(self, scores: Array) -> tuple[float, Callable[[], Derivatives]]:
        scores = for_loops(scores)
        deviance, residuals, weights = logistic(scores, self._signs, self.weights)
        derivatives = residuals, ScalarCurvature(weights)
        return deviance if deviance < inf else inf, lambda: derivatives

    def _null_scores(self) -> Array:
        return np.diff(self._log_shares())

    def _log_shares(self) -> Array:
        totals = np.bincount(self.y, self.weights, len(self.classes))
        return np.log(np.where(totals > 0, totals / totals.sum(), ABSENT_RATE))


class Multinomial(Logistic):
    """A ridge makes the classes' coefficients sum to 0, so there is one score fewer."""

    def by_class(self) -> "Multinomial":
        """Return a copy that has a score for each class, so each may have own terms."""
        twin = copy(self)
        twin.contrasts = np.eye(len(self.classes))
        return twin

    def linear_targets(self, y: Array) -> Array:
        return np.eye(len(self.classes))[y]

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        from statsmodels.api import MNLogit

        if weights is not None:
            raise ValueError(
                "statsmodels takes no sample_weight for more than two classes."
            )
        return MNLogit(target, exog)

    def _prepare(self) -> None:
        super()._prepare()
        self._codes = self.y.astype(np.float64)

    def _softmax(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return each row's half deviance, its chances, and its residuals by class."""
        with np.errstate(over="ignore", invalid="ignore"):
            chances = for_loops(self.contrasts @ scores)
        misses, totals, gaps = softmax(chances, self._codes, self.weights)
        return np.log(totals) + gaps, chances, misses

    def _half_deviances(self, scores: Array) -> Array:
        return self._softmax(scores)[0]

    def _evaluate(self, scores: Array) -> tuple[float, Callable[[], Derivatives]]:
        halves, chances, misses = self._softmax(scores)
        deviance = 2 * float(np.vdot(halves, self.weights))

        def derivatives() -> Derivatives:
            curvature = ClassCurvature(chances, self.weights, self.contrasts)
            return self.contrasts.T @ misses, curvature

        return deviance if deviance < inf else inf, derivatives

    def _null_scores(self) -> Array:
        return self._log_shares() @ self.contrasts
