"""A fit of a sparse model whose size a wrapper chooses: all that the wrapper sees."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from sklearn.base import BaseEstimator

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import EXACT_FIT, SIZE, TOL, Models
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Stop
from sklearn_ols._size.folds import first_to_meet, stopping_rss
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array


@dataclass
class Task:
    """Each fit also sets the estimator's limits, so that a refit does the same.

    Attributes
    ----------
    stop : Stop
        The estimator's own limits.
    search, store, snapshot, monitor : callable
        The estimator's own methods: it alone sets its fitted attributes.
    models : Models
        What was last fitted.
    """

    estimator: BaseEstimator
    fitter: Fitter
    stop: Stop
    search: Callable[[Fitter, Stop], Models]
    store: Callable[[Fitter, Models], None]
    snapshot: Callable[[Fitter, Models], BaseEstimator]
    monitor: Callable[[int], Monitor]
    models: Models = field(init=False)

    def set_ridge(self, ridge: float) -> None:
        """Fit with this ridge from now on."""
        self.estimator.set_params(ridge=ridge)
        self.fitter = self.fitter.with_ridge(ridge)

    def fit_at_least(self, size: int) -> None:
        """Fit to the estimator's own limits, or to this size if they fall short."""
        self.models = self.search(self.fitter, self.stop)
        if self.models.n_terms.max() >= size:
            return
        if self.fitter.plan.rule.picks_size:
            self.models = self.search(self.fitter, self.stop._replace(at_least=size))
            return
        if hasattr(self.estimator, "tol"):
            self.estimator.set_params(tol=None)
        self.fit_at_size(size)

    def fit_at_size(self, size: int) -> None:
        """Fit one size for all targets."""
        self.models = models = self.search(self.fitter, Stop(size))
        if size or not hasattr(self.estimator, "tol"):
            self.estimator.set_params(n_nonzero_coefs=size)
            return
        # Users cannot ask least squares for size 0, but can for the empty model's RSS.
        rss, is_shared = models.deviances, self.fitter.plan.shared_support
        tol = float(rss.sum() if is_shared else rss.max())
        self._keep(models.stopped_by(TOL), n_nonzero_coefs=1, tol=tol)

    def fit_at_sizes(self, sizes: Array) -> None:
        """Fit a size for each target, or the one size that is given for all."""
        largest = int(sizes.max())
        if (sizes == largest).all():
            return self.fit_at_size(largest)
        path = self.path(largest, pruned=True)
        models = path.pick((sizes - path.sizes[0]).clip(min=0))
        models = models.stopped_by(SIZE, models.n_terms == sizes)
        self._keep(models, n_nonzero_coefs=largest)

    def fit_first_to_meet(self, tol: float, smallest: int, largest: int) -> bool:
        """Fit each target's first model within `tol`, between two sizes.

        Returns whether a larger limit would change nothing.
        """
        path = self.path(largest, pruned=True)
        rss = stopping_rss(path, self.fitter)
        is_met = (rss <= tol).any(axis=0)
        entries = first_to_meet(rss, np.array([tol]))[0]
        models = path.pick(entries.clip(min=smallest - path.sizes[0]))
        # A pruned exact fit was found at a larger size than it has.
        limit = largest if EXACT_FIT in models.reasons else max(models.n_terms.max(), 1)
        self._keep(models.stopped_by(TOL, is_met), n_nonzero_coefs=int(limit), tol=tol)
        return bool(is_met.all()) or not path.can_grow

    def path(self, size: int, *, pruned: bool = False) -> Path:
        """Return the models up to a size, with the estimator's progress bar."""
        with self.monitor(size) as monitor:
            return self.fitter.path(size, monitor, pruned=pruned)

    def _keep(self, models: Models, **limits: float) -> None:
        self.models = models
        self.estimator.set_params(**limits)
        self.store(self.fitter, models)
