from collections.abc import Callable, Sequence

from sklearn_ols._least_squares.compiled.states import (
    FactorState,
    Source,
    State,
    Targets,
)
from sklearn_ols._search.models import Models
from sklearn_ols._search.plan import Members, Plan, Stop
from sklearn_ols._utils.typing import Array

def run(
    state_type: Callable[[Source, int, int], State],
    source: Source,
    targets: Targets,
    plan: Plan,
    stop: Stop,
    tracing: bool,
) -> Models: ...

RANK_SHARE: float
_Features = Sequence[int] | Array

class Blocks:
    terms: list[int]
    def __init__(self, members: Members, grams: dict[int, Array] | None) -> None: ...

class Cursor:
    gains: Array
    active: Array
    coefs: Array
    products: Array
    objective: float
    objectives: Array
    rss: list[float]
    degrees: float
    exact_objective: float
    is_ill_conditioned: bool
    least_gain: float
    def __init__(self, state: FactorState, targets: Targets, first: int) -> None: ...
    def add_group(self, features: _Features) -> None: ...
    def remove(self, features: _Features) -> None: ...
    def best_positive(self, allowed: Array | bool = True) -> int | None: ...
    def score(self) -> bool: ...
    def departures(
        self, positions: list[int], cuts: list[int]
    ) -> tuple[Array, Array, Array]: ...
    def score_singles(
        self, returned: Array, steps: Array, cuts: list[int], positive: bool
    ) -> Array: ...
    def score_groups(
        self,
        blocks: Blocks,
        terms: list[int],
        returned: Array,
        steps: Array,
        cuts: list[int],
    ) -> tuple[Array, Array, list[int]]: ...
    def polish(self) -> None: ...
