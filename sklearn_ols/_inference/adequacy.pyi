from collections.abc import Sequence

from sklearn_ols._least_squares.compiled.fast_rules import Blocks, Cursor
from sklearn_ols._least_squares.compiled.states import FactorState, Targets
from sklearn_ols._utils.typing import Array

class RobustVariance:
    def __init__(self, follower: FactorState, targets: Targets) -> None: ...

EVEN_SHARE: float

class AdequacyTest:
    is_robust: bool
    reads_data: bool
    def __init__(
        self,
        cursor: Cursor,
        blocks: Blocks,
        level: float,
        variance: RobustVariance | None,
    ) -> None: ...
    def is_adequate(self) -> bool: ...
    def tests(self, terms: Sequence[int] | Array) -> Array: ...
    def completions(self, terms: list[int], most: int) -> list[tuple[int, ...]]: ...
