"""The largest of many values, with ties going to the lowest index."""

from sklearn_ols._kernels.algebra cimport loops

from sklearn_ols._utils.parameters import TIE_MARGIN

TIE = TIE_MARGIN

cdef enum:
    RANKED_BLOCK = 64  # rescanned after each pick, so a few cache lines
    MAX_RANKED_BLOCKS = 256  # their tops live on the stack


cdef list as_list(const int64_t* values, int64_t count):
    return [values[i] for i in range(count)]


cdef int64_t first_best(int64_t n, const double* gains, double top) noexcept nogil:
    """The lowest index whose gain ties with `top`, or NONE if that is not positive."""
    if not top > 0:
        return NONE
    return loops().first_at_least(n, gains, top * (1 - TIE))


cdef int64_t take_best(
    int64_t n, double* gains, int64_t count, int64_t* out
) noexcept nogil:
    """Move up to `count` best indices to `out`, zeroing their gains."""
    cdef int64_t i, taken, n_blocks = (n + RANKED_BLOCK - 1) // RANKED_BLOCK
    cdef int64_t block, length = RANKED_BLOCK
    cdef double[MAX_RANKED_BLOCKS] tops
    cdef double top
    # With each block's largest gain at hand, a pick rescans just one block.
    if n_blocks > MAX_RANKED_BLOCKS:
        length = (n + MAX_RANKED_BLOCKS - 1) // MAX_RANKED_BLOCKS
        n_blocks = (n + length - 1) // length
    for block in range(n_blocks):
        i = block * length
        tops[block] = loops().largest(min(length, n - i), gains + i)
    for taken in range(count):
        top = loops().largest(n_blocks, tops)
        block = first_best(n_blocks, tops, top)
        if block == NONE:
            return taken
        i = block * length
        out[taken] = i + first_best(min(length, n - i), gains + i, top)
        gains[out[taken]] = 0
        tops[block] = loops().largest(min(length, n - i), gains + i)
    return count
