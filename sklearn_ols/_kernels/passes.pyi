from collections.abc import Sequence

from sklearn_ols._kernels.packed import PackedMatrix
from sklearn_ols._utils.typing import Array

_Part = tuple[int, int, int, int]

def is_readable(X: Array) -> bool: ...

class ShiftedMatrix:
    def __init__(self, X: Array, shift: Array) -> None: ...
    def moments(
        self, weights: Array | None, vector: Array, part: _Part, out: Array
    ) -> None: ...
    def product(self, vectors: Array, part: _Part, out: Array) -> None: ...
    def gram(
        self,
        features: Sequence[int],
        drift: Array,
        weights: Array | None,
        part: _Part,
        out: Array,
    ) -> None: ...
    def packed(
        self, drift: Array, weights: Array | None, vector: Array, out: Array
    ) -> PackedMatrix: ...
    def columns(
        self,
        features: Sequence[int],
        drift: Array,
        weights: Array | None,
        top: int,
        bottom: int,
        out: Array,
    ) -> None: ...

MAX_VECTORS: int
COLUMN_MULTIPLE: int

class Rounded: ...

def round_vectors(vectors: Array) -> Rounded: ...

class Screen:
    error: float
    def __init__(self, n_rows: int, norms: Array) -> None: ...
    def fill(
        self,
        X: ShiftedMatrix,
        drift: Array,
        weights: Array | None,
        left: int,
        right: int,
    ) -> None: ...
    def product(self, vectors: Rounded, left: int, right: int, out: Array) -> None: ...

def squared_row_norms(vectors: Array) -> Array: ...
def rounding_noise(
    squared_norms: Array,
    means: Array | None,
    total_weight: float,
    precision: float,
    name: str,
) -> Array: ...
def centre_rows(
    vectors: Array, weights: Array | None, total_weight: float
) -> Array: ...
def centre_moments(
    sums: Array, sums_of_squares: Array, shift: Array, total_weight: float
) -> bool: ...
def add_by_code(codes: Array, values: Array, sums: Array) -> None: ...
def add_by_pair(left: Array, right: Array, weights: Array, sums: Array) -> None: ...

BINS: int
SUM_STRIP: int
BYTE_CODES: int

def find_bins(values: Array, edges: Array, codes: Array) -> None: ...
def find_edges(values: Array, weights: Array | None, shares: Array) -> Array: ...
def aligned_zeros(n_rows: int, width: int) -> Array: ...
def add_by_byte(codes: Array, offsets: Array, values: Array, sums: Array) -> None: ...
def logistic(
    scores: Array, signs: Array, weights: Array
) -> tuple[float, Array, Array]: ...
def softmax(
    outputs: Array, codes: Array, weights: Array
) -> tuple[Array, Array, Array]: ...
def weighted_cross(left: Array, weights: Array, right: Array) -> Array: ...

class SparseColumns:
    n_rows: int
    def __init__(
        self, starts: Array, rows: Array, values: Array, n_rows: int
    ) -> None: ...
    def add(self, features: Array, coefs: Array, out: Array) -> None: ...
    def products(
        self, features: Array, vectors: Array, squared: bool = False
    ) -> Array: ...
    def cross(self, left: Array, weights: Array, right: Array) -> Array: ...
