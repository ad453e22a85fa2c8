"""Columns of the Gram matrix, fetched in batches and kept in a ring of slots."""

cdef enum:  # the rows of the ledger
    SLOT_OF, OWNER_OF, BATCH, RANKING, N_LEDGER_ROWS


@cython.final
cdef class GramCache:
    """Given the `whole` matrix, or a packed design, it works without the GIL."""

    def __cinit__(self, design, whole=None):
        self.design, self.packed = design, design.packed
        self.n_features = design.n_features
        self.n_parts = 2 if design.is_complex else 1
        self.look_ahead = max(1, min(design.look_ahead, self.n_features))
        self.is_whole = whole is not None
        if self.is_whole:
            self.columns = wrap(whole, self.n_features, self.n_features, self.n_parts)

    cdef bint has(self, int64_t feature) noexcept nogil:
        return self.is_whole or (self.slot_of != NULL and self.slot_of[feature] != NONE)

    cdef const double* column(self, int64_t feature) noexcept nogil:
        """A column that the cache has, valid until the next `fetch`."""
        return row(self.columns, feature if self.is_whole else self.slot_of[feature])

    cdef int _allocate(self) except -1:
        cdef int64_t i, p = self.n_features
        cdef int64_t size = self.design.cache_bytes // (CELL_BYTES * self.n_parts * p)
        size = min(max(size, 2 * self.look_ahead), p)
        self.columns = new_table(size, self.n_parts * p)
        self.ledger, self.scratch = new_table(N_LEDGER_ROWS, p), new_table(0, 0)
        self.slot_of = integers(self.ledger, SLOT_OF)
        self.owner_of = integers(self.ledger, OWNER_OF)
        for i in range(p):
            self.slot_of[i] = self.owner_of[i] = NONE
        return 0

    cdef int64_t fetch(
        self, const int64_t* needed, int64_t n_needed, const double* priorities,
        int64_t count,
    ) except -1 nogil:
        """Get about `count` columns in one read, and return how many.

        Those `needed` come first, and then those of the highest positive priority.
        """
        cdef int64_t i, n_taken = 0, p = self.n_features
        if self.slot_of == NULL:
            with gil:
                self._allocate()
        cdef int64_t* batch = integers(self.ledger, BATCH)
        cdef double* ranking = row(self.ledger, RANKING)

        copy_cells(ranking, priorities, p)
        for i in range(min(self.n_fetched, self.columns.n_rows)):
            if self.owner_of[i] != NONE:
                ranking[self.owner_of[i]] = 0
        for i in range(n_needed):
            if n_taken < self.look_ahead and not self.has(needed[i]):
                batch[n_taken], ranking[needed[i]] = needed[i], 0
                n_taken += 1
        count = max(0, min(count, self.look_ahead) - n_taken)
        count = n_taken + take_best(p, ranking, count, batch + n_taken)

        if self.next_slot + count > self.columns.n_rows:
            self.next_slot = 0
        for i in range(self.next_slot, self.next_slot + count):
            if self.owner_of[i] != NONE:
                self.slot_of[self.owner_of[i]] = NONE
                self.owner_of[i] = NONE
        self._read(batch, count)
        self.n_fetched += count
        self.n_reads += 1
        for i in range(count):
            self.slot_of[batch[i]] = self.next_slot
            self.owner_of[self.next_slot] = batch[i]
            self.next_slot += 1
        return count

    cdef int _read(self, const int64_t* features, int64_t count) except -1 nogil:
        cdef int64_t j, first = self.next_slot
        if self.packed is None:
            with gil:
                self.design.gram(
                    as_list(features, count),
                    self.columns.view(first, count, self.n_features, self.n_parts),
                )
            return 0
        self.scratch.reserve(count, self.packed.n_rows)
        for j in range(count):
            self.packed.column(features[j], row(self.scratch, j))
        self.packed.multiply(
            self.scratch.data, self.scratch.stride, count, row(self.columns, first),
            self.columns.stride,
        )
        return 0
