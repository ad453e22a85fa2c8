"""What a loss must say of itself. A new one is a subclass, in a file of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import partial
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.validation import column_or_1d

from sklearn_ols._data.rows import Rows, check_targets
from sklearn_ols._losses.curvature import Curvature
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array

# An outcome that never occurs has no finite intercept. It starts at this rate, which is
# too small to move the search.
ABSENT_RATE = 1e-13

# Minus half the slope of the deviance by each score, and half its curvature.
Derivatives = tuple[Array, Curvature]
# The rows whose scores it takes to judge some held-out ones, and their deviance.
HeldOut = tuple[Array, Callable[[Array], float]]


class Link(NamedTuple):
    """The map from a mean to a score, and back."""

    name: str
    to_score: Callable[[Any], Any]
    to_mean: Callable[[Any], Any]


IDENTITY = Link("identity", np.positive, np.positive)
LOG = Link("log", lambda mean: np.log(mean or ABSENT_RATE), np.exp)


class Loss(ABC):
    """A convex deviance of each row's scores, which are its linear predictors.

    A loss is made with its parameters. `read` then checks y, and `on` binds a copy to
    some rows. Scores have the shape (n_scores, n_rows). The public methods take them
    without the offset, and pass them with it to the private ones of a subclass.

    Attributes
    ----------
    contrasts : ndarray of shape (*shape of one intercept, n_scores)
        Turns scores into the outputs that users see. Its columns are orthonormal.
    has_unit_dispersion : bool
        Whether the deviance is minus twice a log-likelihood ratio as it stands.
    asked_as : str
        The argument by which the user chose it, for errors.
    is_least_squares : bool
        Whether the least-squares fitter can take it.
    variance_power : float or None
        For amounts, the power of its mean to which the variance of y is in proportion.
    deviance_shows_noise : bool
        Whether the deviance over the spare rows is about what noise gains.
    has_exact_curvature : bool
        Whether the `derivatives` give the true one. If not, the steps correct it.
    has_own_scale, has_estimates : bool
        Whether it needs to be `calibrated`, and whether it has any `estimates`.
    noise, score_unit : float
        For a loss with its own scale: what it is divided by, and the scale of y.
    """

    link = IDENTITY
    asked_as = ""
    target_type = "regression"
    contrasts: Array = np.ones(1)
    has_unit_dispersion = True
    is_least_squares = takes_several_targets = False
    variance_power: float | None = None
    has_intercept = deviance_shows_noise = has_exact_curvature = True
    has_own_scale = has_estimates = False
    noise = score_unit = 1.0
    y: Array
    weights: Array
    _offset: Array | None

    @property
    def n_scores(self) -> int:
        return self.contrasts.shape[-1]

    def read(self, rows: Rows) -> tuple["Loss", Rows]:
        """Check y. Return the loss with what it has learnt from y, and the rows."""
        y = check_targets(rows.y, rows.X.shape[0])
        if not (self.takes_several_targets and y.size > len(y)):
            y = column_or_1d(y, warn=True)
        return self, rows._replace(y=y.astype(np.float64))

    def attributes(self) -> dict[str, Any]:
        """Return what it has learnt from y, by the names that users see."""
        return {}

    def weigh(self, rows: Rows, counts: Array | None = None) -> Array | None:
        """Return the weights to fit with; `counts` marks a training fold's rows."""
        return rows.weights

    def on(self, rows: Rows) -> Self:
        """Return a copy that is bound to these rows."""
        bound = copy(self)
        bound.y, bound._offset = rows.y, rows.offset
        bound.weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
        bound._prepare()
        return bound

    @property
    def rows(self) -> Rows:
        """Those that it is bound to, without X."""
        return Rows(None, self.y, self.weights, self._offset)

    def reweighted(self, weights: Array) -> Self:
        """Return a copy of a bound loss, with other weights on the same rows."""
        return self.on(self.rows._replace(weights=weights))

    def held_out(self, rows: Rows, test: Array) -> HeldOut:
        """Return how a bound loss judges models on the `test` among some rows."""
        return test, self.on(rows.take(test)).deviance

    def calibrated(self, scores: Array, n_coefs: float) -> Self:
        """Return a copy for a search, with the scale that a pilot fit leaves."""
        return self

    def exact_deviance(self) -> float:
        """Return that below which it cannot tell a fit from an exact one."""
        return 0.0

    def refined(self, scores: Array) -> "Loss | None":
        """Return the loss to fit the chosen terms with next, or None if this is it."""
        return None

    def estimates(self, scores: Array) -> dict[str, Any]:
        """Return what a fit keeps beside its coefficients, by the attributes' names."""
        return {}

    def metric(self, estimates: dict[str, Any]) -> Callable[..., float]:
        """Return the function of y and the predictions that scores a fitted model."""
        return partial(d2_tweedie_score, power=self.variance_power)

    def n_observations(self, y: Array, counts: Array) -> float:
        """Return the n of the criteria, given how often each row was seen."""
        return float(counts.sum())

    def apart(self, rows: Rows) -> list["Loss"]:
        """Return a loss of one score for each target or class, bound to these rows."""
        return [self.on(rows._replace(y=np.array(y, np.float64))) for y in rows.Y.T]

    def deviance(self, scores: Array) -> float:
        """Return the weighted deviance, or infinity where it overflows."""
        return self._deviance(self._with_offset(scores))

    def row_deviances(self, scores: Array) -> Array:
        """Return each row's deviance, without its weight."""
        with np.errstate(over="ignore", invalid="ignore"):
            return 2 * self._half_deviances(self._with_offset(scores))

    def derivatives(self, scores: Array) -> Derivatives:
        """Return the weighted residuals, which are minus half the slopes, and more."""
        return self._derivatives(self._with_offset(scores))

    def evaluate(self, scores: Array) -> tuple[float, Callable[[], Derivatives]]:
        """Return the deviance, and what gives the `derivatives` if they are wanted."""
        return self._evaluate(self._with_offset(scores))

    def pearson(self, scores: Array) -> float | None:
        """Return Pearson's statistic, if it can show the dispersion."""
        if self.variance_power is None:
            return None
        return float(self.pearson_squares(scores) @ self.weights)

    def pearson_squares(self, scores: Array) -> Array:
        """Return each row's squared error over its variance, without its weight."""
        means = self.link.to_mean(self._with_offset(scores)[0])
        if not self.variance_power:
            return (self.y - means) ** 2
        means = np.maximum(means, np.finfo(float).tiny)
        return ((self.y - means) / means ** (self.variance_power / 2)) ** 2

    def null_scores(self) -> Array:
        """Return the best constant scores, or a start for Newton's method near them."""
        if self._offset is None:
            return self._null_scores()
        return self._null_scores() - np.average(self._offset, weights=self.weights)

    def is_constant(self) -> bool:
        """Return whether an intercept alone fits y exactly."""
        return self._offset is None and np.ptp(self.y) == 0

    def linear_targets(self, y: Array) -> Array:
        """Return the columns on which least squares makes a similar choice."""
        return y[:, None].astype(np.float64)

    def log_likelihood(
        self, deviances: Array, counts: Array, dispersion: float | None
    ) -> Array:
        """Return the log-likelihood, given how often each row was seen.

        This is the saddlepoint approximation, less a constant. A dispersion of None
        is 1 if the loss `has_unit_dispersion`, and is otherwise estimated.
        """
        best = self.saturated_log_likelihood()
        if self.has_unit_dispersion:
            return best - deviances / self.inflation(counts) / (dispersion or 1) / 2
        deviances = np.maximum(deviances, np.finfo(float).tiny)
        return best + gaussian_log_likelihood(deviances, counts.sum(), dispersion)

    def saturated_log_likelihood(self) -> float:
        """Return the part of it that depends on y alone."""
        return 0.0

    def inflation(self, counts: Array) -> float:
        """Return how much more than chi-squared noise gains, under these weights."""
        return 1.0

    def statsmodels_model(self, target: Any, exog: Any, weights: Array | None) -> Any:
        """Return the model of statsmodels, if it is least squares or a GLM."""
        return None

    def statsmodels_results(self, target: Any, exog: Any, start: Array) -> Any:
        """Return the fit of statsmodels for any other loss, which takes no weights."""
        raise ParameterError(
            f"refit does not know the loss {type(self).__name__}, as statsmodels has "
            "no model for it here."
        )

    def _with_offset(self, scores: Array) -> Array:
        return scores if self._offset is None else scores + self._offset

    def _deviance(self, scores: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            deviance = 2 * float(self._half_deviances(scores) @ self.weights)
        return max(deviance, 0.0) if deviance < inf else inf

    @abstractmethod
    def _half_deviances(self, scores: Array) -> Array:
        """Return half of each row's deviance, without its weight."""

    @abstractmethod
    def _derivatives(self, scores: Array) -> Derivatives: ...

    def _prepare(self) -> None:  # noqa: B027
        """Work out once whatever depends on y and the weights alone."""

    def _evaluate(self, scores: Array) -> tuple[float, Callable[[], Derivatives]]:
        """Override this where the deviance and its derivatives share much work."""
        return self._deviance(scores), partial(self._derivatives, scores)

    def _null_scores(self) -> Array:
        return np.array([self.link.to_score(np.average(self.y, weights=self.weights))])


def refuse_negative(y: Array, asked_as: str) -> None:
    """Raise for a y below 0."""
    if (least := y.min()) < 0:
        raise ValueError(f"{asked_as} needs a y at least 0, but y has {least:g}.")


def design_effect(weights: Array, counts: Array) -> float:
    """Return how much more noise gains where weights are not counts of rows."""
    return float(weights @ (weights / counts) / weights.sum())


def gaussian_log_likelihood(
    deviances: Array, n_samples: float, dispersion: float | None
) -> Array:
    """Return it at a known dispersion, or else at the one that fits best."""
    if dispersion is None:
        return -n_samples / 2 * (np.log(deviances) + np.log(2 * np.pi / n_samples) + 1)
    return -(n_samples * np.log(2 * np.pi * dispersion) + deviances / dispersion) / 2
