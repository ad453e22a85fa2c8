"""The description of a search."""

from typing import NamedTuple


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
    def expected_size(self) -> int:
        """The room to make at the start; a state grows when it needs more."""
        if self.size is None:
            return 32
        size = min(self.size, 2**31)
        if self.method == "swap":
            return size + max(8, size // 2)
        return size * min(self.step, 2**31) + (self.method != "ols")
