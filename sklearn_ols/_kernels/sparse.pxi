"""Products with lists of sparse columns, which many models share without a copy."""


@cython.final
cdef class SparseColumn:
    """The `values` at some `rows`, each once, of a column of this length."""

    cdef Table by_row, by_value
    cdef readonly object rows, values
    cdef int64_t length

    def __cinit__(self, rows, values, int64_t length):
        self.rows, self.values, self.length = rows.astype("int64"), values, length
        self.by_row = checked_codes(self.rows[None], len(rows), length)
        self.by_value = wrap(values, 1, len(rows), 1)


cdef SparseColumn column_at(list columns, int64_t place, int64_t length):
    cdef SparseColumn column = columns[place]
    if column is None or column.length != length:
        raise ValueError(f"The columns must have {length} rows.")
    return column


def add_sparse(list columns, coefs, out):
    """Add coefs.T @ columns to the rows of `out`."""
    cdef int64_t i, j, t, count = len(out), n = out.shape[1]
    cdef Table factors = wrap(coefs, len(columns), count, 1)
    cdef Table sums = wrap(out, count, n, 1, True)
    cdef SparseColumn column
    cdef const int64_t* rows
    cdef double* own
    cdef double factor
    for j in range(len(columns)):
        column = column_at(columns, j, n)
        rows = integers(column.by_row, 0)
        for t in range(count):
            own, factor = row(sums, t), row(factors, j)[t]
            for i in range(column.by_row.n_columns):
                own[rows[i]] += factor * column.by_value.data[i]


def sparse_products(list columns, vectors, bint squared=False):
    """Return columns @ vectors.T, or that of the columns' squares."""
    cdef int64_t j, t, count = len(vectors), n = vectors.shape[1]
    out = empty((len(columns), count))
    cdef Table given = wrap(vectors, count, n, 1)
    cdef Table sums = wrap(out, len(columns), count, 1, True)
    for j in range(len(columns)):
        column = column_at(columns, j, n)
        for t in range(count):
            row(sums, j)[t] = sparse_dot(column, row(given, t), squared)
    return out


cdef double sparse_dot(
    SparseColumn column, const double* vector, bint squared
) noexcept:
    cdef const int64_t* rows = integers(column.by_row, 0)
    cdef const double* x = column.by_value.data
    cdef int64_t i, n = column.by_row.n_columns, n_paired = 0 if squared else n - n % 2
    cdef double even = 0, odd = 0  # one sum would wait for itself
    for i in range(0, n_paired, 2):
        even += x[i] * vector[rows[i]]
        odd += x[i + 1] * vector[rows[i + 1]]
    for i in range(n_paired, n):
        even += x[i] * vector[rows[i]] * (x[i] if squared else 1)
    return even + odd


def sparse_cross(list left, weights, list right):
    """Return (left * weights) @ right.T.

    It lays out the right side by rows. Of a side with itself, each column meets only
    those that have been laid out before it.
    """
    cdef int64_t i, j, n = len(weights), total = 0
    out = zeros((len(left), len(right)))
    cdef Table sums = wrap(out, len(left), len(right), 1, True)
    cdef Table by_row = wrap(weights, 1, n, 1), bounds = new_table(2, n, True)
    cdef int64_t* starts = integers(bounds, 0)
    cdef int64_t* ends = integers(bounds, 1)
    cdef SparseColumn column
    for j in range(len(right)):
        column = column_at(right, j, n)
        for i in range(column.by_row.n_columns):
            ends[integers(column.by_row, 0)[i]] += 1
    for i in range(n):
        starts[i], total = total, total + ends[i]
        ends[i] = starts[i]
    cdef Table entries = new_table(2, total)
    for j in range(len(right)):
        lay_out(right[j], j, by_row.data, ends, entries)
        if left is right:
            meet(left[j], starts, ends, entries, row(sums, j))
            for i in range(j):
                row(sums, i)[j] = row(sums, j)[i]
    for j in range(0 if left is right else len(left)):
        meet(column_at(left, j, n), starts, ends, entries, row(sums, j))
    return out


cdef void lay_out(
    SparseColumn column, int64_t place, const double* weights, int64_t* ends,
    Table entries,
) noexcept:
    """Append the place and the weighted value to the entries of each of its rows."""
    cdef int64_t i, r
    for i in range(column.by_row.n_columns):
        r = integers(column.by_row, 0)[i]
        integers(entries, 0)[ends[r]] = place
        row(entries, 1)[ends[r]] = weights[r] * column.by_value.data[i]
        ends[r] += 1


cdef void meet(
    SparseColumn column, const int64_t* starts, const int64_t* ends, Table entries,
    double* sums,
) noexcept:
    """Add the column's products with the entries of its rows."""
    cdef const int64_t* rows = integers(column.by_row, 0)
    cdef const int64_t* places = integers(entries, 0)
    cdef const double* values = row(entries, 1)
    cdef int64_t i, at
    cdef double x
    for i in range(column.by_row.n_columns):
        x = column.by_value.data[i]
        for at in range(starts[rows[i]], ends[rows[i]]):
            sums[places[at]] += x * values[at]
