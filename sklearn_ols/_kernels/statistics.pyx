# cython: cdivision=True
"""Short loops that would cost a small fit more in NumPy's overhead than in work."""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from numpy import empty, ones, zeros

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


def centre_rows(vectors, weights, double total_weight):
    """Take its weighted mean off each real row, in place, and return the means."""
    cdef int64_t i, j, count = len(vectors), n = vectors.shape[1]
    cdef Table rows = wrap(vectors, count, n, 1, True)
    cdef Table factors = wrap(ones(n) if weights is None else weights, 1, n, 1)
    cdef double* values
    cdef double step
    means = zeros(count)
    cdef Table out = wrap(means, 1, count, 1, True)
    with nogil:
        for i in range(count):
            values = row(rows, i)
            # The second round takes out what rounding left of a large mean.
            for _ in range(2):
                step = loops().dot(n, factors.data, values) / total_weight
                for j in range(n):
                    values[j] -= step
                out.data[i] += step
    return means


def centre_moments(moments, shift, double total_weight):
    """Turn sums and sums of squares about `shift` into those about the means.

    The first two rows of `moments` become the drift from the shift to the means, and
    the squared norms. Returns whether that cost some column two digits or more.
    """
    cdef int64_t i, p = len(shift)
    cdef Table sums = wrap(moments, 3, p, 1, True), origin = wrap(shift, 1, p, 1)
    cdef double* drift = row(sums, 0)
    cdef double* squares = row(sums, 1)
    cdef double before, rounding
    cdef bint has_cancelled = False
    for i in range(p):
        before = squares[i]
        drift[i] /= total_weight
        squares[i] -= total_weight * drift[i] * drift[i]
        if squares[i] < 0:
            squares[i] = 0
        rounding = total_weight * (DBL_EPSILON * origin.data[i]) ** 2
        has_cancelled |= before > 100 * (squares[i] + rounding)
    return has_cancelled
