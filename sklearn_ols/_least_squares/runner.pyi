from collections.abc import Callable

from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._least_squares.recorder import Recorder
from sklearn_ols._least_squares.source import Source, Targets
from sklearn_ols._least_squares.state import State

def run(
    state_type: Callable[[Source, int, int], State],
    source: Source,
    targets: Targets,
    plan: Plan,
    stop: Stop,
    tracing: bool,
) -> Recorder: ...
