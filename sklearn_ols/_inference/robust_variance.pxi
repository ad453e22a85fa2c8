"""How far uneven noise widens the variance of a term's statistic.

That is the sum of u^2 r^2 / (1 - h) over the model's mean squared error, for its
residual r and leverages h, and the unit vector u along which the term would change it.
"""

cdef int64_t HELD_CELLS = 2**23  # of the columns that are kept beyond a model's own

cdef enum:  # the rows of `by_row`
    LEVERAGES, RESIDUAL, CHANGE, N_ROW_VECTORS


@cython.final
cdef class RobustVariance:
    """It keeps the leverages of a `follower`, which catches up with a model on demand.

    So a search pays for them only in the models that it tests. The design is centred.
    """

    cdef FactorState follower
    cdef Table by_row, held, slots, scratch
    cdef int64_t n_held
    cdef bint is_large_table  # whose dummies are too many to hold

    def __cinit__(self, FactorState follower not None, Targets targets not None):
        cdef Source source = follower.source
        if not source.has_data or follower.n_parts != 1 or follower.n_targets != 1:
            raise ValueError("A robust variance takes real data with one target.")
        self.follower = follower
        follower.start(targets, 0)
        self.by_row = new_table(N_ROW_VECTORS, source.n_samples)
        self.by_row.view(LEVERAGES, 1, source.n_samples, 1)[:] = (
            source.design.row_weights() / source.design.total_weight
        )
        self.is_large_table = source.design.is_table and (
            source.n_samples * source.design.layout.is_coded.sum() > HELD_CELLS // 4
        )
        self.held, self.scratch = new_table(0, 0), new_table(0, 0)
        self.slots = new_table(1, source.n_features, True)  # from 1; 0 is for none

    cdef const double* _column(self, int64_t feature) except NULL:
        """Return a column, which stays until the next call."""
        cdef Source source = self.follower.source
        cdef int64_t* slots = integers(self.slots, 0)
        cdef int64_t n = source.n_samples
        if not slots[feature]:
            if self.n_held > self.follower.size + HELD_CELLS // n:
                clear_cells(slots, source.n_features)
                self.n_held = 0
            if self.n_held == self.held.n_rows:
                self.held.reserve(min(self.n_held * 3 // 2 + 8, source.n_features), n)
            source.columns(&feature, 1, self.held, self.n_held)
            self.n_held += 1
            slots[feature] = self.n_held
        return row(self.held, slots[feature] - 1)

    cdef int _accumulate(
        self, double sign, int64_t count, const int64_t* features, const double* coefs,
        double* out,
    ) except -1:
        """Add or take off a combination of columns."""
        cdef int64_t j, n = self.follower.source.n_samples
        cdef Table whole
        if self.is_large_table:
            whole = wrap(
                self.follower.source.design.combination(
                    np.array([features[j] for j in range(count)], np.intp),
                    np.array([coefs[j] for j in range(count)]),
                ),
                1, n, 1,
            )
            axpy(1, n, sign, whole.data, out)
        else:
            for j in range(count):
                axpy(1, n, sign * coefs[j], self._column(features[j]), out)
        return self.follower.source.spend(4.0 * n * count)

    cdef int _shift_leverages(self, int64_t position, double sign) except -1:
        """Add or take off the squares of the direction that one column alone spans."""
        cdef FactorState state = self.follower
        cdef int64_t i, n = state.source.n_samples
        cdef double* leverages = row(self.by_row, LEVERAGES)
        cdef double* dual = row(self.by_row, CHANGE)
        self.scratch.reserve(2, state.capacity)
        cdef double* unit = row(self.scratch, 0)
        cdef double* coefs = row(self.scratch, 1)
        clear_cells(unit, state.size)
        unit[position] = 1
        state._solve(unit, coefs)
        clear_cells(dual, n)
        self._accumulate(1, state.size, state.active, coefs, dual)
        sign /= coefs[position]
        for i in range(n):
            leverages[i] += sign * dual[i] * dual[i]
        return 0

    cdef int follow(self, FactorState model) except -1:
        """Find the leverages and the residual of a model."""
        cdef FactorState state = self.follower
        cdef int64_t j
        cdef double* residual = row(self.by_row, RESIDUAL)
        for j in range(state.size - 1, -1, -1):
            if model.position_of(state.active[j]) == NONE:
                self._shift_leverages(j, -1)
                state.remove(j)
        for j in range(model.size):
            if state.position_of(model.active[j]) == NONE:
                if state.add(model.active[j]):
                    self._shift_leverages(state.size - 1, 1)
        copy_cells(residual, row(model.targets.rows, 0), state.source.n_samples)
        self._accumulate(-1, model.size, model.active, model.coefs.data, residual)
        return 0

    cdef double widening(
        self, FactorState model, int64_t count, const int64_t* features,
        const double* coefs,
    ) except -1:
        """Return the factor, of at least 1, for a combination of outside columns.

        The model is the one last followed.
        """
        cdef int64_t i, j, n = model.source.n_samples
        cdef const double* leverages = row(self.by_row, LEVERAGES)
        cdef const double* residual = row(self.by_row, RESIDUAL)
        cdef double* change = row(self.by_row, CHANGE)
        cdef double square, total = 0
        self.scratch.reserve(2, model.capacity)
        for j in range(model.size):
            model.weights.data[j] = 0
            for i in range(count):
                model.weights.data[j] += coefs[i] * row(model.products, j)[features[i]]
        model._back_substitute(model.size, self.scratch.data)
        clear_cells(change, n)
        self._accumulate(1, count, features, coefs, change)
        self._accumulate(1, model.size, model.active, self.scratch.data, change)
        cdef double scale = 1 / max(loops().dot(n, change, change), DBL_MIN)
        for i in range(n):
            # u^2 is at most 1 - h, but for rounding.
            square = scale * change[i] * change[i]
            square /= max(1 - leverages[i], square + DBL_MIN)
            total += square * residual[i] * residual[i]
        return max(1, total * (n - model.size - 1) / max(model.rss, DBL_MIN))
