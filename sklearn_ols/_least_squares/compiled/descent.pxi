"""The best single swap, again and again."""


cdef int descend(FastSearch search, int64_t held, bint is_exact=False) except -1 nogil:
    """Make the best single swap until none helps. The feature `held` stays.

    Unless it `is_exact`, it takes a state's word that none does.
    """
    cdef int64_t leaving, entering = NONE, removed
    cdef double gain
    while not search.is_exact():
        search.state.refine(0)
        leaving = NONE
        if not is_exact and propose(search, held, &leaving):
            if leaving == NONE:
                break
            entering = best_without(search.state, leaving, &gain)
            if not search.improves(gain, search.state.loss(leaving)):
                leaving = NONE
        if leaving == NONE:
            leaving = scan(search, held, &entering)
        if leaving == NONE:
            break
        removed = search.state.active[leaving]
        search.state.remove(leaving)
        if not search.add(entering):
            search.state.add(removed)
            break
    return 0


cdef int propose(FastSearch search, int64_t held, int64_t* leaving) except -1 nogil:
    """Write the position that seems best to swap; return 0 if the state cannot say."""
    cdef int64_t position
    cdef double gain, loss, least, benefit = 0
    for position in range(search.state.n_forced, search.state.size):
        if search.state.active[position] == held:
            continue
        loss = search.state.loss(position)
        least = (loss + benefit) * (1 + TIE)
        gain = search.state.estimate_swap(position, least)
        if gain == INFINITY:
            return 0
        if gain > least and search.improves(gain, loss):
            benefit, leaving[0] = gain - loss, position
    search.state.source.spend(<double>search.state.size * search.state.n_features)
    return 1


cdef int64_t scan(FastSearch search, int64_t held, int64_t* entering) except -2 nogil:
    """Return the position that is best to swap, or NONE, and write its partner."""
    cdef int64_t position, feature, leaving = NONE
    cdef double gain, loss, benefit = 0, reach = swappable_loss(search.state)
    for position in range(search.state.n_forced, search.state.size):
        loss = search.state.loss(position)
        if loss > reach or search.state.active[position] == held:
            continue
        feature = best_without(search.state, position, &gain)
        if search.improves(gain, loss) and gain - loss > benefit + TIE * gain:
            benefit, leaving, entering[0] = gain - loss, position, feature
    return leaving


cdef double swappable_loss(State state) noexcept nogil:
    """A loss from which on no swap of that feature can lower the RSS.

    Swapping a feature of loss a^2 for i helps only if (|c| + a u)^2 exceeds
    a^2 (remaining + u^2), where u^2 is what the removal gives back to column i:
    at most all that it has lost. Solving for a gives the bound.
    """
    cdef int64_t i
    cdef double norm, reach, bound = 0
    for i in range(state.n_features):
        if state.remaining[i] > state.source.null_norms[i]:
            norm = state.source.squared_norms[i]
            reach = sqrt(norm) + sqrt(max(0, norm - state.remaining[i]))
            reach /= state.remaining[i]
            bound = max(bound, energy(state, state.correlations, i) * reach * reach)
    return bound
