# cython: cdivision=True
cimport cython
from libc.stdint cimport int64_t

from sklearn_ols._kernels.algebra cimport Scalar, abs2
from sklearn_ols._kernels.packed cimport PackedMatrix
from sklearn_ols._kernels.table cimport Table, row


@cython.final
cdef class GramCache:
    cdef object design
    cdef PackedMatrix packed
    cdef Table columns, ledger, scratch
    cdef int64_t* slot_of
    cdef int64_t* owner_of
    cdef int64_t n_features, look_ahead, next_slot
    cdef readonly int64_t n_fetched, n_reads
    cdef int n_parts
    cdef bint is_whole

    cdef bint has(self, int64_t feature) noexcept nogil
    cdef const double* column(self, int64_t feature) noexcept nogil
    cdef int64_t fetch(
        self, const int64_t* needed, int64_t n_needed, const double* priorities,
        int64_t count,
    ) except -1 nogil
    cdef int _allocate(self) except -1
    cdef int _read(self, const int64_t* features, int64_t count) except -1 nogil


@cython.final
cdef class Targets:
    cdef int64_t count
    cdef object vectors
    cdef Table rows, correlations, squared_norms, noise


@cython.final
cdef class Source:
    cdef readonly object design
    cdef object monitor
    cdef int64_t n_samples, n_features, max_rank, n_null
    cdef int64_t pool_size, sketch_length
    cdef int n_parts
    cdef bint has_data
    cdef double work
    cdef Table bounds, scratch
    cdef GramCache cache
    cdef PackedMatrix packed
    cdef double* squared_norms
    cdef double* noise
    # The ridge's part of the squared norms, or NULL. The RSS is then the objective.
    cdef double* penalties
    # Remaining squared norms: up to the first a column is dependent, and above the
    # second Gram arithmetic can rank it.
    cdef double* null_norms
    cdef double* rounding_norms
    cdef double* trusted_norms

    cdef int spend(self, double work) except -1 nogil
    cdef int checkpoint(self) except -1
    cdef int fetch(
        self, const int64_t* needed, int64_t n_needed, const double* priorities,
        int64_t count,
    ) except -1 nogil
    cdef int columns(
        self, const int64_t* features, int64_t count, Table out, int64_t first=*
    ) except -1 nogil
    cdef int sketch(
        self, const int64_t* features, int64_t count, Table out
    ) except -1 nogil
    cdef int correlate(self, Table vectors, int64_t count, Table out) except -1 nogil
    cdef int residual(
        self, const int64_t* features, int64_t size, Table coefs, Targets targets,
        int64_t first, double* rss, Table gradients,
    ) except -1 nogil


cdef enum:  # the rows of `members`
    ACTIVE, ENTERED, N_MEMBER_ROWS

cdef enum:  # the rows of `by_position`
    INVERSE_DIAGONAL, DIRECTION, CORRECTION, N_POSITION_ROWS

cdef enum:  # the rows of `by_feature`
    REMAINING, GAINS, TRIAL_REMAINING, TRIAL_GAINS, N_FEATURE_ROWS


cdef class State:
    cdef Source source
    cdef Targets targets
    cdef int64_t size, capacity, n_forced, n_additions
    cdef int64_t* active
    cdef int64_t* entered
    cdef int n_parts
    cdef int64_t n_targets, first_target, n_unpolished_moves
    # Whether the fit rests on Gram arithmetic while the data could do better.
    cdef bint may_give_up
    cdef double rss, initial_rss, peak_rss, exact_rss, inflation, peak_inflation
    cdef Table members, coefs, gradients, target_rss, by_position
    cdef double* inverse_diagonal
    cdef double* direction

    cdef int64_t n_features, expected_size
    # Set once only removals are to come: the outside features may then go stale.
    cdef bint is_closing
    cdef Table by_feature, correlations, steps
    cdef double* remaining
    # The features that `add_all` has yet to add, for the look-ahead.
    cdef const int64_t* upcoming
    cdef int64_t n_upcoming

    # The last scoring, and room for others.
    cdef bint is_scored
    cdef int64_t n_candidates, best_feature
    cdef double best_gain
    cdef const double* limits
    cdef double* gains
    cdef double* trial_gains
    cdef double* trial_remaining
    cdef Table trial_correlations

    cdef int _reserve(self, int64_t capacity) except -1 nogil
    cdef void _enrol(self, int64_t position, int64_t feature) noexcept nogil
    cdef int64_t position_of(self, int64_t feature) noexcept nogil
    cdef void positions_by_entry(self, int64_t* out) noexcept nogil
    cdef void features_by_entry(self, int64_t* out) noexcept nogil
    cdef double loss(self, int64_t position) noexcept nogil
    cdef int64_t worst(self, int64_t spared=*) noexcept nogil
    cdef double penalty(self, int64_t target) noexcept nogil
    cdef double plain_rss(self) noexcept nogil
    cdef double degrees(self) noexcept nogil
    cdef int polish(self) except -1 nogil
    cdef int polish_if_inaccurate(self) except -1 nogil
    cdef void _measure(self) noexcept nogil

    cdef int start(self, Targets targets, int64_t first) except -1 nogil
    cdef int add(self, int64_t feature) except -1 nogil
    cdef int remove(self, int64_t position) except -1 nogil
    cdef int add_all(self, const int64_t* features, int64_t count) except -1 nogil
    cdef int move_to(self, const int64_t* features, int64_t count) except -1 nogil

    # What a kind of state provides.
    cdef void _solve(self, const double* vector, double* out) noexcept nogil
    cdef double _relative_error(self) noexcept nogil
    cdef int refine(self, int64_t count) except -1 nogil
    cdef double estimate_swap(self, int64_t position, double least) except -1 nogil
    cdef double _regress(self, int64_t feature) except? -1 nogil
    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil
    cdef const double* _shrink(self, int64_t position) except NULL nogil
    cdef const double* _isolate(self, int64_t position) except NULL nogil
    cdef int _after_move(self, bint has_added) except -1 nogil

    cdef double _pivot(self, int64_t feature) except -1 nogil
    cdef void _shift(self, const double* w, double sign) noexcept nogil
    cdef int _settle(self, bint has_added) except -1 nogil


