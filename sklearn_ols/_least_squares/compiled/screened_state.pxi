"""The state for large dense data: screen cheaply, and decide exactly.

The basis and the residual are exact. Their products with X come from a 16-bit copy,
each with a bound on its error, so that every gain has a ceiling. Only the columns
whose ceiling reaches the best gain are computed from X itself, and so the picks are
those of the other states. Where too many ceilings do, the reads become exact, and
the same bounds tell which remaining norms have cancelled.

A read waits until a scoring needs it, so that features added together share one.
The data are real, and there is one target.
"""

# One Gram-Schmidt pass, or a difference of squares, may lose this factor: four digits.
cdef double MAX_CANCELLATION = 1e4
cdef double EXACT_ERROR = 64 * DBL_EPSILON  # of a product that is read from X
cdef double MAX_GUESS_ERROR = 12  # times that of a read; more widens every interval
# In columns of an exact read: gathering one, and its product with a basis vector.
cdef double GATHER_COST = 24, PRODUCT_COST = 0.5
# Reads become exact once gathering has cost this many of them more than they would.
cdef int64_t MAX_EXTRA_READS = 2

cdef enum:  # the rows of `bounds`
    PRODUCT_ERRORS, REMAINING_ERRORS, CEILINGS, N_EXACT, HELD_AT, N_ERROR_ROWS

cdef enum:
    READ_ROWS = 32  # vectors in one read


