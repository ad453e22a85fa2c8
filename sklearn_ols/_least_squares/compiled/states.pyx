"""The least-squares states, and their access to a design.

They are compiled as one module, as each module costs a second of the build.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from sklearn_ols._kernels.algebra cimport (
    Scalar, abs2, axpy, combine, dot, get, loops, put, rotate, scaled, update,
)
from sklearn_ols._kernels.blas cimport symmetric_product, symmetric_update
from sklearn_ols._kernels.ranking cimport NONE, TIE, as_list, first_best, take_best
from sklearn_ols._kernels.table cimport (
    CELL_BYTES, Table, clear_cells, copy_cells, integers, new_table, row, wrap,
)

from sklearn_ols._utils import parameters

include "gram_cache.pxi"
include "source.pxi"
include "state.pxi"
include "scoring.pxi"
include "guesses.pxi"
include "prefetch.pxi"
include "factor_state.pxi"
include "basis_state.pxi"
include "inverse_state.pxi"
include "recursion_state.pxi"
include "swap_state.pxi"
include "screened_state.pxi"
