"""The columns of a refit: those that a model chose, less a baseline for each factor."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import OneHotEncoder

from sklearn_ols._data.cells import CATEGORIES, is_missing
from sklearn_ols._data.frames import Frame, is_frame
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._estimators.additive import (
    AdditiveModel,
    encoded,
    encoders_of,
    selected_positions,
)
from sklearn_ols._estimators.base import check_features
from sklearn_ols._estimators.glm import offsets_of
from sklearn_ols._terms.base import resolve_groups
from sklearn_ols._terms.encoder import Encoder
from sklearn_ols._terms.levels import level_names
from sklearn_ols._terms.table import check_table, header_of
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array, MatrixLike


class Term(NamedTuple):
    """Some columns, by their places among all that the model has.

    Attributes
    ----------
    names : list of str
        One more than `features` if a first level has no dummy; its column is then 1
        less the other.
    baselines : list of int
        Places among the names. The first that occurs in the rows is to be left out, if
        it depends on the other columns.
    is_exact : bool
        Whether that must be the very first.
    """

    features: Array
    names: list[str]
    baselines: list[int]
    is_exact: bool = False


def chosen_terms(model: Any, X: MatrixLike, baseline: Any) -> tuple[Matrix, list[Term]]:
    """Return X as the model's estimator takes it, and the terms that were selected."""
    if not (isinstance(baseline, Mapping) or baseline in ("first", "last")):
        raise ParameterError(
            "The 'baseline' parameter must be 'first', 'last' or a dict from columns "
            f"to levels. Got {baseline!r}."
        )
    is_table = isinstance(model, AdditiveModel)
    factors = (
        {e.name for e in encoders_of(model) if _levels_of(e)} if is_table else set()
    )
    if isinstance(baseline, Mapping) and (unknown := {*map(str, baseline)} - factors):
        raise ParameterError(
            f"'baseline' names {sorted(unknown)}, but the columns that AdditiveModel "
            f"has made into dummies are {sorted(factors)}."
        )
    if is_table:
        return encoded(model, X), _table_terms(model, X, baseline)

    matrix = check_features(model, X, reset=False)
    numbered = np.array([f"x{j}" for j in range(matrix.shape[1])])
    names = getattr(model, "feature_names_in_", numbered)
    features = np.flatnonzero(np.atleast_2d(model.support_).any(axis=0))
    labels = getattr(getattr(model, "estimator_", model), "feature_groups", None)
    groups = resolve_groups(labels, len(names), names)
    owners = features if groups is None else groups.of_column[features]
    members = (features[owners == owner] for owner in dict.fromkeys(owners.tolist()))
    return matrix, [
        Term(own, names[own].tolist(), [0] * (baseline == "first" and len(own) > 1))
        for own in members
    ]


def _table_terms(model: AdditiveModel, X: MatrixLike, baseline: Any) -> list[Term]:
    header, encoders = header_of(X := check_table(X)), encoders_of(model)
    starts, terms = np.cumsum([0, *(len(e.names) for e in encoders)]), []
    offsets = {own.column for own in offsets_of(model)}
    for j, position in selected_positions(model, X).items():
        if j in offsets:
            continue
        encoder, features = encoders[j], np.arange(starts[j], starts[j + 1])
        names, choice = model.coef_names_[features].tolist(), baseline
        if isinstance(baseline, Mapping):
            wanted = {str(column): [level] for column, level in baseline.items()}
            choice = wanted.get(encoder.name, "last")
        if levels := _levels_of(encoder):
            declared = Frame(header).declared_levels(position) if is_frame(X) else []
            lacking = level_names(encoder.name, levels)[: -len(names)]
            places = _baselines(encoder.name, levels, choice, declared)
            is_exact = isinstance(choice, list)
            terms.append(Term(features, lacking + names, places, is_exact))
        else:
            is_first = choice == "first" and encoder.kind == CATEGORIES
            terms.append(Term(features, names, [0] * is_first))
    return terms


def _levels_of(encoder: Encoder) -> list[Any]:
    """Return the levels that have dummies, ours or those of a `OneHotEncoder`."""
    if not isinstance(encoder.transformer, OneHotEncoder):
        return encoder.levels
    found = encoder.transformer.categories_[0].tolist()
    [rare] = getattr(encoder.transformer, "infrequent_categories_", [None])
    if rare is not None:  # they share the last dummy
        rare = rare.tolist()
        found = [level for level in found if level not in rare]
        found += rare if len(rare) == 1 else ["infrequent_sklearn"]
    levels = [None if is_missing(level) else level for level in found]
    return levels if len(levels) == len(encoder.names) else []


def _baselines(
    name: str, levels: list[Any], choice: Any, declared: list[Any]
) -> list[int]:
    """Return the places of the levels that may be the baseline, the best first."""
    places = {level: j for j, level in enumerate(levels) if level is not None}
    if isinstance(choice, list):
        if choice[0] not in places:
            raise ParameterError(
                f"'baseline' gives {name!r} the level {choice[0]!r}, but its "
                f"levels are {list(places)}."
            )
        return [places[choice[0]]]
    if choice == "first":
        return [places[level] for level in [*declared, *places] if level in places]
    # Of two levels, the model itself compares the second with the first.
    return list(places.values())[:: 1 if len(levels) == 2 else -1]


def term_columns(
    terms: list[Term], values: Array
) -> tuple[Array, list[str], list[int]]:
    """Return the terms' columns and names, and an order that has each baseline last.

    `values` has the columns of the terms' features, one term after another.
    """
    blocks, order, left = [values[:, :0]], [], 0
    names: list[str] = []
    for term in terms:
        block = values[:, left : (left := left + len(term.features))]
        if len(term.names) > len(term.features):
            block = np.hstack([1 - block, block])
        present = [j for j in term.baselines if (block[:, j] == 1).any()][:1]
        if term.is_exact and not present:
            raise ValueError(
                f"No row has the baseline {term.names[term.baselines[0]]!r}."
            )
        places = [j for j in range(len(term.names)) if j not in present] + present
        order += [len(names) + j for j in places]
        blocks.append(block)
        names += term.names
    return np.hstack(blocks), names, order
