"""The compiled least-squares states, and the compiled twins of the rules.

Nothing here knows how a matrix is stored: a design is reached through `Source`.
"""
