"""A state whose features are ranked by one of the recursions in `recursions`."""


@cython.final
cdef class RecursionState(BasisState):
    """Takes its gains from `recursion`, and only its coefficients from the basis."""

    cdef object recursion

    def __init__(
        self, Source source, int64_t n_targets, int64_t capacity, *, recursion
    ):
        super().__init__(source, n_targets, capacity)
        self.recursion = recursion(source.design, source.monitor)

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        with gil:
            self.recursion.start(targets.vectors[first : first + self.n_targets])
        return BasisState.start(self, targets, first)

    cdef int _recompute_norms(self) except -1 nogil:
        with gil:
            self._rescore()
        return 0

    cdef int _rescore(self) except -1:
        cdef int64_t p = self.n_features
        correlations, remaining = self.recursion.score(as_list(self.active, self.size))
        self.correlations.view(0, self.n_targets, p, self.n_parts)[...] = correlations
        copy_cells(self.remaining, wrap(remaining, 1, p, 1).data, p)
        return 0
