# cython: cdivision=True
"""The way in: run a named rule on a block of targets, without the GIL."""

from libc.stdint cimport int64_t

from sklearn_ols._core cimport rules
from sklearn_ols._core.search cimport Recorder, Search
from sklearn_ols._core.source cimport Source, Targets
from sklearn_ols._core.swap cimport swap_search

from sklearn_ols._core.basis_state import BasisState
from sklearn_ols._core.state import PrecisionLost


cdef rules.Rule rule_named(str name) except NULL:
    if name == "ols":
        return rules.forward
    if name == "gols":
        return rules.forward_in_batches
    if name == "olsr":
        return rules.replace_from_above
    if name == "iolsr":
        return rules.replace_at_every_step
    if name == "swap":
        return swap_search
    if name == "gap":
        return rules.forward_by_correlation
    if name == "galsr":
        return rules.replace_from_below
    raise ValueError(f"There is no search rule {name!r}.")


cdef int run_one(
    rules.Rule rule, Search search, Targets targets, int64_t first
) except -1 nogil:
    search.state.start(targets, first)
    search.begin()
    rule(search)
    return search.finish()


def run(state_type, Source source, Targets targets, plan, bint tracing):
    """Search for each target, or for all together, and return the `Recorder`.

    A search that runs out of digits starts again on an orthogonal basis.
    """
    cdef rules.Rule rule = rule_named(plan.method)
    cdef int64_t group = targets.count if plan.shared_support else 1
    cdef int64_t first = 0, n_rows = 0, n_entries = 0
    cdef Recorder recorder = Recorder()
    if targets.correlations.n_columns != source.width * source.n_features or (
        source.has_data
        and (
            targets.rows is None
            or targets.rows.n_columns != source.width * source.n_samples
        )
    ):
        raise ValueError("The targets belong to another design.")
    capacity = plan.likely_size
    cdef Search search = Search(
        state_type(source, group, capacity), plan, recorder, tracing
    )
    cdef Search accurate = None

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
            if accurate is None:
                accurate = Search(
                    BasisState(source, group, capacity), plan, recorder, tracing
                )
            with nogil:
                run_one(rule, accurate, targets, first)
            first += group
    return recorder
