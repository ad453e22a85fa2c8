cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._kernels.algebra cimport Loops, Matrix
from sklearn_ols._kernels.table cimport Table


@cython.final
cdef class PackedMatrix:
    cdef const Loops* loops
    cdef Table tiles
    cdef int64_t n_rows, n_columns

    cdef void column(self, int64_t feature, double* out) noexcept nogil
    cdef void multiply(
        self, const double* vectors, int64_t stride, int64_t count, double* out,
        int64_t out_stride,
    ) noexcept nogil


cdef PackedMatrix pack(
    const Matrix* X, const double* drift, const double* weights, const double* vector,
    Table sums,
)
