"""The passes over the data that Python calls, as one module."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.float cimport DBL_EPSILON, DBL_MAX, FLT_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport (
    int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t,
)

from sklearn_ols._kernels.algebra cimport (
    MAX_SCREENED, N_BINS, PANEL, SCREEN_NORM, SCREEN_ROWS, SCREEN_STRIDE, SLAB_SIZE,
    SUM_LANES, Matrix, Panels, Rows, gather_column, loops,
)
from sklearn_ols._kernels.packed cimport pack
from sklearn_ols._kernels.table cimport (
    Table, clear_cells, integers, new_table, row, wrap,
)

from numpy import dtype, empty, ones, zeros

from sklearn_ols._utils.parameters import NotFiniteError

include "dense.pxi"
include "codes.pxi"
include "bins.pxi"
include "screen.pxi"
include "statistics.pxi"
include "newton.pxi"
include "sparse.pxi"
