from sklearn_ols._core.search cimport Search

ctypedef int (*Rule)(Search) except -1 nogil

cdef int forward(Search search) except -1 nogil
cdef int forward_by_correlation(Search search) except -1 nogil
cdef int forward_in_batches(Search search) except -1 nogil
cdef int replace_from_above(Search search) except -1 nogil
cdef int replace_from_below(Search search) except -1 nogil
cdef int replace_at_every_step(Search search) except -1 nogil
