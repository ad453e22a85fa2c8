"""Prefetching the Gram columns of the next picks, which a trial run foresees.

Many of today's best gains will not be picked: they are neighbours of a better
feature, or correlate by chance with signal that is about to be explained. Forward
selection on the best hundred weeds those out, at a small part of the cost of
fetching their Gram columns. It decides only what is fetched, never what is selected.
Where the columns are long it runs on a sketch: a sample of their rows.
"""

cdef int64_t MIN_WANTED = 8  # a read for fewer columns is no quicker
cdef int64_t GROUP = 4  # the product loop takes its vectors in fours
cdef int64_t SAMPLING_COST = 64  # a cache miss, in products

cdef enum:  # the rows of `scalars`
    POOL_REMAINING, POOL_GAINS, WEIGHTS, N_SCALAR_ROWS


@cython.final
cdef class Prefetcher:
    """Working space for real data."""

    def __cinit__(self):
        self.priorities, self.pool = new_table(0, 0), new_table(0, 0)
        self.columns, self.products = new_table(0, 0), new_table(0, 0)
        self.correlations, self.scalars = new_table(0, 0), new_table(0, 0)
        self.basis = new_table(0, 0)

    cdef bint is_worthwhile(self, State state) noexcept nogil:
        """A sketch pays if it costs less than a read."""
        cdef double n_columns = state.size + state.source.pool_size
        if not state.source.sketch_length:
            return True
        return (
            n_columns * (state.size + SAMPLING_COST) * state.source.sketch_length
            < 2.0 * state.source.n_samples * state.n_features
        )

    cdef int64_t guess(
        self, State state, Table products, int64_t feature, int64_t n_wanted
    ) except -1 nogil:
        """Rank the features likely to follow `feature` in `priorities`.

        Returns how many columns to fetch, that of `feature` among them.
        """
        cdef int64_t i, t, member = 0, count = 0
        cdef int64_t n_steps = min(n_wanted, 2 * state.source.cache.look_ahead)
        cdef double outside_share = self._gather(state, products, feature, n_steps)
        cdef const int64_t* pool = integers(self.pool, 0)
        cdef const double* remaining = row(self.scalars, POOL_REMAINING)
        cdef double* gains = row(self.scalars, POOL_GAINS)
        cdef double top, rss = state.rss
        for _ in range(n_steps):
            if not state.source.cache.has(pool[member]):
                count += 1
                self.priorities.data[pool[member]] = 1.0 / count
            rss -= self._add(state, member)

            for i in range(self.pool_size):
                gains[i] = 0
                for t in range(state.n_targets):
                    if remaining[i] > state.source.trusted_norms[pool[i]]:
                        gains[i] += row(self.correlations, t)[i] ** 2 / remaining[i]
            top = loops().largest(self.pool_size, gains)
            # Chance gains outside the pool shrink with the residual, but no faster.
            if top <= 0 or count == state.source.cache.look_ahead or (
                count >= MIN_WANTED
                and count % GROUP == 0
                and top < outside_share * rss
            ):
                break
            member = loops().first_at_least(self.pool_size, gains, top)
        return count

    cdef double _gather(
        self, State state, Table products, int64_t feature, int64_t n_steps
    ) except -1 nogil:
        """Copy the pool's part of the state; return the best other gain's share."""
        cdef int64_t i, j, p = state.n_features, size = state.source.pool_size
        self.priorities.reserve(1, p)
        self.pool.reserve(1, size)
        self.products.reserve(state.capacity + n_steps, size)
        self.correlations.reserve(state.n_targets, size)
        self.scalars.reserve(N_SCALAR_ROWS, max(size, state.capacity + n_steps))
        cdef int64_t* pool = integers(self.pool, 0)
        cdef double* gains = self.priorities.data

        copy_cells(gains, state.gains, p)
        pool[0], gains[feature] = feature, 0
        size = self.pool_size = 1 + take_best(p, gains, size - 1, pool + 1)
        cdef double outside = loops().largest(p, gains)
        clear_cells(gains, p)

        if state.source.sketch_length:
            self.length, self.n_products = state.source.sketch_length, 0
            self._sketch(state, products)
        else:
            self.length, self.n_products = state.source.n_samples, state.size
            self.columns.reserve(size, self.length)
            state.source.columns(pool, size, self.columns)
        for i in range(size):
            row(self.scalars, POOL_REMAINING)[i] = state.remaining[pool[i]]
            for j in range(self.n_products):
                row(self.products, j)[i] = row(products, j)[pool[i]]
            for j in range(state.n_targets):
                row(self.correlations, j)[i] = row(state.correlations, j)[pool[i]]
        return outside / state.rss if state.rss > 0 else 0

    cdef int _sketch(self, State state, Table products) except -1 nogil:
        """Sample the rows of the pool's columns, with the active ones projected out.

        Projecting first keeps the sampling error in proportion to what remains.
        """
        cdef const int64_t* pool = integers(self.pool, 0)
        cdef int64_t j, n = self.length
        cdef double* column
        cdef double norm, left
        self.basis.reserve(state.capacity, n)
        self.columns.reserve(self.pool_size, n)
        state.source.sketch(state.active, state.size, self.basis)
        state.source.sketch(pool, self.pool_size, self.columns)
        for j in range(state.size):
            column = row(self.basis, j)
            self._project_out(products, state.active[j], j, column)
            rescale(n, 1 / row(products, j)[state.active[j]], column, column)
        for j in range(self.pool_size):
            column = row(self.columns, j)
            self._project_out(products, pool[j], state.size, column)
            norm = loops().dot(n, column, column)
            if norm > 0:
                left = max(0, state.remaining[pool[j]])
                rescale(n, sqrt(left / norm), column, column)
        return 0

    cdef void _project_out(
        self, Table products, int64_t feature, int64_t count, double* column
    ) noexcept nogil:
        """Take the first `count` basis vectors out of a feature's sampled column."""
        cdef int64_t j
        cdef double* weights = row(self.scalars, WEIGHTS)
        for j in range(count):
            weights[j] = row(products, j)[feature]
        loops().combine(
            self.length, count, weights, self.basis.data, self.basis.stride, column, 1,
            column,
        )

    cdef double _add(self, State state, int64_t member) noexcept nogil:
        """Add a member of the pool, as `FactorState` would, and return its gain."""
        cdef int64_t i, t, size = self.pool_size, n = self.length
        cdef int64_t n_rows = self.n_products
        cdef double* w = row(self.products, n_rows)
        cdef double* remaining = row(self.scalars, POOL_REMAINING)
        cdef double* weights = row(self.scalars, WEIGHTS)
        cdef double z, gain = 0, pivot = sqrt(remaining[member])
        for i in range(size):
            w[i] = loops().dot(n, row(self.columns, i), row(self.columns, member))
        for i in range(n_rows):
            weights[i] = row(self.products, i)[member]
        loops().combine(
            size, n_rows, weights, self.products.data, self.products.stride, w,
            1 / pivot, w,
        )
        for t in range(state.n_targets):
            z = row(self.correlations, t)[member] / pivot
            axpy(1, size, -z, w, row(self.correlations, t))
            gain += z * z
        for i in range(size):
            remaining[i] -= w[i] * w[i]
        remaining[member] = 0
        self.n_products += 1
        return gain
