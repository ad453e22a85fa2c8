"""The rivals of a chosen model: the adequate ones of about its size."""

from math import comb

import numpy as np

from sklearn_ols._inference.adequacy import AdequacyTest
from sklearn_ols._inference.significance import SignificanceSearch
from sklearn_ols._utils.typing import Array

_MAX_WORK = 5e8  # products for an enumeration: a fifth of a second or so
_WORK_A_MODEL, _WORK_A_READ = 2e3, 2e5  # what the calls cost, whatever the data
_N_WITNESSES = 5
_MAX_SHORTLIST = 32  # the most promising terms, which one read of X can serve
# One more term in the model may raise the widening of a robust test about so far.
_WIDENING_MARGIN = 2


class Rivals:
    """The adequate models of up to `max_size` terms that have been found so far.

    Attributes
    ----------
    models : ndarray of shape (n_models, max_size)
        The terms of each, without the forced ones, and then -1.
    is_exhaustive : bool
        Whether every other adequate model of such a size holds one of these.
    """

    def __init__(
        self, search: SignificanceSearch, test: AdequacyTest, max_size: int
    ) -> None:
        self._search, self._test = search, test
        self.max_size = min(max_size, len(search.candidates))
        self.models = np.empty((0, max(self.max_size, 1)), np.intp)
        self.is_exhaustive = False

    def enumerate_if_cheap(self, chosen: list[int]) -> None:
        """Find them all, if that takes little time."""
        search = self._search
        search.visit([])
        if self._is_cheap():
            # With those first, their many supersets are passed over.
            terms = [*dict.fromkeys(chosen + search.candidates)]
            self.is_exhaustive = True
            if not self._note_if_adequate():
                self._note(self._test.completions(terms, self.max_size))

    def _is_cheap(self) -> bool:
        search, n = self._search, self._search.moves.n_rows
        widths = search.widths[search.candidates].astype(float)
        rank = search.moves.rank + self.max_size * widths.sum() / max(len(widths), 1)
        n_columns, blocks = widths.sum(), widths[widths > 1]
        width = n_columns / max(len(widths), 1)
        work = (
            _WORK_A_MODEL
            + 4 * width * n_columns * (rank + 4)
            + np.sum(blocks**2 * (blocks + rank) + _WORK_A_MODEL)
            + self._test.reads_data * width * (_WORK_A_READ + 4 * n * n_columns)
            + self._test.is_robust * n * (rank + 2) * (2 + 2 * width)
        )
        allowed = (_MAX_WORK - n * n_columns**2 / 8) / work  # less the Gram matrix
        for size in range(self.max_size + 1):
            if (allowed := allowed - comb(len(widths), size)) < 0:
                return False
        return True

    def seek(self, start: list[int], members: list[int]) -> bool:
        """Look for some that have none of the `members`; return whether there were.

        From the model `start`, it tries each term that could do their work. Failing
        that, it goes on from the best model that is one term larger.
        """
        search = self._search
        search.barred = members
        search.visit(start)
        while not self._note_if_adequate():
            if len(base := search.chosen) >= self.max_size:
                return False
            if found := self._test.completions(self._shortlist(members), 1):
                self._note([(*base, *added) for added in found])
                break
            if not search.extend():
                return False
        return True

    def _shortlist(self, members: list[int]) -> list[int]:
        """Return the terms after which none of the strongest members would pass."""
        search, base, gains = self._search, self._search.chosen, self._search.gains()
        witnesses = np.array(members)[np.argsort(-gains[members])[:_N_WITNESSES]]
        left = search.share_left(search.widths[witnesses], 1)
        limits = 1 / left - 1  # of a gain, over the RSS that it leaves
        if self._test.is_robust:
            limits *= _WIDENING_MARGIN * self._test.tests(witnesses)[2]
        floor = max(search.moves.exact_objective, 1e-12 * search.moves.objective)
        excess = np.zeros(len(gains))
        for witness, limit in zip(witnesses.tolist(), limits, strict=True):
            search.visit([*base, witness])
            later = search.gains()
            # Two terms gain the same in either order.
            kept = gains[witness] + later - gains - floor
            rest = np.maximum(search.moves.objective - later, floor)
            excess = np.maximum(excess, kept / (limit * rest))
        search.visit(base)
        excess[members + search.moves.active] = np.inf
        order = np.argsort(excess, kind="stable")
        order = order[(excess[order] <= 1) & (search.widths[order] > 0)]
        return list(order[:_MAX_SHORTLIST].tolist())

    def _note_if_adequate(self) -> bool:
        if is_adequate := self._test.is_adequate():
            self._note([tuple(self._search.chosen)])
        return is_adequate

    def _note(self, models: list[tuple[int, ...]]) -> None:
        width = self.models.shape[1]
        padded = [model + (-1,) * (width - len(model)) for model in models]
        new = np.array(padded, np.intp).reshape(-1, width)
        self.models = np.vstack([self.models, new])

    def missed_by(self, members: list[int]) -> Array:
        """Return the `models` that have none of these terms."""
        is_member = np.zeros(self._search.moves.n_terms + 1, bool)
        is_member[members] = True
        return self.models[~is_member[self.models].any(axis=1)]
