cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._kernels.table cimport Table
from sklearn_ols._least_squares.recorder cimport Recorder
from sklearn_ols._least_squares.state cimport State


@cython.final
cdef class FastSearch:
    cdef State state
    cdef Recorder recorder
    cdef Table forced, scratch, saved
    cdef int64_t max_size, limit, n_forced, step, n_iter, n_saved, saved_n_iter
    cdef double tol
    cdef bint has_size, has_tol, prune, polish, tracing, shows_progress

    cdef int begin(self) except -1 nogil
    cdef int add(self, int64_t feature) except -1 nogil
    cdef int add_best(self) except -1 nogil
    cdef int add_best_above(self, double loss) except -1 nogil
    cdef bint improves(self, double gain, double loss) noexcept nogil
    cdef int meets_tol(self) except -1 nogil
    cdef int is_satisfied(self) except -1 nogil
    cdef bint is_exact(self) noexcept nogil
    cdef int save(self) except -1 nogil
    cdef int restore(self) except -1 nogil
    cdef int trace(self) except -1 nogil
    cdef int record(self) except -1 nogil
    cdef int finish(self) except -1 nogil
