/* One copy of the loops, for the LANES, TARGET and NAME that dispatch.h has set.
 *
 * Arithmetic goes through macros, as MSVC has no operators for vectors. AS_EXPONENT
 * makes a power of two of the low bits of each lane.
 */

#define vec NAME(vec)

#if LANES == 8
typedef double vec __attribute__((vector_size(64), aligned(8), may_alias));
#define LOAD(address) _mm512_loadu_pd(address)
#define STORE(address, value) _mm512_storeu_pd(address, value)
#define SPLAT(x) _mm512_set1_pd(x)
#define LOAD_SINGLE(at) _mm512_cvtps_pd(_mm256_loadu_ps(at))
#define LOAD_STRIDED(at, step)                                                     \
    _mm512_setr_pd((at)[0], (at)[step], (at)[2 * (step)], (at)[3 * (step)],        \
                   (at)[4 * (step)], (at)[5 * (step)], (at)[6 * (step)],           \
                   (at)[7 * (step)])
#define ADD(a, b) _mm512_add_pd(a, b)
#define SUB(a, b) _mm512_sub_pd(a, b)
#define MUL(a, b) _mm512_mul_pd(a, b)
#define DIV(a, b) _mm512_div_pd(a, b)
#define ADD_PRODUCT(sum, a, b) _mm512_fmadd_pd(a, b, sum)
#define SUB_PRODUCT(sum, a, b) _mm512_fnmadd_pd(a, b, sum)
#define IF_ABOVE(a, b, value) \
    _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(a, b, _CMP_GT_OQ), value)
#define MAXIMUM(a, b) _mm512_max_pd(a, b)
#define ANY_AT_LEAST(a, b) _mm512_cmp_pd_mask(a, b, _CMP_GE_OQ)
#define AS_EXPONENT(a) _mm512_castsi512_pd(_mm512_slli_epi64(_mm512_castpd_si512(a), 52))
#elif LANES == 4
#if defined(__GNUC__) && !defined(SKLEARN_OLS_AS_MSVC)
/* Unaligned, as the tables are under the sanitiser. It costs nothing. */
typedef double vec __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef __m256d vec;
#endif
#define LOAD(address) _mm256_loadu_pd(address)
#define STORE(address, value) _mm256_storeu_pd(address, value)
#define SPLAT(x) _mm256_set1_pd(x)
#define LOAD_SINGLE(at) _mm256_cvtps_pd(_mm_loadu_ps(at))
#define LOAD_STRIDED(at, step) \
    _mm256_setr_pd((at)[0], (at)[step], (at)[2 * (step)], (at)[3 * (step)])
#define ADD(a, b) _mm256_add_pd(a, b)
#define SUB(a, b) _mm256_sub_pd(a, b)
#define MUL(a, b) _mm256_mul_pd(a, b)
#define DIV(a, b) _mm256_div_pd(a, b)
#define ADD_PRODUCT(sum, a, b) _mm256_fmadd_pd(a, b, sum)
#define SUB_PRODUCT(sum, a, b) _mm256_fnmadd_pd(a, b, sum)
#define IF_ABOVE(a, b, value) _mm256_and_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ), value)
#define MAXIMUM(a, b) _mm256_max_pd(a, b)
#define ANY_AT_LEAST(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GE_OQ))
#define AS_EXPONENT(a) _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(a), 52))
#else
#define LOAD(address) (*(const vec *)(address))
#define STORE(address, value) (*(vec *)(address) = (value))
#define ADD(a, b) ((a) + (b))
#define SUB(a, b) ((a) - (b))
#define MUL(a, b) ((a) * (b))
#define DIV(a, b) ((a) / (b))
#define ADD_PRODUCT(sum, a, b) ((sum) + (a) * (b))
#define SUB_PRODUCT(sum, a, b) ((sum) - (a) * (b))
#endif

#if LANES == 2 /* SSE2 or NEON */
typedef double vec __attribute__((vector_size(16), aligned(8), may_alias));
typedef int64_t NAME(mask) __attribute__((vector_size(16)));
typedef uint64_t NAME(bits) __attribute__((vector_size(16)));
#define SPLAT(x) ((vec){(x), (x)})
#define LOAD_SINGLE(at) ((vec){(at)[0], (at)[1]})
#define LOAD_STRIDED(at, step) ((vec){(at)[0], (at)[step]})
#define IF_ABOVE(a, b, value) ((vec)((NAME(mask))((a) > (b)) & (NAME(mask))(value)))
#define MAXIMUM(a, b) \
    ((vec){(a)[0] > (b)[0] ? (a)[0] : (b)[0], (a)[1] > (b)[1] ? (a)[1] : (b)[1]})
#define ANY_AT_LEAST(a, b) ((a)[0] >= (b)[0] || (a)[1] >= (b)[1])
#define AS_EXPONENT(a) ((vec)((NAME(bits))(a) << 52))
#elif LANES == 1
typedef double vec;
#define SPLAT(x) (x)
#define LOAD_SINGLE(at) ((double)*(at))
#define LOAD_STRIDED(at, step) ((double)*(at))
#define IF_ABOVE(a, b, value) ((a) > (b) ? (value) : 0.0)
#define MAXIMUM(a, b) ((a) > (b) ? (a) : (b))
#define ANY_AT_LEAST(a, b) ((a) >= (b))
#define AS_EXPONENT(a) (a == a ? ldexp(1.0, (int)(a - 6755399441055744.0) - 1023) : a)
#endif

#include "vector_loops.h"
#include "matrix_loops.h"
#include "screen_loops.h"
#include "loss_loops.h"
#if LANES <= SUM_LANES
#define BIN_NAME NAME
#include "bin_loops.h"
#else /* a bin's sums do not fill so many lanes */
#define BIN_NAME(name) name##_avx2
#endif

static const Loops NAME(loops) = {
    NAME(dot), NAME(combine), NAME(rotate), NAME(update), NAME(score), NAME(largest),
    NAME(count_above), NAME(first_at_least), NAME(best_swap), NAME(absorb),
    NAME(ceilings), NAME(next_triple), NAME(product), NAME(moments), NAME(pack),
    NAME(packed_product), NAME(round_matrix), NAME(screen), NAME(logistic),
    NAME(softmax), NAME(weighted_cross), BIN_NAME(add_by_code), BIN_NAME(add_by_byte),
    BIN_NAME(find_bins), BIN_NAME(add_by_bin), TILE_COLUMNS,
};

#undef BIN_NAME
#undef TILE_COLUMNS
#undef vec
#undef LOAD
#undef STORE
#undef SPLAT
#undef LOAD_SINGLE
#undef LOAD_STRIDED
#undef ADD
#undef SUB
#undef MUL
#undef DIV
#undef ADD_PRODUCT
#undef SUB_PRODUCT
#undef IF_ABOVE
#undef MAXIMUM
#undef ANY_AT_LEAST
#undef AS_EXPONENT
#undef LANES
#undef TARGET
#undef NAME
