"""Two independent solutions of the analysis problem."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from tests.brute_force import Rules


class Cosparse(Rules):
    """Solves afresh for every set of free rows; `weight=None` demands M x = y."""

    def __init__(self, operator, M, y, weight=None):
        self.operator, self.M, self.y, self.weight = operator, M, y, weight
        self.n_features = len(operator)
        self.particular, self.null = np.linalg.pinv(M) @ y, null_space(M)

    def signal(self, free):
        kept = np.delete(self.operator, list(free), axis=0)
        if self.weight is None:
            shift = np.linalg.lstsq(
                kept @ self.null, kept @ self.particular, rcond=None
            )
            return self.particular - self.null @ shift[0]
        stacked = np.vstack([kept, self.weight**0.5 * self.M])
        right = np.append(np.zeros(len(kept)), self.weight**0.5 * self.y)
        return np.linalg.lstsq(stacked, right, rcond=None)[0]

    def rss(self, free):
        signal = self.signal(free)
        objective = np.sum(np.delete(self.operator @ signal, list(free)) ** 2)
        return objective + (self.weight or 0) * np.sum((self.y - self.M @ signal) ** 2)

    def gap(self, k):
        free = []
        for _ in range(k):
            sizes = abs(self.operator @ self.signal(free))
            sizes[free] = 0
            free.append(int(sizes.argmax()))
        return free

    def at_misfit(self, free, noise_norm):
        """The problem with the weight at which the misfit is the noise norm."""

        def problem(decades):
            return Cosparse(self.operator, self.M, self.y, 10**decades)

        def excess(decades):
            signal = problem(decades).signal(free)
            return np.linalg.norm(self.y - self.M @ signal) - noise_norm

        return problem(brentq(excess, -8, 8))


class PaperRecursion:
    """Algorithms VI to VIII of Leibovitz and Giryes, with their typos mended."""

    def __init__(self, operator, M, y):
        self.L = (operator @ null_space(M)).T
        self.b = operator @ np.linalg.pinv(M) @ y
        self.Gamma = np.linalg.inv(self.L @ self.L.T)
        self.gamma = self.L.T @ self.Gamma @ self.L @ self.b
        self.alpha = np.einsum("ij,ik,kj->j", self.L, self.Gamma, self.L)
        self.in_cosupport = np.ones(len(operator), bool)

    def flip(self, i):
        sign = -1 if self.in_cosupport[i] else 1
        g = self.Gamma @ self.L[:, i]
        z, d = g @ self.L, 1 + sign * self.alpha[i]
        self.Gamma -= sign * np.outer(g, g) / d
        self.gamma += sign * (self.b[i] - self.gamma[i]) * z / d
        self.alpha -= sign * z**2 / d
        self.in_cosupport[i] ^= True

    def changes(self):
        """How much flipping each row moves the objective."""
        signs = np.where(self.in_cosupport, -1, 1)
        return (self.b - self.gamma) ** 2 / (1 + signs * self.alpha)

    def free_best(self):
        best = np.where(self.in_cosupport, self.changes(), -1).argmax()
        self.flip(best)
        return best

    def run(self, k, replace):
        for _ in range(k):
            self.free_best()
        while replace:
            worst = np.where(self.in_cosupport, np.inf, self.changes()).argmin()
            self.flip(worst)
            replace = self.free_best() != worst
        return self.in_cosupport
