/* Passes over a dense matrix. See dispatch.h for how this file is compiled.
 *
 * BLAS packs X before it multiplies, which for a few vectors costs more than the
 * product. Here the first vectors meet X on its way from memory, as it is shifted,
 * widened to float64 and laid out in a slab that stays in cache for the others.
 * Every layout is summed in the same order, and so gives the same bits.
 */

#define TILE_ROWS 16 /* more streams than this defeat the prefetchers */
#define TILE_COLUMNS (3 * LANES)
#define SLAB_ROWS 64
#define SLAB_COLUMNS (SLAB_SIZE / SLAB_ROWS)
#define STRIP_COLUMNS 960 /* keeps the sums in cache */

typedef struct {
    vec (*rows)[3];
    int64_t row, column, n_rows, n_columns;
    enum Layout layout;
    const char *first;
    const double *shift;
    int64_t row_stride;
    uintptr_t ahead; /* a later tile, as TILE_ROWS runs of memory */
    int64_t ahead_stride;
} NAME(Tile);

#define GATHER_TILE(code, type)                                                    \
    case TYPE_##code:                                                              \
        if (X->column_stride == sizeof(type))                                      \
            for (int64_t r = 0; r < n_rows; r++, at += row_stride)                 \
                for (int j = 0; j < TILE_COLUMNS; j++)                             \
                    out[r * TILE_COLUMNS + j] = ((const type *)at)[j] - shift[j];  \
        else                                                                       \
            UNROLLED(u, 3) {                                                       \
                const int64_t step = X->column_stride / (int64_t)sizeof(type);     \
                const char *from = at + u * LANES * X->column_stride;              \
                for (int64_t r = 0; r < n_rows; r++, from += row_stride)           \
                    STORE(out + r * TILE_COLUMNS + u * LANES,                      \
                          SUB(LOAD_STRIDED((const type *)from, step),              \
                              LOAD(shift + u * LANES)));                           \
            }                                                                      \
        break;

/* Fills the tile's rows, `out`, for the layouts that are not read into registers. */
TARGET static void NAME(gather_tile)(const Matrix *X, const NAME(Tile) *tile,
                                     const char *RESTRICT at,
                                     const double *RESTRICT shift, double *RESTRICT out)
{
    const int64_t n_rows = tile->n_rows, row_stride = tile->row_stride;
    if (tile->n_columns < TILE_COLUMNS) {
        memset(out, 0, n_rows * sizeof(*tile->rows));
        for (int64_t j = 0; j < tile->n_columns; j++)
            gather_column(X, tile->row, n_rows, tile->column + j, 0, out + j,
                          TILE_COLUMNS);
        return;
    }
    switch (X->type) { FOR_EACH_TYPE(GATHER_TILE) }
}
#undef GATHER_TILE

/* Moves to the tile at `row` and `column` of a block. */
TARGET INLINE void NAME(enter_tile)(const Matrix *X, NAME(Tile) *tile, int by_rows,
                                    const Block *block, int64_t row, int64_t column)
{
    tile->row = row;
    tile->column = column;
    tile->n_rows = MIN(TILE_ROWS, block->bottom - row);
    tile->n_columns = MIN(TILE_COLUMNS, block->right - column);
    tile->first = X->data + row * X->row_stride + column * X->column_stride;
    tile->shift = X->shift + column;
    tile->row_stride = X->row_stride;

    if (!by_rows)
        row += 4 * TILE_ROWS;
    else if ((column += 72) >= block->right)
        row += TILE_ROWS, column -= block->right - block->left;
    tile->ahead = (uintptr_t)X->data + row * X->row_stride + column * X->column_stride;
    tile->ahead_stride = by_rows ? X->row_stride : X->column_stride;

    const int is_whole = tile->n_columns == TILE_COLUMNS;
    if (is_whole && X->type == TYPE_FLOAT64 && X->column_stride == sizeof(double))
        tile->layout = DOUBLES;
    else if (is_whole && X->type == TYPE_FLOAT32 && X->column_stride == sizeof(float))
        tile->layout = FLOATS;
    else {
        tile->layout = GATHERED;
        NAME(gather_tile)(X, tile, tile->first, tile->shift, (double *)tile->rows);
    }
}

