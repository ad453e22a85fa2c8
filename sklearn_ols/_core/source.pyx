# cython: cdivision=True
"""The core's view of a design and its targets, with the look-ahead cache."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.string cimport memcpy

from sklearn_ols._kernels.algebra cimport loops
from sklearn_ols._kernels.table cimport integers, new_table, row, wrap

# A remaining squared norm below this share of the whole has lost too many digits
# to cancellation for Gram arithmetic to rank the column.
cdef double TRUSTED_SHARE = 1e-6
cdef double WORK_BETWEEN_CHECKPOINTS = 3e7
cdef int64_t ABSENT = -1
cdef enum:
    RANKED_BLOCK = 64
    MAX_RANKED_BLOCKS = 256


@cython.final
@cython.auto_pickle(False)
cdef class Targets:
    """Centred and weighted targets, one a row; `vectors` is None without data."""

    def __cinit__(self, Source source, vectors, correlations, squared_norms, noise):
        self.count = len(correlations)
        self.vectors = vectors
        if source.has_data:
            self.rows = wrap(vectors, self.count, source.n_samples, source.width)
        self.correlations = wrap(
            correlations, self.count, source.n_features, source.width
        )
        self.squared_norms = wrap(squared_norms, 1, self.count, 1)
        self.noise = wrap(noise, 1, self.count, 1)


@cython.final
@cython.auto_pickle(False)
cdef class Source:
    """One thread's access to a design.

    Given the whole Gram matrix in `table`, or a design that is packed, it works
    without the GIL. Otherwise it calls the design. Gram columns are cached.
    """

    def __cinit__(self, design, monitor, table=None):
        cdef int64_t i, p = design.n_features
        cdef double min_pivot = design.min_pivot
        self.design, self.monitor = design, monitor
        self.n_samples, self.n_features = design.n_samples, p
        self.max_rank = min(design.max_rank, p)
        self.has_data = design.has_data
        self.width = 2 if design.is_complex else 1
        self.look_ahead = max(1, min(design.look_ahead, p))
        self.pool_size = min(design.pool_size, p) if self.width == 1 else 0
        self.sketch_length = design.sketch_length

        self.bounds = new_table(4, p)
        memcpy(row(self.bounds, 0), wrap(design.squared_norms, 1, p, 1).data, 8 * p)
        memcpy(row(self.bounds, 1), wrap(design.noise, 1, p, 1).data, 8 * p)
        self.squared_norms, self.noise = row(self.bounds, 0), row(self.bounds, 1)
        self.floor, self.trust = row(self.bounds, 2), row(self.bounds, 3)
        for i in range(p):
            self.floor[i] = max(self.noise[i] * self.noise[i], min_pivot)
            if self.squared_norms[i] <= self.floor[i]:
                # Whatever rounding adds to a null column, it is never a candidate.
                self.floor[i] = INFINITY
                self.n_null += 1
            self.trust[i] = max(self.floor[i], TRUSTED_SHARE * self.squared_norms[i])

        self.is_tabulated = table is not None
        if self.is_tabulated:
            self.cache = wrap(table, p, p, self.width)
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

    cdef bint has_cached(self, int64_t feature) noexcept nogil:
        return self.is_tabulated or (
            self.slots is not None and integers(self.slots, 0)[feature] != ABSENT
        )

    cdef const double* gram_column(self, int64_t feature) noexcept nogil:
        """A cached column of the Gram matrix, valid until the next `fetch`."""
        if self.is_tabulated:
            return row(self.cache, feature)
        return row(self.cache, integers(self.slots, 0)[feature])

    cdef int _make_cache(self) except -1:
        """The cache is a ring of slots.

        The rows of `slots` hold each feature's slot, each slot's feature, the batch
        being fetched, and room to rank the candidates for it.
        """
        cdef int64_t i, p = self.n_features
        cdef int64_t n_slots = self.design.cache_bytes // (8 * self.width * p)
        n_slots = min(max(n_slots, 2 * self.look_ahead), p)
        self.cache = new_table(n_slots, self.width * p)
        self.slots = new_table(4, p)
        for i in range(p):
            integers(self.slots, 0)[i] = integers(self.slots, 1)[i] = ABSENT
        return 0

    cdef int fetch(
        self, int64_t feature, const double* priorities, int64_t count
    ) except -1 nogil:
        """Cache up to `count` columns in one read: this one, and the most wanted."""
        cdef int64_t i, p = self.n_features
        if self.slots is None:
            with gil:
                self._make_cache()
        cdef int64_t* slot_of = integers(self.slots, 0)
        cdef int64_t* owner_of = integers(self.slots, 1)
        cdef int64_t* batch = integers(self.slots, 2)
        cdef double* ranking = row(self.slots, 3)

        memcpy(ranking, priorities, 8 * p)
        for i in range(min(self.n_fetched, self.cache.n_rows)):
            if owner_of[i] != ABSENT:
                ranking[owner_of[i]] = 0
        ranking[feature] = 0
        batch[0] = feature
        count = 1 + take_best(p, ranking, min(count, self.look_ahead) - 1, batch + 1)

        if self.next_slot + count > self.cache.n_rows:
            self.next_slot = 0
        for i in range(self.next_slot, self.next_slot + count):
            if owner_of[i] != ABSENT:
                slot_of[owner_of[i]] = ABSENT
                owner_of[i] = ABSENT
        if self.packed is None:
            with gil:
                self.checkpoint()
                self.design.gram(
                    as_list(batch, count),
                    self.cache.view(self.next_slot, count, p, self.width),
                )
        else:
            self.scratch.reserve(count, self.n_samples)
            self.columns(batch, count, self.scratch)
            self.packed.multiply(
                self.scratch.data, self.scratch.stride, count,
                row(self.cache, self.next_slot), self.cache.stride,
            )
            self.spend(<double>self.n_samples * p * count)
        self.n_fetched += count
        for i in range(count):
            slot_of[batch[i]] = self.next_slot
            owner_of[self.next_slot] = batch[i]
            self.next_slot += 1
        return 0

    cdef int columns(
        self, const int64_t* features, int64_t count, Table out
    ) except -1 nogil:
        cdef int64_t j, n = self.n_samples
        if self.packed is not None:
            for j in range(count):
                self.packed.column(features[j], row(out, j))
            return 0
        with gil:
            self.checkpoint()
            self.design.columns(
                as_list(features, count), out.view(0, count, n, self.width)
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
        cdef int width = self.width
        if self.packed is not None:
            self.packed.multiply(
                vectors.data, vectors.stride, count, out.data, out.stride
            )
            return self.spend(<double>n * p * count)
        with gil:
            self.checkpoint()
            self.design.correlate(
                vectors.view(0, count, n, width), out.view(0, count, p, width)
            )
        return 0

    cdef int residual(
        self, const int64_t* features, int64_t size, Table coefs, Targets targets,
        int64_t first, double* rss, Table gradients,
    ) except -1 nogil:
        """Each residual's squared norm, and its products with the model's columns."""
        cdef int64_t j, t, n = self.n_samples, count = coefs.n_rows
        cdef int width = self.width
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
                coefs.view(0, count, size, width),
                targets.vectors[first : first + count],
            )
            gradients.view(0, count, size, width)[...] = products
            for t in range(count):
                rss[t] = norms[t]
        return 0


cdef list as_list(const int64_t* values, int64_t count):
    return [values[i] for i in range(count)]


cdef int64_t first_best(int64_t n, const double* gains, double top) noexcept nogil:
    """The lowest index whose gain ties with `top`, or -1 if that is not positive."""
    if not top > 0:
        return -1
    return loops().first_at_least(n, gains, top * (1 - tie()))


cdef int64_t take_best(
    int64_t n, double* gains, int64_t count, int64_t* out
) noexcept nogil:
    """Move up to `count` best indices to `out`, zeroing their gains."""
    cdef int64_t i, taken, n_blocks = (n + RANKED_BLOCK - 1) // RANKED_BLOCK
    cdef int64_t block, length = RANKED_BLOCK
    cdef double[MAX_RANKED_BLOCKS] tops
    cdef double top
    # With each block's largest gain at hand, a pick rescans just one block.
    if n_blocks > MAX_RANKED_BLOCKS:
        length = (n + MAX_RANKED_BLOCKS - 1) // MAX_RANKED_BLOCKS
        n_blocks = (n + length - 1) // length
    for block in range(n_blocks):
        i = block * length
        tops[block] = loops().largest(min(length, n - i), gains + i)
    for taken in range(count):
        top = loops().largest(n_blocks, tops)
        block = first_best(n_blocks, tops, top)
        if block < 0:
            return taken
        i = block * length
        out[taken] = i + first_best(min(length, n - i), gains + i, top)
        gains[out[taken]] = 0
        tops[block] = loops().largest(min(length, n - i), gains + i)
    return count
