"""Many sparse models in a few flat arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._utils.parameters import TOL_SLACK
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

STOP_REASONS = "size", "tol", "exact_fit", "rank", "signs", "criterion"
SIZE, TOL, EXACT_FIT, RANK, SIGNS, CRITERION = range(len(STOP_REASONS))
_REASON_NAMES = np.array(STOP_REASONS)

# One row of `Models` by the names of its fields, for searches that go row by row. It
# may also list its "terms".
Record = dict[str, Any]

# What may be wrong with a model; the last is the worst.
SOUND, UNPROVED, UNCONVERGED, UNBOUNDED = range(4)
_MAX_NAMED = 5
_DIAGNOSTIC_MESSAGES = {
    UNPROVED: "The exact search ran out of time. Its model is the best found, and the "
    "gap to the optimum is at most {gap:.3%}. Raise max_time, or ask for fewer "
    "features.",
    UNCONVERGED: "Newton's method did not converge, so the coefficients are the best "
    "found. Look for outliers in X and y, or use a model with a larger 'ridge'.",
    UNBOUNDED: "The features {names} separate the classes, or the zeros of y from the "
    "rest, so some coefficients have no finite optimum and are merely large. Merge "
    "rare levels, or use a model with a 'ridge' above 0.",
}


def stop_reason(
    plan: Plan, stop: Stop, size: int, deviance: float, is_exact: bool
) -> int:
    """Return why a search would end at a model: the first reason that holds."""
    if is_exact:
        return EXACT_FIT
    if stop.tol is not None and deviance <= stop.tol * (1 + TOL_SLACK):
        return TOL
    if size == stop.size:
        return SIZE
    # Under signs, only a `tol` out of reach deserves the warning that RANK gets.
    return SIGNS if plan.positive and stop.tol is None else RANK


class Models(NamedTuple):
    """A row for each model of one target.

    Attributes
    ----------
    features, coefs : ndarray
        The entries of one row after another, each in order of entry. A classifier's
        coefficients and intercepts have a second axis, over its rows of `coef_`.
    sizes : ndarray of shape (n_rows,)
        The number of each row's entries. All fields below have this shape.
    degrees : ndarray
        The degrees of freedom, without the intercept.
    objectives : ndarray
        What the search minimised.
    deviances : ndarray
        That without any penalty. The deviance of squared error is the RSS.
    n_iter, reasons, targets, intercepts : ndarray
    group_counts : ndarray or None
        The number of groups, if the entries come in groups.
    diagnostics : ndarray or None
        SOUND, or what may be wrong.
    steps : ndarray of lists, or None
        From a stepwise search: its moves.
    gaps : ndarray or None
        From an exact search: how far, relatively, an objective may be above the best.
    rankings : ndarray of pairs, or None
        From an exact search: the `n_best` subsets, and their RSS.
    runaways : ndarray of arrays, or None
        From a likelihood: the features whose coefficients have no finite optimum.
    wild_rows : ndarray of arrays, or None
        From curves: the rows that the fit left out.
    """

    features: Array
    coefs: Array
    sizes: Array
    degrees: Array
    objectives: Array
    deviances: Array
    n_iter: Array
    reasons: Array
    targets: Array
    intercepts: Array
    group_counts: Array | None = None
    diagnostics: Array | None = None
    steps: Array | None = None
    gaps: Array | None = None
    rankings: Array | None = None
    runaways: Array | None = None
    wild_rows: Array | None = None

    @property
    def n_terms(self) -> Array:
        """The sizes that limits and paths speak of: groups count as one."""
        return self.sizes if self.group_counts is None else self.group_counts

    @staticmethod
    def of(records: Sequence[Record]) -> "Models":
        """Return the records as rows."""

        def field(name: str) -> Array:
            values = [record[name] for record in records]
            if name in ("features", "coefs"):
                dtype = np.int64 if name == "features" else None
                return np.concatenate(values, dtype=dtype, casting="unsafe")
            if name in ("steps", "rankings", "runaways", "wild_rows"):
                return np.fromiter(values, object, len(values))
            return np.array(values)

        fields = {name: field(name) for name in records[0].keys() - {"terms"}}
        fields.setdefault("intercepts", np.zeros(len(records)))
        sizes = np.array([len(record["features"]) for record in records])
        return Models(**fields, sizes=sizes)

    @staticmethod
    def concatenate(parts: Sequence["Models"]) -> "Models":
        """Return the rows of all parts, one part after another."""
        if len(parts) == 1:
            return parts[0]
        return Models._make(
            None if fields[0] is None else np.concatenate(fields)
            for fields in zip(*parts, strict=True)
        )

    def take(self, rows: Array) -> "Models":
        """Return the given rows."""
        sizes = self.sizes[rows]
        moved = np.cumsum(self.sizes)[rows] - np.cumsum(sizes)
        entries = np.arange(sizes.sum()) + np.repeat(moved, sizes)
        by_row = (None if field is None else field[rows] for field in self[2:])
        return Models._make([self.features[entries], self.coefs[entries], *by_row])

    def compact(self, n_features: int) -> tuple[Array, "Models"]:
        """Return the features that any model has, and the models by places in those."""
        is_used = np.zeros(n_features, bool)
        is_used[self.features] = True
        places = is_used.cumsum()[self.features] - 1
        return np.flatnonzero(is_used), self._replace(features=places)

    def stopped_by(self, reason: int, where: Any = True) -> "Models":
        """Return the models with another reason, except for exact fits."""
        where = where & (self.reasons != EXACT_FIT)
        return self._replace(reasons=np.where(where, reason, self.reasons))

    def row_sums(self, values: Array) -> Array:
        """Return the sum of each row's entries in `values`."""
        return np.bincount(self.entry_rows(), values, len(self.sizes))

    def entry_rows(self) -> Array:
        """Return the row of each entry."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    def last_rows(self) -> Array:
        """Return the row at which each target's search ended."""
        rows = np.zeros(self.targets.max() + 1, np.intp)
        np.maximum.at(rows, self.targets, np.arange(len(self.targets)))
        return rows

    def supports(self) -> list[Array]:
        """Return each row's features."""
        return np.split(self.features.copy(), np.cumsum(self.sizes[:-1]))

    def stop_reasons(self) -> Array:
        """Return each row's reason, in words."""
        return _REASON_NAMES[self.reasons]

    def dense(self, n_features: int, dtype: Any, values: Any = None) -> Array:
        """Return each model's coefficients, or `values` in their place, by feature."""
        values = self.coefs if values is None else values
        out = np.zeros((len(self.sizes), *np.shape(values)[1:], n_features), dtype)
        rows = self.entry_rows() if len(out) > 1 else 0
        out.swapaxes(1, -1)[rows, self.features] = values
        return out

    def sparse(self, n_features: int, dtype: Any) -> sparse.csr_array:
        """Return the coefficients as a CSR array."""
        indptr = np.append(0, np.cumsum(self.sizes))
        entries = self.coefs.astype(dtype), self.features.copy(), indptr
        out = sparse.csr_array(entries, shape=(len(self.sizes), n_features))
        out.sort_indices()
        return out

    def warn_of_diagnostics(self, names_of: Callable[[Array], Array]) -> None:
        """Warn once of the worst that may be wrong with any model."""
        if self.diagnostics is None or not self.diagnostics.any():
            return
        worst, names = self.diagnostics.argmax(), []
        if self.runaways is not None:
            names = [*dict.fromkeys(names_of(self.runaways[worst]).tolist())]
        message = _DIAGNOSTIC_MESSAGES[self.diagnostics[worst]].format(
            gap=0 if self.gaps is None else self.gaps.max(), names=names[:_MAX_NAMED]
        )
        warn(message, ConvergenceWarning)

    def warn_if_short(self, stop: Stop) -> None:
        """Warn once if any search ran out of features before its limit."""
        if RANK not in self.reasons.tolist():
            return
        is_short = self.reasons == RANK
        limits = {"n_nonzero_coefs": stop.size, "tol": stop.tol}
        wanted = " or ".join(f"{k}={v}" for k, v in limits.items() if v is not None)
        which = f" for {is_short.sum()} targets" if len(is_short) > 1 else ""
        warn(
            f"The search stopped at {self.n_terms[is_short].min()} features{which}, "
            f"short of {wanted}: no other feature lowers the residual, as the rank "
            "of X is used up. The model is the largest that makes sense.",
            ConvergenceWarning,
        )
