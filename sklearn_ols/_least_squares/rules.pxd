from sklearn_ols._least_squares.fast_search cimport FastSearch

ctypedef int (*Schedule)(FastSearch) except -1 nogil

cdef int ols(FastSearch search) except -1 nogil
cdef int gap(FastSearch search) except -1 nogil
cdef int gols(FastSearch search) except -1 nogil
cdef int olsr(FastSearch search) except -1 nogil
cdef int exchange_from_above(FastSearch search) except -1 nogil
cdef int galsr(FastSearch search) except -1 nogil
cdef int iolsr(FastSearch search) except -1 nogil
