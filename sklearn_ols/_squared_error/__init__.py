"""Squared error as a loss: its fitter, and its moves for groups and for signs."""
