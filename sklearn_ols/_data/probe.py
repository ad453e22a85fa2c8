"""A few random products, to find out whether an operator is what it claims."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sklearn_ols._utils.typing import Array

_TOLERANCE = 1e-3  # above the rounding of single precision, and below any real fault

Product = Callable[[Array], Array]


def probe(X: Any, needs_adjoint: bool) -> tuple[Any, bool]:
    """Return an operator that is safe to use, and whether its input must be real.

    The Fourier transform of a real signal is complex, but its adjoint is real. NaN
    passes every test here, as it is named later.
    """
    rng, is_complex = np.random.default_rng(0), np.dtype(X.dtype).kind == "c"
    vectors = rng.standard_normal((X.shape[1], 2))
    takes_real_input = False
    with np.errstate(invalid="ignore", over="ignore"):
        images, takes_blocks = _products(X.matmat, X.matvec, vectors)
        if needs_adjoint:
            real, imaginary = rng.standard_normal((2, X.shape[0], 2))
            residuals = real + 1j * imaginary if is_complex else real
            try:
                back, is_sound = _products(X.rmatmat, X.rmatvec, residuals)
            except (NotImplementedError, AttributeError) as error:
                raise ValueError(
                    "The operator X has no adjoint. Define its rmatvec, which the "
                    "search needs to correlate the columns with a residual."
                ) from error
            takes_blocks &= is_sound
            takes_real_input = is_complex and not back.imag.any()
            gaps = images.conj().T @ residuals - vectors.T @ back
            if _is_large(gaps.real if takes_real_input else gaps, images, back):
                raise ValueError(
                    "The rmatvec of the operator X is not the adjoint of its matvec, "
                    "or X is not linear: vdot(X @ u, v) differs from vdot(u, X.H @ v). "
                    "An operator that conjugates is not linear."
                )
    return X if takes_blocks else _one_at_a_time(X), takes_real_input


def _products(matmat: Product, matvec: Product, vectors: Array) -> tuple[Array, bool]:
    """Return the products with the columns, and whether `matmat` gets them right."""
    total = np.array(matvec(vectors.sum(axis=1))).ravel()
    try:
        # Copies, since an operator may use its input as working space.
        images = np.array(matmat(vectors.copy())).reshape(len(total), -1)
        if not _is_large(images.sum(axis=1) - total, images):
            return images, True
    except (ValueError, IndexError):
        pass
    images = np.array([np.array(matvec(v.copy())).ravel() for v in vectors.T]).T
    if _is_large(images.sum(axis=1) - total, images):
        raise ValueError(
            "The operator X is not linear: X @ (u + v) differs from X @ u + X @ v."
        )
    return images, False


def _is_large(gaps: Array, *terms: Array) -> bool:
    return bool(np.linalg.norm(gaps) > _TOLERANCE * sum(map(np.linalg.norm, terms)))


def _one_at_a_time(X: Any) -> LinearOperator:
    operator = LinearOperator(
        X.shape,
        lambda x: X.matvec(x.ravel()),
        lambda r: X.rmatvec(r.ravel()),
        dtype=X.dtype,
    )
    operator.column_norms = getattr(X, "column_norms", None)
    return operator
