/* The hot loops, compiled once for any processor and once for AVX2.
 *
 * vector_loops.h and matrix_loops.h are written against a type `vec` of LANES
 * doubles, and are included through lanes.h once for each instruction set.
 */
#ifndef SKLEARN_OLS_LOOPS_H
#define SKLEARN_OLS_LOOPS_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* A float32 or float64 matrix of any strides, read as if `shift` had been
 * subtracted from each of its rows. */
typedef struct {
    const char *data;
    int64_t n_rows, n_columns;
    int64_t row_stride, column_stride; /* in bytes */
    int is_single;
    const double *shift;
} Matrix;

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
    int64_t (*first_at_least)(int64_t, const double *, double);
    void (*product)(const Matrix *, const double *, int64_t, int64_t, double *,
                    int64_t, double *);
    void (*moments)(const Matrix *, const double *, const double *, double *,
                    int64_t);
    void (*pack)(const Matrix *, const double *, const double *, double *,
                 const double *, double *, int64_t);
    void (*packed_product)(const double *, int64_t, int64_t, const double *, int64_t,
                           int64_t, double *, int64_t);
    int64_t tile_columns;
} Loops;

static inline double matrix_entry(const Matrix *X, int64_t row, int64_t column)
{
    const char *at = X->data + row * X->row_stride + column * X->column_stride;
    double value = X->is_single ? *(const float *)at : *(const double *)at;
    return value - X->shift[column];
}

typedef struct {
    int64_t top, bottom, left, right;
} Block;

/* The doubles of working space that `product` needs: a part of a second-level cache. */
#define SLAB_SIZE (64 * 240)

/* Where a tile's values come from: X itself, or the tile's own copy. */
enum Layout { DOUBLES, FLOATS, GATHERED, CACHED };

#define MIN(a, b) ((a) < (b) ? (a) : (b))

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
/* A short loop of constant length, which -O2 would leave rolled. */
#define UNROLLED(i, n) _Pragma("GCC unroll 8") for (int i = 0; i < (n); i++)
#define LANES 2
#else
#define INLINE static inline
#define PREFETCH(address)
#define UNROLLED(i, n) for (int i = 0; i < (n); i++)
#define LANES 1
#endif
#define TARGET
#define NAME(name) name##_plain
#include "lanes.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define NAME(name) name##_avx2
#include "lanes.h"

static const Loops *best_loops(void)
{
    int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    return has_avx2 ? &loops_avx2 : &loops_plain;
}
#else
static const Loops *best_loops(void) { return &loops_plain; }
#endif

#endif
