"""The search rules in plain least squares: every candidate is fitted from scratch."""

import numpy as np


def first_lowest(values):
    """The key of the lowest value; near ties go to the first."""
    lowest = min(values.values())
    return next(k for k, v in values.items() if v <= lowest + 1e-10 * abs(lowest))


class Rules:
    """Schedules over any cost of a support. Subclasses define `rss`."""

    forced = ()

    def outside(self, support):
        return [i for i in range(self.n_features) if i not in support]

    def best_addition(self, support):
        return first_lowest({i: self.rss([*support, i]) for i in self.outside(support)})

    def without_worst(self, support):
        rests = {
            j: [i for i in support if i != j] for j in support if j not in self.forced
        }
        return rests[first_lowest({j: self.rss(rest) for j, rest in rests.items()})]

    def is_better(self, new, old):
        return self.rss(new) < self.rss(old) * (1 - 1e-10)

    def ols(self, k):
        support = list(self.forced)
        while len(support) < k:
            support.append(self.best_addition(support))
        return support

    def gols(self, k, L=2, prune=True):
        support = list(self.forced)
        for _ in range(k - len(self.forced)):
            ranked = sorted(
                self.outside(support), key=lambda i: self.rss([*support, i])
            )
            support = (support + ranked[:L])[: max(k, self.rank - 1)]
        while prune and len(support) > k:
            support = self.without_worst(support)
        return support

    def olsr(self, k):
        support = self.ols(k)
        while True:
            new = self.without_worst([*support, self.best_addition(support)])
            if not self.is_better(new, support):
                return support
            support = new

    def iolsr(self, k):
        support = list(self.forced)
        while True:
            grown = [*support, self.best_addition(support)]
            new = self.without_worst(grown)
            if self.is_better(new, support):
                support = new
            elif len(grown) > k:
                return support
            else:
                support = grown

    def galsr(self, k):
        support = self.ols(k)
        while True:
            rest = self.without_worst(support)
            new = [*rest, self.best_addition(rest)]
            if not self.is_better(new, support):
                return support
            support = new

    def best_single_swap(self, support):
        """The lowest RSS that one exchange reaches."""
        return min(
            (
                self.rss([i for i in support if i != j] + [new])
                for j in support
                if j not in self.forced
                for new in self.outside(support)
            ),
            default=np.inf,
        )


class LeastSquares(Rules):
    """Weighted least squares, real or complex, summed over the targets."""

    def __init__(self, X, y, weights=None, intercept=True, forced=()):
        X, y = (np.asarray(a, np.result_type(a, float)) for a in (X, y))
        weights = np.ones(len(X)) if weights is None else np.asarray(weights, float)
        self.x_means = np.average(X, 0, weights) * intercept
        self.y_means = np.average(y, 0, weights) * intercept
        X = (X - self.x_means) * np.sqrt(weights)[:, None]
        self.y = ((y - self.y_means).T * np.sqrt(weights)).T
        self.scales = np.linalg.norm(X, axis=0)
        self.scales[self.scales == 0] = 1
        self.X = X / self.scales
        self.n_features, self.forced = X.shape[1], tuple(forced)
        self.rank = np.linalg.matrix_rank(self.X, tol=1e-9)

    def _solve(self, support):
        return np.linalg.lstsq(self.X[:, support], self.y, rcond=1e-11)[0]

    def rss(self, support):
        support = list(support)
        return np.sum(abs(self.y - self.X[:, support] @ self._solve(support)) ** 2)

    def fit(self, support):
        """The coefficients, shaped like `coef_`, and the intercept."""
        support = list(support)
        dtype = np.result_type(self.X, self.y)
        coef = np.zeros((*self.y.shape[1:], self.n_features), dtype)
        coef[..., support] = self._solve(support).T / self.scales[support]
        return coef, self.y_means - coef @ self.x_means
