"""What to fit, how to search for it, and when to stop; all checked already."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_ols._search.traits import OLS, Rule
from sklearn_ols._utils.parameters import (
    ParameterError,
    check_integer,
    check_nonnegative,
)
from sklearn_ols._utils.typing import Array
from sklearn_ols._utils.warnings import warn

SOLVERS = "auto", "fols", "aols", "projection"
DEFAULT_MAX_TIME = 60.0

_MAX_SIZE = 2**31  # beyond any rank, and within the compiled code's integers
FIRST_ROOM = 32  # features, where the size is open; a state grows when it needs more


class Groups(NamedTuple):
    """Each group's label, and the number of each column's group."""

    labels: Array
    of_column: Array


class Stepping(NamedTuple):
    """The settings of a stepwise search.

    The `dispersion` is a number, or "pearson", or None for what the loss assumes.
    """

    may_add: bool
    may_remove: bool
    starts_full: bool
    criterion: str
    p_enter: float
    p_remove: float
    dispersion: float | str | None = None


class Pricing(NamedTuple):
    """What a term must gain for each degree of freedom, in units of the dispersion.

    The `lenient` price holds once the `strict` one has shown that lines will not do.
    The whole model must also pay an `entry` fee, and each term remove the share
    `min_gain` of the empty model's deviance.
    """

    strict: float
    lenient: float
    entry: float = 0.0
    min_gain: float = 0.0


class Stop(NamedTuple):
    """The limits of a search, of which the first one met ends it.

    `size` counts the forced terms, and may be 0. A rule that picks its own size picks
    none below `at_least`.
    """

    size: int | None = None
    tol: float | None = None
    at_least: int = 0
    pricing: Pricing | None = None


class Plan(NamedTuple):
    """A rule with its settings, and those of the model that it searches for.

    `fit` copies `groups` and `forced` from the terms, which are all that a search needs
    of those. `start` lists the features that a compiled search begins with. `step`
    is the L of GOLS. Without `prune`, no term is dropped for contributing nothing.
    Without `polish`, the models on a path may keep only ten digits. The plan of a
    cross-validation fold says so, and raises no warning again. Its path may end
    where only factors are left that plainly fit noise. So may one that `skips_noise`,
    if those have a level for every few rows. Least squares never adds a group that is
    `set_aside`.
    """

    rule: Rule = OLS
    fit_intercept: bool = False
    forced: tuple[int, ...] = ()
    shared_support: bool = False
    ridge: float = 0.0
    positive: bool = False
    groups: Groups | None = None
    step: int = 1
    prune: bool = True
    solver: str = "auto"
    n_jobs: int | None = None
    n_best: int = 1
    max_time: float | None = DEFAULT_MAX_TIME
    stepping: Stepping | None = None
    weight_type: str = "auto"
    verbose: bool = False
    start: tuple[int, ...] = ()
    polish: bool = True
    is_fold: bool = False
    skips_noise: bool = False
    set_aside: tuple[int, ...] = ()

    @property
    def forced_terms(self) -> list[int]:
        """The terms that are always in the model."""
        return self.terms_of(self.forced)

    def terms_of(self, columns: Sequence[int] | Array) -> list[int]:
        """Return the terms that have these columns, in order and once each."""
        if self.groups is None:
            return list(map(int, columns))
        return list(dict.fromkeys(self.groups.of_column[list(columns)].tolist()))

    def n_terms(self, n_features: int) -> int:
        """Return how many terms there are to choose from."""
        return n_features if self.groups is None else len(self.groups.labels)

    def owners(self, n_features: int) -> Array:
        """Return each column's term."""
        return np.arange(n_features) if self.groups is None else self.groups.of_column

    def largest_size(self, stop: Stop) -> int:
        """Return the size that the search reaches if only `stop.size` ends it."""
        size = _MAX_SIZE if stop.size is None else min(stop.size, _MAX_SIZE)
        return self.rule.largest_size(size, min(self.step, _MAX_SIZE))

    def likely_size(self, stop: Stop) -> int:
        """Return the room to make at the start; a state grows when it needs more."""
        size = self.largest_size(stop)
        return size if stop.tol is None else min(size, FIRST_ROOM)


class Members:
    """The columns of each term: those of term t are `columns[edges[t]:edges[t + 1]]`.

    Columns that are not `kept` belong to no term. There are at least `n_terms`.
    """

    def __init__(
        self, owners: Array, kept: Array | None = None, n_terms: int = 0
    ) -> None:
        self.owners, self.columns = owners, np.argsort(owners, kind="stable")
        if kept is not None:
            self.columns = self.columns[kept[self.columns]]
        n_terms = max(n_terms, owners.max(initial=0) + 1)
        self.widths = np.bincount(owners[self.columns], minlength=n_terms)
        self.edges = np.append(0, self.widths.cumsum())
        self._are_single = bool((self.widths == 1).all())

    def __getitem__(self, term: int) -> Array:
        return self.columns[self.edges[term] : self.edges[term + 1]]

    def of(self, terms: Sequence[int] | Array) -> Array:
        """Return the columns of some terms, one term after another."""
        terms = np.asarray(terms, np.intp)
        if self._are_single:
            return self.columns[terms]
        widths = self.widths[terms]
        moved = (self.edges[terms + 1] - widths.cumsum()).repeat(widths)
        return self.columns[moved + np.arange(len(moved))]


def leave_out_or_refuse(
    plan: Plan, term: int, n_coefs: int, limit: str, may_leave_out: bool
) -> None:
    """Warn of a term that is too wide to fit, or raise if the user asked for it."""
    assert plan.groups is not None
    cause = (
        f"The group or column {plan.groups.labels.tolist()[term]!r} has {n_coefs} "
        f"coefficients. {limit}. Merge its rare levels, or encode it with "
        "TargetEncoder."
    )
    if not may_leave_out or term in plan.forced_terms:
        raise ParameterError(cause)
    if not plan.is_fold:
        warn(f"{cause} It is left out.")


def make_stop(
    plan: Plan, size: Any, tol: Any, n_terms: int, least: int = 1, n_scores: int = 1
) -> Stop:
    """Check a user's limits, and fill in the default. `least` bounds the size."""
    n_forced = len(plan.forced_terms)
    if tol is not None:
        tol = check_nonnegative("tol", tol)
    if size is not None:
        size = check_integer("n_nonzero_coefs", size, least)
        check_room_for_forced(n_forced, "n_nonzero_coefs", size)
    elif tol is None and not plan.rule.picks_size:
        # A tenth is OMP's default. The means of m + 1 classes span m dimensions.
        size = max(n_terms // 10, min(n_scores, n_terms), n_forced)
    elif not plan.rule.stops_by_tol:
        raise ParameterError(
            f"{plan.rule.name.upper()} replaces features at a fixed size, so it needs "
            "'n_nonzero_coefs' and cannot stop by 'tol' alone. IOLSR "
            "(method='iolsr') can."
        )
    return Stop(size, tol)


def check_room_for_forced(n_forced: int, name: str, size: int) -> None:
    """Raise if the parameter `name` allows fewer features than are forced."""
    if n_forced > size:
        raise ParameterError(
            f"'include' lists {n_forced} features, which is more than {name}={size}. "
            "They count toward the size."
        )
