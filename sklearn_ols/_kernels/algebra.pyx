"""Real and complex vector arithmetic, on the best loops for this processor."""

cdef extern from "dispatch.h" nogil:
    const Loops loops_plain
    const Loops* avx2_loops()  # NULL where the processor or the compiler lacks it
    const Loops* avx512_loops()

cdef const Loops* selected


cdef const Loops* loops_for(str name):
    if name == "plain":
        return &loops_plain
    return avx2_loops() if name == "AVX2" else avx512_loops()


# Those that can run here, with the best last.
INSTRUCTION_SETS = [
    name for name in ["plain", "AVX2", "AVX-512"] if loops_for(name) != NULL
]


def use_instruction_set(str name):
    """Run the loops of one of the INSTRUCTION_SETS from now on."""
    global selected
    if name not in INSTRUCTION_SETS:
        raise ValueError(f"The instruction sets here are {INSTRUCTION_SETS}.")
    selected = loops_for(name)


use_instruction_set(INSTRUCTION_SETS[-1])


cdef const Loops* loops() noexcept nogil:
    return selected


cdef Scalar dot(
    int n_parts, int64_t n, const double* a, const double* b
) noexcept nogil:
    """The inner product, with `a` conjugated."""
    cdef Scalar total = selected.dot(n_parts * n, a, b)
    cdef double imaginary = 0
    cdef int64_t i
    if n_parts == 2:
        for i in range(n):
            imaginary += a[2 * i] * b[2 * i + 1] - a[2 * i + 1] * b[2 * i]
        total.imag = imaginary
    return total


cdef void axpy(
    int n_parts, int64_t n, Scalar step, const double* x, double* y
) noexcept nogil:
    """y += step * x."""
    cdef double[2] weight = [-step.real, -step.imag]
    combine(n_parts, n, 1, weight, x, 0, y, 1, y)


cdef void combine(
    int n_parts, int64_t n, int64_t count, const double* weights, const double* rows,
    int64_t stride, const double* base, double scale, double* out,
) noexcept nogil:
    """out = scale * (base - weights @ rows); `out` may be `base`."""
    cdef int64_t i, j
    cdef const double* row
    cdef double real, imaginary
    if n_parts == 1:
        selected.combine(n, count, weights, rows, stride, base, scale, out)
        return
    for j in range(count):
        row = rows + j * stride
        real, imaginary = weights[2 * j], weights[2 * j + 1]
        for i in range(n):
            out[2 * i] = base[2 * i] - real * row[2 * i] + imaginary * row[2 * i + 1]
            out[2 * i + 1] = (
                base[2 * i + 1] - real * row[2 * i + 1] - imaginary * row[2 * i]
            )
        base = out
    selected.combine(2 * n, 0, NULL, base, 0, base, scale, out)


cdef void rotate(
    int n_parts, int64_t n, Scalar cosine, Scalar sine, double* a, double* b
) noexcept nogil:
    """Apply the unitary map [[cosine, sine], [-sine*, cosine*]] to (a, b)."""
    cdef int64_t i
    cdef Scalar u, v
    if n_parts == 1:
        selected.rotate(n, cosine.real, sine.real, a, b)
        return
    for i in range(n):
        u, v = get(2, a, i), get(2, b, i)
        put(2, a, i, cosine * u + sine * v)
        put(2, b, i, cosine.conjugate() * v - sine.conjugate() * u)


cdef void update(
    int n_parts, int64_t n, const double* w, Scalar step, double sign, const double* c,
    const double* rho, double* new_c, double* new_rho,
) noexcept nogil:
    """new_c = c + step * w and new_rho = rho + sign * |w|^2, in place or not."""
    cdef int64_t i
    cdef double[2] weight = [-step.real, -step.imag]
    if n_parts == 1:
        selected.update(n, w, step.real, sign, c, rho, new_c, new_rho)
        return
    combine(2, n, 1, weight, w, 0, c, 1, new_c)
    for i in range(n):
        new_rho[i] = rho[i] + sign * abs2(2, w, i)
