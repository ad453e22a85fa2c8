"""scikit-learn's splitters, and the routing of metadata to them."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from sklearn_ols._data.matrix import Matrix
from sklearn_ols._size.rounds import Splits
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols._utils.typing import Array


class SplitterMixin:
    """Asks for whatever metadata the splitter does, in place of `groups` itself."""

    __metadata_request__fit: ClassVar = {"groups": False}

    def _splitter(self) -> Any:
        return splitter_of(self)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routing of metadata, which includes the splitter's requests.

        Returns
        -------
        routing : MetadataRouter
            The routing information.
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if hasattr(cv := self._splitter(), "get_metadata_routing"):
            mapping = MethodMapping().add(caller="fit", callee="split")
            router.add(splitter=cv, method_mapping=mapping)
        return router


def splitter_of(estimator: Any) -> Any:
    """Return the first `cv` from an estimator inward, or None."""
    while hasattr(estimator, "estimator") and not hasattr(estimator, "cv"):
        estimator = estimator.estimator
    return getattr(estimator, "cv", None)


def split_params(owner: Any, groups: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Return the splitter's arguments, from those that `fit` was given."""
    routed = {} if groups is None else {"groups": groups}
    if params and not get_config()["enable_metadata_routing"]:
        raise TypeError(
            f"fit got the unexpected arguments {sorted(params)}. Those for the "
            "splitter need sklearn.set_config(enable_metadata_routing=True)."
        )
    if params:
        routed |= process_routing(owner, "fit", **params)["splitter"]["split"]
    return routed


def make_splits(
    cv: Any, X: Matrix, y: Array, params: dict[str, Any], *, are_classes: bool = False
) -> Splits:
    """Return a function that yields the splits. A count is stratified for classes."""
    if are_classes and y.size == len(y):
        _, y, counts = np.unique(y.ravel(), return_inverse=True, return_counts=True)
        # There is nothing to stratify when no class can reach every fold.
        is_count = cv is None or isinstance(cv, Integral)
        are_classes = is_count and counts.max() >= check_cv(cv).n_splits
    splitter = check_cv(cv, y, classifier=bool(are_classes) and y.ndim == 1)
    if isinstance(cv, Iterator) and not splitter.get_n_splits():
        raise ParameterError(
            "The 'cv' parameter yields no split. A generator serves one fit only: "
            "pass a list of its splits, or the splitter itself."
        )
    if params.get("groups") is not None:
        params = params | {"groups": np.asarray(params["groups"])}
    values = X.values if X.is_indexable else np.empty((len(y), 0))
    return lambda: splitter.split(values, y, **params)
