"""The swap search: a local search for the best subset of each size.

A descent makes the best single swap until none helps. Descents start from three
kinds of model, and `Champions` keeps the best result of each size:

1. the champion one size up or down, after a removal or an addition (sweeps);
2. the models of OLS, OLSR and IOLSR, so that the search never loses to them;
3. the champion with one outside feature forced in, and held while the others
   adapt to it (kicks). This finds features that only work as a pair.
"""

# A kick costs about k^2 p. Small problems try every feature, large ones the best.
cdef double KICK_BUDGET = 1e7
cdef int64_t MIN_KICKS = 8
cdef int64_t MAX_KICKS = 256

cdef enum:  # what is yet to be tried on a champion, and whether it ends the search
    TO_GROW = 1
    TO_SHRINK = 2
    TO_KICK = 4
    SATISFIES = 8


@cython.final
cdef class Champions:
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
        """Go to a champion, and return 1, if `task` is yet to be tried on it."""
        if self.is_final() or size >= self.n_sizes or not self.flags[size] & task:
            return 0
        self.flags[size] &= ~task
        self.visit(size)
        return 1

    cdef bint is_final(self) noexcept nogil:
        """Nothing improves on an exact fit."""
        return self.rss[self.target] == 0


cdef int swap_everywhere(FastSearch search) except -1:
    cdef Champions champions = Champions(search)
    cdef bint tracing = search.tracing
    cdef int64_t size, n_forced = search.state.n_forced
    cdef Schedule[3] seeds
    seeds[0], seeds[1], seeds[2] = ols, olsr, iolsr
    with nogil:
        search.tracing = False
        climb(search, champions)
        for size in range(3):
            if not champions.is_final():
                champions.visit(n_forced)
                seeds[size](search)
                champions.challenge()
        improve(search, champions)
        champions.visit(champions.target)
        while champions.challenge(True):
            improve(search, champions)
            champions.visit(champions.target)

        search.tracing = tracing
        for size in range(n_forced, champions.target if tracing else 0):
            if champions.rss[size] < INFINITY:
                champions.visit(size)
                search.record()
        champions.visit(champions.target)
    return 0


cdef int climb(FastSearch search, Champions champions) except -1 nogil:
    """Go forward from the forced features, with a descent at every size."""
    champions.challenge()
    while search.state.size < search.limit and not search.is_satisfied():
        if not search.add_best():
            break
        champions.challenge()
    return 0


cdef int improve(FastSearch search, Champions champions) except -1 nogil:
    """Sweep and kick until neither helps."""
    sweep(search, champions)
    # Under `tol`, a better model one size down may be enough.
    while kick(search, champions, champions.target) or (
        champions.flags[champions.target] & SATISFIES
        and kick(search, champions, champions.target - 1)
    ):
        sweep(search, champions)
    return 0


cdef int sweep(FastSearch search, Champions champions) except -1 nogil:
    """Pass the champions up and down the sizes until none improves."""
    cdef int64_t size, top, bottom = search.state.n_forced
    cdef bint has_improved = champions.target > bottom
    while has_improved:
        has_improved = False
        with gil:
            top = SWAP.largest_size(champions.target, 1)
        for size in range(bottom, top):
            if champions.take(size, TO_GROW) and not search.is_exact():
                # Past the limit, the step that completes the span is an all-way tie.
                if search.add_best() and not (
                    size >= search.limit and is_saturated(search.state)
                ):
                    has_improved |= champions.challenge()
        for size in range(top, bottom, -1):
            if champions.take(size, TO_SHRINK):
                search.state.remove(search.state.worst())
                has_improved |= champions.challenge()
    return 0


cdef int kick(FastSearch search, Champions champions, int64_t size) except -1 nogil:
    """Force outside features into a champion in turn; return 1 once that helps."""
    cdef int64_t j, feature, count
    if size < search.state.n_forced + 2 or not champions.take(size, TO_KICK):
        return 0
    count = <int64_t>(KICK_BUDGET / size / size / search.state.n_features)
    count = min(max(count, MIN_KICKS), MAX_KICKS)
    search.scratch.reserve(1, count)
    count = rank(search.state, count, integers(search.scratch, 0))
    for j in range(count):
        feature = integers(search.scratch, 0)[j]
        champions.visit(size)
        if search.state.add(feature):
            search.state.remove(search.state.worst(feature))
            descend(search, feature)
            if champions.challenge():
                return 1
    return 0
