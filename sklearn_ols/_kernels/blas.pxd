# cython: cdivision=True
# The only calls into BLAS and LAPACK. A symmetric matrix is the lower triangle of
# C-ordered rows, which they see as an upper one. Its order cannot outgrow an int,
# since its square fits in memory.

from scipy.linalg.cython_blas cimport dsymv, dsyrk
from scipy.linalg.cython_lapack cimport dpstrf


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


cdef inline int pivoted_factor(
    int n, double* matrix, int stride, double least, int* order, double* work
) noexcept nogil:
    """Factorise in place while a pivot's square is above `least`; return the rank.

    Row i of the factor belongs to column `order[i] - 1`. `work` has 2 n cells.
    """
    cdef int i, rank = 0, status
    for i in range(n):
        order[i] = i + 1
    for i in range(n):  # LAPACK would take the first pivot however small
        if matrix[i * stride + i] > least:
            dpstrf("U", &n, matrix, &stride, order, &rank, &least, work, &status)
            break
    return rank
