from sklearn_ols._core.plan import Plan
from sklearn_ols._core.state import State
from sklearn_ols._typing import Array

STOP_REASONS: tuple[str, ...]

class Recorder:
    def arrays(self, is_complex: bool) -> tuple[Array, ...]: ...

class Search:
    def __init__(
        self, state: State, plan: Plan, recorder: Recorder, tracing: bool
    ) -> None: ...
