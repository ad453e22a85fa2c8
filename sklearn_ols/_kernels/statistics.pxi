"""Short loops that would cost a small fit more in NumPy's overhead than in work."""

# Gains hold products of two squared norms, which must stay within float64's range.
cdef double MAX_SQUARE = 1e150
cdef double UNDERFLOW = 1e-280
# Beside a huge mean, the worst that rounding could have done may rival the spread.
# Taking that for granted would discard real signal, so it counts only up to here.
cdef double MAX_NOISE_SHARE = 1e-4
# What our own centring and sums may add to a vector, as a share of its norm.
cdef double ARITHMETIC_NOISE = 32 * DBL_EPSILON
# A spread below this share of the mean is what a sum or a difference of numbers some
# hundred times larger leaves of a constant. In Unix time it is 0.1 ms.
cdef double CONSTANT_SHARE = 256 * DBL_EPSILON
cdef double MAX_CANCELLATION = 100  # two digits of a squared norm


def squared_row_norms(vectors):
    """Return each row's squared norm. The rows must be contiguous."""
    cdef int64_t i, count = len(vectors)
    cdef int n_parts = 2 if vectors.itemsize == 16 else 1
    cdef Table rows = wrap(vectors, count, vectors.shape[1], n_parts)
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
    cdef double square, raw, largest = 0
    noise = empty(count)
    cdef Table out = wrap(noise, 1, count, 1, True)
    for i in range(count):
        square = raw = squares.data[i]
        if offsets is not None:
            raw += total_weight * offsets.data[i] * offsets.data[i]
        if not raw < MAX_SQUARE:
            raise NotFiniteError(name, i)
        largest = max(largest, raw)
        if square <= max(CONSTANT_SHARE * CONSTANT_SHARE * raw, UNDERFLOW):
            out.data[i] = 2 * sqrt(square)  # constant, but for rounding
        else:
            out.data[i] = ARITHMETIC_NOISE * sqrt(square) + min(
                precision * sqrt(raw), MAX_NOISE_SHARE * sqrt(square)
            )
    if 0 < largest < 1 / MAX_SQUARE:
        raise ValueError(
            f"Input {name} has values too small: all its norms are below 1e-75."
        )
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


def centre_moments(sums, sums_of_squares, shift, double total_weight):
    """Turn sums and sums of squares about `shift` into those about the means.

    The sums become the drift from the shift to the means, and the squares the squared
    norms. Returns whether that cost some column two digits or more.
    """
    cdef int64_t i, p = len(shift)
    cdef Table origin = wrap(shift, 1, p, 1)
    cdef double* drift = wrap(sums, 1, p, 1, True).data
    cdef double* squares = wrap(sums_of_squares, 1, p, 1, True).data
    cdef double before, rounding
    cdef bint has_cancelled = False
    for i in range(p):
        before = squares[i]
        drift[i] /= total_weight
        squares[i] -= total_weight * drift[i] * drift[i]
        if squares[i] < 0:
            squares[i] = 0
        rounding = total_weight * (DBL_EPSILON * origin.data[i]) ** 2
        has_cancelled |= before > MAX_CANCELLATION * (squares[i] + rounding)
    return has_cancelled
