from libc.stdint cimport int64_t

from sklearn_ols._least_squares.fast_search cimport FastSearch


cdef int descend(FastSearch search, int64_t held, bint is_exact=*) except -1 nogil
