"""The swap search among very many columns.

Sweeps and kicks run on a pool of some hundred columns, from their Gram matrix alone.
The pool only proposes. All columns are scanned to refill it with the most promising,
and at the end to confirm, exactly, that no single swap improves the model.
"""

# Columns that join the incumbents' own in a pool. Twice as many found subsets 0.3%
# better on real data, in up to twice the time.
cdef int64_t NEWCOMERS = 200
cdef double MIN_PROGRESS = 1e-3  # of the RSS, for another pool to be worth its time


cdef int swap(FastSearch search) except -1 nogil:
    with gil:
        if isinstance(search.state, ScreenedState):
            return swap_in_pools(search, search.state)
        return swap_everywhere(search)


cdef int swap_in_pools(FastSearch search, ScreenedState state) except -1:
    cdef bint tracing = search.tracing
    cdef Incumbents incumbents = Incumbents(search)
    cdef int64_t size, n_iter
    cdef Pools pools = Pools(search)
    search.tracing = False
    with nogil:
        ols(search)
        incumbents.offer()
    pools.invite(state)
    if state.size == search.limit:
        with nogil:
            exchange_from_above(search)
            incumbents.offer()
    if not incumbents.is_final():
        n_iter = search.n_iter
        with nogil:
            state.start(state.targets, state.first_target)
            search.begin()
            iolsr(search)
            incumbents.offer()
        search.n_iter += n_iter
        pools.invite(state)

    while not incumbents.is_final() or (tracing and not pools.supports):
        with nogil:
            incumbents.visit(incumbents.target)
        before = state.rss
        move_to(state, pools.propose())
        if incumbents.offer() and state.rss < (1 - MIN_PROGRESS) * before:
            continue
        with nogil:
            incumbents.visit(incumbents.target)
            state.read_exactly()
            if not incumbents.challenge(True):
                break
        if state.rss > (1 - MIN_PROGRESS) * before:
            break

    search.tracing, state.is_blind = tracing, True
    for size in sorted(pools.supports if tracing else ()):
        if size < incumbents.target:
            move_to(state, pools.supports[size])
            search.record()
    return incumbents.visit(incumbents.target)


cdef int move_to(State state, features) except -1:
    cdef Table indices = wrap(
        np.array(features, np.int64).view(np.float64), 1, len(features), 1
    )
    with nogil:
        return state.move_to(integers(indices, 0), indices.n_columns)


@cython.final
cdef class Pools:
    """One pool after another, and the best subset of each size found in them."""

    cdef FastSearch search
    cdef dict supports, rss
    cdef set invited

    def __cinit__(self, FastSearch search):
        self.search, self.invited = search, set()
        self.supports, self.rss = {}, {}

    cdef invite(self, State state):
        self.invited.update(as_list(state.active, state.size))

    cdef list propose(self):
        """Search a new pool around the current model, and return the best found."""
        cdef State state = self.search.state
        cdef int64_t size, j
        active = as_list(state.active, state.size)
        members = self._members(active)
        place_of = {feature: place for place, feature in enumerate(members)}
        cdef FastSearch search = self._search(members, [place_of[f] for f in active])
        cdef Incumbents incumbents = Incumbents(search)
        if not self.supports:
            with nogil:
                climb(search, incumbents)
        starts = []
        for size, support in self.supports.items():
            if abs(size - state.size) <= swap_rule.WINDOW:
                starts.append(support)
            else:
                incumbents.reserve(size)
                incumbents.rss[size] = self.rss[size]
                for j in range(size):
                    integers(incumbents.features, size)[j] = place_of[support[j]]
        for support in [*starts, active]:
            move_to(search.state, [place_of[feature] for feature in support])
            incumbents.challenge()
        with nogil:
            improve(search, incumbents)

        self.search.n_iter += search.n_iter
        for size in range(incumbents.n_sizes):
            if incumbents.rss[size] < INFINITY:
                places = as_list(integers(incumbents.features, size), size)
                self.supports[size] = [members[place] for place in places]
                self.rss[size] = incumbents.rss[size]
        return self.supports[incumbents.target]

    cdef list _members(self, list active):
        """The incumbents' features, the best gains, and the best partners of a swap."""
        cdef State state = self.search.state
        cdef int64_t position, i, p = state.n_features
        cdef double gain, loss
        swaps = np.full(p, -np.inf)
        cdef double* benefits = wrap(swaps, 1, p, 1, True).data
        with nogil:
            best(state)
            for position in range(state.n_forced, state.size):
                best_without(state, position, &gain)
                loss = state.loss(position)
                for i in range(p):
                    gain = state.trial_gains[i]
                    benefits[i] = max(benefits[i], gain - loss if gain else -INFINITY)
        members = self.invited.union(active, *self.supports.values())
        self.invited = set()
        gains = np.empty(p)
        copy_cells(wrap(gains, 1, p, 1, True).data, state.gains, p)
        count = min(NEWCOMERS // 2, p - 1)
        for scores in (swaps, gains):
            scores[list(members)] = -np.inf
            members.update(np.argpartition(-scores, count)[:count].tolist())
        return sorted(members)

    cdef FastSearch _search(self, list members, list active):
        """A search on the members, begun, under the limits of the whole one."""
        cdef State whole = self.search.state
        cdef Targets given = whole.targets
        columns = whole.source.design.read_columns(members)
        y = given.vectors[whole.first_target]
        design = GramDesign(gram_of_rows(columns))
        if whole.source.penalties:
            design.penalties = whole.source.design.penalties[members]
        norms = np.array([whole.initial_rss])
        cdef Source source = Source(
            design, whole.source.monitor, GramCache(design, design.matrix)
        )
        correlations = np.einsum("ij,j->i", columns, y)[None]
        cdef Targets targets = Targets(
            source, None, correlations, norms, design.relative_noise * norms**0.5
        )
        plan = Plan(forced=tuple(active[: whole.n_forced]))
        stop = Stop(self.search.limit, self.search.tol if self.search.has_tol else None)
        cdef FastSearch search = FastSearch(
            SwapState(source, 1, 2 * len(active) + 1), plan, stop, Recorder(), False
        )
        search.state.start(targets, 0)
        search.begin()
        return search
