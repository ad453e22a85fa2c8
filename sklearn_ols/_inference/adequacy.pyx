"""Whether a model is adequate: whether no term outside it passes an F-test.

The tests share one level. Each gets an equal part of `EVEN_SHARE` of it. The rest goes
to the terms that the model nearly spans, since the twin of a member leaves only a weak
sign of itself. These parts never depend on y.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, erfc, pow, sqrt
from libc.stdint cimport int64_t

from sklearn_ols._kernels.algebra cimport axpy, loops
from sklearn_ols._kernels.ranking cimport NONE
from sklearn_ols._kernels.table cimport (
    Table, clear_cells, copy_cells, integers, new_table, row, wrap,
)
from sklearn_ols._least_squares.compiled.fast_rules cimport Blocks, Cursor
from sklearn_ols._least_squares.compiled.states cimport (
    FactorState, GramCache, Source, Targets, best,
)

import numpy as np
from scipy.special import fdtrc

from sklearn_ols._least_squares.compiled.fast_rules import RANK_SHARE

include "robust_variance.pxi"

EVEN_SHARE = 0.67
cdef double EVEN = EVEN_SHARE
cdef double LEAST_TOTAL = RANK_SHARE ** 2
cdef double MAX_CLOSENESS = 9  # that of a term of which a model spans nine tenths

cdef enum:  # the rows of `by_term`
    TERM_GAINS, TERM_RANKS, TERM_LEVELS, N_TERM_ROWS


@cython.final
cdef class AdequacyTest:
    """It judges the model that a cursor is at, which has an intercept and one target.

    With a `variance`, the tests allow for uneven noise.
    """

    cdef Cursor cursor
    cdef FactorState state
    cdef Blocks blocks
    cdef RobustVariance variance
    cdef Table by_term, solution
    cdef int64_t n_terms
    cdef double level
    cdef double* gains
    cdef double* ranks  # 0 for a term that cannot be tested
    cdef double* levels
    cdef bint is_followed
    cdef readonly bint is_robust, reads_data  # the latter at every move

    def __cinit__(
        self, Cursor cursor not None, Blocks blocks not None, double level,
        RobustVariance variance,
    ):
        self.cursor, self.state, self.blocks = cursor, cursor.state, blocks
        if self.state.n_targets != 1 or blocks.n_features > self.state.n_features or (
            variance is not None and variance.follower.source is not self.state.source
        ):
            raise ValueError("The test takes one target, and parts of one design.")
        self.level, self.variance, self.n_terms = level, variance, len(blocks.grams)
        self.is_robust = variance is not None
        self.reads_data = not self.state.may_give_up
        self.by_term = new_table(N_TERM_ROWS, self.n_terms)
        self.gains = row(self.by_term, TERM_GAINS)
        self.ranks = row(self.by_term, TERM_RANKS)
        self.levels = row(self.by_term, TERM_LEVELS)
        self.solution = new_table(2, blocks.widest)

    cdef double _spare(self, int64_t term) noexcept:
        return self.state.source.n_samples - 1 - self.state.size - self.ranks[term]

    cdef double _solve_group(self, int64_t term, const int64_t** listed) except? -1:
        """Find a group's gain and rank; return the share of it outside the model."""
        cdef Cursor cursor = self.cursor
        cdef bint is_in_doubt = False
        cdef double share = 0
        cursor._make_room(self.blocks, 0)
        cdef int64_t i, width = cursor._open_group(self.blocks, term, listed)
        self.gains[term] = 0
        self.ranks[term] = cursor._solve_group(
            listed[0], width, None, None, 0, 0, self.gains + term, &is_in_doubt
        )
        for i in range(width):
            share += row(cursor.block, i)[i] / width
        return share

    cdef int64_t _measure(self) except -2:
        """Fill in `by_term`; return the likeliest term to pass, or NONE if none can."""
        cdef FactorState state = self.state
        cdef const int64_t* listed
        cdef int64_t term, width, strongest = NONE, n_tests = 0
        cdef double even, share = 1, total = 0, top = 0
        clear_cells(self.ranks, self.n_terms)
        self.is_followed = False
        if state.rss <= state.exact_rss or best(state) == NONE:
            return NONE
        for term in range(self.n_terms):
            width = self.blocks.locate(term, &listed)
            if width == 1 and state.remaining[listed[0]] > state.limits[listed[0]]:
                share = state.remaining[listed[0]]
                share /= state.source.squared_norms[listed[0]]
                self.gains[term], self.ranks[term] = state.gains[listed[0]], 1
            elif width > 1 and state.position_of(listed[0]) == NONE:
                share = self._solve_group(term, &listed)
            if not self.ranks[term] or self._spare(term) < 1:
                self.ranks[term] = 0
                continue
            self.levels[term] = min(1 / share - 1, MAX_CLOSENESS) ** 2
            total += self.levels[term]
            n_tests += 1
            if self.gains[term] > top * self.ranks[term]:
                strongest, top = term, self.gains[term] / self.ranks[term]
        even = EVEN if total > LEAST_TOTAL else 1
        total = max(total, DBL_MIN)
        for term in range(self.n_terms):
            if self.ranks[term]:
                self.levels[term] = self.level * (
                    even / n_tests + (1 - even) * self.levels[term] / total
                )
        return strongest

    cdef double _widening(self, int64_t term) except -1:
        """Return the factor by which uneven noise inflates a term's statistic.

        A group is judged along the change that it would make to the fit. That never
        gives a larger statistic than its whole sandwich matrix would.
        """
        cdef const int64_t* listed
        cdef int64_t* features = integers(self.solution, 0)
        cdef double* coefs = row(self.solution, 1)
        if self.variance is None:
            return 1
        if not self.is_followed:
            self.variance.follow(self.state)
            self.is_followed = True
        if self.blocks.locate(term, &listed) == 1:
            features[0], coefs[0] = listed[0], 1
        else:
            self._solve_group(term, &listed)
            self.cursor._group_coefs(listed, <int64_t>self.ranks[term], features, coefs)
        return self.variance.widening(
            self.state, <int64_t>self.ranks[term], features, coefs
        )

    cdef double _odds(self, int64_t term) noexcept:
        """Return a term's gain over the RSS that it leaves."""
        cdef double left = self.state.rss - self.gains[term]
        return self.gains[term] / left if left > 0 else INFINITY

    cdef double _p_value(self, int64_t term, double odds) except -1:
        cdef double rank = self.ranks[term], spare = self._spare(term)
        return fdtrc(rank, spare, odds * spare / rank) if odds < INFINITY else 0

    cdef bint _is_significant(self, int64_t term, double odds) except -1:
        """Two bounds on the p-value spare most tests the call that finds it."""
        cdef double half = self._spare(term) / 2, level = self.levels[term]
        if erfc(sqrt(half * odds)) > level:
            return False
        if self.ranks[term] <= 2 and pow(1 + odds, -half) <= level:
            return True
        return self._p_value(term, odds) <= level

    cdef bint _passes(self, int64_t term) except -1:
        if not self.ranks[term] or not self._is_significant(term, self._odds(term)):
            return False
        return self.variance is None or self._is_significant(
            term, self._odds(term) / self._widening(term)
        )

    cpdef bint is_adequate(self) except -1:
        cdef int64_t term, strongest = self._measure()
        if strongest == NONE:
            return True
        if self._passes(strongest):
            return False
        self.state.source.spend(100.0 * self.n_terms)
        for term in range(self.n_terms):
            if term != strongest and self._passes(term):
                return False
        return True

    def tests(self, terms):
        """Return the p-values, levels and widenings of terms; 1, 0, 1 if untestable."""
        cdef const int64_t* listed
        cdef int64_t term
        found = np.tile([1.0, 0.0, 1.0], (len(terms), 1))
        self._measure()
        for place, term in enumerate(terms):
            if self.blocks.locate(term, &listed) and self.ranks[term]:
                widening = self._widening(term)
                p_value = self._p_value(term, self._odds(term) / widening)
                found[place] = p_value, self.levels[term], widening
        return found.T

    def completions(self, list terms, int64_t most):
        """Return the tuples of 1 to `most` of these terms that make the model adequate.

        One that only extends another is left out. The cursor ends where it began.
        """
        found = []
        self._complete(terms, 0, most, (), found)
        return found

    cdef int _complete(
        self, list terms, int64_t first, int64_t most, tuple added, list found
    ) except -1:
        cdef const int64_t* listed
        cdef int64_t place, width, size = self.state.size
        cdef GramCache cache = self.state.source.cache
        for place in range(first, len(terms) if most > 0 else 0):
            width = self.blocks.locate(terms[place], &listed)
            if width and not (self.reads_data or cache.has(listed[0])):
                self._fetch(terms[place : place + cache.look_ahead])
            self.cursor._add(listed, width)
            if self.state.size == size:
                continue  # the same model by another name
            longer = (*added, terms[place])
            if self.is_adequate():
                found.append(longer)
            else:
                self._complete(terms, place + 1, most - 1, longer, found)
            while self.state.size > size:
                self.state.remove(self.state.size - 1)
        return 0

    cdef int _fetch(self, list terms) except -1:
        """Get the Gram columns that some terms are about to need, in one read."""
        cdef const int64_t* listed
        features = []
        for term in dict.fromkeys(terms):
            if self.blocks.locate(term, &listed):
                features.append(listed[0])
        return self.state.source.fetch(
            self.cursor._listed(features), len(features), self.state.gains, 0
        )
