"""All that a search asks of a loss: a fitted model, and the moves that change it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._search.criteria import gcv_factors
from sklearn_ols._search.models import Record
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array


class Changes(NamedTuple):
    """Some moves from one model, a row each.

    Attributes
    ----------
    leaving, entering : ndarray of shape (n_moves, n_terms_a_move)
    objectives, ranks : ndarray of shape (n_moves,)
        How far each move would change them.
    """

    leaving: Array
    entering: Array
    objectives: Array
    ranks: Array

    @staticmethod
    def adding(terms: Array, gains: Array, ranks: Array) -> "Changes":
        """Return the moves that each add one term, and lower the objective so much."""
        return Changes(terms[:, None][:, :0], terms[:, None], -gains, ranks)

    @staticmethod
    def removing(terms: Array, losses: Array, ranks: Array) -> "Changes":
        """Return the moves that each remove one term, and lose it so much rank."""
        return Changes(terms[:, None], terms[:, None][:, :0], losses, -ranks)

    def take(self, places: Array) -> "Changes":
        """Return some of the moves."""
        return Changes(*(field[places] for field in self))

    def apply(self, place: int, terms: list[int]) -> list[int]:
        """Return the terms of the model that one move makes of these."""
        leaving = self.leaving[place].tolist()
        return [t for t in terms if t not in leaving] + self.entering[place].tolist()


class Moves(ABC):
    """A fit of some terms. It starts with none.

    Candidates come in batches, the cheapest to find first, and in the order of X within
    each. A search takes the next batch only if the last had nothing for it, and from
    the same model.

    Attributes
    ----------
    active : list of int
        The terms, in order of entry. A move makes a new list.
    objective, deviance : float
        What the search minimises, and that without any penalty.
    exact_objective : float
        The objective that rounding alone explains.
    rank : int or float
        The number of independent columns, without the intercept. A generated term
        counts for more, as its shape was fitted too.
    n_terms, n_rows : int
        The terms to choose from, and the rows of positive weight.
    n_samples : float
        What the weights count; see `row_counts`.
    n_scores : int
        The coefficients of a column.
    has_unit_dispersion : bool
        Whether the deviance needs no estimate of the noise.
    deviance_shows_noise : bool
        Whether the deviance over the spare rows is about what noise gains.
    barred : list of int
        The terms that are no candidates at all.
    inflation, saturated : float
        If so, minus twice the log-likelihood is deviance / inflation + saturated.
    n_trials : int
        If changes are only estimates, how many of the best deserve a fit; else 0.
    n_checks : int
        How many of the best replacements to try before giving up.
    is_cheap : bool
        Whether a search can afford hundreds of descents.
    takes_batches : bool
        Whether the terms that `additions` yields are unlike, and so can enter together.
    """

    active: list[int]
    objective: float
    deviance: float
    exact_objective: float
    rank: Any
    n_terms: int
    n_rows: int
    n_samples: float
    n_scores = 1
    has_unit_dispersion, deviance_shows_noise = False, True
    barred: Sequence[int] = ()
    inflation, saturated = 1.0, 0.0
    n_trials, n_checks = 0, 1
    is_cheap = True
    takes_batches = False

    def own_ranks(self) -> Array:
        """Return the rank of each term by itself, for a start from all terms."""
        raise ParameterError("A search of generated terms cannot start from all terms.")

    @abstractmethod
    def additions(self, count: int) -> Iterator[Changes]:
        """Yield the terms that would help; the best `count` of them are enough."""

    @abstractmethod
    def removals(self) -> Changes:
        """Return the removal of each active term, in their order."""

    @abstractmethod
    def move_to(self, terms: list[int], to_beat: float = inf) -> bool:
        """Become the model of these terms, and return True.

        Under a constraint, some of them may drop out. It may stay as it is, and return
        False, once it is clear that the objective would not fall below `to_beat`.
        """

    @abstractmethod
    def records(self) -> list[Record]:
        """Return each target's fit. The search adds how it got there."""

    def exchanges(self, free: list[int]) -> Iterator[Changes]:
        """Yield swaps of the `free` active terms for others.

        This tries each removal. A provider that can tell without moving does better.
        """
        start, objective, rank, parts = self.active, self.objective, self.rank, []
        for term in free:
            self.move_to([other for other in start if other != term])
            for added in self.additions(2):
                added = added.take(added.entering[:, 0] != term)
                parts += [
                    Changes(
                        np.full_like(added.entering, term),
                        added.entering,
                        added.objectives + (self.objective - objective),
                        added.ranks + (self.rank - rank),
                    )
                ]
        self.move_to(start)
        if parts:
            yield Changes(*map(np.concatenate, zip(*parts, strict=True)))

    def drop(self, term: int) -> None:
        """Remove a term. Until the next `move_to`, only `removals` need be right."""
        self.move_to([other for other in self.active if other != term])

    def rank_of(self, terms: list[int]) -> int:
        """Return the rank of their model, or less. It only serves to give up early."""
        return 0

    def try_rank(self, terms: list[int]) -> int:
        """Return the rank of their model. It may move there to find out."""
        self.move_to(terms)
        return self.rank

    def rank_charges(self, ranks: Array | int, fit_intercept: int) -> tuple[Any, Any]:
        """Return a and b in the cost max(a * objective, objective + b) of some ranks.

        A group must not win by its many columns. So each coefficient costs a share, as
        in GCV, or 2, as in AIC, if that is more and the dispersion is 1.
        """
        has_share = self.deviance_shows_noise or not self.has_unit_dispersion
        factors = gcv_factors(ranks, self.n_samples, fit_intercept) ** has_share
        return factors, 2.0 * self.has_unit_dispersion * self.n_scores * ranks

    def pearson(self) -> float:
        """Return Pearson's statistic, which over the spare rows is the dispersion."""
        return self.deviance

    def dispersion(self) -> float:
        """Return the gain that noise would bring, for each degree of freedom."""
        spare = max(self.n_samples - self.rank - 1, 1)
        return max(self.pearson(), self.exact_objective, 1e-300) / spare

    def null_deviance(self) -> float:
        """Return that of the empty model. It may move there and back to find out."""
        start = self.active
        self.move_to([])
        deviance = self.deviance
        self.move_to(start)
        return deviance

    def is_simple(self, term: int) -> bool:
        """Return whether a linear model could have the term."""
        return True

    def head_start(self) -> list[int]:
        """Return the active terms, and any that an earlier search has found good."""
        return self.active

    def straightened(self) -> list[int]:
        """Return simple terms in the columns that the model reads."""
        return self.active

    def joinable(self) -> list[tuple[tuple[int, int], int]]:
        """Return pairs of active terms, each with one term that may do their work."""
        return []

    def is_ill_conditioned(self) -> bool:
        """Return whether some active column is all but a combination of the others."""
        return False

    def has_optimum(self) -> bool:
        """Return False if coefficients run away, so that estimates tell nothing."""
        return True

    def polish(self) -> None:  # noqa: B027
        """Give the fit all the digits that the data allow."""

    def is_exact(self) -> bool:
        """Return whether nothing is left to fit."""
        return self.objective <= self.exact_objective

    def is_optimal(self) -> bool:
        """Return whether it is known that no model of any size is better."""
        return self.is_exact()
