"""Making a table meet the tests' assumption, that the true model is linear in X.

Where it is not, an idle twin makes up for the flaw, and would be vouched for. There are
three common flaws. A gap hides a value that the twin shows. The chance of a class is no
straight line. And an effect may bend.
"""

from typing import Any

import numpy as np
from scipy.special import chdtri, expit
from scipy.stats import rankdata

from sklearn_ols._data.cells import CATEGORIES
from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import Rows
from sklearn_ols._data.table import TableMatrix
from sklearn_ols._least_squares.fitter import LeastSquaresFitter
from sklearn_ols._least_squares.solve import solve
from sklearn_ols._likelihood.fitter import LikelihoodFitter
from sklearn_ols._losses.logistic import Logistic
from sklearn_ols._search.plan import Groups, Plan, Stop
from sklearn_ols._terms.table import TableTerms
from sklearn_ols._terms.tally import find_gaps
from sklearn_ols._utils.parallel import Monitor
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

_MIN_ROWS, _MIN_KEPT_SHARE = 10, 0.5
_VALUE_LEVEL = 0.01
# The logistic fit takes the least of these ridges that leaves its working weights this
# sum. Nearly separated classes have next to no residual, and so would pass every test.
_RIDGES, _MIN_INFORMATION = 4.0 ** np.arange(8), 15
_LEAST_WEIGHT = 0.01  # of the mean weight, so that no surprise outweighs all other rows
_MAX_BENT_CELLS = 2**21  # of X: in a larger table only the relevant columns bend
_NEW_SHARE = 1e-6  # of a bend's norm: with less left, it is no new shape


