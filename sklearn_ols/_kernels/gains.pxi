"""The best candidate of a family, from its table alone.

A candidate c gains (c'g)^2 / (c'Wc - |Q'c|^2 + ridge), for the residuals g, the weights
W and an orthonormal basis Q of the model. Its merit is that over its complexity.
"""

cdef double TIE = 1 + 1e-9  # a later candidate must beat the best by this factor
cdef double DEPENDENT_SHARE = 1e-10  # of a squared norm: less than this is rounding
cdef int FORBIDDEN = 2  # the sign where two factors ask for opposite ones


cdef struct Judge:
    const double* root  # as in ModelSoFar
    const int64_t* widths  # of its rows, without the zeros at their ends
    double ridge
    double least_rows  # on either side of a factor, less a margin for rounding
    bint is_rough  # whether the parent alone stands for the model


cdef struct Level:
    double mean
    int64_t bin


cdef inline void consider(
    Best* best, const Judge* judge, double slope, double left, double norm,
    double complexity, int sign, int64_t low, int64_t high, bint is_complement,
) noexcept nogil:
    """`left` is what the model leaves of the candidate's squared `norm`."""
    cdef double penalised = max(left, 0.0) + judge.ridge
    if slope * slope <= TIE * best.merit * complexity * penalised:
        return
    if left > DEPENDENT_SHARE * norm and sign != FORBIDDEN and sign * slope >= 0:
        best.gain, best.coef = slope * slope / penalised, slope / penalised
        best.merit, best.is_complement = best.gain / complexity, is_complement
        best.low, best.high = low, high


cdef inline int joint_sign(int first, int second) noexcept nogil:
    return FORBIDDEN if first * second < 0 else first or second


cdef void project_on_parent(
    const Family* family, int64_t width, double* out
) noexcept nogil:
    """It also takes the parent out of the residuals' row."""
    cdef const double* squares = family.table + SQUARES * family.stride
    cdef double* slopes = family.table + RESIDUALS * family.stride
    cdef double norm = DBL_MIN, slope = 0
    cdef int64_t k
    for k in range(1 if family.positions else family.n_bins):
        norm, slope = norm + squares[k], slope + slopes[k]
    for k in range(width):
        out[k] = squares[k] / sqrt(norm)
        slopes[k] -= slope * (squares[k] / norm)


cdef void project(
    const Family* family, const Model* model, const Judge* judge, int64_t width,
    double* out,
) noexcept nogil:
    """Write Q' times the basis functions, a row for each of the model's terms."""
    cdef int64_t i, m = model.n_terms
    cdef double* crosses = out + m * width
    cdef double* zeros = crosses + m * width
    if judge.is_rough:
        project_on_parent(family, width, out)
        return
    clear_cells(zeros, width)
    for i in range(m):
        copy_cells(
            crosses + i * width,
            family.table + (FIRST_SLOT + model.slots[i]) * family.stride,
            width,
        )
    for i in range(m):
        loops().combine(
            width, judge.widths[i], judge.root + i * m, crosses, width, zeros, -1,
            out + i * width,
        )


cdef Best best_ramp(
    const Family* family, const Model* model, const Judge* judge, Parent parent,
    double* room,
) noexcept nogil:
    """The ramp from knot a to knot b is the mean of the bins' rises, by their widths.

    The first basis function is the parent itself. All sums are of terms of one sign or
    scale, so that a wild last knot takes no digits from the others.
    """
    cdef int64_t a, b, i, n = family.n_bins, m = model.n_terms
    cdef int64_t width = (n + 3) // 4 * 4
    cdef const double* with_parent = family.table + SQUARES * family.stride
    cdef const double* with_itself = family.table + OWN_SQUARES * family.stride
    cdef const double* counts = family.table + COUNTS * family.stride
    cdef const double* slopes = family.table + RESIDUALS * family.stride
    cdef double* gram = room  # of what the model leaves of the basis functions
    cdef double* earlier = gram + n * width
    cdef double* below = earlier + width
    cdef double* column = below + width
    cdef double* parts = column + m
    project(family, model, judge, width, parts)
    for a in range(n):
        copy_cells(gram + a * width, with_parent, width)
        gram[a * width + a] = with_itself[a]
        for i in range(m):
            column[i] = parts[i * width + a]
        i = a // 4 * 4  # only the upper triangle is used
        loops().combine(
            width - i, m, column, parts + i, width, gram + a * width + i, 1,
            gram + a * width + i,
        )
        below[a] = counts[a] + (below[a - 1] if a else 0)

    cdef Best best = Best(0, 0, 0, 0, 0, False)
    cdef double slope, left, norm, shared, step, scale, complexity
    cdef int rising = joint_sign(parent.sign, family.sign)
    cdef int falling = joint_sign(parent.sign, -family.sign)
    clear_cells(earlier, width)
    for a in reversed(range(n - 1)):
        step = family.knots[a + 1] - family.knots[a]
        for b in range(a + 2, n):
            earlier[b] += step * gram[(a + 1) * width + b]
        if below[n - 1] - below[a] < judge.least_rows:
            continue
        slope = left = norm = shared = 0
        for b in range(a + 1, n):
            step = family.knots[b] - family.knots[b - 1]
            slope += step * slopes[b]
            left += step * (2 * earlier[b] + step * gram[b * width + b])
            norm += step * with_parent[b]
            shared += step * gram[b]
            if below[b - 1] < judge.least_rows:
                continue
            scale = 1 / (family.knots[b] - family.knots[a])
            complexity = parent.complexity + family.charges[a] + family.charges[b]
            consider(
                &best, judge, slope * scale, left * scale * scale, norm * scale,
                complexity, rising, a, b, False,
            )
            if not parent.is_spanned:
                consider(
                    &best, judge, slopes[0] - slope * scale,
                    gram[0] + (left * scale - 2 * shared) * scale,
                    with_parent[0], complexity, falling, a, b, True,
                )
    return best


