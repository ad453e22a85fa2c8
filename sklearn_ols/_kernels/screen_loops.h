/* A 16-bit copy of a matrix, and products with it. See dispatch.h and screen.pxi.
 *
 * Only `block_sums` needs a form for each instruction set. The other loops are plain
 * C of constant length, which GCC and Clang vectorise for AVX2 and NEON alike.
 */

#define STRIP (16 * PANEL) /* columns rounded together: runs long enough to prefetch */

/* Adding this leaves a float's nearest integer in its low bits. */
#define ROUNDER 12582912.0f

TARGET INLINE uint32_t NAME(low_bits)(float value)
{
    uint32_t bits;
    value += ROUNDER;
    memcpy(&bits, &value, sizeof bits);
    return bits & 0xFFFF;
}

/* Writes (X - shift - drift) * weight * factor for a part of a row. */
#define READ_ROW(code, type)                                                       \
    case TYPE_##code:                                                                   \
        if (step == sizeof(type))                                                  \
            for (; j + PANEL <= width; j += PANEL)                                 \
                for (int64_t u = j; u < j + PANEL; u++)                            \
                    out[u] = (float)((((const type *)at)[u] - shift[u] - drift[u]) * \
                                     (weight * factors[u]));                       \
        for (; j < width; j++)                                                     \
            out[j] = (float)((*(const type *)(at + j * step) - shift[j] - drift[j]) * \
                             (weight * factors[j]));                               \
        break;

TARGET INLINE void NAME(read_floats)(int type, const char *RESTRICT at, int64_t step,
                                     int64_t width, const double *RESTRICT shift,
                                     const double *RESTRICT drift, double weight,
                                     const double *RESTRICT factors, float *RESTRICT out)
{
    int64_t j = 0;
    switch (type) { FOR_EACH_TYPE(READ_ROW) }
}
#undef READ_ROW

TARGET INLINE void NAME(round_block)(const float *RESTRICT values, int64_t n_pairs,
                                     uint32_t *RESTRICT pairs, float *RESTRICT units)
{
    float squares[PANEL], scales[PANEL];
    for (int u = 0; u < PANEL; u++)
        squares[u] = 1e-20f; /* so that a block of zeros has a scale */
    for (int64_t r = 0; r < 2 * n_pairs; r++)
        for (int u = 0; u < PANEL; u++)
            squares[u] += values[r * SCREEN_STRIDE + u] * values[r * SCREEN_STRIDE + u];
    for (int u = 0; u < PANEL; u++) {
        units[u] = sqrtf(squares[u]) / SCREEN_NORM;
        scales[u] = 1 / units[u];
    }
    for (int64_t r = 0; r < n_pairs; r++, values += 2 * SCREEN_STRIDE, pairs += PANEL)
        for (int u = 0; u < PANEL; u++)
            pairs[u] = NAME(low_bits)(values[u] * scales[u]) |
                       NAME(low_bits)(values[SCREEN_STRIDE + u] * scales[u]) << 16;
}

/* Fills the panels of the columns left:right. `weights` may be NULL, for ones. */
TARGET static void NAME(round_matrix)(const Matrix *X, const double *drift,
                                      const double *weights, const double *factors,
                                      int64_t left, int64_t right, const Panels *to,
                                      float *room)
{
    const int by_rows = llabs(X->column_stride) <= llabs(X->row_stride);
    const int64_t height = 2 * to->n_pairs, step = by_rows ? STRIP : PANEL;
    for (int64_t j = left; j < right; j += step)
        for (int64_t block = 0; block < to->n_blocks; block++) {
            const int64_t top = block * height, width = MIN(step, right - j);
            const int64_t n_rows = MIN(height, X->n_rows - top);
            if (n_rows < height || width % PANEL)
                memset(room, 0, height * SCREEN_STRIDE * sizeof(float));
            for (int64_t r = 0; r < n_rows; r++) {
                const char *at =
                    X->data + (top + r) * X->row_stride + j * X->column_stride;
                if (by_rows)
                    for (int64_t u = 0; u < width * X->column_stride; u += 64)
                        PREFETCH((const char *)((uintptr_t)at + 2 * X->row_stride + u));
                NAME(read_floats)(X->type, at, X->column_stride, width, X->shift + j,
                                  drift + j, weights ? weights[top + r] : 1,
                                  factors + j, room + r * SCREEN_STRIDE);
            }
            for (int64_t u = 0; u < width; u += PANEL) {
                const int64_t place = ((j + u) / PANEL * to->n_blocks + block) * PANEL;
                NAME(round_block)(room + u, to->n_pairs, to->pairs + place * to->n_pairs,
                                  to->units + place);
            }
        }
}

