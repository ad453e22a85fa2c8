"""Held-out errors along the paths of cross-validation folds."""

from typing import NamedTuple

import numpy as np

from sklearn_ols._core.plan import Plan
from sklearn_ols._designs.base import DataDesign
from sklearn_ols._designs.kinds import multiply
from sklearn_ols._driver.models import SIZE, Models
from sklearn_ols._driver.path import Path
from sklearn_ols._driver.problem import DataProblem
from sklearn_ols._driver.validation import Data
from sklearn_ols._parallel import Monitor
from sklearn_ols._typing import Array

_BLOCK_ENTRIES = 2**23
_MAX_THRESHOLDS = 1000


class Errors(NamedTuple):
    """Mean squared errors along one path, a row a size and a column a target.

    `train` is what `tol` is compared with, so under a shared support each of its
    columns holds the sum over the targets.
    """

    train: Array
    test: Array
    can_grow: bool

    def by_size(self, n_sizes: int) -> Array:
        """Return the held-out error at each size; a short path keeps its last model."""
        return self.test.mean(axis=1)[np.arange(n_sizes).clip(max=len(self.test) - 1)]

    def by_threshold(self, thresholds: Array) -> Array:
        """Return the held-out error of the first model that meets each threshold."""
        entries = first_to_meet(self.train, thresholds)
        return np.take_along_axis(self.test, entries, axis=0).mean(axis=1)


class Fold:
    """One split. Rows are held out by a weight of zero, so X is never indexed.

    That spares a copy of X, and works for operators and Dask arrays too.
    """

    def __init__(
        self,
        data: Data,
        train: Array,
        test: Array,
        whole: DataDesign,
    ) -> None:
        rows = np.arange(len(data.y))
        weights = np.ones(len(rows)) if data.weights is None else data.weights
        counts = np.bincount(rows[train], minlength=len(rows))
        self._data, self._whole, self._weights = data, whole, weights * counts
        if not self._weights.any():
            raise ValueError("A training fold of cv has no sample of positive weight.")
        self._test = rows[test]
        self._test_weights = weights[self._test]
        self._problem: DataProblem | None = None

    @property
    def has_test_weight(self) -> bool:
        """Whether the held-out rows say anything."""
        return bool(self._test_weights.any())

    def errors(self, plan: Plan, monitor: Monitor) -> Errors:
        """Trace the path on the training rows, and score it on the others."""
        monitor.check()
        if self._problem is None:
            design = self._whole.reweighted(self._weights)
            self._problem = DataProblem(design, self._data.Y)
        traced = self._problem.search(plan, monitor, tracing=True)
        path = Path.from_trace(traced, pruned=False)
        train = stopping_rss(path, plan) / self._problem.design.total_weight
        test = path.table(self._held_out_errors(path.models))
        return Errors(train, test, can_grow(traced))

    def _held_out_errors(self, models: Models) -> Array:
        X, Y = self._data.X, self._data.Y[self._test]
        features = np.unique(models.features)
        coefs = models.sparse(X.shape[1], np.float64)[:, features]
        shares = self._test_weights / self._test_weights.sum()
        errors = np.empty(len(models.sizes))
        step = max(1, _BLOCK_ENTRIES // max(X.shape))
        for start in range(0, len(errors), step):
            block = slice(start, start + step)
            fitted = multiply(X, features, coefs[block].toarray().T, self._test)
            gaps = Y[:, models.targets[block]] - models.intercepts[block]
            gaps -= np.asarray(fitted)
            errors[block] = np.einsum("i,ij,ij->j", shares, gaps, gaps)
        return errors


def can_grow(traced: Models) -> bool:
    """Return whether only the size limit ended some target's search."""
    return bool((traced.reasons[traced.last_rows()] == SIZE).any())


def stopping_rss(path: Path, plan: Plan) -> Array:
    """Return the RSS that `tol` is compared with, for each size and target."""
    rss = path.table(path.models.rss)
    if plan.shared_support:
        return np.broadcast_to(rss.sum(axis=1, keepdims=True), rss.shape)
    return rss


def first_to_meet(rss: Array, thresholds: Array) -> Array:
    """Return each target's first entry within each threshold, or else its last."""
    lowest_yet = np.minimum.accumulate(rss, axis=0)
    entries = [np.searchsorted(-column, -thresholds) for column in lowest_yet.T]
    return np.column_stack(entries).clip(max=len(rss) - 1)


def candidate_thresholds(folds: list[Errors]) -> Array:
    """Return falling thresholds, one for each choice of models that they can make.

    The choice changes only where a threshold passes a training error. Each
    candidate lies halfway between two of those, on a log scale.
    """
    steps = np.unique(np.concatenate([fold.train.ravel() for fold in folds]))[::-1]
    # Errors that are equal but for rounding make one step, and exact fits another.
    steps = np.maximum(steps, 1e-20 * steps[0])
    steps = steps[np.append(True, steps[1:] < (1 - 1e-9) * steps[:-1])]
    between = np.sqrt(steps[:-1]) * np.sqrt(steps[1:])
    if len(between) > _MAX_THRESHOLDS:
        between = between[np.linspace(0, len(between) - 1, _MAX_THRESHOLDS, dtype=int)]
    return np.append(2 * steps[0], between)