/* `layout` is a constant at every call, as is `count` below, so that the branches
 * vanish and the sums stay in registers. A prefetch past the end of X is harmless. */
TARGET INLINE void NAME(read_row)(vec *copy, const enum Layout layout,
                                  const char *at, uintptr_t ahead, const double *shift,
                                  vec *x)
{
    if (layout != CACHED)
        UNROLLED(line, LANES == 8 ? 3 : 2) PREFETCH((const char *)(ahead + 64 * line));
    UNROLLED(u, 3) {
        if (layout == CACHED || layout == GATHERED) {
            x[u] = copy[u];
            continue;
        }
        if (layout == DOUBLES)
            x[u] = LOAD((const double *)at + u * LANES);
        else
            x[u] = LOAD_SINGLE((const float *)at + u * LANES);
        copy[u] = x[u] = SUB(x[u], LOAD(shift + u * LANES));
    }
}

#define FOR_EACH_ROW(tile, layout, body)                                           \
    vec(*rows)[3] = tile->rows;                                                    \
    const char *at = tile->first;                                                  \
    const double *shift = tile->shift;                                             \
    uintptr_t ahead = tile->ahead;                                                 \
    const int64_t n_rows = tile->n_rows, row_stride = tile->row_stride;            \
    const int64_t ahead_stride = tile->ahead_stride;                               \
    for (int64_t r = 0; r < n_rows; r++, at += row_stride, ahead += ahead_stride) { \
        vec x[3];                                                                  \
        NAME(read_row)(rows[r], layout, at, ahead, shift, x);                      \
        body                                                                       \
    }

TARGET INLINE void NAME(accumulate)(const NAME(Tile) *tile, const int count,
                                    vec sums[4][3], double *out, int64_t out_stride)
{
    out += tile->column;
    if (tile->n_columns == TILE_COLUMNS) {
        UNROLLED(t, count) {
            UNROLLED(u, 3)
                STORE(out + u * LANES, ADD(LOAD(out + u * LANES), sums[t][u]));
            out += out_stride;
        }
        return;
    }
    double values[4][TILE_COLUMNS];
    UNROLLED(t, count)
        UNROLLED(u, 3)
            STORE(values[t] + u * LANES, sums[t][u]);
    UNROLLED(t, count)
        for (int64_t j = 0; j < tile->n_columns; j++)
            out[t * out_stride + j] += values[t][j];
}

TARGET INLINE void NAME(multiply_tile)(NAME(Tile) *tile, const enum Layout layout,
                                       const int count, const double *vectors,
                                       int64_t stride, double *out, int64_t out_stride)
{
    vec sums[4][3];
    UNROLLED(t, count)
        UNROLLED(u, 3)
            sums[t][u] = SPLAT(0.0);
    vectors += tile->row;
    FOR_EACH_ROW(tile, layout, {
        UNROLLED(t, count) {
            vec v = SPLAT(vectors[t * stride + r]);
            UNROLLED(u, 3)
                sums[t][u] = ADD_PRODUCT(sums[t][u], v, x[u]);
        }
    })
    NAME(accumulate)(tile, count, sums, out, out_stride);
}

TARGET INLINE void NAME(tile_moments)(NAME(Tile) *tile, const enum Layout layout,
                                      const double *weights, const double *vector,
                                      double *out, int64_t out_stride)
{
    vec sums[4][3];
    UNROLLED(t, 3)
        UNROLLED(u, 3)
            sums[t][u] = SPLAT(0.0);
    const int64_t top = tile->row;
    FOR_EACH_ROW(tile, layout, {
        vec weight = SPLAT(weights ? weights[top + r] : 1.0);
        vec v = SPLAT(vector[top + r]);
        UNROLLED(u, 3) {
            vec weighted = MUL(weight, x[u]);
            sums[0][u] = ADD(sums[0][u], weighted);
            sums[1][u] = ADD_PRODUCT(sums[1][u], weighted, x[u]);
            sums[2][u] = ADD_PRODUCT(sums[2][u], v, x[u]);
        }
    })
    NAME(accumulate)(tile, 3, sums, out, out_stride);
}

