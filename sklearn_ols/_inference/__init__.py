"""Statements about a chosen model: the steps of `refit`, and the confident sets."""
