"""Rows of 8-byte cells that compiled code can use, and grow, without the GIL."""

cimport cython
from cpython.buffer cimport (
    PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.string cimport memcpy, strcmp

from sys import byteorder

from numpy import complex128, dtype, empty, float64, int64, ndarray, zeros

from sklearn_ols._utils.memory import require_memory

cdef extern from *:
    """
    #ifndef SKLEARN_OLS_EXACT_TABLES
    #define SKLEARN_OLS_EXACT_TABLES 0
    #endif
    """
    # Set for AddressSanitizer, from which padding would hide an overrun.
    const bint EXACT_TABLES "SKLEARN_OLS_EXACT_TABLES"

cdef object REAL = dtype(float64), COMPLEX = dtype(complex128)
cdef char NATIVE_ORDER = ord("<" if byteorder == "little" else ">")
cdef int64_t CACHE_LINE = 1 if EXACT_TABLES else 8  # cells
cdef double WORTH_CHECKING = 1e7  # cells


@cython.final
cdef class Table:
    """`n_rows` rows of `n_columns` cells, `stride` cells apart, owned by NumPy."""

    cdef int reserve(self, int64_t n_rows, int64_t n_columns) except -1 nogil:
        """Make room for at least this shape, keeping the contents."""
        if n_rows > self.n_rows or n_columns > self.n_columns:
            with gil:
                self._reallocate(
                    max(n_rows, self.n_rows), max(n_columns, self.n_columns)
                )
        return 0

    cdef int _reallocate(self, int64_t n_rows, int64_t n_columns) except -1:
        # An odd number of cache lines a row spreads a column over the cache's sets.
        cdef int64_t stride = ((n_columns + CACHE_LINE - 1) // CACHE_LINE | 1)
        cdef Py_buffer buffer
        cdef double* data
        cdef int64_t i
        stride = max(n_columns, 1) if EXACT_TABLES else stride * CACHE_LINE
        if <double>n_rows * stride > WORTH_CHECKING:
            require_memory(
                <double>CELL_BYTES * n_rows * stride,
                "The search",
                "Ask for fewer non-zero coefficients.",
            )
        owner = (zeros if self.zeroed else empty)(n_rows * stride + CACHE_LINE - 1)
        PyObject_GetBuffer(owner, &buffer, PyBUF_WRITABLE)
        self.offset = <size_t>buffer.buf // CELL_BYTES % CACHE_LINE
        self.offset = (CACHE_LINE - self.offset) % CACHE_LINE
        data = <double*>buffer.buf + self.offset
        PyBuffer_Release(&buffer)
        for i in range(self.n_rows):
            copy_cells(data + i * stride, row(self, i), self.n_columns)
        self.owner, self.data, self.stride = owner, data, stride
        self.n_rows, self.n_columns = n_rows, n_columns
        return 0

    cdef object view(self, int64_t first, int64_t n_rows, int64_t length, int n_parts):
        """Rows of a table from `new_table`, as a real or complex array."""
        return ndarray(
            (n_rows, length),
            REAL if n_parts == 1 else COMPLEX,
            self.owner,
            CELL_BYTES * (self.offset + first * self.stride),
            (CELL_BYTES * self.stride, CELL_BYTES * n_parts),
        )

    cdef object vector(self, int64_t i, int64_t length, int n_parts):
        """A copy of the start of a row, as a 1-D array."""
        return filled(empty(length, REAL if n_parts == 1 else COMPLEX), row(self, i))

    cdef object indices(self, int64_t i, int64_t length):
        """The same for a row of integers."""
        return filled(empty(length, int64), row(self, i))


cdef object filled(object array, const double* cells):
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_WRITABLE)
    memcpy(buffer.buf, cells, buffer.len)
    PyBuffer_Release(&buffer)
    return array


cdef Table new_table(int64_t n_rows, int64_t n_columns, bint zeroed=False):
    cdef Table table = Table.__new__(Table)
    table.zeroed = zeroed
    table._reallocate(n_rows, n_columns)
    return table


cdef bint holds(const Py_buffer* buffer, const char* code) noexcept:
    """Whether the items have this type code, native byte order and alignment."""
    cdef const char* given = buffer.format
    cdef Py_ssize_t axis, alignment = min(buffer.itemsize, CELL_BYTES)
    if given[0] in b"=@" or given[0] == NATIVE_ORDER:
        given += 1
    for axis in range(buffer.ndim):
        if buffer.shape[axis] > 1 and buffer.strides[axis] % alignment:
            return False
    return strcmp(given, code) == 0 and <size_t>buffer.buf % alignment == 0


cdef Table wrap(
    object array, int64_t n_rows, int64_t n_columns, int n_parts, bint write=False
):
    """See an array as a table, once its shape, type and layout are confirmed.

    A 1-D array is one row.
    """
    cdef Table table = Table.__new__(Table)
    cdef Py_buffer buffer
    cdef int last
    PyObject_GetBuffer(array, &buffer, PyBUF_RECORDS if write else PyBUF_RECORDS_RO)
    try:
        last = buffer.ndim - 1
        if not (
            0 <= last <= 1
            and holds(&buffer, b"d" if n_parts == 1 else b"Zd")
            and (buffer.shape[0] if last else 1) == n_rows
            and buffer.shape[last] == n_columns
            and (n_columns <= 1 or buffer.strides[last] == CELL_BYTES * n_parts)
        ):
            raise ValueError(
                f"Expected {n_rows} contiguous rows of {n_columns} "
                f"{REAL if n_parts == 1 else COMPLEX} values, "
                f"got shape {array.shape} and dtype {array.dtype}."
            )
        table.owner, table.data = array, <double*>buffer.buf
        table.n_rows, table.n_columns = n_rows, n_parts * n_columns
        table.stride = buffer.strides[0] // CELL_BYTES
    finally:
        PyBuffer_Release(&buffer)
    return table
