cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._core.state cimport State
from sklearn_ols._kernels.table cimport Table


@cython.final
cdef class Rehearsal:
    cdef Table priorities, pool, columns, products, correlations, scalars
    cdef int64_t pool_size

    cdef int64_t guess(
        self, State state, Table products, int64_t feature, int64_t n_wanted
    ) except -1 nogil
    cdef double _gather(
        self, State state, Table products, int64_t feature, int64_t n_steps
    ) except -1 nogil
    cdef double _add(self, State state, int64_t member, int64_t n_rows) noexcept nogil
