"""Fitted estimators pickled by each release, which every later one must load.

``python -m tests.stored`` writes the current release's file. Never rewrite an old one.
"""