class LinearProblem:
    """The rows, terms and weights on which the tests are run.

    Attributes
    ----------
    fitter : LeastSquaresFitter
        Its terms are the columns, and after them a bend of each of `bent`.
    bent : list of int
    is_curved : bool
        Whether each of those bends is part of its column's term instead.
    """

    def __init__(self, whole: LeastSquaresFitter) -> None:
        self.fitter = self._whole = whole
        self.bent: list[int] = []
        self.has_enough_rows, self.is_curved = True, False
        self._X, self._y = whole.rows.X, whole.rows.Y[:, 0]
        self._rows, self._gappy = np.arange(len(self._y)), list[int]()
        self._has_classes = len(np.unique(self._y)) == 2
        self._scores: Array | None = None  # of the logistic fit
        self._fitted: set[int] = set()
        self._tried: set[int] = set()
        self._owners = whole.plan.owners(whole.design.n_features)

    def column_of(self, term: int) -> int:
        """Return the column that a term stands for."""
        return (
            term
            if term < self._whole.n_terms
            else self.bent[term - self._whole.n_terms]
        )

    def drop_gaps(self, relevant: dict[int, list[int]], monitor: Monitor) -> bool:
        """Leave out the rows with gaps that hide an effect; return whether any did.

        Each `relevant` term comes with the terms of a model that has it.
        """
        table = self._whole.terms
        if not isinstance(table, TableTerms):
            return False
        is_kept = np.ones(len(self._rows), bool)
        for term, model in relevant.items():
            j = self.column_of(term)
            is_gap = np.isin(self._rows, find_gaps(table.columns.items[0][j]))
            if is_gap.any() and (
                j != term or self._values_matter(j, model, ~is_gap, monitor)
            ):
                is_kept &= ~is_gap
                self._gappy += [j] * (j not in self._gappy)
        if is_kept.all():
            return False
        self._rows, self._y = self._rows[is_kept], self._y[is_kept]
        self.has_enough_rows = len(self._rows) >= _MIN_ROWS and np.ptp(self._y) > 0
        if self.has_enough_rows:
            self._X = self._X.take(np.flatnonzero(is_kept))
            self._scores, self._fitted = None, set()
            self.bent = [j for j in self.bent if self._can_bend(j)]
            self._rebuild()
        return self.has_enough_rows

    def follow(self, chosen: list[int], relevant: list[int], monitor: Monitor) -> bool:
        """Adapt to a model; return whether anything has changed.

        Two classes get the working response and weights of its logistic fit, and each
        relevant column of numbers gets a bend.
        """
        is_stale = self._has_classes and set(chosen) != self._fitted
        if is_stale:
            self._scores, self._fitted = self._log_odds(chosen, monitor), set(chosen)
        new = [j for j in map(self.column_of, relevant) if j not in self._tried]
        self._tried.update(new)
        self.bent += (new := [j for j in new if self._can_bend(j)])
        if is_stale or new:
            self._rebuild()
        return is_stale or bool(new)

    def settle_bends(self, is_curved: bool) -> None:
        """Forget the bends, or else let every column's term take any shape.

        The curve of a column that no search has chosen may be the true one.
        """
        had_bends, n_columns = bool(self.bent), self._whole.n_terms
        self.is_curved = is_curved
        if not is_curved:
            self.bent = []
        elif n_columns * len(self._y) <= _MAX_BENT_CELLS:
            self.bent = [*filter(self._can_bend, range(n_columns))]
        if had_bends:
            self._rebuild()

    def warn_of_lost_rows(self) -> None:
        """Warn if the gaps have cost most of the rows."""
        n_kept, n_rows = len(self._rows), len(self._whole.rows.y)
        if n_kept < _MIN_KEPT_SHARE * n_rows or not self.has_enough_rows:
            warn(
                f"Only {n_kept} of the {n_rows} rows have no gap in the columns "
                f"{self.names(self._gappy)}, and only those can be used to test them. "
                "Without the columns that have most gaps, more might be found."
            )

    def names(self, columns: list[int]) -> list[Any]:
        """Return what users call some columns."""
        return [self._whole.terms.label_of(self._first_feature(j)) for j in columns]

    def _first_feature(self, column: int) -> int:
        return int(self._owners.searchsorted(column))

    def _values(self, column: int) -> Array:
        """Return those of a column of numbers, with NaN in its gaps."""
        if isinstance(table := self._whole.terms, TableTerms):
            return table.columns.items[0][column].values[self._rows].astype(np.float64)
        return self._X.values[:, column].astype(np.float64)

    def _can_bend(self, column: int) -> bool:
        table = self._whole.terms
        if isinstance(table, TableTerms) and table.encoders[column].kind == CATEGORIES:
            return False
        values = self._values(column)
        return len(np.unique(values[~np.isnan(values)])) > 2

    def _plan_of(self, terms: list[int]) -> Plan:
        """Return one whose every model has these terms."""
        plan = self.fitter.plan
        firsts = plan.owners(self.fitter.design.n_features).searchsorted(terms)
        return plan._replace(forced=(*plan.forced, *firsts.tolist()), verbose=False)

    def _values_matter(
        self, column: int, terms: list[int], is_known: Array, monitor: Monitor
    ) -> bool:
        """Return whether a column has more effect than that of having a gap."""
        fitter, plan, rows = self.fitter, self._plan_of(terms), np.flatnonzero(is_known)
        model = solve(fitter.problem, plan, Stop(len(plan.forced)), monitor, False)
        is_own = plan.owners(fitter.design.n_features)[model.features] == column
        features, coefs = model.features[is_own], model.coefs[is_own, None]
        effects = fitter.rows.X.multiply_rows(rows, features, coefs)[:, 0]
        weights = fitter.weights[rows]
        squares = weights @ (effects - np.average(effects, weights=weights)) ** 2
        variance = model.deviances.item() / len(is_known)
        return bool(
            squares > variance * chdtri(max(len(features) - 1, 1), _VALUE_LEVEL)
        )

    def _log_odds(self, chosen: list[int], monitor: Monitor) -> Array:
        fitter, X = self.fitter, self.fitter.rows.X
        plan, every = self._plan_of(chosen), np.arange(X.shape[0])
        loss, rows = Logistic().read(Rows(X, self._y == self._y.max()))
        logistic = LikelihoodFitter(rows, loss, fitter.terms, plan)
        for ridge in _RIDGES:
            stop = Stop(len(plan.forced))
            model = logistic.with_ridge(ridge).search(stop, monitor, False)
            scores = X.multiply_rows(every, model.features, model.coefs.reshape(-1, 1))
            scores = scores[:, 0] + model.intercepts.item()
            if expit(scores) @ expit(-scores) >= _MIN_INFORMATION:
                break
        return scores

    def _rebuild(self) -> None:
        whole, y, weights = self._whole, self._y, None
        if self._scores is not None:
            chances = expit(self._scores)
            weights = chances * (1 - chances)
            weights = np.maximum(weights, _LEAST_WEIGHT * weights.mean())
            y = self._scores + ((y == y.max()) - chances) / weights
        X, plan = self._X, whole.plan
        if self.bent:
            bends = [_bend(self._values(j), weights) for j in self.bent]
            X = _beside(X, np.vstack(bends))
            apart = [] if self.is_curved else self.bent
            terms = whole.n_terms + np.arange(len(apart)) if apart else self.bent
            new = np.repeat(terms, list(map(len, bends)))
            labels = self.names([*range(whole.n_terms), *apart])
            groups = Groups(np.array(labels, object), np.append(self._owners, new))
            plan = plan._replace(groups=groups)
        plan = plan._replace(is_fold=True)
        self.fitter = LeastSquaresFitter(
            Rows(X, y, weights), whole.loss, whole.terms, plan
        )


def _bend(values: Array, weights: Array | None) -> Array:
    """Return shapes, one a row, that are orthogonal to a straight line.

    With it they span a parabola, and a cubic in the ranks, which suits a skewed column.
    They are zero in the gaps.
    """
    is_known, shapes = ~np.isnan(values), np.zeros((6, len(values)))
    known = values[is_known]
    z, ranks = (known - known.mean()) / (known.std() or 1), rankdata(known) / len(known)
    roots = np.ones(len(values)) if weights is None else np.sqrt(weights)
    shapes[:, is_known] = z**0, z, z**2, ranks, ranks**2, ranks**3
    shapes *= roots
    for i, shape in enumerate(shapes):  # Gram and Schmidt
        least = _NEW_SHARE * np.linalg.norm(shape)
        shape -= shapes[:i] @ shape @ shapes[:i]
        shape /= norm if (norm := np.linalg.norm(shape)) > least else np.inf
    return shapes[2:] / roots


def _beside(X: Matrix, columns: Array) -> Matrix:
    if isinstance(X, TableMatrix):
        return X.beside(columns)
    return as_matrix(np.hstack([X.values, columns.T]))
