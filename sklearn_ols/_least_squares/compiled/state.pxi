"""A least-squares fit, and the two moves that change it.

Write G for the Gram matrix, T for the active set, and B for the inverse of G[T, T].
Beside the coefficients x and the diagonal of B, the state holds the correlations
c = X'r with the residual, and each column's `remaining` squared norm once T is
projected out. Removing j from T raises the RSS by its loss |x[j]|^2 / B[j, j].

Either move concerns one unit vector q = X[:, T] @ s: the part of the feature that
the other active ones cannot express. With w = X'q and z = q'y,

    x +- z s,    diag(B) +- |s|^2,    c -+ z w,    remaining -+ |w|^2,    RSS -+ |z|^2

with the upper signs for adding. Subclasses differ only in how they find s (the
`direction`) and w.
"""

# Up to here the normal equations are as good as a QR solve, within a digit.
cdef double BENIGN_INFLATION = 100
# The running RSS is a difference, good to about eps times its peak. A reported one
# may lose three digits so, and one that only steers the search six.
cdef double MIN_REPORTED_SHARE = 1e-3
cdef double MIN_RUNNING_SHARE = 1e-6
cdef double MAX_EXACT_SHARE = parameters.MAX_EXACT_SHARE
cdef int64_t MAX_UNPOLISHED_MOVES = 1000  # each adds its own rounding


class PrecisionLost(ArithmeticError):
    """Gram arithmetic has too few digits left; the search needs a `BasisState`."""


cdef void rescale(int64_t n, double by, const double* x, double* out) noexcept nogil:
    loops().combine(n, 0, NULL, x, 0, x, by, out)


cdef int give_up() except -1 nogil:
    with gil:
        raise PrecisionLost


