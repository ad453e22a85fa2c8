"""The loops over tables of bytes, beside NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ols._kernels.passes import BINS, add_by_byte, find_bins, find_edges

SHARES = np.arange(BINS - 1) / BINS


def by_sorting(values):
    ordered = np.sort(values[np.isfinite(values)])
    return ordered[(len(ordered) * SHARES).astype(int)]


@given(
    st.lists(
        st.tuples(
            st.floats(allow_subnormal=False).filter(lambda x: not 0 < abs(x) < 1e-280),
            st.integers(0, 3),
        ),
        max_size=300,
    )
)
def test_edges_are_those_of_the_sorted_and_repeated_values(pairs):
    values, weights = np.array([(1.0, 1), *pairs]).T.copy()
    [edges] = find_edges(values[None], weights, SHARES)
    assert_array_equal(edges, by_sorting(values.repeat(weights.astype(int))))


def test_edges_of_long_and_awkward_columns(rng):
    noise = rng.standard_normal(20_000)
    X = np.array([noise, np.exp(100 * noise), noise.round(), 1e15 + noise, 0 * noise])
    assert_array_equal(find_edges(X, None, SHARES), list(map(by_sorting, X)))


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("n", [1, 8, 203])
def test_a_bin_counts_the_edges_below_a_value(rng, n):
    X, edges = rng.normal(size=(3, n)).round(1), np.sort(rng.normal(size=(3, BINS - 1)))
    X[1, ::3], edges, codes = np.nan, edges.round(1), np.empty(X.shape, np.uint8)
    find_bins(X, edges, codes)
    expected = (edges[:, None] < X[:, :, None]).sum(axis=2)
    assert_array_equal(codes, np.where(np.isnan(X), BINS, expected))


@pytest.mark.usefixtures("loops")
@pytest.mark.parametrize("width", [4, 8, 20])
@pytest.mark.parametrize("count", [1, 4, 7])
def test_sums_by_byte(rng, width, count):
    codes = rng.integers(256, size=(count, 90), dtype=np.uint8)[:, 5:]
    values, offsets = rng.normal(size=(85, width)), 9 * np.arange(count)
    sums, expected = np.zeros((2, offsets[-1] + 256, width))
    add_by_byte(codes, offsets, values, sums)
    np.add.at(expected, codes + offsets[:, None], values)
    assert_allclose(sums, expected, atol=1e-12)
