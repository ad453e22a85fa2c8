"""A state that scores all swaps in one pass.

Row j of W = B G[T, :] tells how the removal of j changes every column's gain. A move
changes W by one rank, which costs k p where forming it costs k^2 p. Such updates are
not backward stable, so W only proposes, and is rebuilt now and then. The data are
real, and there is one target.
"""

# Rebuilding takes about as long as `size` updates, so up to these it is a small share.
cdef int64_t MAX_UPDATES_A_FEATURE = 20
cdef double MAX_TABLE_INFLATION = 1e3  # W keeps the errors of its worst spell


@cython.final
cdef class SwapState(FactorState):
    cdef Table regressions, row_table
    # The rows of `regressions` by position; those past `size` are free.
    cdef int64_t* rows
    cdef bint is_current
    cdef int64_t n_updates
    cdef double worst_inflation

    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        if source.n_parts != 1 or n_targets != 1:
            raise ValueError("The table of swaps takes real data and one target.")
        self.regressions, self.row_table = new_table(0, 0), new_table(0, 0)
        super().__init__(source, n_targets, capacity)

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.is_current = False
        return FactorState._reserve(self, capacity)

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        self.is_current = False
        return FactorState.start(self, targets, first)

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        cdef const double* w = FactorState._extend(self, feature, pivot)
        if self.is_current:
            clear_cells(row(self.regressions, self.rows[self.size]), self.n_features)
            self._update(w, self.size + 1, 1)
        return w

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        cdef const double* w = FactorState._shrink(self, position)
        cdef int64_t freed, last = self.size - 1
        self.is_current &= not self.is_closing
        if self.is_current:
            self._update(w, self.size, -1)
            freed = self.rows[position]
            copy_cells(self.rows + position, self.rows + position + 1, last - position)
            self.rows[last] = freed
        return w

    cdef void _update(self, const double* w, int64_t count, double sign) noexcept nogil:
        cdef int64_t j
        for j in range(count):
            axpy(
                1, self.n_features, sign * self.direction[j], w,
                row(self.regressions, self.rows[j]),
            )
        self.n_updates += 1
        self.worst_inflation = max(self.worst_inflation, self.inflation)
        self.is_current = self.n_updates < MAX_UPDATES_A_FEATURE * count

    cdef int _rebuild(self) except -1 nogil:
        cdef int64_t j, p = self.n_features
        cdef const double* w
        self.regressions.reserve(self.capacity, p)
        self.row_table.reserve(1, self.capacity)
        self.rows = integers(self.row_table, 0)
        for j in range(self.capacity):
            self.rows[j] = j
        for j in range(self.size):
            w = self._isolate(j)
            rescale(p, self.inverse_diagonal[j] ** 0.5, w, row(self.regressions, j))
            self.source.spend(<double>self.size * p)
        self.is_current, self.n_updates, self.worst_inflation = True, 0, 0
        return 0

    cdef double estimate_swap(self, int64_t position, double least) except -1 nogil:
        cdef double scale = 1 / self.inverse_diagonal[position]
        if not self.is_current or (
            self.worst_inflation > MAX_TABLE_INFLATION * self.inflation
        ):
            self._rebuild()
        return loops().best_swap(
            self.n_features, row(self.regressions, self.rows[position]),
            self.coefs.data[position] * scale, scale, self.correlations.data,
            self.remaining, self.limits, least,
        )
