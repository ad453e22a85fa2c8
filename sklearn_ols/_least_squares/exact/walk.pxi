"""What both exact searches share: a stack of chosen columns, and the verdict by QR.

Arithmetic on the Gram matrix only screens. Its diagonal is lowered by more than
rounding can add, so that every RSS it gives errs low. What passes is scored by QR on
the columns themselves.
"""

cdef double WORK_BETWEEN_CHECKS = 3e6  # products: about a millisecond

cdef enum:  # the rows of `by_feature`
    CHOSEN_ROW, ROLES, LIMITS, SCORES, WEIGHTS, N_FEATURE_ROWS

cdef enum:  # a column's role at a node
    CANDIDATE, CHOSEN, EXCLUDED


cdef inline uint64_t turn(uint64_t route, int64_t feature) noexcept nogil:
    """A hash of the decisions on the way to a node."""
    route = (route + <uint64_t>feature + 1) * 0x9E3779B97F4A7C15ULL
    return route ^ route >> 29


cdef class Ticker:
    cdef object clock
    cdef double work

    cdef int tick(self, double work) except -1 nogil:
        """Count work, and now and then let Ctrl-C and the time limit through."""
        self.work += work
        if self.work > WORK_BETWEEN_CHECKS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                self.clock.check()
        return 0


