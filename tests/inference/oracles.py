"""The test of adequacy, straight from its definition, on statsmodels' fits."""

from itertools import combinations

import numpy as np
import statsmodels.api as sm
from scipy import linalg, stats


def basis_of(X, owners, terms):
    columns = X[:, np.isin(owners, terms)]
    return linalg.orth(np.column_stack([np.ones(len(X)), columns]), rcond=1e-9)


def f_test(X, y, owners, model, term):
    small = sm.OLS(y, basis_of(X, owners, model)).fit()
    return sm.OLS(y, basis_of(X, owners, [*model, term])).fit().compare_f_test(small)[1]


def term_tests(X, y, owners, model, robust, level=0.05):
    """Return a p-value and a level for each term that can be tested."""
    Q = basis_of(X, owners, model)
    r, h, n = y - Q @ (Q.T @ y), np.sum(Q**2, axis=1), len(y)
    p_values, closeness = {}, {}
    for term in set(owners) - set(model):
        larger = basis_of(X, owners, [*model, term])
        d, spare = larger.shape[1] - Q.shape[1], n - larger.shape[1]
        if d < 1 or spare < 1:
            continue
        change = larger @ (larger.T @ r)
        gain = change @ change
        ratio = gain / d / ((r @ r - gain) / spare)
        if robust:
            sandwich = np.sum(change**2 / gain * r**2 / np.maximum(1 - h, 1e-10))
            ratio /= max(1, sandwich / (r @ r / (n - Q.shape[1])))
        p_values[term] = stats.f.sf(ratio, d, spare)
        Z = X[:, owners == term] - X[:, owners == term].mean(axis=0)
        outside = 1 - np.mean(np.sum((Q.T @ Z) ** 2, axis=0) / np.sum(Z**2, axis=0))
        closeness[term] = min(1 / outside - 1, 9) ** 2
    total, even = sum(closeness.values()), 1 / max(len(closeness), 1)
    return {
        term: (p, level * (0.67 * even + 0.33 * closeness[term] / total))
        if total > 1e-16
        else (p, level * even)
        for term, p in p_values.items()
    }


def is_adequate(X, y, owners, model, robust):
    tests = term_tests(X, y, owners, model, robust)
    return all(p_value > level for p_value, level in tests.values())


def adequate_models(X, y, owners, max_size, robust, forced=()):
    free = sorted(set(owners) - set(forced))
    return [
        set(model)
        for size in range(max_size + 1)
        for model in combinations(free, size)
        if is_adequate(X, y, owners, [*forced, *model], robust)
    ]
