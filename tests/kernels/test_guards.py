"""The compiled code checks what it is given."""

import numpy as np
import pytest

from sklearn_ols._data.gram import GramDesign
from sklearn_ols._kernels.passes import (
    ShiftedMatrix,
    add_by_byte,
    add_by_code,
    add_by_pair,
    find_bins,
)
from sklearn_ols._least_squares.compiled.fast_rules import run
from sklearn_ols._least_squares.compiled.states import FactorState, Source, Targets
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.parallel import Monitor


def test_the_dense_loops_check_what_they_are_given():
    X, zeros, out = np.ones((4, 3)), np.zeros(3), np.empty((1, 3))
    matrix, whole = ShiftedMatrix(X, zeros), (0, 4, 0, 3)
    with pytest.raises(IndexError, match="no column 3"):
        matrix.gram([3], zeros, None, whole, out)
    with pytest.raises(IndexError, match="outside"):
        matrix.gram([0], zeros, None, (0, 5, 0, 3), out)
    with pytest.raises(ValueError, match="rows of 4"):
        matrix.product(np.ones((1, 5)), whole, out)
    with pytest.raises(ValueError, match="float64"):
        matrix.product(np.ones((1, 4), np.float32), whole, out)
    with pytest.raises(ValueError, match="2-D float32 or float64"):
        ShiftedMatrix(X.astype(np.float16), zeros)


def test_the_core_checks_what_it_is_given():
    def problem(p):
        source = Source(GramDesign(np.eye(p), np.dtype(float)), Monitor())
        return source, Targets(source, None, np.ones((1, p)), np.ones(1), np.zeros(1))

    with pytest.raises(IndexError, match="no feature 3"):
        run(FactorState, *problem(3), Plan(forced=(3,)), Stop(2), False)
    with pytest.raises(ValueError, match="another design"):
        run(FactorState, problem(3)[0], problem(2)[1], Plan(), Stop(2), False)


def test_the_loops_over_codes_check_what_they_are_given():
    codes, values = np.array([[0, 2]]), np.ones((2, 1))
    for bad in codes + 1, codes - 1, codes.astype(np.int32):
        with pytest.raises(IndexError, match="int64, from 0 to 2"):
            add_by_code(bad, values, np.zeros((3, 1)))
        with pytest.raises(IndexError, match="int64, from 0 to 2"):
            add_by_pair(codes, bad, np.ones(2), np.zeros((3, 3)))
    with pytest.raises(ValueError, match="contiguous"):
        add_by_code(codes, np.ones((2, 2))[:, :1], np.zeros((3, 1)))


def test_the_loops_over_bytes_check_what_they_are_given():
    codes, offsets = np.zeros((2, 3), np.uint8), np.array([0, 5])
    values, sums = np.ones((3, 4)), np.zeros((261, 4))
    with pytest.raises(IndexError, match="room for every byte"):
        add_by_byte(codes, offsets + 1, values, sums)
    with pytest.raises(ValueError, match="multiple of 4"):
        add_by_byte(codes, offsets, values[:, :3], sums[:, :3])
    for bad in codes[:, :2], codes.astype(np.int8), np.asfortranarray(codes):
        with pytest.raises(ValueError, match="rows of 3 bytes"):
            add_by_byte(bad, offsets, values, sums)
    with pytest.raises(ValueError, match="rows of 63"):
        find_bins(np.ones((2, 3)), np.ones((2, 62)), codes)
