# cython: cdivision=True
"""Short loops that would cost a small fit more in NumPy's overhead than in work."""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from numpy import empty

from sklearn_ols._kernels.algebra cimport loops
from sklearn_ols._kernels.table cimport Table, row, wrap


def squared_row_norms(vectors):
    """Return each row's squared norm. The rows must be contiguous."""
    cdef int64_t i, count = len(vectors)
    cdef int width = 2 if vectors.itemsize == 16 else 1
    cdef Table rows = wrap(vectors, count, vectors.shape[1], width)
    norms = empty(count)
    cdef Table out = wrap(norms, 1, count, 1, True)
    for i in range(count):
        out.data[i] = loops().dot(rows.n_columns, row(rows, i), row(rows, i))
    return norms


def rounding_noise(squared_norms, means, double total_weight, double precision, name):
    """Return how far rounding may have moved centred vectors, in norm.

    The data were rounded to `precision` with their means (None for zeros) still on;
    our own arithmetic comes after the centring. Bad data are refused here.
    """
    cdef int64_t i, count = len(squared_norms)
    cdef Table squares = wrap(squared_norms, 1, count, 1)
    cdef Table offsets = None if means is None else wrap(means, 1, count, 1)
    cdef double square, raw
    noise = empty(count)
    cdef Table out = wrap(noise, 1, count, 1, True)
    for i in range(count):
        square = raw = squares.data[i]
        if offsets is not None:
            raw += total_weight * offsets.data[i] * offsets.data[i]
        # Gains hold products of two squared norms, which must not overflow.
        if not raw < 1e150:
            raise ValueError(
                f"Input {name} contains NaN or infinity, or values too large to "
                "square twice in float64 (above about 1e70)."
            )
        out.data[i] = precision * sqrt(raw) + 32 * DBL_EPSILON * sqrt(square)
    return noise
