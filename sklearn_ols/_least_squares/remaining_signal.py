"""Whether a residual holds signal that no single feature shows.

Forward selection sees one feature at a time. It stalls, for a while, on many small
effects, and on two nearly equal features whose difference matters. One read of X
shows both: beside the residual it takes probes, which are the residual with random
signs, and so tell what chance alone would give.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from sklearn_ols._data.design import DataDesign
from sklearn_ols._utils.typing import Array

_N_PROBES = 16  # as many as a read takes at little cost
_MAX_PROBED_ENTRIES = 2**26  # of the model's columns, which a probe holds
_LEVEL = 1e-3  # of each test: a false alarm only costs time
_MIN_SHARE = 0.05  # of the RSS: less is not worth a longer search
# Between unit columns, this is a correlation of 0.95. With less, forward selection
# finds either of the pair by itself.
_MAX_DISTANCE = 0.3
_MAX_PAIRS = 5
_PAIR_SLACK = 2.0  # lets the search for neighbours skip most of its tree


def has_signal(design: DataDesign, features: Array, target: Array) -> bool:
    """Return whether the features leave signal in a centred, weighted target."""
    if len(features) * design.n_samples > _MAX_PROBED_ENTRIES:
        return False
    columns = design.read_columns(features.tolist())
    columns /= np.linalg.norm(columns, axis=1, keepdims=True).clip(min=1e-300)
    inverse = np.linalg.pinv(columns @ columns.T, hermitian=True)

    def unexplained(vectors: Array) -> Array:
        vectors = vectors - vectors @ columns.T @ inverse @ columns
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300)

    residual = unexplained(target[None])
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_PROBES, len(target)))
    probes = unexplained(signs * residual)
    correlations = design.read_correlations(np.vstack([residual, probes]))
    is_candidate = correlations[1:].any(axis=0) & (design.varies)
    is_candidate[features] = False
    if not is_candidate.any():
        return False
    correlations = correlations[:, is_candidate]
    correlations /= np.sqrt(design.squared_norms[is_candidate])
    n_rows = design.n_rows
    seen, by_chance = correlations[0], correlations[1:]
    # Features that chance could have put into the model took the largest shares.
    losses = (inverse @ (columns @ target)) ** 2 / inverse.diagonal().clip(min=1e-300)
    variance = (residual[0] @ target) ** 2 / max(n_rows - len(features), 1)
    n_weak = np.count_nonzero(losses < 2 * np.log(design.n_features) * variance)
    kept = len(seen) / (len(seen) + n_weak)
    if _is_diffuse(seen, by_chance, n_rows, kept):
        return True
    # Among very many columns, some sketches are alike by chance. So check each pair.
    for pair in np.flatnonzero(is_candidate)[_telling_pairs(seen, by_chance, n_rows)]:
        basis, _ = np.linalg.qr(unexplained(design.read_columns(pair.tolist())).T)
        if np.sum((residual @ basis) ** 2) > _MIN_SHARE / 2:
            return True
    return False


def _is_diffuse(seen: Array, by_chance: Array, n_rows: int, kept: float) -> bool:
    """`seen` lost its largest values to the model; `kept` is the share left."""
    smallest = np.sort(by_chance**2, axis=1)[:, : max(1, round(kept * len(seen)))]
    totals = len(seen) * smallest.mean(axis=1)
    excess = seen @ seen - totals.mean()
    limit = stdtrit(_N_PROBES - 1, 1 - _LEVEL) * totals.std(ddof=1)
    # By chance, each feature explains one part in n_rows.
    share = excess / totals.mean() * len(seen) / n_rows
    return bool(excess > limit and share > _MIN_SHARE)


def _telling_pairs(seen: Array, by_chance: Array, n_rows: int) -> Array:
    """Return a few pairs of like columns whose difference seems to matter, one a row.

    The probes also sketch the columns: those alike have alike sketches.
    """
    norms = np.linalg.norm(by_chance, axis=0)
    # The sign of a column does not matter, so the sketches all get the same one.
    scales = np.copysign(1 / norms, by_chance[0])
    seen, points = seen * scales, (by_chance * scales).T
    tree, reach = KDTree(points, balanced_tree=False), _MAX_DISTANCE * (1 + _PAIR_SLACK)
    distances, neighbours = tree.query(
        points, [2], eps=_PAIR_SLACK, distance_upper_bound=reach
    )
    # A copy of a column differs from it by rounding alone.
    first = np.flatnonzero((distances < _MAX_DISTANCE) & (distances > 1e-7))
    second = neighbours[first, 0]
    ratios = (
        abs(seen[first] - seen[second]) / distances[first, 0] * np.sqrt(_N_PROBES - 1)
    )
    limit = stdtrit(_N_PROBES - 1, 1 - _LEVEL / max(len(first), 1))
    order = np.argsort(-ratios, kind="stable")[:_MAX_PAIRS]
    order = order[ratios[order] > max(limit, np.sqrt(_MIN_SHARE * n_rows))]
    return np.column_stack([first, second])[order]
