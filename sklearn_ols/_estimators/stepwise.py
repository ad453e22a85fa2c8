"""The classical searches: backward elimination, and stepwise selection."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._estimators.regressor import GroupRegressor, LinearModel
from sklearn_ols._estimators.sparse_model import SparseModel
from sklearn_ols._fitter import Fitter
from sklearn_ols._search import traits
from sklearn_ols._search.criteria import MAX_PLAIN_FREQUENCY, SATURATED_SHARE
from sklearn_ols._search.models import Models
from sklearn_ols._size.base import Fit
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn


class BackwardOLS(GroupRegressor):
    """Backward elimination: from all features, remove the least useful.

    It finds features that only work together, which forward selection can miss. With
    `tol`, it returns the smallest model on the way that meets it. Its `path` runs
    downward. It needs more rows than features, or a `ridge`.

    Parameters
    ----------
    $size
    $groups
    $terms
    $running

    Attributes
    ----------
    $attributes
    $active_groups

    See Also
    --------
    Stepwise : Picks its own size, in either direction.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import BackwardOLS
    >>> BackwardOLS(3).fit(*load_diabetes(return_X_y=True)).active_
    array([2, 3, 8])
    """

    _rule = traits.BACKWARD


class StepwiseModel(SparseModel):
    """One that picks its own size, and reports its moves."""

    _rule = traits.STEPWISE

    steps_: Any

    def _store(self, result: Fit) -> None:
        super()._store(result)
        _warn_of_noise(type(self).__name__, result.fitter, result.models)
        terms = result.fitter.terms
        names = terms.feature_names if terms.groups is None else terms.groups.labels
        self.steps_ = tabulate_steps(result, names)


def tabulate_steps(result: Fit, names: Array | None) -> Any:
    """Return each target's `steps_`, with the terms by name if they have any."""
    fitter, tables = result.fitter, []
    terms = (np.arange(fitter.n_terms) if names is None else names).tolist()
    assert result.models.steps is not None
    for steps in result.models.steps:
        table = {
            "action": [step.action for step in steps],
            "term": [terms[step.term] for step in steps],
            "criterion": [step.criterion for step in steps],
            fitter.deviance_name: [step.deviance for step in steps],
        }
        tables.append(table)
    return tables[0] if fitter.rows.y.ndim == 1 else tables


class Stepwise(LinearModel, StepwiseModel):
    """Stepwise selection by AIC, BIC or F-tests. It picks its own size.

    With an information criterion it makes the moves of R's ``step``: the one that
    lowers the criterion most, until none does. With ``"pvalue"`` it follows SPSS and
    SAS: it removes the term with the largest p-value if that is above `p_remove`, and
    otherwise adds the one with the smallest if that is below `p_enter`. It never
    returns to an earlier model, so it always ends.

    None of these allows for the number of features searched, so among many they keep
    noise; :class:`GreedyIC` does allow for it.

    Parameters
    ----------
    $stepping
    criterion : {"aic", "aicc", "bic", "pvalue"}, default="aic"
        The first three are n log(RSS / n), plus a charge for each coefficient: 2, that
        times n / (n - d - 1) for d of them, or log(n).
    $levels
    $weight_type
    $groups
    $forcing
    $verbose

    Attributes
    ----------
    steps_ : dict of list, or a list of them
        The columns of a data frame, a row for each move: ``action`` (``"add"`` or
        ``"remove"``), ``term`` (a label or name, or else an index), ``criterion`` (its
        value after the move, or the p-value) and ``rss``. From a full start, the first
        rows remove any terms that add nothing to the others.
    $attributes
    $active_groups

    See Also
    --------
    AdditiveModel : Runs it on a table with text columns.
    StepwiseLogisticRegression, StepwiseGLM : The same for classes, and for counts.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import Stepwise
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> Stepwise(direction="backward").fit(X, y).steps_["term"]
    ['age', 's3', 's6', 's4']
    """

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        direction: str = "both",
        start: str | None = None,
        criterion: str = "aic",
        p_enter: float = 0.05,
        p_remove: float = 0.1,
        weight_type: str = "auto",
        feature_groups: ArrayLike | None = None,
        fit_intercept: bool = True,
        include: ArrayLike | None = None,
        shared_support: bool = False,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.direction = direction
        self.start = start
        self.criterion = criterion
        self.p_enter = p_enter
        self.p_remove = p_remove
        self.weight_type = weight_type
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.include = include
        self.shared_support = shared_support
        self.verbose = verbose


def _warn_of_noise(name: str, fitter: Fitter, models: Models) -> None:
    n_rows, n_samples = fitter.design.n_rows, fitter.counts().sum()
    n_coefs = models.degrees / fitter.n_scores
    is_chosen = models.n_terms > len(fitter.plan.forced_terms)
    if (is_chosen & (n_coefs > SATURATED_SHARE * n_rows)).any():
        warn(
            f"{name} kept {n_coefs.max():.0f} coefficients for {n_rows} rows. "
            "So close to a saturated fit its criteria are fooled: set n_nonzero_coefs, "
            "or use GreedyIC.",
            ConvergenceWarning,
        )
    elif fitter.plan.weight_type == "auto" and n_samples > MAX_PLAIN_FREQUENCY * n_rows:
        warn(
            f"{name} takes whole-number weights as frequencies, and so counts "
            f"{n_samples:g} samples. Set weight_type to 'frequency' if each row was "
            "really seen that often, and otherwise to 'precision'."
        )
