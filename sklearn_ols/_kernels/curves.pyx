# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The exact gains of all ramps and sets of levels, from histograms that are kept.

A *family* is all products of one parent with a factor of one source. One pass over the
parent's rows gives their products with a vector. Those with the model's terms hold for
as long as the weights do, so a step adds only the new term's and the residuals'.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport frexp, ldexp, sqrt
from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.stdlib cimport qsort

from sklearn_ols._kernels.algebra cimport BIN_LANES, Binning, loops
from sklearn_ols._kernels.table cimport (
    Table, clear_cells, copy_cells, integers, new_table, row
)

import numpy as np

include "histograms.pxi"
include "gains.pxi"

cdef enum:
    SPARE_SLOTS = 12  # for a family's table to grow into
    MAX_IDLE_SLOTS = 48  # of terms that have left, before a new era frees them


cdef inline double rounded(double merit) noexcept nogil:
    """To seven digits, so that the order of the rows breaks no tie of two families."""
    cdef int exponent
    cdef float mantissa = <float>frexp(merit, &exponent)
    return ldexp(mantissa, exponent)


@cython.final
cdef class Histograms:
    """A family's table, and its best candidate as of the last scan."""

    cdef Source source
    cdef Table table
    cdef Family family
    cdef int64_t era

    def __init__(self, Source source not None):
        self.source, self.era = source, -1
        self.family.bins, self.family.n_bins = &source.bins[0], source.n_bins
        self.family.positions = &source.positions[0] if source.is_ordered else NULL
        self.family.knots = &source.knots[0] if source.is_ordered else NULL
        self.family.charges, self.family.sign = &source.charges[0], source.sign

    cdef int prepare(self, int64_t n_slots, int64_t era) except -1:
        cdef int64_t width = (self.family.n_bins + 3) // 4 * 4
        if self.table is None:
            self.table = new_table(FIRST_SLOT + n_slots, width, True)
        elif self.table.n_rows < FIRST_SLOT + n_slots:
            self.table.reserve(FIRST_SLOT + n_slots + SPARE_SLOTS, width)
        if self.era != era:
            self.era, self.family.n_known = era, -1
        self.family.table, self.family.stride = self.table.data, self.table.stride
        return 0


