"""A Gram matrix that is given whole, without the data behind it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_ols._data.design import Design, precision_of
from sklearn_ols._utils.typing import Array


class GramDesign(Design):
    """There is no data to fall back on, so only half the digits can be trusted."""

    def __init__(self, gram: Array, *target_dtypes: np.dtype[Any]) -> None:
        self.matrix = gram
        self.n_features = self.max_rank = len(gram)
        dtypes = gram.dtype, *target_dtypes
        self.is_complex = any(dtype.kind == "c" for dtype in dtypes)
        precision = max(map(precision_of, dtypes))
        self.relative_noise = 2 * precision**0.5
        self.squared_norms = gram.diagonal().real.astype(np.float64)
        self.noise = self.relative_noise * np.sqrt(self.squared_norms)

    def gram(self, features: Sequence[int], out: Array) -> None:
        out[:] = self.matrix[features].conj()
