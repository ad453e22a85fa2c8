/* Loops over vectors of n doubles. See dispatch.h for how this file is compiled. */

TARGET INLINE double NAME(sum_of_lanes)(vec v)
{
    double lanes[LANES], sum = 0;
    STORE(lanes, v);
    for (int lane = 0; lane < LANES; lane++)
        sum += lanes[lane];
    return sum;
}

TARGET INLINE double NAME(largest_lane)(vec v)
{
    double lanes[LANES];
    STORE(lanes, v);
    for (int lane = 1; lane < LANES; lane++)
        lanes[0] = lanes[lane] > lanes[0] ? lanes[lane] : lanes[0];
    return lanes[0];
}

TARGET static double NAME(dot)(int64_t n, const double *a, const double *b)
{
    vec sums[4] = {SPLAT(0.0), SPLAT(0.0), SPLAT(0.0), SPLAT(0.0)};
    int64_t i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES)
        UNROLLED(u, 4)
            sums[u] =
                ADD_PRODUCT(sums[u], LOAD(a + i + u * LANES), LOAD(b + i + u * LANES));
    double sum = NAME(sum_of_lanes)(ADD(ADD(sums[0], sums[1]), ADD(sums[2], sums[3])));
    for (; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* `count` is a constant at every call, so the inner loops unroll. */
TARGET INLINE void NAME(subtract_rows)(int64_t n, const int count,
                                       const double *weights, const double *rows,
                                       int64_t stride, const double *base,
                                       double scale, double *out)
{
    vec splat[8];
    UNROLLED(j, count)
        splat[j] = SPLAT(weights[j]);
    int64_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        vec left = LOAD(base + i), right = LOAD(base + i + LANES);
        UNROLLED(j, count) {
            left = SUB_PRODUCT(left, splat[j], LOAD(rows + j * stride + i));
            right = SUB_PRODUCT(right, splat[j], LOAD(rows + j * stride + i + LANES));
        }
        STORE(out + i, MUL(left, SPLAT(scale)));
        STORE(out + i + LANES, MUL(right, SPLAT(scale)));
    }
    for (; i < n; i++) {
        double value = base[i];
        UNROLLED(j, count)
            value -= weights[j] * rows[j * stride + i];
        out[i] = value * scale;
    }
}

/* out = scale * (base - sum of weights[j] * rows[j]); `out` may be `base`. */
TARGET static void NAME(combine)(int64_t n, int64_t count, const double *weights,
                                 const double *rows, int64_t stride,
                                 const double *base, double scale, double *out)
{
    const int64_t span = 1024; /* keeps the partial sums in the first-level cache */
    for (int64_t start = 0; start < n; start += span) {
        int64_t length = MIN(span, n - start), j = 0;
        const double *from = base + start;
        double *to = out + start;
        for (; count - j > 8; j += 8, from = to)
            NAME(subtract_rows)(length, 8, weights + j, rows + j * stride + start,
                                stride, from, 1.0, to);
#define LAST_ROWS(left)                                                            \
    case left:                                                                     \
        NAME(subtract_rows)(length, left, weights + j, rows + j * stride + start,  \
                            stride, from, scale, to);                              \
        break;
        switch (count - j) {
            LAST_ROWS(0) LAST_ROWS(1) LAST_ROWS(2) LAST_ROWS(3) LAST_ROWS(4)
            LAST_ROWS(5) LAST_ROWS(6) LAST_ROWS(7) LAST_ROWS(8)
        }
#undef LAST_ROWS
    }
}

TARGET static void NAME(rotate)(int64_t n, double cosine, double sine, double *a,
                                double *b)
{
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec u = LOAD(a + i), v = LOAD(b + i);
        STORE(a + i, ADD_PRODUCT(MUL(SPLAT(sine), v), SPLAT(cosine), u));
        STORE(b + i, SUB_PRODUCT(MUL(SPLAT(cosine), v), SPLAT(sine), u));
    }
    for (; i < n; i++) {
        double u = a[i], v = b[i];
        a[i] = cosine * u + sine * v;
        b[i] = cosine * v - sine * u;
    }
}

