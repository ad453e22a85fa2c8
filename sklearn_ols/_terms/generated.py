"""Terms that are generated during a search, from the model so far."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.typing import Array

_DEPENDENT_SHARE = 1e-10  # of a candidate's squared norm: less than this is rounding
_NUMBERING = Lock()  # searches in several threads number their terms in one list


class Offer(NamedTuple):
    """A candidate, how far it would lower the objective, and its coefficient then."""

    term: Any
    gain: float
    coef: float


class ModelSoFar(NamedTuple):
    """A fit, and the weighted least-squares problem that stands for it nearby.

    Attributes
    ----------
    terms : list
        The active ones.
    values : ndarray of shape (n_coefs, n_rows)
        The ones of an intercept, if there is one, and then each term about its mean.
    weights : ndarray of shape (n_rows,)
        The working weights. They stay one object for as long as they serve.
    residuals : ndarray of shape (n_rows,)
        Minus half the slope of the deviance by each row's score.
    root : ndarray of shape (n_coefs, n_coefs)
        R'R is the inverse of the values' penalised Gram matrix.
    ridge : float
        The penalty of a candidate.
    columns : ndarray of bool, or None
        Those that a candidate may read, if not all.
    n_offers : int
        How many offers could be taken together. They should be unlike each other.
    replaced : any
        A term whose place is on offer. The residuals and the root are then those of the
        model without it.
    """

    terms: list[Any]
    values: Array
    weights: Array
    residuals: Array
    root: Array
    ridge: float
    columns: Array | None = None
    n_offers: int = 1
    replaced: Any = None

    def offer(self, term: Any, values: Array) -> Offer:
        """Return the offer of a term that has these values."""
        weighted = values * self.weights
        norm, parts = weighted @ values, self.root @ (self.values @ weighted)
        left, slope = norm - parts @ parts, values @ self.residuals
        coef = slope / (left + self.ridge) if left > _DEPENDENT_SHARE * norm else 0.0
        return Offer(term, coef * slope, coef)


Proposer = Callable[[ModelSoFar], Iterable[Offer]]


class GeneratedTerms(Terms, ABC):
    """A term is any hashable object that has a `name` and the `columns` that it reads.

    Each is one feature, whose number is its place in `generated`.
    """

    can_grow = True

    def __init__(self, include: Any = None) -> None:
        super().__init__(include)
        self.generated: list[Any] = []
        self._numbers: dict[Any, int] = {}

    def propose(self, model: ModelSoFar) -> Iterable[Offer]:
        """Return the candidates to add to a model. The best few are enough.

        Terms whose search has much to remember have a `Proposer` for each instead.
        """
        raise NotImplementedError

    def focus(self, X: Any, counts: Array, classes: Array | None) -> Array | slice:
        """Choose the rows that a search is to read, and return them."""
        self.X = X
        return slice(None)

    @abstractmethod
    def values(self, term: Any) -> Array:
        """Return a term's values on those rows. They should be of order 1."""

    def complexity(self, term: Any) -> float:
        """Return the degrees of freedom that it takes to find and fit a term."""
        return 1

    def straighten(self, term: Any) -> list[Any]:
        """Return what a linear model would have in a term's place."""
        return [term]

    def joins(self, coefs: Mapping[Any, float]) -> Iterable[tuple[Any, Any, Any]]:
        """Return pairs of a model's terms, and a third that is about their sum."""
        return ()

    def sign(self, term: Any) -> int:
        """Return the sign that a term's coefficient must have, or 0 for either."""
        return 0

    def number(self, term: Any) -> int:
        """Return a term's number, which it gets when it is first seen."""
        with _NUMBERING:
            if term not in self._numbers:
                self._numbers[term] = len(self.generated)
                self.generated.append(term)
            return self._numbers[term]

    def columns_of(self, features: Array) -> Array:
        columns = (j for number in features for j in self.generated[number].columns)
        return np.array(list(dict.fromkeys(columns)), np.int64)

    def names_of(self, features: Array) -> Array:
        return np.array([self.generated[number].name for number in features], object)
