from collections.abc import Callable

from sklearn_ols._core.plan import Plan
from sklearn_ols._core.search import Recorder
from sklearn_ols._core.source import Source, Targets
from sklearn_ols._core.state import State

def run(
    state_type: Callable[[Source, int, int], State],
    source: Source,
    targets: Targets,
    plan: Plan,
    tracing: bool,
) -> Recorder: ...
