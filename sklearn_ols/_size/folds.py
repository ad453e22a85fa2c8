"""Held-out errors along the paths of cross-validation folds."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import check_cv

from sklearn_ols._data.rows import Rows
from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._size.scoring import FOR_SCORER, Scorer
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.parameters import TIE_MARGIN, ParameterError
from sklearn_ols._utils.typing import Array

_MAX_THRESHOLDS = 1000  # keeps `cv_results_` small
_WORST_LOSS = 1e150  # whose square is still finite
_EXACT_SHARE = 1e-20  # of the largest error: below it, fits count as exact


Splits = Callable[[], Iterator[tuple[Array, Array]]]


def make_splits(cv: Any, rows: Rows) -> Splits:
    """Return a function that yields the splits. A count is stratified for classes."""
    y, is_stratified = rows.y if rows.labels is None else rows.labels, False
    if rows.labels is not None and y.size == len(y):
        _, y, counts = np.unique(y.ravel(), return_inverse=True, return_counts=True)
        # There is nothing to stratify when no class can reach every fold.
        is_count = cv is None or isinstance(cv, Integral)
        is_stratified = is_count and counts.max() >= check_cv(cv).n_splits
    splitter = check_cv(cv, y, classifier=bool(is_stratified))
    if isinstance(cv, Iterator) and not splitter.get_n_splits():
        raise ParameterError(
            "The 'cv' parameter yields no split. A generator serves one fit only: "
            "pass a list of its splits, or the splitter itself."
        )
    metadata = {
        name: values
        for name, values in (rows.metadata or {}).items()
        if not name.startswith(FOR_SCORER)
    }
    if metadata.get("groups") is not None:
        metadata["groups"] = np.asarray(metadata["groups"])
    X = rows.X.values if rows.X.is_indexable else np.empty((len(y), 0))
    return lambda: splitter.split(X, y, **metadata)


def never_testing(splits: Splits, rows: list[int], n_rows: int) -> Splits:
    """Return the same splits, with some rows taken out of each held-out part."""
    every = np.arange(n_rows)
    return lambda: (
        (train, np.setdiff1d(every[test], rows)) for train, test in splits()
    )


class Errors(NamedTuple):
    """Mean deviances along one path, a row a size and a column a target.

    `train` is what `tol` is compared with, so under a shared support each of its
    columns holds the sum over the targets. `scores` are a scorer's, in one column.
    """

    train: Array
    test: Array
    can_grow: bool
    scores: Array | None = None

    @property
    def losses(self) -> Array:
        """What the choice minimises. A size without a score is out of the running."""
        if self.scores is None:
            return self.test
        return np.nan_to_num(-self.scores, nan=_WORST_LOSS)

    def cut(self, n_sizes: int) -> "Errors":
        """Return the errors of the first sizes."""
        scores = None if self.scores is None else self.scores[:n_sizes]
        return Errors(self.train[:n_sizes], self.test[:n_sizes], self.can_grow, scores)

    def by_threshold(self, thresholds: Array) -> Array:
        """Return the held-out error of the first model that meets each threshold."""
        entries = first_to_meet(self.train, thresholds)
        return np.take_along_axis(self.test, entries, axis=0).mean(axis=1)


class Fold:
    """One split. Rows are held out by a weight of zero, so X is never indexed.

    That spares a copy of X, and works for operators and Dask arrays too.
    """

    awaits_ridges = False

    def __init__(self, whole: Fitter, train: Array, test: Array) -> None:
        rows = np.arange(len(whole.weights))
        counts = np.bincount(rows[train], minlength=len(rows))
        self._whole = whole
        self._counts = counts.astype(np.min_scalar_type(counts.max()))
        self._total_weight = whole.weights @ counts
        if not self._total_weight:
            raise ValueError("A training fold of cv has no sample of positive weight.")
        self.test = rows[test]
        uses = counts + np.bincount(self.test, minlength=len(rows))
        self.trains_on_the_rest = bool((uses == 1).all())
        self.has_test_weight = bool(whole.weights[self.test].any())
        self._fitter: Fitter | None = None

    def paths(self, size: int, ridges: list[float], monitor: Monitor) -> list[Path]:
        """Trace one on the training rows for each ridge."""
        if self._fitter is None:
            monitor.check()
            weights = self._whole.weights_beside(self._counts)
            self._fitter = self._whole.reweighted(weights * self._counts)
        paths = [self._fitter.with_ridge(ridge).path(size, monitor) for ridge in ridges]
        if size >= self._whole.n_terms and not self.awaits_ridges:  # its last paths
            self._fitter = None
        return paths

    def errors(
        self, paths: list[Path], scorer: Scorer | None, monitor: Monitor
    ) -> list[Errors]:
        """Score its paths on the held-out rows."""
        weights = self._whole.weights_beside(self._counts)
        models = Models.concatenate([path.models for path in paths])
        errors = self._whole.errors(models, self.test, weights)
        ends, found = np.cumsum([len(path.models.sizes) for path in paths]), []
        for path, test in zip(paths, np.split(errors, ends[:-1]), strict=True):
            train = stopping_rss(path, self._whole) / self._total_weight
            scores = scorer(self._whole, path, self.test, monitor) if scorer else None
            found.append(Errors(train, path.table(test), path.can_grow, scores))
        return found


def scores_of(losses: Array) -> Array:
    """Undo `Errors.losses`."""
    return np.where(losses < _WORST_LOSS, -losses, np.nan)


def by_size(tables: list[Array]) -> Array:
    """Stack the folds' errors. A short path keeps its last model."""
    entries = np.arange(max(map(len, tables)))
    return np.array([table[entries.clip(max=len(table) - 1)] for table in tables])


def stopping_rss(path: Path, fitter: Fitter) -> Array:
    """Return the RSS that `tol` is compared with, for each size and target."""
    rss = path.table(path.models.deviances)
    if fitter.plan.shared_support:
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
    steps = np.maximum(steps, _EXACT_SHARE * steps[0])
    steps = steps[np.append(True, steps[1:] < (1 - TIE_MARGIN) * steps[:-1])]
    between = np.sqrt(steps[:-1]) * np.sqrt(steps[1:])
    if len(between) > _MAX_THRESHOLDS:
        between = between[np.linspace(0, len(between) - 1, _MAX_THRESHOLDS, dtype=int)]
    return np.append(2 * steps[0], between)
