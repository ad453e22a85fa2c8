"""What a way to choose the size can ask of the other parts of a fit."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.diagnostics import warn_of_rounding
from sklearn_ols._data.rows import Rows
from sklearn_ols._losses.base import Loss
from sklearn_ols._search.criteria import row_counts
from sklearn_ols._search.models import Models
from sklearn_ols._search.path import Path
from sklearn_ols._search.plan import Plan, Stop
from sklearn_ols._terms.base import Terms
from sklearn_ols._utils.parallel import Monitor, monitor_for
from sklearn_ols._utils.typing import Array


class Fitter(ABC):
    """Rows, a loss, terms and a plan, ready to be searched at any size.

    Creating it makes the first pass over X, and every search reuses what was read.

    Attributes
    ----------
    deviance_name, error_name : str
        What users call the training deviance, and its mean on held-out rows.
    has_unit_dispersion : bool
        Whether the deviance needs no estimate of the noise.
    has_summaries : bool
        Whether the folds' paths need no pass over the data.
    is_incremental : bool
        Whether a longer path goes on from a shorter, and each size is costly.
    n_scores : int
        How many numbers a model predicts freely for one row and target.
    n_terms, n_targets : int
        The number of terms to choose from, and of models in a fit.
    weights : ndarray of shape (n_samples,)
        The weights of the rows in the fit, which may differ from those in `rows` by
        class weights and folds.
    """

    deviance_name: ClassVar[str]
    error_name: ClassVar[str]
    has_unit_dispersion = has_summaries = is_incremental = False
    n_scores = n_targets = 1
    n_terms: int
    rows: Rows
    loss: Loss
    terms: Terms
    design: DataDesign
    plan: Plan
    weights: Array

    @abstractmethod
    def search(self, stop: Stop, monitor: Monitor, tracing: bool) -> Models:
        """Return each target's model, or with `tracing` all those on the way there."""

    # The methods down to `ridge_grid` serve a choice along a path of fixed terms.

    def reweighted(self, weights: Array) -> Self:
        """Return the same fitter under other weights, zeros among them."""
        raise NotImplementedError

    def errors(self, models: Models, rows: Array, weights: Array) -> Array:
        """Return each model's mean deviance on some rows, given the weights of all."""
        raise NotImplementedError

    def row_errors(self, models: Models, rows: Array) -> Array:
        """Return some rows' deviances without their weights, in a column a target."""
        raise NotImplementedError

    def forcing(self, feature: int) -> Self:
        """Return the same fitter, with the term of this feature in every model."""
        twin = copy(self)
        twin.plan = self.plan._replace(forced=(*self.plan.forced, feature))
        return twin

    def log_likelihoods(
        self, path: Path, counts: Array, dispersion: float | None
    ) -> Array:
        """Return them by size and target; `counts` says how often each row was seen."""
        raise NotImplementedError

    def work(self, size: int) -> float:
        """Return about how many products a path to this size takes."""
        raise NotImplementedError

    def leaves_signal(self, models: Models) -> bool:
        """Return whether a much larger model might fit what these leave."""
        raise NotImplementedError

    def ridge_grid(self) -> list[float]:
        """Return the ridge values that are worth a try, rising."""
        raise NotImplementedError

    def calibrated(self, size: int | None) -> Self:
        """Return the fitter whose loss has the scale of a model of up to this size."""
        return self

    def fitted_scores(self, models: Models) -> list[tuple[Loss, Array]]:
        """Return each target's loss, bound to all rows, and its model's scores."""
        raise NotImplementedError

    def estimates(self, models: Models) -> dict[str, Any]:
        """Return what the loss estimates beside the coefficients, for each target."""
        if not self.loss.has_estimates:
            return {}
        found = [loss.estimates(scores) for loss, scores in self.fitted_scores(models)]
        if self.rows.y.ndim == 1:
            return found[0]
        return {name: np.array([own[name] for own in found]) for name in found[0]}

    def result_dtype(self, models: Models) -> type:
        """Return the type in which to give users the coefficients."""
        return float

    def rough_fit(self, size: int, monitor: Monitor) -> Models:
        """Return models of this size that leave about the residual that `fit`'s do."""
        return self.search(Stop(size), monitor, False)

    def counts(self, weight_type: str | None = None) -> Array:
        """Return how often each row was seen, which class weights do not change."""
        given = 1.0 if self.rows.weights is None else self.rows.weights
        return row_counts(
            (self.weights > 0) * given, weight_type or self.plan.weight_type
        )

    def n_candidates(self) -> int:
        """Return how many terms could gain by chance. A constant one cannot."""
        owners = self.plan.owners(self.design.n_features)
        return max(len(np.unique(owners[self.design.varies])), 1)

    def weights_beside(self, counts: Array) -> Array:
        """Return the weights of all rows, as a fold of these counts has them."""
        weights = self.loss.weigh(self.rows, counts)
        return self.weights if weights is None else weights

    def completed(self, models: Models) -> Models:
        """Return the models with the design's stand-ins for what no row has shown."""
        if self.design.is_table:
            self.design.stand_in(models.features, models.coefs, models.entry_rows())
        return models

    def pearson(self, models: Models) -> float | None:
        """Return Pearson's statistic, where it tests for a unit dispersion."""
        return None

    def independent_targets(self) -> tuple[float, float]:
        """Return how many targets a support serves in effect, and how often each."""
        return 1, 1

    def with_ridge(self, ridge: float) -> Self:
        """Return the same fitter under another ridge, sharing what has been read."""
        twin = copy(self)
        twin.plan = self.plan._replace(ridge=ridge)
        return twin

    def summarise_folds(self, held_out: list[Array], size: int) -> None:  # noqa: B027
        """Prepare for the folds' paths to a size.

        `held_out` has each fold's rows, if the folds are few and train on all others.
        """

    def shares_reads(self, size: int) -> bool:
        """Return whether the folds' paths to a size do better in a `Lockstep`."""
        return False

    def monitor(self, size: int | None) -> Monitor:
        """Return the progress bar of searches up to a size."""
        n_searches = 1 if self.plan.shared_support else self.n_targets
        return monitor_for(self.plan.verbose, size, n_searches)

    def warn_of_diagnostics(self, models: Models) -> None:
        """Warn of what may be wrong with the models, by the names of their terms."""
        models.warn_of_diagnostics(self.terms.names_of)
        warn_of_rounding(self.design, models.features, self.terms.names_of)

    def path(self, size: int, monitor: Monitor, *, pruned: bool = False) -> Path:
        """Return the model that a fit finds at each size up to this, smallest first."""
        if self.plan.rule.descends:
            traced = self.search(Stop(len(self.plan.forced_terms)), monitor, True)
            return Path.from_trace(traced, pruned=False).rising_to(size)
        return Path.from_trace(self.search(Stop(size), monitor, True), pruned=pruned)
