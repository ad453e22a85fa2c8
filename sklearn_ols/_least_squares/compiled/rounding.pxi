# The rounding model: how far arithmetic on the Gram matrix can be trusted.
#
# A state's `inflation` is its largest variance inflation factor, about the squared
# condition number of the scaled active columns. Gram arithmetic has a relative
# error of eps * inflation.

from libc.math cimport sqrt

from sklearn_ols._kernels.ranking cimport TIE

cdef extern from *:
    """
    #include <float.h>
    /* Bounds the relative error of a running sum, with room to spare. */
    #define ROUNDING (64 * DBL_EPSILON)
    /* Up to here Gram arithmetic can still tell ties from differences. */
    #define MAX_INFLATION 1e6
    /* No trusted gain has a relative error above this. */
    #define NEAR_MISS 1e-3
    /* Correlations are differences from their first values. Once the RSS is below
     * this share of its own, times the inflation, they are off by more than a tie. */
    #define MIN_RSS_SHARE 1e-13
    """
    const double ROUNDING, MAX_INFLATION, NEAR_MISS, MIN_RSS_SHARE


cdef inline double least_gain(State state) noexcept nogil:
    """The gain that rounding in y alone can give."""
    return ROUNDING * ROUNDING * state.initial_rss


cdef inline bint is_noise(State state, double energy, int64_t feature) noexcept nogil:
    """Whether rounding alone can explain a squared correlation."""
    return energy <= (
        least_gain(state) * state.peak_inflation * state.source.rounding_norms[feature]
    )


cdef inline double gain_error(
    State state, int64_t feature, double remaining, double gain
) noexcept nogil:
    """A gain's relative error: its remaining norm's, and its correlation's."""
    cdef double magnified = (
        state.inflation * state.source.squared_norms[feature] / remaining
    )
    return ROUNDING / 4 * (magnified + sqrt(magnified * state.initial_rss / gain))


cdef inline bint exceeds(State state, double gain, double loss) noexcept nogil:
    """Whether a gain is above a loss by more than rounding."""
    return gain > loss * (1 + max(TIE, state._relative_error())) + least_gain(state)
