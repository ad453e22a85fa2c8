from sklearn_ols._utils.typing import Array

class PackedMatrix:
    def product(self, vectors: Array, out: Array) -> None: ...