/* The products of a block's columns with `count` vectors, and the same for the block
 * `gap` pairs on if there are two `streams`. Both numbers are constants at every call.
 * By Cauchy-Schwarz no sum exceeds SCREEN_NORM squared. */
#if LANES == 8
#define GROUP 12
#define STREAMS 2
TARGET INLINE void NAME(block_sums)(const uint32_t *pairs, int64_t n_pairs, int64_t gap,
                                    const int streams, const uint32_t *vectors,
                                    int64_t stride, const int count,
                                    int32_t sums[][PANEL])
{
    __m512i totals[GROUP];
    UNROLLED(i, streams * count)
        totals[i] = _mm512_setzero_si512();
    TWICE_A_TURN
    for (int64_t r = 0; r < n_pairs; r++, pairs += PANEL)
        UNROLLED(s, streams) {
            PREFETCH((const char *)((uintptr_t)(pairs + s * gap) + 2048 / streams));
            const __m512i x = _mm512_loadu_si512(pairs + s * gap);
            UNROLLED(t, count) {
                const __m512i v = _mm512_set1_epi32((int32_t)vectors[t * stride + r]);
                totals[s * count + t] = _mm512_dpwssd_epi32(totals[s * count + t], x, v);
            }
        }
    UNROLLED(i, streams * count)
        _mm512_storeu_si512(sums[i], totals[i]);
}
#elif LANES == 4
#define GROUP 6
#define STREAMS 2 /* one alone leaves the memory idle for a part of the time */
TARGET INLINE void NAME(block_sums)(const uint32_t *pairs, int64_t n_pairs, int64_t gap,
                                    const int streams, const uint32_t *vectors,
                                    int64_t stride, const int count,
                                    int32_t sums[][PANEL])
{
    __m256i left[GROUP], right[GROUP];
    UNROLLED(i, streams * count)
        left[i] = right[i] = _mm256_setzero_si256();
    TWICE_A_TURN
    for (int64_t r = 0; r < n_pairs; r++, pairs += PANEL)
        UNROLLED(s, streams) {
            const __m256i *at = (const __m256i *)(pairs + s * gap);
            PREFETCH((const char *)((uintptr_t)at + 2048 / streams));
            const __m256i a = _mm256_loadu_si256(at), b = _mm256_loadu_si256(at + 1);
            UNROLLED(t, count) {
                const int i = s * count + t;
                const __m256i v = _mm256_set1_epi32((int32_t)vectors[t * stride + r]);
                left[i] = _mm256_add_epi32(left[i], _mm256_madd_epi16(a, v));
                right[i] = _mm256_add_epi32(right[i], _mm256_madd_epi16(b, v));
            }
        }
    UNROLLED(i, streams * count) {
        _mm256_storeu_si256((__m256i *)sums[i], left[i]);
        _mm256_storeu_si256((__m256i *)sums[i] + 1, right[i]);
    }
}
#elif defined(__aarch64__)
#define GROUP 2
#define STREAMS 1
TARGET INLINE void NAME(block_sums)(const uint32_t *pairs, int64_t n_pairs, int64_t gap,
                                    const int streams, const uint32_t *vectors,
                                    int64_t stride, const int count,
                                    int32_t sums[][PANEL])
{
    int32x4_t low[GROUP][4], high[GROUP][4];
    UNROLLED(t, count)
        UNROLLED(u, 4)
            low[t][u] = high[t][u] = vdupq_n_s32(0);
    for (int64_t r = 0; r < n_pairs; r++, pairs += PANEL)
        UNROLLED(u, 4) {
            const int16x8_t x = vreinterpretq_s16_u32(vld1q_u32(pairs + 4 * u));
            UNROLLED(t, count) {
                const int16x8_t v =
                    vreinterpretq_s16_u32(vdupq_n_u32(vectors[t * stride + r]));
                low[t][u] = vmlal_s16(low[t][u], vget_low_s16(x), vget_low_s16(v));
                high[t][u] = vmlal_high_s16(high[t][u], x, v);
            }
        }
    UNROLLED(t, count)
        UNROLLED(u, 4)
            vst1q_s32(sums[t] + 4 * u, vpaddq_s32(low[t][u], high[t][u]));
}
#else
#define GROUP 2
#define STREAMS 1
TARGET INLINE void NAME(block_sums)(const uint32_t *pairs, int64_t n_pairs, int64_t gap,
                                    const int streams, const uint32_t *vectors,
                                    int64_t stride, const int count,
                                    int32_t sums[][PANEL])
{
    UNROLLED(t, count) {
        int32_t total[PANEL] = {0};
        for (int64_t r = 0; r < n_pairs; r++) {
            const uint32_t v = vectors[t * stride + r], *x = pairs + r * PANEL;
            for (int u = 0; u < PANEL; u++)
                total[u] += (int16_t)x[u] * (int16_t)v +
                            (int16_t)(x[u] >> 16) * (int16_t)(v >> 16);
        }
        memcpy(sums[t], total, sizeof total);
    }
}
#endif

