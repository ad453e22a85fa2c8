"""Refusal of jobs that cannot fit in this machine's memory."""

import os
from math import inf


def physical_memory() -> float:
    """Return the machine's memory in bytes, or infinity where it cannot be read."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return inf


def require_memory(n_bytes: float, subject: str, advice: str) -> None:
    """Raise a MemoryError that says what to do if `n_bytes` cannot be had."""
    available = physical_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{subject} needs about {n_bytes / 1e9:,.1f} GB of memory, but this "
            f"machine has {available / 1e9:,.1f} GB. {advice}"
        )
