# cython: cdivision=True
# A real vector is an array of doubles, a complex one an array of pairs of them:
# `n_parts` is 1 or 2. So the code above this file is written once for both.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t

ctypedef double complex Scalar

cdef extern from "loops.h" nogil:
    ctypedef struct Matrix:
        const char* data
        int64_t n_rows, n_columns, row_stride, column_stride
        int type
        const double* shift

    ctypedef struct Rows:
        const double* data
        int64_t count, stride

    ctypedef struct Panels:
        uint32_t* pairs
        float* units
        int64_t n_blocks, n_pairs

    ctypedef struct Binning:
        int64_t n_rows
        const int32_t* rows
        const double* scales
        const double* vectors
        int64_t stride
        const uint16_t* bins
        const double* positions
        double* sums

    ctypedef struct Loops:
        double (*dot)(int64_t, const double*, const double*) noexcept nogil
        void (*combine)(
            int64_t, int64_t, const double*, const double*, int64_t, const double*,
            double, double*,
        ) noexcept nogil
        void (*rotate)(int64_t, double, double, double*, double*) noexcept nogil
        void (*update)(
            int64_t, const double*, double, double, const double*, const double*,
            double*, double*,
        ) noexcept nogil
        double (*score)(
            int64_t, const double*, int, const double*, const double*, double*,
            int64_t*,
        ) noexcept nogil
        double (*largest)(int64_t, const double*) noexcept nogil
        int64_t (*count_above)(int64_t, const double*, double) noexcept nogil
        int64_t (*first_at_least)(int64_t, const double*, double) noexcept nogil
        double (*best_swap)(
            int64_t, const double*, double, double, const double*, const double*,
            const double*, double,
        ) noexcept nogil
        void (*absorb)(
            int64_t, const double*, const double*, double, double, double*, double*
        ) noexcept nogil
        void (*ceilings)(
            int64_t, const double*, const double*, double, const double*,
            const double*, const double*, double*,
        ) noexcept nogil
        int (*next_triple)(
            int64_t, const double*, const double*, const double*, int64_t, int64_t*
        ) noexcept nogil
        void (*product)(
            const Matrix*, const double*, int64_t, int64_t, double*, int64_t, double*
        ) noexcept nogil
        void (*moments)(
            const Matrix*, const double*, const double*, double*, int64_t
        ) noexcept nogil
        void (*pack)(
            const Matrix*, const double*, const double*, double*, const double*,
            double*, int64_t,
        ) noexcept nogil
        void (*packed_product)(
            const double*, int64_t, int64_t, const double*, int64_t, int64_t, double*,
            int64_t,
        ) noexcept nogil
        void (*round_matrix)(
            const Matrix*, const double*, const double*, const double*, int64_t,
            int64_t, const Panels*, float*,
        ) noexcept nogil
        void (*screen)(
            const Panels*, const double*, int64_t, int64_t, const Panels*,
            const double*, int64_t, double*, int64_t,
        ) noexcept nogil
        double (*logistic)(
            int64_t, const double*, const double*, const double*, double*, double*
        ) noexcept nogil
        void (*softmax)(
            int64_t, int64_t, double*, const double*, const double*, double*, double*,
            double*,
        ) noexcept nogil
        void (*weighted_cross)(
            int64_t, const double*, const Rows*, const Rows*, double*, int64_t
        ) noexcept nogil
        void (*add_by_code)(
            int64_t, int64_t, const int64_t*, const double*, double*
        ) noexcept nogil
        void (*add_by_byte)(
            int64_t, int64_t, int64_t, const uint8_t*, int64_t, const int64_t*,
            const double*, double*,
        ) noexcept nogil
        void (*find_bins)(
            int64_t, const double*, const double*, uint8_t*
        ) noexcept nogil
        void (*add_by_bin)(const Binning*, int, int) noexcept nogil
        int64_t tile_columns

    enum: N_BINS, SUM_LANES, BIN_LANES
    enum: SLAB_SIZE, PANEL, SCREEN_ROWS, SCREEN_NORM, SCREEN_STRIDE, MAX_SCREENED

    void gather_column(
        const Matrix* X, int64_t top, int64_t n_rows, int64_t column, double drift,
        double* out, int64_t step,
    )

cdef const Loops* loops() noexcept nogil

cdef Scalar dot(int n_parts, int64_t n, const double* a, const double* b) noexcept nogil
cdef void axpy(
    int n_parts, int64_t n, Scalar step, const double* x, double* y
) noexcept nogil
cdef void combine(
    int n_parts, int64_t n, int64_t count, const double* weights, const double* rows,
    int64_t stride, const double* base, double scale, double* out,
) noexcept nogil
cdef void rotate(
    int n_parts, int64_t n, Scalar cosine, Scalar sine, double* a, double* b
) noexcept nogil
cdef void update(
    int n_parts, int64_t n, const double* w, Scalar step, double sign, const double* c,
    const double* rho, double* new_c, double* new_rho,
) noexcept nogil


cdef inline Scalar get(int n_parts, const double* vector, int64_t i) noexcept nogil:
    cdef Scalar value = vector[n_parts * i]
    if n_parts == 2:
        value.imag = vector[2 * i + 1]
    return value


cdef inline void put(
    int n_parts, double* vector, int64_t i, Scalar value
) noexcept nogil:
    vector[n_parts * i] = value.real
    if n_parts == 2:
        vector[2 * i + 1] = value.imag


cdef inline double abs2(int n_parts, const double* vector, int64_t i) noexcept nogil:
    if n_parts == 1:
        return vector[i] * vector[i]
    return vector[2 * i] * vector[2 * i] + vector[2 * i + 1] * vector[2 * i + 1]


cdef inline Scalar scaled(Scalar value, double factor) noexcept nogil:
    value.real *= factor
    value.imag *= factor
    return value
