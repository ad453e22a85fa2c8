"""Refusal of jobs that cannot fit in this machine's memory."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path

import numpy as np
from scipy.linalg.blas import dgemm

_OWN_GROUPS, _GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_OWN_PAGES = Path("/proc/self/statm")
_BLAS_BYTES = 2**28  # well above the buffers of NumPy's BLAS and SciPy's together
_BUFFERED_SIDE = 128  # of a square matrix: smaller products take no buffer


def physical_memory() -> float:
    """Return the machine's memory in bytes, or infinity where it cannot be read."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own length and a load, and then the total and six more.
        status = (ctypes.c_uint64 * 8)(64)
        is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[1] if is_known else inf
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return inf


def container_memory() -> float:
    """Return the lowest limit of the control groups that this process is in."""
    limits = [inf]
    for line in _read(_OWN_GROUPS).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):  # versions 2 and 1
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                text = _read(_GROUP_ROOT / controllers / folder / name).strip()
                limits += [int(text)] if text.isdigit() else []
    return min(limits)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def spare_address_space() -> float:
    """Return the bytes that are left under ``ulimit -v`` and ``ulimit -d``."""
    if sys.platform == "win32":
        return inf
    import resource

    limits = {
        field: soft
        for limit, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5))
        if (soft := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY
    }
    if not limits:
        return inf
    pages = _read(_OWN_PAGES).split() or ["0"] * 6
    size = resource.getpagesize()
    return max(min(soft - size * int(pages[i]) for i, soft in limits.items()), 0)


def reserve_blas_buffers() -> None:
    """Have BLAS take its buffers before the data leave no room for them.

    OpenBLAS takes them at its first product, and ends the process if it cannot. They
    are address space, and hardly any memory.
    """
    if spare_address_space() > _BLAS_BYTES:
        square = np.ones((_BUFFERED_SIDE, _BUFFERED_SIDE))
        dgemm(1, square @ square, square)


def available_memory() -> float:
    """Return the bytes that this process can have."""
    return min(physical_memory(), container_memory(), spare_address_space())


def require_memory(n_bytes: float, subject: str, advice: str) -> None:
    """Raise a MemoryError that says what to do if `n_bytes` cannot be had."""
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{subject} needs about {_amount(n_bytes)} of memory, but this "
            f"process can have {_amount(available)}. {advice}"
        )


@contextmanager
def advice_on_memory() -> Iterator[None]:
    """Say what to do if an allocation fails that nothing had checked."""
    try:
        yield
    except MemoryError as error:
        if type(error) is MemoryError and error.args:
            raise  # one of ours
        raise MemoryError(
            f"The fit ran out of memory ({str(error) or 'no more was given'}). Ask for "
            "fewer features, fit fewer rows or columns, or raise this process's limit."
        ) from error


def _amount(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 5e7 else f"{n_bytes / 1e6:.0f} MB"
