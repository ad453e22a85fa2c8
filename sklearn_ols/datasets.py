"""Synthetic recovery problems whose answer is known."""

from math import comb, cos, radians, sin, sqrt
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space, qr
from sklearn.utils import check_random_state, gen_batches

from sklearn_ols._utils.parameters import (
    ParameterError,
    check_flag,
    check_integer,
    check_nonnegative,
    check_option,
    check_positive,
)

__all__ = ["make_cosparse_problem", "make_sparse_problem", "shepp_logan"]

_Array: TypeAlias = NDArray[np.float64]
_Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None

_ALPHABETS = {"sign": (-1.0, 1.0), "pam": (-3.0, -1.0, 1.0, 3.0)}
_MIXING_ROUNDS = 5
_BLOCK_ENTRIES = 2**16

# Value, half-axes (x, y), centre (x, y), rotation in degrees.
_PHANTOM_ELLIPSES = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0.0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0.0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18.0),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18.0),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0.0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0.0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0.0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0.0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0.0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0.0),
)


def make_sparse_problem(
    n_samples: int,
    n_features: int,
    n_nonzero_coefs: int,
    *,
    n_targets: int | None = None,
    matrix: str = "gaussian",
    values: str = "normal",
    coherence: float = 0.0,
    normalize: bool = True,
    snr: float | None = None,
    random_state: _Seed = None,
) -> tuple[_Array, _Array, _Array]:
    """Generate a random linear model with few non-zero coefficients.

    The targets are ``y = X @ coef.T + noise``. Each has its own support,
    uniform over the subsets of the features. The options cover the experiments
    of Hashemi and Vikalo and of Leibovitz and Giryes.

    Parameters
    ----------
    n_samples : int
        The number of rows of `X`, or measurements.
    n_features : int
        The number of columns of `X`.
    n_nonzero_coefs : int
        The number of non-zero coefficients of each target.
    n_targets : int, default=None
        The number of targets. ``None`` gives one, with 1-D `y` and `coef`.
    matrix : {"gaussian", "bernoulli"}, default="gaussian"
        Whether the entries of `X` are normal, or random signs.
    values : {"normal", "sign", "pam"}, default="normal"
        The non-zero coefficients: standard normal, uniform on {-1, 1}, or
        uniform on {-3, -1, 1, 3}. Equal magnitudes are the hardest for greedy
        methods.
    coherence : float, default=0.0
        Each column but the last gains this multiple of the next one, five times
        over, as in Fig. 1(c) of Leibovitz and Giryes. At 0.2, neighbouring
        columns have a correlation of about 0.66.
    normalize : bool, default=True
        Whether every column has a norm of exactly 1. Otherwise the entries have
        variance ``1 / n_samples``.
    snr : float, default=None
        The ratio of the norm (not the energy) of each noiseless target to the
        norm of its white Gaussian noise, met exactly. ``None`` adds no noise.
    random_state : int, RandomState or Generator, default=None
        Pass an int for the same problem at every call. `X` and `coef` do not
        depend on `snr`.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The design matrix, float64 in C order.
    y : ndarray of shape (n_samples,) or (n_samples, n_targets)
        The targets.
    coef : ndarray of shape (n_features,) or (n_targets, n_features)
        The true coefficients, shaped like an estimator's ``coef_``.

    References
    ----------
    Hashemi and Vikalo, "Sampling Requirements and Accelerated Schemes for Sparse Linear
    Regression with Orthogonal Least-Squares", arXiv:1608.02549, 2016, section V.

    Leibovitz and Giryes, "Efficient Least Residual Greedy Algorithms for Sparse
    Recovery", IEEE Transactions on Signal Processing 68, 2020, section II-C.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols.datasets import make_sparse_problem
    >>> X, y, coef = make_sparse_problem(64, 256, 5, snr=20, random_state=0)
    >>> X.shape, y.shape, int(np.count_nonzero(coef))
    ((64, 256), (64,), 5)
    >>> print(round(np.linalg.norm(X @ coef) / np.linalg.norm(y - X @ coef), 6))
    20.0
    """
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features = check_integer("n_features", n_features, 1)
    n_nonzero_coefs = check_integer("n_nonzero_coefs", n_nonzero_coefs, 0)
    n_vectors = 1 if n_targets is None else check_integer("n_targets", n_targets, 1)
    check_option("matrix", matrix, ("gaussian", "bernoulli"))
    check_option("values", values, ("normal", *_ALPHABETS))
    coherence = check_nonnegative("coherence", coherence)
    check_flag("normalize", normalize)
    snr = None if snr is None else check_positive("snr", snr)
    if n_nonzero_coefs > n_features:
        raise ParameterError(
            f"n_nonzero_coefs={n_nonzero_coefs} exceeds n_features={n_features}."
        )
    if snr is not None and n_nonzero_coefs == 0:
        raise ParameterError("'snr' needs a signal, but n_nonzero_coefs=0 gives none.")
    rng = _make_generator(random_state)

    X = _draw_matrix(rng, n_samples, n_features, matrix)
    if coherence > 0:
        _mix_neighbouring_columns(X, coherence)
    if normalize:
        norms = _column_norms(X)
        # Mixed columns of signs can cancel altogether.
        X /= np.where(norms > 0, norms, 1.0)
    else:
        X /= sqrt(n_samples)

    coef = _draw_coefficients(rng, n_vectors, n_features, n_nonzero_coefs, values)
    if n_targets is None:
        coef = coef[0]
    return X, _measure(rng, X, coef, snr), coef


