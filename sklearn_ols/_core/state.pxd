from libc.stdint cimport int64_t

from sklearn_ols._core.source cimport Source, Targets
from sklearn_ols._kernels.table cimport Table


cdef class State:
    cdef Source source
    cdef Targets targets
    cdef int width
    cdef int64_t n_features, n_targets, first_target
    cdef int64_t size, capacity, expected_size, n_forced, clock, n_unpolished_moves
    cdef int64_t n_candidates, best_feature
    cdef bint may_give_up, is_scored
    # Set once only removals are to come: the outside features may then go stale.
    cdef bint is_closing
    cdef double rss, initial_rss, peak_rss, exact_rss, best_gain, growth, peak_growth
    cdef const double* limits
    cdef Table by_feature, by_position, correlations, coefs, gradients, target_rss
    cdef Table trial
    cdef double* remaining
    cdef double* gains
    cdef double* inverse_diagonal
    cdef double* direction
    cdef int64_t* active
    cdef int64_t* entered

    # The moves, and what rules may ask.
    cdef int start(self, Targets targets, int64_t first) except -1 nogil
    cdef int add(self, int64_t feature) except -1 nogil
    cdef int remove(self, int64_t position) except -1 nogil
    cdef int move_to(self, const int64_t* features, int64_t count) except -1 nogil
    cdef int64_t best(self) except -2 nogil
    cdef int64_t best_without(self, int64_t position, double* gain) except -2 nogil
    cdef int64_t most_correlated(self) except -2 nogil
    cdef int64_t rank(self, int64_t count, int64_t* out) except -1 nogil
    cdef int64_t worst(self, int64_t spared) noexcept nogil
    cdef double loss(self, int64_t position) noexcept nogil
    cdef double swappable_loss(self) noexcept nogil
    cdef bint exceeds(self, double gain, double loss) noexcept nogil
    cdef int is_saturated(self) except -1 nogil
    cdef int64_t position_of(self, int64_t feature) noexcept nogil
    cdef void positions_by_entry(self, int64_t* out) noexcept nogil
    cdef void features_by_entry(self, int64_t* out) noexcept nogil
    cdef int polish(self) except -1 nogil
    cdef int polish_if_inaccurate(self) except -1 nogil

    # What a kind of state provides.
    cdef int _reserve(self, int64_t capacity) except -1 nogil
    cdef double _regress(self, int64_t feature) except? -1 nogil
    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil
    cdef const double* _shrink(self, int64_t position) except NULL nogil
    cdef const double* _isolate(self, int64_t position) except NULL nogil
    cdef void _solve(self, const double* vector, double* out) noexcept nogil
    cdef int _after_move(self, int64_t added) except -1 nogil
    cdef double _relative_error(self) noexcept nogil

    cdef void _shift(self, const double* w, double sign) noexcept nogil
    cdef int _settle(self, int64_t added) except -1 nogil
    cdef void _measure(self) noexcept nogil
    cdef double _energy(self, Table correlations, int64_t feature) noexcept nogil
    cdef bint _is_noise(self, double energy, int64_t feature) noexcept nogil
    cdef double _gain_error(
        self, int64_t feature, double remaining, double gain
    ) noexcept nogil
    cdef int64_t _score(
        self, Table correlations, const double* remaining, double* gains,
        int64_t* n_candidates,
    ) except -2 nogil


cdef int give_up() except -1 nogil
