# cython: cdivision=True
"""What every rule shares: the limits, the stopping tests and the record of models."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from sklearn_ols._kernels.table cimport integers, new_table, row

STOP_REASONS = ("size", "tol", "exact_fit", "rank")

# Each replacement lowers the RSS by more than rounding, so none can undo another.
# This bound, far above any real count, ends the loops even if that estimate fails.
cdef int64_t MAX_STEPS_PER_FEATURE = 10_000


@cython.final
@cython.auto_pickle(False)
cdef class Recorder:
    """Models one after another, a row for each target, as in a CSR matrix."""

    def __cinit__(self):
        self.entries = new_table(2, 128)  # feature, coefficient
        self.rows = new_table(5, 8)  # size, steps, reason, target, RSS

    cdef int write(
        self, State state, const int64_t* forced, int64_t n_forced, int64_t n_iter,
        StopReason reason,
    ) except -1 nogil:
        """Append the state's model, in order of entry.

        A forced feature that the state refused as dependent is listed, at zero.
        """
        cdef int width = state.width
        cdef int64_t j, t, position, size = state.size + n_forced - state.n_forced
        cdef int64_t needed = width * (self.n_entries + size * state.n_targets)
        cdef int64_t* features
        cdef double* coefs
        if needed > self.entries.n_columns:
            self.entries.reserve(2, 2 * needed)
        if self.n_rows + state.n_targets > self.rows.n_columns:
            self.rows.reserve(5, 2 * (self.n_rows + state.n_targets))

        for t in range(state.n_targets):
            features = integers(self.entries, 0) + self.n_entries
            coefs = row(self.entries, 1) + width * self.n_entries
            state.positions_by_entry(features + size - state.size)
            for j in range(size):
                position = state.position_of(forced[j]) if j < n_forced else features[j]
                features[j] = forced[j] if j < n_forced else state.active[position]
                if position < 0:
                    memset(coefs + width * j, 0, 8 * width)
                else:
                    memcpy(
                        coefs + width * j, row(state.coefs, t) + width * position,
                        8 * width,
                    )
            self.n_entries += size
            integers(self.rows, 0)[self.n_rows] = size
            integers(self.rows, 1)[self.n_rows] = n_iter
            integers(self.rows, 2)[self.n_rows] = reason
            integers(self.rows, 3)[self.n_rows] = state.first_target + t
            row(self.rows, 4)[self.n_rows] = state.target_rss.data[t]
            self.n_rows += 1
        return 0

    def arrays(self, bint is_complex):
        """Return the fields of `Models`, up to the intercepts."""
        return (
            self.rows.vector(0, self.n_rows, 0),
            self.entries.vector(0, self.n_entries, 0),
            self.entries.vector(1, self.n_entries, 1 + is_complex),
            self.rows.vector(4, self.n_rows, 1),
            self.rows.vector(1, self.n_rows, 0),
            self.rows.vector(2, self.n_rows, 0),
            self.rows.vector(3, self.n_rows, 0),
        )


@cython.final
@cython.auto_pickle(False)
cdef class Search:
    """A state under the limits of a `Plan`.

    With `tracing`, a rule also records the model of each size on its way, and a
    later record of a size replaces an earlier one.
    """

    def __cinit__(self, State state, plan, Recorder recorder, bint tracing):
        cdef int64_t j, feature, p = state.n_features
        self.state, self.recorder, self.tracing = state, recorder, tracing
        self.has_size = plan.size is not None
        self.max_size = min(plan.size, p + 1) if self.has_size else p + 1
        state.expected_size = min(plan.largest_size, p)
        self.tol = -1 if plan.tol is None else plan.tol
        self.step, self.prune = min(plan.step, p), plan.prune
        self.shows_progress = state.source.monitor.counts_features
        self.n_forced = len(plan.forced)
        self.forced = new_table(1, self.n_forced)
        for j, feature in enumerate(plan.forced):
            if not 0 <= feature < p:
                raise IndexError(f"There is no feature {feature}.")
            integers(self.forced, 0)[j] = feature
        self.scratch, self.saved = new_table(0, 0), new_table(0, 0)

    cdef int begin(self) except -1 nogil:
        """Put the forced features into the empty state."""
        cdef int64_t j
        cdef const int64_t* forced = integers(self.forced, 0)
        if self.n_forced:
            # Steer the look-ahead to them, so that they share reads of X.
            self.state.best()
        for j in range(self.n_forced):
            self.state.gains[forced[j]] = 2 * self.state.initial_rss
        for j in range(self.n_forced):
            self.state.add(forced[j])
        self.state.is_scored = False
        self.state.n_forced = self.state.size
        self.limit = self.max_size - (self.n_forced - self.state.size)
        self.n_iter = 0
        return 0

    cdef int add(self, int64_t feature) except -1 nogil:
        """Take one selection step, unless the feature turns out to be dependent."""
        if not self.state.add(feature):
            return 0
        self.n_iter += 1
        if self.shows_progress:
            with gil:
                self.state.source.monitor.reach(self.state.size)
        return 1

    cdef int add_best(self, double above=-1) except -1 nogil:
        """Add the largest gain if there is one, and it exceeds the loss `above`."""
        while self.state.best() >= 0:
            if above >= 0 and not self.improves(self.state.best_gain, above):
                break
            if self.add(self.state.best_feature):
                return 1
        return 0

    cdef bint improves(self, double gain, double loss) noexcept nogil:
        """Whether to make a replacement. Every open-ended loop waits on this."""
        return (
            self.n_iter < MAX_STEPS_PER_FEATURE * (self.state.size + 1)
            and self.state.exceeds(gain, loss)
        )

    cdef bint is_exact(self) noexcept nogil:
        return self.state.rss <= self.state.exact_rss

    cdef int meets_tol(self) except -1 nogil:
        if self.tol < 0:
            return 0
        if fabs(self.state.rss - self.tol) < (
            64 * DBL_EPSILON * self.state.peak_growth * self.state.peak_rss
        ):
            self.state.polish()
        # The slack lets an RSS that was reported earlier serve as `tol`.
        return self.state.rss <= self.tol * (1 + 1e-11)

    cdef int is_satisfied(self) except -1 nogil:
        return self.is_exact() or self.meets_tol()

    cdef int save(self) except -1 nogil:
        """Remember the model and the step count, for `restore`."""
        self.n_saved, self.saved_n_iter = self.state.size, self.n_iter
        self.saved.reserve(1, self.state.capacity)
        self.state.features_by_entry(integers(self.saved, 0))
        return 0

    cdef int restore(self) except -1 nogil:
        self.n_iter = self.saved_n_iter
        return self.state.move_to(integers(self.saved, 0), self.n_saved)

    cdef int trace(self) except -1 nogil:
        return self.record() if self.tracing else 0

    cdef int record(self) except -1 nogil:
        cdef StopReason reason = RANK
        self.state.polish_if_inaccurate()
        if self.is_exact():
            reason = EXACT_FIT
        elif self.meets_tol():
            reason = TOL
        elif self.state.size >= self.limit:
            reason = SIZE
        return self.recorder.write(
            self.state, integers(self.forced, 0), self.n_forced, self.n_iter, reason
        )

    cdef int finish(self) except -1 nogil:
        """Drop what contributes nothing to an exact fit, and record the model."""
        cdef int64_t position
        if self.is_exact():
            self.trace()
        self.state.is_closing = True
        while self.prune and self.is_exact():
            self.state.polish_if_inaccurate()
            position = self.state.worst(-1)
            if (
                position < 0
                or self.state.rss + self.state.loss(position) > self.state.exact_rss
            ):
                break
            self.state.remove(position)
        return self.record()
