# cython: cdivision=True
"""The fast state: a Cholesky factor that runs along all the columns.

Let q_0, q_1, ... be the orthonormal basis that Gram-Schmidt gives the active
columns. It is never formed. Row j of `products` is X'q_j, so that its active
entries are a row of the Cholesky factor, and row j of `directions` is the s with
q_j = X[:, T] @ s, a column of that factor's inverse. Adding takes one Gram column.
Removing rotates the feature's own direction into the last row, which is backward
stable, so that errors do not build up over many replacements.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove, memset

from sklearn_ols._core.source cimport Source
from sklearn_ols._kernels.algebra cimport abs2, combine, dot, get, put, rotate, scaled
from sklearn_ols._kernels.table cimport new_table, row


@cython.auto_pickle(False)
cdef class FactorState(State):
    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        self.products, self.directions = new_table(0, 0), new_table(0, 0, True)
        self.weights, self.isolated = new_table(0, 0), new_table(0, 0)
        if source.pool_size:
            self.rehearsal = Rehearsal()
        super().__init__(source, n_targets, capacity)

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.products.reserve(capacity, self.width * self.n_features)
        self.directions.reserve(capacity, self.width * capacity)
        self.weights.reserve(1, self.width * capacity)
        return State._reserve(self, capacity)

    cdef void _back_substitute(self, int64_t count, double* out) noexcept nogil:
        """Write minus the coefficients of the vector with coordinates `weights`."""
        memset(out, 0, 8 * self.width * count)
        combine(
            self.width, count, count, self.weights.data, self.directions.data,
            self.directions.stride, out, 1, out,
        )

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        cdef int64_t j
        for j in range(self.size):
            put(
                self.width, self.weights.data, j,
                get(self.width, row(self.products, j), feature).conjugate(),
            )
        self._back_substitute(self.size, self.direction)
        return self.remaining[feature]

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        if not self.source.has_cached(feature):
            self._look_ahead(feature)
        cdef const double* column = self.source.gram_column(feature)
        combine(
            self.width, self.n_features, self.size, self.weights.data,
            self.products.data, self.products.stride, column, 1 / pivot,
            row(self.products, self.size),
        )
        return self._store(feature, pivot)

    cdef int _look_ahead(self, int64_t feature) except -1 nogil:
        """Fetch a Gram column together with those likely to be needed next."""
        cdef int64_t count = max(self.expected_size - self.size, 8)
        # Forced features come with a gain that no real one can have.
        if (
            self.rehearsal is not None
            and self.gains[feature] <= self.initial_rss
            and self.rehearsal.is_worthwhile(self)
        ):
            count = self.rehearsal.guess(self, self.products, feature, count)
            return self.source.fetch(feature, self.rehearsal.priorities.data, count)
        # Some guesses are wrong, so fetch a few more than are wanted.
        return self.source.fetch(feature, self.gains, (count + count // 4 + 3) // 4 * 4)

    cdef const double* _store(self, int64_t feature, double pivot) noexcept nogil:
        """Complete the new last row, keeping both factors exactly triangular."""
        cdef int width = self.width
        cdef int64_t j, k = self.size
        cdef double* w = row(self.products, k)
        for j in range(k):
            put(width, w, self.active[j], 0)
            put(width, row(self.directions, j), k, 0)
        put(width, w, feature, pivot)
        memmove(row(self.directions, k), self.direction, 8 * width * (k + 1))
        return w

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        cdef int width = self.width
        cdef int64_t j, following, last = self.size - 1
        cdef double* s
        cdef double norm
        self.growth_since_rebuild = max(self.growth_since_rebuild, self.growth)
        for j in range(position, last):
            following = self.active[j + 1]
            norm = sqrt(
                abs2(width, row(self.products, j), following)
                + abs2(width, row(self.products, j + 1), following)
            )
            self._rotate(
                j,
                scaled(get(width, row(self.products, j), following), 1 / norm),
                scaled(get(width, row(self.products, j + 1), following), 1 / norm),
            )
            put(width, row(self.products, j + 1), following, 0)
        for j in range(last):
            s = row(self.directions, j) + width * position
            memmove(s, s + width, 8 * width * (last - position))
        memmove(self.direction, row(self.directions, last), 8 * width * self.size)
        return row(self.products, last)

    cdef void _rotate(self, int64_t j, Scalar cosine, Scalar sine) noexcept nogil:
        """Turn q_j and q_(j+1) so that the first lies along the given products."""
        cdef int64_t i, at
        cdef double* upper = row(self.products, j)
        cdef double* lower = row(self.products, j + 1)
        cosine, sine = cosine.conjugate(), sine.conjugate()
        if self.is_closing and 32 * (self.size - j) < self.n_features:
            for i in range(j + 1, self.size):
                at = self.width * self.active[i]
                rotate(self.width, 1, cosine, sine, upper + at, lower + at)
        else:
            rotate(self.width, self.n_features, cosine, sine, upper, lower)
        rotate(
            self.width, j + 2, cosine, sine, row(self.directions, j),
            row(self.directions, j + 1),
        )

    cdef int _after_move(self, int64_t added) except -1 nogil:
        cdef int64_t i, j
        if added >= 0:
            if self.size == 1:
                self.growth_since_rebuild = 0
            return 0
        # Sums of squares do not cancel, as the running diagonal can on a removal.
        memset(self.inverse_diagonal, 0, 8 * self.size)
        for j in range(self.size):
            for i in range(j + 1):
                self.inverse_diagonal[i] += abs2(self.width, row(self.directions, j), i)
        self._measure()
        if self.growth_since_rebuild > 1e6 * self.growth:
            self._rebuild_directions()
        return 0

    cdef void _rebuild_directions(self) noexcept nogil:
        """Invert the factor anew, to shed the errors of an ill-conditioned spell."""
        cdef int width = self.width
        cdef int64_t i, j
        cdef double* s
        cdef double pivot
        memset(self.inverse_diagonal, 0, 8 * self.size)
        for j in range(self.size):
            s = row(self.directions, j)
            for i in range(j):
                put(
                    width, self.weights.data, i,
                    get(width, row(self.products, i), self.active[j]).conjugate(),
                )
            memset(s, 0, 8 * width * self.size)
            self._back_substitute(j, s)
            put(width, s, j, 1)
            pivot = row(self.products, j)[width * self.active[j]]
            for i in range(j + 1):
                put(width, s, i, scaled(get(width, s, i), 1 / pivot))
                self.inverse_diagonal[i] += abs2(width, s, i)
        self.growth_since_rebuild = 0

    cdef const double* _isolate(self, int64_t position) except NULL nogil:
        cdef int width = self.width
        cdef int64_t j, p = self.n_features
        self.isolated.reserve(1, width * p)
        cdef double* w = self.isolated.data
        for j in range(position, self.size):
            put(
                width, self.weights.data, j - position,
                get(width, row(self.directions, j), position).conjugate(),
            )
        memset(w, 0, 8 * width * p)
        combine(
            width, p, self.size - position, self.weights.data,
            row(self.products, position), self.products.stride, w,
            -1 / sqrt(self.inverse_diagonal[position]), w,
        )
        return w

    cdef void _solve(self, const double* vector, double* out) noexcept nogil:
        cdef int64_t j
        for j in range(self.size):
            put(
                self.width, self.weights.data, j,
                -dot(self.width, j + 1, row(self.directions, j), vector),
            )
        self._back_substitute(self.size, out)
