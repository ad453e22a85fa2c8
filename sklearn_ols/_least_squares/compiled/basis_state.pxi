"""The accurate state: a pivoted QR factorisation that never copies X.

It keeps the orthonormal basis that `FactorState` only implies, and takes every
product from the data, so its errors follow the condition number and not its
square. The price is one read of X for each feature added.
"""

cdef enum:
    MAX_BLOCK = 32  # columns whose norms are recomputed together
    BLOCK_CELLS = 2097152  # and the memory that they may take

cdef enum:  # the rows of `vectors` and `fresh`
    NEWEST, FIRST_RESIDUAL

# A remaining norm is recomputed once cancellation has taken four of its digits.
cdef double RECOMPUTE_SHARE = 1e-4
cdef double BASIS_ROUNDING = 16 * DBL_EPSILON  # of two Gram-Schmidt passes


cdef class BasisState(FactorState):
    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        cdef int64_t length = source.n_parts * source.n_samples
        if not source.has_data:
            raise ValueError("An orthogonal basis needs the data, not a Gram matrix.")
        self.basis, self.coordinates = new_table(0, 0), new_table(0, 0)
        self.block = new_table(max(1, min(MAX_BLOCK, BLOCK_CELLS // length)), length)
        # The newest basis vector and the residuals, and their products with X.
        self.vectors = new_table(1 + n_targets, length)
        self.fresh = new_table(1 + n_targets, source.n_parts * source.n_features)
        self.peaks = new_table(1, source.n_features)
        super().__init__(source, n_targets, capacity)
        self.may_give_up = False
        self.limits = source.null_norms

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.basis.reserve(capacity, self.n_parts * self.source.n_samples)
        self.coordinates.reserve(1, self.n_parts * capacity)
        return FactorState._reserve(self, capacity)

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        copy_cells(self.peaks.data, self.source.squared_norms, self.n_features)
        return State.start(self, targets, first)

    cdef void _project_out(
        self, double* vector, int64_t count, double* coordinates
    ) noexcept nogil:
        """Make one Gram-Schmidt pass, and add what it takes out to `coordinates`."""
        cdef int n_parts = self.n_parts
        cdef int64_t j, n = self.source.n_samples
        cdef double* step = self.coordinates.data
        for j in range(count):
            put(n_parts, step, j, dot(n_parts, n, row(self.basis, j), vector))
        combine(
            n_parts, n, count, step, self.basis.data, self.basis.stride, vector, 1,
            vector,
        )
        axpy(n_parts, count, 1, step, coordinates)

    cdef double _orthogonalise(
        self, double* vector, int64_t count, double* coordinates
    ) noexcept nogil:
        """Project out `count` basis vectors, and return the squared norm left.

        The second pass removes what rounding left over from the first.
        """
        clear_cells(coordinates, self.n_parts * count)
        for _ in range(2):
            self._project_out(vector, count, coordinates)
        return dot(self.n_parts, self.source.n_samples, vector, vector).real

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        self.source.columns(&feature, 1, self.vectors)
        cdef double remaining = self._orthogonalise(
            self.vectors.data, self.size, self.weights.data
        )
        self._back_substitute(self.size, self.direction)
        return remaining

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        cdef int n_parts = self.n_parts
        cdef int64_t j, k = self.size, length = n_parts * self.source.n_samples
        cdef double* q = row(self.vectors, NEWEST)
        for j in range(length):
            q[j] /= pivot
        copy_cells(row(self.basis, k), q, length)
        for j in range(k):
            put(
                n_parts, row(self.products, j), feature,
                get(n_parts, self.weights.data, j).conjugate(),
            )
        self._store(feature, pivot)
        self._refit(k + 1)
        self.source.correlate(self.vectors, 1 + self.n_targets, self.fresh)
        copy_cells(
            row(self.products, k), row(self.fresh, NEWEST), n_parts * self.n_features
        )
        return self._store(feature, pivot)

    cdef void _refit(self, int64_t count) noexcept nogil:
        """Solve anew: residuals to `vectors`, minus coefficients to `gradients`."""
        cdef int64_t t
        cdef double* residual
        for t in range(self.n_targets):
            residual = row(self.vectors, FIRST_RESIDUAL + t)
            copy_cells(
                residual,
                row(self.targets.rows, self.first_target + t),
                self.n_parts * self.source.n_samples,
            )
            self._orthogonalise(residual, count, self.weights.data)
            self._back_substitute(count, row(self.gradients, t))

    cdef void _rotate(self, int64_t j, Scalar cosine, Scalar sine) noexcept nogil:
        FactorState._rotate(self, j, cosine, sine)
        rotate(
            self.n_parts, self.source.n_samples, cosine.conjugate(), sine.conjugate(),
            row(self.basis, j), row(self.basis, j + 1),
        )

    cdef int _after_move(self, bint has_added) except -1 nogil:
        cdef int n_parts = self.n_parts
        cdef int64_t j, t, n = self.source.n_samples
        cdef const double* residual
        FactorState._after_move(self, has_added)
        if not has_added:
            self._refit(self.size)
        for t in range(self.n_targets):
            residual = row(self.vectors, FIRST_RESIDUAL + t)
            self.target_rss.data[t] = dot(n_parts, n, residual, residual).real
            for j in range(n_parts * self.size):
                row(self.coefs, t)[j] = -row(self.gradients, t)[j]
            if has_added:
                copy_cells(
                    row(self.correlations, t),
                    row(self.fresh, FIRST_RESIDUAL + t),
                    n_parts * self.n_features,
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
                peaks[i] > self.source.null_norms[i]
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
        return BASIS_ROUNDING * sqrt(self.inflation)
