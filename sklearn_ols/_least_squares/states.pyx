"""The least-squares states, and their access to a design.

They are compiled as one module, as each module costs a second of the build.
"""

include "gram_cache.pxi"
include "source.pxi"
include "active_set.pxi"
include "fit.pxi"
include "state.pxi"
include "scoring.pxi"
include "guesses.pxi"
include "rehearsal.pxi"
include "factor_state.pxi"
include "basis_state.pxi"
include "inverse_state.pxi"
include "recursion_state.pxi"
include "swap_state.pxi"
include "screened_state.pxi"
