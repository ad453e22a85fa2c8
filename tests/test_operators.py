import pickle
from math import prod, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from sklearn.base import clone

from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask

SHAPES = [
    (1,),
    (2,),
    (7,),
    (8,),
    (1, 5),
    (4, 1),
    (2, 2),
    (5, 7),
    (6, 5),
    (5, 6),
    (6, 8),
]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def random_mask(shape):
    rng = np.random.default_rng(0)
    mask = rng.random(shape) < 0.4
    mask.flat[rng.integers(mask.size)] = True
    return mask


def dense(operator):
    return operator @ np.eye(operator.shape[1])


def assert_close(actual, expected):
    assert actual.shape == np.shape(expected)
    assert_allclose(actual, expected, atol=1e-13)


@pytest.fixture(params=["differences", "circular", "fourier", "full fourier"])
def operator(request, shape):
    if request.param == "fourier":
        return FourierSampling(random_mask(shape))
    if request.param == "full fourier":
        return FourierSampling(np.ones(shape))
    return FiniteDifference(shape, circular=request.param == "circular")


@each_shape
def test_adjoint(operator):
    rng = np.random.default_rng(0)
    y, x = (rng.standard_normal(length) for length in operator.shape)
    assert y @ operator.matvec(x) == pytest.approx(operator.rmatvec(y) @ x, abs=1e-12)


@each_shape
def test_products_equal_those_of_the_matrix(operator):
    rng = np.random.default_rng(0)
    matrix = dense(operator)
    for fast, slow in [
        (operator, matrix),
        (operator.T, matrix.T),
        (operator.H, matrix.T),
    ]:
        X = 10 * rng.random((slow.shape[1], 3))
        inputs = [X, X[:, 0], X[:, :1], X[:, :0], np.asfortranarray(X)]
        inputs += [X + 1j * X[::-1], X.astype(np.uint8), X.astype(np.float32)]
        for value in inputs:
            value.flags.writeable = False
            assert_close(fast @ value, slow @ value)
        assert_close(fast @ csr_array(X), slow @ X)


@pytest.mark.parametrize("shape", [(6, 5)])
@pytest.mark.parametrize(
    "copy",
    [lambda op: clone(op, safe=False), lambda op: pickle.loads(pickle.dumps(op))],
    ids=["clone", "pickle"],
)
def test_copies_act_alike(operator, copy):
    duplicate = copy(operator)
    assert duplicate is not operator
    assert repr(duplicate) == repr(operator)
    assert_array_equal(dense(duplicate), dense(operator))


def test_reprs():
    assert repr(FiniteDifference(np.int64(5))) == "FiniteDifference((5,))"
    circular = FiniteDifference([3, 4], circular=True)
    assert repr(circular) == "FiniteDifference((3, 4), circular=True)"
    sampling = FourierSampling([1, 1, 0, 0])
    assert repr(sampling) == "<FourierSampling of 3 frequencies of a (4,) signal>"


@each_shape
@pytest.mark.parametrize("circular", [False, True])
def test_differences_follow_their_definition(shape, circular):
    pixels = np.eye(prod(shape)).reshape(*shape, -1)
    rows = [
        pixels[tuple((r + step) % shape)] - pixels[r]
        for step in np.eye(len(shape), dtype=int)
        for r in np.ndindex(shape)
        if circular or all(r + step < shape)
    ]
    operator = FiniteDifference(shape, circular=circular)
    assert (operator.signal_shape, operator.circular) == (shape, circular)
    assert_close(dense(operator), np.reshape(rows, (len(rows), prod(shape))))


def test_fourier_rows_worked_by_hand():
    half = sqrt(0.5)
    expected = [[0.5] * 4, [half, 0, -half, 0], [0.5, -0.5] * 2, [0, -half, 0, half]]
    assert_close(dense(FourierSampling([1, 0, 1, 1])), expected)


@each_shape
def test_fourier_rows_are_an_orthonormal_basis_of_the_sampled_waves(shape):
    mask = random_mask(shape)
    union = mask.copy()
    union[tuple(-index for index in np.nonzero(mask))] = True
    operator = FourierSampling(mask)
    assert operator.signal_shape == shape
    assert_array_equal(operator.mask, union)

    pixels = np.argwhere(np.ones(shape))
    waves = np.exp(-2j * np.pi * (np.argwhere(union) / shape) @ pixels.T)
    matrix = dense(operator)
    assert matrix.dtype == np.float64
    assert_close(matrix @ matrix.T, np.eye(union.sum()))
    assert_close(matrix.T @ matrix, waves.conj().T @ waves / mask.size)