/* Runs `body` on every block of a shape, in the order of X in memory. */
#define FOR_EACH_BLOCK(X, by_rows, height, width, body)                            \
    for (int64_t strip = 0, step = by_rows ? STRIP_COLUMNS : width;                \
         strip < X->n_columns; strip += step)                                      \
        for (int64_t top = 0; top < X->n_rows; top += height)                      \
            for (int64_t left = strip; left < MIN(strip + step, X->n_columns);     \
                 left += width) {                                                  \
                const Block block = {top, MIN(top + height, X->n_rows), left,      \
                                     MIN(left + width, X->n_columns)};             \
                body                                                               \
            }

#define FOR_EACH_TILE(block, depth)                                                \
    for (int64_t i = block.top; i < block.bottom; i += depth)                      \
        for (int64_t j = block.left; j < block.right; j += TILE_COLUMNS)

/* Calls `function` with the tile's layout as a constant. */
#define BY_LAYOUT(function, tile, ...)                                             \
    if (tile.layout == DOUBLES)                                                    \
        NAME(function)(&tile, DOUBLES, __VA_ARGS__);                               \
    else if (tile.layout == FLOATS)                                                \
        NAME(function)(&tile, FLOATS, __VA_ARGS__);                                \
    else                                                                           \
        NAME(function)(&tile, GATHERED, __VA_ARGS__);

TARGET static void NAME(multiply_first)(const Matrix *X, int by_rows, Block block,
                                        const double *vectors, int64_t stride,
                                        int64_t count, double *out, int64_t out_stride,
                                        vec (*slab)[3], int64_t slab_height)
{
    NAME(Tile) tile;
#define MULTIPLY(n)                                                                \
    case n:                                                                        \
        BY_LAYOUT(multiply_tile, tile, n, vectors, stride, out, out_stride)        \
        break;
    FOR_EACH_TILE(block, TILE_ROWS) {
        tile.rows = slab;
        if (slab_height)
            tile.rows += (j - block.left) / TILE_COLUMNS * slab_height + i - block.top;
        NAME(enter_tile)(X, &tile, by_rows, &block, i, j);
        switch (count) { MULTIPLY(1) MULTIPLY(2) MULTIPLY(3) MULTIPLY(4) }
    }
#undef MULTIPLY
}

TARGET static void NAME(multiply_slab)(Block block, const double *vectors,
                                       int64_t stride, int64_t count, double *out,
                                       int64_t out_stride, vec (*slab)[3],
                                       int64_t slab_height, int64_t depth)
{
    NAME(Tile) tile = {0};
#define MULTIPLY(n)                                                                \
    NAME(multiply_tile)(&tile, CACHED, n, vectors + t * stride, stride,            \
                        out + t * out_stride, out_stride)
    FOR_EACH_TILE(block, depth) {
        tile.rows = slab + (j - block.left) / TILE_COLUMNS * slab_height + i - block.top;
        tile.row = i;
        tile.column = j;
        tile.n_rows = MIN(depth, block.bottom - i);
        tile.n_columns = MIN(TILE_COLUMNS, block.right - j);
        int64_t t = 0;
        for (; t + 4 <= count; t += 4)
            MULTIPLY(4);
        for (; t + 2 <= count; t += 2)
            MULTIPLY(2);
        if (t < count)
            MULTIPLY(1);
    }
#undef MULTIPLY
}

/* out[t] += vectors[t] @ X, for `count` vectors. `room` holds SLAB_SIZE doubles. */
TARGET static void NAME(product)(const Matrix *X, const double *vectors,
                                 int64_t stride, int64_t count, double *out,
                                 int64_t out_stride, double *room)
{
    vec(*slab)[3] = (vec(*)[3])room;
    const int by_rows = llabs(X->column_stride) <= llabs(X->row_stride);
    const int64_t n_first = (count - 1) % 4 + 1;
    const int64_t width = !by_rows          ? TILE_COLUMNS
                          : count > n_first ? SLAB_COLUMNS
                                            : STRIP_COLUMNS;
    const int64_t height = SLAB_SIZE / width;
    FOR_EACH_BLOCK(X, by_rows, height, width, {
        NAME(multiply_first)(X, by_rows, block, vectors, stride, n_first, out,
                             out_stride, slab, count > n_first ? height : 0);
        if (count > n_first)
            NAME(multiply_slab)(block, vectors + n_first * stride, stride,
                                count - n_first, out + n_first * out_stride,
                                out_stride, slab, height, SLAB_ROWS);
    })
}