cdef int by_mean(const void* first, const void* second) noexcept nogil:
    cdef const Level* one = <const Level*>first
    cdef const Level* other = <const Level*>second
    if one.mean != other.mean:
        return 1 if one.mean > other.mean else -1
    return 1 if one.bin > other.bin else -1


cdef int64_t sort_levels(
    const Family* family, const Judge* judge, Level* levels
) noexcept nogil:
    """Write those that have rows, by their smoothed mean residual, and count them."""
    cdef const double* squares = family.table + SQUARES * family.stride
    cdef const double* slopes = family.table + RESIDUALS * family.stride
    cdef int64_t k, count = 0
    for k in range(family.n_bins):
        if family.table[COUNTS * family.stride + k] > 0:
            levels[count] = Level(slopes[k] / (squares[k] + judge.ridge + DBL_MIN), k)
            count += 1
    qsort(levels, count, sizeof(Level), by_mean)
    return count


cdef Best best_set(
    const Family* family, const Model* model, const Judge* judge, Parent parent,
    double* room,
) noexcept nogil:
    """A set is one level, or the first few in their order, or all but those."""
    cdef int64_t i, j, k, m = model.n_terms, width = (family.n_bins + 3) // 4 * 4
    cdef const double* charges = family.charges
    cdef Level* levels = <Level*>room
    cdef int64_t n = sort_levels(family, judge, levels)
    # The sums of a set: its products with Q, and then its squares, count and slope.
    cdef double* single = room + 2 * width
    cdef double* first = single + m + 3
    cdef double* whole = first + m + 3
    cdef double* parts = whole + m + 3
    project(family, model, judge, width, parts)
    copy_cells(parts + m * width, family.table + SQUARES * family.stride, width)
    copy_cells(parts + (m + 1) * width, family.table + COUNTS * family.stride, width)
    copy_cells(parts + (m + 2) * width, family.table + RESIDUALS * family.stride, width)
    clear_cells(first, 2 * (m + 3))
    for i in range(m + 3):
        for k in range(family.n_bins):
            whole[i] += parts[i * width + k]

    cdef Best best = Best(0, 0, 0, 0, 0, False)
    for j in range(n):
        for i in range(m + 3):
            single[i] = parts[i * width + levels[j].bin]
            first[i] += single[i]
        consider_set(&best, single, whole, m, judge, parent, charges, j, j + 1, n)
        if 0 < j < n - 2:
            consider_set(&best, first, whole, m, judge, parent, charges, 0, j + 1, n)
    return best


cdef void consider_set(
    Best* best, const double* sums, const double* whole, int64_t m, const Judge* judge,
    Parent parent, const double* charges, int64_t low, int64_t high, int64_t n_levels,
) noexcept nogil:
    if min(sums[m + 1], whole[m + 1] - sums[m + 1]) < judge.least_rows:
        return
    cdef int64_t i, size = min(high - low, n_levels - (high - low))
    cdef double complexity = parent.complexity + charges[size]
    cdef double left = sums[m], other = whole[m] - sums[m]
    for i in range(m):
        left -= sums[i] * sums[i]
        other -= (whole[i] - sums[i]) * (whole[i] - sums[i])
    consider(
        best, judge, sums[m + 2], left, sums[m], complexity, parent.sign, low, high,
        False,
    )
    if not parent.is_spanned:
        consider(
            best, judge, whole[m + 2] - sums[m + 2], other, whole[m], complexity,
            parent.sign, low, high, True,
        )
