"""The features of a model, and the order in which they entered it."""


cdef class ActiveSet:
    """The first `n_forced` positions hold the features that must stay."""

    def __cinit__(self):
        self.members = new_table(N_MEMBER_ROWS, 0)

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.members.reserve(N_MEMBER_ROWS, capacity)
        self.active = integers(self.members, ACTIVE)
        self.entered = integers(self.members, ENTERED)
        self.capacity = capacity
        return 0

    cdef void _enrol(self, int64_t position, int64_t feature) noexcept nogil:
        """Put a feature at a position, as the latest to enter."""
        self.active[position], self.entered[position] = feature, self.n_additions
        self.n_additions += 1

    cdef void _strike(self, int64_t position) noexcept nogil:
        self.size -= 1
        cdef int64_t n_after = self.size - position
        copy_cells(self.active + position, self.active + position + 1, n_after)
        copy_cells(self.entered + position, self.entered + position + 1, n_after)

    cdef int64_t position_of(self, int64_t feature) noexcept nogil:
        cdef int64_t j
        for j in range(self.size):
            if self.active[j] == feature:
                return j
        return NONE

    cdef void positions_by_entry(self, int64_t* out) noexcept nogil:
        cdef int64_t i, j
        for j in range(self.size):  # an insertion sort, as they are nearly in order
            i = j
            while i and self.entered[out[i - 1]] > self.entered[j]:
                out[i] = out[i - 1]
                i -= 1
            out[i] = j

    cdef void features_by_entry(self, int64_t* out) noexcept nogil:
        cdef int64_t j
        self.positions_by_entry(out)
        for j in range(self.size):
            out[j] = self.active[out[j]]
