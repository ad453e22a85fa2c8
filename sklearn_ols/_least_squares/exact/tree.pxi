"""Branch and bound over all the sizes of a range at once.

No subset of the columns that are not excluded can fit better than all of them do.
Excluding one raises that RSS by its loss, which the inverse Gram matrix H gives just as
the Gram matrix gives a gain. So a second stack, of exclusions, mirrors the first.
Without H, the perspective bound alone prunes.
"""

cdef int64_t ROOT_SWEEPS = 300, SWEEPS = 12
# A subtree belongs to one thread once this many columns are in, and as many out.
cdef int64_t SHARED_DEPTH = 2


cdef struct Node:
    int64_t n_chosen, n_excluded, n_candidates
    int64_t smallest, largest  # the sizes that may still improve
    double floor  # the RSS of all that is not excluded
    uint64_t route
    bint is_own


@cython.final
cdef class Tree(Walk):
    cdef Table inverse, inverse_factor, inverse_diagonals, coefs, undo
    cdef Perspective perspective
    cdef int64_t n_undo

    def run(self, int64_t smallest, inverse, diagonal):
        """Search from a size up to the one that it was made for.

        `inverse` is a `Subspace`'s, and `diagonal` the D of the perspective bound,
        which serves one size and one target. One of them may be None.
        """
        cdef int64_t t, p = self.n_features, largest = self.factor.n_rows - 1
        cdef Node root = Node(
            self.n_forced, 0, p - self.n_forced, max(smallest, self.n_forced, 1),
            largest, 0, 0, self.n_parts == 1,
        )
        self.undo = new_table(1, p)
        if diagonal is not None:
            if smallest != largest or self.n_targets != 1:
                raise ValueError("The perspective bound takes one size and one target.")
            self.perspective = Perspective(
                self.gram.owner, diagonal, self.correlations.vector(0, p, 1), largest
            )
        if inverse is not None:
            self.inverse, root.floor = wrap(inverse.matrix, p, p, 1), inverse.rss
            self.inverse_factor = new_table(p, p)
            self.inverse_diagonals = new_table(p + 1, p)
            self.coefs = new_table((p + 1) * self.n_targets, p)
            copy_cells(
                self.inverse_diagonals.data, wrap(inverse.diagonal, 1, p, 1).data, p
            )
            for t in range(self.n_targets):
                copy_cells(row(self.coefs, t), wrap(inverse.coefs[t], 1, p, 1).data, p)
        elif diagonal is None:
            raise ValueError("A tree needs a bound.")
        with nogil:
            if root.smallest == self.n_forced:
                self.verify(self.n_forced)
                root.smallest += 1
            self.visit(root, ROOT_SWEEPS)

    cdef int visit(self, Node node, int64_t n_sweeps) except -1 nogil:
        """Choose the most useful candidate and go down; exclude it, and go on."""
        cdef int64_t feature, n_undo = self.n_undo
        cdef double loss = 0, rise = 0
        cdef Node child
        while True:
            self.tick(self.n_features * (node.n_excluded + node.n_chosen + 20))
            if not node.is_own and min(node.n_chosen, node.n_excluded) >= SHARED_DEPTH:
                if node.route % self.n_parts != self.part:
                    break
                node.is_own = True
            feature = self.narrow(&node, &loss)
            if feature != NONE and self.perspective is not None:
                feature = self.relax(&node, feature, n_sweeps, &rise)
            if feature == NONE:
                break

            child, n_sweeps = node, SWEEPS
            child.n_chosen += 1
            child.n_candidates -= 1
            child.route = turn(node.route, feature)
            self.choose(node.n_chosen, feature)
            if self.perspective is not None:
                self.perspective.inherit(child.n_chosen)
            self.visit(child, SWEEPS)

            self.set_aside(&node, feature)
            while node.largest >= node.smallest and (
                max(node.floor + loss, rise) >= self.thresholds[node.largest]
            ):
                node.largest -= 1
            if node.largest < node.smallest:
                break
            if self.inverse is not None:
                self.exclude(&node, feature)
            node.n_excluded += 1
            node.route = turn(node.route, -2 - feature)
        while self.n_undo > n_undo:
            self.n_undo -= 1
            self.assign(integers(self.undo, 0)[self.n_undo], CANDIDATE)
        return 0

    cdef void set_aside(self, Node* node, int64_t feature) noexcept nogil:
        self.assign(feature, EXCLUDED)
        integers(self.undo, 0)[self.n_undo] = feature
        self.n_undo += 1
        node.n_candidates -= 1

    cdef int64_t narrow(self, Node* node, double* loss) except -2 nogil:
        """Finish or rule out the sizes that allow it; return a column to branch on."""
        cdef int64_t j, count, feature = NONE, p = self.n_features
        cdef double room
        if node.largest >= node.n_chosen + node.n_candidates:
            node.largest = count = node.n_chosen + node.n_candidates
            if count >= node.smallest and node.floor < self.thresholds[count]:
                count = node.n_chosen
                for j in range(p):
                    if self.roles[j] == CANDIDATE:
                        self.chosen[count] = j
                        count += 1
                self.verify(count)
                self.n_ready = min(self.n_ready, node.n_chosen)
            node.largest -= 1
        if node.largest < node.smallest:
            return NONE

        if self.inverse is not None:
            loss[0] = self.score(
                self.coefs, node.n_excluded,
                row(self.inverse_diagonals, node.n_excluded), &count,
            )
            if loss[0] > 0:
                feature = loops().first_at_least(p, self.scores, loss[0])
            # A column whose loss alone is too much must be in the subset.
            while node.smallest <= node.largest:
                room = self.thresholds[node.smallest] - node.floor
                if room > 0 and (
                    loops().count_above(p, self.scores, room)
                    <= node.smallest - node.n_chosen
                ):
                    break
                node.smallest += 1
        if node.smallest == node.n_chosen + 1 <= node.largest:
            self.scan(node.n_chosen, node.n_candidates)
            node.smallest += 1
        if node.largest < node.smallest:
            return NONE
        if feature == NONE:
            feature = 0
            while self.roles[feature] != CANDIDATE:
                feature += 1
        return feature

    cdef int64_t relax(
        self, Node* node, int64_t feature, int64_t n_sweeps, double* rise
    ) except -2 nogil:
        """Apply the perspective bound; return the column to branch on, or NONE.

        `rise` gets the bound were that column excluded.
        """
        cdef int64_t j, p = self.n_features, n_missing = node.largest - node.n_chosen
        cdef double threshold = self.thresholds[node.largest]
        cdef const double* shares = self.perspective.shares
        cdef const double* leaders = self.perspective.leaders
        rise[0] = 0
        if self.inverse is not None and n_missing < 3:  # scans are cheaper
            return feature
        self.tick(<double>p * p * n_sweeps / 4)
        # Above their own subtrees, threads must all branch alike, whatever the
        # threshold was when they came by.
        if self.perspective.prunes(
            node.n_chosen, self.roles, n_missing, threshold, n_sweeps,
            node.is_own or self.inverse is not None,
        ):
            return NONE
        cdef double bound = self.perspective.bound
        if self.inverse is None:
            for j in range(p):
                if self.roles[j] != CANDIDATE:
                    continue
                if shares[j] == leaders[0]:
                    feature = j
                elif node.is_own and (
                    bound + leaders[n_missing - 1] - shares[j] >= threshold
                ):
                    self.set_aside(node, j)
        rise[0] = bound + max(0, shares[feature] - leaders[n_missing])
        return feature

    cdef void exclude(self, Node* node, int64_t feature) noexcept nogil:
        cdef int64_t i, t, p = self.n_features, level = node.n_excluded
        cdef double* a = row(self.inverse_factor, level)
        cdef const double* diagonal = row(self.inverse_diagonals, level)
        # Were rounding ever to use up the pivot, this step is left out: a weaker bound.
        cdef double step, scale = 0
        if diagonal[feature] > 0:
            scale = 1 / sqrt(diagonal[feature])
        for i in range(level):
            self.weights[i] = row(self.inverse_factor, i)[feature]
        loops().combine(
            p, level, self.weights, self.inverse_factor.data,
            self.inverse_factor.stride, row(self.inverse, feature), scale, a,
        )
        for t in range(level * self.n_targets, (level + 1) * self.n_targets):
            step = row(self.coefs, t)[feature] * scale
            node.floor += step * step
            loops().update(
                p, a, -step, -1, row(self.coefs, t), diagonal,
                row(self.coefs, t + self.n_targets),
                row(self.inverse_diagonals, level + 1),
            )
