cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._kernels.table cimport Table
from sklearn_ols._least_squares.compiled.states cimport FactorState


@cython.final
cdef class Blocks:
    cdef Table columns, edges
    cdef list grams
    cdef int64_t widest, n_features
    cdef readonly list terms

    cdef int64_t locate(self, int64_t term, const int64_t** listed) except -1
    cdef int64_t write(self, int64_t term, Table out, const int64_t** listed) except -1


@cython.final
cdef class Cursor:
    cdef FactorState state
    cdef Table order, block, trial, rows, vectors

    cdef int64_t _checked(self, int64_t feature) except -1
    cdef const int64_t* _listed(self, features) except NULL
    cdef bint _hides_signal(self, double square, int64_t feature, int64_t width)
    cdef double _least_gain(self)
    cdef int _add(self, const int64_t* listed, int64_t count) except -1
    cdef int _make_room(self, Blocks blocks, int64_t n_departures) except -1
    cdef int64_t _open_group(
        self, Blocks blocks, int64_t term, const int64_t** listed
    ) except -1
    cdef int64_t _solve_group(
        self, const int64_t* listed, int64_t d, Table w, Table z, int64_t first,
        int64_t last, double* gain, bint* is_in_doubt,
    ) except -1
    cdef void _group_coefs(
        self, const int64_t* listed, int64_t rank, int64_t* features, double* coefs
    ) noexcept
    cdef void _update(
        self, Table matrix, double sign, Table products, int64_t first, int64_t count,
        const int64_t* listed, int64_t d,
    ) noexcept
