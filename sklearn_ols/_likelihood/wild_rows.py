"""Rows so far from a model that they would decide it."""

import numpy as np

from sklearn_ols._utils.typing import Array

_HUBER_LIMIT = 2.5  # deviations, beyond which a row pulls no harder
_MAX_WILD_SHARE, _MAX_WILD_ROWS = 0.002, 3  # whichever is more
_MIN_WILD_SQUARE = (
    100  # times the mean square of the others, which matters for few rows
)


def find_wild(squares: Array, counts: Array, least: float = 0.0) -> Array:
    """Return the few rows whose squared residuals each exceed those of all the others.

    `counts` says how often each row was seen. A square below `least` is never wild.
    """
    n, nothing = counts.sum(), np.empty(0, np.intp)
    room = max(_MAX_WILD_SHARE * n, _MAX_WILD_ROWS)
    squares = np.where(counts > 0, squares, 0)
    if squares.max() <= max(least, squares @ counts / (room + 1)):
        return nothing
    count = min(int(room), len(squares) - 1)
    top = np.argpartition(-squares, count)[:count]
    top = top[np.argsort(-squares[top], kind="stable")]
    masses, taken = squares[top] * counts[top], counts[top].cumsum()
    # Summed upward, as a difference from the total would lose the digits.
    rest = np.delete(squares * counts, top).sum() + np.append(
        masses[:0:-1].cumsum()[::-1], 0
    )
    limits = rest * np.maximum(1, _MIN_WILD_SQUARE / np.maximum(n - taken, 1))
    is_wild = (squares[top] > np.maximum(limits, least)) & (taken <= room) & (rest > 0)
    return top[: len(top) - int(is_wild[::-1].argmax())] if is_wild.any() else nothing


def huber_factors(squares: Array, counts: Array, wild: Array) -> Array:
    """Return a factor for each row's weight: 1 for most, and 0 for the wild."""
    squares, counts = squares.copy(), counts.copy()
    squares[wild] = counts[wild] = 0
    limit = _HUBER_LIMIT**2 * (squares @ counts) / counts.sum()
    factors = (
        np.sqrt(limit / np.maximum(squares, limit)) if limit else np.ones(len(counts))
    )
    factors[wild] = 0
    return factors
