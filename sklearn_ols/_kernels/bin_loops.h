/* Sums by code and by bin. See dispatch.h for how this file is compiled. */

/* Adds each of n rows of `width` values to the row of `sums` that its code names. */
TARGET static void NAME(add_by_code)(int64_t n, int64_t width, const int64_t *codes,
                                     const double *rows, double *sums)
{
    for (int64_t r = 0; r < n; r++, rows += width) {
        double *sum = sums + codes[r] * width;
        int64_t i = 0;
        for (; i + LANES <= width; i += LANES)
            STORE(sum + i, ADD(LOAD(sum + i), LOAD(rows + i)));
        for (; i < width; i++)
            sum[i] += rows[i];
    }
}

/* Several columns at once, as a repeated code must wait for its last sum. */
TARGET INLINE void NAME(add_strips)(int64_t n, int64_t width, const int count,
                                    const uint8_t *codes, int64_t stride,
                                    const int64_t *offsets, const double *rows,
                                    double *sums)
{
    double *own[SUM_COLUMNS];
    UNROLLED(c, count) own[c] = sums + offsets[c] * width;
    for (int64_t r = 0; r < n; r++, rows += width) {
        double *sum[SUM_COLUMNS];
        UNROLLED(c, count) sum[c] = own[c] + codes[c * stride + r] * width;
        for (int64_t i = 0; i < width; i += SUM_LANES)
            UNROLLED(j, SUM_LANES / LANES) {
                const int64_t at = i + j * LANES;
                const vec value = LOAD(rows + at);
                UNROLLED(c, count) STORE(sum[c] + at, ADD(LOAD(sum[c] + at), value));
            }
    }
}

/* The same for `count` rows of bytes, `stride` apart, whose sums begin at `offsets`.
 * The width is a multiple of SUM_LANES. */
TARGET static void NAME(add_by_byte)(int64_t n, int64_t width, int64_t count,
                                     const uint8_t *codes, int64_t stride,
                                     const int64_t *offsets, const double *rows,
                                     double *sums)
{
#define ADD_STRIPS(width, count) \
    NAME(add_strips)(n, width, count, codes + j * stride, stride, offsets + j, rows, sums)
    int64_t j = 0;
    for (; j + SUM_COLUMNS <= count; j += SUM_COLUMNS) {
        if (width == SUM_LANES)
            ADD_STRIPS(SUM_LANES, SUM_COLUMNS);
        else if (width == 2 * SUM_LANES)
            ADD_STRIPS(2 * SUM_LANES, SUM_COLUMNS);
        else
            ADD_STRIPS(width, SUM_COLUMNS);
    }
    for (; j < count; j++)
        ADD_STRIPS(width, 1);
#undef ADD_STRIPS
}

/* Several searches at once, as each step of one must wait for the last. */
TARGET INLINE void NAME(find_some_bins)(const int count, const double *values,
                                        const double *edges, uint8_t *RESTRICT codes)
{
    uint64_t bins[8] = {0};
    UNROLLED(step, BIN_BITS) {
        const uint64_t half = N_BINS >> (step + 1);
        UNROLLED(i, count) bins[i] += half * (edges[bins[i] + half - 1] < values[i]);
    }
    UNROLLED(i, count) codes[i] = (uint8_t)(values[i] == values[i] ? bins[i] : N_BINS);
}

/* Counts the N_BINS - 1 rising edges below each value. NaN gets N_BINS. */
TARGET static void NAME(find_bins)(int64_t n, const double *values, const double *edges,
                                   uint8_t *codes)
{
    int64_t r = 0;
    for (; r + 8 <= n; r += 8)
        NAME(find_some_bins)(8, values + r, edges, codes + r);
    for (; r < n; r++)
        NAME(find_some_bins)(1, values + r, edges, codes + r);
}

TARGET INLINE void NAME(add_rows_by_bin)(const Binning *job, const int width,
                                         const int powers)
{
    const int32_t *RESTRICT rows = job->rows;
    const uint16_t *RESTRICT bins = job->bins;
    const double *RESTRICT positions = job->positions, *RESTRICT scales = job->scales;
    const double *RESTRICT vectors = job->vectors;
    double *RESTRICT sums = job->sums;
    /* A repeated bin must wait for its last sum, so narrow rows take turns among lanes. */
    const uint64_t turns = BIN_LANES / width, n = job->n_rows, stride = job->stride;
    for (uint64_t r = 0; r < n; r++) {
        const int64_t row = rows[r];
        double *sum = sums + bins[row] * (powers * BIN_LANES) + r % turns * width;
        vec factors[3] = {SPLAT(scales[r])};
        UNROLLED(k, powers - 1) factors[k + 1] = MUL(factors[k], SPLAT(positions[row]));
        UNROLLED(i, width / LANES) {
            const vec value = LOAD(vectors + row * stride + i * LANES);
            UNROLLED(k, powers) {
                double *at = sum + k * BIN_LANES + i * LANES;
                STORE(at, ADD_PRODUCT(LOAD(at), value, factors[k]));
            }
        }
    }
}

/* For each row, sums[bin][k] += scale * position^k * its lanes of the vectors.
 *
 * The width is a multiple of 4, up to BIN_LANES, and is 4 for three powers. A sum is
 * spread over the lanes that lie `width` apart. */
TARGET static void NAME(add_by_bin)(const Binning *job, int width, int powers)
{
#define SHAPE(fixed_width, fixed_powers)                \
    if (width == fixed_width && powers == fixed_powers) \
        NAME(add_rows_by_bin)(job, fixed_width, fixed_powers);
    SHAPE(4, 1) SHAPE(8, 1) SHAPE(12, 1) SHAPE(16, 1)
    SHAPE(4, 2) SHAPE(8, 2) SHAPE(12, 2) SHAPE(16, 2)
    SHAPE(4, 3)
#undef SHAPE
}
