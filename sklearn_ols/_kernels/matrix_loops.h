/* Passes over a dense matrix. See loops.h for how this file is compiled.
 *
 * BLAS packs all of X before it multiplies, which for a few vectors costs more
 * than the product. Here one small tile at a time is shifted and widened to
 * float64 in the first-level cache while the next tiles are on their way from
 * memory. Every layout is summed in the same order, so gives the same bits.
 */

#define TILE_ROWS 32
#define TILE_COLUMNS (3 * LANES)

typedef struct {
    vec rows[TILE_ROWS][3];
    int64_t row, column, n_rows, n_columns;
    const char *ahead; /* the tile to prefetch, as runs of memory */
    int64_t ahead_stride, ahead_step;
} NAME(Tile);

TARGET INLINE void NAME(read_tile)(const Matrix *X, NAME(Tile) *tile)
{
    const int64_t item = X->is_single ? sizeof(float) : sizeof(double);
    const int64_t row_stride = X->row_stride, step = X->column_stride / item;
    const int64_t n_rows = tile->n_rows;
    const char *at =
        X->data + tile->row * row_stride + tile->column * X->column_stride;

    if (tile->n_columns < TILE_COLUMNS) {
        memset(tile->rows, 0, sizeof(tile->rows));
        for (int64_t r = 0; r < n_rows; r++)
            for (int64_t j = 0; j < tile->n_columns; j++)
                ((double *)tile->rows[r])[j] =
                    matrix_entry(X, tile->row + r, tile->column + j);
        return;
    }
    vec shift[3];
    for (int u = 0; u < 3; u++)
        shift[u] = LOAD(X->shift + tile->column + u * LANES);
#define READ_ROWS(type, load)                                                      \
    for (int64_t r = 0; r < n_rows; r++, at += row_stride)                         \
        for (int u = 0; u < 3; u++) {                                              \
            const type *first = (const type *)at + u * LANES * step;               \
            tile->rows[r][u] = load - shift[u];                                    \
        }
    if (step == 1 && X->is_single)
        READ_ROWS(float, LOAD_SINGLE(first))
    else if (step == 1)
        READ_ROWS(double, LOAD(first))
    else if (X->is_single)
        READ_ROWS(float, LOAD_STRIDED(first, step))
    else
        READ_ROWS(double, LOAD_STRIDED(first, step))
#undef READ_ROWS
}

TARGET INLINE void NAME(accumulate)(const NAME(Tile) *tile, const vec *sums,
                                    double *out)
{
    out += tile->column;
    if (tile->n_columns == TILE_COLUMNS) {
        for (int u = 0; u < 3; u++)
            STORE(out + u * LANES, LOAD(out + u * LANES) + sums[u]);
        return;
    }
    double values[TILE_COLUMNS];
    for (int u = 0; u < 3; u++)
        STORE(values + u * LANES, sums[u]);
    for (int64_t j = 0; j < tile->n_columns; j++)
        out[j] += values[j];
}

/* Asks for two cache lines a tile row: spread over the arithmetic, the requests
 * do not queue up. The address may lie past X, where a prefetch is harmless. */
TARGET INLINE void NAME(prefetch)(const NAME(Tile) *tile, int64_t r)
{
    uintptr_t at = (uintptr_t)tile->ahead + r * tile->ahead_stride;
    PREFETCH((const char *)at);
    PREFETCH((const char *)(at + tile->ahead_step));
}

/* `count` and `is_first` are constants at every call. */
TARGET INLINE void NAME(multiply_tile)(const NAME(Tile) *tile, const int count,
                                       const int is_first, const double *vectors,
                                       int64_t stride, double *out,
                                       int64_t out_stride)
{
    vec sums[4][3];
    for (int t = 0; t < count; t++)
        for (int u = 0; u < 3; u++)
            sums[t][u] = SPLAT(0.0);
    vectors += tile->row;
    for (int64_t r = 0; r < tile->n_rows; r++) {
        if (is_first)
            NAME(prefetch)(tile, r);
        vec x0 = tile->rows[r][0], x1 = tile->rows[r][1], x2 = tile->rows[r][2];
        for (int t = 0; t < count; t++) {
            vec v = SPLAT(vectors[t * stride + r]);
            sums[t][0] += v * x0;
            sums[t][1] += v * x1;
            sums[t][2] += v * x2;
        }
    }
    for (int t = 0; t < count; t++)
        NAME(accumulate)(tile, sums[t], out + t * out_stride);
}

/* Runs `body` on every tile, in the order in which X lies in memory, within
 * blocks small enough for the vectors and the sums to stay in cache. */
