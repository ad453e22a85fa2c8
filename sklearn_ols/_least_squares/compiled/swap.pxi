"""The compiled twin of the swap search, which `_search/swap.py` describes."""

cdef enum:  # what is yet to be tried on an incumbent, and whether it ends the search
    TO_GROW = 1
    TO_SHRINK = 2
    TO_KICK = 4
    SATISFIES = 8


@cython.final
cdef class Incumbents:
    """The best model found at each size."""

    cdef FastSearch search
    cdef Table features, rss_table, flags_table
    cdef double* rss
    cdef int64_t* flags
    cdef int64_t n_sizes, target

    def __cinit__(self, FastSearch search):
        self.search = search
        self.features = new_table(0, 0)
        self.rss_table, self.flags_table = new_table(0, 0), new_table(0, 0)
        self.target = NONE

    cdef int reserve(self, int64_t size) except -1 nogil:
        if size >= self.features.n_rows:
            self.features.reserve(2 * size + 1, 2 * size + 1)
            self.rss_table.reserve(1, 2 * size + 1)
            self.flags_table.reserve(1, 2 * size + 1)
            self.rss, self.flags = self.rss_table.data, integers(self.flags_table, 0)
        while self.n_sizes <= size:
            self.rss[self.n_sizes], self.flags[self.n_sizes] = INFINITY, 0
            self.n_sizes += 1
        return 0

    cdef bint holds_current(self) noexcept nogil:
        cdef int64_t j, size = self.search.state.size
        for j in range(size):
            if self.search.state.position_of(integers(self.features, size)[j]) == NONE:
                return False
        return True

    cdef int challenge(self, bint is_exact=False) except -1 nogil:
        """Descend from the current model, and keep the result if it is the best."""
        descend(self.search, NONE, is_exact)
        return self.offer()

    cdef int offer(self) except -1 nogil:
        """Keep the current model, and return 1, if it is the best of its size."""
        cdef int64_t size = self.search.state.size
        self.reserve(size)
        if self.rss[size] < INFINITY and (
            self.holds_current()
            or not self.search.improves(self.rss[size], self.search.state.rss)
        ):
            return 0
        self.search.state.features_by_entry(integers(self.features, size))
        self.flags[size] = TO_GROW | TO_SHRINK | TO_KICK
        if self.search.is_satisfied():
            self.flags[size] |= SATISFIES
        self.rss[size] = 0 if self.search.is_exact() else self.search.state.rss
        # The size to return: the smallest that satisfies, or else the largest.
        if size <= self.search.limit:
            if self.target == NONE or not self.flags[self.target] & SATISFIES:
                if size > self.target or self.flags[size] & SATISFIES:
                    self.target = size
            elif size < self.target and self.flags[size] & SATISFIES:
                self.target = size
        return 1

    cdef int visit(self, int64_t size) except -1 nogil:
        return self.search.state.move_to(integers(self.features, size), size)

    cdef int take(self, int64_t size, int64_t task) except -1 nogil:
        """Go to an incumbent, and return 1, if `task` is yet to be tried on it."""
        if self.is_final() or size >= self.n_sizes or not self.flags[size] & task:
            return 0
        self.flags[size] &= ~task
        self.visit(size)
        return 1

    cdef bint is_final(self) noexcept nogil:
        """Nothing improves on an exact fit."""
        return self.rss[self.target] == 0


cdef int swap_everywhere(FastSearch search) except -1:
    cdef Incumbents incumbents = Incumbents(search)
    cdef bint tracing = search.tracing
    cdef int64_t size, n_forced = search.state.n_forced
    cdef Schedule[3] seeds
    seeds[0], seeds[1], seeds[2] = ols, olsr, iolsr
    with nogil:
        search.tracing = False
        climb(search, incumbents)
        for size in range(3):
            if not incumbents.is_final():
                incumbents.visit(n_forced)
                seeds[size](search)
                incumbents.challenge()
        improve(search, incumbents)
        incumbents.visit(incumbents.target)
        while incumbents.challenge(True):
            improve(search, incumbents)
            incumbents.visit(incumbents.target)

        search.tracing = tracing
        for size in range(n_forced, incumbents.target if tracing else 0):
            if incumbents.rss[size] < INFINITY:
                incumbents.visit(size)
                search.record()
        incumbents.visit(incumbents.target)
    return 0


cdef int climb(FastSearch search, Incumbents incumbents) except -1 nogil:
    """Go forward from the forced features, with a descent at every size."""
    incumbents.challenge()
    while search.state.size < search.limit and not search.is_satisfied():
        if not search.add_best():
            break
        incumbents.challenge()
    return 0


cdef int improve(FastSearch search, Incumbents incumbents) except -1 nogil:
    """Sweep and kick until neither helps."""
    sweep(search, incumbents)
    # Under `tol`, a better model one size down may be enough.
    while kick(search, incumbents, incumbents.target) or (
        incumbents.flags[incumbents.target] & SATISFIES
        and kick(search, incumbents, incumbents.target - 1)
    ):
        sweep(search, incumbents)
    return 0


cdef int sweep(FastSearch search, Incumbents incumbents) except -1 nogil:
    """Pass the incumbents up and down the sizes until none improves."""
    cdef int64_t size, top, bottom = search.state.n_forced
    cdef bint has_improved = incumbents.target > bottom
    while has_improved:
        has_improved = False
        with gil:
            top = SWAP.largest_size(incumbents.target, 1)
        for size in range(bottom, top):
            if incumbents.take(size, TO_GROW) and not search.is_exact():
                # Past the limit, the step that completes the span is an all-way tie.
                if search.add_best() and not (
                    size >= search.limit and is_saturated(search.state)
                ):
                    has_improved |= incumbents.challenge()
        for size in range(top, bottom, -1):
            if incumbents.take(size, TO_SHRINK):
                search.state.remove(search.state.worst())
                has_improved |= incumbents.challenge()
    return 0


cdef int kick(FastSearch search, Incumbents incumbents, int64_t size) except -1 nogil:
    """Force outside features into an incumbent in turn; return 1 once that helps."""
    cdef int64_t j, feature, count
    if size < search.state.n_forced + 2 or not incumbents.take(size, TO_KICK):
        return 0
    with gil:
        count = swap_rule.count_kicks(size, search.state.n_features)
    search.scratch.reserve(1, count)
    count = rank(search.state, count, integers(search.scratch, 0))
    for j in range(count):
        feature = integers(search.scratch, 0)[j]
        incumbents.visit(size)
        if search.state.add(feature):
            search.state.remove(search.state.worst(feature))
            descend(search, feature)
            if incumbents.challenge():
                return 1
    return 0
