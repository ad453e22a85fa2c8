"""What a search among groups knows of each before any model."""


@cython.final
cdef class Blocks:
    """The Gram matrix, at unit norms, of each term that has several columns.

    Parameters
    ----------
    members : Members
    grams : dict or None
        Those matrices by term, at any norms. None says that each term's columns are
        orthogonal.
    """

    def __cinit__(self, members, grams):
        columns = np.append(members.columns, 0).astype(np.int64)
        edges, widths = members.edges.astype(np.int64), np.diff(members.edges)
        if min(columns.min(), edges[0], widths.min()) < 0 or edges[-1] >= len(columns):
            raise IndexError("The terms list columns that cannot exist.")
        self.columns = wrap(columns.view(float), 1, len(columns), 1)
        self.edges = wrap(edges.view(float), 1, len(edges), 1)
        self.n_features, self.grams = columns.max() + 1, [None] * len(widths)
        self.terms = (
            np.flatnonzero(widths > 1).tolist() if grams is None else sorted(grams)
        )
        self.widest = widths[self.terms].max(initial=1)
        for term, gram in (grams or {}).items():
            norms = np.sqrt(gram.diagonal())
            unit = np.ascontiguousarray(gram / np.outer(norms, norms))
            self.grams[term] = wrap(unit, widths[term], widths[term], 1)

    cdef int64_t locate(self, int64_t term, const int64_t** listed) except -1:
        """Point to a term's columns, and count them."""
        if not 0 <= term < len(self.grams):
            raise IndexError(f"There is no term {term}.")
        cdef const int64_t* edges = integers(self.edges, 0) + term
        listed[0] = integers(self.columns, 0) + edges[0]
        return edges[1] - edges[0]

    cdef int64_t write(self, int64_t term, Table out, const int64_t** listed) except -1:
        """Do the same, and write the lower triangle of its block."""
        cdef int64_t i, width = self.locate(term, listed)
        cdef Table gram = self.grams[term]
        if width > self.widest:
            raise IndexError(f"The term {term} has no block.")
        for i in range(width):
            if gram is None:
                clear_cells(row(out, i), i)
                row(out, i)[i] = 1
            else:
                copy_cells(row(out, i), row(gram, i), i + 1)
        return width
