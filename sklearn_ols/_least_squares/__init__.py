"""The fitter for squared error, and its moves for groups and for signs."""
