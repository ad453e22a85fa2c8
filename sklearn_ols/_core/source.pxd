# cython: cdivision=True
cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._kernels.packed cimport PackedMatrix
from sklearn_ols._kernels.table cimport Table


@cython.final
cdef class Targets:
    cdef int64_t count
    cdef object vectors
    cdef Table rows, correlations, squared_norms, noise


@cython.final
cdef class Source:
    cdef object design
    cdef public object monitor
    cdef int64_t n_samples, n_features, max_rank, n_null, look_ahead
    cdef int64_t pool_size, sketch_length
    cdef int width
    cdef bint has_data
    cdef double work
    cdef Table bounds, cache, slots, scratch
    cdef PackedMatrix packed
    cdef const double* squared_norms
    cdef const double* noise
    cdef double* floor
    cdef double* trust
    cdef int64_t next_slot, n_fetched
    cdef bint is_tabulated

    cdef int spend(self, double work) except -1 nogil
    cdef int checkpoint(self) except -1
    cdef bint has_cached(self, int64_t feature) noexcept nogil
    cdef const double* gram_column(self, int64_t feature) noexcept nogil
    cdef int _make_cache(self) except -1
    cdef int fetch(
        self, int64_t feature, const double* priorities, int64_t count
    ) except -1 nogil
    cdef int columns(
        self, const int64_t* features, int64_t count, Table out
    ) except -1 nogil
    cdef int sketch(
        self, const int64_t* features, int64_t count, Table out
    ) except -1 nogil
    cdef int correlate(self, Table vectors, int64_t count, Table out) except -1 nogil
    cdef int residual(
        self, const int64_t* features, int64_t size, Table coefs, Targets targets,
        int64_t first, double* rss, Table gradients,
    ) except -1 nogil


cdef list as_list(const int64_t* values, int64_t count)
cdef int64_t first_best(int64_t n, const double* gains, double top) noexcept nogil
cdef int64_t take_best(
    int64_t n, double* gains, int64_t count, int64_t* out
) noexcept nogil


cdef inline double tie() noexcept nogil:
    """Gains or losses this close, relatively, count as equal."""
    return 1e-9
