"""Several searches among curves as one model, which keeps to the limits of one."""

from collections import Counter

import numpy as np

from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._data.rows import Rows
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._likelihood.all_rows import fit_with_signs
from sklearn_ols._likelihood.growing_fitter import CurveFitter
from sklearn_ols._likelihood.panels import DensePanel
from sklearn_ols._losses.squared_error import SquaredError
from sklearn_ols._search.models import Models, Record
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.traits import SWAP
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.parallel import Monitor, count_threads, map_in_threads
from sklearn_ols._utils.typing import Array

_ROW_SHARE = 0.7  # of each fit that is to be averaged


def search_together(
    fitter: CurveFitter,
    stop: Stop,
    n_terms: int | None,
    seeds: tuple[int, ...],
    monitor: Monitor,
) -> Models:
    """Return a row for each target or class, with at most `n_terms` between them.

    With `seeds`, each row is the average of so many fits.
    """
    models = _average(fitter, stop, seeds, monitor)
    limits = fitter.limits
    if (
        limits.at_most
        and len(fitter.terms.columns_of(models.features)) > limits.at_most
    ):
        allowed = _best_columns(fitter, models, limits.at_most)
        fitter = fitter.but(limits=limits._replace(allowed=allowed), starts=())
        models = _average(fitter, stop, seeds, monitor)
    if n_terms is not None and len(set(models.features.tolist())) > n_terms:
        return _imitate(fitter, models, n_terms, monitor)
    return models


def _average(
    fitter: CurveFitter, stop: Stop, seeds: tuple[int, ...], monitor: Monitor
) -> Models:
    if not seeds:
        return fitter.search(stop, monitor, False)
    n_threads = count_threads(fitter.plan.n_jobs)
    plan = fitter.plan._replace(n_jobs=1) if n_threads > 1 else fitter.plan
    counts = fitter.counts()

    def fit_one(seed: int) -> Models:
        drawn = np.random.default_rng(seed).binomial(
            counts.astype(np.int64), _ROW_SHARE
        )
        shares = drawn / np.maximum(counts, 1) if drawn[fitter.sample].any() else 1
        own = fitter.but(
            weights=fitter.weights * shares,
            seed=seed,
            plan=plan,
            starts=(),
            shares=shares,
        )
        return own.search(stop, monitor, False)

    fits = Models.concatenate(map_in_threads(fit_one, seeds, n_threads))
    rows = (np.flatnonzero(fits.targets == k) for k in range(fits.targets.max() + 1))
    return Models.of([_merge(fits.take(own)) for own in rows])


def _merge(fits: Models) -> Record:
    """Return the mean of one target's fits. A row is wild if most of them say so."""
    coefs: dict[int, float] = {}
    for feature, coef in zip(fits.features.tolist(), fits.coefs.tolist(), strict=True):
        coefs[feature] = coefs.get(feature, 0.0) + coef / len(fits.sizes)
    assert fits.diagnostics is not None
    assert fits.wild_rows is not None
    votes = Counter(np.concatenate(fits.wild_rows).tolist())
    least = _ROW_SHARE * len(fits.sizes) / 2
    means = "intercepts", "degrees", "objectives", "deviances"
    return {name: getattr(fits, name).mean() for name in means} | {
        "features": [*coefs],
        "coefs": np.array([*coefs.values()]),
        "n_iter": fits.n_iter.sum(),
        "reasons": fits.reasons[0],
        "targets": fits.targets[0],
        "diagnostics": fits.diagnostics.max(),
        "wild_rows": np.array(
            sorted(row for row in votes if votes[row] > least), np.intp
        ),
    }


def _best_columns(fitter: CurveFitter, models: Models, count: int) -> Array:
    """Return a mask of those that are included, and of those with the largest terms."""
    terms, weights = fitter.terms, fitter.weights[fitter.sample]
    totals = np.zeros(terms.n_columns)
    sizes = (
        abs(models.coefs)
        / _spreads(fitter.scores(models), weights)[models.entry_rows()]
    )
    for feature, size in zip(models.features.tolist(), sizes, strict=True):
        term = terms.generated[feature]
        totals[[*term.columns]] += (
            size * _spreads(terms.values(term)[None], weights)
        ) ** 2
    totals[[*terms.included]] = np.inf
    return np.isin(range(terms.n_columns), np.argsort(-totals, kind="stable")[:count])


def _spreads(vectors: Array, weights: Array) -> Array:
    centred = vectors - np.average(vectors, axis=1, weights=weights)[:, None]
    return np.sqrt(np.average(centred**2, axis=1, weights=weights)).clip(min=1e-300)


def _imitate(
    fitter: CurveFitter, models: Models, n_terms: int, monitor: Monitor
) -> Models:
    """Return the few terms that best give the models' scores, by least squares."""
    terms, weights = fitter.terms, fitter.weights[fitter.sample]
    features = np.array([*dict.fromkeys(models.features.tolist())])
    scores, scales = fitter.scores(models), np.ones(len(models.sizes))
    if fitter.loss.n_scores > 1:
        scores -= scores.mean(axis=0)  # which changes no probability
    else:
        scales = _spreads(scores, weights)
    readers = (
        [place for place, f in enumerate(features) if j in terms.generated[f].columns]
        for j in terms.included
    )
    forced = tuple(dict.fromkeys(places[0] for places in readers if places))
    values = fitter.values(features)
    rows = Rows(as_matrix(values[1:].T), scores.T / scales, weights)
    plan = Plan(SWAP, True, forced, shared_support=True)
    with Monitor() as quiet:
        linear = LeastSquaresFitter(rows, SquaredError(), Terms(), plan)
        kept = linear.search(Stop(n_terms), quiet, False).supports()[0]
    panel = DensePanel(features[kept], values[[0, *(1 + kept)]])
    signs, zeros = fitter.signs(panel.features), np.zeros(len(panel))
    losses = SquaredError().apart(Rows(None, scores.T, weights))
    fits = (fit_with_signs(own, panel, zeros, zeros, signs, monitor) for own in losses)
    coefs = np.array([fit.coefs[:, 0] for fit in fits])
    return models._replace(
        features=np.tile(panel.features, len(coefs)),
        coefs=coefs[:, 1:].ravel(),
        sizes=np.full(len(coefs), len(kept)),
        intercepts=coefs[:, 0],
    )
