"""The losses that have a parameter. Pass one as ``loss`` or ``family``."""

from sklearn_ols._losses.huber import Huber
from sklearn_ols._losses.negative_binomial import NegativeBinomial
from sklearn_ols._losses.quantile import Quantile
from sklearn_ols._losses.tweedie import Tweedie
from sklearn_ols._utils.pickles import publish

__all__ = ["Huber", "NegativeBinomial", "Quantile", "Tweedie"]
publish(__name__, __all__)
