"""A 16-bit copy of a matrix, whose products come with a bound on their error.

Columns and vectors are cut into short blocks, and each block is scaled to a norm of
SCREEN_NORM and rounded. That moves each entry by half a unit at most, and so the
whole vector by a known share of its norm, whatever its values.
"""

MAX_VECTORS = MAX_SCREENED
COLUMN_MULTIPLE = PANEL

cdef double HALF_UNIT = 0.51  # and the rounding of the floats on the way
cdef double ROUNDER = 6755399441055744.0  # adding it rounds a double to an integer


@cython.final
cdef class Rounded:
    """Vectors of `length`, as pairs of 16-bit integers and a unit for each block."""

    cdef Table pairs, units, norms
    cdef Panels panels
    cdef readonly int64_t count, length

    def __cinit__(self, int64_t count, int64_t length):
        cdef int64_t n_blocks = (length + SCREEN_ROWS - 1) // SCREEN_ROWS
        cdef int64_t n_pairs = (length + 2 * n_blocks - 1) // (2 * n_blocks)
        self.count, self.length = count, length
        self.pairs = new_table(1, (count * n_blocks * n_pairs + 1) // 2)
        self.units = new_table(1, (count * n_blocks + 1) // 2)
        self.norms = new_table(1, count)
        self.panels = Panels(
            <uint32_t*>self.pairs.data, <float*>self.units.data, n_blocks, n_pairs
        )


def round_vectors(vectors):
    """Return up to MAX_VECTORS rows, ready for `Screen.product`."""
    cdef int64_t t, block, top, r, count = len(vectors), n = vectors.shape[1]
    if not 0 < count <= MAX_SCREENED:
        raise ValueError(f"A screen takes 1 to {MAX_SCREENED} vectors at a time.")
    cdef Table rows = wrap(vectors, count, n, 1)
    cdef Rounded out = Rounded(count, n)
    cdef int64_t n_blocks = out.panels.n_blocks, height = 2 * out.panels.n_pairs
    cdef double[SCREEN_ROWS] values
    cdef double norm, unit, scale
    cdef const double* part
    cdef uint32_t* pairs = out.panels.pairs
    for t in range(count):
        norm = out.norms.data[t] = sqrt(loops().dot(n, row(rows, t), row(rows, t)))
        for block in range(n_blocks):
            top = min(block * height, n)
            part, r = row(rows, t) + top, min(height, n - top)
            unit = sqrt(loops().dot(r, part, part)) / SCREEN_NORM
            scale = 1 / unit if unit > 0 else 0
            loops().combine(r, 0, NULL, part, 0, part, scale, values)
            for r in range(r, height):
                values[r] = 0
            for r in range(height // 2):
                pairs[r] = bits(values[2 * r]) | bits(values[2 * r + 1]) << 16
            pairs += height // 2
            out.panels.units[t * n_blocks + block] = unit / norm if norm > 0 else 0
    return out


cdef inline uint32_t bits(double value) noexcept nogil:
    return <uint16_t><int16_t>(value + ROUNDER - ROUNDER)


@cython.final
cdef class Screen:
    """Room for `weights * (X - shift - drift)`, whose columns have `norms`.

    A product with v is off by at most `error` * norms * |v|.
    """

    cdef Rounded columns
    cdef Table factors
    cdef readonly int64_t n_columns
    cdef readonly double error

    def __cinit__(self, int64_t n_rows, norms):
        cdef int64_t j, p = len(norms)
        cdef Table given = wrap(norms, 1, p, 1)
        self.n_columns, self.factors = p, new_table(1, p)
        self.columns = Rounded((p + PANEL - 1) // PANEL * PANEL, n_rows)
        for j in range(p):
            self.columns.norms.data[j] = given.data[j]
            self.factors.data[j] = 1 / given.data[j] if given.data[j] > 0 else 0
        cdef Panels panels = self.columns.panels
        cdef double moved = HALF_UNIT * sqrt(2 * panels.n_pairs) / SCREEN_NORM
        self.error = moved * (2 + moved) + (panels.n_blocks + 8) * FLT_EPSILON

    cdef int _check(self, int64_t n_rows, int64_t left, int64_t right) except -1:
        if n_rows != self.columns.length:
            raise ValueError(f"The screen has {self.columns.length} rows.")
        if not 0 <= left <= right <= self.n_columns or left % PANEL:
            raise IndexError(f"The columns {left}:{right} are not panels of it.")
        return 0

    def fill(
        self, ShiftedMatrix X not None, drift, weights, int64_t left, int64_t right
    ):
        """Copy the columns left:right."""
        self._check(X.matrix.n_rows, left, right)
        if X.matrix.n_columns != self.n_columns:
            raise ValueError(f"The screen has {self.n_columns} columns.")
        cdef Table offsets = wrap(drift, 1, self.n_columns, 1)
        cdef Table roots = None
        if weights is not None:
            roots = wrap(weights, 1, X.matrix.n_rows, 1)
        cdef Table room = new_table(1, SCREEN_ROWS * SCREEN_STRIDE // 2)
        with nogil:
            loops().round_matrix(
                &X.matrix, offsets.data, NULL if roots is None else roots.data,
                self.factors.data, left, right, &self.columns.panels,
                <float*>room.data,
            )

    def product(self, Rounded vectors not None, int64_t left, int64_t right, out):
        """Write the columns left:right of vectors @ matrix."""
        self._check(vectors.length, left, right)
        cdef Table result = wrap(out, vectors.count, self.n_columns, 1, True)
        with nogil:
            loops().screen(
                &self.columns.panels, self.columns.norms.data, left, right,
                &vectors.panels, vectors.norms.data, min(vectors.count, MAX_SCREENED),
                result.data, result.stride,
            )