@cython.final
cdef class Scanner:
    """It scores families against one model after another.

    Each term of a model has a *slot*, which is its row in the tables. A new term gets a
    new slot, and new weights begin a new era, in which all tables start afresh.
    """

    cdef Model model
    cdef Judge judge
    cdef int64_t era, n_rows
    cdef const double[::1] counts, weights, residuals
    cdef const double[:, ::1] root
    cdef Table lists  # the slots, the widths of the root's rows, and the strips
    cdef dict slots
    cdef list strips
    cdef list rooms  # working spaces that no thread is using

    def __init__(self, counts, double least_rows):
        self.counts, self.n_rows = counts, len(counts)
        self.model.counts, self.judge.least_rows = &self.counts[0], least_rows - 1e-6
        self.lists, self.strips, self.rooms = new_table(3, 0), [], []

    def look_at(
        self, list keys, const double[:, ::1] values, weights, residuals, root,
        double ridge,
    ):
        """Take a model. Each row of `values` has a key, by which it is known again."""
        cdef int64_t i, width, m = len(keys)
        if not (
            m == values.shape[0] > 0
            and root.shape == (m, m)
            and len(weights) == len(residuals) == values.shape[1] == self.n_rows
        ):
            raise ValueError("The shapes of the model do not agree.")
        if (
            not self.era
            or weights is not self.weights.base
            or self.model.n_slots > m + MAX_IDLE_SLOTS
        ):
            self.weights, self.slots, self.model.n_slots = weights, {}, 0
            self.era += 1
        self.residuals, self.root = residuals, root
        self.lists.reserve(3, self.model.n_slots + m + SPARE_SLOTS)
        self.model.strips = <double**>row(self.lists, 2)
        cdef int64_t* slots = integers(self.lists, 0)
        cdef int64_t* widths = integers(self.lists, 1)
        cdef dict kept = {}  # a term that comes back was missed by the scans between
        for i in range(m):
            slots[i] = kept[keys[i]] = self.slots.get(keys[i], self.model.n_slots)
            if slots[i] == self.model.n_slots:
                self._fill_next_slot(&values[i, 0], &self.weights[0])
                self.model.n_slots += 1
            width = m
            while width and self.root[i, width - 1] == 0:
                width -= 1
            widths[i] = width
        self._fill_next_slot(&self.residuals[0], NULL)
        self.slots, self.model.n_terms, self.model.slots = kept, m, slots
        self.model.weights, self.model.residuals = &self.weights[0], &self.residuals[0]
        self.judge.root, self.judge.widths = &self.root[0, 0], widths
        self.judge.ridge = ridge

    cdef int _fill_next_slot(
        self, const double* values, const double* weights
    ) except -1:
        cdef int64_t i, strip = self.model.n_slots // BIN_LANES
        if strip == len(self.strips):
            self.strips.append(new_table(1, self.n_rows * BIN_LANES, True))
            self.model.strips[strip] = (<Table>self.strips[strip]).data
        cdef double* lane = self.model.strips[strip] + self.model.n_slots % BIN_LANES
        for i in range(self.n_rows):
            lane[i * BIN_LANES] = values[i] * weights[i] if weights else values[i]
        return 0

    def scan(self, Parent parent not None, list families, bint is_rough=False):
        """Return the merit of each family's best. Threads may scan different ones.

        A rough scan takes no products with the model's terms, as if the parent were the
        only one. It thus underrates a candidate that the others nearly span.
        """
        if not self.era or parent.n_rows != self.n_rows:
            raise ValueError("There is no model on the parent's rows to score against.")
        cdef Histograms own
        cdef Model model = self.model
        cdef Judge judge = self.judge
        cdef int64_t f, width, n_cells = 0, count = len(families)
        for own in families:
            if own.source.bins.shape[0] != self.n_rows:
                raise ValueError("A source has other rows than the model.")
            own.prepare(0 if is_rough else model.n_slots, self.era)
            width = own.family.n_bins + 4
            width *= 3 * (BIN_LANES + model.n_terms) + width * own.source.is_ordered
            n_cells = max(n_cells, (width + 7) // 8 * 8)
        cdef Table room = self.rooms.pop() if self.rooms else new_table(1, 0)
        room.reserve(1, n_cells + 4 * self.n_rows + count)
        cdef double* spare = room.data
        cdef double* lanes = spare + n_cells
        cdef Family** members = <Family**>(lanes + 4 * self.n_rows)
        cdef Family* family
        cdef bint is_spread = False
        for f in range(count):
            members[f] = &(<Histograms>families[f]).family
        judge.is_rough, model.n_terms = is_rough, 1 if is_rough else model.n_terms
        with nogil:
            for f in range(count):
                family = members[f]
                if is_rough or family.n_known < 0:
                    if not is_spread:
                        spread_parent(&model, parent, lanes)
                        is_spread = True
                    add_own_sums(parent, family, lanes, spare)
                if not is_rough:
                    add_new_slots(&model, parent, family, spare)
                if family.positions:
                    family.best = best_ramp(family, &model, &judge, parent, spare)
                else:
                    family.best = best_set(family, &model, &judge, parent, spare)
        merits = [rounded(members[f].best.merit) for f in range(count)]
        self.rooms.append(room)
        return merits

    def best_of(self, Histograms own not None):
        """Return the gain, the coefficient, and the bins of a family just scanned.

        For a ramp those are its knots, and whether it falls. For a set they are the
        levels inside it, and those outside that have rows.
        """
        cdef Best best = own.family.best
        if own.source.is_ordered:
            return best.gain, best.coef, (best.low, best.high, best.is_complement)
        cdef Table room = new_table(1, 2 * own.family.n_bins)
        cdef Level* levels = <Level*>room.data
        cdef int64_t count = sort_levels(&own.family, &self.judge, levels)
        bins = [levels[j].bin for j in range(count)]
        sides = bins[best.low : best.high], bins[: best.low] + bins[best.high :]
        return best.gain, best.coef, sides[::-1] if best.is_complement else sides


def place_in_bins(const double[::1] values, const double[::1] knots):
    """Return the bin of each number, and its position there."""
    cdef int64_t i, k, half, count, last = knots.shape[0] - 1
    bins, positions = np.empty(len(values), np.uint16), np.empty(len(values))
    cdef uint16_t[::1] bins_out = bins
    cdef double[::1] positions_out = positions
    with nogil:
        for i in range(values.shape[0]):
            k, count = 0, last + 1
            while count > 1:  # a bisection with no branch to mispredict
                half = count // 2
                k += half * (knots[k + half - 1] < values[i])
                count -= half
            bins_out[i] = k
            positions_out[i] = (
                min((values[i] - knots[k - 1]) / (knots[k] - knots[k - 1]), 1.0)
                if k else 1
            )
    return bins, positions
