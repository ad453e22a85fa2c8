"""The description of a search."""

from typing import NamedTuple

_UNLIMITED = 2**31


class Plan(NamedTuple):
    """A search rule with its limits, already checked.

    `size` counts the `forced` features. `step` is the L of GOLS. Without `prune`,
    no feature is dropped for contributing nothing.
    """

    method: str = "ols"
    size: int | None = None
    tol: float | None = None
    forced: tuple[int, ...] = ()
    step: int = 1
    prune: bool = True
    shared_support: bool = False
    solver: str = "auto"

    @property
    def largest_size(self) -> int:
        """The size that the search reaches if nothing stops it sooner."""
        size = _UNLIMITED if self.size is None else min(self.size, _UNLIMITED)
        if self.method == "swap":
            return size + max(8, size // 2)
        return size * min(self.step, _UNLIMITED) + (self.method != "ols")

    @property
    def likely_size(self) -> int:
        """The room to make at the start; a state grows when it needs more."""
        return self.largest_size if self.tol is None else min(self.largest_size, 32)
