"""All monomials of some numbers, and some dummies, as a matrix that is never formed.

Let the variable 0 be all ones. A monomial is then a rising tuple of `degree` variables.
Those that share all but the first and the last make a rectangle, whose products with a
vector r are one matrix product, A' diag(r m) B. Here m is the product of the shared
variables, A holds the variables up to the lowest of them, and B those from the highest.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from sklearn_ols._data.bands import Bands
from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.matrix import DerivedMatrix
from sklearn_ols._kernels.passes import squared_row_norms
from sklearn_ols._utils.typing import Array

_BLOCK_ROWS = 1024  # whose variables stay in a cache
_BLOCK_ENTRIES = 2**21  # of the columns that are formed at once
_MAX_SMALL_ENTRIES, _LOOK_AHEAD = 2**23, 8
_MIN_SPREAD_SHARE = 1e-4  # of a squared norm: a mean that leaves less costs digits


class Variables(NamedTuple):
    """Of some rows, the variables one a row, and each factor's codes."""

    numbers: Array
    codes: list[Array]


class Basis(NamedTuple):
    """The features: monomials in the order of `PolynomialFeatures`, and then dummies.

    Attributes
    ----------
    monomials : ndarray of shape (n_monomials, degree)
    places : ndarray of shape (n_monomials,)
        Where each stands among the entries of all rectangles.
    edges : list of int
        The first feature of each factor, and last the number of all features.
    """

    monomials: Array
    places: Array
    edges: list[int]

    @staticmethod
    def of(n_numbers: int, degree: int, widths: list[int]) -> "Basis":
        """Return that of so many variables beside the ones, and of some factors."""
        count, blocks = n_numbers + 1, []
        for middle, n_firsts, last in _rectangles(count, degree):
            firsts, lasts = np.indices((n_firsts, count - last), np.int32).reshape(
                2, -1
            )
            shared = np.tile(np.array(middle, np.int32), (len(firsts), 1))
            blocks.append(np.column_stack([firsts, shared, lasts + last]))
        tuples = np.vstack(blocks)
        places = np.lexsort(tuples.T[::-1])[1:]  # the first is the constant
        places = places[tuples[places, 0] <= tuples[places, 1]]
        edges = np.cumsum([len(places), *widths]).tolist()
        return Basis(tuples[places, -degree:], places, edges)


def _rectangles(count: int, degree: int) -> Iterator[tuple[tuple[int, ...], int, int]]:
    """Yield the shared variables, the number of first ones, and the lowest last one."""
    if degree <= 2:  # of this square, only the upper triangle is used
        yield (), count if degree == 2 else 1, 0
        return
    for middle in combinations_with_replacement(range(count), degree - 2):
        yield middle, middle[0] + 1, middle[-1]


def _products(basis: Basis, power: int, band: Variables, vectors: Array) -> Array:
    """Return those of some vectors, one a row, with that power of every feature."""
    count, degree = len(band.numbers), basis.monomials.shape[1]
    rectangles = [*_rectangles(count, degree)]
    ends = np.cumsum([n_firsts * (count - last) for _, n_firsts, last in rectangles])
    sums = np.zeros((len(vectors), ends[-1]))
    for top in range(0, vectors.shape[1], _BLOCK_ROWS):
        rows = slice(top, top + _BLOCK_ROWS)
        numbers = np.ascontiguousarray(band.numbers[:, rows] ** power)
        for (middle, n_firsts, last), end in zip(rectangles, ends, strict=True):
            scales = vectors[:, None, rows] * numbers[[*middle]].prod(axis=0)
            firsts, lasts = numbers[:n_firsts], numbers[last:]
            if len(firsts) <= len(lasts):
                block = (scales * firsts).reshape(-1, scales.shape[2]) @ lasts.T
            else:  # it is quicker to scale the smaller side
                block = (scales * lasts).reshape(-1, scales.shape[2]) @ firsts.T
                block = block.reshape(len(vectors), len(lasts), -1).swapaxes(1, 2)
            block = block.reshape(len(vectors), -1)
            sums[:, end - block.shape[1] : end] += block
    out = np.empty((len(vectors), basis.edges[-1]))
    out[:, : basis.edges[0]] = sums.take(basis.places, axis=1)
    for codes, first, last in zip(
        band.codes, basis.edges, basis.edges[1:], strict=False
    ):
        for own, vector in zip(out, vectors, strict=True):
            own[first:last] = np.bincount(codes, vector, last - first)[: last - first]
    return out


