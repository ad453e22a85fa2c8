"""An active set with its coefficients and RSS, and their refinement on the data.

Write G for the Gram matrix, T for the active set, and B for the inverse of G[T, T].
Removing j from T raises the RSS by its loss |x[j]|^2 / B[j, j].
"""

# Up to here the normal equations are as good as a QR solve, within a digit.
cdef double BENIGN_INFLATION = 100
# The running RSS is a difference, good to about eps times its peak. A reported one
# may lose three digits so, and one that only steers the search six.
cdef double MIN_REPORTED_SHARE = 1e-3
cdef double MIN_RUNNING_SHARE = 1e-6
cdef int64_t MAX_UNPOLISHED_MOVES = 1000  # each adds its own rounding


cdef class Fit:
    """The first `n_forced` positions hold the features that must stay."""

    def __init__(self, Source source, int64_t n_targets):
        if n_targets < 1:
            raise ValueError("A state needs at least one target.")
        self.source, self.n_parts, self.n_targets = source, source.n_parts, n_targets
        self.may_give_up = source.has_data
        self.members = new_table(N_MEMBER_ROWS, 0)
        self.target_rss = new_table(1, n_targets)
        self.by_position = new_table(N_POSITION_ROWS, 0)
        self.coefs, self.gradients = new_table(n_targets, 0), new_table(n_targets, 0)

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.members.reserve(N_MEMBER_ROWS, capacity)
        self.by_position.reserve(N_POSITION_ROWS, self.n_parts * capacity)
        self.coefs.reserve(self.n_targets, self.n_parts * capacity)
        self.gradients.reserve(self.n_targets, self.n_parts * capacity)
        self.inverse_diagonal = row(self.by_position, INVERSE_DIAGONAL)
        self.direction = row(self.by_position, DIRECTION)
        self.active = integers(self.members, ACTIVE)
        self.entered = integers(self.members, ENTERED)
        self.capacity = capacity
        return 0

    cdef void _enrol(self, int64_t position, int64_t feature) noexcept nogil:
        """Put a feature at a position, as the latest to enter."""
        self.active[position], self.entered[position] = feature, self.n_additions
        self.n_additions += 1

    cdef void _strike(self, int64_t position) noexcept nogil:
        self.size -= 1
        cdef int64_t n_after = self.size - position
        copy_cells(self.active + position, self.active + position + 1, n_after)
        copy_cells(self.entered + position, self.entered + position + 1, n_after)

    cdef int64_t position_of(self, int64_t feature) noexcept nogil:
        cdef int64_t j
        for j in range(self.size):
            if self.active[j] == feature:
                return j
        return NONE

    cdef void positions_by_entry(self, int64_t* out) noexcept nogil:
        cdef int64_t i, j
        for j in range(self.size):  # an insertion sort, as they are nearly in order
            i = j
            while i and self.entered[out[i - 1]] > self.entered[j]:
                out[i] = out[i - 1]
                i -= 1
            out[i] = j

    cdef void features_by_entry(self, int64_t* out) noexcept nogil:
        cdef int64_t j
        self.positions_by_entry(out)
        for j in range(self.size):
            out[j] = self.active[out[j]]

    cdef double loss(self, int64_t position) noexcept nogil:
        return energy(self, self.coefs, position) / self.inverse_diagonal[position]

    cdef int64_t worst(self, int64_t spared=NONE) noexcept nogil:
        """The position of the smallest loss, or NONE; forced features stay.

        So does the feature `spared`. Of equal losses the highest index goes, since of
        equal gains the lowest comes.
        """
        cdef int64_t j, found = NONE
        cdef double least = INFINITY
        for j in range(self.n_forced, self.size):
            if self.active[j] != spared:
                least = min(least, self.loss(j))
        for j in range(self.n_forced, self.size):
            if (
                self.active[j] != spared
                and self.loss(j) <= least * (1 + TIE)
                and (found == NONE or self.active[j] > self.active[found])
            ):
                found = j
        return found

    cdef double penalty(self, int64_t target) noexcept nogil:
        """The ridge's part of a target's objective."""
        cdef int64_t j
        cdef double total = 0
        for j in range(self.size if self.source.penalties else 0):
            total += self.source.penalties[self.active[j]] * abs2(
                self.n_parts, row(self.coefs, target), j
            )
        return total

    cdef double plain_rss(self) noexcept nogil:
        cdef int64_t t
        cdef double total = self.rss
        for t in range(self.n_targets):
            total -= self.penalty(t)
        return total

    cdef double degrees(self) noexcept nogil:
        """The trace of the hat matrix."""
        cdef int64_t j
        cdef double total = self.size
        for j in range(self.size if self.source.penalties else 0):
            total -= self.source.penalties[self.active[j]] * self.inverse_diagonal[j]
        return total

    cdef void _measure(self) noexcept nogil:
        """Find the total RSS, the RSS that rounding explains, and the inflation."""
        cdef int64_t j, t
        cdef double data_error
        self.rss = self.exact_rss = 0
        self.inflation = 1
        for t in range(self.n_targets):
            data_error = self.targets.noise.data[self.first_target + t]
            for j in range(self.size):
                data_error += self.source.noise[self.active[j]] * sqrt(
                    abs2(self.n_parts, row(self.coefs, t), j)
                )
            self.exact_rss += data_error * data_error
            self.rss += self.target_rss.data[t]
        for j in range(self.size):
            self.inflation = max(
                self.inflation,
                self.inverse_diagonal[j] * self.source.squared_norms[self.active[j]],
            )
        self.peak_rss = max(self.peak_rss, self.rss)
        self.peak_inflation = max(self.peak_inflation, self.inflation)

    cdef int polish(self) except -1 nogil:
        """Refine the coefficients and the RSS on a residual taken from the data.

        One such step makes the normal equations as accurate as a QR solve, while
        `inflation` is within its limit.
        """
        cdef int64_t t
        cdef double* step = row(self.by_position, CORRECTION)
        cdef double* rss = self.target_rss.data
        if not (self.may_give_up and self.n_unpolished_moves):
            return 0
        self.source.residual(
            self.active, self.size, self.coefs, self.targets, self.first_target, rss,
            self.gradients,
        )
        for t in range(self.n_targets):
            self._solve(row(self.gradients, t), step)
            axpy(self.n_parts, self.size, 1, step, row(self.coefs, t))
            rss[t] -= dot(self.n_parts, self.size, row(self.gradients, t), step).real
            rss[t] = max(0, rss[t])
        self.n_unpolished_moves = 0
        self.peak_rss = 0
        self._measure()
        return 0

    cdef int polish_if_inaccurate(self) except -1 nogil:
        """Polish, unless the fit is so benign that reading the data gains nothing."""
        cdef int64_t t
        cdef const double* initial = self.targets.squared_norms.data + self.first_target
        for t in range(self.n_targets):
            if self.target_rss.data[t] < MIN_REPORTED_SHARE * initial[t]:
                return self.polish()
        return self.polish() if self.peak_inflation > BENIGN_INFLATION else 0

    cdef int _polish_if_stale(self) except -1 nogil:
        """Count a move, and polish once the running values have lost their digits."""
        self.n_unpolished_moves += 1
        if (
            self.rss < MIN_RUNNING_SHARE * self.peak_rss
            or self.n_unpolished_moves > MAX_UNPOLISHED_MOVES
        ):
            self.polish()
        return 0

    cdef void _solve(self, const double* vector, double* out) noexcept nogil:
        """Write B @ vector."""

    cdef double _relative_error(self) noexcept nogil:
        """How far rounding may have moved a gain or a loss."""
        return ROUNDING * self.inflation / 4
