"""The fast state: a Cholesky factor that runs along all the columns.

Let q_0, q_1, ... be the orthonormal basis that Gram-Schmidt gives the active
columns. It is never formed. Row j of `products` is X'q_j, so that its active
entries are a row of the Cholesky factor, and row j of `directions` is the s with
q_j = X[:, T] @ s, a column of that factor's inverse. Adding takes one Gram column.
Removing rotates the feature's own direction into the last row, which is backward
stable, so that errors do not build up over many replacements.
"""

# Rotating the active entries one by one costs this many times more for each.
cdef int64_t SCATTER_COST = 32
# The inverse keeps the errors of its worst spell: six digits at most.
cdef double MAX_STALE_INFLATION = 1e6


cdef class FactorState(State):
    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        self.products, self.directions = new_table(0, 0), new_table(0, 0, True)
        self.weights, self.isolated = new_table(0, 0), new_table(0, 0)
        if source.pool_size:
            self.prefetcher = Prefetcher()
        super().__init__(source, n_targets, capacity)

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.products.reserve(capacity, self.n_parts * self.n_features)
        self.directions.reserve(capacity, self.n_parts * capacity)
        self.weights.reserve(1, self.n_parts * capacity)
        return State._reserve(self, capacity)

    cdef void _back_substitute(self, int64_t count, double* out) noexcept nogil:
        """Write minus the coefficients of the vector with coordinates `weights`."""
        clear_cells(out, self.n_parts * count)
        combine(
            self.n_parts, count, count, self.weights.data, self.directions.data,
            self.directions.stride, out, 1, out,
        )

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        cdef int64_t j
        for j in range(self.size):
            put(
                self.n_parts, self.weights.data, j,
                get(self.n_parts, row(self.products, j), feature).conjugate(),
            )
        self._back_substitute(self.size, self.direction)
        return self.remaining[feature]

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        if not self.source.cache.has(feature):
            self._look_ahead(feature)
        cdef const double* column = self.source.cache.column(feature)
        combine(
            self.n_parts, self.n_features, self.size, self.weights.data,
            self.products.data, self.products.stride, column, 1 / pivot,
            row(self.products, self.size),
        )
        return self._store(feature, pivot)

    cdef int _look_ahead(self, int64_t feature) except -1 nogil:
        """Fetch a Gram column together with those likely to be needed next."""
        cdef int64_t count = max(self.expected_size - self.size, MIN_WANTED)
        cdef const double* priorities = self.gains
        if (
            self.prefetcher is not None
            and not self.n_upcoming
            and self.prefetcher.is_worthwhile(self)
        ):
            count = self.prefetcher.guess(self, self.products, feature, count)
            priorities = self.prefetcher.priorities.data
        else:
            # Some guesses are wrong: a quarter more, in the loops' groups of four.
            count = (count + count // 4 + 3) // 4 * 4
        if self.n_upcoming:
            return self.source.fetch(self.upcoming, self.n_upcoming, priorities, count)
        return self.source.fetch(&feature, 1, priorities, count)

    cdef const double* _store(self, int64_t feature, double pivot) noexcept nogil:
        """Complete the new last row, keeping both factors exactly triangular."""
        cdef int n_parts = self.n_parts
        cdef int64_t j, k = self.size
        cdef double* w = row(self.products, k)
        for j in range(k):
            put(n_parts, w, self.active[j], 0)
            put(n_parts, row(self.directions, j), k, 0)
        put(n_parts, w, feature, pivot)
        copy_cells(row(self.directions, k), self.direction, n_parts * (k + 1))
        return w

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        cdef int n_parts = self.n_parts
        cdef int64_t j, following, last = self.size - 1
        cdef double* s
        cdef double norm
        self.inflation_since_rebuild = max(self.inflation_since_rebuild, self.inflation)
        for j in range(position, last):
            following = self.active[j + 1]
            norm = sqrt(
                abs2(n_parts, row(self.products, j), following)
                + abs2(n_parts, row(self.products, j + 1), following)
            )
            self._rotate(
                j,
                scaled(get(n_parts, row(self.products, j), following), 1 / norm),
                scaled(get(n_parts, row(self.products, j + 1), following), 1 / norm),
            )
            put(n_parts, row(self.products, j + 1), following, 0)
        for j in range(last):
            s = row(self.directions, j) + n_parts * position
            copy_cells(s, s + n_parts, n_parts * (last - position))
        copy_cells(self.direction, row(self.directions, last), n_parts * self.size)
        return row(self.products, last)

    cdef void _rotate(self, int64_t j, Scalar cosine, Scalar sine) noexcept nogil:
        """Turn q_j and q_(j+1) so that the first lies along the given products."""
        cdef int64_t i, at
        cdef double* upper = row(self.products, j)
        cdef double* lower = row(self.products, j + 1)
        cosine, sine = cosine.conjugate(), sine.conjugate()
        if self.is_closing and SCATTER_COST * (self.size - j) < self.n_features:
            for i in range(j + 1, self.size):
                at = self.n_parts * self.active[i]
                rotate(self.n_parts, 1, cosine, sine, upper + at, lower + at)
        else:
            rotate(self.n_parts, self.n_features, cosine, sine, upper, lower)
        rotate(
            self.n_parts, j + 2, cosine, sine, row(self.directions, j),
            row(self.directions, j + 1),
        )

    cdef int _after_move(self, bint has_added) except -1 nogil:
        cdef int64_t i, j
        cdef const double* s
        if has_added:
            if self.size == 1:
                self.inflation_since_rebuild = 0
            return 0
        # Sums of squares do not cancel, as the running diagonal can on a removal.
        clear_cells(self.inverse_diagonal, self.size)
        for j in range(self.size):
            s = row(self.directions, j)
            for i in range(j + 1):
                self.inverse_diagonal[i] += abs2(self.n_parts, s, i)
        self._measure()
        if self.inflation_since_rebuild > MAX_STALE_INFLATION * self.inflation:
            self._rebuild_directions()
        return 0

    cdef void _rebuild_directions(self) noexcept nogil:
        """Invert the factor anew, to shed the errors of an ill-conditioned spell."""
        cdef int n_parts = self.n_parts
        cdef int64_t i, j
        cdef double* s
        cdef double pivot
        clear_cells(self.inverse_diagonal, self.size)
        for j in range(self.size):
            s = row(self.directions, j)
            for i in range(j):
                put(
                    n_parts, self.weights.data, i,
                    get(n_parts, row(self.products, i), self.active[j]).conjugate(),
                )
            clear_cells(s, n_parts * self.size)
            self._back_substitute(j, s)
            put(n_parts, s, j, 1)
            pivot = row(self.products, j)[n_parts * self.active[j]]
            for i in range(j + 1):
                put(n_parts, s, i, scaled(get(n_parts, s, i), 1 / pivot))
                self.inverse_diagonal[i] += abs2(n_parts, s, i)
        self.inflation_since_rebuild = 0

    cdef const double* _isolate(self, int64_t position) except NULL nogil:
        cdef int n_parts = self.n_parts
        cdef int64_t j, p = self.n_features
        self.isolated.reserve(1, n_parts * p)
        cdef double* w = self.isolated.data
        for j in range(position, self.size):
            put(
                n_parts, self.weights.data, j - position,
                get(n_parts, row(self.directions, j), position).conjugate(),
            )
        clear_cells(w, n_parts * p)
        combine(
            n_parts, p, self.size - position, self.weights.data,
            row(self.products, position), self.products.stride, w,
            -1 / sqrt(self.inverse_diagonal[position]), w,
        )
        return w

    cdef void _solve(self, const double* vector, double* out) noexcept nogil:
        cdef int64_t j
        for j in range(self.size):
            put(
                self.n_parts, self.weights.data, j,
                -dot(self.n_parts, j + 1, row(self.directions, j), vector),
            )
        self._back_substitute(self.size, out)
