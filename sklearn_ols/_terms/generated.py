"""Terms that are generated during a search, from the model so far."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.typing import Array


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
        The inverse of the Cholesky factor of the values' penalised Gram matrix.
    """

    terms: list[Any]
    values: Array
    weights: Array
    residuals: Array
    root: Array


class GeneratedTerms(Terms, ABC):
    """A term is any hashable object that has a `name` and the `columns` that it reads.

    Each is one feature, whose number is its place in `generated`.
    """

    can_grow = True

    def __init__(self, include: Any = None) -> None:
        super().__init__(include)
        self.generated: list[Any] = []
        self._numbers: dict[Any, int] = {}

    @abstractmethod
    def propose(self, model: ModelSoFar) -> Iterable[Any]:
        """Return the candidates to add to a model."""

    @abstractmethod
    def values(self, term: Any, X: Any) -> Array:
        """Return a term's values on a matrix of any rows. They should be of order 1."""

    def number(self, term: Any) -> int:
        """Return a term's number, which it gets when it is first seen."""
        if term not in self._numbers:
            self._numbers[term] = len(self.generated)
            self.generated.append(term)
        return self._numbers[term]

    def columns_of(self, features: Array) -> Array:
        columns = (j for number in features for j in self.generated[number].columns)
        return np.array(list(dict.fromkeys(columns)), np.int64)

    def names_of(self, features: Array) -> Array:
        return np.array([self.generated[number].name for number in features], object)
