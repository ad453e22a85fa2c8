"""Matrix-free operators for recovering signals and images.

They act on signals flattened in C order, and give one column of output for each
column of input.
"""

from functools import partial
from math import cos, pi, prod, sin, sqrt
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import irfftn, rfftn
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from sklearn_ols._utils.parameters import ParameterError, check_flag, check_integer

__all__ = ["FiniteDifference", "FourierSampling", "radial_mask"]


class FiniteDifference(LinearOperator):
    """Forward differences of a signal or an image.

    The differences of a piecewise-constant signal are sparse. The rows come axis
    by axis, and in C order within an axis. Row ``(a, r)`` gives
    ``x[r + e_a] - x[r]``, where ``e_a`` is one step along axis ``a``.

    Parameters
    ----------
    shape : int or tuple of one or two ints
        The shape of the signal. An int is the length of a 1-D signal.
    circular : bool, default=False
        Whether the last entry along an axis is followed by the first. Each axis
        then has one row for every entry of the signal.

    Attributes
    ----------
    signal_shape : tuple of int
        The shape of the signal.
    circular : bool
        Whether the differences wrap around.
    shape : tuple of int
        The number of differences, and the number of entries of the signal.

    Examples
    --------
    >>> from sklearn_ols.operators import FiniteDifference
    >>> FiniteDifference(4) @ [1, 1, 5, 5]
    array([0., 4., 0.])
    >>> FiniteDifference(4, circular=True) @ [1, 1, 5, 5]
    array([ 0.,  4.,  0., -4.])
    >>> FiniteDifference((256, 256)).shape
    (130560, 65536)
    """

    def __init__(self, shape: int | tuple[int, ...], *, circular: bool = False) -> None:
        self.signal_shape = _check_shape(shape, (1, 2))
        self.circular = check_flag("circular", circular)
        n_rows = sum(prod(block) for block in self._block_shapes())
        super().__init__(np.float64, (n_rows, prod(self.signal_shape)))

    def __repr__(self) -> str:
        option = ", circular=True" if self.circular else ""
        return f"{type(self).__name__}({self.signal_shape}{option})"

    def __reduce__(self) -> tuple[Any, ...]:
        # By its arguments, so that a pickle holds none of SciPy's internals.
        return partial(type(self), circular=self.circular), (self.signal_shape,)

    def _block_shapes(self) -> list[tuple[int, ...]]:
        """Return the shape of the differences along each axis."""
        shape, lost = self.signal_shape, int(not self.circular)
        return [
            (*shape[:axis], length - lost, *shape[axis + 1 :])
            for axis, length in enumerate(shape)
        ]

    def _split(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """Cut `rows` into one image of differences for each axis."""
        shapes = self._block_shapes()
        ends = np.cumsum([prod(shape) for shape in shapes])
        return [
            block.reshape(shape + rows.shape[1:])
            for block, shape in zip(np.split(rows, ends[:-1]), shapes, strict=True)
        ]

    def _matmat(self, X: Any) -> NDArray[Any]:
        X = _as_double(X)
        signal = X.reshape(self.signal_shape + X.shape[1:])
        result = np.empty((self.shape[0], *X.shape[1:]), X.dtype)
        for axis, block in enumerate(self._split(result)):
            x, jumps = signal.swapaxes(0, axis), block.swapaxes(0, axis)
            np.subtract(x[1:], x[:-1], out=jumps[: len(x) - 1])
            if self.circular:
                jumps[-1] = x[0] - x[-1]
        return result

    def _rmatmat(self, X: Any) -> NDArray[Any]:
        X = _as_double(X)
        signal = np.zeros(self.signal_shape + X.shape[1:], X.dtype)
        for axis, block in enumerate(self._split(X)):
            x, jumps = signal.swapaxes(0, axis), block.swapaxes(0, axis)
            x[: len(jumps)] -= jumps
            x[1:] += jumps[: len(x) - 1]
            if self.circular:
                x[0] += jumps[-1]
        return signal.reshape(self.shape[1], *X.shape[1:])

    _matvec = _matmat
    _rmatvec = _rmatmat


class FourierSampling(LinearOperator):
    """Samples of the unitary Fourier transform of a real signal or image.

    The spectrum of a real signal at frequency ``-f`` is the conjugate of that at
    ``f``, so a sample of either fixes both. The operator keeps one frequency of
    each such pair, and returns the real parts followed by the imaginary parts,
    times the square root of 2. A frequency that is its own opposite, such as
    zero, gives just its real value.

    The rows are thus real and orthonormal, and the transpose maps measurements
    to the zero-filled reconstruction.

    Parameters
    ----------
    mask : array-like of bool, of shape (length,) or (height, width)
        The sampled frequencies, in the order of :func:`numpy.fft.fftn`: zero
        comes first. Pass a centred mask through :func:`numpy.fft.ifftshift`.

    Attributes
    ----------
    signal_shape : tuple of int
        The shape of the signal, which is that of the mask.
    mask : ndarray of bool, of shape `signal_shape`
        The sampled frequencies together with their opposites.
    shape : tuple of int
        The number of frequencies in that mask, and the number of entries of the
        signal.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols.datasets import shepp_logan
    >>> from sklearn_ols.operators import FourierSampling, radial_mask
    >>> image = shepp_logan(256)
    >>> sampling = FourierSampling(radial_mask(image.shape, 15))
    >>> sampling
    <FourierSampling of 3767 frequencies of a (256, 256) signal>
    >>> y = sampling @ image.ravel()
    >>> np.allclose(y, sampling.from_kspace(np.fft.fft2(image, norm="ortho")))
    True
    """

    def __init__(self, mask: ArrayLike) -> None:
        self._sampled = _check_mask(mask)
        self.signal_shape = self._sampled.shape
        self.mask = self._sampled | _reflect(self._sampled)
        super().__init__(np.float64, (int(self.mask.sum()), self.mask.size))

        # A real FFT stores half of the last axis. Both members of a pair can lie in
        # that half, in its first or last column: the earlier one stands for both.
        *leading, last = self.signal_shape
        self._half_shape = (*leading, last // 2 + 1)
        half = np.s_[..., : last // 2 + 1]
        positions = np.full(self.signal_shape, self.mask.size)
        positions[half] = np.arange(prod(self._half_shape)).reshape(self._half_shape)
        opposites = _reflect(positions)
        self._kept = self.mask & (positions <= opposites)
        self._positions, opposite = positions[self._kept], opposites[self._kept]
        self._is_paired = opposite != self._positions
        self._has_stored_twin = self._is_paired & (opposite < self.mask.size)
        self._twin_positions = opposite[self._has_stored_twin]
        self._scales = np.where(self._is_paired, sqrt(2), 1.0)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.shape[0]} frequencies "
            f"of a {self.signal_shape} signal>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._sampled,)

    def from_kspace(self, spectrum: ArrayLike) -> NDArray[np.float64]:
        """Turn a sampled complex spectrum into this operator's measurements.

        Only the frequencies of the mask given to the constructor are read, so
        the others may hold anything. Where both ``f`` and ``-f`` were sampled,
        the two estimates are averaged.

        Parameters
        ----------
        spectrum : array-like of shape `signal_shape`
            The spectrum, ordered and scaled as by
            ``numpy.fft.fftn(signal, norm="ortho")``.

        Returns
        -------
        y : ndarray of shape (n_measurements,)
            The measurements: ``self @ signal.ravel()`` for a noiseless spectrum.
        """
        values = np.asarray(spectrum)
        if values.dtype.kind not in "biufc" or values.shape != self.signal_shape:
            raise ValueError(
                f"'spectrum' must hold numbers in the shape {self.signal_shape} of "
                f"the mask. Got dtype {values.dtype} and shape {values.shape}."
            )
        values = np.where(self._sampled, values, 0).astype(np.complex128)
        if not np.isfinite(values).all():
            raise ValueError("'spectrum' has NaN or infinity at a sampled frequency.")
        totals = values + _reflect(values).conj()
        counts = np.add(self._sampled, _reflect(self._sampled), dtype=int)
        return self._to_real(totals[self._kept] / counts[self._kept])

    # The helpers below put signals on the last axes, where the FFT is fastest.

    def _to_real(self, samples: NDArray[Any]) -> NDArray[np.float64]:
        samples = samples * self._scales
        return np.concatenate([samples.real, samples.imag[..., self._is_paired]], -1)

    def _to_complex(self, measurements: NDArray[Any]) -> NDArray[np.complex128]:
        n_kept = len(self._positions)
        samples = measurements[..., :n_kept].astype(np.complex128)
        samples.imag[..., self._is_paired] = measurements[..., n_kept:]
        return samples / self._scales

    def _matmat(self, X: Any) -> NDArray[Any]:
        X = _as_double(X)
        if np.iscomplexobj(X):
            return self._matmat(X.real) + 1j * self._matmat(X.imag)
        batch = X.shape[1:]
        signals = X.T.reshape(batch + self.signal_shape)
        spectra = rfftn(signals, self.signal_shape, norm="ortho")
        spectra = spectra.reshape(*batch, prod(self._half_shape))
        return self._to_real(spectra[..., self._positions]).T

    def _rmatmat(self, X: Any) -> NDArray[Any]:
        X = _as_double(X)
        if np.iscomplexobj(X):
            return self._rmatmat(X.real) + 1j * self._rmatmat(X.imag)
        batch = X.shape[1:]
        samples = self._to_complex(X.T)
        spectra = np.zeros((*batch, prod(self._half_shape)), np.complex128)
        spectra[..., self._positions] = samples
        spectra[..., self._twin_positions] = samples[..., self._has_stored_twin].conj()
        spectra = spectra.reshape(batch + self._half_shape)
        signals = irfftn(spectra, self.signal_shape, norm="ortho", overwrite_x=True)
        return signals.reshape(*batch, self.shape[1]).T

    _matvec = _matmat
    _rmatvec = _rmatmat


def radial_mask(shape: tuple[int, int], n_lines: int) -> NDArray[np.bool_]:
    """Mark the frequencies along equally spaced lines through zero.

    Each line takes one frequency for every step along the axis that it follows
    more closely. The first is horizontal. Angles are measured in cycles a pixel,
    so they stay equally spaced when the image is not square. The Nyquist
    frequency of an axis of even length is left out.

    Parameters
    ----------
    shape : tuple of two ints
        The height and width of the image.
    n_lines : int
        The number of lines.

    Returns
    -------
    mask : ndarray of bool, of shape `shape`
        The mask, in the order of :func:`numpy.fft.fft2`. It holds frequency zero,
        and the opposite of each of its frequencies.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ols.operators import radial_mask
    >>> print(np.fft.fftshift(radial_mask((5, 5), 4)).astype(int))
    [[1 0 1 0 1]
     [0 1 1 1 0]
     [1 1 1 1 1]
     [0 1 1 1 0]
     [1 0 1 0 1]]
    """
    height, width = _check_shape(shape, (2,))
    n_lines = check_integer("n_lines", n_lines, 1)
    mask = np.zeros((height, width), dtype=bool)
    for line in range(n_lines):
        angle = pi * line / n_lines
        rise, run = height * sin(angle), width * cos(angle)
        if abs(rise) <= abs(run):
            _draw_line(mask, rise / run)
        else:
            _draw_line(mask.T, run / rise)
    return mask


def _draw_line(mask: NDArray[np.bool_], slope: float) -> None:
    """Mark the frequency nearest to a shallow line in each column."""
    max_row, max_column = ((length - 1) // 2 for length in mask.shape)
    columns = np.arange(-max_column, max_column + 1)
    # Halves go away from zero, whatever the last bits of the sine and cosine.
    exact = (slope * columns).round(9)
    rows = np.trunc(exact + np.copysign(0.5, exact)).astype(int)
    inside = np.abs(rows) <= max_row
    mask[rows[inside], columns[inside]] = True


def _reflect(spectrum: NDArray[Any]) -> NDArray[Any]:
    """Return the array whose entry at frequency f is the given one's at -f."""
    return np.roll(np.flip(spectrum), 1, axis=tuple(range(spectrum.ndim)))


def _as_double(X: Any) -> NDArray[Any]:
    array = X.toarray() if issparse(X) else np.asarray(X)
    return array.astype(np.result_type(array.dtype, np.float64), copy=False)


def _check_shape(shape: Any, ndims: tuple[int, ...]) -> tuple[int, ...]:
    lengths = tuple(shape) if np.iterable(shape) else (shape,)
    if len(lengths) not in ndims or not all(
        isinstance(length, Integral)
        and not isinstance(length, bool)
        and int(length) > 0
        for length in lengths
    ):
        raise ParameterError(
            f"The 'shape' parameter must be {' or '.join(map(str, ndims))} positive "
            f"integers. Got {shape!r}."
        )
    return tuple(map(int, lengths))


def _check_mask(mask: ArrayLike) -> NDArray[np.bool_]:
    array = np.asarray(mask)
    if array.ndim not in (1, 2):
        raise ParameterError(f"'mask' must be 1-D or 2-D. Got shape {array.shape}.")
    if array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ParameterError("'mask' must hold booleans, or only zeros and ones.")
    if not array.any():
        raise ParameterError("'mask' must sample at least one frequency.")
    return array.astype(bool)