cdef inline double energy(State state, Table by_target, int64_t i) noexcept nogil:
    """The squares of entry `i`, summed over the targets."""
    cdef int64_t t
    cdef double total = 0
    for t in range(state.n_targets):
        total += abs2(state.n_parts, row(by_target, t), i)
    return total


include "rounding.pxi"

cdef int give_up() except -1 nogil


cdef int64_t score(
    State state, Table correlations, const double* remaining, double* gains,
    int64_t* n_candidates,
) except -2 nogil
cdef int64_t best(State state) except -2 nogil
cdef int64_t best_without(State state, int64_t position, double* gain) except -2 nogil
cdef int64_t most_correlated(State state) except -2 nogil
cdef int64_t rank(State state, int64_t count, int64_t* out) except -1 nogil
cdef int is_saturated(State state) except -1 nogil


cdef enum:
    MAX_GUESSES = 22  # with a basis vector and the residual, four groups of the loop


@cython.final
cdef class Guesses:
    cdef Table columns
    cdef int64_t[MAX_GUESSES] features
    cdef int64_t count, n_wanted, n_used

    cdef int64_t choose(self, int64_t n, double* gains, int64_t n_picks) noexcept nogil
    cdef const double* column(self, int64_t feature) noexcept nogil


@cython.final
cdef class Prefetcher:
    cdef Table priorities, pool, columns, products, correlations, scalars, basis
    cdef int64_t pool_size, length, n_products

    cdef bint is_worthwhile(self, State state) noexcept nogil
    cdef int64_t guess(
        self, State state, Table products, int64_t feature, int64_t n_wanted
    ) except -1 nogil
    cdef double _gather(
        self, State state, Table products, int64_t feature, int64_t n_steps
    ) except -1 nogil
    cdef int _sketch(self, State state, Table products) except -1 nogil
    cdef void _project_out(
        self, Table products, int64_t feature, int64_t count, double* column
    ) noexcept nogil
    cdef double _add(self, State state, int64_t member) noexcept nogil


cdef class FactorState(State):
    cdef Table products, directions, weights, isolated
    cdef double inflation_since_rebuild
    cdef Prefetcher prefetcher

    cdef int _look_ahead(self, int64_t feature) except -1 nogil
    cdef void _back_substitute(self, int64_t count, double* out) noexcept nogil
    cdef const double* _store(self, int64_t feature, double pivot) noexcept nogil
    cdef void _rotate(self, int64_t j, Scalar cosine, Scalar sine) noexcept nogil
    cdef void _rebuild_directions(self) noexcept nogil


cdef class BasisState(FactorState):
    cdef Table basis, vectors, fresh, block, peaks, coordinates

    cdef void _project_out(
        self, double* vector, int64_t count, double* coordinates
    ) noexcept nogil
    cdef double _orthogonalise(
        self, double* vector, int64_t count, double* coordinates
    ) noexcept nogil
    cdef void _refit(self, int64_t count) noexcept nogil
    cdef int _recompute_norms(self) except -1 nogil


cdef enum:
    HELD_COLUMNS = 64  # the same runners-up come back step after step


@cython.final
cdef class ScreenedState(BasisState):
    # None once the reads are exact.
    cdef object screen
    cdef Guesses guesses
    cdef Table bounds, row_errors, residual, held, batch, leaders
    # For each column: how far a product with a unit vector may be off, how far its
    # remaining norm may be, and the most that its gain can be.
    cdef double* product_errors
    cdef double* remaining_errors
    cdef double* ceilings
    # For each column: how many of its products are exact, and its slot in `held`.
    cdef int64_t* n_exact
    cdef int64_t* slot_of
    cdef int64_t[HELD_COLUMNS] owner_of
    cdef int64_t next_slot, n_read, n_refined
    # In units of `product_errors`: the correlations' error, and the squared norm of
    # a column's errors in all the rows of `products`.
    cdef double correlation_error, squared_row_errors
    # What gathering has lately cost beyond exact reads, in their columns.
    cdef double debt
    # Set once no gain will be asked for again.
    cdef bint is_blind

    cdef int _hold(self, const int64_t* features, int64_t count) except -1 nogil
    cdef const double* _column(self, int64_t feature) except NULL nogil
    cdef double _complete(self, int64_t feature, double* rest) except? -1 nogil
    cdef double _exact_gain(self, int64_t feature) except -1 nogil
    cdef int _catch_up(self) except -1 nogil
    cdef bint _take_guess(self) noexcept nogil
    cdef int _read(self) except -1 nogil
    cdef void _absorb(self, int64_t j, double error) noexcept nogil
    cdef int read_exactly(self) except -1 nogil