cdef class State:
    """The part that all states share. `capacity` is a first guess at the size.

    The first `n_forced` positions hold the features that must stay.
    """

    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        if n_targets < 1:
            raise ValueError("A state needs at least one target.")
        self.source, self.n_parts, self.n_targets = source, source.n_parts, n_targets
        self.may_give_up = source.has_data
        self.members = new_table(N_MEMBER_ROWS, 0)
        self.target_rss = new_table(1, n_targets)
        self.by_position = new_table(N_POSITION_ROWS, 0)
        self.coefs, self.gradients = new_table(n_targets, 0), new_table(n_targets, 0)
        self.n_features = source.n_features
        self.limits = source.trusted_norms if source.has_data else source.null_norms
        self.by_feature = new_table(N_FEATURE_ROWS, self.n_features)
        self.remaining = row(self.by_feature, REMAINING)
        self.gains = row(self.by_feature, GAINS)
        self.trial_remaining = row(self.by_feature, TRIAL_REMAINING)
        self.trial_gains = row(self.by_feature, TRIAL_GAINS)
        self.correlations = new_table(n_targets, self.n_parts * self.n_features)
        self.trial_correlations = new_table(0, 0)
        self.steps = new_table(1, self.n_parts * n_targets)
        self._reserve(max(1, min(capacity, source.max_rank)))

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
        cdef double data_error, most
        self.rss = self.exact_rss = 0
        self.inflation = 1
        for t in range(self.n_targets):
            data_error = self.targets.noise.data[self.first_target + t]
            most = data_error + MAX_EXACT_SHARE * sqrt(
                self.targets.squared_norms.data[self.first_target + t]
            )
            for j in range(self.size):
                data_error += self.source.noise[self.active[j]] * sqrt(
                    abs2(self.n_parts, row(self.coefs, t), j)
                )
            if self.source.has_data:
                data_error = min(data_error, most)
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

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        """Become the empty model of the targets from `first` on."""
        cdef int64_t t, p = self.n_features
        if targets is not self.targets:
            with gil:
                self.targets = targets
        self.first_target = first
        self.size = self.n_forced = self.n_additions = 0
        self.n_unpolished_moves = self.n_upcoming = 0
        for t in range(self.n_targets):
            copy_cells(
                row(self.correlations, t),
                row(targets.correlations, first + t),
                self.n_parts * p,
            )
            self.target_rss.data[t] = targets.squared_norms.data[first + t]
        copy_cells(self.remaining, self.source.squared_norms, p)
        self.peak_rss = self.peak_inflation = 0
        self._measure()
        self.initial_rss = self.rss
        self.is_scored = self.is_closing = False
        # The look-ahead reads the gains, also when the first features are forced.
        clear_cells(self.gains, p)
        return 0

    cdef double _pivot(self, int64_t feature) except -1 nogil:
        """Regress a column; return the norm left, or 0 if that may be rounding."""
        cdef int64_t j
        cdef double share, remaining = self._regress(feature)
        cdef double data_error = self.source.noise[feature]
        # The terms whose difference is `remaining`, and so the scale of its error.
        cdef double magnitude = self.source.squared_norms[feature]
        for j in range(self.size):
            share = abs2(self.n_parts, self.direction, j)
            data_error += sqrt(share) * self.source.noise[self.active[j]]
            magnitude += share * self.source.squared_norms[self.active[j]]
        cdef double least = max(data_error**2, self.source.null_norms[feature])
        if self.may_give_up and magnitude > MAX_INFLATION * remaining:
            if remaining <= ROUNDING * magnitude and is_noise(
                self, energy(self, self.correlations, feature), feature
            ):
                return 0
            if remaining + ROUNDING * magnitude > least:
                give_up()
        return sqrt(remaining) if remaining > least else 0

    cdef int add(self, int64_t feature) except -1 nogil:
        """Add a feature and return 1, or return 0 if it depends on the active ones."""
        cdef int n_parts = self.n_parts
        cdef int64_t j, t, k = self.size
        cdef Scalar correlation
        if k == self.source.max_rank or (
            self.source.squared_norms[feature] <= self.source.null_norms[feature]
        ):
            return 0
        if k == self.capacity:
            self._reserve(min(2 * k, self.source.max_rank))
        cdef double pivot = self._pivot(feature)
        if not pivot:
            self.remaining[feature] = self.gains[feature] = 0
            self.is_scored = False
            return 0

        put(n_parts, self.direction, k, 1)
        for j in range(n_parts * (k + 1)):
            self.direction[j] *= 1 / pivot
        self.active[k], self.inverse_diagonal[k] = feature, 0
        cdef const double* w = self._extend(feature, pivot)
        self._enrol(k, feature)
        self.size += 1
        for t in range(self.n_targets):
            correlation = get(n_parts, row(self.correlations, t), feature)
            put(n_parts, self.steps.data, t, scaled(correlation, 1 / pivot))
            put(n_parts, row(self.coefs, t), k, 0)
        self._shift(w, 1)
        self._settle(True)
        return 1

    cdef int remove(self, int64_t position) except -1 nogil:
        cdef int n_parts = self.n_parts
        cdef int64_t t, n_after = self.size - position - 1
        cdef const double* w = self._shrink(position)
        cdef double* x
        # `_shrink` leaves the direction real at `position`.
        cdef double pivot = 1 / self.direction[n_parts * position]
        for t in range(self.n_targets):
            put(
                n_parts, self.steps.data, t,
                scaled(get(n_parts, row(self.coefs, t), position), pivot),
            )
        self._shift(w, -1)
        self.size -= 1
        copy_cells(self.active + position, self.active + position + 1, n_after)
        copy_cells(self.entered + position, self.entered + position + 1, n_after)
        x = self.inverse_diagonal + position
        copy_cells(x, x + 1, n_after)
        for t in range(self.n_targets):
            x = row(self.coefs, t) + n_parts * position
            copy_cells(x, x + n_parts, n_parts * n_after)
        return self._settle(False)

    cdef void _shift(self, const double* w, double sign) noexcept nogil:
        """Apply a move's updates; each target's z is in `steps`."""
        cdef int n_parts = self.n_parts
        cdef int64_t j, t, p = self.n_features
        cdef const double* steps = self.steps.data
        cdef double* c
        cdef Scalar z
        for t in range(self.n_targets):
            z, c = scaled(get(n_parts, steps, t), sign), row(self.correlations, t)
            if t == 0:
                update(n_parts, p, w, -z, -sign, c, self.remaining, c, self.remaining)
            else:
                axpy(n_parts, p, -z, w, c)
            axpy(n_parts, self.size, z, self.direction, row(self.coefs, t))
            self.target_rss.data[t] = max(
                0, self.target_rss.data[t] - sign * abs2(n_parts, steps, t)
            )
        for j in range(self.size):
            self.inverse_diagonal[j] += sign * abs2(n_parts, self.direction, j)

    cdef int _settle(self, bint has_added) except -1 nogil:
        cdef int64_t j, t
        self._after_move(has_added)
        for j in range(self.size):
            self.remaining[self.active[j]] = self.gains[self.active[j]] = 0
            for t in range(self.n_targets):
                put(self.n_parts, row(self.correlations, t), self.active[j], 0)
        self.is_scored = False
        self._measure()
        # Polish once the running values have lost their digits.
        self.n_unpolished_moves += 1
        if (
            self.rss < MIN_RUNNING_SHARE * self.peak_rss
            or self.n_unpolished_moves > MAX_UNPOLISHED_MOVES
        ):
            self.polish()
        return self.source.spend(
            <double>(self.size + 4 * self.n_targets) * (self.n_features + self.size)
        )

    cdef int add_all(self, const int64_t* features, int64_t count) except -1 nogil:
        """Add features in turn; one that is active already counts as entering anew."""
        cdef int64_t j, position
        for j in range(count):
            position = self.position_of(features[j])
            if position == NONE:
                self.upcoming, self.n_upcoming = features + j, count - j
                self.add(features[j])
            else:
                self._enrol(position, features[j])
        self.n_upcoming = 0
        return 0

    cdef int move_to(self, const int64_t* features, int64_t count) except -1 nogil:
        """Become the model of these features, as if they had entered in this order."""
        cdef int64_t j, position
        for position in range(self.size - 1, -1, -1):
            for j in range(count):
                if features[j] == self.active[position]:
                    break
            else:
                self.remove(position)
        return self.add_all(features, count)

    cdef void _solve(self, const double* vector, double* out) noexcept nogil:
        """Write B @ vector."""

    cdef double _relative_error(self) noexcept nogil:
        """How far rounding may have moved a gain or a loss."""
        return ROUNDING * self.inflation / 4

    cdef int refine(self, int64_t count) except -1 nogil:
        """Make exact all that a ranking of the `count` largest gains depends on."""
        return 0

    cdef double estimate_swap(self, int64_t position, double least) except -1 nogil:
        """About the best gain were `position` removed, or `least` if that is more.

        Infinity means that this state has no quick way to tell.
        """
        return INFINITY

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        """Regress a column on the active ones; return its remaining squared norm.

        Minus its coefficients go to `direction`.
        """
        with gil:
            raise NotImplementedError

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        """Take in the feature just regressed, and its `direction`; return w."""
        with gil:
            raise NotImplementedError

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        """Let a feature go; write its `direction` and return w."""
        with gil:
            raise NotImplementedError

    cdef const double* _isolate(self, int64_t position) except NULL nogil:
        """Return the w that `_shrink` would, changing nothing."""
        with gil:
            raise NotImplementedError

    cdef int _after_move(self, bint has_added) except -1 nogil:
        """Improve on the running values."""
        return 0
