# cython: cdivision=True
"""The accurate state: a pivoted QR factorisation that never copies X.

It keeps the orthonormal basis that `FactorState` only implies, and takes every
product from the data, so its errors follow the condition number and not its
square. The price is one read of X for each feature added.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from sklearn_ols._core.source cimport Source, Targets
from sklearn_ols._core.state cimport State
from sklearn_ols._kernels.algebra cimport Scalar, axpy, combine, dot, get, put, rotate
from sklearn_ols._kernels.table cimport new_table, row

cdef enum:
    MAX_BLOCK = 32  # columns whose norms are recomputed together

# A remaining norm is recomputed once cancellation has taken four of its digits.
cdef double RECOMPUTE_SHARE = 1e-4


@cython.auto_pickle(False)
cdef class BasisState(FactorState):
    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        cdef int64_t length = source.width * source.n_samples
        if not source.has_data:
            raise ValueError("An orthogonal basis needs the data, not a Gram matrix.")
        self.basis, self.coordinates = new_table(0, 0), new_table(0, 0)
        self.block = new_table(max(1, min(MAX_BLOCK, 2**21 // length)), length)
        # The newest basis vector and the residuals, and their products with X.
        self.vectors = new_table(1 + n_targets, length)
        self.fresh = new_table(1 + n_targets, source.width * source.n_features)
        self.peaks = new_table(1, source.n_features)
        super().__init__(source, n_targets, capacity)
        self.may_give_up = False
        self.limits = source.floor

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.basis.reserve(capacity, self.width * self.source.n_samples)
        self.coordinates.reserve(1, self.width * capacity)
        return FactorState._reserve(self, capacity)

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        memcpy(self.peaks.data, self.source.squared_norms, 8 * self.n_features)
        return State.start(self, targets, first)

    cdef double _orthogonalise(
        self, double* vector, int64_t count, double* coordinates
    ) noexcept nogil:
        """Project out `count` basis vectors, and return the squared norm left.

        The second pass removes what rounding left over from the first.
        """
        cdef int width = self.width
        cdef int64_t j, n = self.source.n_samples
        cdef double* step = self.coordinates.data
        memset(coordinates, 0, 8 * width * count)
        for _ in range(2):
            for j in range(count):
                put(width, step, j, dot(width, n, row(self.basis, j), vector))
            combine(
                width, n, count, step, self.basis.data, self.basis.stride, vector, 1,
                vector,
            )
            axpy(width, count, 1, step, coordinates)
        return dot(width, n, vector, vector).real

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        self.source.columns(&feature, 1, self.vectors)
        cdef double remaining = self._orthogonalise(
            self.vectors.data, self.size, self.weights.data
        )
        self._back_substitute(self.size, self.direction)
        return remaining

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        cdef int width = self.width
        cdef int64_t j, k = self.size, length = width * self.source.n_samples
        cdef double* q = self.vectors.data
        for j in range(length):
            q[j] /= pivot
        memcpy(row(self.basis, k), q, 8 * length)
        for j in range(k):
            put(
                width, row(self.products, j), feature,
                get(width, self.weights.data, j).conjugate(),
            )
        self._store(feature, pivot)
        self._refit(k + 1)
        self.source.correlate(self.vectors, 1 + self.n_targets, self.fresh)
        memcpy(row(self.products, k), self.fresh.data, 8 * width * self.n_features)
        return self._store(feature, pivot)

    cdef void _refit(self, int64_t count) noexcept nogil:
        """Solve anew: residuals to `vectors`, minus coefficients to `gradients`."""
        cdef int64_t t
        cdef double* residual
        for t in range(self.n_targets):
            residual = row(self.vectors, 1 + t)
            memcpy(
                residual,
                row(self.targets.rows, self.first_target + t),
                8 * self.width * self.source.n_samples,
            )
            self._orthogonalise(residual, count, self.weights.data)
            self._back_substitute(count, row(self.gradients, t))

    cdef void _rotate(self, int64_t j, Scalar cosine, Scalar sine) noexcept nogil:
        FactorState._rotate(self, j, cosine, sine)
        rotate(
            self.width, self.source.n_samples, cosine.conjugate(), sine.conjugate(),
            row(self.basis, j), row(self.basis, j + 1),
        )

    cdef int _after_move(self, int64_t added) except -1 nogil:
        cdef int width = self.width
        cdef int64_t j, t, n = self.source.n_samples
        cdef const double* residual
        FactorState._after_move(self, added)
        if added < 0:
            self._refit(self.size)
        for t in range(self.n_targets):
            residual = row(self.vectors, 1 + t)
            self.target_rss.data[t] = dot(width, n, residual, residual).real
            for j in range(width * self.size):
                row(self.coefs, t)[j] = -row(self.gradients, t)[j]
            if added >= 0:
                memcpy(
                    row(self.correlations, t),
                    row(self.fresh, 1 + t),
                    8 * width * self.n_features,
                )
        if self.size < self.source.max_rank and not self.is_closing:
            self._recompute_norms()
        return self.source.spend(8.0 * n * self.size * (1 + self.n_targets))

    cdef int _recompute_norms(self) except -1 nogil:
        """Take the remaining norms that have cancelled from the data again."""
        cdef int64_t[MAX_BLOCK] stale
        cdef int64_t i, j, count = 0, p = self.n_features
        cdef double* peaks = self.peaks.data
        for j in range(self.size):
            self.remaining[self.active[j]] = peaks[self.active[j]] = 0
        for i in range(p):
            peaks[i] = max(peaks[i], self.remaining[i])
            if (
                peaks[i] > self.source.floor[i]
                and self.remaining[i] < RECOMPUTE_SHARE * peaks[i]
            ):
                stale[count] = i
                count += 1
            if count == self.block.n_rows or (count and i == p - 1):
                self.source.columns(stale, count, self.block)
                for j in range(count):
                    self.remaining[stale[j]] = peaks[stale[j]] = self._orthogonalise(
                        row(self.block, j), self.size, self.weights.data
                    )
                self.source.spend(4.0 * self.source.n_samples * self.size * count)
                count = 0
        return 0

    cdef double _relative_error(self) noexcept nogil:
        return 16 * DBL_EPSILON * sqrt(self.growth)
