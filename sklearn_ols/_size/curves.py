"""Choosing from the held-out errors of all folds."""

from typing import NamedTuple

import numpy as np

from sklearn_ols._fitter import Fitter
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._size.folds import Errors, by_size
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array

# Where no feature stands out, a search comes upon the right ones by chance, and may
# do so later on all the rows than in the folds. Its training error then exceeds
# theirs, and their held-out error too, by more than this factor.
_MAX_REFIT_EXCESS = 2


class SizeCurves(NamedTuple):
    """One curve for all targets, or one for each.

    Attributes
    ----------
    sizes : ndarray of shape (n_sizes,)
    test, losses : ndarray of shape (n_curves, n_folds, n_sizes)
        The held-out errors, and what the choice minimises: those, or a negated score.
    ceilings : ndarray of shape (n_curves, n_sizes)
        The largest training loss of a refit for which those errors speak.
    """

    sizes: Array
    test: Array
    losses: Array
    ceilings: Array

    @staticmethod
    def of(
        errors: list[Errors], whole: Fitter, smallest: int, per_target: bool
    ) -> "SizeCurves":
        """Return the curves from the size `smallest` on."""
        test = by_size([e.test for e in errors])
        train = by_size([e.train for e in errors])
        sizes = len(whole.plan.forced_terms) + np.arange(test.shape[1])
        if not per_target:
            test, train = (a.mean(axis=2, keepdims=True) for a in (test, train))
        usual = np.maximum(test.mean(axis=0), train.max(axis=0))
        usual += TIE_MARGIN * test.max()
        ceilings = _MAX_REFIT_EXCESS * whole.weights.sum() * usual
        kept = sizes >= min(smallest, sizes[-1])
        has_scores = errors[0].scores is not None
        losses = by_size([e.losses for e in errors]) if has_scores else test
        test, losses = (table[:, kept].transpose(2, 0, 1) for table in (test, losses))
        return SizeCurves(sizes[kept], test, losses, ceilings[kept].T)

    def vouch_for(self, refit: Models, entries: Array) -> bool:
        """Return whether the errors at each curve's entry speak for the refit."""
        losses = refit.deviances.reshape(len(entries), -1).mean(axis=1)
        return bool((losses <= self.ceilings[np.arange(len(entries)), entries]).all())

    def excess(self, entries: Array, others: Array) -> float:
        """Return the largest ratio of a curve's errors at two entries."""
        means, curves = self.test.mean(axis=1), np.arange(len(entries))
        return np.max(means[curves, entries] / means[curves, others].clip(min=1e-300))

    def choose(self, rule: str, refits: Path | None = None) -> Array:
        """Return each curve's entry, among those that speak for the `refits`."""
        is_sound = np.ones(self.ceilings.shape, bool)
        if refits is not None:
            rows = (self.sizes - refits.sizes[0]).clip(0, len(refits.sizes) - 1)
            losses = refits.table(refits.models.deviances)[rows]
            by_curve = losses.reshape(len(rows), len(self.test), -1).mean(axis=2).T
            is_sound = self.ceilings >= by_curve
            is_sound |= ~is_sound.any(axis=1, keepdims=True)
        curves = zip(self.losses, is_sound, strict=True)
        entries = [np.flatnonzero(ok)[choose(own[:, ok], rule)] for own, ok in curves]
        return np.array(entries)


def best_and_end(curve: Array, patience: int | None = None) -> tuple[int, int]:
    """Return the best index, and the length at which patience or the curve ends."""
    best = 0
    for index, error in enumerate(curve):
        if error < curve[best] - TIE_MARGIN * abs(curve[best]):
            best = index
        elif patience is not None and index - best >= patience:
            return best, index + 1
    return best, len(curve)


def choose(errors: Array, rule: str) -> int:
    """Return the chosen column, simplest first, from a row of errors for each fold."""
    means = errors.mean(axis=0)
    best, _ = best_and_end(means)
    if rule == "1se":
        standard_error = errors[:, best].std() / np.sqrt(max(len(errors) - 1, 1))
        return int(np.argmax(means <= means[best] + standard_error))
    return best
