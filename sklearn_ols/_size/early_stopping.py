"""How far to trace a path whose curve may rise before it falls."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._fitter import Fitter
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.warnings import warn

PATIENCE = 10  # sizes without a better score, before we ask whether to end

# In products: a tenth of a second, and several seconds.
_CHEAP_WORK, _MAX_WORK = 3e9, 5e10
# Searches this much longer than the shortest are worth their certainty.
_CHEAP_FACTOR = 3
_MIN_WIDE_FEATURES = 200  # with fewer, chance can find them
# A training error below this share of the held-out one shows signal that some folds
# have yet to find.
_LUCKY_SHARE = 0.25


class EarlyStopping:
    """Ends a search early only if that saves much, and nothing shows signal left.

    Parameters
    ----------
    fitter : Fitter
        That of all the rows.
    cap : int
        The largest size to try.
    n_paths : int
        How many paths are traced side by side.
    """

    def __init__(self, fitter: Fitter, cap: int, n_paths: int) -> None:
        self.n_rows = n_rows = int(np.count_nonzero(fitter.weights))
        is_wide = fitter.n_terms >= 2 * n_rows > _MIN_WIDE_FEATURES
        if is_wide and not fitter.plan.ridge:
            # From so many, no search finds the right ones beyond half of the rows.
            cap = min(cap, max(n_rows // 2, len(fitter.plan.forced_terms)))
        self.cap = cap
        self._fitter, self._n_paths = fitter, n_paths
        self._leaves_signal: dict[int, bool] = {}
        self._doubt: tuple[int, int] | None = None
        self._shortest = len(fitter.plan.forced_terms) + 3 * PATIENCE
        self.is_cheap = self._work(cap) <= _CHEAP_WORK or (
            cap <= _CHEAP_FACTOR * self._shortest and not fitter.plan.rule.is_costly
        )

    def _work(self, size: int) -> float:
        return self._n_paths * self._fitter.work(size)

    def is_costly(self, size: int, n_ridges: int) -> bool:
        """Return whether the paths to a size take more than a moment."""
        return n_ridges * self._work(size) > _CHEAP_WORK

    def may_end(self, size: int, best: int, monitor: Monitor, error: float = 0) -> bool:
        """Return whether to end at `size`, when patience has run out after `best`.

        `error` is the held-out one at that size, if there is any.
        """
        if self.is_cheap:
            return False
        if best not in self._leaves_signal:
            models = self._fitter.rough_fit(best, monitor)
            held_out = _LUCKY_SHARE * error * self._fitter.weights.sum()
            is_lucky = models.deviances.mean() < held_out
            self._leaves_signal[best] = is_lucky or self._fitter.leaves_signal(models)
        if not self._leaves_signal[best]:
            return True
        longer = min(2 * size, self.cap) if self._fitter.is_incremental else 2 * size
        spent = size if longer == self.cap else self._shortest
        if self._work(longer) > max(_MAX_WORK, _CHEAP_FACTOR * self._work(spent)):
            self._doubt = size, best
        return self._doubt is not None

    def warn_if_in_doubt(self, remedy: str) -> None:
        """Warn if the search ended only because going on would take long."""
        if self._doubt is not None:
            size, best = self._doubt
            warn(
                f"The search ended at {size} features, with the best at {best}, but "
                "the residual shows signal that a much larger model might fit. "
                + remedy,
                ConvergenceWarning,
            )
