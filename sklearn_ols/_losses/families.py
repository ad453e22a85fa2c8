"""The losses. Scores are the linear predictor, of shape (n_scores, n_rows)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from math import inf

import numpy as np
from scipy.linalg import helmert
from scipy.special import gammaln, xlogy

from sklearn_ols._losses.curvature import ClassCurvature, Curvature, ScalarCurvature
from sklearn_ols._utils.typing import Array

# An outcome that never occurs has no finite intercept. It starts at this rate, which is
# too small to move the search.
_ABSENT_RATE = 1e-13
_MAX_EXPONENT = 700
# Many rows of one weight share a logarithm by blocks. Above this mean loss, the
# rounding in 1 + x leaves it 14 digits.
_BLOCK, _MIN_BLOCKED_ROWS, _LEAST_PLAIN_MEAN = 8, 1000, 0.01

Derivatives = Callable[[], tuple[Array, Curvature]]


def gaussian_log_likelihood(
    deviances: Array, n_samples: float, dispersion: float | None
) -> Array:
    """Return it at a known dispersion, or else at the one that fits best."""
    if dispersion is None:
        return -n_samples / 2 * (np.log(deviances) + np.log(2 * np.pi / n_samples) + 1)
    return -(n_samples * np.log(2 * np.pi * dispersion) + deviances / dispersion) / 2


class Family(ABC):
    """A loss, bound to some rows' targets and weights.

    Attributes
    ----------
    contrasts : ndarray of shape (*shape of one intercept, n_scores)
        Turns scores into the outputs that users see. Its columns are orthonormal.
    has_unit_dispersion : bool
        Whether the deviance is minus twice a log-likelihood ratio as it stands.
    """

    contrasts: Array = np.ones(1)
    has_unit_dispersion = True

    def __init__(self, y: Array, weights: Array) -> None:
        self.y, self.weights = y, weights

    @property
    def n_scores(self) -> int:
        return self.contrasts.shape[-1]

    def deviance(self, scores: Array) -> float:
        """Return the weighted deviance, or infinity where it overflows."""
        with np.errstate(over="ignore", invalid="ignore"):
            deviance = 2 * float(self._half_deviances(scores) @ self.weights)
        return max(deviance, 0.0) if deviance < inf else inf

    @abstractmethod
    def _half_deviances(self, scores: Array) -> Array: ...

    @abstractmethod
    def derivatives(self, scores: Array) -> tuple[Array, Curvature]:
        """Return minus half the slope of the deviance, and half its curvature."""

    def evaluate(self, scores: Array) -> tuple[float, Derivatives]:
        """Return the deviance, and what gives the `derivatives` if they are wanted.

        A family overrides it if the two share much of their work.
        """
        return self.deviance(scores), partial(self.derivatives, scores)

    def null_scores(self) -> Array:
        """Return the best constant scores."""
        return np.log([np.average(self.y, weights=self.weights) or _ABSENT_RATE])

    def linear_targets(self) -> Array:
        """Return the columns on which least squares makes a similar choice."""
        return self.y[:, None].astype(np.float64)

    def log_likelihood(
        self, deviances: Array, counts: Array, dispersion: float | None
    ) -> Array:
        """Return the log-likelihood, given how often each row was seen.

        This is the saddlepoint approximation, less a constant. A dispersion of None
        is 1 if the family `has_unit_dispersion`, and is otherwise estimated.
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

    def pearson(self, scores: Array) -> float | None:
        """Return Pearson's statistic, if it can show the dispersion."""
        return None


class _Classes(Family):
    def inflation(self, counts: Array) -> float:
        """This is the design effect of Rao and Scott."""
        shares = np.bincount(self.y, self.weights) / self.weights.sum()
        spreads = self.weights * (1 - 2 * shares[self.y] + shares @ shares)
        return spreads @ (self.weights / counts) / spreads.sum() if spreads.any() else 1


class Binomial(_Classes):
    """Two classes, coded 0 and 1."""

    contrasts = np.ones((1, 1))

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self._signs = 2.0 * y - 1
        self._flips, self._pulls = -self._signs, self._signs * weights
        has_blocks = len(y) >= _MIN_BLOCKED_ROWS and not np.ptp(weights)
        self._n_blocked = has_blocks * (len(y) - len(y) % _BLOCK)

    def _half_deviances(self, scores: Array) -> Array:
        margins = self._signs * scores[0]
        return np.log1p(np.exp(-abs(margins))) - np.minimum(margins, 0)

    def derivatives(self, scores: Array) -> tuple[Array, Curvature]:
        return self._from_odds(
            np.exp((self._flips * scores[0]).clip(max=_MAX_EXPONENT))
        )

    def _from_odds(self, odds: Array) -> tuple[Array, Curvature]:
        """They are those against each row's own class."""
        hits = 1 / (1 + odds)
        misses = odds * hits
        hits *= misses
        hits *= self.weights
        return (misses * self._pulls)[None], ScalarCurvature(hits)

    def evaluate(self, scores: Array) -> tuple[float, Derivatives]:
        odds = self._flips * scores[0]
        if not (largest := odds.max()) < _MAX_EXPONENT:
            return super().evaluate(scores)
        np.exp(odds, out=odds)
        if self._n_blocked and largest < _MAX_EXPONENT / _BLOCK:
            factors = 1 + odds
            products = factors[: self._n_blocked].reshape(_BLOCK, -1).prod(axis=0)
            total = np.log(products).sum() + np.log(factors[self._n_blocked :]).sum()
            if total > _LEAST_PLAIN_MEAN * len(odds):
                deviance = 2 * float(total * self.weights[0])
                return deviance, partial(self._from_odds, odds)
        return 2 * float(np.log1p(odds) @ self.weights), partial(self._from_odds, odds)

    def null_scores(self) -> Array:
        return np.diff(_log_shares(self.y, self.weights, 2))


