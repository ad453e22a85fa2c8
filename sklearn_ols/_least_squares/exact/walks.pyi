from collections.abc import Sequence

from sklearn_ols._least_squares.exact.board import Board, Clock
from sklearn_ols._least_squares.exact.groups import GroupSpace
from sklearn_ols._least_squares.exact.subspace import Inverse, Subspace
from sklearn_ols._utils.typing import Array

class Walk:
    def __init__(
        self,
        space: Subspace,
        board: Board,
        clock: Clock,
        size: int,
        part: int,
        n_parts: int,
    ) -> None: ...
    def try_around(self, subset: Sequence[int], with_swaps: bool) -> None: ...

class Tree(Walk):
    def run(
        self, smallest: int, inverse: Inverse | None, diagonal: Array | None
    ) -> None: ...

class Enumeration(Walk):
    def run(self, size: int) -> None: ...

class GroupTree:
    def __init__(
        self,
        space: GroupSpace,
        board: Board,
        clock: Clock,
        size: int,
        part: int,
        n_parts: int,
    ) -> None: ...
    def run(self) -> None: ...
