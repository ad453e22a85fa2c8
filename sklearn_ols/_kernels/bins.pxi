"""Tables that hold one byte a cell, with a row of the array for each column."""

BINS, SUM_STRIP, BYTE_CODES = N_BINS, SUM_LANES, 256


cdef uint8_t* byte_rows(codes, int64_t n_rows, int64_t length, bint write) except? NULL:
    """The rows may lie apart. The caller keeps the array alive."""
    cdef Py_buffer buffer
    if not (
        codes.dtype == "uint8"
        and codes.shape == (n_rows, length)
        and (codes.size == 0 or length == 1 or codes.strides[1] == 1)
        and (codes.flags.writeable or not write)
    ):
        raise ValueError(f"Expected {n_rows} contiguous rows of {length} bytes.")
    PyObject_GetBuffer(codes, &buffer, PyBUF_RECORDS_RO)
    cdef uint8_t* data = <uint8_t*>buffer.buf
    PyBuffer_Release(&buffer)
    return data


def find_bins(values, edges, codes):
    """Write how many of its row's rising edges lie below each value; BINS for NaN."""
    cdef int64_t j, count = len(values), n = values.shape[1]
    cdef Table numbers = wrap(values, count, n, 1)
    cdef Table limits = wrap(edges, count, N_BINS - 1, 1)
    cdef uint8_t* out = byte_rows(codes, count, n, True)
    cdef int64_t stride = codes.strides[0]
    with nogil:
        for j in range(count):
            loops().find_bins(n, row(numbers, j), row(limits, j), out + j * stride)


cdef enum:
    MIN_BUCKETS = 16
    MAX_BUCKETS = 2048
    NOWHERE = -1


cdef struct Sample:  # values, each followed by its weight; and as much working space
    double* pairs
    double* spare
    int64_t count


cdef void pick_ranks(
    Sample sample, const double* ranks, int64_t n_ranks, double below, double* totals,
    int64_t* places, double* out,
) noexcept nogil:
    """Write the first values that have more than these weights up to them.

    A sort would take several times as long. This spreads the values over even buckets,
    and goes on within those that hold a rank. `below` is the weight of smaller values.
    """
    cdef int64_t i, b, n = sample.count, n_kept = 0, n_parts = 0, taken = 0
    cdef int64_t n_buckets = min(max(n, MIN_BUCKETS), MAX_BUCKETS)
    cdef double* pairs = sample.pairs
    cdef double low = pairs[0], high = low
    cdef int64_t first_ranks[N_BINS]
    cdef int64_t starts[N_BINS]
    cdef double belows[N_BINS]
    for i in range(n):
        low, high = min(low, pairs[2 * i]), max(high, pairs[2 * i])
    cdef double scale = (n_buckets - 1) / (high / 2 - low / 2)  # halves cannot overflow
    if not scale < DBL_MAX:
        for i in range(n_ranks):
            out[i] = high
        return
    clear_cells(totals, n_buckets)
    clear_cells(places, n_buckets)
    for i in range(n):
        b = <int64_t>((pairs[2 * i] / 2 - low / 2) * scale)
        totals[b] += pairs[2 * i + 1]
        places[b] += 1
    cdef int64_t size, n_seen = 0
    for b in range(n_buckets):
        size, places[b] = places[b], NOWHERE
        n_seen += size
        first_ranks[n_parts], starts[n_parts], belows[n_parts] = taken, n_kept, below
        below += totals[b]
        # The last bucket also takes any rank that rounding has left over.
        while size and taken < n_ranks and (ranks[taken] < below or n_seen == n):
            taken += 1
        if taken > first_ranks[n_parts]:
            places[b] = n_kept
            n_kept += size
            n_parts += 1
    first_ranks[n_parts], starts[n_parts] = taken, n_kept
    for i in range(n):
        b = <int64_t>((pairs[2 * i] / 2 - low / 2) * scale)
        if places[b] != NOWHERE:
            sample.spare[2 * places[b]] = pairs[2 * i]
            sample.spare[2 * places[b] + 1] = pairs[2 * i + 1]
            places[b] += 1
    for i in range(n_parts):
        b, taken = starts[i], first_ranks[i]
        pick_ranks(
            Sample(sample.spare + 2 * b, pairs + 2 * b, starts[i + 1] - b),
            ranks + taken, first_ranks[i + 1] - taken, belows[i], totals, places,
            out + taken,
        )


def find_edges(values, weights, shares):
    """Return each row's first values that have more than these shares up to them.

    The BINS - 1 shares rise. Only finite values of positive weight count.
    """
    cdef int64_t i, j, count = len(values), n = values.shape[1]
    edges = zeros((count, N_BINS - 1))
    cdef Table numbers = wrap(values, count, n, 1)
    cdef Table out = wrap(edges, count, N_BINS - 1, 1, True)
    cdef Table wanted = wrap(shares, 1, N_BINS - 1, 1)
    cdef Table given = None if weights is None else wrap(weights, 1, n, 1)
    cdef const double* by_row = NULL if weights is None else given.data
    cdef Table room = new_table(2, 2 * n + 2), buckets = new_table(3, MAX_BUCKETS)
    cdef Sample sample = Sample(row(room, 0), row(room, 1), 0)
    cdef double* ranks = row(buckets, 2)
    cdef double value, weight, total
    with nogil:
        for j in range(count):
            sample.count, total = 0, 0
            for i in range(n):
                value, weight = row(numbers, j)[i], by_row[i] if by_row else 1
                if fabs(value) <= DBL_MAX and weight > 0:
                    sample.pairs[2 * sample.count] = value
                    sample.pairs[2 * sample.count + 1] = weight
                    sample.count += 1
                    total += weight
            for i in range(N_BINS - 1):
                ranks[i] = total * wanted.data[i]
            if sample.count:
                pick_ranks(
                    sample, ranks, N_BINS - 1, 0, row(buckets, 0), integers(buckets, 1),
                    row(out, j),
                )
    return edges


def add_by_byte(codes, offsets, values, sums):
    """Add each row of `values` to `sums[offsets[j] + code]`, for each row j of codes.

    `sums` has room for any byte after each offset. SUM_STRIP divides its width.
    """
    cdef int64_t j, count = len(codes), n = len(values), width = sums.shape[1]
    if not width or width % SUM_LANES:
        raise ValueError(f"The sums need a multiple of {SUM_LANES} columns.")
    cdef const uint8_t* data = byte_rows(codes, count, n, False)
    cdef Table starts = wrap(offsets.view("float64"), 1, count, 1)
    cdef Table rows = wrap(values, n, width, 1)
    cdef Table out = wrap(sums, len(sums), width, 1, True)
    cdef int64_t stride = codes.strides[0], last = out.n_rows - BYTE_CODES
    for j in range(count):
        if not 0 <= integers(starts, 0)[j] <= last:
            raise IndexError("The offsets must be int64, with room for every byte.")
    if not (values.flags.c_contiguous and sums.flags.c_contiguous):
        raise ValueError("The values and the sums must be contiguous.")
    with nogil:
        loops().add_by_byte(
            n, width, count, data, stride, integers(starts, 0), rows.data, out.data
        )


def aligned_zeros(int64_t n_rows, int64_t width):
    """Return an array that starts at a cache line. Sums that straddle two are slow."""
    cdef Table table = new_table(1, n_rows * width, True)
    return table.view(0, 1, n_rows * width, 1).reshape(n_rows, width)