#define FOR_EACH_TILE(X, tile, body)                                               \
    const int by_rows = llabs(X->column_stride) <= llabs(X->row_stride);           \
    const int64_t block_rows = by_rows ? TILE_ROWS : 32 * TILE_ROWS;               \
    const int64_t block_columns = by_rows ? 960 : TILE_COLUMNS;                    \
    const int64_t n_blocks[2] = {(X->n_rows + block_rows - 1) / block_rows,        \
                                 (X->n_columns + block_columns - 1) / block_columns}; \
    for (int64_t outer = 0; outer < n_blocks[by_rows]; outer++)                    \
        for (int64_t inner = 0; inner < n_blocks[!by_rows]; inner++) {             \
            const int64_t top = (by_rows ? inner : outer) * block_rows;            \
            const int64_t left = (by_rows ? outer : inner) * block_columns;        \
            const int64_t bottom = MIN(top + block_rows, X->n_rows);               \
            const int64_t right = MIN(left + block_columns, X->n_columns);         \
            for (tile.row = top; tile.row < bottom; tile.row += TILE_ROWS)         \
                for (tile.column = left; tile.column < right;                      \
                     tile.column += TILE_COLUMNS) {                                \
                    tile.n_rows = MIN(TILE_ROWS, bottom - tile.row);               \
                    tile.n_columns = MIN(TILE_COLUMNS, right - tile.column);       \
                    NAME(aim_prefetch)(X, &tile, by_rows, left, right);            \
                    NAME(read_tile)(X, &tile);                                     \
                    body                                                           \
                }                                                                  \
        }

TARGET INLINE void NAME(aim_prefetch)(const Matrix *X, NAME(Tile) *tile, int by_rows,
                                      int64_t left, int64_t right)
{
    int64_t row = tile->row, column = tile->column;
    if (by_rows) {
        /* The same share of the next band of rows, taken along one row. */
        int64_t n_tiles = (right - left + TILE_COLUMNS - 1) / TILE_COLUMNS;
        int64_t done = (column - left) / TILE_COLUMNS * TILE_ROWS;
        row += TILE_ROWS + done / n_tiles;
        column = left + done % n_tiles * TILE_COLUMNS;
        tile->ahead_stride = TILE_COLUMNS * X->column_stride;
    } else {
        row += 2 * TILE_ROWS;
        tile->ahead_stride = 0;
    }
    tile->ahead_step = 64;
    tile->ahead = (const char *)((uintptr_t)X->data + row * X->row_stride +
                                 column * X->column_stride);
}

/* out[t] += vectors[t] @ X, for `count` vectors. */
TARGET static void NAME(product)(const Matrix *X, const double *vectors,
                                 int64_t stride, int64_t count, double *out,
                                 int64_t out_stride)
{
    NAME(Tile) tile;
#define MULTIPLY(n, is_first)                                                      \
    NAME(multiply_tile)(&tile, n, is_first, vectors + t * stride, stride,          \
                        out + t * out_stride, out_stride)
    FOR_EACH_TILE(X, tile, {
        int64_t t = 0;
        if (count >= 4) {
            MULTIPLY(4, 1);
            for (t = 4; t + 4 <= count; t += 4)
                MULTIPLY(4, 0);
        }
        if (count - t == 3)
            MULTIPLY(3, 1);
        else if (count - t == 2)
            MULTIPLY(2, 1);
        else if (count - t == 1)
            MULTIPLY(1, 1);
    })
#undef MULTIPLY
}

TARGET INLINE void NAME(tile_moments)(const NAME(Tile) *tile, const double *weights,
                                      const double *vector, double *out,
                                      int64_t out_stride)
{
    vec sums[3][3];
    for (int t = 0; t < 3; t++)
        for (int u = 0; u < 3; u++)
            sums[t][u] = SPLAT(0.0);
    for (int64_t r = 0; r < tile->n_rows; r++) {
        NAME(prefetch)(tile, r);
        vec weight = SPLAT(weights ? weights[tile->row + r] : 1.0);
        vec v = SPLAT(vector[tile->row + r]);
        for (int u = 0; u < 3; u++) {
            vec x = tile->rows[r][u], weighted = weight * x;
            sums[0][u] += weighted;
            sums[1][u] += weighted * x;
            sums[2][u] += v * x;
        }
    }
    for (int t = 0; t < 3; t++)
        NAME(accumulate)(tile, sums[t], out + t * out_stride);
}

/* Adds weights @ X, weights @ X**2 and vector @ X to the three rows of `out`.
 * `weights` may be NULL, for ones. */
TARGET static void NAME(moments)(const Matrix *X, const double *weights,
                                 const double *vector, double *out,
                                 int64_t out_stride)
{
    NAME(Tile) tile;
    FOR_EACH_TILE(X, tile, NAME(tile_moments)(&tile, weights, vector, out, out_stride);)
}

#undef FOR_EACH_TILE
#undef TILE_ROWS
#undef TILE_COLUMNS
