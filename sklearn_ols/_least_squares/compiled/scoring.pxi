"""Which feature a state should take next.

Adding i lowers the RSS by its gain |c[i]|^2 / remaining[i], summed over the targets.
Where rounding could change the answer, the search gives up Gram arithmetic.
"""


cdef int64_t score(
    State state, Table correlations, const double* remaining, double* gains,
    int64_t* n_candidates,
) except -2 nogil:
    """Fill in the gains, and return the best feature, or NONE if none helps."""
    cdef int64_t i, t, rival, leader, p = state.n_features
    cdef bint is_general = state.n_parts == 2 or state.n_targets > 1
    cdef const double* c = correlations.data
    cdef const double* null_norms = state.source.null_norms
    cdef double top, square, error
    if is_general:
        clear_cells(gains, p)
        for t in range(state.n_targets):
            c = row(correlations, t)
            for i in range(p):
                gains[i] += abs2(state.n_parts, c, i)
        c = gains
    top = loops().score(
        p, c, is_general, remaining, state.limits, gains, n_candidates
    )

    if state.may_give_up and n_candidates[0] + state.size + state.source.n_null < p:
        # A column whose remaining norm has cancelled is either dependent, and
        # then uncorrelated with the residual, or might be the best of all.
        for i in range(p):
            if remaining[i] > state.limits[i]:
                continue
            square = energy(state, correlations, i)
            error = ROUNDING * state.inflation * state.source.squared_norms[i]
            if (
                remaining[i] + error > null_norms[i]
                and square > top * max(remaining[i] - error, null_norms[i])
                and not is_noise(state, square, i)
            ):
                give_up()
    if top <= least_gain(state):
        return NONE
    if not state.may_give_up:
        return first_best(p, gains, top)

    # A near miss at a lower index may be a tie that rounding has hidden.
    rival = loops().first_at_least(p, gains, top * (1 - NEAR_MISS))
    leader = rival + first_best(p - rival, gains + rival, top)
    if is_noise(state, top * remaining[leader], leader):
        return NONE
    for i in range(rival, leader):
        if gains[i] >= top * (1 - NEAR_MISS) and top - gains[i] < top * (
            gain_error(state, i, remaining[i], top)
            + gain_error(state, leader, remaining[leader], top)
        ):
            give_up()
    return leader


cdef int64_t best(State state) except -2 nogil:
    """The feature with the largest gain (left in `best_gain`), or NONE."""
    state.refine(1)
    if state.is_scored:
        return state.best_feature
    if state.size == state.source.max_rank:
        state.best_feature, state.n_candidates = NONE, 0
    else:
        if state.may_give_up and state.exact_rss < state.rss < (
            MIN_RSS_SHARE * state.peak_inflation * state.initial_rss
        ):
            give_up()
        state.best_feature = score(
            state, state.correlations, state.remaining, state.gains, &state.n_candidates
        )
    state.best_gain = state.gains[state.best_feature] if state.best_feature >= 0 else 0
    state.is_scored = True
    return state.best_feature


cdef int64_t best_without(State state, int64_t position, double* gain) except -2 nogil:
    """The best other feature to add were `position` removed, or NONE."""
    cdef int n_parts = state.n_parts
    cdef int64_t j, t, n_candidates, p = state.n_features
    cdef const double* w = state._isolate(position)
    cdef double* remaining = state.trial_remaining
    cdef double* gains = state.trial_gains
    cdef double pivot = 1 / sqrt(state.inverse_diagonal[position])
    state.trial_correlations.reserve(state.n_targets, n_parts * p)
    for t in range(state.n_targets):
        update(
            n_parts, p, w, scaled(get(n_parts, row(state.coefs, t), position), pivot),
            1, row(state.correlations, t), state.remaining,
            row(state.trial_correlations, t), remaining,
        )
        for j in range(state.size):
            remaining[state.active[j]] = 0
            put(n_parts, row(state.trial_correlations, t), state.active[j], 0)
    j = score(state, state.trial_correlations, remaining, gains, &n_candidates)
    gain[0] = gains[j] if j >= 0 else 0
    state.source.spend(<double>(state.size + 4 * state.n_targets) * p)
    return j


cdef int64_t most_correlated(State state) except -2 nogil:
    """The candidate with the largest correlation, whatever its norm, or NONE."""
    cdef int64_t i, p = state.n_features
    cdef double* energies = state.trial_gains
    if best(state) == NONE:
        return NONE
    for i in range(p):
        energies[i] = state.gains[i] * state.remaining[i]
    return first_best(p, energies, loops().largest(p, energies))


cdef int64_t rank(State state, int64_t count, int64_t* out) except -1 nogil:
    """Write up to `count` features by falling gain, and return how many."""
    cdef double* gains = state.trial_gains
    state.refine(count)
    if best(state) == NONE:
        return 0
    copy_cells(gains, state.gains, state.n_features)
    return take_best(state.n_features, gains, count, out)


cdef int is_saturated(State state) except -1 nogil:
    """Whether the active columns span all the others."""
    cdef int64_t i
    if best(state) == NONE and state.n_candidates == 0:
        return True
    # Rounding in the active columns, magnified, is left in a dependent one.
    for i in range(state.n_features):
        if state.remaining[i] > max(
            state.limits[i], state.inflation * state.source.null_norms[i]
        ):
            return False
    return True
