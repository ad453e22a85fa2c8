"""The compiled walks of the exact search, as one module."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, copysign, fabs, pow, sqrt
from libc.stdint cimport int64_t, uint64_t

from sklearn_ols._kernels.algebra cimport axpy, loops
from sklearn_ols._kernels.ranking cimport NONE, as_list
from sklearn_ols._kernels.table cimport (
    Table, clear_cells, copy_cells, integers, new_table, row, wrap,
)

include "walk.pxi"
include "perspective.pxi"
include "tree.pxi"
include "enumeration.pxi"
include "group_tree.pxi"
