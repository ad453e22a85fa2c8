"""The rows of a fit, and what a search needs of each kind of matrix.

A `Matrix` checks a user's X and predicts from it. Its `Design` centres, weights and
multiplies X for a search, without forming the centred matrix.
"""