@each_shape
def test_from_kspace_reads_only_the_sampled_frequencies(shape):
    mask = random_mask(shape)
    signal = np.random.default_rng(1).standard_normal(shape)
    spectrum = np.where(mask, np.fft.fftn(signal, norm="ortho"), np.nan)
    operator = FourierSampling(mask)
    assert_close(operator.from_kspace(spectrum), operator @ signal.ravel())


@each_shape
def test_from_kspace_gives_the_least_squares_fit_to_a_noisy_spectrum(shape):
    rng = np.random.default_rng(1)
    mask = random_mask(shape)
    spectrum = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    phases = (np.argwhere(mask) / shape) @ np.argwhere(np.ones(shape)).T
    waves = np.exp(-2j * np.pi * phases) / sqrt(mask.size)
    expected, *_ = np.linalg.lstsq(
        np.vstack([waves.real, waves.imag]),
        np.concatenate([spectrum[mask].real, spectrum[mask].imag]),
        rcond=1e-10,
    )
    operator = FourierSampling(mask)
    assert_close(operator.T @ operator.from_kspace(spectrum), expected)


def test_mask_is_copied():
    mask = np.array([True, True, False, False])
    operator = FourierSampling(mask)
    assert_array_equal(mask, [True, True, False, False])
    mask[:] = True
    assert_close(operator.from_kspace([1, 1j, 9, 9]), [1, 0, sqrt(2)])


@pytest.mark.parametrize(
    ("size", "n_lines", "n_frequencies"),
    [
        (64, 10, 601),
        (256, 12, 3025),
        (256, 13, 3271),
        (256, 14, 3517),
        (256, 15, 3767),
        (256, 16, 4017),
        (256, 18, 4505),
        (256, 22, 5481),
        (256, 30, 7417),
        (256, 60, 14369),
    ],
)
def test_radial_mask_counts(size, n_lines, n_frequencies):
    assert radial_mask((size, size), n_lines).sum() == n_frequencies


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (31, 31), (16, 32), (45, 20)])
@pytest.mark.parametrize("n_lines", [1, 4, 7])
def test_radial_mask_is_symmetric_and_hugs_its_lines(shape, n_lines):
    mask = radial_mask(shape, n_lines)
    assert mask[0, 0]
    assert_array_equal(FourierSampling(mask).mask, mask)
    assert_array_equal(mask[-np.arange(shape[0])], mask)

    rows, columns = np.nonzero(mask)
    vertical = np.fft.fftfreq(shape[0])[rows, np.newaxis]
    horizontal = np.fft.fftfreq(shape[1])[columns, np.newaxis]
    angles = np.pi * np.arange(n_lines) / n_lines
    distances = abs(vertical * np.cos(angles) - horizontal * np.sin(angles))
    near = distances <= 0.5 / min(shape)
    assert near.any(axis=1).all()
    assert (near.sum(axis=0) >= min(shape) - 1).all()


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (FiniteDifference, [0], "'shape' parameter must be 1 or 2 positive"),
        (FiniteDifference, [2.5], "'shape'"),
        (FiniteDifference, [True], "'shape'"),
        (FiniteDifference, [()], "'shape'"),
        (FiniteDifference, [(2, 2, 2)], "'shape'"),
        (lambda: FiniteDifference(3, circular="yes"), [], "'circular'"),
        (FourierSampling, [np.ones((2, 2, 2))], "'mask' must be 1-D or 2-D"),
        (FourierSampling, [[0, 2, 5]], "'mask' must hold booleans"),
        (FourierSampling, [[1, np.nan]], "'mask' must hold booleans"),
        (FourierSampling, [["a"]], "'mask' must hold booleans"),
        (FourierSampling, [[False, False]], "'mask' must sample at least one"),
        (FourierSampling([1, 0]).from_kspace, [[1]], r"'spectrum'.*shape \(2,\)"),
        (FourierSampling([1, 0]).from_kspace, [["a", "b"]], "must hold numbers"),
        (FourierSampling([1, 0]).from_kspace, [[np.inf, 0]], "NaN or infinity"),
        (radial_mask, [8, 3], "'shape' parameter must be 2 positive"),
        (radial_mask, [(8, 8), 0], "'n_lines'"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
