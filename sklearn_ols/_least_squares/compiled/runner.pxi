"""The way in: run a rule on a block of targets, without the GIL."""

# The address of each rule's function, by its name in the table of rules.
cdef dict SCHEDULES = {
    "ols": <size_t>ols,
    "gols": <size_t>gols,
    "olsr": <size_t>olsr,
    "iolsr": <size_t>iolsr,
    "gap": <size_t>gap,
    "galsr": <size_t>galsr,
    "swap": <size_t>swap,
}


cdef int run_one(
    Schedule rule, FastSearch search, Targets targets, int64_t first
) except -1 nogil:
    search.state.start(targets, first)
    search.begin()
    rule(search)
    return search.finish()


def run(state_type, Source source, Targets targets, plan, stop, bint tracing):
    """Search for each target, or for all together, and return the `Models`.

    A search that runs out of digits starts again on an orthogonal basis.
    """
    cdef Schedule rule = <Schedule><size_t>SCHEDULES[plan.rule.name]
    cdef int64_t group = targets.count if plan.shared_support else 1
    cdef int64_t first = 0, n_rows = 0, n_entries = 0
    cdef Recorder recorder = Recorder()
    if targets.correlations.n_columns != source.n_parts * source.n_features or (
        source.has_data
        and (
            targets.rows is None
            or targets.rows.n_columns != source.n_parts * source.n_samples
        )
    ):
        raise ValueError("The targets belong to another design.")
    capacity = plan.likely_size(stop)
    cdef FastSearch search = FastSearch(
        state_type(source, group, capacity), plan, stop, recorder, tracing
    )
    cdef FastSearch accurate = None

    while first < targets.count:
        try:
            with nogil:
                while first < targets.count:
                    n_rows, n_entries = recorder.n_rows, recorder.n_entries
                    run_one(rule, search, targets, first)
                    first += group
        except PrecisionLost:
            recorder.n_rows, recorder.n_entries = n_rows, n_entries
            if first + group == targets.count:
                search = None  # its memory is of no more use
            else:  # the rule that was cut short may have changed its settings
                search = FastSearch(search.state, plan, stop, recorder, tracing)
            if accurate is None:
                accurate = FastSearch(
                    BasisState(source, group, capacity), plan, stop, recorder, tracing
                )
            with nogil:
                run_one(rule, accurate, targets, first)
            first += group
    return recorder.models(source.n_parts)