/* Adds weights @ X, weights @ X**2 and vector @ X to the three rows of `out`.
 * `weights` may be NULL, for ones. */
TARGET static void NAME(moments)(const Matrix *X, const double *weights,
                                 const double *vector, double *out,
                                 int64_t out_stride)
{
    vec rows[TILE_ROWS][3];
    NAME(Tile) tile = {rows};
    const int by_rows = llabs(X->column_stride) <= llabs(X->row_stride);
    const int64_t width = by_rows ? STRIP_COLUMNS : TILE_COLUMNS;
    FOR_EACH_BLOCK(X, by_rows, X->n_rows, width, FOR_EACH_TILE(block, TILE_ROWS) {
        NAME(enter_tile)(X, &tile, by_rows, &block, i, j);
        BY_LAYOUT(tile_moments, tile, weights, vector, out, out_stride)
    })
}

TARGET INLINE void NAME(pack_tile)(NAME(Tile) *tile, const enum Layout layout,
                                   const double *drift, const double *weights,
                                   const double *vector, double *out,
                                   int64_t out_stride)
{
    vec sums[4][3];
    UNROLLED(u, 3)
        sums[0][u] = sums[1][u] = SPLAT(0.0);
    const int64_t top = tile->row;
    FOR_EACH_ROW(tile, layout, {
        vec weight = SPLAT(weights ? weights[top + r] : 1.0);
        UNROLLED(u, 3) {
            vec entry = rows[r][u] = MUL(weight, SUB(x[u], LOAD(drift + u * LANES)));
            sums[0][u] = ADD_PRODUCT(sums[0][u], entry, entry);
            sums[1][u] = ADD_PRODUCT(sums[1][u], entry, SPLAT(vector[top + r]));
        }
    })
    NAME(accumulate)(tile, 2, sums, out, out_stride);
}

/* Copies A = weights * (X - drift) into one slab as high as X, padded to whole tiles.
 * On the way it adds A's squared column norms and vector @ A to the rows of `out`. */
TARGET static void NAME(pack)(const Matrix *X, const double *drift,
                              const double *weights, double *slab,
                              const double *vector, double *out, int64_t out_stride)
{
    const Block block = {0, X->n_rows, 0, X->n_columns};
    NAME(Tile) tile;
    FOR_EACH_TILE(block, TILE_ROWS) {
        double padded[TILE_COLUMNS] = {0};
        tile.rows = (vec(*)[3])(slab + j * X->n_rows) + i;
        NAME(enter_tile)(X, &tile, 1, &block, i, j);
        const double *offsets = drift + j;
        if (tile.n_columns < TILE_COLUMNS)
            offsets = memcpy(padded, offsets, tile.n_columns * sizeof(double));
        BY_LAYOUT(pack_tile, tile, offsets, weights, vector, out, out_stride)
    }
}

/* out[t] += vectors[t] @ X, for an X that `pack` has laid out. */
TARGET static void NAME(packed_product)(const double *packed, int64_t n_rows,
                                        int64_t n_columns, const double *vectors,
                                        int64_t stride, int64_t count, double *out,
                                        int64_t out_stride)
{
    const Block block = {0, n_rows, 0, n_columns};
    NAME(multiply_slab)(block, vectors, stride, count, out, out_stride,
                        (vec(*)[3])packed, n_rows, 2 * SLAB_ROWS);
}

#undef BY_LAYOUT
#undef FOR_EACH_ROW
#undef FOR_EACH_TILE
#undef FOR_EACH_BLOCK
#undef SLAB_ROWS
#undef SLAB_COLUMNS
#undef STRIP_COLUMNS
#undef TILE_ROWS
