"""The path of a fold whose whole Gram matrix is known, with no pass over the data."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from sklearn_ols._least_squares.compiled.tableau import Tableau
from sklearn_ols._search.models import RANK, SIZE, Models
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array


class GramPath(NamedTuple):
    """The models of consecutive sizes, along the first axis of each field.

    Attributes
    ----------
    terms : list of list of int
    coefs : ndarray of shape (n_sizes, n_targets, n_features)
    objectives : ndarray of shape (n_sizes, n_targets)
    """

    terms: list[list[int]]
    coefs: Array
    objectives: Array

    def models(self, owners: Array, penalties: Array, size: int | None) -> Models:
        """Return a row for each size and target, with every feature of its terms."""
        n_targets = self.objectives.shape[1]
        listed = self._listed(owners).repeat(n_targets, axis=0)
        counts = np.repeat([len(terms) for terms in self.terms], n_targets)
        objectives = self.objectives.ravel()
        return Models(
            features=listed.nonzero()[1],
            coefs=self.coefs.reshape(listed.shape)[listed],
            sizes=listed.sum(axis=1),
            degrees=np.full(len(counts), np.nan),  # which no fold needs
            objectives=objectives,
            deviances=objectives - (self.coefs**2 @ penalties).ravel(),
            n_iter=counts,
            reasons=np.where(counts == size, SIZE, RANK),
            targets=np.tile(np.arange(n_targets), len(self.terms)),
            intercepts=np.zeros(len(counts)),
            group_counts=counts,
        )

    def _listed(self, owners: Array) -> Array:
        """Return the mask of the features of each size's terms."""
        is_active = np.zeros((len(self.terms), owners.max() + 1), bool)
        rows = np.arange(len(self.terms)).repeat([*map(len, self.terms)])
        is_active[rows, np.fromiter(chain(*self.terms), np.intp)] = True
        return is_active[:, owners]


def trace_tableau(
    tableau: Tableau,
    forced: list[int],
    size: int,
    swaps: bool,
    monitor: Monitor,
) -> GramPath:
    """Go forward, and with `swaps` descend at each size. It may raise PrecisionLost."""
    n_sizes = max(size - len(forced), 0) + 1
    coefs = np.zeros((n_sizes, tableau.n_targets, tableau.n_features))
    objectives = np.empty(coefs.shape[:2])
    for term in forced:
        tableau.add(term)
    free: list[int] = []
    found: list[list[int]] = []
    while True:
        tableau.write(coefs[len(free)], objectives[len(free)])
        found.append(forced + free)
        monitor.check()
        if len(found) == n_sizes or (best := tableau.add_best()) is None:
            return GramPath(found, coefs[: len(found)], objectives[: len(found)])
        free.append(best)
        while swaps and (pair := tableau.swap_best(free)):
            monitor.check()
            free.remove(pair[0])
            free.append(pair[1])
