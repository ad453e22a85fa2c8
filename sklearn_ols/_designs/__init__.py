"""Designs: what the core needs of a matrix, for each way of storing one.

A design also centres and weights. It does not know which rule is running.
"""