TARGET INLINE void NAME(add_block)(const Panels *X, const int64_t *panels,
                                   const int streams, int64_t block,
                                   const Panels *vectors, int64_t first,
                                   const int count,
                                   float (*RESTRICT totals)[MAX_SCREENED][PANEL])
{
    const int64_t place = (panels[0] * X->n_blocks + block) * PANEL;
    const int64_t gap = (panels[streams - 1] - panels[0]) * X->n_blocks * PANEL;
    const int64_t start = first * X->n_blocks + block;
    int32_t sums[GROUP][PANEL];
    NAME(block_sums)(X->pairs + place * X->n_pairs, X->n_pairs, gap * X->n_pairs, streams,
                     vectors->pairs + start * X->n_pairs, X->n_blocks * X->n_pairs,
                     count, sums);
    UNROLLED(s, streams)
        UNROLLED(t, count) {
            const float *RESTRICT units = X->units + place + s * gap;
            const float unit = vectors->units[start + t * X->n_blocks];
            for (int u = 0; u < PANEL; u++)
                totals[s][first + t][u] += (float)sums[s * count + t][u] * units[u] * unit;
        }
}

/* out[t][j] = scales[t] * norms[j] * (vectors[t] @ X[:, j]), for j in left:right.
 * Each stream takes its own stretch of the panels. The last panel may be done twice. */
TARGET static void NAME(screen)(const Panels *X, const double *norms, int64_t left,
                                int64_t right, const Panels *vectors,
                                const double *scales, int64_t count, double *out,
                                int64_t out_stride)
{
    const int64_t first = left / PANEL, last = (right + PANEL - 1) / PANEL - 1;
    const int64_t stretch = (last - first + STREAMS) / STREAMS;
    float totals[STREAMS][MAX_SCREENED][PANEL];
    for (int64_t i = 0; i < stretch; i++) {
        int64_t panels[STREAMS];
        for (int s = 0; s < STREAMS; s++) {
            panels[s] = MIN(first + s * stretch + i, last);
            memset(totals[s], 0, count * sizeof totals[s][0]);
        }
        for (int64_t block = 0; block < X->n_blocks; block++) {
            int64_t t = 0;
#if LANES == 8 /* which has the registers for both streams of more vectors */
            for (; t + 6 <= count; t += 6)
                NAME(add_block)(X, panels, STREAMS, block, vectors, t, 6, totals);
            for (; t + 4 <= count; t += 4)
                NAME(add_block)(X, panels, STREAMS, block, vectors, t, 4, totals);
#else
            for (; t + GROUP <= count; t += GROUP)
                for (int s = 0; s < STREAMS; s++)
                    NAME(add_block)(X, panels + s, 1, block, vectors, t, GROUP, totals + s);
#endif
            for (; t + 2 <= count; t += 2)
                NAME(add_block)(X, panels, STREAMS, block, vectors, t, 2, totals);
            if (t < count)
                NAME(add_block)(X, panels, STREAMS, block, vectors, t, 1, totals);
        }
        for (int s = 0; s < STREAMS; s++)
            for (int64_t t = 0, j = panels[s] * PANEL; t < count; t++)
                for (int64_t u = 0; u < MIN(PANEL, right - j); u++)
                    out[t * out_stride + j + u] =
                        totals[s][t][u] * scales[t] * norms[j + u];
    }
}

#undef STREAMS
#undef GROUP
#undef ROUNDER
#undef STRIP
