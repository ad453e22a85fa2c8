# cython: cdivision=True
"""A least-squares fit on an active set, and the two moves that change it.

Write G for the Gram matrix, T for the active set, B for the inverse of G[T, T] and
r for the residual. The state holds the coefficients x, the correlations c = X'r,
each column's `remaining` squared norm once T is projected out, and the diagonal of
B. Adding i lowers the RSS by its gain |c[i]|^2 / remaining[i]; removing j raises it
by its loss |x[j]|^2 / B[j, j]. With several targets both are summed over them.

Either move concerns one unit vector q = X[:, T] @ s: the part of the feature that
the other active ones cannot express. With w = X'q and z = q'y,

    x +- z s,    diag(B) +- |s|^2,    c -+ z w,    remaining -+ |w|^2,    RSS -+ |z|^2

with the upper signs for adding. Subclasses differ only in how they find s (the
`direction`) and w.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memmove, memset

from sklearn_ols._core.source cimport first_best, take_best, tie
from sklearn_ols._kernels.algebra cimport (
    Scalar,
    abs2,
    axpy,
    dot,
    get,
    loops,
    put,
    scaled,
    update,
)
from sklearn_ols._kernels.table cimport integers, new_table, row

# `growth` is the largest variance inflation factor, about the squared condition
# number of the scaled active columns. Gram arithmetic has a relative error of
# eps * growth, so up to this limit it can still tell ties from differences.
cdef double MAX_GROWTH = 1e6
# Up to here the normal equations are as good as a QR solve, within a digit.
cdef double BENIGN_GROWTH = 100
# A bound on the relative rounding error of a running sum, with room to spare.
cdef double ROUNDING = 64 * DBL_EPSILON
# No trusted gain has a relative error above this.
cdef double NEAR_MISS = 1e-3
cdef int64_t MAX_UNPOLISHED_MOVES = 1000


class PrecisionLost(ArithmeticError):
    """Gram arithmetic has too few digits left; the search needs a `BasisState`."""


cdef int give_up() except -1 nogil:
    with gil:
        raise PrecisionLost


@cython.auto_pickle(False)
cdef class State:
    """The part that all states share. `capacity` is a first guess at the size."""

    def __init__(self, Source source, int64_t n_targets, int64_t capacity):
        cdef int64_t p = source.n_features
        if n_targets < 1:
            raise ValueError("A state needs at least one target.")
        self.source, self.width = source, source.width
        self.n_features, self.n_targets = p, n_targets
        self.may_give_up = source.has_data
        self.limits = source.trust if source.has_data else source.floor
        self.by_feature = new_table(4, p)
        self.remaining, self.gains = row(self.by_feature, 0), row(self.by_feature, 1)
        self.correlations = new_table(n_targets, self.width * p)
        self.target_rss = new_table(2, self.width * n_targets)
        self.by_position = new_table(5, 0)
        self.coefs = new_table(n_targets, 0)
        self.gradients = new_table(n_targets, 0)
        self.trial = new_table(0, 0)
        self._reserve(max(1, min(capacity, source.max_rank)))

    cdef int _reserve(self, int64_t capacity) except -1 nogil:
        self.by_position.reserve(5, self.width * capacity)
        self.coefs.reserve(self.n_targets, self.width * capacity)
        self.gradients.reserve(self.n_targets, self.width * capacity)
        self.active = integers(self.by_position, 0)
        self.entered = integers(self.by_position, 1)
        self.inverse_diagonal = row(self.by_position, 2)
        self.direction = row(self.by_position, 3)
        self.capacity = capacity
        return 0

    cdef int start(self, Targets targets, int64_t first) except -1 nogil:
        """Become the empty model of the targets from `first` on."""
        cdef int64_t t, p = self.n_features
        if targets is not self.targets:
            with gil:
                self.targets = targets
        self.first_target = first
        self.size = self.n_forced = self.clock = self.n_unpolished_moves = 0
        for t in range(self.n_targets):
            memcpy(
                row(self.correlations, t),
                row(targets.correlations, first + t),
                8 * self.width * p,
            )
            self.target_rss.data[t] = targets.squared_norms.data[first + t]
        memcpy(self.remaining, self.source.squared_norms, 8 * p)
        self.peak_rss = self.peak_growth = 0
        self._measure()
        self.initial_rss = self.rss
        self.is_scored = self.is_closing = False
        # The look-ahead reads the gains, also when the first features are forced.
        memset(self.gains, 0, 8 * p)
        return 0

    cdef int add(self, int64_t feature) except -1 nogil:
        """Add a feature and return 1, or return 0 if it depends on the active ones."""
        cdef int width = self.width
        cdef int64_t j, t, k = self.size
        cdef double pivot, share
        cdef const double* w
        cdef Scalar z
        # How far rounding in the data, and in the arithmetic, can move the pivot.
        cdef double blur = self.source.noise[feature]
        cdef double spread = self.source.squared_norms[feature]
        if k == self.source.max_rank or spread <= self.source.floor[feature]:
            return 0
        if k == self.capacity:
            self._reserve(min(2 * k, self.source.max_rank))

        pivot = self._regress(feature)
        for j in range(k):
            share = abs2(width, self.direction, j)
            blur += sqrt(share) * self.source.noise[self.active[j]]
            spread += share * self.source.squared_norms[self.active[j]]
        blur = max(blur * blur, self.source.floor[feature])
        if self.may_give_up and spread > MAX_GROWTH * pivot:
            if pivot <= ROUNDING * spread and self._is_noise(
                self._energy(self.correlations, feature), feature
            ):
                pivot = 0
            elif pivot + ROUNDING * spread > blur:
                give_up()
        if not pivot > blur:
            self.remaining[feature] = self.gains[feature] = 0
            self.is_scored = False
            return 0

        pivot = sqrt(pivot)
        put(width, self.direction, k, 1)
        for j in range(width * (k + 1)):
            self.direction[j] *= 1 / pivot
        self.active[k], self.entered[k] = feature, self.clock
        self.inverse_diagonal[k] = 0
        w = self._extend(feature, pivot)
        self.size += 1
        self.clock += 1
        for t in range(self.n_targets):
            z = scaled(get(width, row(self.correlations, t), feature), 1 / pivot)
            put(width, row(self.target_rss, 1), t, z)
            put(width, row(self.coefs, t), k, 0)
        self._shift(w, 1)
        self._settle(feature)
        return 1

    cdef int remove(self, int64_t position) except -1 nogil:
        cdef int width = self.width
        cdef int64_t t, after = self.size - position - 1
        cdef const double* w = self._shrink(position)
        cdef double* x
        # `_shrink` leaves the direction real at `position`.
        cdef double pivot = 1 / self.direction[width * position]
        for t in range(self.n_targets):
            put(
                width, row(self.target_rss, 1), t,
                scaled(get(width, row(self.coefs, t), position), pivot),
            )
        self._shift(w, -1)
        memmove(self.active + position, self.active + position + 1, 8 * after)
        memmove(self.entered + position, self.entered + position + 1, 8 * after)
        x = self.inverse_diagonal + position
        memmove(x, x + 1, 8 * after)
        for t in range(self.n_targets):
            x = row(self.coefs, t) + width * position
            memmove(x, x + width, 8 * width * after)
        self.size -= 1
        return self._settle(-1)

    cdef void _shift(self, const double* w, double sign) noexcept nogil:
        """Apply a move's updates; each target's z is in the second row of its RSS."""
        cdef int width = self.width
        cdef int64_t j, t, p = self.n_features
        cdef const double* steps = row(self.target_rss, 1)
        cdef double* c
        cdef Scalar z
        for t in range(self.n_targets):
            z, c = scaled(get(width, steps, t), sign), row(self.correlations, t)
            if t == 0:
                update(width, p, w, -z, -sign, c, self.remaining, c, self.remaining)
            else:
                axpy(width, p, -z, w, c)
            axpy(width, self.size, z, self.direction, row(self.coefs, t))
            self.target_rss.data[t] = max(
                0, self.target_rss.data[t] - sign * abs2(width, steps, t)
            )
        for j in range(self.size):
            self.inverse_diagonal[j] += sign * abs2(width, self.direction, j)

    cdef int _settle(self, int64_t added) except -1 nogil:
        cdef int64_t j, t
        self._after_move(added)
        for j in range(self.size):
            self.remaining[self.active[j]] = self.gains[self.active[j]] = 0
            for t in range(self.n_targets):
                put(self.width, row(self.correlations, t), self.active[j], 0)
        self.is_scored = False
        self.n_unpolished_moves += 1
        self._measure()
        # The running RSS is a difference, good to about eps times its peak.
        if (
            self.rss < 1e-6 * self.peak_rss
            or self.n_unpolished_moves > MAX_UNPOLISHED_MOVES
        ):
            self.polish()
        return self.source.spend(
            <double>(self.size + 4 * self.n_targets) * (self.n_features + self.size)
        )

    cdef void _measure(self) noexcept nogil:
        """Find the total RSS, the RSS that rounding alone explains, and `growth`."""
        cdef int64_t j, t
        cdef double blur
        self.rss = self.exact_rss = 0
        self.growth = 1
        for t in range(self.n_targets):
            blur = self.targets.noise.data[self.first_target + t]
            for j in range(self.size):
                blur += self.source.noise[self.active[j]] * sqrt(
                    abs2(self.width, row(self.coefs, t), j)
                )
            self.exact_rss += blur * blur
            self.rss += self.target_rss.data[t]
        for j in range(self.size):
            self.growth = max(
                self.growth,
                self.inverse_diagonal[j] * self.source.squared_norms[self.active[j]],
            )
        self.peak_rss = max(self.peak_rss, self.rss)
        self.peak_growth = max(self.peak_growth, self.growth)

    cdef int polish(self) except -1 nogil:
        """Refine the coefficients and the RSS on a residual taken from the data.

        One such step makes the normal equations as accurate as a QR solve, while
        `growth` is within its limit.
        """
        cdef int64_t t
        cdef double* step = row(self.by_position, 4)
        cdef double* rss = self.target_rss.data
        if not (self.may_give_up and self.n_unpolished_moves):
            return 0
        self.source.residual(
            self.active, self.size, self.coefs, self.targets, self.first_target, rss,
            self.gradients,
        )
        for t in range(self.n_targets):
            self._solve(row(self.gradients, t), step)
            axpy(self.width, self.size, 1, step, row(self.coefs, t))
            rss[t] -= dot(self.width, self.size, row(self.gradients, t), step).real
            rss[t] = max(0, rss[t])
        self.n_unpolished_moves = 0
        self.peak_rss = 0
        self._measure()
        return 0

    cdef int polish_if_inaccurate(self) except -1 nogil:
        """Polish, unless the fit is so benign that reading the data gains nothing."""
        cdef int64_t t
        cdef const double* initial = self.targets.squared_norms.data + self.first_target
        for t in range(self.n_targets):
            if self.target_rss.data[t] < 1e-3 * initial[t]:
                return self.polish()
        return self.polish() if self.peak_growth > BENIGN_GROWTH else 0

    cdef int move_to(self, const int64_t* features, int64_t count) except -1 nogil:
        """Become the model of these features, as if they had entered in this order."""
        cdef int64_t j, position
        for position in range(self.size - 1, -1, -1):
            for j in range(count):
                if features[j] == self.active[position]:
                    break
            else:
                self.remove(position)
        for j in range(count):
            position = self.position_of(features[j])
            if position < 0:
                self.add(features[j])
            else:
                self.entered[position] = self.clock
                self.clock += 1
        return 0

    cdef double _energy(self, Table correlations, int64_t feature) noexcept nogil:
        cdef int64_t t
        cdef double energy = 0
        for t in range(self.n_targets):
            energy += abs2(self.width, row(correlations, t), feature)
        return energy

    cdef bint _is_noise(self, double energy, int64_t feature) noexcept nogil:
        """Whether rounding alone can explain a squared correlation."""
        return energy <= (
            ROUNDING * ROUNDING * self.peak_growth * self.initial_rss
            * self.source.squared_norms[feature]
        )

    cdef int64_t _score(
        self, Table correlations, const double* remaining, double* gains,
        int64_t* n_candidates,
    ) except -2 nogil:
        """Fill in the gains, and return the best feature, or -1 if none helps."""
        cdef int64_t i, t, rival, best, p = self.n_features
        cdef bint is_general = self.width == 2 or self.n_targets > 1
        cdef const double* c = correlations.data
        cdef double top, energy, error
        if is_general:
            memset(gains, 0, 8 * p)
            for t in range(self.n_targets):
                c = row(correlations, t)
                for i in range(p):
                    gains[i] += abs2(self.width, c, i)
            c = gains
        top = loops().score(
            p, c, is_general, remaining, self.limits, gains, n_candidates
        )

        if self.may_give_up and n_candidates[0] + self.size + self.source.n_null < p:
            # A column whose remaining norm has cancelled is either dependent, and
            # then uncorrelated with the residual, or might be the best of all.
            for i in range(p):
                if remaining[i] > self.limits[i]:
                    continue
                energy = self._energy(correlations, i)
                error = ROUNDING * self.growth * self.source.squared_norms[i]
                if (
                    remaining[i] + error > self.source.floor[i]
                    and energy > top * max(remaining[i] - error, self.source.floor[i])
                    and not self._is_noise(energy, i)
                ):
                    give_up()
        if top <= ROUNDING * ROUNDING * self.initial_rss:
            return -1
        if not self.may_give_up:
            return first_best(p, gains, top)

        # A near miss at a lower index may be a tie that rounding has hidden.
        rival = loops().first_at_least(p, gains, top * (1 - NEAR_MISS))
        best = rival + first_best(p - rival, gains + rival, top)
        if self._is_noise(top * remaining[best], best):
            return -1
        for i in range(rival, best):
            if gains[i] >= top * (1 - NEAR_MISS) and top - gains[i] < top * (
                self._gain_error(i, remaining[i], top)
                + self._gain_error(best, remaining[best], top)
            ):
                give_up()
        return best

    cdef double _gain_error(
        self, int64_t feature, double remaining, double gain
    ) noexcept nogil:
        """A gain's relative error: its remaining norm's, and its correlation's."""
        cdef double norm = self.source.squared_norms[feature]
        cdef double spread = self.growth * norm / remaining
        return ROUNDING / 4 * (spread + sqrt(spread * self.initial_rss / gain))

    cdef int64_t best(self) except -2 nogil:
        """The feature with the largest gain (left in `best_gain`), or -1."""
        if self.is_scored:
            return self.best_feature
        if self.size == self.source.max_rank:
            self.best_feature, self.n_candidates = -1, 0
        else:
            # The correlations, too, are differences from their first values.
            if self.may_give_up and self.exact_rss < self.rss < (
                1e-13 * self.peak_growth * self.initial_rss
            ):
                give_up()
            self.best_feature = self._score(
                self.correlations, self.remaining, self.gains, &self.n_candidates
            )
        self.best_gain = self.gains[self.best_feature] if self.best_feature >= 0 else 0
        self.is_scored = True
        return self.best_feature

    cdef int64_t best_without(self, int64_t position, double* gain) except -2 nogil:
        """The best other feature to add were `position` removed, or -1."""
        cdef int width = self.width
        cdef int64_t j, t, n_candidates, p = self.n_features
        cdef const double* w = self._isolate(position)
        cdef double* remaining = row(self.by_feature, 2)
        cdef double* gains = row(self.by_feature, 3)
        cdef double pivot = 1 / sqrt(self.inverse_diagonal[position])
        self.trial.reserve(self.n_targets, width * p)
        for t in range(self.n_targets):
            update(
                width, p, w, scaled(get(width, row(self.coefs, t), position), pivot), 1,
                row(self.correlations, t), self.remaining, row(self.trial, t),
                remaining,
            )
            for j in range(self.size):
                remaining[self.active[j]] = 0
                put(width, row(self.trial, t), self.active[j], 0)
        j = self._score(self.trial, remaining, gains, &n_candidates)
        gain[0] = gains[j] if j >= 0 else 0
        self.source.spend(<double>(self.size + 4 * self.n_targets) * p)
        return j

    cdef int64_t most_correlated(self) except -2 nogil:
        """The candidate with the largest correlation, whatever its norm, or -1."""
        cdef int64_t i, p = self.n_features
        cdef double* energies = row(self.by_feature, 3)
        if self.best() < 0:
            return -1
        for i in range(p):
            energies[i] = self.gains[i] * self.remaining[i]
        return first_best(p, energies, loops().largest(p, energies))

    cdef int64_t rank(self, int64_t count, int64_t* out) except -1 nogil:
        """Write up to `count` features by falling gain, and return how many."""
        cdef double* gains = row(self.by_feature, 3)
        if self.best() < 0:
            return 0
        memcpy(gains, self.gains, 8 * self.n_features)
        return take_best(self.n_features, gains, count, out)

    cdef double loss(self, int64_t position) noexcept nogil:
        return self._energy(self.coefs, position) / self.inverse_diagonal[position]

    cdef int64_t worst(self, int64_t spared) noexcept nogil:
        """The position of the smallest loss, or -1; forced features are passed over.

        So is the feature `spared`. Of equal losses the highest index goes, since of
        equal gains the lowest comes.
        """
        cdef int64_t j, found = -1
        cdef double least = INFINITY
        for j in range(self.n_forced, self.size):
            if self.active[j] != spared:
                least = min(least, self.loss(j))
        for j in range(self.n_forced, self.size):
            if (
                self.active[j] != spared
                and self.loss(j) <= least * (1 + tie())
                and (found < 0 or self.active[j] > self.active[found])
            ):
                found = j
        return found

    cdef double swappable_loss(self) noexcept nogil:
        """A loss from which on no swap of that feature can lower the RSS.

        Swapping a feature of loss a^2 for i helps only if (|c| + a u)^2 exceeds
        a^2 (remaining + u^2), where u^2 is what the removal gives back to column i:
        at most all that it has lost. Solving for a gives the bound.
        """
        cdef int64_t i
        cdef double norm, reach, bound = 0
        for i in range(self.n_features):
            if self.remaining[i] > self.source.floor[i]:
                norm = self.source.squared_norms[i]
                reach = sqrt(norm) + sqrt(max(0, norm - self.remaining[i]))
                reach /= self.remaining[i]
                bound = max(bound, self._energy(self.correlations, i) * reach * reach)
        return bound

    cdef bint exceeds(self, double gain, double loss) noexcept nogil:
        """Whether a gain is above a loss by more than rounding."""
        cdef double margin = max(tie(), self._relative_error())
        return gain > loss * (1 + margin) + ROUNDING * ROUNDING * self.initial_rss

    cdef int is_saturated(self) except -1 nogil:
        """Whether the active columns span all the others."""
        cdef int64_t i
        if self.best() < 0 and self.n_candidates == 0:
            return True
        # Rounding in the active columns, magnified, is left in a dependent one.
        for i in range(self.n_features):
            if self.remaining[i] > max(
                self.limits[i], self.growth * self.source.floor[i]
            ):
                return False
        return True

    cdef int64_t position_of(self, int64_t feature) noexcept nogil:
        cdef int64_t j
        for j in range(self.size):
            if self.active[j] == feature:
                return j
        return -1

    cdef void positions_by_entry(self, int64_t* out) noexcept nogil:
        cdef int64_t i, j
        for j in range(self.size):  # an insertion sort, as they are nearly in order
            i = j
            while i and self.entered[out[i - 1]] > self.entered[j]:
                out[i] = out[i - 1]
                i -= 1
            out[i] = j

    cdef void features_by_entry(self, int64_t* out) noexcept nogil:
        cdef int64_t j
        self.positions_by_entry(out)
        for j in range(self.size):
            out[j] = self.active[out[j]]

    cdef double _regress(self, int64_t feature) except? -1 nogil:
        """Regress a column on the active ones; return its remaining squared norm.

        Minus its coefficients go to `direction`.
        """
        with gil:
            raise NotImplementedError

    cdef const double* _extend(self, int64_t feature, double pivot) except NULL nogil:
        """Take in the feature just regressed, and its `direction`; return w."""
        with gil:
            raise NotImplementedError

    cdef const double* _shrink(self, int64_t position) except NULL nogil:
        """Let a feature go; write its `direction` and return w."""
        with gil:
            raise NotImplementedError

    cdef const double* _isolate(self, int64_t position) except NULL nogil:
        """Return the w that `_shrink` would, changing nothing."""
        with gil:
            raise NotImplementedError

    cdef void _solve(self, const double* vector, double* out) noexcept nogil:
        """Write B @ vector."""
        pass

    cdef int _after_move(self, int64_t added) except -1 nogil:
        """Improve on the running values; `added` is -1 after a removal."""
        return 0

    cdef double _relative_error(self) noexcept nogil:
        """How far rounding may have moved a gain or a loss."""
        return ROUNDING * self.growth / 4
