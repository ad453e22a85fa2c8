"""The losses that users can ask for, by name or as an object."""

from copy import copy
from typing import Any

from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.cox import Cox
from sklearn_ols._losses.gamma import Gamma
from sklearn_ols._losses.huber import Huber
from sklearn_ols._losses.negative_binomial import NegativeBinomial
from sklearn_ols._losses.poisson import Poisson
from sklearn_ols._losses.quantile import Quantile
from sklearn_ols._losses.tweedie import Tweedie
from sklearn_ols._utils.parameters import ParameterError

FAMILIES: dict[str, type[Loss]] = {
    "poisson": Poisson,
    "gamma": Gamma,
    "tweedie": Tweedie,
    "negative_binomial": NegativeBinomial,
    "huber": Huber,
    "quantile": Quantile,
    "cox": Cox,
}


def family_of(given: Any) -> type[Loss] | None:
    """Return the class of the loss that a parameter asks for, if it is one of these."""
    if isinstance(given, Loss):
        return type(given)
    return FAMILIES.get(given) if isinstance(given, str) else None


def make_loss(parameter: str, given: Any, *other_names: str) -> Loss:
    """Return a loss of its own for one fit."""
    if (family := family_of(given)) is None:
        raise ParameterError(
            f"The {parameter!r} parameter must be one of {[*other_names, *FAMILIES]}, "
            f"or an object of sklearn_ols.losses. Got {given!r}."
        )
    loss = copy(given) if isinstance(given, Loss) else family()
    loss.asked_as = f"{parameter}={given!r}"
    return loss
