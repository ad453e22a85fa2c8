"""The routing of metadata, such as groups, to a splitter."""

from typing import Any, ClassVar

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)


class SplitterMixin:
    """Asks for whatever metadata the splitter does, in place of `groups` itself."""

    __metadata_request__fit: ClassVar = {"groups": False}

    def _splitter(self) -> Any:
        return splitter_of(self)

    def _splitter_metadata(self, groups: Any, params: dict[str, Any]) -> dict[str, Any]:
        """Return the splitter's arguments, from those that `fit` was given."""
        routed = {} if groups is None else {"groups": groups}
        if params and not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"fit got the unexpected arguments {sorted(params)}. Those for the "
                "splitter need sklearn.set_config(enable_metadata_routing=True)."
            )
        if params:
            routed |= process_routing(self, "fit", **params)["splitter"]["split"]
        return routed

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
