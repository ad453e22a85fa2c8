"""Products with some columns of a sparse matrix, which all models share."""


@cython.final
cdef class SparseColumns:
    """A matrix of `n_rows` in the CSC format. The methods take `features` of it."""

    cdef Table starts, values
    cdef Table rows  # two to a cell, as a read is bound by memory
    cdef readonly int64_t n_rows

    def __cinit__(self, starts, rows, values, int64_t n_rows):
        if (starts[1:] < starts[:-1]).any():
            raise ValueError("The columns must follow one another.")
        self.starts = checked_codes(starts[None], len(starts), len(rows) + 1)
        if len(rows) and not 0 <= rows.min() <= rows.max() < min(n_rows, 2**31):
            raise IndexError(f"The rows must lie below {min(n_rows, 2**31)}.")
        narrow = zeros((len(rows) + 1) // 2 * 2, "int32")
        narrow[: len(rows)] = rows
        self.rows = wrap(narrow.view("float64"), 1, len(narrow) // 2, 1)
        self.values, self.n_rows = wrap(values, 1, len(rows), 1), n_rows

    cdef Table _listed(self, features):
        return checked_codes(features[None], len(features), self.starts.n_columns - 1)

    cdef inline Entries _column(self, Table listed, int64_t place) noexcept:
        cdef const int64_t* ends = integers(self.starts, 0) + integers(listed, 0)[place]
        return Entries(
            ends[1] - ends[0], <int32_t*>self.rows.data + ends[0],
            self.values.data + ends[0],
        )

    def add(self, features, coefs, out):
        """Add coefs.T @ columns to the rows of `out`."""
        cdef Table listed = self._listed(features)
        cdef Table factors = wrap(coefs, len(features), len(out), 1)
        cdef Table sums = wrap(out, len(out), self.n_rows, 1, True)
        cdef int64_t i, j, t
        cdef Entries column
        cdef double* own
        cdef double factor
        for j in range(listed.n_columns):
            column = self._column(listed, j)
            for t in range(sums.n_rows):
                own, factor = row(sums, t), row(factors, j)[t]
                for i in range(column.count):
                    own[column.rows[i]] += factor * column.values[i]

    def products(self, features, vectors, bint squared=False):
        """Return vectors @ columns.T, or that of the columns' squares."""
        cdef Table listed = self._listed(features)
        cdef Table given = wrap(vectors, len(vectors), self.n_rows, 1)
        out = empty((len(vectors), len(features)))
        cdef Table sums = wrap(out, len(vectors), len(features), 1, True)
        cdef int64_t j, t
        for t in range(given.n_rows):
            for j in range(listed.n_columns):
                row(sums, t)[j] = sparse_dot(
                    self._column(listed, j), row(given, t), squared
                )
        return out

    def cross(self, left, weights, right):
        """Return (left columns * weights) @ right columns.T.

        It lays out the right side by rows. Of a side with itself, each column meets
        only those that have been laid out before it.
        """
        cdef Table a = self._listed(left), b = self._listed(right)
        out = zeros((len(left), len(right)))
        cdef Table sums = wrap(out, len(left), len(right), 1, True)
        cdef Table by_row = wrap(weights, 1, self.n_rows, 1)
        cdef Table bounds = new_table(2, self.n_rows, True)
        cdef int64_t* starts = integers(bounds, 0)
        cdef int64_t* ends = integers(bounds, 1)
        cdef int64_t i, j, total = 0
        cdef Entries column
        for j in range(b.n_columns):
            column = self._column(b, j)
            for i in range(column.count):
                ends[column.rows[i]] += 1
        for i in range(self.n_rows):
            starts[i], total = total, total + ends[i]
            ends[i] = starts[i]
        cdef Table laid_out = new_table(2, total)
        for j in range(b.n_columns):
            lay_out(self._column(b, j), j, by_row.data, ends, laid_out)
            if left is right:
                meet(self._column(a, j), starts, ends, laid_out, row(sums, j))
                for i in range(j):
                    row(sums, i)[j] = row(sums, j)[i]
        for j in range(0 if left is right else a.n_columns):
            meet(self._column(a, j), starts, ends, laid_out, row(sums, j))
        return out


cdef struct Entries:
    int64_t count
    const int32_t* rows
    const double* values


cdef inline double sparse_dot(
    Entries column, const double* vector, bint squared
) noexcept:
    cdef const double* x = column.values
    cdef const int32_t* rows = column.rows
    cdef int64_t i, n_paired = 0 if squared else column.count // 2 * 2
    cdef double even = 0, odd = 0  # one sum would wait for itself
    for i in range(0, n_paired, 2):
        even += x[i] * vector[rows[i]]
        odd += x[i + 1] * vector[rows[i + 1]]
    for i in range(n_paired, column.count):
        even += x[i] * vector[rows[i]] * (x[i] if squared else 1)
    return even + odd


cdef void lay_out(
    Entries column, int64_t place, const double* weights, int64_t* ends, Table laid_out
) noexcept:
    """Append its place and its weighted value to what each of its rows has."""
    cdef int64_t i, r
    for i in range(column.count):
        r = column.rows[i]
        integers(laid_out, 0)[ends[r]] = place
        row(laid_out, 1)[ends[r]] = weights[r] * column.values[i]
        ends[r] += 1


cdef void meet(
    Entries column, const int64_t* starts, const int64_t* ends, Table laid_out,
    double* sums,
) noexcept:
    """Add the column's products with what its rows have."""
    cdef const int64_t* places = integers(laid_out, 0)
    cdef const double* values = row(laid_out, 1)
    cdef int64_t i, at
    cdef double x
    for i in range(column.count):
        x = column.values[i]
        for at in range(starts[column.rows[i]], ends[column.rows[i]]):
            sums[places[at]] += x * values[at]
