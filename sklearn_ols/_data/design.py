"""The interface between a matrix and the fitting core."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_ols._data.screening import ScreenedCopy
from sklearn_ols._kernels.packed import PackedMatrix
from sklearn_ols._kernels.passes import centre_rows, rounding_noise, squared_row_norms
from sklearn_ols._utils.typing import Array, MatrixLike

EPS = float(np.finfo(np.float64).eps)
_SINGLE_EPS = float(np.finfo(np.float32).eps)
# Errors of these shares change the RSS by 1e-4 of itself, and the score by 1e-10.
_HARMLESS_RESIDUAL, _HARMLESS_SPREAD = 1e-2, 1e-5
# A fold's sums may be found as those of all rows less those of the held-out ones. That
# loses digits, so each column must keep this share of its squared norm.
MIN_KEPT_SHARE = 0.05
_BLOCK_ENTRIES = 2**22  # of the columns that are read at once


def precision_of(dtype: np.dtype[Any]) -> float:
    """Return the relative spacing of the numbers in which data were given."""
    return _SINGLE_EPS if dtype.char in "efF" else EPS


def precise_enough(magnitudes: Array, spreads: Array, residuals: Array | float) -> type:
    """Return float32 if sums of terms this large keep their worth in it.

    Their rounding must be small beside the residual, or else beside the spread of y.
    """
    allowed = np.maximum(_HARMLESS_RESIDUAL * residuals, _HARMLESS_SPREAD * spreads)
    return np.float32 if (_SINGLE_EPS * magnitudes <= allowed).all() else np.float64


class Design(ABC):
    """A Gram matrix G, as far as the core needs to know it.

    All vectors are float64 or complex128, one a row. A method with `out` writes
    into rows that are contiguous, but may lie apart.

    Attributes
    ----------
    squared_norms : ndarray of shape (n_features,)
        The diagonal of G.
    noise : ndarray of shape (n_features,)
        How far, in norm, rounding may have moved each column. A column that
        close to the span of others is dependent.
    min_pivot : float
        A remaining squared norm at or below this also counts as dependent.
    max_rank : int
        An upper bound on the rank.
    look_ahead : int
        How many Gram columns are worth fetching in one read.
    pool_size : int
        Among how many candidates the prefetcher foresees the next picks; 0 where
        fetching their columns would cost more than it saves.
    sketch_length : int
        How many rows `sketch` gives the prefetcher; 0 where it is to use them all.
    cache_bytes : int
        The memory allowed for Gram columns.
    packed : PackedMatrix or None
        A copy of the data that the core reads by itself, without the GIL.
    table : ndarray or None
        The whole of G, if it is known from the start.
    penalties : ndarray of shape (n_features,) or None
        What a ridge term has added to the diagonal of G.
    rounding_norms : ndarray of shape (n_features,) or None
        The squared norms on whose scale the columns' correlations are rounded, if not
        their own.
    """

    n_samples = n_rows = 0  # all rows, and those that have weight
    weights: Array | None = None
    is_table = False
    n_features: int
    max_rank: int
    squared_norms: Array
    noise: Array
    min_pivot = 0.0
    is_complex = False
    has_data = False
    look_ahead = 16
    pool_size = 0
    sketch_length = 0
    cache_bytes = 2**26
    packed: PackedMatrix | None = None
    table: Array | None = None
    penalties: Array | None = None
    rounding_norms: Array | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of every vector."""
        return np.dtype(np.complex128 if self.is_complex else np.float64)

    @property
    def varies(self) -> Array:
        """Whether each column is more than rounding."""
        return self.squared_norms > self.noise**2

    @abstractmethod
    def gram(self, features: Sequence[int], out: Array) -> None:
        """Write the columns G[:, features]."""

    def read_gram(self, features: Sequence[int]) -> Array:
        """Return the columns G[:, features], one a row."""
        out = np.empty((len(features), self.n_features), self.dtype)
        self.gram(features, out)
        return out

    def are_disjoint(self, features: Array) -> bool:
        """Return whether it is known that no row of X has two of these features."""
        return False

    def sketch(self, features: Sequence[int], out: Array) -> None:
        """Write the columns' values in some rows, the same ones at every call."""
        raise NotImplementedError

    def gram_entries(self, features: Array, feature: int) -> Array:
        """Return G[features, feature]. Only the "fols" solver asks."""
        raise NotImplementedError

    def gram_product(self, features: Array, vector: Array, out: Array) -> None:
        """Write G[:, features] @ vector. Only the "fols" solver asks."""
        raise NotImplementedError


