from sklearn_ols._core.search cimport Search


cdef int swap_search(Search search) except -1 nogil
