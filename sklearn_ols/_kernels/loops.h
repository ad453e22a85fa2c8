/* The hot loops as their callers see them. dispatch.h compiles them. */
#ifndef SKLEARN_OLS_LOOPS_H
#define SKLEARN_OLS_LOOPS_H

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define FOR_EACH_TYPE(apply)                                                       \
    apply(FLOAT64, double) apply(FLOAT32, float) apply(INT8, int8_t)               \
    apply(UINT8, uint8_t) apply(INT16, int16_t) apply(UINT16, uint16_t)            \
    apply(INT32, int32_t) apply(UINT32, uint32_t) apply(INT64, int64_t)            \
    apply(UINT64, uint64_t)
#define AS_CODE(code, type) TYPE_##code,
enum { FOR_EACH_TYPE(AS_CODE) };

/* A matrix of any strides, read as if `shift` had been subtracted from each row. */
typedef struct {
    const char *data;
    int64_t n_rows, n_columns;
    int64_t row_stride, column_stride; /* in bytes */
    int type;
    const double *shift;
} Matrix;

/* Vectors that lie `stride` doubles apart. */
typedef struct {
    const double *data;
    int64_t count, stride;
} Rows;

#define PANEL 16          /* columns side by side in a screen: a cache line of pairs */
#define SCREEN_ROWS 128   /* at most, in a block that has one scale */
#define SCREEN_NORM 32000 /* of a rounded block; rounding must not take it to 2^15 */
#define SCREEN_STRIDE (17 * PANEL) /* of the working space, in floats */
#define MAX_SCREENED 32   /* vectors in one product */

#define BIN_BITS 6
#define N_BINS (1 << BIN_BITS) /* of a column of numbers */
#define SUM_LANES 4            /* doubles that are summed by code at once */
#define SUM_COLUMNS 4          /* and columns of codes */
#define BIN_LANES 16           /* vectors whose histograms are made at once */

/* 16-bit numbers in pairs of rows, and the value of 1 in each block of them. */
typedef struct {
    uint32_t *pairs;
    float *units;
    int64_t n_blocks, n_pairs;
} Panels;

/* Some rows, each with a scale, of a column in bins and of vectors side by side. */
typedef struct {
    int64_t n_rows;
    const int32_t *rows;
    const double *scales;
    const double *vectors;
    int64_t stride;
    const uint16_t *bins;
    const double *positions;
    double *sums;
} Binning;

typedef struct {
    double (*dot)(int64_t, const double *, const double *);
    void (*combine)(int64_t, int64_t, const double *, const double *, int64_t,
                    const double *, double, double *);
    void (*rotate)(int64_t, double, double, double *, double *);
    void (*update)(int64_t, const double *, double, double, const double *,
                   const double *, double *, double *);
    double (*score)(int64_t, const double *, int, const double *, const double *,
                    double *, int64_t *);
    double (*largest)(int64_t, const double *);
    int64_t (*count_above)(int64_t, const double *, double);
    int64_t (*first_at_least)(int64_t, const double *, double);
    double (*best_swap)(int64_t, const double *, double, double, const double *,
                        const double *, const double *, double);
    void (*absorb)(int64_t, const double *, const double *, double, double, double *,
                   double *);
    void (*ceilings)(int64_t, const double *, const double *, double, const double *,
                     const double *, const double *, double *);
    int (*next_triple)(int64_t, const double *, const double *, const double *, int64_t,
                       int64_t *);
    void (*product)(const Matrix *, const double *, int64_t, int64_t, double *,
                    int64_t, double *);
    void (*moments)(const Matrix *, const double *, const double *, double *,
                    int64_t);
    void (*pack)(const Matrix *, const double *, const double *, double *,
                 const double *, double *, int64_t);
    void (*packed_product)(const double *, int64_t, int64_t, const double *, int64_t,
                           int64_t, double *, int64_t);
    void (*round_matrix)(const Matrix *, const double *, const double *,
                         const double *, int64_t, int64_t, const Panels *, float *);
    void (*screen)(const Panels *, const double *, int64_t, int64_t, const Panels *,
                   const double *, int64_t, double *, int64_t);
    double (*logistic)(int64_t, const double *, const double *, const double *, double *,
                       double *);
    void (*softmax)(int64_t, int64_t, double *, const double *, const double *, double *,
                    double *, double *);
    void (*weighted_cross)(int64_t, const double *, const Rows *, const Rows *, double *,
                           int64_t);
    void (*add_by_code)(int64_t, int64_t, const int64_t *, const double *, double *);
    void (*add_by_byte)(int64_t, int64_t, int64_t, const uint8_t *, int64_t,
                        const int64_t *, const double *, double *);
    void (*find_bins)(int64_t, const double *, const double *, uint8_t *);
    void (*add_by_bin)(const Binning *, int, int);
    int64_t tile_columns;
} Loops;

#define GATHER_COLUMN(code, type)                                                  \
    case TYPE_##code:                                                              \
        for (int64_t r = 0; r < n_rows; r++, at += X->row_stride)                  \
            out[r * step] = *(const type *)at - shift - drift;                     \
        break;

/* Writes a part of a column, less its shift and `drift`, `step` doubles apart. */
static inline void gather_column(const Matrix *X, int64_t top, int64_t n_rows,
                                 int64_t column, double drift, double *out, int64_t step)
{
    const char *at = X->data + top * X->row_stride + column * X->column_stride;
    const double shift = X->shift[column];
    switch (X->type) { FOR_EACH_TYPE(GATHER_COLUMN) }
}

/* The doubles of working space that `product` needs: a part of a second-level cache. */
#define SLAB_SIZE (64 * 240)

#endif
