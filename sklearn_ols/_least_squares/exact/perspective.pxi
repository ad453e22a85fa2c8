"""A bound that knows how few columns are still to come.

Write G = Q + D, with Q positive semi-definite and D diagonal, and let y have unit
norm. For any point u, with g = c - Q u, every subset S has

    RSS >= 1 - u'Q u - sum over S of g^2 / D.

So the chosen columns and the largest shares g^2 / D among the candidates give a bound.
Coordinate descent on the perspective relaxation finds a good u; the bound holds for
any, however poor.
"""

cdef double MARGIN = 1e-10  # of the terms: far above the drift of the running gradient
cdef double FIRST_CUTOFF = 0.05  # the root's many sweeps soon correct it
cdef double CUTOFF_DAMPING = 0.2

cdef enum:  # the rows of `by_feature`
    DIAGONAL, ROOTS, CORRELATIONS, SHARES, LEADERS, N_PERSPECTIVE_ROWS


@cython.final
cdef class Perspective:
    """It keeps a point, its gradient and a cutoff for each number of chosen columns."""

    cdef Table gram, by_feature, points, gradients, cutoffs
    cdef int64_t n_features
    cdef double* diagonal
    cdef double* roots
    cdef double* correlations
    # Of the last bound: its value, each column's share, and the largest shares.
    cdef double bound
    cdef double* shares
    cdef double* leaders

    def __cinit__(self, gram, diagonal, correlations, int64_t size):
        cdef int64_t j, p = len(gram)
        self.n_features, self.gram = p, wrap(gram, p, p, 1)
        self.by_feature = new_table(N_PERSPECTIVE_ROWS, p + 1)
        self.diagonal = row(self.by_feature, DIAGONAL)
        self.roots = row(self.by_feature, ROOTS)
        self.correlations = row(self.by_feature, CORRELATIONS)
        self.shares = row(self.by_feature, SHARES)
        self.leaders = row(self.by_feature, LEADERS)
        copy_cells(self.diagonal, wrap(diagonal, 1, p, 1).data, p)
        copy_cells(self.correlations, wrap(correlations, 1, p, 1).data, p)
        for j in range(p):
            self.roots[j] = sqrt(self.diagonal[j])
        self.points = new_table(size + 1, p, True)
        self.gradients, self.cutoffs = new_table(size + 1, p), new_table(1, size + 1)
        for j in range(size + 1):
            copy_cells(row(self.gradients, j), self.correlations, p)
            self.cutoffs.data[j] = FIRST_CUTOFF

    cdef void inherit(self, int64_t level) noexcept nogil:
        cdef int64_t p = self.n_features
        copy_cells(row(self.points, level), row(self.points, level - 1), p)
        copy_cells(row(self.gradients, level), row(self.gradients, level - 1), p)
        self.cutoffs.data[level] = self.cutoffs.data[level - 1]

    cdef bint prunes(
        self, int64_t level, const int64_t* roles, int64_t n_missing, double threshold,
        int64_t n_sweeps, bint may_quit,
    ) noexcept nogil:
        """Improve the bound, and return whether it reaches the threshold."""
        cdef double relaxed
        for _ in range(n_sweeps // 2):
            self._sweep(level, roles, n_missing)
            relaxed = self._sweep(level, roles, n_missing)
            self._evaluate(level, roles, n_missing)
            if self.bound >= threshold:
                return True
            if may_quit and relaxed < threshold:  # no bound of this kind can be higher
                break
        return False

    cdef double _sweep(
        self, int64_t level, const int64_t* roles, int64_t n_missing
    ) noexcept nogil:
        """Update each coordinate once, and return a value of the relaxation."""
        cdef int64_t j, p = self.n_features
        cdef double* point = row(self.points, level)
        cdef double* gradient = row(self.gradients, level)
        cdef double cutoff = self.cutoffs.data[level]
        cdef double pull, new, step, size, whole, count = 0, penalty = 0, value = 1
        for j in range(p):
            whole, new = row(self.gram, j)[j], 0
            pull = gradient[j] + (whole - self.diagonal[j]) * point[j]
            if roles[j] == CHOSEN:
                new = pull / whole
                value += self.diagonal[j] * new * new
            elif roles[j] == CANDIDATE and fabs(pull) > cutoff * self.roots[j]:
                if fabs(pull) * self.roots[j] >= cutoff * whole:
                    new = pull / whole
                else:
                    new = pull - copysign(cutoff * self.roots[j], pull)
                    new /= whole - self.diagonal[j]
                size = fabs(new) * self.roots[j]
                count += min(1, size / cutoff)
                penalty += size * max(size, cutoff)
            step = new - point[j]
            if step:
                loops().combine(
                    p, 1, &step, row(self.gram, j), 0, gradient, 1, gradient
                )
                gradient[j] += step * self.diagonal[j]
                point[j] = new
        cutoff *= pow((count + 1) / (n_missing + 1), CUTOFF_DAMPING)
        self.cutoffs.data[level] = cutoff
        value -= loops().dot(p, point, self.correlations)
        value -= loops().dot(p, point, gradient)
        return value + penalty * max(1, count / n_missing)

    cdef void _evaluate(
        self, int64_t level, const int64_t* roles, int64_t n_missing
    ) noexcept nogil:
        cdef int64_t i, j, p = self.n_features
        cdef const double* point = row(self.points, level)
        cdef const double* gradient = row(self.gradients, level)
        cdef double share, total = loops().dot(p, point, self.correlations)
        total -= loops().dot(p, point, gradient)
        clear_cells(self.leaders, n_missing + 1)
        for j in range(p):
            share = self.shares[j] = gradient[j] * gradient[j] / self.diagonal[j]
            if roles[j] == CHOSEN:
                total += share
            elif roles[j] == CANDIDATE and share > self.leaders[n_missing]:
                i = n_missing
                while i and self.leaders[i - 1] < share:
                    self.leaders[i] = self.leaders[i - 1]
                    i -= 1
                self.leaders[i] = share
        for i in range(n_missing):
            total += self.leaders[i]
        self.bound = 1 - total - MARGIN * (1 + total + loops().dot(p, point, point))
