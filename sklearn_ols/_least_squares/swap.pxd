cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._kernels.table cimport Table
from sklearn_ols._least_squares.fast_search cimport FastSearch

cdef enum:  # what is yet to be tried on a champion, and whether it ends the search
    TO_GROW = 1
    TO_SHRINK = 2
    TO_KICK = 4
    SATISFIES = 8


@cython.final
cdef class Champions:
    cdef FastSearch search
    cdef Table features, rss_table, flags_table
    cdef double* rss
    cdef int64_t* flags
    cdef int64_t n_sizes, target

    cdef int reserve(self, int64_t size) except -1 nogil
    cdef bint holds_current(self) noexcept nogil
    cdef int challenge(self, bint is_exact=*) except -1 nogil
    cdef int offer(self) except -1 nogil
    cdef int visit(self, int64_t size) except -1 nogil
    cdef int take(self, int64_t size, int64_t task) except -1 nogil
    cdef bint is_final(self) noexcept nogil


cdef int swap_everywhere(FastSearch search) except -1
cdef int climb(FastSearch search, Champions champions) except -1 nogil
cdef int improve(FastSearch search, Champions champions) except -1 nogil
