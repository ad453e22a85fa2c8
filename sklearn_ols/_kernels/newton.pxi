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


def damped_cholesky(matrix, penalties, double share, double least):
    """Return the lower factor of a small matrix, with more on its diagonal.

    That is the penalties, a `share` of its largest entry, and the `least`. The result
    is None if the sum is not positive definite.
    """
    cdef int64_t i, j, n = len(matrix)
    out = zeros((n, n))
    cdef Table given = wrap(matrix, n, n, 1), factor = wrap(out, n, n, 1, True)
    cdef Table added = wrap(penalties, 1, n, 1)
    cdef double value, largest = 0
    cdef double* own
    for i in range(n):
        largest = max(largest, row(given, i)[i])
    for i in range(n):
        own = row(factor, i)
        for j in range(i):
            value = row(given, i)[j] - loops().dot(j, own, row(factor, j))
            own[j] = value / row(factor, j)[j]
        value = row(given, i)[i] + added.data[i] + (share * largest + least)
        value -= loops().dot(i, own, own)
        if not value > 0:
            return None
        own[i] = sqrt(value)
    return out


def cholesky_solve(factor, vector):
    """Return the x for which factor @ factor.T @ x is the vector."""
    cdef int64_t i, n = len(vector)
    out = empty(n)
    cdef Table lower = wrap(factor, n, n, 1), given = wrap(vector, 1, n, 1)
    cdef Table result = wrap(out, 1, n, 1, True)
    cdef double* x = result.data
    for i in range(n):
        x[i] = (given.data[i] - loops().dot(i, row(lower, i), x)) / row(lower, i)[i]
    for i in range(n - 1, -1, -1):
        x[i] /= row(lower, i)[i]
        loops().combine(i, 1, x + i, row(lower, i), 0, x, 1, x)
    return out