def _values(monomials: Array, dummies: list[tuple[int, int]], band: Variables) -> Array:
    """Return some monomials, and below them some dummies, each by factor and code."""
    values = band.numbers[monomials[:, 0]]
    for variables in monomials.T[1:]:
        values *= band.numbers[variables]
    return np.vstack([values, *(band.codes[i] == code for i, code in dummies)])


class MonomialMatrix(DerivedMatrix):
    """Each band holds `Variables`."""

    def __init__(self, basis: Basis, bands: Bands) -> None:
        super().__init__((bands.n_rows, basis.edges[-1]))
        self.basis, self.bands = basis, bands

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        return MonomialDesign(self, weights, centre)

    def read(self, features: Array) -> Array:
        """Return some features, one a row."""
        edges, is_dummy = self.basis.edges, features >= self.basis.edges[0]
        factors = np.searchsorted(edges, features[is_dummy], "right") - 1
        dummies = [
            (i, j - edges[i]) for i, j in zip(factors, features[is_dummy], strict=True)
        ]
        job = partial(_values, self.basis.monomials[features[~is_dummy]], dummies)
        return np.hstack(self.bands.collect(job))[
            is_dummy.argsort(kind="stable").argsort()
        ]

    def products(self, vectors: Array, power: int = 1) -> Array:
        """Return those of some vectors, one a row, with that power of every feature."""
        return self.bands.total(partial(_products, self.basis, power), vectors)

    def predict(self, features: Array, coefs: Array) -> Array:
        return self.read(features).T @ coefs

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        return self.read(features).T[rows] @ coefs


class MonomialDesign(DataDesign):
    """Gram columns are read ahead only where a read's calls outweigh its products."""

    def __init__(self, X: MonomialMatrix, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        is_small = self.n_samples * self.n_features <= _MAX_SMALL_ENTRIES
        self.look_ahead = _LOOK_AHEAD if is_small or X.bands.is_lazy else 1

    def scan(self, vectors: Array) -> Array:
        weights = self.row_weights()[None]
        with np.errstate(over="ignore", invalid="ignore"):  # `describe` refuses that
            [squares] = self.X.products(weights, 2)
            means = self.centre * self.X.products(weights)[0] / self.total_weight
            norms = squares - self.total_weight * means**2
        # Where a mean takes most of the norm, the difference has too few digits.
        offset = np.flatnonzero(norms < _MIN_SPREAD_SHARE * squares)
        step = _BLOCK_ENTRIES // self.n_samples + 1
        for top in range(0, len(offset), step):
            columns = self.X.read(some := offset[top : top + step])
            means[some] = self.centre_rows(columns)
            norms[some] = squared_row_norms(columns)
        self.describe(means, norms)
        return self.read_correlations(vectors)

    def columns(self, features: Sequence[int], out: Array) -> None:
        out[:] = self.X.read(np.array(features, np.intp))
        self.centre_rows(out)

    def correlate(self, vectors: Array, out: Array) -> None:
        step = _BLOCK_ENTRIES // self.n_features + 1
        for top in range(0, len(vectors), step):
            weighted = self.weigh(vectors[top : top + step])
            offsets = np.outer(weighted.sum(axis=1), self.means)
            np.subtract(self.X.products(weighted), offsets, out=out[top : top + step])