/* new_c = c + step * w and new_rho = rho + sign * w^2, in place or not. */
TARGET static void NAME(update)(int64_t n, const double *w, double step, double sign,
                                const double *c, const double *rho, double *new_c,
                                double *new_rho)
{
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec v = LOAD(w + i);
        STORE(new_c + i, ADD_PRODUCT(LOAD(c + i), SPLAT(step), v));
        STORE(new_rho + i, ADD_PRODUCT(LOAD(rho + i), MUL(SPLAT(sign), v), v));
    }
    for (; i < n; i++) {
        new_c[i] = c[i] + step * w[i];
        new_rho[i] = rho[i] + sign * w[i] * w[i];
    }
}

/* gains = c^2 / rho (c / rho if `is_squared`) where rho > limits, and 0 elsewhere.
 * Returns the largest gain, and counts the entries above their limit. */
TARGET static double NAME(score)(int64_t n, const double *c, int is_squared,
                                 const double *rho, const double *limits,
                                 double *gains, int64_t *n_above)
{
    vec tops = SPLAT(0.0), counts = SPLAT(0.0);
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec v = LOAD(c + i), norm = LOAD(rho + i), limit = LOAD(limits + i);
        if (!is_squared)
            v = MUL(v, v);
        vec gain = IF_ABOVE(norm, limit, DIV(v, norm));
        STORE(gains + i, gain);
        tops = MAXIMUM(gain, tops);
        counts = ADD(counts, IF_ABOVE(norm, limit, SPLAT(1.0)));
    }
    double top = NAME(largest_lane)(tops);
    *n_above = (int64_t)NAME(sum_of_lanes)(counts);
    for (; i < n; i++) {
        int above = rho[i] > limits[i];
        gains[i] = above ? (is_squared ? c[i] : c[i] * c[i]) / rho[i] : 0;
        top = gains[i] > top ? gains[i] : top;
        *n_above += above;
    }
    return top;
}

/* The largest value, or 0 if none is positive. */
TARGET static double NAME(largest)(int64_t n, const double *values)
{
    vec tops = SPLAT(0.0);
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        tops = MAXIMUM(LOAD(values + i), tops);
    double top = NAME(largest_lane)(tops);
    for (; i < n; i++)
        top = values[i] > top ? values[i] : top;
    return top;
}

TARGET static int64_t NAME(count_above)(int64_t n, const double *values, double bound)
{
    vec counts = SPLAT(0.0);
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        counts = ADD(counts, IF_ABOVE(LOAD(values + i), SPLAT(bound), SPLAT(1.0)));
    int64_t count = (int64_t)NAME(sum_of_lanes)(counts);
    for (; i < n; i++)
        count += values[i] > bound;
    return count;
}

/* The first index whose value reaches `bound`, or -1. */
TARGET static int64_t NAME(first_at_least)(int64_t n, const double *values,
                                           double bound)
{
    int64_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        vec top = MAXIMUM(LOAD(values + i), LOAD(values + i + LANES));
        if (ANY_AT_LEAST(top, SPLAT(bound)))
            break;
    }
    for (; i < n; i++)
        if (values[i] >= bound)
            return i;
    return -1;
}

/* The largest (c + step * w)^2 / (rho + scale * w^2) whose divisor is above its limit,
 * or `least` if none exceeds that. Few do, so that hardly any is divided. */
