"""What every rule shares: the limits, the stopping tests and the record of models."""

cdef int64_t SIZE = models.SIZE, TOL = models.TOL
cdef int64_t EXACT_FIT = models.EXACT_FIT, RANK = models.RANK
cdef double TOL_SLACK = parameters.TOL_SLACK
# Each replacement lowers the RSS by more than rounding, so none can undo another.
# This bound, far above any real count, ends the loops even if that estimate fails.
cdef int64_t MAX_STEPS_PER_FEATURE = 10_000


@cython.final
cdef class FastSearch:
    """A state under the limits of a `Plan` and a `Stop`.

    With `tracing`, a rule also records the model of each size on its way, and a
    later record of a size replaces an earlier one.
    """

    cdef State state
    cdef Recorder recorder
    cdef Table forced, scratch, saved
    cdef int64_t max_size, limit, n_forced, n_start, step
    cdef int64_t n_iter, n_saved, saved_n_iter
    cdef double tol
    cdef bint has_size, has_tol, prune, polish, tracing, shows_progress

    def __cinit__(self, State state, plan, stop, Recorder recorder, bint tracing):
        cdef int64_t j, feature, p = state.n_features
        self.state, self.recorder, self.tracing = state, recorder, tracing
        self.has_size = stop.size is not None
        self.max_size = min(stop.size, p + 1) if self.has_size else p + 1
        state.expected_size = min(plan.largest_size(stop), p)
        self.has_tol, self.tol = stop.tol is not None, stop.tol or 0
        self.step, self.prune = min(plan.step, p), plan.prune
        self.polish = plan.polish
        self.shows_progress = state.source.monitor.counts_features
        self.n_forced = len(plan.forced)
        self.n_start = len(plan.start)
        self.forced = new_table(1, self.n_forced + self.n_start)  # and then the start
        for j, feature in enumerate((*plan.forced, *plan.start)):
            if not 0 <= feature < p:
                raise IndexError(f"There is no feature {feature}.")
            integers(self.forced, 0)[j] = feature
        self.scratch, self.saved = new_table(0, 0), new_table(0, 0)

    cdef int begin(self) except -1 nogil:
        """Put the forced features into the empty state, and then the start."""
        if self.n_forced:
            best(self.state)  # so that the read for them also fetches likely picks
        self.state.add_all(integers(self.forced, 0), self.n_forced)
        self.state.is_scored = False
        self.state.n_forced = self.state.size
        self.limit = self.max_size - (self.n_forced - self.state.size)
        self.state.add_all(integers(self.forced, 0) + self.n_forced, self.n_start)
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

    cdef int add_best(self) except -1 nogil:
        """Add the largest gain, if there is one."""
        while best(self.state) != NONE:
            if self.add(self.state.best_feature):
                return 1
        return 0

    cdef int add_best_above(self, double loss) except -1 nogil:
        """Add the largest gain, if it exceeds a loss."""
        while best(self.state) != NONE and self.improves(self.state.best_gain, loss):
            if self.add(self.state.best_feature):
                return 1
        return 0

    cdef bint improves(self, double gain, double loss) noexcept nogil:
        """Whether to make a replacement. Every open-ended loop waits on this."""
        return (
            self.n_iter < MAX_STEPS_PER_FEATURE * (self.state.size + 1)
            and exceeds(self.state, gain, loss)
        )

    cdef bint is_exact(self) noexcept nogil:
        return self.state.rss <= self.state.exact_rss

    cdef int meets_tol(self) except -1 nogil:
        if not self.has_tol:
            return 0
        if fabs(self.state.plain_rss() - self.tol) < (
            ROUNDING * self.state.peak_inflation * self.state.peak_rss
        ):
            self.state.polish()
        return self.state.plain_rss() <= self.tol * (1 + TOL_SLACK)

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
        cdef int64_t reason = RANK
        if self.polish:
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
            position = self.state.worst()
            if (
                position == NONE
                or self.state.rss + self.state.loss(position) > self.state.exact_rss
            ):
                break
            self.state.remove(position)
        return self.record()
