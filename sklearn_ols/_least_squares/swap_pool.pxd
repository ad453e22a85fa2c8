from sklearn_ols._least_squares.fast_search cimport FastSearch


cdef int swap(FastSearch search) except -1 nogil
