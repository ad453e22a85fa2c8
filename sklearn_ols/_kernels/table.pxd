# cython: cdivision=True
cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Table:
    cdef object owner
    cdef double* data
    cdef int64_t n_rows, n_columns, stride, offset
    cdef bint zeroed

    cdef int reserve(self, int64_t n_rows, int64_t n_columns) except -1 nogil
    cdef int _reallocate(self, int64_t n_rows, int64_t n_columns) except -1
    cdef object view(self, int64_t first, int64_t n_rows, int64_t n_columns, int width)
    cdef object vector(self, int64_t i, int64_t length, int width)


cdef Table new_table(int64_t n_rows, int64_t n_columns, bint zeroed=*)
cdef bint holds(const Py_buffer* buffer, const char* code) noexcept
cdef Table wrap(
    object array, int64_t n_rows, int64_t n_columns, int width, bint write=*
)


cdef inline double* row(Table table, int64_t i) noexcept nogil:
    return table.data + i * table.stride


cdef inline int64_t* integers(Table table, int64_t i) noexcept nogil:
    return <int64_t*>(table.data + i * table.stride)
