"""What the threads of an exact search share: the best subsets so far, and the time."""

from collections.abc import Callable
from math import inf
from threading import Lock
from time import monotonic
from typing import NamedTuple

import numpy as np

from sklearn_ols._utils.parallel import Monitor, Result, interruptibly
from sklearn_ols._utils.parameters import TIE_MARGIN
from sklearn_ols._utils.typing import Array


class OutOfTimeError(Exception):
    """Ends a walk at its deadline."""


class Clock(NamedTuple):
    """A deadline on the clock of `time.monotonic`."""

    deadline: float
    monitor: Monitor

    def check(self) -> None:
        """Raise if the job has been abandoned, or the time is up."""
        self.monitor.check()
        if monotonic() > self.deadline:
            raise OutOfTimeError

    def run(self, function: Callable[[], Result], n_products: float) -> Result:
        """Return the result of a call that may be long, unless the time is up first."""
        try:
            return interruptibly(function, n_products, self.deadline - monotonic())
        except TimeoutError:
            raise OutOfTimeError from None

    def within(self, seconds: float) -> "Clock":
        """Return a clock that ends after some seconds, or with this one."""
        return self._replace(deadline=min(self.deadline, monotonic() + seconds))


class Entry(NamedTuple):
    """A subset, in rising order, and its RSS."""

    rss: float
    subset: tuple[int, ...]


class Board:
    """The `n_best` best subsets of each size up to `largest`.

    Subsets that tie are all offered, and the first in the order of the columns wins.
    So the result does not depend on which of them a thread finds first.

    Attributes
    ----------
    thresholds : ndarray of shape (largest + 1,)
        The RSS below which a subset is of interest. Walks read it as it changes.
    """

    def __init__(self, largest: int, n_best: int, floor: float) -> None:
        self.entries: list[list[Entry]] = [[] for _ in range(largest + 1)]
        self.thresholds = np.full(largest + 1, inf)
        self._n_best, self._floor, self._slack = n_best, floor, 0.0
        self._lock = Lock()

    def offer(self, features: Array, rss: float) -> None:
        """Keep a subset if it is among the best."""
        subset = tuple(sorted(features.tolist()))
        with self._lock:
            entries = self.entries[len(subset)]
            if any(entry.subset == subset for entry in entries):
                return
            place = sum(
                entry.subset < subset
                if abs(entry.rss - rss) <= TIE_MARGIN * rss
                else entry.rss < rss
                for entry in entries
            )
            entries.insert(place, Entry(rss, subset))
            del entries[self._n_best :]
            self._update(len(subset))

    def settle_for(self, slack: float) -> None:
        """From now on, look only for subsets that are better by this share."""
        self._slack = slack
        for size in range(len(self.entries)):
            self._update(size)

    def _update(self, size: int) -> None:
        entries = self.entries[size]
        if len(entries) == self._n_best:
            # No subset can beat the floor, and very many may tie with it.
            is_closed = entries[-1].rss <= self._floor
            share = 1 + 2 * TIE_MARGIN - self._slack
            self.thresholds[size] = -inf if is_closed else share * entries[-1].rss
