from sklearn_ols._data.design import Design
from sklearn_ols._least_squares.compiled.recursions import Recursion
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array

class GramCache:
    n_fetched: int
    n_reads: int
    def __init__(self, design: Design, whole: Array | None = None) -> None: ...

class Source:
    design: Design
    def __init__(
        self, design: Design, monitor: Monitor, cache: GramCache | None = None
    ) -> None: ...

class Targets:
    def __init__(
        self,
        source: Source,
        vectors: Array | None,
        correlations: Array,
        squared_norms: Array,
        noise: Array,
    ) -> None: ...

class PrecisionLost(ArithmeticError): ...

class State:
    def __init__(self, source: Source, n_targets: int, capacity: int) -> None: ...

class FactorState(State): ...
class BasisState(FactorState): ...
class InverseState(State): ...

class RecursionState(BasisState):
    def __init__(
        self,
        source: Source,
        n_targets: int,
        capacity: int,
        *,
        recursion: type[Recursion],
    ) -> None: ...

class SwapState(FactorState): ...
class ScreenedState(BasisState): ...
