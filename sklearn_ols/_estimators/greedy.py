"""The finished models of a raw table."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from sklearn_ols._estimators.classifier import ScoresClasses
from sklearn_ols._estimators.formula_model import FormulaModel
from sklearn_ols._estimators.losses import NamesItsLoss
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.families import make_loss
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._losses.poisson import LogLinked
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._utils.parameters import ParameterError, check_option


class GreedyRegressor(MultiOutputMixin, RegressorMixin, NamesItsLoss, FormulaModel):
    """A few readable terms that predict a number from a raw table.

    It adds one term at a time, each the best of all bent lines of a column, sets of its
    levels, and products of two of those. It keeps the terms that pay for themselves, so
    it needs no tuning. Text, dates and gaps need no preparation; see :ref:`curves`.

    Parameters
    ----------
    $formula_terms
    loss : str or loss, default="squared_error"
        $losses
    link : {"auto", "identity", "log"}, default="auto"
        Under "identity" the effects add up, and under "log" they multiply. For squared
        error and curves, "auto" takes the one that fits better, and otherwise the
        loss's own. With "log", squared error takes the variance of y to grow as its
        mean does. `predict` is always on the scale of y. With an `exposure`, "auto"
        means "log" for squared error, and with an `offset` alone "identity".
    $formula_search
    $offsets
    $formula_running

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,) or (n_targets, n_terms)
        The coefficient of each term, on the scale of the link.
    intercept_ : float or ndarray of shape (n_targets,)
        The score where all terms are 0.
    link_ : {"identity", "log"}
        The link that was used.
    $estimates
    $formula_attributes

    See Also
    --------
    GreedyClassifier : The same for classes.
    GreedySelector : Keeps the columns that such a model reads.

    $friedman

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_ols import GreedyRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"age": rng.integers(20, 35, 500), "noise": rng.random(500)})
    >>> X["city"] = rng.choice(["Basel", "Bern", "Genf", "Sitten", "Zug"], 500)
    >>> y = X["age"].clip(25, 30) - 4 * X["city"].isin(["Basel", "Zug"])
    >>> GreedyRegressor().fit(X, y + rng.normal(0, 0.3, 500)).terms_.tolist()
    ['city in {Basel, Zug}', 'age from 25 to 30']
    """

    _loss_parameter = "loss"

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        terms: str = "curves",
        degree: int | None = None,
        loss: Any = "squared_error",
        link: str = "auto",
        criterion: str | float = "auto",
        cv: Any = 5,
        min_gain: float = 0.0,
        max_features: int | None = None,
        monotonic_cst: Any = None,
        include: ArrayLike | None = None,
        exposure: str | int | None = None,
        offset: str | int | None = None,
        n_estimators: int = 1,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.terms = terms
        self.degree = degree
        self.loss = loss
        self.link = link
        self.exposure = exposure
        self.offset = offset
        self.criterion = criterion
        self.cv = cv
        self.min_gain = min_gain
        self.max_features = max_features
        self.monotonic_cst = monotonic_cst
        self.include = include
        self.n_estimators = n_estimators
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def predict(self, X: Any) -> Any:
        """Predict the mean of y, or what else the loss is for: a quantile, or a risk.

        Curves are flat beyond the training rows. Without an exposure or an offset,
        their prediction stays within the range of the training y.

        $table

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions, shaped like the `y` given to `fit`.
        """
        table, positions = self._locate(X)
        formula = self._formula
        means = formula.apply(formula.means, len(formula.coefs), table, positions)
        return means[:, 0] if self.coef_.ndim == 1 else means

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the coefficient of determination, R², of the predictions.

        $scored_data

        Returns
        -------
        score : float
            R², averaged over the targets. For "huber" and "quantile" it is D², the
            share of the absolute or the pinball loss that they explain, and for "cox"
            Harrell's concordance.
        """
        loss, _ = self._loss()
        has_means = loss.has_intercept and not loss.has_own_scale
        metric = r2_score if has_means else loss.metric(self.__dict__)
        return self._score_by(metric, X, y, sample_weight)

    def _loss(self) -> tuple[Loss, bool]:
        link = check_option("link", self.link, ("auto", "identity", "log"))
        if isinstance(self.loss, str) and self.loss == "squared_error":
            is_log = link == "log" or (link == "auto" and self.exposure is not None)
            loss: Loss = LogLinked() if is_log else SquaredError()
        else:
            loss = make_loss("loss", self.loss, "squared_error")
        if link not in ("auto", loss.link.name):
            raise ParameterError(
                f"link={link!r} cannot be combined with {loss.asked_as}, whose link is "
                f"{loss.link.name!r}."
            )
        loss.takes_several_targets = has_curves = self.terms == "curves"
        is_open = link == "auto" and loss.is_least_squares and self.offset is None
        return loss, has_curves and is_open

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        has_log = self._needs_positive_y() or self.link == "log"
        tags.target_tags.positive_only = has_log
        # The check of several targets takes negative y, and lines take only one.
        takes_several = self.terms == "curves" or self._family() is None
        tags.target_tags.multi_output = takes_several and not has_log
        return tags


class GreedyClassifier(ScoresClasses, FormulaModel):
    """A few readable terms that predict a class from a raw table.

    This is :class:`GreedyRegressor` for the log-odds. With more than two classes, terms
    are found for each against the rest, and all are then fitted together.

    Parameters
    ----------
    $formula_terms
    class_weight : dict or "balanced", default=None
        Each class's weight, which multiplies `sample_weight`. "balanced" gives all
        classes the same total.
    $formula_search
    $formula_running

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    coef_ : ndarray of shape (1, n_terms) or (n_classes, n_terms)
        The coefficient of each term. Two classes have one row, which is for the second.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The scores where all terms are 0.
    link_ : {"logit", "softmax"}
        What turns the scores of two classes, or of more, into probabilities.
    $formula_attributes

    $friedman

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_ols import GreedyClassifier
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = GreedyClassifier(3).fit(X[::2], y[::2])
    >>> len(model.terms_), round(model.score(X[1::2], y[1::2]), 1)
    (3, 0.9)
    """

    def __init__(
        self,
        n_nonzero_coefs: int | None = None,
        *,
        terms: str = "curves",
        degree: int | None = None,
        class_weight: dict[Any, float] | str | None = None,
        criterion: str | float = "auto",
        cv: Any = 5,
        min_gain: float = 0.0,
        max_features: int | None = None,
        monotonic_cst: Any = None,
        include: ArrayLike | None = None,
        n_estimators: int = 1,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.terms = terms
        self.degree = degree
        self.class_weight = class_weight
        self.criterion = criterion
        self.cv = cv
        self.min_gain = min_gain
        self.max_features = max_features
        self.monotonic_cst = monotonic_cst
        self.include = include
        self.n_estimators = n_estimators
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _loss(self) -> tuple[Loss, bool]:
        return Logistic(self.class_weight), False
