"""What the displays share."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._utils.parameters import ParameterError, check_integer

SIZE_LABEL = "Number of features"
LOSS_LABELS = {
    "score": "score",
    "mse": "mean squared error",
    "deviance": "mean deviance",
}


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib, which the extra 'plot' of sklearn-ols installs."
        ) from error
    return matplotlib.pyplot


def check_target(target: int | None, n_targets: int) -> int:
    if target is None and n_targets == 1:
        return 0
    if target is None or check_integer("target", target, 0) >= n_targets:
        raise ParameterError(
            f"The 'target' parameter must pick one of the {n_targets} targets."
        )
    return target


def as_text(name: Any) -> str:
    """Return a user's name in a form that matplotlib takes for no formula."""
    return str(name).replace("$", r"\$")


def fitted(estimator: Any) -> Any:
    """Return a fitted estimator, or the one that it has frozen."""
    check_is_fitted(estimator)
    return estimator.estimator if isinstance(estimator, FrozenEstimator) else estimator


def fitted_as(estimator: Any, kind: type) -> Any:
    """Do the same, and refuse an estimator of any other kind."""
    if not isinstance(inner := fitted(estimator), kind):
        raise ParameterError(
            f"The 'estimator' parameter must be a {kind.__name__}. Got {estimator!r}."
        )
    return inner
