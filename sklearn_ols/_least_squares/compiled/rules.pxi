"""The search rules of both papers: schedules of additions and removals.

A rule starts from the forced features and leaves the state at its final model.
"""

ctypedef int (*Schedule)(FastSearch) except -1 nogil


cdef int ols(FastSearch search) except -1 nogil:
    """OLS and GALS: add the largest gain."""
    while search.state.size < search.limit and not search.is_satisfied():
        search.trace()
        if not search.add_best():
            break
    return 0


cdef int gap(FastSearch search) except -1 nogil:
    """GAP: add the largest correlation, as OMP does."""
    cdef int64_t feature
    while search.state.size < search.limit and not search.is_satisfied():
        search.trace()
        feature = most_correlated(search.state)
        if feature == NONE:
            break
        search.add(feature)
    return 0


cdef int gols(FastSearch search) except -1 nogil:
    """GOLS: add the L largest gains of one scoring, then prune."""
    cdef int64_t size = search.state.size, position
    cdef bint is_growing = True
    search.trace()
    # After as many steps as it has features, a model of each size is within reach.
    while size < search.limit:
        size += 1
        if (is_growing or size > search.state.size) and not search.is_satisfied():
            is_growing = add_batch(search, size)
        if search.state.size < size:
            break
        if search.tracing and size < search.limit:
            search.save()
            prune_to(search, size)
            search.record()
            search.restore()

    search.state.is_closing = search.has_size or search.state.source.penalties == NULL
    prune_to(search, search.limit)
    while search.prune and not search.has_size and search.meets_tol():
        position = search.state.worst()
        if position == NONE or not meets_tol_without(search, position):
            break
    return 0


cdef int meets_tol_without(FastSearch search, int64_t position) except -1 nogil:
    """Remove a feature, and return 1, if `tol` then stays met."""
    if search.state.source.penalties == NULL:
        if search.state.rss + search.state.loss(position) > search.tol:
            return 0
        search.state.remove(position)
        return 1
    search.save()  # under a ridge, the loss is that of the objective
    search.state.remove(position)
    if search.meets_tol():
        return 1
    search.restore()
    return 0


cdef int add_batch(FastSearch search, int64_t size) except -1 nogil:
    """Take one GOLS step toward a model of `size`; return whether all of it fitted."""
    cdef int64_t j, count, before = search.state.size, n_iter = search.n_iter
    cdef bint may_continue = True
    search.scratch.reserve(1, search.step)
    cdef int64_t* batch = integers(search.scratch, 0)
    while search.state.size == before and may_continue:
        count = rank(search.state, search.step, batch)
        may_continue = count > 0
        for j in range(count):
            if not search.add(batch[j]):
                continue
            if search.state.inflation > MAX_INFLATION and (
                search.state.size > before + 1
            ):
                search.state.remove(search.state.size - 1)  # it spoils the conditioning
                continue
            if search.state.size > size and is_saturated(search.state):
                # Any feature would have completed the span: an all-way tie.
                search.state.remove(search.state.size - 1)
                may_continue = False
            if search.is_exact() or not may_continue:
                break
    search.n_iter = n_iter + (search.state.size > before)
    return may_continue


cdef int prune_to(FastSearch search, int64_t size) except -1 nogil:
    while search.prune and search.state.size > size:
        search.state.remove(search.state.worst())
    return 0


cdef int olsr(FastSearch search) except -1 nogil:
    """OLSR: forward selection, then exchanges between sizes k + 1 and k."""
    while search.state.size < search.limit and not search.is_satisfied():
        if search.tracing:
            search.save()
            exchange_from_above(search)
            search.record()
            search.restore()
        if not search.add_best():
            return 0
    return exchange_from_above(search)


cdef int exchange_from_above(FastSearch search) except -1 nogil:
    cdef int64_t position
    cdef double loss
    if search.state.size == search.state.n_forced or search.is_satisfied():
        return 0
    cdef bint has_grown = search.add_best()
    while has_grown:
        position = search.state.worst()
        loss = search.state.loss(position)
        search.state.remove(position)
        has_grown = not search.is_satisfied() and search.add_best_above(loss)
    return 0


cdef int galsr(FastSearch search) except -1 nogil:
    """GALSR: forward selection, then exchanges between sizes k - 1 and k."""
    cdef int64_t position, removed
    cdef double loss
    ols(search)
    if search.state.size < search.limit:
        return 0
    while search.state.size > search.state.n_forced and not search.is_satisfied():
        position = search.state.worst()
        removed, loss = search.state.active[position], search.state.loss(position)
        search.state.remove(position)
        if not search.add_best_above(loss):
            search.state.add(removed)
            break
    return 0


cdef int iolsr(FastSearch search) except -1 nogil:
    """IOLSR and IGALSR: after each addition, drop a feature that is worth less."""
    cdef int64_t last, position
    while search.limit > search.state.n_forced and not search.is_satisfied():
        search.trace()
        if not search.add_best():
            break
        last = search.state.size - 1
        position = search.state.worst(search.state.active[last])
        if position != NONE and search.improves(
            search.state.loss(last), search.state.loss(position)
        ):
            search.state.remove(position)
        elif search.state.size > search.limit:
            search.state.remove(last)
            break
    return 0
