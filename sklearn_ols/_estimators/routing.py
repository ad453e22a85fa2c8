"""The routing of metadata, such as groups, to a splitter and a scorer."""

from typing import Any, ClassVar

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from sklearn_ols._size.scoring import FOR_SCORER


class SplitterMixin:
    """Asks for whatever metadata the splitter and the scorer do, and not `groups`."""

    __metadata_request__fit: ClassVar = {"groups": False}

    def _splitter(self) -> Any:
        return splitter_of(self)

    def _splitter_metadata(self, groups: Any, params: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of both, from those that `fit` was given."""
        routed = {} if groups is None else {"groups": groups}
        if params and not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"fit got the unexpected arguments {sorted(params)}. Those for the "
                "splitter need sklearn.set_config(enable_metadata_routing=True)."
            )
        if params:
            found = process_routing(self, "fit", **params)
            routed |= found.get("splitter", {}).get("split", {})
            for name, values in found.get("scorer", {}).get("score", {}).items():
                routed[FOR_SCORER + name] = values
        return routed

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routing of metadata, with the splitter's and scorer's requests.

        Returns
        -------
        routing : MetadataRouter
            The routing information.
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if hasattr(cv := self._splitter(), "get_metadata_routing"):
            mapping = MethodMapping().add(caller="fit", callee="split")
            router.add(splitter=cv, method_mapping=mapping)
        # The weights of the fit go to a scorer in any case, unless it declines them.
        requests = score_requests(self).items() - {("sample_weight", True)}
        if wanted := {name: alias for name, alias in requests if alias}:
            scorer = MetadataRequest(owner="scorer")
            for name, alias in wanted.items():
                scorer.score.add_request(param=name, alias=alias)
            mapping = MethodMapping().add(caller="fit", callee="score")
            router.add(scorer=scorer, method_mapping=mapping)
        return router


def splitter_of(estimator: Any) -> Any:
    """Return the first `cv` from an estimator inward, or None."""
    return _first_inward(estimator, "cv")


def score_requests(estimator: Any) -> dict[str, Any]:
    """Return what ``set_score_request`` was told, for the first scorer inward."""
    scorer = _first_inward(estimator, "scoring")
    if not (
        get_config()["enable_metadata_routing"] and hasattr(scorer, "set_score_request")
    ):
        return {}
    requests = scorer.get_metadata_routing().score.requests
    return {name: alias for name, alias in requests.items() if alias is not None}


def _first_inward(estimator: Any, name: str) -> Any:
    while hasattr(estimator, "estimator") and not hasattr(estimator, name):
        estimator = estimator.estimator
    return getattr(estimator, name, None)
