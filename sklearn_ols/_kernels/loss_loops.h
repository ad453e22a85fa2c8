/* The loops of a Newton step. See dispatch.h for how this file is compiled. */

/* Of an even `count` of coefficients, the constant first. The even and the odd powers
 * are summed apart, as each step must wait for the last. */
TARGET INLINE vec NAME(polynomial)(const int count, const double *coefs, vec x)
{
    const vec square = MUL(x, x);
    vec even = SPLAT(coefs[count - 2]), odd = SPLAT(coefs[count - 1]);
    UNROLLED(i, count / 2 - 1) {
        even = ADD_PRODUCT(SPLAT(coefs[count - 4 - 2 * i]), even, square);
        odd = ADD_PRODUCT(SPLAT(coefs[count - 3 - 2 * i]), odd, square);
    }
    return ADD_PRODUCT(even, odd, x);
}

/* e^x for x <= 0, to the last digit or two, but no less than e^-700. */
TARGET INLINE vec NAME(exp_of_negative)(vec x)
{
    /* Adding this leaves the nearest integer in the low bits, with an exponent's bias. */
    const vec rounder = SPLAT(6755399441055744.0 + 1023);
    x = MAXIMUM(SPLAT(-700.0), x);
    const vec biased = ADD_PRODUCT(rounder, x, SPLAT(1.4426950408889634));
    const vec twos = SUB(biased, rounder);
    /* log 2 in two parts, of which the first multiplies exactly. */
    x = SUB_PRODUCT(x, twos, SPLAT(6.93147180369123816490e-01));
    x = SUB_PRODUCT(x, twos, SPLAT(1.90821492927058770002e-10));
    static const double inverse_factorials[] = {
        1, 1, 1 / 2.0, 1 / 6.0, 1 / 24.0, 1 / 120.0, 1 / 720.0, 1 / 5040.0, 1 / 40320.0,
        1 / 362880.0, 1 / 3628800.0, 1 / 39916800.0, 1 / 479001600.0, 1 / 6227020800.0,
    };
    const vec sum = NAME(polynomial)(14, inverse_factorials, x);
    return MUL(sum, AS_EXPONENT(biased));
}

/* log(1 + x) for x from 0 to 1, as the series of 2 atanh(x / (2 + x)). */
TARGET INLINE vec NAME(log1p_of_fraction)(vec x)
{
    static const double coefs[] = {
        2,        2 / 3.0,  2 / 5.0,  2 / 7.0,  2 / 9.0,  2 / 11.0, 2 / 13.0, 2 / 15.0,
        2 / 17.0, 2 / 19.0, 2 / 21.0, 2 / 23.0, 2 / 25.0, 2 / 27.0, 2 / 29.0, 2 / 31.0,
    };
    const vec ratio = DIV(x, ADD(x, SPLAT(2.0)));
    return MUL(NAME(polynomial)(16, coefs, MUL(ratio, ratio)), ratio);
}

/* The first `count` values, and zeros. `count` is LANES in all but the last turn. */
TARGET INLINE vec NAME(load_some)(const double *values, int64_t count)
{
    if (count == LANES)
        return LOAD(values);
    double padded[LANES] = {0};
    memcpy(padded, values, count * sizeof(double));
    return LOAD(padded);
}

TARGET INLINE void NAME(store_some)(double *out, int64_t count, vec value)
{
    double lanes[LANES];
    STORE(count == LANES ? out : lanes, value);
    if (count < LANES)
        memcpy(out, lanes, count * sizeof(double));
}

/* Calls `function` on the rows from i on, with a count that is constant but at the end. */
#define FOR_EACH_TURN(n, function, ...)                                            \
    int64_t i = 0;                                                                 \
    for (; i + LANES <= n; i += LANES)                                             \
        NAME(function)(i, LANES, __VA_ARGS__);                                     \
    if (i < n)                                                                     \
        NAME(function)(i, n - i, __VA_ARGS__);

TARGET INLINE void NAME(logistic_turn)(int64_t i, int64_t count, const double *scores,
                                       const double *signs, const double *weights,
                                       double *residuals, double *curvatures, vec *total)
{
    const vec zero = SPLAT(0.0), one = SPLAT(1.0);
    const vec sign = NAME(load_some)(signs + i, count);
    const vec weight = NAME(load_some)(weights + i, count);
    const vec margin = MUL(sign, NAME(load_some)(scores + i, count));
    const vec against = SUB(zero, margin), size = MAXIMUM(margin, against);
    const vec odds = NAME(exp_of_negative)(SUB(zero, size));
    const vec likelier = DIV(one, ADD(one, odds)), share = MUL(likelier, weight);
    const vec misses = MUL(MAXIMUM(odds, IF_ABOVE(against, zero, one)), share);
    NAME(store_some)(residuals + i, count, MUL(misses, sign));
    NAME(store_some)(curvatures + i, count, MUL(MUL(odds, likelier), share));
    const vec half = ADD(NAME(log1p_of_fraction)(odds), MAXIMUM(zero, against));
    *total = ADD_PRODUCT(*total, half, weight);
}

