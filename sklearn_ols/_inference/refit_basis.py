"""An orthogonal basis of a refit's columns, on which no solver can lose digits."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sklearn_ols._data.design import EPS
from sklearn_ols._utils.typing import Array

_DEPENDENT_SHARE = 1e-11  # of a centred column's norm, as a pivot
_ROUNDINGS = 16  # of the values as they were given, offsets and all


class Basis(NamedTuple):
    """`values` equals `columns[:, kept] @ transform`, and has unit mean squares."""

    values: Array
    kept: list[int]
    transform: Array


def find_basis(columns: Array, order: list[int], has_ones: bool) -> Basis:
    """Leave out each column that depends on those before it in `order`.

    If it `has_ones`, they are the first column, here and in the basis.
    """
    n_rows = len(columns)
    means = columns.mean(axis=0) * has_ones
    means[: int(has_ones)] = 0
    centred = columns - means
    vectors = np.empty((len(order), n_rows))
    kept: list[int] = []
    triangle = np.zeros((len(order), len(order)))
    noise = _ROUNDINGS * EPS * np.linalg.norm(columns, axis=0)
    for j in order:
        rest, k, steps = centred[:, j], len(kept), np.zeros(len(kept))
        for _ in range(2):  # twice, for rounding
            step = vectors[:k] @ rest
            rest, steps = rest - step @ vectors[:k], steps + step
        coefs = solve_triangular(triangle[:k, :k], steps) if k else steps
        least = _DEPENDENT_SHARE * np.linalg.norm(centred[:, j])
        if (norm := np.linalg.norm(rest)) > least + noise[j] + abs(coefs) @ noise[kept]:
            vectors[k], triangle[:k, k], triangle[k, k] = rest / norm, steps, norm
            kept.append(j)
    k = len(kept)
    if not k:
        raise ValueError("The model has no intercept, and no column that varies here.")
    transform = solve_triangular(triangle[:k, :k], np.sqrt(n_rows) * np.eye(k))
    values = vectors[:k].T * np.sqrt(n_rows)
    if has_ones:
        values[:, 0] = 1
        transform[0] -= means[kept] @ transform
    return Basis(values, sorted(kept), transform[np.argsort(kept)])
