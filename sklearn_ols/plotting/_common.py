"""What the displays share."""

from textwrap import wrap
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._estimators.formula_model import FormulaModel, output_names
from sklearn_ols._utils.parameters import ParameterError, check_integer

UP, DOWN = "#c8553d", "#2f7fb8"  # as in the colours of a surface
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


def shortened(text: str, width: int) -> str:
    """Return a name without its middle, as names often differ only at one end."""
    text, half = " ".join(text.split()), width // 2
    return text if len(text) <= width else f"{text[:half]}…{text[half + 1 - width :]}"


def wrapped(text: str, width: int, n_lines: int) -> str:
    """Return a name as text, on a few lines."""
    return as_text("\n".join(wrap(shortened(text, width * n_lines - 8), width)))


def first_bars(
    names: list[str], lengths: list[float], count: int, rest_name: str
) -> tuple[list[str], list[float]]:
    """Return the first `count` bars, and one more that sums any others."""
    if len(names) != len(lengths):
        raise ParameterError(f"There are {len(names)} names for {len(lengths)} bars.")
    if rest := lengths[count:]:
        names = [*names[:count], f"{len(rest)} {rest_name}"]
        lengths = [*lengths[:count], sum(rest)]
    return names, lengths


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


def chosen_output(
    model: Any, target: Any, is_optional: bool = False
) -> tuple[Any, int]:
    """Return a fitted model of terms, and the row of its coefficients for a target."""
    if not isinstance(inner := fitted(model), FormulaModel):
        raise ParameterError(
            "The 'model' parameter must be a GreedyRegressor or a GreedyClassifier. "
            f"Got {model!r}."
        )
    names = output_names(inner)
    if target is None and (len(names) == 1 or is_optional):
        return inner, 0
    if target not in names:
        raise ParameterError(
            f"The 'target' parameter must be one of {names}. Got {target!r}."
        )
    return inner, names.index(target)


def effect_label(model: FormulaModel, output: int) -> str:
    """Return what a model's effects add to."""
    names = output_names(model)
    if model.link_ in ("logit", "softmax"):
        scale = "Log-odds" if model.link_ == "logit" else "Score"
        return as_text(f"{scale} of {shortened(str(names[output]), 20)}")
    name = "y" if len(names) == 1 else f"target {shortened(str(names[output]), 20)}"
    return as_text(f"Effect on {'log ' * (model.link_ == 'log')}{name}")
