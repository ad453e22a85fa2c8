/* The hot loops, compiled for any processor, for AVX2 and for AVX-512.
 *
 * The *_loops.h files are written against a type `vec` of LANES
 * doubles, and are included through lanes.h once for each instruction set.
 */
#include "loops.h"

typedef struct {
    int64_t top, bottom, left, right;
} Block;

/* Where a tile's values come from: X itself, or the tile's own copy. */
enum Layout { DOUBLES, FLOATS, GATHERED, CACHED };

#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* SKLEARN_OLS_AS_MSVC lets Clang check what MSVC compiles. */
#if defined(__GNUC__) && !defined(SKLEARN_OLS_AS_MSVC)
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
/* A short loop of constant length, which -O2 would leave rolled. */
#define UNROLLED(i, n) _Pragma("GCC unroll 12") for (int i = 0; i < (n); i++)
#define TWICE_A_TURN _Pragma("GCC unroll 2")
#define AVX2_TARGET __attribute__((target("avx2,fma")))
#define LANES 2
#else
#define INLINE static __forceinline
#define PREFETCH(address)
#define UNROLLED(i, n) for (int i = 0; i < (n); i++)
#define TWICE_A_TURN
#define AVX2_TARGET
#define LANES 1
#endif
#define RESTRICT __restrict

#if defined(__aarch64__)
#include <arm_neon.h>
#endif
#define TARGET
#define NAME(name) name##_plain
#include "lanes.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include <immintrin.h>
#undef PREFETCH
#define PREFETCH(address) _mm_prefetch(address, _MM_HINT_T0)
#define LANES 4
#define TARGET AVX2_TARGET
#define NAME(name) name##_avx2
#include "lanes.h"

#if defined(__GNUC__) && !defined(SKLEARN_OLS_AS_MSVC)
#define LANES 8
#define TARGET __attribute__((target("avx2,fma,avx512f,avx512bw,avx512dq,avx512vnni")))
#define NAME(name) name##_avx512
#include "lanes.h"

static int has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

static const Loops *avx512_loops(void)
{
    const int has_all = __builtin_cpu_supports("avx512bw") &&
                        __builtin_cpu_supports("avx512dq") &&
                        __builtin_cpu_supports("avx512vnni");
    return has_avx2() && has_all ? &loops_avx512 : NULL;
}
#else
#include <intrin.h>
static int has_avx2(void)
{
    const int fma_and_xsave = 1 << 12 | 1 << 27, avx2 = 1 << 5, wide_registers = 6;
    int basic[4], extended[4];
    __cpuidex(basic, 1, 0);
    __cpuidex(extended, 7, 0);
    return (basic[2] & fma_and_xsave) == fma_and_xsave && extended[1] & avx2 &&
           (_xgetbv(0) & wide_registers) == wide_registers;
}

static const Loops *avx512_loops(void) { return NULL; }
#endif

static const Loops *avx2_loops(void) { return has_avx2() ? &loops_avx2 : NULL; }
#else
static const Loops *avx2_loops(void) { return NULL; }
static const Loops *avx512_loops(void) { return NULL; }
#endif
