"""A NumPy array as a `Matrix`, and the design that reads it in place."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property, partial
from itertools import pairwise
from threading import Lock
from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite

from sklearn_ols._data.arrays import check_finite
from sklearn_ols._data.design import DataDesign, as_slice, residual_products
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.screening import ScreenedCopy
from sklearn_ols._data.tiled import TiledDesign
from sklearn_ols._data.tiles import products_by_cell
from sklearn_ols._kernels.passes import ShiftedMatrix, centre_moments, is_readable
from sklearn_ols._utils.memory import available_memory
from sklearn_ols._utils.parallel import blas_threads, map_in_threads
from sklearn_ols._utils.typing import Array

Part = tuple[int, int, int, int]

# A part is a thread's task: long enough to be worth a thread, short enough for
# Ctrl-C. The parts follow from the shape alone, so threads never change a result.
_PART_ENTRIES = 2**20
# A matrix this small stays in cache, and the calls would cost more than the reads.
_SMALL_ENTRIES = 2**17
_MAX_PACKED_ENTRIES = 2**23  # a copy of 64 MB
_SHIFT_SAMPLE = 8  # rows: their mean is within a deviation of the true one
# From this ratio of rows to columns on, X is split by rows.
_TALL = 2
_MIN_PART_ROWS = 2048  # a part's own sums must stay small beside it
_COLUMN_MULTIPLE, _ROW_MULTIPLE = 48, 64  # whole tiles of the compiled loops
_RESIDUAL_ENTRIES, _MIN_RESIDUAL_ROWS = 2**16, 256  # a block that stays in cache

# The 16-bit copy costs a few reads to make, and each step on it some passes over the
# basis, which must be small beside X.
_MIN_SCREENED_ENTRIES, _MIN_SCREENED_FEATURES = 2**20, 1000
_MIN_SCREENED_SIZE, _FEATURES_A_PICK = 6, 16
_SCREENED_ENTRIES_A_BYTE = 1 / 8  # the copy may take a quarter of the memory
_UNCHECKED_ENTRIES = 2**23  # asking for the memory would take a tenth of such a fit

_CACHE_SHARE, _MIN_CACHE_BYTES = 0.1, 2**22
# Gram columns a read. In cache a read costs its arithmetic, so guesses must be few;
# from memory, the first dozen are nearly free, and beyond 32 too many are wrong.
_SMALL_LOOK_AHEAD, _MIN_LOOK_AHEAD, _MAX_LOOK_AHEAD = 4, 12, 32
_MAX_POOL = 128
_POOL_SHARE = 1 / 64  # of the columns: gathering more would cost as much as a read
_MIN_POOLED_FEATURES = 3000  # with fewer, the pool's whole columns would be much of X
_SKETCH_ROWS = 1024  # gives a correlation to 0.03
_MAX_SKETCH_SHARE = 0.05  # of the rows, for a copy of them to be kept


class ArrayMatrix(Matrix):
    """A numeric 2-D array or memory map, of any layout."""

    @staticmethod
    def takes(X: Any) -> bool:
        is_plain = type(X) is np.ndarray or isinstance(X, np.memmap)
        return is_plain and X.dtype.kind in "fiubc" and X.ndim == 2 and X.size > 0

    def design(self, weights: Array | None, centre: bool) -> DataDesign:
        X = self.values
        return (DenseDesign if is_readable(X) else TiledDesign)(X, weights, centre)

    def predict(self, features: Array, coefs: Array) -> Array:
        if self.dtype in (np.float64, np.float32):
            assert_all_finite(self.values, input_name="X")
        else:
            check_finite(self.values, "X")  # scikit-learn 1.6 passes over these
        return self.values[:, features] @ coefs

    def multiply_rows(self, rows: Array, features: Array, coefs: Array) -> Array:
        index = as_slice(rows)
        if isinstance(index, slice):
            chosen = self.values[index][:, features]
        else:
            chosen = self.values[index[:, None], features]
        return product(coefs.T, chosen.astype(np.float64, copy=False).T).T

    def to_array(self) -> Array:
        return self.values


class DenseDesign(DataDesign):
    """Centres X as it is read.

    Taking n * mean * mean' from X'X instead would lose every digit of a column of
    timestamps. So each entry first loses its column's `shift`, a rough mean, and
    only the small `drift` from there to the true mean is corrected afterwards.
    """

    def __init__(self, X: Array, weights: Array | None, centre: bool) -> None:
        super().__init__(X, weights, centre)
        self.drift = np.zeros(self.n_features)
        self._screen: ScreenedCopy | None = None
        self._screen_lock = Lock()
        self._whole: DenseDesign | None = None
        self._is_small = X.size <= _SMALL_ENTRIES
        self._parts = _split(self.n_samples, self.n_features)
        self._n_threads = blas_threads() if len(self._parts) > 1 else 1
        n_bytes = X.size * self.drift.itemsize
        self.cache_bytes = max(int(_CACHE_SHARE * n_bytes), _MIN_CACHE_BYTES)
        self.look_ahead = _SMALL_LOOK_AHEAD if self._is_small else _MIN_LOOK_AHEAD
        if len(self._parts) > 1:
            n_cached = self.cache_bytes // self.drift.nbytes
            half = n_cached // 2 // 4 * 4  # the loops take their vectors in fours
            self.look_ahead = min(max(half, _MIN_LOOK_AHEAD), _MAX_LOOK_AHEAD)
            if self.n_features >= _MIN_POOLED_FEATURES:
                self.pool_size = min(int(_POOL_SHARE * self.n_features), _MAX_POOL)
            else:
                self.pool_size, self.sketch_length = _MAX_POOL, _SKETCH_ROWS

    def reweighted(self, weights: Array) -> "DenseDesign":
        fold = DenseDesign(self.X, weights, self.centre)
        fold._whole = self  # whose 16-bit copy serves all folds
        return fold

    def on_one_thread(self) -> "DenseDesign":
        twin = copy(self)
        twin._n_threads = 1
        return twin

    def scan(self, vectors: Array) -> Array:
        if self.centre:
            with np.errstate(invalid="ignore", over="ignore"):
                products = self._scan_about(self._rough_means(), self.weigh(vectors[0]))
            if self._is_small:
                self.pack()
        else:
            self._shift_by(self.drift)
            if self._is_small:
                squares, products = self._pack(vectors[0])
            else:
                _, squares, products = self._moments(self.weigh(vectors[0]))
            self.describe(self.drift, squares)
        return products[None] if len(vectors) == 1 else self.read_correlations(vectors)

    def is_worth_screening(self, size: int) -> bool:
        return (
            self.X.size >= _MIN_SCREENED_ENTRIES
            and _MIN_SCREENED_SIZE <= size <= self.n_features / _FEATURES_A_PICK
            and self.n_features >= _MIN_SCREENED_FEATURES
            and self._has_screen()
        )

    def _has_screen(self) -> bool:
        """Make the copy if there is room. A search does without it as well."""
        if self._screen is None and (
            self.X.size <= _UNCHECKED_ENTRIES
            or self.X.size < _SCREENED_ENTRIES_A_BYTE * available_memory()
        ):
            with suppress(MemoryError):
                self.screen()
        return self._screen is not None

    def screen(self) -> ScreenedCopy:
        with self._screen_lock:
            if self._screen is None and self._whole is not None:
                assert self.root_weights is not None
                self._screen = self._whole.screen().reweighted(self.root_weights)
            elif self._screen is None:
                self._screen = ScreenedCopy(
                    self._matrix,
                    self.n_samples,
                    self.drift,
                    self.root_weights,
                    self.squared_norms,
                    self._n_threads,
                )
            return self._screen

    def pack(self) -> None:
        if self.packed is None and self.X.size <= _MAX_PACKED_ENTRIES:
            with suppress(MemoryError):  # it only saves time
                self._pack(np.zeros(self.n_samples))

    def _pack(self, vector: Array) -> Array:
        sums = np.empty((2, self.n_features))
        self.packed = self._matrix.packed(self.drift, self.root_weights, vector, sums)
        return sums

    def _rough_means(self) -> Array:
        if self.weights is None:
            sample = self.X[:: max(1, self.n_samples // _SHIFT_SAMPLE)]
        else:
            rows = np.flatnonzero(self.weights)
            sample = self.X[rows[:: max(1, len(rows) // _SHIFT_SAMPLE)]]
        return np.add.reduce(sample, axis=0, dtype=np.float64) / len(sample)

    def _scan_about(self, shift: Array, vector: Array, is_final: bool = False) -> Array:
        self._shift_by(shift)
        self.drift, squares, products = self._moments(vector)
        has_cancelled = centre_moments(self.drift, squares, shift, self.total_weight)
        self.describe(shift + self.drift, squares)
        if has_cancelled and not is_final:  # outliers misled the sample
            return self._scan_about(self.means, vector, is_final=True)
        return products

    def _shift_by(self, shift: Array) -> None:
        self.shift, self._matrix = shift, ShiftedMatrix(self.X, shift)

    def _moments(self, vector: Array) -> Array:
        out = np.empty((3, self.n_features))
        self._read(partial(self._matrix.moments, self.weights, vector), out)
        return out

    def columns(self, features: Sequence[int], out: Array) -> None:
        self._matrix.columns(
            features, self.drift, self.root_weights, 0, self.n_samples, out
        )

    @cached_property
    def _sketch_rows(self) -> Array:
        # At random, as a stride could fall in step with a period of the data.
        rng = np.random.default_rng(0)
        return np.sort(rng.integers(self.n_samples, size=self.sketch_length))

    @cached_property
    def _whole_sketch(self) -> Array:
        return np.ascontiguousarray(self.X[self._sketch_rows].T)

    def sketch(self, features: Sequence[int], out: Array) -> None:
        rows = self._sketch_rows
        if len(rows) <= _MAX_SKETCH_SHARE * self.n_samples:
            out[:] = self._whole_sketch[features]
        else:
            out[:] = self.X[rows[:, None], features].T
        out -= self.means[features, None]
        if self.root_weights is not None:
            out *= self.root_weights[rows]

    def correlate(self, vectors: Array, out: Array) -> None:
        if self.packed is not None:
            self.packed.product(vectors, out)
            return
        vectors = self.weigh(vectors)
        self._read(partial(self._matrix.product, vectors), out)
        if self.centre:
            out -= vectors.sum(axis=1)[:, None] * self.drift

    def gram(self, features: Sequence[int], out: Array) -> None:
        # One side is centred exactly, so the other's drift adds nothing.
        self._read(partial(self._matrix.gram, features, self.drift, self.weights), out)

    def residual(
        self, features: Sequence[int], coefs: Array, targets: Array
    ) -> tuple[Array, Array]:
        rss, products = np.zeros(len(targets)), np.zeros(coefs.shape)
        step = max(_MIN_RESIDUAL_ROWS, _RESIDUAL_ENTRIES // max(1, len(features)))
        for top in range(0, self.n_samples, step):
            bottom = min(top + step, self.n_samples)
            block = np.empty((len(features), bottom - top))
            self._matrix.columns(
                features, self.drift, self.root_weights, top, bottom, block
            )
            more = residual_products(block, coefs, targets[:, top:bottom])
            rss += more[0]
            products += more[1]
        return rss, products

    def products_by_cell(self, Y: Array, cells: Array, n_cells: int) -> Array:
        roots = self.root_weights
        return products_by_cell(self.X, self.means, Y, cells, roots, n_cells)

    def _read(self, loop: Callable[[Part, Array], None], out: Array) -> None:
        """Run a loop over all parts of X, and gather its sums in `out`."""
        parts = self._parts
        if len(parts) == 1:
            loop(parts[0], out)
        elif self.n_samples < _TALL * self.n_features:
            own = [(part, out[:, part[2] : part[3]]) for part in parts]
            map_in_threads(lambda task: loop(*task), own, self._n_threads)
        else:
            sums = np.empty((len(parts), *out.shape))
            own = list(zip(parts, sums, strict=True))
            map_in_threads(lambda task: loop(*task), own, self._n_threads)
            sums.sum(axis=0, out=out)


def product(left: Array, right: Array) -> Array:
    """Return left @ right in float64, without waking the threads of BLAS.

    They spin long after a call, and would compete with those that read X.
    """
    n, p = right.shape
    out = np.empty((len(left), p))
    matrix, whole = ShiftedMatrix(right, np.zeros(p)), (0, n, 0, p)
    matrix.product(np.ascontiguousarray(left, np.float64), whole, out)
    return out


def gram_of_rows(rows: Array) -> Array:
    """Return rows @ rows.T, from products with one half of it."""
    count, length = rows.shape
    out, matrix = np.empty((count, count)), ShiftedMatrix(rows.T, np.zeros(count))

    def fill(left: int) -> None:
        right = min(left + _COLUMN_MULTIPLE, count)
        matrix.product(rows[:right], (0, length, left, right), out[:right, left:right])

    map_in_threads(fill, range(0, count, _COLUMN_MULTIPLE)[::-1], blas_threads())
    return np.triu(out) + np.triu(out, 1).T


def _split(n_samples: int, n_features: int) -> list[Part]:
    n_parts = n_samples * n_features // _PART_ENTRIES
    if n_parts == 0:
        return [(0, n_samples, 0, n_features)]
    n_parts += n_parts % 2
    if n_samples < _TALL * n_features:
        edges = _edges(n_features, n_parts, _COLUMN_MULTIPLE)
        return [(0, n_samples, left, right) for left, right in pairwise(edges)]
    n_parts = max(2, min(n_parts, n_samples // _MIN_PART_ROWS))
    edges = _edges(n_samples, n_parts, _ROW_MULTIPLE)
    return [(top, bottom, 0, n_features) for top, bottom in pairwise(edges)]


def _edges(length: int, n_parts: int, multiple: int) -> list[int]:
    inner = {i * length // n_parts // multiple * multiple for i in range(n_parts)}
    return [*sorted(inner), length]