class Multinomial(_Classes):
    """More classes. A ridge makes their coefficients sum to 0, so one is left out."""

    def __init__(self, y: Array, weights: Array, n_classes: int) -> None:
        super().__init__(y, weights)
        self.contrasts = helmert(n_classes).T
        self._own = y * len(y) + np.arange(len(y))
        self._observed = self.contrasts.T.take(y, axis=1)

    def _softmax(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return each row's half deviance, its classes' odds, and their total."""
        outputs = self.contrasts @ scores
        outputs -= outputs.max(axis=0)
        own = outputs.take(self._own)
        totals = np.exp(outputs, out=outputs).sum(axis=0)
        return np.log(totals) - own, outputs, totals

    def _half_deviances(self, scores: Array) -> Array:
        return self._softmax(scores)[0]

    def derivatives(self, scores: Array) -> tuple[Array, Curvature]:
        return self._from_chances(*self._softmax(scores)[1:])

    def _from_chances(self, chances: Array, totals: Array) -> tuple[Array, Curvature]:
        chances /= totals
        expected = self.contrasts.T @ chances
        curvature = ClassCurvature(chances, expected, self.weights, self.contrasts)
        return (self._observed - expected) * self.weights, curvature

    def evaluate(self, scores: Array) -> tuple[float, Derivatives]:
        with np.errstate(over="ignore", invalid="ignore"):
            halves, *rest = self._softmax(scores)
        deviance = 2 * float(halves @ self.weights)
        return deviance if deviance < inf else inf, partial(self._from_chances, *rest)

    def null_scores(self) -> Array:
        return _log_shares(self.y, self.weights, len(self.contrasts)) @ self.contrasts

    def linear_targets(self) -> Array:
        return np.eye(len(self.contrasts))[self.y]


class Poisson(Family):
    """Counts or rates, with a log link."""

    variance_power, takes_zeros = 1, True

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self._is_zero = y == 0
        self._logs = np.log(np.where(self._is_zero, 1, y))

    def _half_deviances(self, scores: Array) -> Array:
        # By the ratio of the mean to y, so that large counts lose no digits.
        gaps = scores[0] - self._logs
        return np.where(self._is_zero, np.exp(gaps), self.y * (np.expm1(gaps) - gaps))

    def derivatives(self, scores: Array) -> tuple[Array, Curvature]:
        means = np.exp(scores[0])
        residuals = self.weights * (self.y - means)
        return residuals[None], ScalarCurvature(self.weights * means)

    def saturated_log_likelihood(self) -> float:
        y = self.y
        return float((xlogy(y, y) - y - gammaln(y + 1)) @ self.weights)

    def pearson(self, scores: Array) -> float:
        means = np.exp(scores[0]).clip(min=np.finfo(float).tiny)
        return float((self.y - means) ** 2 / means @ self.weights)


class Gamma(Family):
    """Positive amounts, with a log link."""

    variance_power, takes_zeros = 2, False
    has_unit_dispersion = False

    def __init__(self, y: Array, weights: Array) -> None:
        super().__init__(y, weights)
        self._logs = np.log(y)

    def _half_deviances(self, scores: Array) -> Array:
        gaps = self._logs - scores[0]
        return np.expm1(gaps) - gaps

    def derivatives(self, scores: Array) -> tuple[Array, Curvature]:
        ratios = self.weights * np.exp(self._logs - scores[0])
        return (ratios - self.weights)[None], ScalarCurvature(ratios)

    def linear_targets(self) -> Array:
        return self._logs[:, None]

    def saturated_log_likelihood(self) -> float:
        return -float(self._logs @ self.weights)

    def pearson(self, scores: Array) -> float:
        return float(np.expm1(self._logs - scores[0]) ** 2 @ self.weights)


def _log_shares(codes: Array, weights: Array, n_classes: int) -> Array:
    shares = np.bincount(codes, weights, n_classes) / weights.sum()
    return np.log(np.where(shares > 0, shares, _ABSENT_RATE))


# From the targets and the weights of some rows.
FamilyType = Callable[[Array, Array], Family]
# The values of `family` in GreedyGLM.
FAMILIES: dict[str, type[Poisson | Gamma]] = {"poisson": Poisson, "gamma": Gamma}


def check_amounts(name: str, y: Array) -> None:
    """Raise unless the family of this name can have these targets."""
    family = FAMILIES[name]
    if y.min() < 0 or (y.min() == 0 and not family.takes_zeros):
        bound = "at least" if family.takes_zeros else "above"
        raise ValueError(f"family={name!r} needs a y {bound} 0, but y has {y.min():g}.")
