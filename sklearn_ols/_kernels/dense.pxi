"""Reads of a dense matrix of floats or integers, in place and without the GIL."""

# Rows whose selected columns are gathered at a time, so that both stay in cache.
cdef int64_t GATHERED_ROWS = 512
cdef int64_t VECTORS_A_PASS = 64  # keeps their sums in the second-level cache
# Rows that a gather takes together, so that a C-ordered row is fetched only once.
cdef int64_t ROWS_A_GATHER = 32

# In the order of FOR_EACH_TYPE in loops.h.
cdef dict TYPES = {
    dtype(name): code
    for code, name in enumerate("f8 f4 i1 u1 i2 u2 i4 u4 i8 u8".split())
}
TYPES[dtype(bool)] = TYPES[dtype("u1")]


def is_readable(X):
    """Return whether the loops can read an array as it is."""
    return X.dtype in TYPES and X.flags.aligned


@cython.final
cdef class ShiftedMatrix:
    """`X - shift`, never formed. The caller keeps `shift` fixed while it is in use."""

    cdef Py_buffer buffer
    cdef Table shift
    cdef Matrix matrix

    def __cinit__(self, X, shift):
        if X.ndim != 2 or not is_readable(X):
            raise ValueError(
                "X must be an aligned 2-D float32 or float64 array, or one of integers."
            )
        PyObject_GetBuffer(X, &self.buffer, PyBUF_RECORDS_RO)
        cdef Py_buffer* buffer = &self.buffer
        self.shift = wrap(shift, 1, buffer.shape[1], 1)
        self.matrix = Matrix(
            <const char*>buffer.buf, buffer.shape[0], buffer.shape[1],
            buffer.strides[0], buffer.strides[1], TYPES[X.dtype], self.shift.data,
        )

    def __dealloc__(self):
        PyBuffer_Release(&self.buffer)

    cdef Matrix _part(self, tuple part) except *:
        """The block of rows top:bottom and columns left:right."""
        cdef Matrix block = self.matrix
        cdef int64_t top, bottom, left, right
        top, bottom, left, right = part
        if not (
            0 <= top <= bottom <= block.n_rows and 0 <= left <= right <= block.n_columns
        ):
            raise IndexError(f"The block {part} lies outside the matrix.")
        block.data += top * block.row_stride + left * block.column_stride
        block.shift += left
        block.n_rows, block.n_columns = bottom - top, right - left
        return block

    cdef Table _indices(self, features):
        cdef int64_t t, feature, count = len(features)
        cdef Table indices = new_table(1, count)
        for t in range(count):
            feature = features[t]
            if not 0 <= feature < self.matrix.n_columns:
                raise IndexError(f"There is no column {feature}.")
            (<int64_t*>indices.data)[t] = feature
        return indices

    def moments(self, weights, vector, tuple part, out):
        """Write weights @ B, weights @ B**2 and vector @ B for the block B."""
        cdef Matrix block = self._part(part)
        cdef int64_t top = part[0], n = self.matrix.n_rows
        cdef Table sums = wrap(out, 3, block.n_columns, 1, True)
        cdef Table values = wrap(vector, 1, n, 1)
        cdef Table factors = None if weights is None else wrap(weights, 1, n, 1)
        with nogil:
            clear(sums)
            loops().moments(
                &block, NULL if factors is None else factors.data + top,
                values.data + top, sums.data, sums.stride,
            )

    def product(self, vectors, tuple part, out):
        """Write vectors @ B for the block B."""
        cdef Matrix block = self._part(part)
        cdef int64_t top = part[0], count = len(vectors)
        cdef Table left = wrap(vectors, count, self.matrix.n_rows, 1)
        cdef Table sums = wrap(out, count, block.n_columns, 1, True)
        cdef Table room = new_table(1, SLAB_SIZE)
        with nogil:
            clear(sums)
            multiply(&block, left.data + top, left.stride, sums, room.data)

    def gram(self, features, drift, weights, tuple part, out):
        """Write the product of the weighted columns `features` with the block."""
        cdef Matrix block = self._part(part)
        cdef int64_t top = part[0], bottom = part[1], count = len(features)
        cdef Table sums = wrap(out, count, block.n_columns, 1, True)
        cdef Table room = new_table(1, SLAB_SIZE)
        cdef Table vectors = new_table(count, min(GATHERED_ROWS, bottom - top))
        cdef Gather gather = Gather(self, features, drift, weights)
        with nogil:
            clear(sums)
            while top < bottom:
                block.n_rows = min(GATHERED_ROWS, bottom - top)
                gather.read(top, block.n_rows, vectors.data, vectors.stride)
                multiply(&block, vectors.data, vectors.stride, sums, room.data)
                block.data += block.n_rows * block.row_stride
                top += block.n_rows

    def packed(self, drift, weights, vector, out):
        """Return a copy of A = weights * (X - shift - drift) that is quick to read.

        Its squared column norms and vector @ A are written on the way.
        """
        cdef int64_t n = self.matrix.n_rows, p = self.matrix.n_columns
        cdef Table offsets = wrap(drift, 1, p, 1), values = wrap(vector, 1, n, 1)
        cdef Table factors = None if weights is None else wrap(weights, 1, n, 1)
        cdef Table sums = wrap(out, 2, p, 1, True)
        clear(sums)
        return pack(
            &self.matrix, offsets.data, NULL if factors is None else factors.data,
            values.data, sums,
        )

    def columns(self, features, drift, weights, int64_t top, int64_t bottom, out):
        """Write rows top:bottom of the weighted columns `features`, transposed."""
        self._part((top, bottom, 0, 0))
        cdef Table vectors = wrap(out, len(features), bottom - top, 1, True)
        cdef Gather gather = Gather(self, features, drift, weights)
        with nogil:
            gather.read(top, bottom - top, vectors.data, vectors.stride)


@cython.final
cdef class Gather:
    """Reads `weights * (X - shift - drift)` for some columns of X."""

    cdef const Matrix* matrix
    cdef Table indices, drift, weights

    def __cinit__(self, ShiftedMatrix X, features, drift, weights):
        self.matrix = &X.matrix
        self.indices = X._indices(features)
        self.drift = wrap(drift, 1, X.matrix.n_columns, 1)
        if weights is not None:
            self.weights = wrap(weights, 1, X.matrix.n_rows, 1)

    cdef void read(
        self, int64_t top, int64_t n_rows, double* out, int64_t stride
    ) noexcept nogil:
        cdef Matrix X = self.matrix[0]
        cdef const int64_t* features = <int64_t*>self.indices.data
        cdef int64_t start = 0, stop, t, r
        while start < n_rows:
            stop = min(start + ROWS_A_GATHER, n_rows)
            for t in range(self.indices.n_columns):
                gather_column(
                    &X, top + start, stop - start, features[t],
                    self.drift.data[features[t]], out + t * stride + start, 1,
                )
                if self.weights is not None:
                    for r in range(start, stop):
                        out[t * stride + r] *= self.weights.data[top + r]
            start = stop


cdef void clear(Table table) noexcept nogil:
    cdef int64_t i
    for i in range(table.n_rows):
        clear_cells(row(table, i), table.n_columns)


cdef void multiply(
    const Matrix* block, const double* vectors, int64_t stride, Table sums, double* room
) noexcept nogil:
    cdef int64_t first = 0, count
    while first < sums.n_rows:
        count = min(VECTORS_A_PASS, sums.n_rows - first)
        loops().product(
            block, vectors + first * stride, stride, count, row(sums, first),
            sums.stride, room,
        )
        first += count
