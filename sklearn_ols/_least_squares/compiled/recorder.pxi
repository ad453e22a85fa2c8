"""The record of a search's models, written without the GIL."""

cdef enum:
    FEATURE, COEF, N_ENTRY_FIELDS

cdef enum:
    N_ENTRIES, N_ITER, REASON, TARGET, OBJECTIVE, RSS, DEGREES, N_ROW_FIELDS

cdef enum:  # enough for a small state, which then allocates only once
    FIRST_ENTRIES = 128
    FIRST_ROWS = 8


@cython.final
cdef class Recorder:
    """Models one after another, a row for each target, as in a CSR matrix."""

    cdef Table entries, rows
    cdef int64_t n_entries, n_rows

    def __cinit__(self):
        self.entries = new_table(N_ENTRY_FIELDS, FIRST_ENTRIES)
        self.rows = new_table(N_ROW_FIELDS, FIRST_ROWS)

    cdef int write(
        self, State state, const int64_t* forced, int64_t n_forced, int64_t n_iter,
        int64_t reason,
    ) except -1 nogil:
        """Append the model, in order of entry.

        A forced feature that the state refused as dependent is listed, at zero.
        """
        cdef int n_parts = state.n_parts
        cdef int64_t j, t, position, size = state.size + n_forced - state.n_forced
        cdef int64_t needed = n_parts * (self.n_entries + size * state.n_targets)
        cdef int64_t* features
        cdef double* coefs
        if needed > self.entries.n_columns:
            self.entries.reserve(N_ENTRY_FIELDS, 2 * needed)
        if self.n_rows + state.n_targets > self.rows.n_columns:
            self.rows.reserve(N_ROW_FIELDS, 2 * (self.n_rows + state.n_targets))

        for t in range(state.n_targets):
            features = integers(self.entries, FEATURE) + self.n_entries
            coefs = row(self.entries, COEF) + n_parts * self.n_entries
            state.positions_by_entry(features + size - state.size)
            for j in range(size):
                position = state.position_of(forced[j]) if j < n_forced else features[j]
                features[j] = forced[j] if j < n_forced else state.active[position]
                if position == NONE:
                    clear_cells(coefs + n_parts * j, n_parts)
                else:
                    copy_cells(
                        coefs + n_parts * j, row(state.coefs, t) + n_parts * position,
                        n_parts,
                    )
            self.n_entries += size
            integers(self.rows, N_ENTRIES)[self.n_rows] = size
            integers(self.rows, N_ITER)[self.n_rows] = n_iter
            integers(self.rows, REASON)[self.n_rows] = reason
            integers(self.rows, TARGET)[self.n_rows] = state.first_target + t
            row(self.rows, OBJECTIVE)[self.n_rows] = state.target_rss.data[t]
            row(self.rows, RSS)[self.n_rows] = max(
                0, state.target_rss.data[t] - state.penalty(t)
            )
            row(self.rows, DEGREES)[self.n_rows] = state.degrees()
            self.n_rows += 1
        return 0

    cdef models(self, int n_parts):
        """Return the record, with intercepts of zero."""
        return Models(
            features=self.entries.indices(FEATURE, self.n_entries),
            coefs=self.entries.vector(COEF, self.n_entries, n_parts),
            sizes=self.rows.indices(N_ENTRIES, self.n_rows),
            degrees=self.rows.vector(DEGREES, self.n_rows, 1),
            objectives=self.rows.vector(OBJECTIVE, self.n_rows, 1),
            deviances=self.rows.vector(RSS, self.n_rows, 1),
            n_iter=self.rows.indices(N_ITER, self.n_rows),
            reasons=self.rows.indices(REASON, self.n_rows),
            targets=self.rows.indices(TARGET, self.n_rows),
            intercepts=np.zeros(self.n_rows),
        )
