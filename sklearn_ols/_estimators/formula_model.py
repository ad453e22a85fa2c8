"""What `GreedyRegressor` and `GreedyClassifier` share."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.arrays import is_dask
from sklearn_ols._data.frames import Column, is_frame, labels_of, select_columns
from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.base import Preset, column_names, find_columns
from sklearn_ols._estimators.routing import SplitterMixin
from sklearn_ols._fit import Parts
from sklearn_ols._formula.building import formula_of_fit
from sklearn_ols._formula.effects import Effects
from sklearn_ols._formula.formula import Formula
from sklearn_ols._formula.names import effect_names, term_names
from sklearn_ols._formula.second_opinion import MAX_ROWS, warn_if_behind_a_ridge
from sklearn_ols._formula.summary import Summary, summarise
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.criteria import MAX_PLAIN_FREQUENCY
from sklearn_ols._search.plan import Plan
from sklearn_ols._search.traits import SWAP, THRESHOLD
from sklearn_ols._size.base import Fit
from sklearn_ols._size.price import Priced
from sklearn_ols._size.priced_path import PricedPath
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.curves import CurveTerms
from sklearn_ols._terms.factors import Field
from sklearn_ols._terms.polynomials import PolynomialTerms
from sklearn_ols._terms.table import TableTerms, check_table, read_rows, take_rows
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_integer,
    check_n_jobs,
    check_nonnegative,
    check_option,
    check_positive,
    check_verbose,
)
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_MAX_MEASURED_ROWS = 100_000  # for the means and the importances of the effects
_LINEAR_RIDGE = 1.0  # of a likelihood, as for GreedyGLM: classes may be separable


class FormulaModel(SplitterMixin, TransformerMixin, Preset):
    """A model of a raw table, whose terms it generates itself."""

    n_nonzero_coefs: int | None
    terms: str
    degree: int | None
    criterion: str | float
    cv: Any
    min_gain: float
    max_features: int | None
    monotonic_cst: Any
    include: Any
    n_estimators: int
    random_state: Any
    n_jobs: int | None
    verbose: bool

    terms_: Array
    coef_: Array
    intercept_: Any
    link_: str
    support_: Array
    feature_importances_: Array
    n_iter_: int
    powers_: Array
    _formula: Formula
    _effects: Effects
    _targets: list[Any] | None = None
    predict: Callable[[Any], Any]

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Find the terms, and fit their coefficients.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            A pandas, polars, Arrow or Dask table, with numbers, text, categories or
            dates, and with any gaps.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. Only a regressor takes several.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. Whole numbers act as repeating the rows.
        $routed

        $returns_self
        """
        metadata = self._splitter_metadata(groups, params)
        if metadata and not (
            isinstance(self.criterion, str) and self.criterion == "cv"
        ):
            raise TypeError(
                f"fit got the unexpected arguments {sorted(metadata)}, which only "
                "criterion='cv' takes."
            )
        if sparse.issparse(X):
            raise TypeError(
                f"{type(self).__name__} takes a table or a dense array, not sparse X. "
                "Make it dense, put GreedySelector first to keep a few of its columns, "
                "or fit it as it is with GreedyCV."
            )
        self._fit(Rows(X, y, sample_weight, metadata=metadata))
        self._targets = labels_of(y) if is_frame(y) and self.coef_.ndim > 1 else None
        return self

    def _loss(self) -> tuple[Loss, bool]:
        """Return the loss, and whether the fit may choose a log link in its place."""
        raise NotImplementedError

    def _parts(self) -> Parts:
        kind = check_option("terms", self.terms, ("curves", "linear", "polynomial"))
        is_fixed, is_polynomial = kind != "curves", kind == "polynomial"
        n_estimators = check_integer("n_estimators", self.n_estimators, 1)
        *seeds, seed = check_random_state(self.random_state).randint(
            2**31 - 1, size=n_estimators + 1
        )
        loss, chooses_link = self._loss()
        plan = Plan(
            SWAP if is_polynomial else THRESHOLD,
            fit_intercept=True,
            shared_support=kind == "linear" and loss.is_least_squares,
            ridge=_LINEAR_RIDGE * (is_fixed and not loss.is_least_squares),
            polish=is_fixed,  # curves are fitted again in any case
            n_jobs=check_n_jobs(self.n_jobs),
            verbose=check_verbose(self.verbose),
        )
        size = (PricedPath if is_polynomial else Priced)(
            size=_optional_integer("n_nonzero_coefs", self.n_nonzero_coefs),
            at_most=_optional_integer("max_features", self.max_features),
            criterion=_check_criterion(self.criterion),
            cv=self.cv,
            min_gain=check_nonnegative("min_gain", self.min_gain),
            chooses_link=chooses_link,
            seeds=tuple(seeds) if n_estimators > 1 else (),
        )
        degree = _optional_integer("degree", self.degree)
        if is_fixed:
            return Parts(loss, self._fixed_terms(degree), plan, size)
        rng = np.random.default_rng(seed)
        terms = CurveTerms(self.include, degree or 2, self.monotonic_cst, rng)
        return Parts(loss, terms, plan, size)

    def _fixed_terms(self, degree: int | None) -> Terms:
        is_linear = self.terms == "linear"
        for name, is_set in {
            "degree": is_linear and degree not in (None, 1),
            "monotonic_cst": self.monotonic_cst is not None,
            "n_estimators": self.n_estimators > 1,
        }.items():
            if is_set:
                raise ParameterError(
                    f"{name}={getattr(self, name)!r} cannot be combined with "
                    f"terms={self.terms!r}. Use terms='curves'."
                )
        if is_linear:
            return TableTerms(self.include)
        return PolynomialTerms(self.include, degree or 2)

    def _store(self, result: Fit) -> None:
        fitter, terms = result.fitter, result.fitter.terms
        assert isinstance(terms, CurveTerms | TableTerms)
        self._store_table(terms)
        formula = self._formula = formula_of_fit(result)
        rows = np.flatnonzero(fitter.weights)
        rows = rows[:: len(rows) // (_MAX_MEASURED_ROWS + 1) + 1]
        sample = take_rows(terms.columns, rows, [*formula.fields])
        given = fitter.rows.weights
        weights = np.ones(len(rows)) if given is None else given[rows]
        self._effects = Effects.of(formula, sample, weights)

        is_single = fitter.rows.y.ndim == 1 and fitter.rows.labels is None
        coefs = formula.coefs[:, : formula.n_chosen]
        self.coef_ = coefs[0] if is_single else coefs
        self.intercept_ = formula.intercepts[0] if is_single else formula.intercepts
        self.terms_ = self._term_names(formula.fields)
        self.link_, self.n_iter_ = formula.link, int(result.models.n_iter.sum())
        self.support_ = np.isin(
            range(terms.n_columns), [*formula.fields, *terms.included]
        )
        self.feature_importances_ = self._effects.column_importances(
            terms.n_columns, formula.offsets
        )
        self.__dict__.update(fitter.loss.attributes())
        self.__dict__.pop("powers_", None)
        if isinstance(terms, PolynomialTerms):
            self.powers_ = formula.powers(terms.n_columns)
        self.__dict__.pop("criterion_", None)
        if result.report is not None:
            self.criterion_ = result.report
        _warn_of_rows(result)
        self._seek_second_opinion(result, rows)

    def _seek_second_opinion(self, result: Fit, rows: Array) -> None:
        """Only a small table needs one, and only if the search was left free."""
        fitter, size, formula = result.fitter, result.size, self._formula
        assert isinstance(fitter.terms, CurveTerms | TableTerms)
        assert isinstance(size, Priced)
        limits = size.size, size.at_most, size.min_gain, self.monotonic_cst is not None
        is_weighted = np.ptp(fitter.weights[rows]) > 0
        if (
            len(rows) > MAX_ROWS
            or size.criterion != "auto"
            or any(limits)
            or is_weighted
            or (fitter.rows.labels is None and fitter.loss.variance_power is None)
            or fitter.terms.offsets
        ):
            return
        columns = take_rows(fitter.terms.columns, rows, range(self.n_features_in_))
        means, Y = formula.means(columns, len(rows)), fitter.rows.Y[rows]
        if fitter.rows.labels is not None:
            Y = np.eye(means.shape[1])[Y[:, 0]]
        degrees = result.models.degrees.mean() / fitter.n_scores
        warn_if_behind_a_ridge(columns, Y, means, degrees)

    def _copy_for(self, result: Fit) -> Self:
        """Return an unfitted copy, with a selector's limit as its parameter."""
        _, at_most = result.size.bounds(result.fitter.terms.n_columns)
        return type(self)(**self.get_params(deep=False) | {"max_features": at_most})

    def _locate(self, X: Any) -> tuple[Any, dict[int, int]]:
        """Check a table, and return it with the places of the columns that are read."""
        check_is_fitted(self, "coef_")
        table = check_table(X)
        return table, find_columns(
            self, column_names(self), [*self._formula.fields], table
        )

    def _scores(self, X: Any) -> Any:
        table, positions = self._locate(X)
        formula = self._formula
        return formula.apply(formula.scores, len(formula.coefs), table, positions)

    def _score_by(
        self, metric: Callable[..., float], X: Any, y: Any, weights: Any
    ) -> float:
        """Return a metric of the predictions. A lazy table is read together with y."""
        bands, (y, weights) = read_rows(self._locate(X)[0], y, weights)
        predictions = np.concatenate(
            [p for p in bands.collect(self._predict_band) if len(p)]
        )
        return metric(y, predictions, sample_weight=weights)

    def _predict_band(self, table: Any) -> Array:
        return self.predict(table) if table.shape[0] else np.empty(0)

    def explain(self, X: Any) -> Any:
        """Return what each effect contributes to each row's score.

        An *effect* is all the terms of one column, or of one pair. Its contribution is
        0 on average over the training rows.

        $table

        Returns
        -------
        contributions : data frame, or dict of them
            A frame of the library of X, or of pandas for an array. It has the column
            ``baseline``, and one for each effect, the most important first. A row sums
            to its score on the scale of `link_`, before any clipping. With several
            targets, or over two classes, there is a frame for each.
        """
        table, positions = self._locate(X)
        formula, effects = self._formula, self._effects
        names = ["baseline", *effect_names(effects.columns, formula.fields)]
        frames = {
            name: formula.apply_as_frame(
                partial(effects.explain, formula, k), names, table, positions
            )
            for k, name in enumerate(output_names(self))
        }
        is_one = self.coef_.ndim == 1 or self.link_ == "logit"
        return frames.popitem()[1] if is_one else frames

    def summary(self) -> str:
        """Return the model as a table of its terms, by effect.

        Returns
        -------
        summary : str
            Text, which a notebook shows as a table. The effects come in the order of
            their shares of the importance. It gives no p-values, as the terms were
            chosen to predict, and another sample would give others. Polynomials also
            get an equation for each target or class.
        """
        check_is_fitted(self, "coef_")
        return self._summary()

    def _summary(self) -> Summary:
        outputs, has_equations = output_names(self), hasattr(self, "powers_")
        return summarise(self._formula, self._effects, outputs, has_equations)

    @property
    def _repr_html_(self) -> Callable[[], str]:
        diagram = super()._repr_html_  # which is absent if the user has turned it off
        return lambda: diagram() + self._summary_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._summary_html()
        return bundle

    def _summary_html(self) -> str:
        if not hasattr(self, "coef_"):
            return ""
        return self._summary()._repr_html_()

    def transform(self, X: Any) -> Any:
        """Return the values of the terms, so that another model can use them.

        $table

        Returns
        -------
        values : ndarray of shape (n_samples, n_terms)
            A column for each of `terms_`. Curves lie between 0 and 1.
        """
        table, positions = self._locate(X)
        formula = self._formula
        values = formula.apply(formula.values, len(formula.terms), table, positions)
        return values[:, : formula.n_chosen] if formula.n_offsets else values

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the terms.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns, for a model that was fitted to an array.

        Returns
        -------
        names : ndarray of str of shape (n_terms,)
            As `terms_`.
        """
        check_is_fitted(self, "coef_")
        if input_features is None:
            return self.terms_.copy()
        names = np.asarray(input_features, object).tolist()
        if hasattr(self, "feature_names_in_") and names != column_names(self):
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(names) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}"
            )
        fields = {
            j: f._replace(name=str(names[j])) for j, f in self._formula.fields.items()
        }
        return self._term_names(fields)

    def _term_names(self, fields: dict[int, Field]) -> Array:
        chosen = self._formula.terms[: self._formula.n_chosen]
        return np.array(term_names(chosen, fields), object)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        return state | {n: state[n].to_plain() for n in _PLAIN if n in state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restored = {
            n: kind.from_plain(state[n]) for n, kind in _PLAIN.items() if n in state
        }
        super().__setstate__(state | restored)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = False, True
        return tags


_PLAIN: dict[str, Any] = {"_formula": Formula, "_effects": Effects}


def _optional_integer(name: str, value: Any) -> int | None:
    return None if value is None else check_integer(name, value, 1)


def _check_criterion(criterion: Any) -> str | float:
    if isinstance(criterion, Real):
        return check_positive("criterion", criterion)
    if not isinstance(criterion, str) or criterion not in ("auto", "bic", "cv"):
        raise ParameterError(
            "The 'criterion' parameter must be 'auto', 'bic', 'cv' or a number above "
            f"0. Got {criterion!r}."
        )
    return criterion


def _warn_of_rows(result: Fit) -> None:
    fitter, wild_rows = result.fitter, result.models.wild_rows
    if wild_rows is not None and len(wild := np.unique(np.concatenate(wild_rows))):
        warn(
            f"The row(s) at the positions {wild[:5].tolist()} lie so far from the "
            f"model that they alone would decide it, so these {len(wild)} are left "
            "out. Check their values of y and X."
        )
    counts = fitter.counts()
    if counts.sum() > MAX_PLAIN_FREQUENCY * np.count_nonzero(counts):
        warn(
            "Whole numbers in sample_weight count as repeated rows, which makes "
            f"{counts.sum():g} samples. If they are survey weights, divide them by "
            "their mean, or the model will keep noise."
        )


def columns_by_entry(model: FormulaModel) -> Array:
    """Return the columns that a fitted model reads, in the order of its terms."""
    by_term = [j for term in model._formula.terms for j in term.columns]
    return np.array(
        [*dict.fromkeys(by_term + np.flatnonzero(model.support_).tolist())], np.int64
    )


def output_names(model: FormulaModel) -> list[Any]:
    """Return the class or the target of each row of the coefficients."""
    count = len(model._formula.coefs)
    if hasattr(model, "classes_"):
        return model.classes_.tolist()[-count:]
    return model._targets or [*range(count)]


def read_columns_of(model: FormulaModel, X: Any) -> tuple[dict[int, Column], int]:
    """Return those that a fitted model reads, in memory, and the number of rows."""
    table, positions = model._locate(X)
    if is_dask(table):
        table = select_columns(table, [*positions.values()] or [0]).compute()
        positions = {j: place for place, j in enumerate(positions)}
    return model._formula.read(table, positions), table.shape[0]
