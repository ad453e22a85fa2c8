from collections.abc import Hashable
from typing import Any

from sklearn_ols._utils.typing import Array

class Source:
    def __init__(
        self,
        bins: Array,
        positions: Array | None,
        knots: Array | None,
        charges: Array,
        sign: int,
    ) -> None: ...

class Parent:
    def __init__(
        self,
        values: Array,
        counts: Array,
        complexity: float,
        sign: int,
        is_spanned: bool,
    ) -> None: ...

class Histograms:
    def __init__(self, source: Source) -> None: ...

class Scanner:
    def __init__(self, counts: Array, least_rows: float) -> None: ...
    def look_at(
        self,
        keys: list[Hashable],
        values: Array,
        weights: Array,
        residuals: Array,
        root: Array,
        ridge: float,
    ) -> None: ...
    def scan(
        self, parent: Parent, families: list[Histograms], is_rough: bool = ...
    ) -> list[float]: ...
    def best_of(self, own: Histograms) -> tuple[float, float, Any]: ...

def place_in_bins(values: Array, knots: Array) -> tuple[Array, Array]: ...
