"""Branch and bound over groups of columns, by Householder reflections alone.

A node holds what its chosen groups leave of the free ones and of the targets. It orders
the free groups by their cost when added. Child i takes group i, and may use only later
ones. One triangle of the groups, the weakest first, then has the RSS of all that a
child may use, which bounds it; and its leading block is that child's whole problem.
"""

cdef enum:  # the rows of a node's `by_group`
    GROUPS, FIRSTS, COSTS, ENDS, N_GROUP_ROWS

cdef int64_t SHARED_LEVELS = 3  # from here on, each subtree belongs to one thread


@cython.final
cdef class Level:
    """A node. `vectors` has the columns of `count` groups, and then the targets.

    Only the coordinates from `start` to `length` are left. What lay beyond is `lost`.
    """

    cdef Table vectors, triangle, by_group
    cdef int64_t count, n_columns, start, length, rank
    cdef double lost

    def __cinit__(self, int64_t n_vectors, int64_t length, int64_t n_groups):
        # Each vector ends with its column's tolerance.
        self.vectors = new_table(n_vectors, length + 1)
        self.triangle = new_table(n_vectors, length + 1)
        self.by_group = new_table(N_GROUP_ROWS, n_groups + 1)


@cython.final
cdef class GroupTree(Ticker):
    """The subsets of one size of a `GroupSpace`, whose costs go to a `Board`."""

    cdef object board, labels
    cdef list nodes
    cdef Table widths, charges, threshold, chosen, least_ranks
    cdef int64_t size, n_targets, last
    cdef uint64_t part, n_parts

    def __init__(self, space, board, clock, int64_t size, part, n_parts):
        cdef int64_t i, p = len(space.columns), count = len(space.widths)
        if not 0 < size <= count or space.widths.min() < 0 or space.widths.sum() != p:
            raise ValueError(f"These groups have no subset of size {size}.")
        self.board, self.labels, self.clock = board, space.labels, clock
        self.size, self.part, self.n_parts = size, part, n_parts
        self.n_targets, self.last = len(space.targets), space.columns.shape[1]
        self.widths = wrap(space.widths.view("float64"), 1, count, 1)
        self.charges = wrap(space.charges, 1, p + 1, 1)
        self.threshold = wrap(board.thresholds[size : size + 1], 1, 1, 1)
        self.chosen, self.least_ranks = new_table(1, size), new_table(size, size + 1)
        self.nodes = [Level(p + self.n_targets, self.last, count) for _ in range(size)]

        cdef Level root = self.nodes[0]
        root.count, root.n_columns, root.length = count, p, self.last
        cells = root.vectors.view(0, p + self.n_targets, self.last + 1, 1)
        cells[:p, : self.last], cells[:p, self.last] = space.columns, space.tolerances
        cells[p:, : self.last], cells[p:, self.last] = space.targets, 0
        for i in range(count):
            integers(root.by_group, GROUPS)[i] = i

    def run(self):
        cdef PyObject** nodes = PySequence_Fast_ITEMS(self.nodes)
        with nogil:
            self._visit(nodes, 0, 0)

    cdef inline int64_t _width(self, Level node, int64_t i) noexcept nogil:
        return integers(self.widths, 0)[integers(node.by_group, GROUPS)[i]]

    cdef void _copy(
        self, Table source, int64_t first, int64_t count, int64_t start, int64_t length,
        Table out, int64_t at,
    ) noexcept nogil:
        """Copy some vectors' coordinates from `start` on, to begin at 0."""
        cdef int64_t j
        for j in range(count):
            copy_cells(row(out, at + j), row(source, first + j) + start, length - start)
            row(out, at + j)[self.last] = row(source, first + j)[self.last]

    cdef int64_t _eliminate(
        self, Table vectors, int64_t first, int64_t count, int64_t n_vectors,
        int64_t start, int64_t length,
    ) except -1 nogil:
        """Reflect all later vectors, so that each of `count` takes a new coordinate.

        One that depends on the earlier ones takes none. Returns the first that is free.
        """
        cdef int64_t i, j, n
        cdef double* pivot
        cdef double* other
        cdef double norm, step
        for i in range(first, first + count):
            pivot, n = row(vectors, i) + start, length - start
            norm = sqrt(loops().dot(n, pivot, pivot))
            if norm <= row(vectors, i)[self.last]:
                clear_cells(pivot, n)
                continue
            norm = copysign(norm, pivot[0])
            pivot[0] += norm
            for j in range(i + 1, n_vectors):
                other = row(vectors, j) + start
                step = -loops().dot(n, pivot, other) / (norm * pivot[0])
                axpy(1, n, step, pivot, other)
            clear_cells(pivot, n)
            pivot[0] = -norm
            start += 1
            self.tick(2.0 * n * (n_vectors - i))
        return start

    cdef double _rss(
        self, Table vectors, int64_t first, int64_t start, int64_t length
    ) noexcept nogil:
        cdef int64_t t
        cdef double total = 0
        cdef const double* rest
        for t in range(first, first + self.n_targets):
            rest = row(vectors, t) + start
            total += loops().dot(length - start, rest, rest)
        return total

    cdef int _score(self, Level node) except -1 nogil:
        """Find where each group's columns begin, and the cost once it is added."""
        cdef int64_t i, width, rank, first = 0, n = node.length - node.start
        for i in range(node.count):
            width = self._width(node, i)
            self._copy(
                node.vectors, first, width, node.start, node.length, node.triangle, 0
            )
            self._copy(
                node.vectors, node.n_columns, self.n_targets, node.start, node.length,
                node.triangle, width,
            )
            rank = self._eliminate(
                node.triangle, 0, width, width + self.n_targets, 0, n
            )
            row(node.by_group, COSTS)[i] = min(
                DBL_MAX,
                (node.lost + self._rss(node.triangle, width, rank, n))
                * self.charges.data[node.rank + rank],
            )
            integers(node.by_group, FIRSTS)[i] = first
            first += width
        return self.tick(node.count)

    cdef int _triangulate(self, Level node) except -1 nogil:
        """Sort the groups, the costliest first, and note the rank up to each's end."""
        cdef int64_t i, j, at = 0, n = node.length - node.start, rank = 0
        cdef int64_t* groups = integers(node.by_group, GROUPS)
        cdef int64_t* firsts = integers(node.by_group, FIRSTS)
        cdef double* costs = row(node.by_group, COSTS)
        for i in range(1, node.count):
            j = i
            while j and costs[j] > costs[j - 1]:
                costs[j], costs[j - 1] = costs[j - 1], costs[j]
                groups[j], groups[j - 1] = groups[j - 1], groups[j]
                firsts[j], firsts[j - 1] = firsts[j - 1], firsts[j]
                j -= 1
        for i in range(node.count):
            self._copy(
                node.vectors, firsts[i], self._width(node, i), node.start, node.length,
                node.triangle, at,
            )
            firsts[i] = at
            at += self._width(node, i)
        self._copy(
            node.vectors, at, self.n_targets, node.start, node.length, node.triangle, at
        )
        for i in range(node.count):
            rank = integers(node.by_group, ENDS)[i] = self._eliminate(
                node.triangle, firsts[i], self._width(node, i), at + self.n_targets,
                rank, n,
            )
        return 0

    cdef int _bound(self, Level node, int64_t depth) except -1 nogil:
        """Replace each child's cost by one that nothing below it can beat.

        In a subset, a group adds at least the rank that it adds to all those before it.
        """
        cdef int64_t i, j, own, rank, n_more = self.size - depth - 1
        cdef int64_t* least = integers(self.least_ranks, depth)
        cdef const int64_t* ends = integers(node.by_group, ENDS)
        cdef int64_t n = node.length - node.start
        for i in range(node.count):
            own = ends[i] - (ends[i - 1] if i else 0)
            if i >= n_more:
                rank = node.rank + own
                for j in range(n_more):
                    rank += least[j]
                row(node.by_group, COSTS)[i] = self.charges.data[rank] * (
                    node.lost + self._rss(node.triangle, node.n_columns, ends[i], n)
                )
            j = min(i, n_more)
            least[j] = own
            while j and least[j] < least[j - 1]:
                least[j], least[j - 1] = least[j - 1], least[j]
                j -= 1
        return 0

    cdef int _descend(self, Level node, int64_t i, Level child) except -1 nogil:
        """Make the child that takes group i, and may use those before it."""
        cdef int64_t width = self._width(node, i), n = integers(node.by_group, ENDS)[i]
        cdef int64_t before = integers(node.by_group, FIRSTS)[i]
        cdef int64_t n_vectors = width + before + self.n_targets
        self._copy(node.triangle, before, width, 0, n, child.triangle, 0)
        self._copy(node.triangle, 0, before, 0, n, child.triangle, width)
        self._copy(
            node.triangle, node.n_columns, self.n_targets, 0, n, child.triangle,
            width + before
        )
        child.start = self._eliminate(child.triangle, 0, width, n_vectors, 0, n)
        self._copy(child.triangle, width, n_vectors - width, 0, n, child.vectors, 0)
        child.count, child.n_columns, child.length = i, before, n
        child.rank = node.rank + child.start
        child.lost = node.lost + self._rss(
            node.triangle, node.n_columns, n, node.length - node.start
        )
        copy_cells(row(child.by_group, GROUPS), row(node.by_group, GROUPS), i)
        return 0

    cdef int _visit(
        self, PyObject** nodes, int64_t depth, uint64_t route
    ) except -1 nogil:
        cdef int64_t i, n_more = self.size - depth - 1
        cdef const int64_t* groups = integers((<Level>nodes[depth]).by_group, GROUPS)
        cdef const double* costs = row((<Level>nodes[depth]).by_group, COSTS)
        if depth == min(SHARED_LEVELS, self.size - 1) and (
            route % self.n_parts != self.part
        ):
            return 0
        self._score(<Level>nodes[depth])
        if n_more:
            self._triangulate(<Level>nodes[depth])
            self._bound(<Level>nodes[depth], depth)
        for i in range((<Level>nodes[depth]).count - 1, n_more - 1, -1):
            if costs[i] < min(self.threshold.data[0], DBL_MAX):
                integers(self.chosen, 0)[depth] = groups[i]
                if n_more:
                    self._descend(<Level>nodes[depth], i, <Level>nodes[depth + 1])
                    self._visit(nodes, depth + 1, turn(route, groups[i]))
                else:
                    with gil:
                        subset = as_list(integers(self.chosen, 0), self.size)
                        self.board.offer(self.labels[subset], costs[i])
        return 0
