"""The one function that fits every model. It knows no estimator."""

from typing import NamedTuple

from sklearn_ols._data.diagnostics import warn_of_row_labels, warn_of_totals
from sklearn_ols._data.rows import Rows
from sklearn_ols._fitter import Fitter
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._likelihood.fitter import LikelihoodFitter
from sklearn_ols._likelihood.growing_fitter import CurveFitter, GrowingFitter
from sklearn_ols._losses.base import LOG, Loss
from sklearn_ols._search.plan import Plan
from sklearn_ols._size.base import Fit, Size
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.curves import CurveTerms
from sklearn_ols._terms.generated import GeneratedTerms
from sklearn_ols._utils.parameters import ColumnError, ParameterError


class Parts(NamedTuple):
    """All that `fit` takes beside the rows. They serve one fit."""

    loss: Loss
    terms: Terms
    plan: Plan
    size: Size


def fit(rows: Rows, loss: Loss, terms: Terms, plan: Plan, size: Size) -> Fit:
    """Search the terms by the plan's rule, for the lowest loss at the chosen size."""
    warn_of_row_labels(rows.X, rows.y)
    fitter = make_fitter(rows, loss, terms, plan)
    warn_of_totals(fitter.rows.y if fitter.rows.labels is None else fitter.rows.labels)
    result = size.choose(fitter.calibrated(size.largest))
    result.fitter.warn_of_diagnostics(result.models)
    return result._replace(estimates=result.fitter.estimates(result.models))


def make_fitter(rows: Rows, loss: Loss, terms: Terms, plan: Plan) -> Fitter:
    """Check the rows, and read them once."""
    if "exposure" in terms.named_offsets and loss.link is not LOG:
        raise ParameterError(
            "'exposure' needs a loss with a log link, as it multiplies the prediction. "
            "To add a column to the prediction, name it as 'offset'."
        )
    rows = terms.read(rows)
    if terms.forced or terms.groups:
        plan = plan._replace(forced=terms.forced, groups=terms.groups)
    try:
        loss, rows = loss.read(rows)
        if terms.offsets and rows.y.ndim > 1:
            raise ParameterError("'exposure' and 'offset' take one target.")
        if not loss.has_intercept:  # the search needs one all the same
            plan = plan._replace(fit_intercept=True)
        if loss.is_least_squares and not (terms.can_grow or terms.barred):
            return LeastSquaresFitter(rows, loss, terms, plan)
        if plan.rule.proves or plan.positive:
            raise ParameterError("An exact search and 'positive' need squared error.")
        if isinstance(terms, CurveTerms):
            return CurveFitter(rows, loss, terms, plan)
        if isinstance(terms, GeneratedTerms):
            return GrowingFitter(rows, loss, terms, plan)
        return LikelihoodFitter(rows, loss, terms, plan)
    except ColumnError as error:  # the first pass knows a feature only by its number
        if error.args[0] == "X":
            error.args = "X", terms.label_of(error.args[1])
        raise
