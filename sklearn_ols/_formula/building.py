"""From the result of a fit, or from a fitted linear model, to its formula."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sklearn_ols._data.cells import unit_of_levels
from sklearn_ols._formula.formula import Formula
from sklearn_ols._search.models import Models
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.curves import CurveTerms
from sklearn_ols._terms.encoder import Encoder
from sklearn_ols._terms.factors import Field, LevelSet, Line, Ramp, Term
from sklearn_ols._terms.polynomials import PolynomialTerms
from sklearn_ols._terms.table import TableTerms
from sklearn_ols._utils.typing import Array


def formula_of_fit(result: Fit) -> Formula:
    """The terms are curves, polynomials, or a table's columns as they are encoded."""
    terms = result.fitter.terms
    if isinstance(terms, CurveTerms):
        fields = [terms.fields[own.column] for own in terms.offsets]
    else:
        assert isinstance(terms, TableTerms)
        fields = [field_of(terms.encoders[own.column]) for own in terms.offsets]
    pairs = zip(terms.offsets, fields, strict=True)
    return _chosen(result).with_offsets((o.parameter, o.column, f) for o, f in pairs)


def field_of(encoder: Encoder) -> Field:
    """Return what a formula must know of an encoder's column."""
    unit = encoder.unit or unit_of_levels(encoder.levels)
    if encoder.levels:
        return Field(encoder.name, encoder.kind, unit, has_gaps=None in encoder.levels)
    [numbers, *marks] = encoder.parts
    return Field(encoder.name, encoder.kind, unit, float(numbers.means[0]), bool(marks))


def _chosen(result: Fit) -> Formula:
    fitter, models, terms = result.fitter, result.models, result.fitter.terms
    link = "softmax" if fitter.loss.n_scores > 1 else fitter.loss.link.name
    if isinstance(terms, PolynomialTerms):
        return _polynomials(terms, models, link)
    if isinstance(terms, TableTerms):
        n_features = len(terms.owners)
        table = models.dense(n_features, np.float64).reshape(-1, n_features)
        columns = terms.columns_of(models.features).tolist()
        return formula_of_encoders(
            terms.encoders, columns, table, models.intercepts.ravel(), link
        )
    assert isinstance(terms, CurveTerms)
    coefs: dict[Term, Array] = defaultdict(lambda: np.zeros(len(models.sizes)))
    intercepts = models.intercepts.copy()
    for k, number, coef in zip(
        models.entry_rows(), models.features, models.coefs, strict=True
    ):
        if not coef:
            continue
        [first, *others] = term = terms.generated[number]
        if isinstance(first, Ramp) and first.start > first.end and not others:
            # A lone ramp is easier to read if it rises.
            term = Term.of(Ramp(first.column, first.end, first.start))
            intercepts[k], coef = intercepts[k] + coef, -coef
        coefs[term][k] += coef
    fields = {j: terms.fields[j] for j in sorted({j for t in coefs for j in t.columns})}
    table = np.reshape([*coefs.values()], (len(coefs), len(intercepts))).T.copy()
    # With an offset, the range of y says little of what other rows can have.
    has_amounts = fitter.rows.labels is None and fitter.loss.has_intercept
    bounds = _seen_scores(result) if has_amounts and not terms.offsets else None
    return Formula(fields, [*coefs], table, intercepts, link, bounds)


def _polynomials(terms: PolynomialTerms, models: Models, link: str) -> Formula:
    """The terms come in the order of the candidates, and so by their degree."""
    features, places = np.unique(models.features, return_inverse=True)
    coefs = models._replace(features=places).dense(len(features), np.float64)
    intercepts = models.intercepts.ravel()
    coefs = coefs.reshape(len(intercepts), len(features))
    chosen = [*map(terms.term_of, features.tolist())]
    # A factor is as in a linear model, where an unseen level counts as the average one.
    is_own = np.array([not terms.encoders[t[0].column].levels for t in chosen], bool)
    edges = np.cumsum([0, *(len(encoder.names) for encoder in terms.encoders)])
    by_output, factors = np.zeros((len(coefs), edges[-1])), {}
    for place in np.flatnonzero(~is_own):
        [factor] = chosen[place]
        assert isinstance(factor, LevelSet)
        j = factor.column
        levels = factors[j] = terms.encoders[j].levels
        output = edges[j + 1] - len(levels) + levels.index(factor.levels[0])
        by_output[:, output] = coefs[:, place]
    linear = formula_of_encoders(
        terms.encoders, [*factors], by_output, intercepts, link
    )
    own = [*compress(chosen, is_own)]
    fields = {j: field_of(terms.encoders[j]) for term in own for j in term.columns}
    return replace(
        linear,
        fields=dict(sorted((fields | linear.fields).items())),
        terms=own + linear.terms,
        coefs=np.hstack([coefs[:, is_own], linear.coefs]),
    )


def _seen_scores(result: Fit) -> Array:
    """Return the range of each target on the scale of the link, without wild rows."""
    fitter, ranges = result.fitter, []
    assert result.models.wild_rows is not None
    for y, wild in zip(fitter.rows.Y.T, result.models.wild_rows, strict=True):
        seen = np.delete(y, wild)[np.delete(fitter.weights, wild) > 0]
        ranges.append([float(seen.min()), float(seen.max())])
    return np.vectorize(fitter.loss.link.to_score)(np.transpose(ranges))


def formula_of_encoders(
    encoders: Sequence[Encoder],
    columns: Sequence[int],
    coefs: Array,
    intercepts: Array,
    link: str,
) -> Formula:
    """Return the formula of some columns, given the coefficients of all their outputs.

    An unseen level is in no set, and must count as the average one. So each level gets
    a term, whose coefficient is its effect about that average.
    """
    edges = np.cumsum([0, *(len(encoder.names) for encoder in encoders)])
    fields, terms, parts = {}, [], [coefs[:, :0]]
    for j in columns:
        encoder, own = encoders[j], coefs[:, edges[j] : edges[j + 1]]
        if encoder.is_blank:
            continue
        fields[j] = field_of(encoder)
        if encoder.levels:
            average = own @ encoder.parts[0].means
            own = np.pad(own, [(0, 0), (len(encoder.levels) - own.shape[1], 0)])
            own, intercepts = own - average[:, None], intercepts + average
            terms += [Term.of(LevelSet(j, (level,), True)) for level in encoder.levels]
        else:
            terms += [Term.of(Line(j)), Term.of(LevelSet(j, (None,), True))][
                : own.shape[1]
            ]
        parts.append(own)
    return Formula(
        dict(sorted(fields.items())), terms, np.hstack(parts), intercepts, link
    )
