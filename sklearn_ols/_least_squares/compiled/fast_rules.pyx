"""The compiled rules, and the means by which other searches move a state."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from scipy.linalg.cython_lapack cimport dpstrf

from sklearn_ols._kernels.algebra cimport axpy, loops
from sklearn_ols._kernels.blas cimport symmetric_update
from sklearn_ols._kernels.ranking cimport NONE, TIE, as_list
from sklearn_ols._kernels.table cimport (
    Table, clear_cells, copy_cells, integers, new_table, row, wrap,
)
from sklearn_ols._least_squares.compiled.states cimport (
    MAX_INFLATION,
    ACTIVE, GAINS, ROUNDING, FactorState, GramCache, ScreenedState, Source, State,
    Targets, best, best_without, energy, exceeds, is_saturated, least_gain,
    most_correlated, rank, score,
)

import numpy as np

from sklearn_ols._data.dense import gram_of_rows
from sklearn_ols._data.gram import GramDesign
from sklearn_ols._least_squares.compiled.states import (
    BasisState, PrecisionLost, SwapState,
)
from sklearn_ols._search import models
from sklearn_ols._search import swap as swap_rule
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.traits import SWAP
from sklearn_ols._utils import parameters

include "recorder.pxi"
include "fast_search.pxi"
include "rules.pxi"
include "descent.pxi"
include "swap.pxi"
include "swap_pool.pxi"
include "runner.pxi"
include "blocks.pxi"
include "cursor.pxi"
