"""Products with dummies that are never formed. A row's code names its one dummy.

Codes are int64, a row for each factor, and all factors number their levels apart.
"""


cdef Table checked_codes(codes, int64_t n_rows, int64_t n_codes):
    if codes.dtype != "int64" or (
        codes.size and codes.view("uint64").max() >= <uint64_t>n_codes
    ):
        raise IndexError(f"The codes must be int64, from 0 to {n_codes - 1}.")
    return wrap(codes.view("float64"), len(codes), n_rows, 1)


def add_by_code(codes, values, sums):
    """Add each row of `values` to the rows of `sums` that its codes name."""
    cdef int64_t i, n = len(values), width = values.shape[1]
    cdef Table factors = checked_codes(codes, n, len(sums))
    cdef Table rows = wrap(values, n, width, 1)
    cdef Table out = wrap(sums, len(sums), width, 1, True)
    if not (values.flags.c_contiguous and sums.flags.c_contiguous):
        raise ValueError("The values and the sums must be contiguous.")
    with nogil:
        for i in range(factors.n_rows):
            loops().add_by_code(n, width, integers(factors, i), rows.data, out.data)


def add_by_pair(left, right, weights, sums):
    """Add each row's weight to `sums[a, b]` for all pairs of its codes.

    If `right` is `left`, each pair of factors is taken in one order only.
    """
    cdef int64_t i, j, r, n = len(weights)
    cdef bint is_symmetric = right is left
    cdef Table firsts = checked_codes(left, n, len(sums))
    cdef Table seconds = checked_codes(right, n, sums.shape[1])
    cdef Table out = wrap(sums, len(sums), sums.shape[1], 1, True)
    cdef Table by_row = wrap(weights, 1, n, 1)
    cdef const double* w = by_row.data
    cdef double* cells = out.data
    cdef int64_t stride = out.stride
    cdef const int64_t* a
    cdef const int64_t* b
    with nogil:
        for i in range(firsts.n_rows):
            for j in range(i if is_symmetric else seconds.n_rows):
                a, b = integers(firsts, i), integers(seconds, j)
                for r in range(n):
                    cells[a[r] * stride + b[r]] += w[r]
