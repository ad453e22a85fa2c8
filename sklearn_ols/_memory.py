"""Refusal of jobs that cannot fit in this machine's memory."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path

_OWN_GROUPS, _GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_OWN_PAGES = Path("/proc/self/statm")


def physical_memory() -> float:
    """Return the machine's memory in bytes, or infinity where it cannot be read."""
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
        return path.read_text()
    except OSError:
        return ""


def spare_address_space() -> float:
    """Return the bytes that are left under ``ulimit -v`` and ``ulimit -d``."""
    if sys.platform == "win32":
        return inf
    import resource

    spare = inf
    for limit, field in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
        if (soft := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            pages = _read(_OWN_PAGES).split()
            used = int(pages[field]) * resource.getpagesize() if pages else 0
            spare = min(spare, max(soft - used, 0))
    return spare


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