cdef class Walk(Ticker):
    """The subsets of a `Subspace` up to a size, whose results go to a `Board`."""

    cdef object board, labels
    cdef Table columns, targets, gram, tolerances, threshold_table
    cdef int64_t n_features, n_rows, n_targets, n_forced
    cdef const double* thresholds
    # Threads walk the same top of the tree, and each a part of what lies below.
    cdef uint64_t part, n_parts

    cdef Table by_feature, factor, remaining, correlations, level_rss, basis
    cdef int64_t* chosen
    cdef int64_t* roles
    # 0 for a candidate and infinity otherwise, as the scoring loop takes them.
    cdef double* limits
    cdef double* scores
    cdef double* weights
    # The levels that are up to date, and the first whose pivot has cancelled.
    cdef int64_t n_ready, first_unsafe

    def __init__(self, space, board, clock, int64_t size, part, n_parts):
        cdef int64_t j, t, p = len(space.columns), m = space.columns.shape[1]
        cdef int64_t n_targets = len(space.targets)
        if not space.n_forced <= size <= p:
            raise ValueError(f"There is no subset of size {size}.")
        self.board, self.labels, self.clock = board, space.labels, clock
        self.n_features, self.n_rows, self.n_targets = p, m, n_targets
        self.n_forced, self.part, self.n_parts = space.n_forced, part, n_parts
        self.columns = wrap(space.columns, p, m, 1)
        self.targets = wrap(space.targets, n_targets, m, 1)
        self.gram = wrap(space.gram, p, p, 1)
        self.tolerances = wrap(space.tolerances, 1, p, 1)
        self.threshold_table = wrap(board.thresholds[: size + 1], 1, size + 1, 1)
        self.thresholds = self.threshold_table.data

        self.by_feature = new_table(N_FEATURE_ROWS, p + 1, True)
        self.chosen = integers(self.by_feature, CHOSEN_ROW)
        self.roles = integers(self.by_feature, ROLES)
        self.limits = row(self.by_feature, LIMITS)
        self.scores = row(self.by_feature, SCORES)
        self.weights = row(self.by_feature, WEIGHTS)
        self.factor, self.remaining = new_table(size + 1, p), new_table(size + 1, p)
        self.correlations = new_table((size + 1) * n_targets, p)
        self.level_rss, self.basis = new_table(1, size + 1), new_table(size + 1, m)
        self.first_unsafe = p + 1

        cdef double margin = (size + 1) * (m + size + 8) * DBL_EPSILON / 2
        cdef const double* target
        self.level_rss.data[0] = 0
        for t in range(n_targets):
            target = row(self.targets, t)
            self.level_rss.data[0] += loops().dot(m, target, target) * (1 - margin)
            for j in range(p):
                row(self.correlations, t)[j] = loops().dot(
                    m, row(self.columns, j), target
                )
        for j in range(p):
            self.remaining.data[j] = row(self.gram, j)[j] * (1 - margin)
        for j in range(self.n_forced):
            self.choose(j, j)

    cdef void assign(self, int64_t feature, int64_t role) noexcept nogil:
        self.roles[feature] = role
        self.limits[feature] = 0 if role == CANDIDATE else INFINITY

    cdef void choose(self, int64_t level, int64_t feature) noexcept nogil:
        """Put a column on the stack. Its arithmetic waits until a scan needs it."""
        self.chosen[level] = feature
        self.assign(feature, CHOSEN)
        self.n_ready = min(self.n_ready, level)
        if self.first_unsafe > level:
            self.first_unsafe = self.n_features + 1

    cdef bint prepare(self, int64_t level) noexcept nogil:
        """Project out the first `level` columns; return whether Gram arithmetic can."""
        cdef int64_t s, t, i, j, p = self.n_features, n_targets = self.n_targets
        cdef double pivot, step, rss
        cdef double* a
        while self.n_ready < level and self.n_ready < self.first_unsafe:
            s = self.n_ready
            j, a = self.chosen[s], row(self.factor, s)
            pivot = row(self.remaining, s)[j]
            if not pivot > 0:
                self.first_unsafe = s + 1
                break
            pivot = sqrt(pivot)
            for i in range(s):
                self.weights[i] = row(self.factor, i)[j]
            loops().combine(
                p, s, self.weights, self.factor.data, self.factor.stride,
                row(self.gram, j), 1 / pivot, a,
            )
            rss = self.level_rss.data[s]
            for t in range(s * n_targets, (s + 1) * n_targets):
                step = row(self.correlations, t)[j] / pivot
                rss -= step * step
                loops().update(
                    p, a, -step, -1, row(self.correlations, t), row(self.remaining, s),
                    row(self.correlations, t + n_targets), row(self.remaining, s + 1),
                )
            self.level_rss.data[s + 1] = rss
            self.n_ready += 1
        return level < self.first_unsafe

    cdef double score(
        self, Table numerators, int64_t level, const double* divisors, int64_t* count
    ) noexcept nogil:
        """Fill `scores` with the candidates' summed squares over their divisors.

        Returns the largest, and counts the divisors that are positive.
        """
        cdef int64_t j, t, p = self.n_features, first = level * self.n_targets
        cdef const double* values = row(numerators, first)
        if self.n_targets > 1:
            clear_cells(self.scores, p)
            for t in range(first, first + self.n_targets):
                values = row(numerators, t)
                for j in range(p):
                    self.scores[j] += values[j] * values[j]
            values = self.scores
        return loops().score(
            p, values, self.n_targets > 1, divisors, self.limits, self.scores, count
        )

    cdef int scan(self, int64_t level, int64_t n_candidates) except -1 nogil:
        """Try each candidate as the last column, after the first `level`."""
        cdef int64_t j, n_safe
        cdef bint is_safe = self.prepare(level)
        cdef const double* remaining = row(self.remaining, level)
        cdef double top, rss = self.level_rss.data[level]
        if is_safe:
            top = self.score(self.correlations, level, remaining, &n_safe)
            if n_safe == n_candidates and rss - top >= self.thresholds[level + 1]:
                return 0
        for j in range(self.n_features):
            if self.roles[j] == CANDIDATE and not (
                is_safe
                and remaining[j] > 0
                and rss - self.scores[j] >= self.thresholds[level + 1]
            ):
                self.chosen[level] = j
                if self.verify(level + 1) < level:
                    break
        self.n_ready = min(self.n_ready, level)
        return 0

    cdef int64_t verify(self, int64_t size) except -1 nogil:
        """Score the first `size` of `chosen` by QR, and offer them to the board.

        Returns how many of them come before the first that is dependent.
        """
        cdef int64_t s, m = self.n_rows
        cdef double norm, tolerance = 0, rss = 0
        cdef double* q
        self.tick(4.0 * m * size * (size + self.n_targets))
        for s in range(size):
            q = row(self.basis, s)
            tolerance = max(tolerance, self.tolerances.data[self.chosen[s]])
            norm = sqrt(leftover(self.basis, s, row(self.columns, self.chosen[s]), m))
            if not norm > tolerance:
                return s
            loops().combine(m, 0, NULL, q, 0, q, 1 / norm, q)
        for s in range(self.n_targets):
            rss += leftover(self.basis, size, row(self.targets, s), m)
        if rss < self.thresholds[size]:
            with gil:
                self.board.offer(self.labels[as_list(self.chosen, size)], rss)
        return size

    def try_around(self, subset, bint with_swaps):
        """Offer a subset of positions, and on request all that one swap away."""
        cdef int64_t j, size = len(subset)
        if size >= self.factor.n_rows or not all(
            [0 <= feature < self.n_features for feature in subset]
        ):
            raise IndexError(f"The subset {subset} is out of range.")
        for j in range(size):
            self.choose(j, subset[j])
        self.verify(size)
        for leaving in subset if with_swaps else ():
            for j, feature in enumerate([f for f in subset if f != leaving]):
                self.choose(j, feature)
            self.scan(size - 1, self.n_features - size)
        for feature in subset:
            self.assign(feature, CANDIDATE)


cdef double leftover(
    Table basis, int64_t count, const double* vector, int64_t length
) noexcept nogil:
    """Write what `count` basis vectors leave of a vector below them; return its square.

    The second pass removes what rounding left over from the first.
    """
    cdef int64_t s
    cdef double step
    cdef double* rest = row(basis, count)
    copy_cells(rest, vector, length)
    for _ in range(2):
        for s in range(count):
            step = loops().dot(length, row(basis, s), rest)
            axpy(1, length, -step, row(basis, s), rest)
    return loops().dot(length, rest, rest)
