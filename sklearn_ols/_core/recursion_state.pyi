from sklearn_ols._core.basis_state import BasisState
from sklearn_ols._core.recursions import Recursion
from sklearn_ols._core.source import Source

class RecursionState(BasisState):
    def __init__(
        self,
        source: Source,
        n_targets: int,
        capacity: int,
        *,
        recursion: type[Recursion],
    ) -> None: ...