class DataDesign(Design):
    """The matrix A = sqrt(weights) * (X - means), which is never formed.

    Nothing is known of it until `scan`, the first pass over X.

    Parameters
    ----------
    X : matrix of shape (n_samples, n_features)
    weights : ndarray of shape (n_samples,) or None
        Non-negative float64 values, not all zero.
    centre : bool
        Without it the means are zero.
    """

    has_data = True
    allows_threads = True
    means: Array

    def __init__(self, X: MatrixLike, weights: Array | None, centre: bool) -> None:
        self.X, shape, dtype = X, X.shape, np.dtype(X.dtype)
        self.n_samples, self.n_features = shape
        self.is_complex = dtype.kind == "c"
        self.precision = precision_of(dtype)
        self.weights = weights
        self.centre = centre
        self.root_weights = None if weights is None else np.sqrt(weights)
        self.total_weight = shape[0] if weights is None else float(weights.sum())
        self.n_rows = shape[0] if weights is None else int(np.count_nonzero(weights))
        self.max_rank = min(self.n_rows - centre, self.n_features)

    @abstractmethod
    def scan(self, vectors: Array) -> Array:
        """Call `describe`, and return what `correlate` would for centred vectors."""

    @abstractmethod
    def columns(self, features: Sequence[int], out: Array) -> None:
        """Write the columns A[:, features]."""

    @abstractmethod
    def correlate(self, vectors: Array, out: Array) -> None:
        """Write A^H v for each vector."""

    def describe(self, means: Array, squared_norms: Array) -> None:
        """Take the columns' statistics, refusing data that they show to be bad."""
        self.means, self.squared_norms = means, squared_norms
        offsets = means if self.centre else None
        self.noise = rounding_noise(
            squared_norms, offsets, self.total_weight, self.precision, "X"
        )

    def dummy_shares(self) -> Array:
        """Return the share of the ones in each column of 0 and 1, and 0 for others."""
        squares = self.squared_norms / self.total_weight
        shares = self.means if self.centre else squares
        is_dummy = np.isclose(squares, shares * (1 - self.centre * shares), 1e-6, 0)
        return shares * (is_dummy & (shares < 1))

    def allow_for_dummies(self) -> None:
        """A factor's last dummy is what the others leave, with all their rounding."""
        norms = np.where(self.dummy_shares(), self.total_weight, self.squared_norms)
        self.rounding_norms = norms

    def is_worth_screening(self, size: int) -> bool:
        """Return whether `screen` would speed up a search to this size."""
        return False

    def screen(self) -> ScreenedCopy:
        """Return a copy for cheap, approximate reads."""
        raise NotImplementedError

    def pack(self) -> None:
        """Set `packed` if that is possible at a small cost in memory."""

    def products_by_cell(self, Y: Array, cells: Array, n_cells: int) -> Array | None:
        """Return `tiles.products_by_cell` of all rows, if one pass can find them."""
        return None

    def reweighted(self, weights: Array) -> "DataDesign":
        """Return a design of the same matrix under other weights, not yet scanned."""
        return type(self)(self.X, weights, self.centre)

    def on_one_thread(self) -> "DataDesign":
        """Return this design for a caller who runs its own threads."""
        return self

    def read_columns(self, features: Sequence[int]) -> Array:
        """Return the columns A[:, features], one a row."""
        out = np.empty((len(features), self.n_samples), self.dtype)
        self.columns(features, out)
        return out

    def read_correlations(self, vectors: Array) -> Array:
        """Return A^H v for each vector, one a row."""
        out = np.empty((len(vectors), self.n_features), self.dtype)
        self.correlate(vectors, out)
        return out

    def gram(self, features: Sequence[int], out: Array) -> None:
        self.correlate(self.read_columns(features), out)

    def gram_blocks(self, groups: list[Array]) -> list[Array]:
        """Return G[group][:, group] for each group of columns."""
        blocks, start = [], 0
        ends = np.cumsum([len(group) for group in groups])
        batches = ends * self.n_samples // _BLOCK_ENTRIES
        for count in np.unique(batches, return_counts=True)[1]:
            batch, start = groups[start : start + count], start + count
            columns = self.read_columns(np.concatenate(batch).tolist())
            parts = np.split(columns, np.cumsum([len(group) for group in batch])[:-1])
            blocks += [part @ part.T for part in parts]
        return blocks

    def stand_in(self, features: Array, coefs: Array, rows: Array) -> None:
        """Give coefficients, in place, to columns that these weights cannot fit.

        `rows` says which model each of the features belongs to.
        """

    def gram_entries(self, features: Array, feature: int) -> Array:
        return self.read_columns(features.tolist()) @ self.read_columns([feature])[0]

    def gram_product(self, features: Array, vector: Array, out: Array) -> None:
        self.correlate(vector[None] @ self.read_columns(features.tolist()), out[None])

    def residual(
        self, features: Sequence[int], coefs: Array, targets: Array
    ) -> tuple[Array, Array]:
        """Return each residual's squared norm, and its products with the columns."""
        return residual_products(self.read_columns(features), coefs, targets)

    def as_vectors(self, Y: Array) -> Array:
        """Return a copy of the columns of Y, one a row."""
        return np.array(Y.T, self.dtype, order="C")

    def row_weights(self) -> Array:
        """Return the weights, or ones if there are none."""
        return np.ones(self.n_samples) if self.weights is None else self.weights

    def weigh(self, vectors: Array) -> Array:
        """Return the vectors times the square roots of the weights."""
        return vectors if self.root_weights is None else vectors * self.root_weights

    def centre_rows(self, vectors: Array) -> Array:
        """Centre and weigh raw vectors in place, and return their means."""
        if self.centre:
            means = centre_rows(vectors, self.weights, self.total_weight)
        else:
            means = np.zeros(len(vectors))
        if self.root_weights is not None:
            vectors *= self.root_weights
        return means


def as_slice(rows: Array) -> Array | slice:
    """Return consecutive indices as a slice, which indexes without a copy."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(rows[0], rows[-1] + 1)
    return rows


def residual_products(
    columns: Array, coefs: Array, targets: Array
) -> tuple[Array, Array]:
    """Do the work of `DataDesign.residual` for any block of rows."""
    residuals = np.subtract(targets, coefs @ columns, order="C")
    return squared_row_norms(residuals), residuals @ columns.conj().T