def make_cosparse_problem(
    n_samples: int,
    n_features: int,
    n_rows: int,
    cosparsity: int,
    *,
    snr: float | None = None,
    random_state: _Seed = None,
) -> tuple[_Array, _Array, _Array, _Array]:
    """Generate a random signal that is sparse once an operator is applied.

    The operator is a random tight frame, the cosupport is a uniform subset of
    its rows, and the signal is a standard normal vector projected onto the null
    space of those rows. The measurements are ``y = X @ coef + noise``.

    Parameters
    ----------
    n_samples : int
        The number of measurements.
    n_features : int
        The length of the signal.
    n_rows : int
        The number of rows of the operator, at least `n_features`.
    cosparsity : int
        The number of entries of ``operator @ coef`` that are zero, to rounding.
        It is below `n_features`: that many rows would leave only the zero signal.
    snr : float, default=None
        The ratio of the norm (not the energy) of ``X @ coef`` to the norm of the
        white Gaussian noise, met exactly. ``None`` adds no noise.
    random_state : int, RandomState or Generator, default=None
        Pass an int for the same problem at every call. Only `y` depends on `snr`.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The measurement matrix, with normal entries of variance ``1 / n_samples``.
    y : ndarray of shape (n_samples,)
        The measurements.
    coef : ndarray of shape (n_features,)
        The signal.
    operator : ndarray of shape (n_rows, n_features)
        The analysis operator. Its columns are orthonormal.

    References
    ----------
    Leibovitz and Giryes, "Efficient Least Residual Greedy Algorithms for Sparse
    Recovery", IEEE Transactions on Signal Processing 68, 2020, section IV-C.

    Examples
    --------
    >>> from sklearn_ols.datasets import make_cosparse_problem
    >>> X, y, coef, operator = make_cosparse_problem(72, 120, 144, 98, random_state=0)
    >>> int((abs(operator @ coef) < 1e-10).sum())
    98
    """
    n_samples = check_integer("n_samples", n_samples, 1)
    n_features = check_integer("n_features", n_features, 1)
    n_rows = check_integer("n_rows", n_rows, 1)
    cosparsity = check_integer("cosparsity", cosparsity, 0)
    snr = None if snr is None else check_positive("snr", snr)
    if n_rows < n_features:
        raise ParameterError(
            f"n_rows={n_rows} is below n_features={n_features}: a tight frame has "
            "at least as many rows as columns."
        )
    if cosparsity >= n_features:
        raise ParameterError(
            f"cosparsity={cosparsity} must be below n_features={n_features}: only "
            "the zero signal is orthogonal to that many rows."
        )
    rng = _make_generator(random_state)

    X = rng.normal(scale=1 / sqrt(n_samples), size=(n_samples, n_features))
    frame, _ = qr(rng.standard_normal((n_rows, n_features)), mode="economic")
    operator = np.ascontiguousarray(frame)
    coef = rng.standard_normal(n_features)
    if cosparsity > 0:
        basis = null_space(operator[rng.choice(n_rows, cosparsity, replace=False)])
        coef = basis @ (basis.T @ coef)
    return X, _measure(rng, X, coef, snr), coef, operator


