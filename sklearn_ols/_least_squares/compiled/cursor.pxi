"""A state for searches that are written in Python.

Their moves take a whole group or a repair of signs, and so hide the cost of a call.
The data are real.
"""

# A column of a group counts while it keeps this share of its squared norm.
RANK_SHARE = 1e-8
cdef double LEAST_SHARE = RANK_SHARE
# A dependent column is uncorrelated with the residual. A squared correlation above this
# share of the largest possible shows that a column is only nearly so.
cdef double MAX_IDLE_SHARE = 1e-20


cdef int pivoted_factor(
    int n, double* matrix, int stride, double least, int* order, double* work
) noexcept nogil:
    """Factorise in place while a pivot's square is above `least`; return the rank.

    Row i of the factor belongs to column `order[i] - 1`. `work` has 2 n cells.
    """
    cdef int i, rank = 0, status
    for i in range(n):
        order[i] = i + 1
    for i in range(n):  # LAPACK would take the first pivot however small
        if matrix[i * stride + i] > least:
            dpstrf("U", &n, matrix, &stride, order, &rank, &least, work, &status)
            break
    return rank


@cython.final
cdef class Cursor:
    """The empty model of the targets from `first` on. Most arrays are copies."""

    def __cinit__(self, FactorState state not None, Targets targets, int64_t first):
        if state.n_parts != 1 or not 0 <= first <= targets.count - state.n_targets:
            raise ValueError("A cursor takes real data, and targets that exist.")
        self.state, self.order = state, new_table(0, 0)
        self.block, self.trial = new_table(0, 0), new_table(0, 0)
        self.rows, self.vectors = new_table(0, 0), new_table(0, 0)
        state.expected_size = state.capacity
        state.start(targets, first)

    cdef int64_t _checked(self, int64_t feature) except -1:
        if not 0 <= feature < self.state.n_features:
            raise IndexError(f"There is no feature {feature}.")
        return feature

    cdef const int64_t* _listed(self, features) except NULL:
        cdef int64_t j
        self.order.reserve(1, len(features) + 1)
        for j, feature in enumerate(features):
            integers(self.order, 0)[j] = self._checked(feature)
        return integers(self.order, 0)

    cdef bint _hides_signal(self, double square, int64_t feature, int64_t width):
        """Whether a squared correlation is too large for a dependent column."""
        cdef FactorState state = self.state
        return square > (
            state.source.rounding_norms[feature]
            * (MAX_IDLE_SHARE * state.initial_rss + self._least_gain())
            + state.rss * width * state.source.noise[feature] ** 2
        )

    cdef double _least_gain(self):
        return least_gain(self.state) * self.state.peak_inflation

    def add_group(self, features):
        """Add those of the features that do not depend on the active ones."""
        self._add(self._listed(features), len(features))

    cdef int _add(self, const int64_t* listed, int64_t count) except -1:
        cdef int64_t j, i
        cdef FactorState state = self.state
        cdef bint may_show_more = True
        while may_show_more:  # a nearly dependent column may need another beside it
            may_show_more = False
            for j in range(count):
                i, state.upcoming, state.n_upcoming = listed[j], listed + j, count - j
                if state.position_of(i) != NONE:
                    continue
                # An orthogonal basis has the digits to decide for itself.
                if count == 1 or not state.may_give_up or (
                    state.remaining[i] > LEAST_SHARE * state.source.squared_norms[i]
                ):
                    state.add(i)
                elif self._hides_signal(energy(state, state.correlations, i), i, count):
                    may_show_more |= state.add(i)
        state.n_upcoming = 0
        return 0

    def remove(self, features):
        """Remove those of the features that are active."""
        cdef int64_t position
        for feature in reversed(features):
            position = self.state.position_of(feature)
            if position != NONE:
                self.state.remove(position)

    def best_positive(self, allowed=True):
        """Return the best feature with a positive correlation among `allowed`, or None.

        `gains` then has the gains of all those.
        """
        cdef FactorState state = self.state
        cdef int64_t feature, count, p = state.n_features
        if state.size == state.source.max_rank:
            return None
        state.trial_correlations.reserve(1, p)
        clipped = state.trial_correlations.view(0, 1, p, 1)
        np.maximum(state.correlations.view(0, 1, p, 1), 0, out=clipped)
        clipped *= allowed
        state.is_scored = False
        feature = score(
            state, state.trial_correlations, state.remaining, state.gains, &count
        )
        return None if feature == NONE else feature

    def score(self):
        """Find the gains of all features; return whether any helps."""
        return best(self.state) != NONE

    def departures(self, positions, cuts):
        """Describe the removal of each term, whose columns lie between two `cuts`.

        Returns an orthonormal basis of what only that term spans, in rows of
        coordinates for `products`; their products with the targets; and the losses.
        """
        cdef FactorState state = self.state
        cdef int64_t i, j, r, at, first, last, k = state.size, m = state.n_targets
        cdef double* dual
        cdef double factor
        found, losses = np.zeros((len(positions), k + m)), np.zeros(len(cuts) - 1)
        cdef Table rows = wrap(found, len(found), k + m, 1, True)
        cdef Table out = wrap(losses, 1, len(losses), 1, True)
        for j in range(out.n_columns):
            first, last = cuts[j], cuts[j + 1]
            for r in range(first, last):
                at, dual = positions[r], row(rows, r)
                if not 0 <= at < k:
                    raise IndexError(f"There is no position {at}.")
                # The dual of a column is orthogonal to all the other columns.
                for i in range(at, k):
                    dual[i] = row(state.directions, i)[at]
                for i in range(m):
                    dual[k + i] = row(state.coefs, i)[at]
                for i in range(first, r):
                    factor = loops().dot(k, row(rows, i), dual)
                    axpy(1, k + m, -factor, row(rows, i), dual)
                factor = loops().dot(k, dual, dual) ** -0.5
                for i in range(k + m):
                    dual[i] *= factor
                out.data[j] += loops().dot(m, dual + k, dual + k)
                state.source.spend(<double>k * (r - first))
        return found[:, :k], found[:, k:], losses

    def score_singles(self, returned, steps, cuts, bint positive):
        """Return the gain of every column, were each of some terms removed first.

        `returned` and `steps` are the products of the `departures` with all columns and
        with the targets.
        """
        cdef FactorState state = self.state
        cdef int64_t j, r, t, f, first, last, count = state.n_features
        cdef Table w = wrap(returned, max(cuts), state.n_features, 1)
        cdef Table z = wrap(steps, max(cuts), state.n_targets, 1)
        cdef double remaining, c, square
        gains = np.zeros((len(cuts) - 1, count))
        cdef Table out = wrap(gains, len(gains), count, 1, True)
        for j in range(out.n_rows):
            first, last = cuts[j], cuts[j + 1]
            for f in range(count):
                remaining, square = state.remaining[f], 0
                for r in range(first, last):
                    remaining += row(w, r)[f] * row(w, r)[f]
                for t in range(state.n_targets):
                    c = row(state.correlations, t)[f]
                    for r in range(first, last):
                        c += row(z, r)[t] * row(w, r)[f]
                    square += c * c if c > 0 or not positive else 0
                if remaining > state.limits[f]:
                    row(out, j)[f] = square / remaining
        return gains

    def score_groups(self, Blocks blocks, terms, returned, steps, cuts):
        """Do the same for some groups, with a column of the results for each.

        A gain is c' R^+ c, where R is what the model leaves of the group's block.
        Returns the gains, the ranks of R, and the groups of which a column that was
        left out may matter.
        """
        cdef FactorState state = self.state
        cdef int64_t j, g, d, term, first, last
        cdef Table w = wrap(returned, max(cuts), state.n_features, 1)
        cdef Table z = wrap(steps, max(cuts), state.n_targets, 1)
        cdef const int64_t* listed
        cdef bint is_in_doubt
        if blocks.n_features > state.n_features:
            raise ValueError("The blocks belong to another design.")
        gains = np.zeros((len(cuts) - 1, len(terms)))
        ranks, doubted = np.zeros(gains.shape, np.int64), []
        cdef Table out = wrap(gains, len(gains), len(terms), 1, True)
        cdef Table counts = wrap(ranks.view(float), len(gains), len(terms), 1, True)
        self._make_room(blocks, w.n_rows)
        for g, term in enumerate(terms):
            d = self._open_group(blocks, term, &listed)
            is_in_doubt = False
            for j in range(out.n_rows):
                first, last = cuts[j], cuts[j + 1]
                integers(counts, j)[g] = self._solve_group(
                    listed, d, w, z, first, last, row(out, j) + g, &is_in_doubt
                )
            if is_in_doubt:
                doubted.append(term)
        return gains, ranks, doubted

    cdef int _make_room(self, Blocks blocks, int64_t n_departures) except -1:
        self.block.reserve(blocks.widest, blocks.widest)
        self.trial.reserve(blocks.widest, blocks.widest)
        self.rows.reserve(max(self.state.size, n_departures, 1), blocks.widest)
        return self.vectors.reserve(4, 2 * blocks.widest)

    cdef int64_t _open_group(
        self, Blocks blocks, int64_t term, const int64_t** listed
    ) except -1:
        """Write what the model leaves of a group to `block`; return its width."""
        cdef FactorState state = self.state
        cdef int64_t i, d = blocks.write(term, self.block, listed)
        for i in range(d):
            self.vectors.data[i] = 1 / sqrt(state.source.squared_norms[listed[0][i]])
        self._update(self.block, -1, state.products, 0, state.size, listed[0], d)
        return d

    cdef int64_t _solve_group(
        self, const int64_t* listed, int64_t d, Table w, Table z, int64_t first,
        int64_t last, double* gain, bint* is_in_doubt,
    ) except -1:
        """Add up the gain of the group in `block` after a removal; return its rank."""
        cdef FactorState state = self.state
        cdef int64_t i, r, t, f, rank
        cdef double c
        cdef double* scales = row(self.vectors, 0)
        cdef double* solved = row(self.vectors, 1)
        cdef int* order = <int*>row(self.vectors, 2)
        for i in range(d):
            copy_cells(row(self.trial, i), row(self.block, i), i + 1)
        self._update(self.trial, 1, w, first, last - first, listed, d)
        rank = pivoted_factor(
            d, self.trial.data, self.trial.stride, LEAST_SHARE, order,
            row(self.vectors, 3),
        )
        for t in range(state.n_targets):
            for i in range(d):
                f = listed[order[i] - 1]
                c = row(state.correlations, t)[f]
                for r in range(first, last):
                    c += row(z, r)[t] * row(w, r)[f]
                c *= scales[order[i] - 1]
                c -= loops().dot(min(i, rank), row(self.trial, i), solved)
                if i < rank:
                    solved[i] = c / row(self.trial, i)[i]
                    gain[0] += solved[i] * solved[i]
                else:
                    c /= scales[order[i] - 1]
                    is_in_doubt[0] |= self._hides_signal(c * c, f, d)
        state.source.spend(<double>d * d * (d + state.size))
        return rank

    cdef void _group_coefs(
        self, const int64_t* listed, int64_t rank, int64_t* features, double* coefs
    ) noexcept:
        """Write the independent columns of the group just solved, and their fit."""
        cdef int64_t i
        cdef const int* order = <int*>row(self.vectors, 2)
        copy_cells(coefs, row(self.vectors, 1), rank)
        for i in range(rank - 1, -1, -1):
            coefs[i] /= row(self.trial, i)[i]
            axpy(1, i, -coefs[i], row(self.trial, i), coefs)
            coefs[i] *= self.vectors.data[order[i] - 1]
            features[i] = listed[order[i] - 1]

    cdef void _update(
        self, Table matrix, double sign, Table products, int64_t first, int64_t count,
        const int64_t* listed, int64_t d,
    ) noexcept:
        """Add or take off the Gram matrix of the listed columns of some rows."""
        cdef int64_t i, r
        if not count:
            return
        for r in range(count):
            for i in range(d):
                row(self.rows, r)[i] = (
                    self.vectors.data[i] * row(products, first + r)[listed[i]]
                )
        symmetric_update(
            d, matrix.data, matrix.stride, sign, count, self.rows.data, self.rows.stride
        )

    def polish(self):
        self.state.polish_if_inaccurate()

    @property
    def products(self):
        """Those of an orthonormal basis with all columns, until the next move."""
        return self.state.products.view(0, self.state.size, self.state.n_features, 1)

    @property
    def gains(self):
        return self.state.by_feature.vector(GAINS, self.state.n_features, 1)

    @property
    def active(self):
        """The features by position, which is the order of `coefs`."""
        return self.state.members.indices(ACTIVE, self.state.size)

    @property
    def coefs(self):
        return self.state.coefs.view(0, self.state.n_targets, self.state.size, 1).copy()

    @property
    def objective(self):
        """That of all targets together."""
        return self.state.rss

    @property
    def objectives(self):
        return self.state.target_rss.vector(0, self.state.n_targets, 1)

    @property
    def rss(self):
        """Each target's plain RSS."""
        return [
            max(self.state.target_rss.data[t] - self.state.penalty(t), 0)
            for t in range(self.state.n_targets)
        ]

    @property
    def degrees(self):
        return self.state.degrees()

    @property
    def is_ill_conditioned(self):
        return self.state.inflation > MAX_INFLATION

    @property
    def exact_objective(self):
        """What rounding in the data explains."""
        return self.state.exact_rss

    @property
    def least_gain(self):
        """What rounding in the arithmetic does."""
        return self._least_gain()
