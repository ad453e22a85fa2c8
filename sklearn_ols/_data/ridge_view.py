"""A ridge term, as further rows of a design."""

from collections.abc import Sequence

import numpy as np

from sklearn_ols._data.design import DataDesign
from sklearn_ols._data.screening import ScreenedCopy
from sklearn_ols._utils.typing import Array


class RidgeView(DataDesign):
    """A scanned design above the rows diag(sqrt(penalties)), whose targets are zero.

    Its RSS is the penalised objective. Only the diagonal of its Gram matrix differs
    from that of `base`, and no search takes the diagonal from a Gram column. So all
    ridge values can share one cache.
    """

    penalties: Array

    def __init__(self, base: DataDesign, ridge: float) -> None:
        self.base, self.n_features = base, base.n_features
        varies = base.varies
        self.penalties = varies * base.squared_norms * (ridge / base.total_weight)
        self._roots = np.sqrt(self.penalties)
        self.n_samples = base.n_samples + base.n_features
        self.max_rank = base.n_features
        self.squared_norms, self.noise = base.squared_norms + self.penalties, base.noise
        self.is_complex = base.is_complex
        if base.sketch_length:
            self.pool_size, self.sketch_length = base.pool_size, base.sketch_length

    def scan(self, vectors: Array) -> Array:
        raise NotImplementedError("The base has been scanned.")

    def padded(self, vectors: Array) -> Array:
        """Return targets of the base as targets of this design."""
        zeros = np.zeros((len(vectors), self.n_features))
        return np.concatenate([vectors, zeros], axis=1)

    def columns(self, features: Sequence[int], out: Array) -> None:
        top, bottom = self._split(out)
        self.base.columns(features, top)
        bottom[:] = 0
        bottom[np.arange(len(out)), features] = self._roots[features]

    def sketch(self, features: Sequence[int], out: Array) -> None:
        self.base.sketch(features, out)

    def correlate(self, vectors: Array, out: Array) -> None:
        top, bottom = self._split(vectors)
        self.base.correlate(top, out)
        out += bottom * self._roots

    def gram(self, features: Sequence[int], out: Array) -> None:
        self.base.gram(features, out)
        out[np.arange(len(out)), features] += self.penalties[features]

    def residual(
        self, features: Sequence[int], coefs: Array, targets: Array
    ) -> tuple[Array, Array]:
        rss, products = self.base.residual(features, coefs, self._split(targets)[0])
        pulls = coefs * self.penalties[features]
        return rss + np.sum(pulls * coefs.conj(), axis=1).real, products - pulls

    def screen(self) -> ScreenedCopy:
        return self.base.screen().with_ridge(self._roots)

    def _split(self, vectors: Array) -> tuple[Array, Array]:
        return vectors[:, : self.base.n_samples], vectors[:, self.base.n_samples :]
