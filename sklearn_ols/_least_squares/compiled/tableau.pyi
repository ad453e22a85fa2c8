from sklearn_ols._search.plan import Members
from sklearn_ols._utils.typing import Array

class Tableau:
    n_features: int
    n_targets: int
    def __init__(
        self,
        gram: Array,
        products: Array,
        norms: Array,
        penalties: Array,
        members: Members,
        charges: Array,
        ranks: Array | None,
    ) -> None: ...
    def add(self, term: int) -> None: ...
    def add_best(self) -> int | None: ...
    def swap_best(self, free: list[int]) -> tuple[int, int] | None: ...
    def write(self, coefs: Array, objectives: Array) -> None: ...