TARGET static double NAME(best_swap)(int64_t n, const double *w, double step,
                                     double scale, const double *c, const double *rho,
                                     const double *limits, double least)
{
    for (int64_t i = 0; i < n;) {
        for (; i + LANES <= n; i += LANES) {
            vec v = LOAD(w + i), top = ADD_PRODUCT(LOAD(c + i), SPLAT(step), v);
            vec norm = ADD_PRODUCT(LOAD(rho + i), MUL(SPLAT(scale), v), v);
            vec bar = MUL(SPLAT(least), MAXIMUM(norm, LOAD(limits + i)));
            top = MUL(top, top);
            if (ANY_AT_LEAST(top, bar))
                break;
        }
        for (const int64_t end = MIN(i + LANES, n); i < end; i++) {
            double top = c[i] + step * w[i], norm = rho[i] + scale * w[i] * w[i];
            if (norm > limits[i] && top * top > least * norm)
                least = top * top / norm;
        }
    }
    return least;
}

/* rho += sign * w^2, and its `errors` grow by what an error in w of `scale` times
 * `units` can do. */
TARGET static void NAME(absorb)(int64_t n, const double *w, const double *units,
                                double scale, double sign, double *rho, double *errors)
{
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec v = LOAD(w + i), error = MUL(SPLAT(scale), LOAD(units + i));
        vec minus = SUB(SPLAT(0.0), v), size = MAXIMUM(v, minus);
        STORE(rho + i, ADD_PRODUCT(LOAD(rho + i), MUL(SPLAT(sign), v), v));
        STORE(errors + i, ADD_PRODUCT(LOAD(errors + i), error, ADD(ADD(size, size), error)));
    }
    for (; i < n; i++) {
        rho[i] += sign * w[i] * w[i];
        errors[i] += scale * units[i] * (2 * fabs(w[i]) + scale * units[i]);
    }
}

/* The most that c^2 / rho can be, with c off by `scale` times `units`, and rho by its
 * `errors`. It is 0 where rho is surely within its limit. */
TARGET static void NAME(ceilings)(int64_t n, const double *c, const double *units,
                                  double scale, const double *rho, const double *errors,
                                  const double *limits, double *out)
{
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec v = LOAD(c + i), minus = SUB(SPLAT(0.0), v), limit = LOAD(limits + i);
        vec top = ADD_PRODUCT(MAXIMUM(v, minus), SPLAT(scale), LOAD(units + i));
        vec low = SUB(LOAD(rho + i), LOAD(errors + i));
        vec high = ADD(LOAD(rho + i), LOAD(errors + i));
        STORE(out + i, IF_ABOVE(high, limit, DIV(MUL(top, top), MAXIMUM(low, limit))));
    }
    for (; i < n; i++) {
        double top = fabs(c[i]) + scale * units[i], low = rho[i] - errors[i];
        out[i] = rho[i] + errors[i] > limits[i] ? top * top / fmax(low, limits[i]) : 0;
    }
}

/* Finds the next j < l, from `place` on, for which the correlations of i, j and l are
 * not positive definite. `first` is row i of `cosines`, and `spare` is 1 - first^2. */
TARGET static int NAME(next_triple)(int64_t n, const double *first, const double *spare,
                                    const double *cosines, int64_t stride, int64_t *place)
{
    for (int64_t j = place[0], l = place[1]; j + 1 < n; j++, l = j + 1) {
        const double *second = cosines + j * stride;
        const vec cosine = SPLAT(first[j]), room = SPLAT(spare[j]);
        if (spare[j] > 0) {
            for (; l + 2 * LANES <= n; l += 2 * LANES) {
                vec a = SUB_PRODUCT(LOAD(second + l), cosine, LOAD(first + l));
                vec b = SUB_PRODUCT(LOAD(second + l + LANES), cosine, LOAD(first + l + LANES));
                a = SUB_PRODUCT(MUL(a, a), room, LOAD(spare + l));
                b = SUB_PRODUCT(MUL(b, b), room, LOAD(spare + l + LANES));
                const vec top = MAXIMUM(a, b);
                if (ANY_AT_LEAST(top, SPLAT(0.0)))
                    break;
            }
            for (; l < n; l++) {
                const double partial = second[l] - first[j] * first[l];
                if (partial * partial >= spare[j] * spare[l])
                    break;
            }
        }
        if (l < n) {
            place[0] = j;
            place[1] = l;
            return 1;
        }
    }
    return 0;
}
