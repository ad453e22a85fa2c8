"""Least squares on a whole Gram matrix, where a term of any width moves in one update.

The tableau starts as the Gram matrix of the columns, at unit norms, and the targets.
Pivoting on the fitted columns T turns it into

    -B     on T, where B is the inverse of their Gram matrix,
    B G    between T and the rest, which for a target are its coefficients,
    G - G'B G    among the rest: what the model leaves of their products.

Pivoting back undoes that. Only the upper triangle is kept, with the targets last. It
has no data to regain digits from, so it raises PrecisionLost where it would need them.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from sklearn_ols._kernels.algebra cimport loops
from sklearn_ols._kernels.ranking cimport NONE, TIE
from sklearn_ols._kernels.table cimport (
    Table, clear_cells, copy_cells, integers, new_table, row, wrap,
)

import numpy as np

from sklearn_ols._least_squares.compiled.fast_rules import RANK_SHARE
from sklearn_ols._least_squares.compiled.states import PrecisionLost

cdef double LEAST_SHARE = RANK_SHARE
# With less left of a column that no ridge holds, or of the targets, digits are scarce.
cdef double TRUSTED_SHARE = 1e-6
# Of the targets' squared norm: rounding explains no larger squared product with a
# dependent column, and no larger gain.
cdef double MAX_IDLE_SHARE = 1e-18, MAX_IDLE_GAIN = 1e-13

cdef int64_t RUN = 16  # cells: whole and aligned runs halve the time of a pivot

cdef enum:  # the rows of `by_column` and of `by_term`
    SCALES, PENALTIES, IS_FITTED, LISTED, WEIGHTS, N_COLUMN_ROWS
cdef enum:
    IS_ACTIVE, GAINS, ADDED_RANKS, N_TERM_ROWS


@cython.final
cdef class Tableau:
    """The empty model of some targets that share their terms.

    Parameters
    ----------
    gram, products, norms : ndarray
        Those of the columns, of each target with them, and of each target with itself.
    penalties : ndarray
        What a ridge adds to the diagonal.
    members : Members
        Their columns must have norms above 0.
    charges : ndarray of shape (2, n_ranks)
        The `Moves.rank_charges` of each rank that a model can have.
    ranks : ndarray or None
        What each term counts for there, if not for the columns that it fits.
    """

    cdef Table cells, by_column, by_term, block, rows, trial
    cdef Table columns, edges, charges, ranks
    cdef readonly int64_t n_features, n_targets
    cdef int64_t n_columns, n_terms, rank
    cdef int64_t width, start  # of a padded row, and of W in `rows`
    cdef int64_t* is_fitted
    cdef int64_t* listed
    cdef int64_t* is_active
    cdef double initial, objective

    def __cinit__(self, gram, products, norms, penalties, members, charges, ranks):
        cdef int64_t p = len(members.columns), m = len(products)
        cdef int64_t widest = max(members.widths.max(), 1)
        if p and not 0 <= members.columns.min() <= members.columns.max() < len(gram):
            raise IndexError("The terms list columns that do not exist.")
        if charges.shape[1] <= (p if ranks is None else abs(ranks).sum()):
            raise IndexError("Some rank has no charges.")
        self.n_columns, self.n_targets, self.n_features = p, m, len(gram)
        self.n_terms = len(members.widths)
        self.columns = integer_table(members.columns, p)
        self.edges = integer_table(members.edges, self.n_terms + 1)
        self.charges = wrap(charges, 2, charges.shape[1], 1)
        if ranks is not None:
            self.ranks = integer_table(abs(ranks), self.n_terms)
        self.width, self.start = padded(p + m), padded(widest)
        self.cells = new_table(p + m, self.width, True)
        self.by_column = new_table(N_COLUMN_ROWS, p + m, True)
        self.by_term = new_table(N_TERM_ROWS, self.n_terms, True)
        self.block, self.trial = new_table(widest, widest + m), new_table(widest, p + m)
        self.rows = new_table(widest, self.start + self.width, True)
        self.is_fitted = integers(self.by_column, IS_FITTED)
        self.listed = integers(self.by_column, LISTED)
        self.is_active = integers(self.by_term, IS_ACTIVE)
        self._fill(
            wrap(gram, len(gram), len(gram), 1), wrap(products, m, len(gram), 1),
            wrap(norms, 1, m, 1).data, wrap(penalties, 1, len(gram), 1).data,
        )
        self.initial = self.objective = norms.sum()

    cdef void _fill(
        self, Table gram, Table products, const double* norms, const double* penalties
    ) noexcept:
        cdef int64_t i, j, t, p = self.n_columns
        cdef const int64_t* columns = integers(self.columns, 0)
        cdef double* scales = row(self.by_column, SCALES)
        cdef double* cells
        cdef const double* given
        for i in range(p):
            j = columns[i]
            scales[i] = 1 / sqrt(row(gram, j)[j] + penalties[j])
            row(self.by_column, PENALTIES)[i] = penalties[j] * scales[i] * scales[i]
        for i in range(p):
            cells, given = row(self.cells, i), row(gram, columns[i])
            cells[i] = 1
            for j in range(i + 1, p):
                cells[j] = given[columns[j]] * scales[i] * scales[j]
            for t in range(self.n_targets):
                cells[p + t] = row(products, t)[columns[i]] * scales[i]
        for t in range(self.n_targets):
            clear_cells(row(self.cells, p + t) + p, self.n_targets)
            row(self.cells, p + t)[p + t] = norms[t]

    def add(self, int64_t term):
        """Add a term that is not active."""
        if not 0 <= term < self.n_terms or self.is_active[term]:
            raise IndexError(f"The term {term} cannot be added.")
        self._add(term)

    def add_best(self):
        """Add the term of the lowest cost, and return it, or None if none helps."""
        cdef int64_t term, rank
        cdef double gain, lowest = INFINITY
        self._score()
        cdef const double* gains = row(self.by_term, GAINS)
        cdef const int64_t* ranks = integers(self.by_term, ADDED_RANKS)
        for term in range(self.n_terms):
            if gains[term]:
                lowest = min(lowest, self._cost(-gains[term], ranks[term]))
        for term in range(self.n_terms):  # in a tie the first wins
            gain, rank = gains[term], ranks[term]
            if gain and self._cost(-gain * (1 + TIE), rank) <= lowest:
                self._add(term)
                return term
        return None

    def swap_best(self, free):
        """Make the best swap of a `free` term, if it helps. Return the pair or None."""
        cdef double before = self._cost(0, 0), lowest = before * (1 - TIE)
        cdef int64_t term, leaving = NONE, entering = NONE
        self._score()
        for term in free:
            if not (0 <= term < self.n_terms and self.is_active[term]):
                raise IndexError(f"The term {term} cannot be removed.")
            if self._find_substitute(term, &lowest, &entering):
                leaving = term
        if leaving == NONE:
            return None
        self._exchange(leaving, entering)
        if self._cost(0, 0) < before * (1 - TIE):
            return leaving, entering
        self._exchange(entering, leaving)  # it let other terms' columns back in
        return None

    def write(self, coefs, objectives):
        """Write each target's objective, and its coefficients of the fitted columns."""
        cdef int64_t i, t, p = self.n_columns, m = self.n_targets
        cdef Table out = wrap(coefs, m, self.n_features, 1, True)
        cdef Table totals = wrap(objectives, 1, m, 1, True)
        for t in range(m):
            totals.data[t] = row(self.cells, p + t)[p + t]
            for i in range(p):
                if self.is_fitted[i]:
                    row(out, t)[integers(self.columns, 0)[i]] = (
                        row(self.cells, i)[p + t] * row(self.by_column, SCALES)[i]
                    )

    cdef inline double _cost(self, double change, int64_t added_rank) noexcept:
        cdef double objective = max(self.objective + change, 0)
        return max(
            row(self.charges, 0)[self.rank + added_rank] * objective,
            row(self.charges, 1)[self.rank + added_rank] + objective,
        )

    cdef inline int64_t _rank_of(self, int64_t term, int64_t n_fitted) noexcept:
        return n_fitted if self.ranks is None else integers(self.ranks, 0)[term]

    cdef int _score(self) except -1:
        """Find what each outside term would gain, and the rank that it would add."""
        cdef int64_t term, count
        cdef double gain
        for term in range(self.n_terms):
            row(self.by_term, GAINS)[term] = 0
            if not self.is_active[term]:
                count = self._try(term, 0, &gain)
                if gain > MAX_IDLE_GAIN * self.initial:
                    row(self.by_term, GAINS)[term] = gain
                integers(self.by_term, ADDED_RANKS)[term] = self._rank_of(term, count)
        return 0

    cdef int64_t _try(self, int64_t term, int64_t n_removed, double* gain) except -1:
        """Find a term's gain, and list its independent columns that are not fitted.

        It is judged as if the columns behind the first `n_removed` of `rows` had left.
        """
        cdef const int64_t* edges = integers(self.edges, 0) + term
        cdef int64_t first = edges[0], d = edges[1] - first, m = self.n_targets
        cdef int64_t i, t, count = 0, p = self.n_columns
        cdef double* weights = row(self.by_column, WEIGHTS)
        cdef double* own
        cdef double square
        gain[0] = 0
        for i in range(d):
            if self.is_fitted[first + i]:
                continue
            own = row(self.block, count)
            copy_cells(own + i, row(self.cells, first + i) + first + i, d - i)
            copy_cells(own + d, row(self.cells, first + i) + p, m)
            if n_removed:
                for t in range(n_removed):
                    weights[t] = -row(self.trial, t)[first + i]
                subtract(own + i, d - i, weights, self.trial, n_removed, first + i)
                subtract(own + d, m, weights, self.trial, n_removed, p)
            for t in range(count):
                weights[t] = row(self.block, t)[i]
            subtract(own + i, d + m - i, weights, self.block, count, i)
            square = 0
            for t in range(m):
                square += own[d + t] * own[d + t]
            if own[i] > LEAST_SHARE:
                if own[i] < TRUSTED_SHARE and (
                    row(self.by_column, PENALTIES)[first + i] < LEAST_SHARE / 2
                ):
                    raise PrecisionLost
                gain[0] += square / own[i]
                if d > 1:
                    rescale(own + i, d + m - i, 1 / sqrt(own[i]))
                self.listed[count] = first + i
                count += 1
            elif square > MAX_IDLE_SHARE * self.initial:
                raise PrecisionLost  # the column is only nearly dependent
        return count

    cdef int _find_substitute(
        self, int64_t term, double* lowest, int64_t* entering
    ) except -1:
        """Return whether swapping an active term beats `lowest`, and note for which."""
        cdef int64_t other, r, t, count, rank, p = self.n_columns, m = self.n_targets
        cdef int64_t n_removed = self._list_fitted(term), has_won = False
        cdef int64_t freed = self._rank_of(term, n_removed)
        cdef double gain, cost, loss = 0
        self._whiten(n_removed, -1)
        for r in range(n_removed):
            copy_cells(row(self.trial, r), row(self.rows, r) + self.start, p + m)
            for t in range(m):
                loss += row(self.trial, r)[p + t] ** 2
        for other in range(self.n_terms):
            gain = row(self.by_term, GAINS)[other]
            rank = integers(self.by_term, ADDED_RANKS)[other]
            # No swap gains more than the addition would.
            if self.is_active[other] or self._cost(-gain, rank - freed) >= lowest[0]:
                continue
            count = self._try(other, n_removed, &gain)
            cost = self._cost(loss - gain, self._rank_of(other, count) - freed)
            if count and cost < lowest[0]:
                lowest[0], entering[0], has_won = cost * (1 - TIE), other, True
        return has_won

    cdef int64_t _list_fitted(self, int64_t term) noexcept:
        cdef const int64_t* edges = integers(self.edges, 0) + term
        cdef int64_t i, count = 0
        for i in range(edges[0], edges[1]):
            if self.is_fitted[i]:
                self.listed[count] = i
                count += 1
        return count

    cdef int _add(self, int64_t term) except -1:
        """Fit the columns of a term that are independent, and not fitted yet."""
        cdef double gain
        cdef int64_t count = self._try(term, 0, &gain)
        if self.ranks is None or not self.is_active[term]:
            self.rank += self._rank_of(term, count)
        self.is_active[term] = True
        return self._pivot(count, 1)

    cdef int _exchange(self, int64_t leaving, int64_t entering) except -1:
        cdef int64_t term, count = self._list_fitted(leaving)
        self.rank -= self._rank_of(leaving, count)
        self.is_active[leaving] = False
        self._pivot(count, -1)
        for term in range(self.n_terms):
            if self.is_active[term]:
                self._add(term)
        return self._add(entering)

    cdef int _whiten(self, int64_t count, double sign) except -1:
        """Write R, and then W, to `rows` for the first `count` that are `listed`.

        R'R is their block times `sign`. R'W is their rows of the tableau, but with
        -sign times the identity for that block.
        """
        cdef int64_t i, j, r, n = self.n_columns + self.n_targets
        cdef double* weights = row(self.by_column, WEIGHTS)
        cdef double* own
        cdef double* w
        for r in range(count):
            i, own = self.listed[r], row(self.rows, r)
            w = own + self.start
            for j in range(i):
                w[j] = row(self.cells, j)[i]
            copy_cells(w + i, row(self.cells, i) + i, n - i)
            for j in range(count):
                own[j], w[self.listed[j]] = sign * w[self.listed[j]], -sign * (j == r)
            for j in range(r):
                weights[j] = row(self.rows, j)[r]
            subtract(own + r, count - r, weights, self.rows, r, r)
            subtract(w, self.width, weights, self.rows, r, self.start)
            if not own[r] > 0:
                raise PrecisionLost
            rescale(w, self.width, 1 / sqrt(own[r]))
            rescale(own + r, count - r, 1 / sqrt(own[r]))
        return 0

    cdef int _pivot(self, int64_t count, double sign) except -1:
        """Fit the first `count` that are `listed`, or with the sign -1 let them go."""
        cdef int64_t i, j, r, p = self.n_columns, n = p + self.n_targets
        cdef double* weights = row(self.by_column, WEIGHTS)
        cdef double* own
        cdef double* w
        if not count:
            return 0
        self._whiten(count, sign)
        for i in range(n):
            for r in range(count):
                weights[r] = sign * row(self.rows, r)[self.start + i]
            j = i - i % RUN  # a few cells below the diagonal, which nothing reads
            subtract(
                row(self.cells, i) + j, self.width - j, weights, self.rows, count,
                self.start + j,
            )
        for r in range(count - 1, -1, -1):  # the solution of R V = W takes W's place
            i, own = self.listed[r], row(self.rows, r)
            w = own + self.start
            loops().combine(
                self.width, count - r - 1, own + r + 1, w + self.rows.stride,
                self.rows.stride, w, 1 / own[r], w,
            )
            for j in range(i):
                row(self.cells, j)[i] = w[j]
            copy_cells(row(self.cells, i) + i, w + i, n - i)
            self.is_fitted[i] = sign > 0
        self.objective = 0
        for i in range(p, n):
            self.objective += row(self.cells, i)[i]
        if not self.objective > TRUSTED_SHARE * self.initial:
            raise PrecisionLost
        return 0


cdef int64_t padded(int64_t count) noexcept:
    return (count + RUN - 1) // RUN * RUN


cdef Table integer_table(values, int64_t count):
    return wrap(values.astype(np.int64).view(float), 1, count, 1)


cdef inline void subtract(
    double* out, int64_t n, const double* weights, Table rows, int64_t count,
    int64_t start,
) noexcept:
    """Take off weights @ rows[:count, start:start + n]."""
    cdef int64_t i, r
    if n * count > 4:
        loops().combine(n, count, weights, rows.data + start, rows.stride, out, 1, out)
        return
    for r in range(count):  # as for single columns, where the call would take longer
        for i in range(n):
            out[i] -= weights[r] * row(rows, r)[start + i]


cdef inline void rescale(double* values, int64_t n, double factor) noexcept:
    loops().combine(n, 0, NULL, values, 0, values, factor, values)
