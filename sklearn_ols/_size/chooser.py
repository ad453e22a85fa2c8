"""The ways to choose a size by comparing the models along a path."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import SIZE, TOL
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Stop, check_room_for_forced
from sklearn_ols._size.base import Fit, Size, search
from sklearn_ols._utils.parameters import ParameterError, check_integer
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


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
        models = search(fitter, limits)
        if not limits.size and fitter.loss.is_least_squares:
            # Users cannot ask it for size 0, but can for the empty model's RSS.
            rss = models.deviances
            tol = float(rss.sum() if fitter.plan.shared_support else rss.max())
            models, limits = models.stopped_by(TOL), Stop(1, tol)
        return Fit(fitter, models, self, limits)

    def _path(self, fitter: Fitter, size: int, *, pruned: bool = False) -> Path:
        with fitter.monitor(size := int(size)) as monitor:
            return fitter.path(size, monitor, pruned=pruned)