@cython.final
cdef class ScreenedState(BasisState):
    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        cdef int64_t i, n = source.n_samples, p = source.n_features
        if source.n_parts != 1 or n_targets != 1:
            raise ValueError("Screening takes real data and one target.")
        self.row_errors, self.leaders = new_table(0, 0), new_table(0, 0)
        super().__init__(source, n_targets, capacity)
        self.residual, self.held = new_table(1, n), new_table(HELD_COLUMNS, n)
        self.batch, self.bounds = new_table(READ_ROWS, n), new_table(N_ERROR_ROWS, p)
        self.fresh.reserve(READ_ROWS, p)
        self.product_errors = row(self.bounds, PRODUCT_ERRORS)
        self.remaining_errors = row(self.bounds, REMAINING_ERRORS)
        self.ceilings = row(self.bounds, CEILINGS)
        self.n_exact = integers(self.bounds, N_EXACT)
        self.slot_of = integers(self.bounds, HELD_AT)
        for i in range(p):
            self.slot_of[i] = NONE
        for i in range(HELD_COLUMNS):
            self.owner_of[i] = NONE

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.row_errors.reserve(1, capacity)
        return BasisState._reserve(self, capacity)

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        cdef int64_t p = self.n_features
        with gil:
            self.screen = self.source.design.screen()
            copy_cells(self.product_errors, wrap(self.screen.errors, 1, p, 1).data, p)
            if self.guesses is None and self.screen.is_bound_by_memory:
                self.guesses = Guesses(p)
        copy_cells(self.residual.data, row(targets.rows, first), self.source.n_samples)
        clear_cells(self.remaining_errors, p)
        clear_cells(self.n_exact, p)
        self.n_read = self.n_refined = 0
        self.debt = 0
        self.correlation_error = self.squared_row_errors = 0
        self.is_blind = False
        return State.start(self, targets, first)

    cdef int _hold(self, const int64_t* features, int64_t count) except -1 nogil:
        """Gather those of up to HELD_COLUMNS / 2 columns that are not at hand."""
        cdef int64_t[HELD_COLUMNS] missing
        cdef int64_t j, slot, n_missing = 0
        for j in range(count):
            if self.slot_of[features[j]] == NONE:
                missing[n_missing] = features[j]
                n_missing += 1
        if not n_missing:
            return 0
        if self.next_slot + n_missing > HELD_COLUMNS:
            self.next_slot = 0
        self.source.columns(missing, n_missing, self.held, self.next_slot)
        for j in range(n_missing):
            slot = self.next_slot + j
            if self.owner_of[slot] != NONE:
                self.slot_of[self.owner_of[slot]] = NONE
            self.owner_of[slot], self.slot_of[missing[j]] = missing[j], slot
        self.next_slot += n_missing
        return 0

    cdef const double* _column(self, int64_t feature) except NULL nogil:
        self._hold(&feature, 1)
        return row(self.held, self.slot_of[feature])

    cdef double _complete(self, int64_t feature, double* rest) except? -1 nogil:
        """Make a column's products exact, and return its remaining squared norm.

        They are also left in `weights`. `rest` gets what the basis leaves of it, if
        that is needed for the norm; if not, the result is negated.
        """
        cdef int64_t j, n = self.source.n_samples, k = self.size
        cdef const double* column = self._column(feature)
        cdef double* weights = self.weights.data
        cdef double norm = self.source.squared_norms[feature]
        for j in range(k):
            if j >= self.n_exact[feature]:
                row(self.products, j)[feature] = loops().dot(
                    n, row(self.basis, j), column
                )
            weights[j] = row(self.products, j)[feature]
        self.n_exact[feature] = min(k, self.n_read)
        cdef double remaining = norm - loops().dot(k, weights, weights)
        if remaining * MAX_CANCELLATION > norm:
            return -remaining
        copy_cells(rest, column, n)
        return self._orthogonalise(rest, k, weights)

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        cdef int64_t n = self.source.n_samples
        cdef double* rest = self.vectors.data
        if self.n_upcoming and self.slot_of[feature] == NONE:
            self._hold(self.upcoming, min(self.n_upcoming, HELD_COLUMNS // 4))
        # Should it be refused, its remaining norm becomes 0, before any waiting rows.
        self.remaining_errors[feature] = (
            self.source.squared_norms[feature] if self.n_read < self.size else 0
        )
        self.n_refined = 0
        cdef double remaining = self._complete(feature, rest)
        if remaining < 0:
            loops().combine(
                n, self.size, self.weights.data, self.basis.data, self.basis.stride,
                self._column(feature), 1, rest,
            )
            if self.peak_inflation * self.source.squared_norms[feature] > (
                -remaining * MAX_CANCELLATION
            ):
                self._project_out(rest, self.size, self.weights.data)
            remaining = loops().dot(n, rest, rest)
        self._back_substitute(self.size, self.direction)
        return remaining

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        cdef int64_t j, k = self.size, n = self.source.n_samples
        cdef double* q = row(self.basis, k)
        rescale(n, 1 / pivot, self.vectors.data, q)
        for j in range(k):
            row(self.products, j)[feature] = self.weights.data[j]
        cdef double step = loops().dot(n, q, self.residual.data)
        axpy(1, n, -step, q, self.residual.data)
        self.correlations.data[feature] = step * pivot
        clear_cells(row(self.products, k), self.n_features)  # until the next read
        return self._store(feature, pivot)

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        cdef int64_t i, last = self.size - 1
        if not (self.is_closing or self.is_blind):
            self._catch_up()
        cdef const double* w = FactorState._shrink(self, position)
        cdef double step = self.coefs.data[position] / self.direction[position]
        axpy(1, self.source.n_samples, step, row(self.basis, last), self.residual.data)
        loops().absorb(
            self.n_features, w, self.product_errors, self.row_errors.data[last], 0,
            self.remaining, self.remaining_errors,
        )
        self.correlation_error += fabs(step) * self.row_errors.data[last]
        for i in range(self.n_features):
            self.n_exact[i] = (
                last if self.n_exact[i] > last else min(self.n_exact[i], position)
            )
        if self.is_closing or self.is_blind:  # the rotations may have spoiled them
            clear_cells(self.n_exact, self.n_features)
        self.n_read = min(self.n_read, last)
        return w

    cdef void _rotate(self, int64_t j, Scalar cosine, Scalar sine) noexcept nogil:
        cdef double* errors = self.row_errors.data + j
        cdef double c = fabs(cosine.real), s = fabs(sine.real)
        cdef double most = sqrt(self.squared_row_errors)
        BasisState._rotate(self, j, cosine, sine)
        errors[0], errors[1] = (
            min(c * errors[0] + s * errors[1], most),
            min(s * errors[0] + c * errors[1], most),
        )

    cdef int _after_move(self, bint has_added) except -1 nogil:
        cdef int64_t n = self.source.n_samples
        FactorState._after_move(self, has_added)
        self.target_rss.data[0] = loops().dot(n, self.residual.data, self.residual.data)
        self.n_refined = 0
        return self.source.spend(4.0 * n * self.size)

    cdef int polish(self) except -1 nogil:
        """Take out of the residual what rounding has left along the basis."""
        cdef int64_t n = self.source.n_samples
        cdef double* residual = self.residual.data
        if not self.n_unpolished_moves:
            return 0
        copy_cells(residual, row(self.targets.rows, self.first_target), n)
        self.target_rss.data[0] = self._orthogonalise(
            residual, self.size, self.weights.data
        )
        self._back_substitute(self.size, self.gradients.data)
        rescale(self.size, -1, self.gradients.data, self.coefs.data)
        self.n_unpolished_moves, self.peak_rss = 0, 0
        self._measure()
        return 0

    cdef int _catch_up(self) except -1 nogil:
        """Find the products of the basis vectors that have been added since."""
        cdef int64_t i, j
        while self.n_read < self.size:
            if self.guesses is None or self.screen is None or not self._take_guess():
                self._read()
        for j in range(self.size):
            i = self.active[j]
            self.remaining[i] = self.remaining_errors[i] = self.correlations.data[i] = 0
        return 0

    cdef bint _take_guess(self) noexcept nogil:
        """Make the next row from a guessed Gram column, if that is accurate enough."""
        cdef int64_t i, j = self.n_read, feature = self.active[j]
        cdef const double* column = self.guesses.column(feature)
        cdef double* weights = self.weights.data
        cdef double pivot = row(self.products, j)[feature]
        cdef double error = sqrt(self.source.squared_norms[feature])
        if column == NULL:
            return False
        for i in range(j):
            weights[i] = row(self.products, i)[feature]
            error += fabs(weights[i]) * self.row_errors.data[i]
        if error > MAX_GUESS_ERROR * pivot:
            return False
        loops().combine(
            self.n_features, j, weights, self.products.data, self.products.stride,
            column, 1 / pivot, self.fresh.data,
        )
        cdef double step = loops().dot(
            self.source.n_samples, row(self.basis, j),
            row(self.targets.rows, self.first_target),
        )
        self._absorb(0, error / pivot)
        axpy(1, self.n_features, -step, row(self.products, j), self.correlations.data)
        self.correlation_error += fabs(step) * error / pivot
        self.guesses.n_used += 1
        return True

    cdef int _read(self) except -1 nogil:
        """Read X once, for the waiting rows, the residual and some guesses."""
        cdef int64_t j, n = self.source.n_samples, p = self.n_features, n_guesses = 0
        cdef int64_t count = min(self.size - self.n_read, READ_ROWS - 1)
        for j in range(count):
            copy_cells(row(self.batch, j), row(self.basis, self.n_read + j), n)
        copy_cells(row(self.batch, count), self.residual.data, n)
        if self.screen is None:
            self.source.correlate(self.batch, count + 1, self.fresh)
        else:
            if self.guesses is not None and count + MAX_GUESSES < READ_ROWS:
                copy_cells(self.ceilings, self.gains, p)
                n_guesses = self.guesses.choose(
                    p, self.ceilings, self.expected_size - self.size
                )
                self._hold(self.guesses.features, n_guesses)
            for j in range(n_guesses):
                copy_cells(
                    row(self.batch, count + 1 + j),
                    self._column(self.guesses.features[j]), n,
                )
            with gil:
                self.source.checkpoint()
                self.screen.correlate(
                    self.batch.view(0, count + 1 + n_guesses, n, 1),
                    self.fresh.view(0, count + 1 + n_guesses, p, 1),
                )
        for j in range(count):
            self._absorb(j, 1)
        copy_cells(self.correlations.data, row(self.fresh, count), p)
        self.correlation_error = sqrt(self.rss)
        for j in range(n_guesses):
            copy_cells(row(self.guesses.columns, j), row(self.fresh, count + 1 + j), p)
        return 0

    cdef void _absorb(self, int64_t j, double error) noexcept nogil:
        """Take row j of `fresh` for the first waiting row of `products`."""
        cdef int64_t i
        cdef double* w = row(self.products, self.n_read)
        cdef double* fresh = row(self.fresh, j)
        for i in range(self.size):  # the factor itself is exact
            fresh[self.active[i]] = w[self.active[i]]
        copy_cells(w, fresh, self.n_features)
        loops().absorb(
            self.n_features, w, self.product_errors, error, -1, self.remaining,
            self.remaining_errors,
        )
        self.row_errors.data[self.n_read] = error
        self.squared_row_errors += error * error
        self.n_read += 1

    cdef int read_exactly(self) except -1 nogil:
        """Leave the copy for good, and read all products again from X."""
        cdef int64_t i
        if self.screen is not None:
            with gil:
                self.screen = None
            for i in range(self.n_features):
                self.remaining[i] = self.source.squared_norms[i]
                self.product_errors[i] = EXACT_ERROR * sqrt(self.remaining[i])
            clear_cells(self.remaining_errors, self.n_features)
            clear_cells(self.n_exact, self.n_features)
            self.n_read = self.n_refined = 0
            self.squared_row_errors, self.is_scored = 0, False
            self._read()
        return self.refine(0)

    cdef double _exact_gain(self, int64_t feature) except -1 nogil:
        cdef double remaining = self._complete(feature, self.vectors.data)
        cdef const double* column = self.vectors.data
        if remaining < 0:
            remaining, column = -remaining, self._column(feature)
        cdef double correlation = loops().dot(
            self.source.n_samples, column, self.residual.data
        )
        self.remaining[feature], self.remaining_errors[feature] = remaining, 0
        self.correlations.data[feature] = correlation
        if remaining > self.source.null_norms[feature]:
            return correlation * correlation / remaining
        return 0

    cdef int refine(self, int64_t count) except -1 nogil:
        cdef int64_t[HELD_COLUMNS] contenders
        cdef int64_t i, j, n_taken, n_left, n_wanted, p = self.n_features
        cdef double* order = self.trial_gains
        cdef double gain, cost = GATHER_COST + PRODUCT_COST * self.size
        self._catch_up()
        if count <= self.n_refined:
            return 0
        loops().ceilings(
            p, self.correlations.data, self.product_errors,
            self.correlation_error + TIE * sqrt(self.rss), self.remaining,
            self.remaining_errors, self.source.null_norms, self.ceilings,
        )
        # The best estimates go first, as their gains rule out the most ceilings.
        loops().score(
            p, self.correlations.data, False, self.remaining, self.remaining_errors,
            order, &n_left,
        )
        n_left = n_wanted = min(count, HELD_COLUMNS // 2)
        # The `count` largest exact gains so far, falling.
        self.leaders.reserve(1, count)
        cdef double* leaders = self.leaders.data
        clear_cells(leaders, count)
        self.debt = max(0, self.debt - p)
        while n_left:
            n_taken = take_best(p, order, min(n_wanted, n_left), contenders)
            self._hold(contenders, n_taken)
            for j in range(n_taken):
                self.ceilings[contenders[j]] = 0
                gain = self._exact_gain(contenders[j])
                for i in range(count):
                    if gain > leaders[i]:
                        gain, leaders[i] = leaders[i], gain
            self.source.spend(<double>n_taken * self.size * self.source.n_samples)
            self.debt += n_taken * cost
            order, n_wanted = self.ceilings, min(4 * n_wanted, HELD_COLUMNS // 2)
            n_left = loops().count_above(p, order, leaders[count - 1] * (1 - 2 * TIE))
            if self.screen is not None and leaders[0] and (
                self.debt + n_left * cost > MAX_EXTRA_READS * p
            ):
                self.read_exactly()
                return self.refine(count)
        self.n_refined, self.is_scored = count, False
        return 0
