"""The compiled rules, and the means by which other searches move and test a state."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, erfc, fabs, pow, sqrt
from libc.stdint cimport int64_t
from scipy.linalg.cython_lapack cimport dpstrf

from sklearn_ols._kernels.algebra cimport axpy, loops
from sklearn_ols._kernels.blas cimport symmetric_update
from sklearn_ols._kernels.ranking cimport NONE, TIE, as_list
from sklearn_ols._kernels.table cimport (
    Table,
    clear_cells,
    copy_cells,
    integers,
    new_table,
    row,
    wrap,
)
from sklearn_ols._least_squares.states cimport (
    ACTIVE,
    GAINS,
    ROUNDING,
    FactorState,
    Fit,
    GramCache,
    ScreenedState,
    Source,
    State,
    Targets,
    best,
    best_without,
    energy,
    exceeds,
    is_saturated,
    least_gain,
    most_correlated,
    rank,
    score,
)

import numpy as np
from numpy import zeros
from scipy.special import fdtrc

from sklearn_ols import _parameters
from sklearn_ols._designs.dense import gram_of_rows
from sklearn_ols._designs.gram import GramDesign
from sklearn_ols._fitting import models
from sklearn_ols._fitting.models import Models
from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._fitting.rules import SWAP
from sklearn_ols._least_squares.states import BasisState, PrecisionLost, SwapState

include "recorder.pxi"
include "fast_search.pxi"
include "rules.pxi"
include "descent.pxi"
include "swap.pxi"
include "swap_pool.pxi"
include "runner.pxi"
include "blocks.pxi"
include "cursor.pxi"
include "sandwich.pxi"
include "examiner.pxi"
