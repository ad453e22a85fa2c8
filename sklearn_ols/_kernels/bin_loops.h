/* Histograms of several vectors at once, for the ramps and the sets of levels. */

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
