"""The formula of any model that can be exported."""

from importlib import import_module
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_ols._data.cells import NUMBERS
from sklearn_ols._estimators.additive import AdditiveModel, encoders_of
from sklearn_ols._estimators.formula_model import FormulaModel, output_names
from sklearn_ols._estimators.glm import AmountModel, offsets_of
from sklearn_ols._estimators.regressor import LinearModel
from sklearn_ols._estimators.sparse_model import SparseModel
from sklearn_ols._estimators.wrapper import SizeChooser
from sklearn_ols._formula.building import field_of, formula_of_encoders
from sklearn_ols._formula.formula import Formula
from sklearn_ols._terms.factors import Field, Line, Term
from sklearn_ols._utils.parameters import ParameterError

_KINDS = FormulaModel, AdditiveModel, SizeChooser, SparseModel, LinearModel


def library(name: str) -> Any:
    """Import what an export needs, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This export needs {name}, which the extra 'export' of sklearn-ols "
            "installs."
        ) from error


def read_model(model: Any) -> tuple[Formula, list[str] | None]:
    """Return a model's formula, and its classes or targets unless it has one number."""
    model = model.estimator if isinstance(model, FrozenEstimator) else model
    if not isinstance(model, _KINDS):
        raise ParameterError(
            "The 'model' parameter must be GreedyRegressor, GreedyClassifier, "
            f"AdditiveModel or a linear model of sklearn_ols. Got {model!r}."
        )
    check_is_fitted(model, "coef_")
    outputs: Any = None if model.coef_.ndim == 1 else range(len(model.coef_))
    if isinstance(model, FormulaModel):
        formula, outputs = model._formula, outputs and output_names(model)
    else:
        formula = _linear_formula(model)
    outputs = getattr(model, "classes_", outputs)
    return formula, None if outputs is None else [*map(str, outputs)]


def _linear_formula(model: Any) -> Formula:
    coefs = np.atleast_2d(model.coef_).astype(np.float64)
    intercepts = np.zeros(len(coefs)) + model.intercept_
    centre = model
    while hasattr(centre, "estimator_"):
        centre = centre.estimator_
    link, offsets = "identity", []
    if isinstance(centre, AmountModel):
        link, offsets = centre._loss().link.name, offsets_of(centre)
    if hasattr(model, "classes_"):
        link = "logit" if len(coefs) == 1 else "softmax"
    if isinstance(model, AdditiveModel):
        encoders = encoders_of(model)
        columns = np.flatnonzero(np.atleast_2d(model.support_).any(axis=0)).tolist()
        for encoder in (encoders[j] for j in columns):
            if encoder.transformer is not None:
                raise ParameterError(
                    f"The column {encoder.name!r} goes through a "
                    f"{type(encoder.transformer).__name__}, which cannot be exported. "
                    "Leave 'numeric' and 'categorical' None, or use GreedyRegressor."
                )
        formula = formula_of_encoders(encoders, columns, coefs, intercepts, link)
        return formula.with_offsets(
            (own.parameter, own.column, field_of(encoders[own.column]))
            for own in offsets
        )
    columns = np.flatnonzero(coefs.any(axis=0)).tolist()
    names = getattr(model, "feature_names_in_", None)
    # Such a model refuses a gap. Exported, it answers with one.
    fields = {
        j: Field(f"x{j}" if names is None else names[j], NUMBERS, fill=np.nan)
        for j in (*columns, *(own.feature for own in offsets))
    }
    terms = [Term.of(Line(j)) for j in columns]
    return Formula(fields, terms, coefs[:, columns], intercepts, link).with_offsets(
        (own.parameter, own.feature, fields[own.feature]) for own in offsets
    )
