"""Every subset of one size, for data on which no bound prunes.

The last three columns cost one test each. With A and b the Gram matrix and the
correlations that the others leave, a triple brings the RSS below t only if its block
of A - bb' / (RSS - t) is not positive definite.
"""

cdef double FAILS = 2  # in place of a correlation: every test with it is not definite
# Survivors that may rest on an outdated threshold, before it is worth starting again.
cdef int64_t MAX_STALE_SURVIVORS = 100


@cython.final
cdef class Enumeration(Walk):
    cdef Table cosines, scales, spare
    cdef int64_t size

    def run(self, int64_t size):
        """Go through the subsets of the size that it was made for."""
        if size != self.factor.n_rows - 1 or self.n_forced or not size:
            raise ValueError(f"This enumeration is not one of size {size}.")
        self.size = size
        if size >= 3 and self.n_targets == 1:
            self.cosines = new_table(self.n_features, self.n_features)
            self.scales = new_table(1, self.n_features)
            self.spare = new_table(1, self.n_features)
        with nogil:
            self.visit(0, 0, 0)

    cdef int visit(self, int64_t level, int64_t first, uint64_t route) except -1 nogil:
        """Complete the chosen columns from those numbered `first` and up."""
        cdef int64_t j, p = self.n_features, n_missing = self.size - level
        cdef bint is_last = n_missing == (1 if self.cosines is None else 3)
        self.tick(p * (level + 4))
        if (is_last and level < 2 or level == 2) and route % self.n_parts != self.part:
            return 0
        if n_missing == 1:
            return self.scan(level, p - first)
        if is_last:
            first = self.finish(level, first)
        for j in range(first, p - n_missing + 1):
            self.choose(level, j)
            self.visit(level + 1, j + 1, turn(route, j) if level < 2 else route)
            self.assign(j, EXCLUDED)
        for j in range(first, p):
            self.assign(j, CANDIDATE)
        return 0

    cdef int64_t finish(self, int64_t level, int64_t first) except -1 nogil:
        """Test the triples; return the first column from which it could not."""
        cdef int64_t i, j, n_stale = 0, p = self.n_features
        cdef int64_t[2] place
        cdef double threshold = self.thresholds[self.size]
        cdef double* spare = self.spare.data
        if not self.correlate(level, first, threshold):
            return first
        for i in range(first, p - 2):
            if n_stale > MAX_STALE_SURVIVORS and self.thresholds[self.size] < threshold:
                n_stale, threshold = 0, self.thresholds[self.size]
                self.correlate(level, i, threshold)
            for j in range(i + 1, p):
                spare[j] = 1 - row(self.cosines, i)[j] ** 2
            place[0], place[1] = i + 1, i + 2
            while loops().next_triple(
                p, row(self.cosines, i), spare, self.cosines.data, self.cosines.stride,
                place,
            ):
                self.chosen[level] = i
                self.chosen[level + 1], self.chosen[level + 2] = place[0], place[1]
                if self.verify(self.size) < level + 2:
                    place[1] = p
                place[1] += 1
                n_stale += 1
            self.tick((p - i) * (p - i))
        self.n_ready = min(self.n_ready, level)
        return p

    cdef int correlate(
        self, int64_t level, int64_t first, double threshold
    ) except -1 nogil:
        """Scale the matrix of the test to a unit diagonal, or else return 0."""
        cdef int64_t i, j, p = self.n_features
        if not (self.prepare(level) and self.level_rss.data[level] > threshold):
            return 0
        cdef double* scales = self.scales.data
        cdef double* b = row(self.factor, level)
        cdef double* out
        cdef double diagonal, scale = 1 / sqrt(self.level_rss.data[level] - threshold)
        for i in range(first, p):
            b[i] = scale * row(self.correlations, level)[i]
            diagonal = row(self.remaining, level)[i] - b[i] * b[i]
            scales[i] = 1 / sqrt(diagonal) if diagonal > 0 else 0
        for i in range(first, p - 1):
            out = row(self.cosines, i)
            for j in range(level + 1):
                self.weights[j] = row(self.factor, j)[i]
            loops().combine(
                p - i - 1, level + 1, self.weights, self.factor.data + i + 1,
                self.factor.stride, row(self.gram, i) + i + 1, scales[i], out + i + 1,
            )
            for j in range(i + 1, p):
                out[j] = out[j] * scales[j] if scales[i] and scales[j] else FAILS
            self.tick((p - i) * (level + 4))
        return 1
