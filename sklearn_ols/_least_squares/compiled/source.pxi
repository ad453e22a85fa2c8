"""The core's view of a design and its targets."""

# A remaining squared norm below this share of the whole has lost too many digits
# to cancellation for Gram arithmetic to rank the column.
cdef double TRUSTED_SHARE = 1e-6
cdef double WORK_BETWEEN_CHECKPOINTS = 3e7  # products: some ten milliseconds

cdef enum:  # the rows of `bounds`
    SQUARED_NORMS, NOISE, NULL_NORMS, TRUSTED_NORMS, PENALTIES, ROUNDING_NORMS,
    N_BOUND_ROWS


@cython.final
cdef class Targets:
    """Centred and weighted targets, one a row; `vectors` is None without data."""

    def __cinit__(self, Source source, vectors, correlations, squared_norms, noise):
        self.count = len(correlations)
        self.vectors = vectors
        if source.has_data:
            self.rows = wrap(vectors, self.count, source.n_samples, source.n_parts)
        self.correlations = wrap(
            correlations, self.count, source.n_features, source.n_parts
        )
        self.squared_norms = wrap(squared_norms, 1, self.count, 1)
        self.noise = wrap(noise, 1, self.count, 1)


@cython.final
cdef class Source:
    """One thread's access to a design; a packed one is read without the GIL."""

    def __cinit__(self, design, monitor, GramCache cache=None):
        cdef int64_t i, p = design.n_features
        cdef double min_pivot = design.min_pivot
        self.design, self.monitor = design, monitor
        self.cache = GramCache(design) if cache is None else cache
        self.n_samples, self.n_features = design.n_samples, p
        self.max_rank = min(design.max_rank, p)
        self.has_data = design.has_data
        self.n_parts = 2 if design.is_complex else 1
        if (self.cache.n_features, self.cache.n_parts) != (p, self.n_parts):
            raise ValueError("The cache belongs to another design.")
        self.pool_size = min(design.pool_size, p) if self.n_parts == 1 else 0
        self.sketch_length = design.sketch_length

        self.bounds = new_table(N_BOUND_ROWS, p)
        self.squared_norms = row(self.bounds, SQUARED_NORMS)
        self.noise = row(self.bounds, NOISE)
        self.null_norms = row(self.bounds, NULL_NORMS)
        self.trusted_norms = row(self.bounds, TRUSTED_NORMS)
        copy_cells(self.squared_norms, wrap(design.squared_norms, 1, p, 1).data, p)
        copy_cells(self.noise, wrap(design.noise, 1, p, 1).data, p)
        self.rounding_norms = self.squared_norms
        if design.rounding_norms is not None:
            self.rounding_norms = row(self.bounds, ROUNDING_NORMS)
            copy_cells(
                self.rounding_norms, wrap(design.rounding_norms, 1, p, 1).data, p
            )
        if design.penalties is not None:
            self.penalties = row(self.bounds, PENALTIES)
            copy_cells(self.penalties, wrap(design.penalties, 1, p, 1).data, p)
        for i in range(p):
            self.null_norms[i] = max(self.noise[i] * self.noise[i], min_pivot)
            if self.squared_norms[i] <= self.null_norms[i]:
                # Whatever rounding adds to a null column, it is never a candidate.
                self.null_norms[i] = INFINITY
                self.n_null += 1
            self.trusted_norms[i] = max(
                self.null_norms[i], TRUSTED_SHARE * self.squared_norms[i]
            )

        self.packed = design.packed
        if self.packed is not None:
            if (self.packed.n_rows, self.packed.n_columns) != (self.n_samples, p):
                raise ValueError("The packed matrix belongs to another design.")
            self.scratch = new_table(0, 0)

    cdef int spend(self, double work) except -1 nogil:
        """Count arithmetic, and now and then let Ctrl-C through."""
        self.work += work
        if self.work > WORK_BETWEEN_CHECKPOINTS:
            with gil:
                self.checkpoint()
        return 0

    cdef int checkpoint(self) except -1:
        self.work = 0
        PyErr_CheckSignals()
        self.monitor.check()
        return 0

    cdef int fetch(
        self, const int64_t* needed, int64_t n_needed, const double* priorities,
        int64_t count,
    ) except -1 nogil:
        """Make one read for the cache; see `GramCache.fetch`."""
        count = self.cache.fetch(needed, n_needed, priorities, count)
        if self.packed is None:
            with gil:
                return self.checkpoint()
        return self.spend(<double>self.n_samples * self.n_features * count)

    cdef int columns(
        self, const int64_t* features, int64_t count, Table out, int64_t first=0
    ) except -1 nogil:
        cdef int64_t j, n = self.n_samples
        if self.packed is not None:
            for j in range(count):
                self.packed.column(features[j], row(out, first + j))
            return 0
        with gil:
            self.checkpoint()
            self.design.columns(
                as_list(features, count), out.view(first, count, n, self.n_parts)
            )
        return 0

    cdef int sketch(
        self, const int64_t* features, int64_t count, Table out
    ) except -1 nogil:
        with gil:
            self.design.sketch(
                as_list(features, count), out.view(0, count, self.sketch_length, 1)
            )
        return 0

    cdef int correlate(self, Table vectors, int64_t count, Table out) except -1 nogil:
        """The inner products of every column with the first `count` vectors."""
        cdef int64_t n = self.n_samples, p = self.n_features
        cdef int n_parts = self.n_parts
        if self.packed is not None:
            self.packed.multiply(
                vectors.data, vectors.stride, count, out.data, out.stride
            )
            return self.spend(<double>n * p * count)
        with gil:
            self.checkpoint()
            self.design.correlate(
                vectors.view(0, count, n, n_parts), out.view(0, count, p, n_parts)
            )
        return 0

    cdef int residual(
        self, const int64_t* features, int64_t size, Table coefs, Targets targets,
        int64_t first, double* rss, Table gradients,
    ) except -1 nogil:
        """Each residual's squared norm, and its products with the model's columns."""
        cdef int64_t j, t, n = self.n_samples, count = coefs.n_rows
        cdef int n_parts = self.n_parts
        cdef double* r
        if self.packed is not None:
            self.scratch.reserve(size + 1, n)
            self.columns(features, size, self.scratch)
            r = row(self.scratch, size)
            for t in range(count):
                loops().combine(
                    n, size, row(coefs, t), self.scratch.data, self.scratch.stride,
                    row(targets.rows, first + t), 1, r,
                )
                rss[t] = loops().dot(n, r, r)
                for j in range(size):
                    row(gradients, t)[j] = loops().dot(n, row(self.scratch, j), r)
            return self.spend(2.0 * n * size * count)
        with gil:
            self.checkpoint()
            norms, products = self.design.residual(
                as_list(features, size),
                coefs.view(0, count, size, n_parts),
                targets.vectors[first : first + count],
            )
            gradients.view(0, count, size, n_parts)[...] = products
            for t in range(count):
                rss[t] = norms[t]
        return 0
