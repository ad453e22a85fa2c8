"""The parts of a Newton step that a small fit would spend on calls into NumPy."""


def logistic(scores, signs, weights):
    """Return the deviance of one row of scores, its residuals and its curvatures."""
    cdef int64_t n = len(signs)
    out = empty((2, n))
    cdef Table results = wrap(out, 2, n, 1, True), given = wrap(scores, 1, n, 1)
    cdef Table by_sign = wrap(signs, 1, n, 1), by_weight = wrap(weights, 1, n, 1)
    cdef double half
    with nogil:
        half = loops().logistic(
            n, given.data, by_sign.data, by_weight.data, results.data, row(results, 1)
        )
    return 2 * half, out[:1], out[1]


def softmax(outputs, codes, weights):
    """Turn the classes' outputs into chances in place, as the loop `softmax` does.

    Returns its misses, totals and gaps.
    """
    cdef int64_t n = len(codes), count = len(outputs)
    if not (count and outputs.flags.c_contiguous):
        raise ValueError("The outputs must be contiguous rows.")
    out = empty((count + 2, n))
    cdef Table results = wrap(out, count + 2, n, 1, True)
    cdef Table chances = wrap(outputs, count, n, 1, True)
    cdef Table by_code = wrap(codes, 1, n, 1), by_weight = wrap(weights, 1, n, 1)
    with nogil:
        loops().softmax(
            n, count, chances.data, by_code.data, by_weight.data, results.data,
            row(results, count), row(results, count + 1),
        )
    return out[:count], out[count], out[count + 1]


def weighted_cross(left, weights, right):
    """Return (left * weights) @ right.T, which for a few rows is quicker than BLAS."""
    cdef int64_t n = len(weights)
    cdef Table a = wrap(left, len(left), n, 1), w = wrap(weights, 1, n, 1)
    cdef Table b = a if right is left else wrap(right, len(right), n, 1)
    out = empty((a.n_rows, b.n_rows))
    cdef Table sums = wrap(out, a.n_rows, b.n_rows, 1, True)
    cdef Rows own = Rows(a.data, a.n_rows, a.stride)
    cdef Rows other = Rows(b.data, b.n_rows, b.stride)
    cdef const Rows* second = &own if a is b else &other
    with nogil:
        loops().weighted_cross(n, w.data, &own, second, sums.data, sums.stride)
    return out
