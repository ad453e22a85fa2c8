import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from sklearn_ols.metrics import exact_recovery, partial_recovery, relative_error

each_metric = pytest.mark.parametrize(
    "metric", [exact_recovery, partial_recovery, relative_error]
)


@pytest.mark.parametrize(
    ("estimated", "exact", "partial", "error"),
    [
        ([3, 0, -4, 0], True, 1.0, 0.0),
        ([-3, 0, 4, 0], True, 1.0, 2.0),
        ([3, 1, -4, 0], False, 1.0, 0.2),
        ([3, 1e-20, -4, 0], False, 1.0, 2e-21),
        ([3, 0, 0, 3], False, 0.5, 1.0),
        ([0, 0, 0, 0], False, 0.0, 1.0),
        ([3 + 2j, 0, -4, 0], True, 1.0, 0.4),
        ([3, 1j, -4, 0], False, 1.0, 0.2),
    ],
)
def test_scores_worked_by_hand(estimated, exact, partial, error):
    true = [3, 0, -4, 0]
    assert exact_recovery(true, estimated) is exact
    assert partial_recovery(true, estimated) == partial
    assert_allclose(relative_error(true, estimated), error)


def test_complex_truth():
    assert partial_recovery([3j, 0, 4], [1, 0, 0]) == 0.5
    assert relative_error([3j, 0, 4], [3j, 1, 4]) == pytest.approx(0.2)


def test_zero_truth():
    true, estimated = np.zeros((2, 2)), [[0, 0], [0, 1]]
    assert_array_equal(exact_recovery(true, estimated), [True, False])
    assert_array_equal(partial_recovery(true, estimated), [1, 1])
    assert_array_equal(relative_error(true, estimated), [0, np.inf])


def test_masks_stand_in_for_coefficients():
    assert exact_recovery([0, 2.5, 1], [False, True, True])
    assert partial_recovery([False, True, True], [True, True, False]) == 0.5


def test_unsigned_integers_do_not_wrap():
    assert relative_error(np.uint8([4]), np.uint8([3])) == 0.25


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_relative_error_ignores_the_scale(scale):
    true, estimated = scale * np.array([[3, 0, 4], [3, 1, 4]])
    assert relative_error(true, estimated) == pytest.approx(0.2)


@each_metric
@pytest.mark.parametrize("container", [np.asarray, csr_array])
@pytest.mark.parametrize("n_targets", [1, 20])
def test_rows_are_scored_separately(metric, container, n_targets):
    true, estimated = np.random.default_rng(0).integers(3, size=(2, n_targets, 3))
    scores = metric(container(true), container(estimated))
    expected = [metric(*pair) for pair in zip(true, estimated, strict=True)]
    assert scores.shape == (n_targets,)
    assert {type(score) for score in expected} <= {bool, float}
    assert_array_equal(scores, expected)


@each_metric
@pytest.mark.parametrize(
    ("true", "estimated", "message"),
    [
        ([1, 2], [[1, 2]], r"same shape. Got \(2,\) and \(1, 2\)"),
        (1.0, 1.0, "'coef_true' must be a non-empty 1-D or 2-D"),
        ([], [], "'coef_true' must be a non-empty"),
        ([1], [[[1]]], "'coef_estimated' must be a non-empty 1-D or 2-D"),
        ([1], [np.nan], "'coef_estimated' contains NaN"),
        (["a"], [1], "'coef_true' must hold numbers"),
    ],
)
def test_bad_input_is_refused(metric, true, estimated, message):
    with pytest.raises(ValueError, match=message):
        metric(true, estimated)
