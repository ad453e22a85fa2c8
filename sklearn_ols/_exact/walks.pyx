"""The compiled walks of the exact search, as one module."""

include "walk.pxi"
include "perspective.pxi"
include "tree.pxi"
include "enumeration.pxi"
