"""A start near the answer, from a reweighted L1 fit by Douglas-Rachford rounds."""

from collections.abc import Iterator
from itertools import count
from math import inf

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpstrf

from sklearn_ols._analysis.target import Target
from sklearn_ols._search.plan import Stop
from sklearn_ols._utils.bisection import first_true
from sklearn_ols._utils.typing import Array

_THRESHOLD_SHARE = 0.1  # of the largest coefficient of the smoothest signal
_PLAIN_ROUNDS = 30  # of L1 as it is, before large values are spared
_ROUNDS_A_LOOK, _MAX_ROUNDS = 20, 2000
_SETTLED_SHARE = 0.02  # of the non-zero rows may change between two looks
_PATIENCE = 1.5  # times the rounds so far, after a fit that was not exact
_ROUNDINGS = 10  # for a free row, on which they may gather
_MARGIN = 1.2  # rows for each non-zero, as the smallest values come last
_EXACT_SHARE, _IDLE_SHARE = 1e-10, 1e-8  # of the coefficients' norm, and their largest


def convex_start(target: Target, stop: Stop) -> tuple[Array, Array | None]:
    """Return rows to start from; and their signal, if its objective is zero already."""
    modes, rows = target.modes, np.empty(0, np.int64)
    limit = min(modes.n_measured, inf if stop.size is None else stop.size)
    for sizes, n_nonzero in _settled_values(target):
        order = np.argsort(-sizes, kind="stable")
        rows, signal = _fit(target, order[: int(min(limit, _MARGIN * n_nonzero + 1))])
        if _is_exact(target, rows, signal):
            values = abs(modes.operator @ signal)[rows]
            least = _IDLE_SHARE * values.max(initial=0) + _ROUNDINGS * _rounding(target)
            if (is_needed := values > least).all():
                break
            fewer = _fit(target, rows[is_needed])
            rows, signal = fewer if _is_exact(target, *fewer) else (rows, signal)
            break
    else:
        signal = None
    if tol := stop.tol:  # which fewer rows may meet

        def is_enough(size: int) -> bool:
            return _objective(target, *_fit(target, rows[:size])) <= tol

        if (size := first_true(is_enough, 0, len(rows))) < len(rows):
            return rows[:size], None
    return rows, signal


def _settled_values(target: Target) -> Iterator[tuple[Array, int]]:
    """Yield the sizes of all rows, and how many are not zero, whenever those rest."""
    modes, operator = target.modes, target.modes.operator
    smoothest = operator @ modes.signal(target.y, inf)
    compliance = modes.compliance(inf)
    if not (threshold := _THRESHOLD_SHARE * abs(smoothest).max()):
        yield abs(smoothest), 0
        return
    sparse, excess = np.zeros((2, len(smoothest)))
    support, earliest = sparse != 0, _PLAIN_ROUNDS
    for turn in count(1):
        target.monitor.check()
        # The nearest coefficients of a signal that fits the data.
        free = compliance * modes.analyse(operator.T @ (sparse - excess))
        values = smoothest + operator @ modes.synthesise(free) + excess
        limits = threshold
        if turn > _PLAIN_ROUNDS:
            limits = threshold**2 / (threshold + abs(sparse))
        excess = np.minimum(np.maximum(values, -limits), limits)
        sparse = values - excess
        if turn % _ROUNDS_A_LOOK == 0:
            before, support = support, sparse != 0
            n_nonzero, n_changed = map(np.count_nonzero, (support, support != before))
            is_last = turn >= _MAX_ROUNDS
            if is_last or (turn > earliest and n_changed <= _SETTLED_SHARE * n_nonzero):
                yield abs(values), int(n_nonzero)
                earliest = int(_PATIENCE * turn)
            if is_last:
                return


def _fit(target: Target, rows: Array) -> tuple[Array, Array]:
    """Return the independent ones of some rows, in their order, and the best signal."""
    modes, design = target.modes, target.modes.design(inf)
    signal, slack = modes.signal(target.y, inf), np.zeros(design.n_features)
    rows = rows[design.squared_norms[rows] > design.min_pivot]
    if not len(rows):
        return rows, signal
    block = design.gram_block(rows).T
    factor, order, rank, _ = dpstrf(block, design.min_pivot, overwrite_a=True)
    kept, factor = order[:rank] - 1, np.asfortranarray(factor[:rank, :rank])
    for _ in range(2):  # the second solve wins back the digits of the first
        left = (modes.operator @ signal - slack)[rows[kept]]
        slack[rows[kept]] += cho_solve((factor, False), left, check_finite=False)
        signal = modes.signal(target.y, inf, slack)
    return rows[np.sort(kept)], signal


def _objective(target: Target, rows: Array, signal: Array) -> float:
    rest = np.delete(target.modes.operator @ signal, rows)
    return float(rest @ rest)


def _rounding(target: Target) -> float:
    """Return how far, in norm, rounding in the data may move the coefficients."""
    return target.rounding * target.modes.noise_gain(inf)


def _is_exact(target: Target, rows: Array, signal: Array) -> bool:
    whole = np.linalg.norm(target.modes.operator @ signal)
    slack = _EXACT_SHARE * whole + _rounding(target)
    return bool(_objective(target, rows, signal) ** 0.5 <= slack)
