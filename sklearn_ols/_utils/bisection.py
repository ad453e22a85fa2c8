"""Finding where a test on whole numbers turns true."""

from bisect import bisect_left
from collections.abc import Callable
from sys import maxsize


def first_true(test: Callable[[int], bool], start: int, limit: int = maxsize) -> int:
    """Return the first number from `start` that passes, or else `limit`.

    It doubles before it halves, as a test costs more for a larger number.
    """
    low = high = start
    while not test(high):
        if high == limit:
            return limit
        low, high = high + 1, min(max(2 * high, 1), limit)
    return low + bisect_left(range(low, high), True, key=test)
