"""What the estimators that take a loss by name get from it once they are fitted."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from sklearn_ols._estimators.base import Preset
from sklearn_ols._fit import Parts
from sklearn_ols._losses.base import LOG
from sklearn_ols._losses.cox import Cox
from sklearn_ols._losses.families import family_of
from sklearn_ols._losses.survival import survival_curves
from sklearn_ols._size.base import Fit
from sklearn_ols._utils.typing import Array

_ESTIMATES = "theta_", "scale_", "_baseline"


class NamesItsLoss(Preset):
    """A subclass says which of its parameters names the loss."""

    _loss_parameter: str
    exposure: Any
    offset: Any
    theta_: Any
    scale_: Any
    _baseline: Array
    predict: Callable[[Any], Any]

    def _family(self) -> Any:
        return family_of(getattr(self, self._loss_parameter))

    def _needs_positive_y(self) -> bool:
        return self._family() not in (None, Cox) and self._family().link is LOG

    def _parts(self) -> Parts:
        parts = super()._parts()
        parts.terms.with_offsets(exposure=self.exposure, offset=self.offset)
        return parts

    def _store(self, result: Fit) -> None:
        super()._store(result)
        for name in _ESTIMATES:
            self.__dict__.pop(name, None)
        self.__dict__.update(result.estimates or {})

    @available_if(lambda self: self._family() is Cox)
    def predict_survival(self, X: Any, times: ArrayLike) -> Any:
        """Return each row's chance to outlive each time, under the Cox loss.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            As for `predict`.
        times : array-like of shape (n_times,)
            Numbers in the units of the training times, or durations if those were.

        Returns
        -------
        chances : ndarray of shape (n_samples, n_times)
            By Breslow's estimate of the baseline, in at most 500 steps. The curves are
            flat after the last event of the fit.
        """
        risks = self.predict(X)
        return survival_curves(self._baseline, risks, times)
