"""Generated terms behind the `Fitter` interface."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from sklearn_ols._data.rows import Rows
from sklearn_ols._data.underflow import refuse_tiny_targets
from sklearn_ols._fitter import Fitter
from sklearn_ols._likelihood.all_rows import TablePanel, fit_classes, fit_with_signs
from sklearn_ols._likelihood.growing import GrowingMoves
from sklearn_ols._likelihood.guarded import Bounds, GuardedMoves
from sklearn_ols._likelihood.newton import damped_factor, invert_factor
from sklearn_ols._likelihood.panels import DensePanel, Panel
from sklearn_ols._likelihood.wild_rows import find_wild
from sklearn_ols._losses.base import Loss
from sklearn_ols._losses.logistic import Multinomial
from sklearn_ols._search.models import SOUND, UNCONVERGED, Models, Record
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._search.run import run
from sklearn_ols._search.search import Search
from sklearn_ols._terms.curves import CurveTerms
from sklearn_ols._terms.families import Families
from sklearn_ols._terms.generated import GeneratedTerms
from sklearn_ols._utils.parallel import (
    Monitor,
    blas_threads,
    count_threads,
    map_in_threads,
)
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array

_BORROWING_RIDGE = 0.5  # times that of a candidate
_MAX_BORROWING_WORK = 2e10  # products, in the Hessians of the classes


class GrowingFitter(Fitter):
    """Any rule that goes upward, on one score. Rows bound its `n_terms`.

    Attributes
    ----------
    sample : ndarray or slice
        The rows that a search reads.
    """

    deviance_name = error_name = "deviance"
    terms: GeneratedTerms

    def __init__(
        self, rows: Rows, loss: Loss, terms: GeneratedTerms, plan: Plan
    ) -> None:
        self.rows, self.loss, self.terms, self.plan = rows, loss, terms, plan
        weights = loss.weigh(rows)
        self.weights = np.ones(len(rows.y)) if weights is None else weights
        self.n_terms = len(rows.y)
        if loss.variance_power == 0:
            refuse_tiny_targets(rows.Y.T)
        classes = None if rows.labels is None else rows.y
        self.sample = terms.focus(rows.X, self.counts(), classes)

    def search(self, stop: Stop, monitor: Monitor, tracing: bool) -> Models:
        if self.loss.n_scores > 1 or self.rows.y.ndim > 1:
            raise ParameterError("This search takes one target, or two classes.")
        [loss], counts = self.losses(self.sample), self.counts()[self.sample]
        propose = self.terms.propose
        moves = GrowingMoves(self.terms, propose, loss, counts, self.plan, monitor)
        return Models.of(run(Search(moves, self.plan, stop, monitor, tracing)))

    def losses(self, rows: Array | slice) -> list[Loss]:
        """Return a loss of one score for each target or class, bound to some rows."""
        return self.loss.apart(self.rows._replace(weights=self.weights).take(rows))

    def warn_of_diagnostics(self, models: Models) -> None:
        models.warn_of_diagnostics(self.terms.names_of)


class CurveFitter(GrowingFitter):
    """It searches a sample for each target or class, and fits those terms on all rows.

    Each target or class is a row of its models.

    Attributes
    ----------
    limits : Bounds
    starts : list of list
        For each target, terms that the search may as well start from.
    seed : int or None
        That of a fit which is one of many to be averaged.
    shares : ndarray or 1
        How much of each row's count such a fit has drawn.
    """

    terms: CurveTerms
    sample: Array
    limits = Bounds()
    starts: Sequence[list[Any]] = ()
    seed: int | None = None
    shares: Array | int = 1

    def but(self, **changes: Any) -> Self:
        """Return a twin with other attributes, which shares what has been read."""
        twin = copy(self)
        vars(twin).update(changes)
        return twin

    def reweighted(self, weights: Array) -> Self:
        plan = self.plan._replace(is_fold=True, n_jobs=1)
        return self.but(weights=weights, plan=plan, starts=())

    def counts(self, weight_type: str | None = None) -> Array:
        return super().counts(weight_type) * self.shares

    def n_candidates(self) -> int:
        return len({grid.column for grid in self.terms.grids}) or 1

    def start(
        self, loss: Loss, monitor: Monitor, n_threads: int, k: int = 0
    ) -> GuardedMoves:
        """Return the moves of the k-th target or class, on the sample."""
        counts = self.counts()[self.sample]
        rng = None if self.seed is None else np.random.default_rng([self.seed, k])
        propose = Families(self.terms, counts, n_threads, rng)
        return GuardedMoves(
            self.terms, propose, loss, counts, monitor, self.limits, rng is not None
        )

    def count_threads(self) -> int:
        """Our loops follow BLAS's limits, unless the user has set `n_jobs`."""
        n_jobs = self.plan.n_jobs
        return blas_threads() if n_jobs is None else count_threads(n_jobs)

    def search(self, stop: Stop, monitor: Monitor, tracing: bool) -> Models:
        factors = self._class_factors()
        losses = self._without(factors).losses(self.sample)
        n_outer = min(count_threads(self.plan.n_jobs), len(losses))
        n_inner = max(self.count_threads() // n_outer, 1)

        def search(k: int) -> "Draft":
            moves = self.start(losses[k], monitor, n_inner, k)
            moves.known_terms = self.starts[k] if self.starts else []
            [record] = run(Search(moves, self.plan, stop, monitor, False))
            monitor.advance(not monitor.counts_features)
            return Draft(moves, record | {"targets": k})

        drafts = map_in_threads(search, range(len(losses)), n_outer)
        rows = self.sample if self._keeps_to_sample() else slice(None)
        if factors is not None:
            counts = np.maximum(self.counts()[self.sample], 1)
            for draft, loss in zip(drafts, self.losses(self.sample), strict=True):
                draft.take_weights(loss, counts, self.values(draft.record["features"]))
        if self.loss.n_scores > 1:
            return Models.of(self._fit_classes(drafts, rows, monitor))
        pairs = zip(drafts, self.losses(rows), strict=True)
        return Models.of(
            [self._fit(draft, loss, rows, monitor) for draft, loss in pairs]
        )

    def _class_factors(self) -> Array | None:
        """Return the mean weight of each class's rows, if those differ."""
        if self.rows.labels is None:
            return None
        totals, counts = (
            np.bincount(self.rows.y, own) for own in (self.weights, self.counts())
        )
        factors = np.divide(totals, counts, out=np.ones(len(counts)), where=counts > 0)
        return factors if np.ptp(factors[counts > 0]) else None

    def _without(self, factors: Array | None) -> Self:
        """A class's weight shifts the odds alone, so a search does better without it.

        Under very unequal weights, noise would also seem to gain much.
        """
        if factors is None:
            return self
        return self.but(weights=self.weights / factors[self.rows.y])

    def _keeps_to_sample(self) -> bool:
        is_whole = len(self.sample) == np.count_nonzero(self.counts())
        return is_whole or self.plan.is_fold

    def values(self, features: Array | list[int]) -> Array:
        """Return the ones, and the values of some terms on the sample, one a row."""
        terms = [self.terms.generated[number] for number in features]
        values = np.ones((1 + len(terms), len(self.sample)))
        for row, term in zip(values[1:], terms, strict=True):
            row[:] = self.terms.values(term)
        return values

    def signs(self, features: Array | list[int]) -> Array:
        """Return those that the intercept and some terms must have, or 0 for either."""
        return np.array(
            [0, *(self.terms.sign(self.terms.generated[f]) for f in features)]
        )

    def _panel(self, features: list[int], rows: Array | slice) -> Panel:
        if rows is self.sample:
            return DensePanel(np.array(features), self.values(features))
        reader = self.terms.reader(
            [self.terms.generated[number] for number in features]
        )
        return TablePanel(reader, len(features), self.terms.columns)

    def _fit(
        self, draft: "Draft", loss: Loss, rows: Array | slice, monitor: Monitor
    ) -> Record:
        features, wild = draft.record["features"], np.empty(0, np.intp)
        panel, counts = self._panel(features, rows), self.counts()[rows]
        if loss.variance_power is not None:
            squares = loss.pearson_squares(panel.scores(draft.coefs[:, None]))
            wild = find_wild(squares, counts, draft.least_wild)
            weights = loss.weights.copy()
            weights[wild] = 0
            loss = loss.reweighted(weights)
        signs = self.signs(features)
        point = fit_with_signs(
            loss, panel, draft.coefs, draft.penalties, signs, monitor
        )
        coefs = point.coefs[:, 0]
        return draft.record | {
            "features": np.array(features, np.intp)[coefs[1:] != 0],
            "coefs": coefs[1:][coefs[1:] != 0],
            "intercepts": coefs[0] * loss.has_intercept,
            "deviances": point.deviance,
            "diagnostics": SOUND if point.has_converged else UNCONVERGED,
            "wild_rows": np.arange(len(self.weights))[rows][wild],
        }

    def _fit_classes(
        self, drafts: list["Draft"], rows: Array | slice, monitor: Monitor
    ) -> list[Record]:
        """Each class may borrow the others' terms, under a ridge, if they are few."""
        features = [*dict.fromkeys(f for d in drafts for f in d.record["features"])]
        values, n_classes = self.values(features), len(drafts)
        may_borrow = n_classes * len(values) * values.size <= _MAX_BORROWING_WORK
        coefs, penalties = np.zeros((2, len(values), n_classes))
        blocks = []
        for k, draft in enumerate(drafts):
            monitor.check()
            own = np.array(
                [0, *(1 + features.index(f) for f in draft.record["features"])]
            )
            penalties[:, k] = _BORROWING_RIDGE * draft.ridge
            coefs[own, k], penalties[own, k] = draft.coefs, draft.penalties
            places = np.arange(len(values)) if may_borrow else own
            scaled = values[places] * np.sqrt(draft.weights)
            root = invert_factor(damped_factor(scaled @ scaled.T, penalties[places, k]))
            blocks.append((places, root.T @ root))
        panel = self._panel(features, rows)
        point = fit_classes(
            self._joint_loss(rows), panel, coefs, penalties, blocks, monitor
        )
        return [
            draft.record
            | {
                "features": np.array(features, np.intp)[places[1:] - 1],
                "coefs": point.coefs[places[1:], k],
                "intercepts": point.coefs[0, k] - point.coefs[0].mean(),
                "deviances": point.deviance / n_classes,
                "wild_rows": places[:0],
                "diagnostics": SOUND if point.has_converged else UNCONVERGED,
            }
            for k, (draft, (places, _)) in enumerate(zip(drafts, blocks, strict=True))
        ]

    def _joint_loss(self, rows: Array | slice) -> Loss:
        assert isinstance(self.loss, Multinomial)
        return self.loss.by_class().on(
            self.rows._replace(weights=self.weights).take(rows)
        )

    def fitted_scores(self, models: Models) -> list[tuple[Loss, Array]]:
        found = []
        for k, loss in enumerate(self.losses(every := slice(None))):
            row = models.take(np.array([k]))
            coefs = np.append(row.intercepts, row.coefs)[:, None]
            found.append((loss, self._panel([*row.features], every).scores(coefs)))
        return found

    def scores(self, models: Models) -> Array:
        """Return each model's scores on the sample, one a row."""
        rows = (models.take(np.array([k])) for k in range(len(models.sizes)))
        return np.array(
            [
                np.append(row.intercepts, row.coefs) @ self.values(row.features)
                for row in rows
            ]
        )

    def errors(self, models: Models, rows: Array, weights: Array) -> Array:
        """Only the rows of the sample count. Classes have one error between them."""
        _, places, _ = np.intersect1d(self.sample, rows, return_indices=True)
        held, scores = self.but(weights=weights), self.scores(models)
        total = weights[rows := self.sample[places]].sum() or 1
        if self.loss.n_scores > 1:
            return np.array(
                [held._joint_loss(rows).deviance(scores[:, places]) / total]
            )
        errors = []
        for loss, own in zip(held.losses(self.sample), scores, strict=True):
            needed, deviance = loss.held_out(loss.rows, places)
            errors.append(deviance(own[None, needed]) / total)
        return np.array(errors)


class Draft:
    """What the last fit needs of a search, without its values and histograms."""

    def __init__(self, moves: GuardedMoves, record: Record) -> None:
        self.record, self.least_wild = record, moves.least_wild
        self.coefs, self.penalties = moves.coefs(), moves.final_penalties()
        self.ridge, self.weights = moves.ridge, moves.point.curvature.weights
        self._odds, self._dispersion = moves.null_score(), moves.dispersion()

    def take_weights(self, loss: Loss, counts: Array, values: Array) -> None:
        """Adapt it to the same classes under other weights."""
        scale = loss.inflation(counts) / self._dispersion
        self.penalties, self.ridge = scale * self.penalties, scale * self.ridge
        self.coefs[0] += loss.null_scores()[0] - self._odds
        self.weights = loss.derivatives((self.coefs @ values)[None])[1].weights
