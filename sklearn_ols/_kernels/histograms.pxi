"""The products of a family's candidates with the residuals and the model's terms."""

# The rows of a family's table: each basis function's products with the parent, with
# itself, its bin's rows, and its products with the residuals and with each slot's term.
cdef enum:
    SQUARES, OWN_SQUARES, COUNTS, RESIDUALS, FIRST_SLOT


@cython.final
cdef class Source:
    """A column in bins: of levels, or else of the numbers up to each knot.

    A number's position rises from 0 to 1 across its bin, and is 1 in the first bin.
    `charges` is the complexity that a ramp gains by each knot, or a set by each size.
    `sign` is 1 or -1 if the effect must rise or fall, and else 0.
    """

    cdef const uint16_t[::1] bins
    cdef const double[::1] positions, knots, charges
    cdef int64_t n_bins
    cdef int sign
    cdef bint is_ordered

    def __init__(self, bins, positions, knots, charges, sign):
        self.bins, self.charges, self.n_bins = bins, charges, len(charges)
        self.is_ordered, self.sign = positions is not None, sign
        if self.is_ordered:
            self.positions, self.knots = positions, knots
            if len(positions) != len(bins) or len(knots) != self.n_bins:
                raise ValueError("Expected a position a row, and a knot a bin.")
        if bins.max() >= self.n_bins:
            raise IndexError("A row lies beyond the last bin.")


@cython.final
cdef class Parent:
    """What a candidate multiplies: the rows where it is not zero, and its values there.

    `sign` is that which its factors ask of a coefficient, or 0. A parent that is
    `spanned` by the model makes a factor and its complement the same candidate.
    """

    cdef Table store
    cdef int32_t* rows
    cdef double* values
    cdef int64_t size, n_rows
    cdef double complexity
    cdef int sign
    cdef bint is_spanned

    def __init__(
        self, const double[::1] values, const double[::1] counts, complexity, sign,
        is_spanned,
    ):
        cdef int64_t i, n = 0
        self.n_rows = values.shape[0]
        if counts.shape[0] != self.n_rows:
            raise ValueError("Expected a count for each row.")
        for i in range(self.n_rows):
            n += (values[i] != 0) & (counts[i] != 0)
        self.store = new_table(1, n + 1 + (n + 2) // 2)  # and one more of each
        self.values, self.rows = self.store.data, <int32_t*>(self.store.data + n + 1)
        for i in range(self.n_rows):  # with no branch to mispredict
            self.rows[self.size], self.values[self.size] = <int32_t>i, values[i]
            self.size += (values[i] != 0) & (counts[i] != 0)
        self.complexity, self.sign, self.is_spanned = complexity, sign, is_spanned


cdef struct Best:
    double merit
    double gain
    double coef
    int64_t low  # a ramp's knots, or the range of a set among the sorted levels
    int64_t high
    bint is_complement


cdef struct Family:  # the candidates of one parent and one source
    const uint16_t* bins
    const double* positions  # NULL for levels
    const double* knots
    const double* charges
    int sign
    int64_t n_bins
    Best best
    int64_t n_known  # the slots whose rows are filled, or -1 if no row is
    double* table  # a row has the products with each basis function
    int64_t stride


cdef struct Model:
    int64_t n_terms, n_slots
    const int64_t* slots  # of each term
    # Each has BIN_LANES slots' weighted values for every row. The residuals are in the
    # slot after the last, so that they are summed together with the newest terms.
    double** strips
    const double* weights
    const double* residuals
    const double* counts


cdef inline double lane_total(const double* sums, int width) noexcept nogil:
    if width == 4:
        return (sums[0] + sums[4]) + (sums[8] + sums[12])
    return sums[0] + sums[8] if width == 8 else sums[0]


cdef int sum_by_bin(
    Binning* job, const Family* family, int width, int powers
) noexcept nogil:
    """Return the number of powers, which is 1 for levels."""
    powers = powers if family.positions else 1
    job.bins, job.positions = family.bins, family.positions
    clear_cells(job.sums, family.n_bins * powers * BIN_LANES)
    loops().add_by_bin(job, width, powers)
    return powers


cdef void store_lane(
    Family* family, int64_t place, const double* lane, int width, int powers
) noexcept nogil:
    """A level's basis function is its indicator. A bin's rises across it, and stays."""
    cdef double* out = family.table + place * family.stride
    cdef const double* sums
    cdef double above = 0
    cdef int64_t k
    for k in reversed(range(family.n_bins)):
        sums = lane + k * powers * BIN_LANES
        if powers == 1 or place == COUNTS:
            out[k] = lane_total(sums, width)
            continue
        out[k] = above + lane_total(sums + BIN_LANES, width)
        if place == SQUARES:
            out[family.stride + k] = above + lane_total(sums + 2 * BIN_LANES, width)
        above += lane_total(sums, width)


cdef void spread_parent(
    const Model* model, Parent parent, double* lanes
) noexcept nogil:
    """Write the four lanes of each row that `add_own_sums` multiplies by the parent."""
    cdef int64_t r, i
    for r in range(parent.size):
        i = parent.rows[r]
        lanes[4 * i] = model.weights[i] * parent.values[r]
        lanes[4 * i + 1] = model.counts[i] / parent.values[r]
        lanes[4 * i + 2], lanes[4 * i + 3] = model.residuals[i], 0


cdef void add_own_sums(
    Parent parent, Family* family, const double* lanes, double* sums
) noexcept nogil:
    """Fill the rows that need no term of the model."""
    cdef Binning job = Binning(
        parent.size, parent.rows, parent.values, lanes, 4, NULL, NULL, sums
    )
    cdef int powers = sum_by_bin(&job, family, 4, 3)
    store_lane(family, SQUARES, sums, 4, powers)
    store_lane(family, COUNTS, sums + 1, 4, powers)
    store_lane(family, RESIDUALS, sums + 2, 4, powers)
    family.n_known = 0


cdef void add_new_slots(
    const Model* model, Parent parent, Family* family, double* sums
) noexcept nogil:
    """Fill the rows of the residuals, and of the slots that a family has not seen."""
    cdef int64_t slot, first, end, start = family.n_known
    cdef int width, powers
    cdef Binning job = Binning(
        parent.size, parent.rows, parent.values, NULL, BIN_LANES, NULL, NULL, sums
    )
    while start <= model.n_slots:
        end = min(start - start % BIN_LANES + BIN_LANES, model.n_slots + 1)
        width = (end - start + 3) // 4 * 4
        first = min(start % BIN_LANES, BIN_LANES - width)
        job.vectors = model.strips[start // BIN_LANES] + first
        powers = sum_by_bin(&job, family, width, 2)
        for slot in range(start, end):
            store_lane(
                family, RESIDUALS if slot == model.n_slots else FIRST_SLOT + slot,
                sums + slot % BIN_LANES - first, width, powers,
            )
        start = end
    family.n_known = model.n_slots
