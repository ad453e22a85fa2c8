# cython: cdivision=True
# The calls into BLAS. A symmetric matrix is the lower triangle of C-ordered
# rows, which BLAS sees as an upper one. Its order cannot outgrow an int, since
# its square fits in memory.

from scipy.linalg.cython_blas cimport dsymv, dsyrk


cdef inline void symmetric_product(
    int n, double* matrix, int stride, double* vector, double* out
) noexcept nogil:
    """out = matrix @ vector."""
    cdef int step = 1
    cdef double one = 1, zero = 0
    dsymv("U", &n, &one, matrix, &stride, vector, &step, &zero, out, &step)


cdef inline void symmetric_update(
    int n, double* matrix, int stride, double sign, int count, double* rows,
    int rows_stride,
) noexcept nogil:
    """matrix += sign * rows.T @ rows."""
    cdef double one = 1
    dsyrk("U", "N", &n, &count, &sign, rows, &rows_stride, &one, matrix, &stride)
