"""What the ways to choose a size share, and the plainest of them: a given limit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import SIZE, TOL, Models
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Stop, check_room_for_forced, make_stop
from sklearn_ols._utils.parameters import ParameterError, check_integer
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


class Fit(NamedTuple):
    """What `fit` returns.

    Attributes
    ----------
    fitter : Fitter
        It has the rows, the loss, the terms and the plan, as they were used.
    models : Models
        A row for each target.
    size : Size
        How the size was chosen.
    limits : Stop
        The size and the `tol` that lead to these models without that choice.
    report : any
        What the choice found on its way. Each `Size` says what that is.
    estimates : dict or None
        What the loss has estimated beside the coefficients, by the attributes' names.
    """

    fitter: Fitter
    models: Models
    size: "Size"
    limits: Stop
    report: Any = None
    estimates: dict[str, Any] | None = None


@dataclass(kw_only=True)
class Size(ABC):
    """A way to choose the size. A selector bounds it, by a count or by a share."""

    at_least: Any = 0
    at_most: Any = None

    @abstractmethod
    def choose(self, fitter: Fitter) -> Fit:
        """Search, and return the models of the chosen size."""

    @property
    def largest(self) -> int | None:
        """The most terms that were asked for by number, if any."""
        size = getattr(self, "size", None)
        return int(size) if isinstance(size, Integral) else None

    def bounds(self, n_terms: int) -> tuple[int, int | None]:
        """Return the fewest terms to keep, and the most if there is such a bound."""
        smallest = check_integer("min_features_to_select", self.at_least, 0)
        largest = self.at_most
        if largest is None:
            return smallest, None
        if isinstance(largest, float | np.floating) and 0 < largest <= 1:
            return smallest, max(int(largest * n_terms), smallest, 1)
        largest = check_integer("n_features_to_select", largest, 1)
        if smallest > largest:
            raise ParameterError(
                f"min_features_to_select={smallest} exceeds "
                f"n_features_to_select={largest}."
            )
        return smallest, largest


@dataclass
class Limits(Size):
    """A number of terms, a bound on the residual, both, or neither for the default."""

    size: Any = None
    tol: Any = None

    def stop(self, fitter: Fitter) -> Stop:
        """Check the limits, and fill in the default."""
        # Least squares follows scikit-learn's OMP, which has no size 0.
        least = int(fitter.loss.is_least_squares)
        return make_stop(
            fitter.plan, self.size, self.tol, fitter.n_terms, least, fitter.n_scores
        )

    def choose(self, fitter: Fitter) -> Fit:
        smallest, largest = self.bounds(fitter.n_terms)
        own = self if largest is None else Limits(largest, self.tol)
        stop, limits = own.stop(fitter), Stop(own.size, own.tol)
        models = search(fitter, stop)
        if smallest and models.n_terms.max() < smallest:
            if fitter.plan.rule.picks_size:
                models = search(fitter, stop._replace(at_least=smallest))
            else:
                models = search(fitter, limits := Stop(smallest))
        return Fit(fitter, models, self, limits)


def search(fitter: Fitter, stop: Stop) -> Models:
    """Return each target's model within some limits. Warn if it falls short of them."""
    with fitter.monitor(stop.size) as monitor:
        models = fitter.search(stop, monitor, False)
    models.warn_if_short(stop)
    return models


@dataclass(kw_only=True)
class PathChooser(Size):
    """It tries the sizes up to `cap`, and warns if that is the best of them."""

    cap: Any = None
    per_target: bool = False

    def choose(self, fitter: Fitter) -> Fit:
        n_terms, n_forced = fitter.n_terms, len(fitter.plan.forced_terms)
        if fitter.terms.can_grow:
            raise ParameterError("Generated terms have no fixed path to choose along.")
        if self.per_target and fitter.plan.shared_support:
            raise ParameterError(
                "'size_per_target' cannot be combined with an estimator that has "
                "shared_support=True, as one support has one size."
            )
        if self.cap is None:
            cap = self._default_cap(fitter)
        else:
            cap = check_integer("max_nonzero_coefs", self.cap, 1)
            check_room_for_forced(n_forced, "max_nonzero_coefs", cap)
        at_least, at_most = self.bounds(n_terms)
        smallest = min(max(at_least, n_forced), n_terms)
        largest = max(min(cap, at_most or cap, n_terms), smallest)
        fit = self._choose_among(fitter, range(smallest, largest + 1))
        if fit.models.n_terms.max() == cap < (at_most or n_terms):
            warn(
                f"The best size, {cap}, is the largest that was tried, so the curve "
                "may have no minimum there. Look at it, or set max_nonzero_coefs.",
                ConvergenceWarning,
            )
        return fit

    def _default_cap(self, fitter: Fitter) -> int:
        """Return the largest size that makes sense."""
        return fitter.n_terms

    @abstractmethod
    def _choose_among(self, fitter: Fitter, sizes: range) -> Fit: ...

    def _fit_at(self, fitter: Fitter, sizes: Array) -> Fit:
        """Fit a size for each target, or the one size that is given for all."""
        limits = Stop(int(sizes.max()))
        if (sizes < limits.size).any():
            path = self._path(fitter, sizes.max(), pruned=True)
            models = path.pick((sizes - path.sizes[0]).clip(min=0))
            models = models.stopped_by(SIZE, models.n_terms == sizes)
            return Fit(fitter, models, self, limits)
        with fitter.monitor(limits.size) as monitor:
            models = fitter.search(limits, monitor, False)
        if limits.size <= self.at_least:  # any other size was not asked for
            models.warn_if_short(limits)
        if not limits.size and fitter.loss.is_least_squares:
            # Users cannot ask it for size 0, but can for the empty model's RSS.
            rss = models.deviances
            tol = float(rss.sum() if fitter.plan.shared_support else rss.max())
            models, limits = models.stopped_by(TOL), Stop(1, tol)
        return Fit(fitter, models, self, limits)

    def _path(self, fitter: Fitter, size: int, *, pruned: bool = False) -> Path:
        with fitter.monitor(size := int(size)) as monitor:
            return fitter.path(size, monitor, pruned=pruned)
