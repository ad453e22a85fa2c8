"""The lean state: the inverse Gram matrix of the active set, and nothing k x p.

This is Algorithm II of Leibovitz and Giryes (FOLS). Every move costs one product
G[:, T] @ s from the design, which suits a fast transform. Data are real.

Changing B by one rank a move is bound by memory, so the changes wait in `pending`
and are applied in blocks. A feature keeps one slot of B for as long as it is
active, so nothing moves when another leaves.
"""

cdef enum:
    BLOCK = 16  # `pending` has this many rows for additions, then for removals

cdef enum:
    ADDED, REMOVED

cdef enum:  # the rows of `by_slot`
    SLOTS, GIVEN, RESULT, N_SLOT_ROWS


@cython.final
cdef class InverseState(State):
    cdef Table inverse, pending, by_slot, product
    cdef int64_t n_slots
    cdef int64_t[2] n_pending
    # The slots by position; those past `size` are free.
    cdef int64_t* slots

    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        if source.n_parts != 1:
            raise ValueError("The inverse recursion takes real data only.")
        self.inverse, self.pending = new_table(0, 0, True), new_table(0, 0, True)
        self.by_slot = new_table(0, 0)
        self.product = new_table(1, source.n_features)
        super().__init__(source, n_targets, capacity)

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.inverse.reserve(capacity, capacity)
        self.pending.reserve(2 * BLOCK, capacity)
        self.by_slot.reserve(N_SLOT_ROWS, capacity)
        self.slots = integers(self.by_slot, SLOTS)
        return State._reserve(self, capacity)

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        self.n_slots = self.n_pending[ADDED] = self.n_pending[REMOVED] = 0
        return State.start(self, targets, first)

    cdef void _scatter(
        self, const double* vector, int64_t count, double* out
    ) noexcept nogil:
        cdef int64_t j
        clear_cells(out, self.n_slots)
        for j in range(count):
            out[self.slots[j]] = vector[j]

    cdef void _solve(self, const double* vector, double* out) noexcept nogil:
        cdef int64_t j, kind, n = self.n_slots
        cdef double* given = row(self.by_slot, GIVEN)
        cdef double* result = row(self.by_slot, RESULT)
        cdef const double* s
        if not self.size:
            return
        self._scatter(vector, self.size, given)
        symmetric_product(n, self.inverse.data, self.inverse.stride, given, result)
        for kind in range(2):
            for j in range(self.n_pending[kind]):
                s = row(self.pending, kind * BLOCK + j)
                axpy(1, n, (1 - 2 * kind) * dot(1, n, s, given).real, s, result)
        for j in range(self.size):
            out[j] = result[self.slots[j]]

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        cdef int64_t j, k = self.size
        cdef double* entries = self.gradients.data
        if k:
            with gil:
                self.gradients.view(0, 1, k, 1)[0] = self.source.design.gram_entries(
                    self.members.indices(ACTIVE, k), feature
                )
        self._solve(entries, self.direction)
        for j in range(k):
            self.direction[j] = -self.direction[j]
        cdef double explained = -dot(1, k, entries, self.direction).real
        return self.source.squared_norms[feature] - explained

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        if self.size == self.n_slots:
            self.slots[self.size] = self.n_slots
            self.n_slots += 1
            self._clear_slot(self.n_slots - 1)
        return self._apply(ADDED, self.size + 1)

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        cdef int64_t j, kind, slot = self.slots[position], n = self.n_slots
        cdef int64_t last = self.size - 1
        cdef double* column = row(self.by_slot, GIVEN)
        cdef const double* s
        cdef const double* w
        for j in range(n):
            column[j] = row(self.inverse, max(j, slot))[min(j, slot)]
        for kind in range(2):
            for j in range(self.n_pending[kind]):
                s = row(self.pending, kind * BLOCK + j)
                axpy(1, n, (1 - 2 * kind) * s[slot], s, column)
        for j in range(self.size):
            self.direction[j] = column[self.slots[j]] / sqrt(column[slot])

        w = self._apply(REMOVED, self.size)
        self._clear_slot(slot)
        copy_cells(self.slots + position, self.slots + position + 1, last - position)
        self.slots[last] = slot
        return w

    cdef void _clear_slot(self, int64_t slot) noexcept nogil:
        cdef int64_t j
        for j in range(self.n_slots):
            row(self.inverse, max(j, slot))[min(j, slot)] = 0
        for j in range(2 * BLOCK):
            row(self.pending, j)[slot] = 0

    cdef const double* _apply(self, int kind, int64_t count) except NULL nogil:
        """Add or subtract the direction's square in B, and return w."""
        cdef int64_t j
        if self.n_pending[kind] == BLOCK:
            for j in range(2):
                symmetric_update(
                    self.n_slots, self.inverse.data, self.inverse.stride, 1 - 2 * j,
                    self.n_pending[j], row(self.pending, j * BLOCK),
                    self.pending.stride,
                )
                self.n_pending[j] = 0
        j = kind * BLOCK + self.n_pending[kind]
        self._scatter(self.direction, count, row(self.pending, j))
        self.n_pending[kind] += 1
        if self.is_closing:
            return self.product.data
        with gil:
            self.source.checkpoint()
            self.source.design.gram_product(
                self.members.indices(ACTIVE, count),
                self.by_position.vector(DIRECTION, count, 1),
                self.product.view(0, 1, self.n_features, 1)[0],
            )
        return self.product.data
