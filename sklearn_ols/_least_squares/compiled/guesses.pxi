"""Approximate Gram columns of the likely next picks, as many as prove useful."""

cdef int64_t MIN_GUESSES = 2  # these hide behind the wait for memory
cdef int64_t FIRST_GUESSES = 10
cdef double USEFUL_SHARE = 0.3  # a guess costs about a third of a read that it saves


@cython.final
cdef class Guesses:
    def __cinit__(self, int64_t n_features):
        self.columns, self.n_wanted = new_table(MAX_GUESSES, n_features), FIRST_GUESSES

    cdef int64_t choose(self, int64_t n, double* gains, int64_t n_picks) noexcept nogil:
        """Replace the guesses by the best gains, when `n_picks` more are expected."""
        if self.count:
            if self.n_used > USEFUL_SHARE * self.count:
                self.n_wanted = min(2 * self.n_wanted + 2, MAX_GUESSES)
            else:
                self.n_wanted = max(self.n_wanted // 2 - 1, MIN_GUESSES)
        self.n_used = 0
        self.count = take_best(
            n, gains, min(self.n_wanted, max(2 * n_picks, MIN_GUESSES)), self.features
        )
        return self.count

    cdef const double* column(self, int64_t feature) noexcept nogil:
        """The column of a feature, or NULL if it was not guessed."""
        cdef int64_t j
        for j in range(self.count):
            if self.features[j] == feature:
                return row(self.columns, j)
        return NULL
