"""A least-squares fit, and the two moves that change it.

Beside the coefficients x and the diagonal of B, the state holds the correlations
c = X'r with the residual, and each column's `remaining` squared norm once the active
set T is projected out.

Either move concerns one unit vector q = X[:, T] @ s: the part of the feature that
the other active ones cannot express. With w = X'q and z = q'y,

    x +- z s,    diag(B) +- |s|^2,    c -+ z w,    remaining -+ |w|^2,    RSS -+ |z|^2

with the upper signs for adding. Subclasses differ only in how they find s (the
`direction`) and w.
"""


class PrecisionLost(ArithmeticError):
    """Gram arithmetic has too few digits left; the search needs a `BasisState`."""


cdef int give_up() except -1 nogil:
    with gil:
        raise PrecisionLost


cdef class State(Fit):
    """The part that all states share. `capacity` is a first guess at the size."""

    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        super().__init__(source, n_targets)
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
        self._strike(position)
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
        self._polish_if_stale()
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
