"""Helpers that know nothing of regression: argument checks, threads and memory."""