/* Returns half the logistic deviance, and writes its derivatives by the scores. */
TARGET static double NAME(logistic)(int64_t n, const double *scores, const double *signs,
                                    const double *weights, double *residuals,
                                    double *curvatures)
{
    vec total = SPLAT(0.0);
    FOR_EACH_TURN(n, logistic_turn, scores, signs, weights, residuals, curvatures, &total)
    return NAME(sum_of_lanes)(total);
}

#define AT(array, k) NAME(load_some)(array + (k) * n + i, count)
#define IF_OWN(k, value) \
    IF_ABOVE(code, SPLAT(k - 0.5), IF_ABOVE(SPLAT(k + 0.5), code, value))
TARGET INLINE void NAME(softmax_turn)(int64_t i, int64_t count, int64_t n,
                                      int64_t n_classes, double *outputs,
                                      const double *codes, const double *weights,
                                      double *misses, double *totals, double *gaps)
{
    const vec code = AT(codes, 0), zero = SPLAT(0.0);
    vec top = AT(outputs, 0), gap = zero, total = zero, others = zero;
    for (int64_t k = 1; k < n_classes; k++)
        top = MAXIMUM(top, AT(outputs, k));
    for (int64_t k = 0; k < n_classes; k++) {
        const vec output = SUB(AT(outputs, k), top), odds = NAME(exp_of_negative)(output);
        NAME(store_some)(outputs + k * n + i, count, odds);
        gap = SUB(gap, IF_OWN(k, output));
        total = ADD(total, odds);
        others = ADD(others, SUB(odds, IF_OWN(k, odds)));
    }
    const vec scale = DIV(SPLAT(1.0), total), share = MUL(scale, AT(weights, 0));
    for (int64_t k = 0; k < n_classes; k++) {
        /* One less a row's own chance is the sum of the others, to all digits. */
        const vec odds = AT(outputs, k), foreign = SUB(odds, IF_OWN(k, odds));
        const vec miss = SUB(IF_OWN(k, others), foreign);
        NAME(store_some)(misses + k * n + i, count, MUL(miss, share));
        NAME(store_some)(outputs + k * n + i, count, MUL(odds, scale));
    }
    NAME(store_some)(totals + i, count, total);
    NAME(store_some)(gaps + i, count, gap);
}
#undef IF_OWN
#undef AT

/* Turns the outputs, a row for each class, into chances. `misses` gets the weighted
 * residuals. Half of a row's deviance is log(totals) + gaps. */
TARGET static void NAME(softmax)(int64_t n, int64_t n_classes, double *outputs,
                                 const double *codes, const double *weights,
                                 double *misses, double *totals, double *gaps)
{
    FOR_EACH_TURN(n, softmax_turn, n, n_classes, outputs, codes, weights, misses, totals,
                  gaps)
}
#undef FOR_EACH_TURN

/* Writes the products of two columns with four. Any past the last repeat it, and are
 * dropped. */
TARGET INLINE void NAME(cross_tile)(int64_t n, const double *weights, const Rows *left,
                                    int64_t top, const Rows *right, int64_t first,
                                    double *out, int64_t stride)
{
    const double *a[2], *b[4];
    vec sums[2][4];
    UNROLLED(u, 2) a[u] = left->data + MIN(top + u, left->count - 1) * left->stride;
    UNROLLED(v, 4) b[v] = right->data + MIN(first + v, right->count - 1) * right->stride;
    UNROLLED(u, 2) UNROLLED(v, 4) sums[u][v] = SPLAT(0.0);
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec x[2];
        UNROLLED(u, 2) x[u] = MUL(LOAD(a[u] + i), LOAD(weights + i));
        UNROLLED(v, 4) {
            const vec y = LOAD(b[v] + i);
            UNROLLED(u, 2) sums[u][v] = ADD_PRODUCT(sums[u][v], x[u], y);
        }
    }
    UNROLLED(u, 2) UNROLLED(v, 4) {
        double sum = NAME(sum_of_lanes)(sums[u][v]);
        for (int64_t r = i; r < n; r++)
            sum += a[u][r] * weights[r] * b[v][r];
        if (top + u < left->count && first + v < right->count)
            out[(top + u) * stride + first + v] = sum;
    }
}

/* out = left diag(weights) right'. Of a side with itself, it finds one triangle. */
TARGET static void NAME(weighted_cross)(int64_t n, const double *weights,
                                        const Rows *left, const Rows *right, double *out,
                                        int64_t stride)
{
    const int is_own = left == right;
    for (int64_t first = 0; first < right->count; first += 4)
        for (int64_t top = is_own ? first : 0; top < left->count; top += 2)
            NAME(cross_tile)(n, weights, left, top, right, first, out, stride);
    for (int64_t i = 0; is_own && i < left->count; i++)
        for (int64_t j = 0; j < i; j++)
            out[j * stride + i] = out[i * stride + j];
}
