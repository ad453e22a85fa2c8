"""The passes over the data that Python calls, as one module."""

include "dense.pxi"
include "screen.pxi"
include "statistics.pxi"