def shepp_logan(size: int) -> _Array:
    """Draw the Shepp-Logan head phantom, in its high-contrast version.

    The image is piecewise constant, so its finite differences are sparse: 610
    are non-zero at size 64, 1266 at size 128 and 2546 at size 256.

    Parameters
    ----------
    size : int
        The number of pixels along each side, at least 2.

    Returns
    -------
    image : ndarray of shape (size, size)
        Intensities from 0 to 1. Row 0 is the top of the picture.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols.datasets import shepp_logan
    >>> np.unique(shepp_logan(256))
    array([0. , 0.1, 0.2, 0.3, 0.4, 1. ])
    """
    size = check_integer("size", size, 2)
    x = np.linspace(-1.0, 1.0, size)
    y = x[::-1, np.newaxis]
    image = np.zeros((size, size))
    for value, half_x, half_y, centre_x, centre_y, degrees in _PHANTOM_ELLIPSES:
        cosine, sine = cos(radians(degrees)), sin(radians(degrees))
        along = (x - centre_x) * cosine + (y - centre_y) * sine
        across = (y - centre_y) * cosine - (x - centre_x) * sine
        image[(along / half_x) ** 2 + (across / half_y) ** 2 <= 1] += value
    # Equal intensities reached by different sums must be equal floats, not -0.0.
    return np.abs(image.round(10))


def _make_generator(random_state: _Seed) -> np.random.Generator:
    """Follow scikit-learn's seeding rules, but draw with NumPy's faster API."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    try:
        source = check_random_state(random_state)
    except ValueError as error:
        raise ParameterError(
            "The 'random_state' parameter must be None, an integer from 0 to "
            f"2**32 - 1, a RandomState or a Generator. Got {random_state!r}."
        ) from error
    return np.random.default_rng(source.randint(2**32, size=4, dtype=np.uint32))


def _draw_matrix(
    rng: np.random.Generator, n_samples: int, n_features: int, matrix: str
) -> _Array:
    """Draw entries of mean 0 and variance 1, with no temporary array."""
    if matrix == "gaussian":
        return rng.standard_normal((n_samples, n_features))
    X = rng.random((n_samples, n_features))
    X -= 0.5
    return np.copysign(1.0, X, out=X)


def _mix_neighbouring_columns(X: _Array, coherence: float) -> None:
    """Correlate the columns in place, keeping the variance of the entries."""
    n_samples, n_features = X.shape
    # Blocks of rows keep the temporaries small.
    for rows in gen_batches(n_samples, max(1, _BLOCK_ENTRIES // n_features)):
        for _ in range(_MIXING_ROUNDS):
            X[rows, :-1] += coherence * X[rows, 1:]
    # A column is now a binomial blend of itself and those after it.
    weights = [
        comb(_MIXING_ROUNDS, lag) * coherence**lag for lag in range(_MIXING_ROUNDS + 1)
    ]
    n_later = np.minimum(np.arange(n_features)[::-1], _MIXING_ROUNDS)
    X /= np.hypot.accumulate(weights)[n_later]


def _draw_coefficients(
    rng: np.random.Generator, n_targets: int, n_features: int, size: int, values: str
) -> _Array:
    """Draw the supports by Floyd's subset sampling, for all targets at once."""
    coef = np.zeros((n_targets, n_features))
    targets = np.arange(n_targets)
    if values == "normal":
        entries = rng.standard_normal((size, n_targets))
    else:
        entries = rng.choice(_ALPHABETS[values], (size, n_targets))
    for last, entry in enumerate(entries, start=n_features - size):
        features = rng.integers(last + 1, size=n_targets)
        features[coef[targets, features] != 0] = last
        coef[targets, features] = entry
    return coef


def _measure(
    rng: np.random.Generator, X: _Array, coef: _Array, snr: float | None
) -> _Array:
    y = X @ coef.T
    if snr is not None:
        noise = rng.standard_normal(y.shape)
        noise *= _column_norms(y) / (snr * _column_norms(noise))
        y += noise
    return y


def _column_norms(array: _Array) -> _Array:
    """Unlike `numpy.linalg.norm`, make no squared copy of the array."""
    return np.sqrt(np.einsum("i...,i...->...", array, array))
